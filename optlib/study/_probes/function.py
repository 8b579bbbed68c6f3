"""Calling a user's function at a few stored points, in a worker."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from optlib._results.changes import Entry
from optlib.study import _worker
from optlib.study._record import spread_points
from optlib.study._search_function import evaluator_of
from optlib.study._worker import Experiment, exactly, numbers

#: A function is called at so many fixed points, and at one run's best.
FIXED_POINTS = 2
#: How often noise alone may make a value look changed.
_FALSE_ALARM = 1e-5
#: Noise of a few distinct values may hide from a few calls, so this many more are made before rows go.
_CONFIRMING_CALLS = 20
_CHANGED = "at a stored point it gave {:.12g}, and now gives {:.12g}"
#: A point, and then the value with the constraint values of each call there, all as text.
Check = list[str]


def probe(experiment: Experiment, entry: Entry, best: Any, judge: bool) -> tuple[str, Entry]:
    """Why the function's rows do not stand, or else ""; and the checks for its record."""
    with _worker.prepared(experiment):
        function = _Function(experiment)
        checks = entry.get("checks") or function.fixed_checks()
        # Near a minimum, rounding is relative to the function's usual size and not to its value.
        function.floor = 1e-12 * np.fmin(abs(numbers(checks[0][1])[0]), 1e3)
        if judge and entry.get("checks"):
            for check in checks:
                if why := function.change_since(check):
                    return why, {"checks": function.fixed_checks()}
        if best:
            x = np.ravel(function.space.starting_points(best[0]))
            checks = [*checks, function.check(x)]
            value = numbers(checks[-1][1])[0]
            if judge and "checks" not in entry and not function.close(value, best[1]):
                # With noise, a run's best value is its luckiest, and says nothing.
                again = (function(x, [seed])[0, 0] for seed in range(_CONFIRMING_CALLS))
                if all(function.close(value, other) for other in again):
                    return _CHANGED.format(best[1], value), {"checks": checks}
        return "", {"checks": checks}


class _Function:
    """A user's function with its constraints, to be called at single points."""

    #: A smaller difference is rounding, whatever the values.
    floor = 0.0

    def __init__(self, experiment: Experiment) -> None:
        problem, _ = experiment.problem.build(experiment.dim)
        self._evaluator = evaluator_of(problem)
        self.space = self._evaluator.space
        #: The calls at one point with which noise is measured.
        self.most_calls = min(max(problem.get("max_evals", 1000) // 40, 3), 8)

    def __call__(self, x: np.ndarray, seeds: Iterable[int]) -> np.ndarray:
        """A row for each seed of the global random numbers: the value, and the constraint values."""
        rows = []
        for seed in seeds:
            _worker.seed_globals(seed)
            batch = self._evaluator.evaluate(self.space.decoded(x[None]))
            if batch.error:
                raise batch.error
            rows.append(np.append(batch.values, () if batch.excess is None else batch.excess))
        return np.array(rows)

    def close(self, a: Any, b: Any) -> Any:
        return np.isclose(a, b, rtol=1e-9, atol=self.floor, equal_nan=True)

    def fixed_checks(self) -> list[Check]:
        return list(map(self.check, spread_points(self.space.bounds, FIXED_POINTS)))

    def check(self, x: np.ndarray) -> Check:
        """Two calls, or more if they show noise that no seed repeats."""
        rows = [*self(x, [0, 0])]
        if not self.close(*rows).all():
            rows += [*self(x, [0] * (self.most_calls - 2))]
        return list(map(exactly, [x, *rows]))

    def change_since(self, check: Check) -> str:
        """One call, or more if it gives something else."""
        x, *before = map(numbers, check)
        [first] = self(x, [0])
        if first.shape != before[0].shape:
            return "it gives another number of constraint values"
        if self.close(first, before[0]).all():
            return ""
        for calls in (self.most_calls, _CONFIRMING_CALLS):
            changes = [
                _CHANGED.format(old.mean(), new.mean())
                for old, new in zip(np.transpose(before), self(x, [0] * calls).T, strict=True)
                if not (self.close(new[:, None], old).any() or _is_noise(old, new))
            ]
            if not changes:
                return ""
        return changes[0]


def _is_noise(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether the scatter of two samples explains the gap between their means, by Student's test."""
    freedom = len(old) + len(new) - 2
    with np.errstate(all="ignore"):
        variance = (len(old) * old.var() + len(new) * new.var()) / freedom
        error = np.sqrt(variance * (1 / len(old) + 1 / len(new)))
        return abs(new.mean() - old.mean()) <= stdtrit(freedom, 1 - _FALSE_ALARM) * error
