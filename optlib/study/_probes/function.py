"""Calling a user's function at a few stored points, in a worker.

One rule serves with noise and without: a function has changed if all of its new values at a point lie above
all the stored ones, or all below. Noise alone does that once in 100,000 times, whatever its distribution.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from optlib._results.changes import Recorded
from optlib._results.formats import exactly, numbers
from optlib.study import _worker
from optlib.study._record import spread_points
from optlib.study._search_function import evaluator_of
from optlib.study._worker import Experiment

#: A function is called at so many fixed points, and at one run's best.
FIXED_POINTS = 2
_NOISY_CALLS = 6
_CONFIRMING_CALLS = 20
_CHANGED = "at a stored point it gave {:.80}, and now gives {:.80}"
#: Stands for NaN and infinity, so that they can be compared.
_HUGE = 1e300
#: A point, and then the value with the constraint values of each call there, all as text.
Check = list[str]


def probe(experiment: Experiment, entry: Recorded, best: Any, judge: bool) -> tuple[str, Recorded]:
    """Why the function's rows do not stand, or else ""; and the checks for its record."""
    with _worker.prepared(experiment):
        function = _Function(experiment)
        stored = entry.get("checks", [])
        checks = stored or function.fixed_checks()
        # Near a minimum, rounding is relative to the function's usual size and not to its value.
        for check in checks[:1]:
            function.floor = 1e-12 * np.fmin(abs(numbers(check[1])[0]), 1e3)
        for check in stored:
            if judge and (why := function.change_since(check)):
                return why, {"checks": function.fixed_checks()}
        if best:
            x = np.ravel(function.space.starting_points(best[0]))
            checks = [*checks, function.check(x)]
            value = numbers(checks[-1][1])[0]
            # These rows were never checked. With noise, a run's best value is its luckiest, and says nothing.
            if judge and "checks" not in entry and not function.close(value, best[1]):
                again = (function(x, seed)[0] for seed in range(_CONFIRMING_CALLS))
                if all(function.close(value, other) for other in again):
                    return _CHANGED.format(str(best[1]), str(value)), {"checks": checks}
        return "", {"checks": checks} if checks else {}


class _Function:
    """A user's function with its constraints, to be called at single points."""

    #: A smaller difference is rounding, whatever the values.
    floor = 0.0

    def __init__(self, experiment: Experiment) -> None:
        problem, _ = experiment.problem.build(experiment.dim)
        self._evaluator = evaluator_of(problem)
        self.space = self._evaluator.space

    def __call__(self, x: np.ndarray, seed: int = 0) -> np.ndarray:
        """The value and the constraint values, with this seed for the global random numbers."""
        _worker.seed_globals(seed)
        batch = self._evaluator.evaluate(self.space.decoded(x[None]))
        if batch.error:
            raise batch.error
        return np.append(batch.values, () if batch.excess is None else batch.excess)

    def close(self, a: Any, b: Any) -> Any:
        return np.isclose(a, b, rtol=1e-9, atol=self.floor, equal_nan=True)

    def fixed_checks(self) -> list[Check]:
        """A point at which the function fails is left out, since its runs need never go there."""
        checks = []
        for x in spread_points(self.space.bounds, FIXED_POINTS):
            with suppress(Exception):
                checks.append(self.check(x))
        return checks

    def check(self, x: np.ndarray) -> Check:
        """Two calls, or more if they show noise that no seed repeats."""
        rows = [self(x), self(x)]
        while len(rows) < _NOISY_CALLS and not self.close(*rows[:2]).all():
            rows.append(self(x))
        return list(map(exactly, [x, *rows]))

    def change_since(self, check: Check) -> str:
        """One call, or more for as long as the new values stay apart from the stored ones."""
        x, *old = map(numbers, check)
        new = []
        for _ in range(_CONFIRMING_CALLS):
            new.append(self(np.array(x)))
            if len(new[-1]) == len(old[0]) and self._overlap(old, new):
                return ""
        steps = np.diff([row[0] for row in new])
        if all(steps > 0) or all(steps < 0):
            raise ValueError("its value drifts from call to call")
        return _CHANGED.format(check[1], exactly(new[0]))

    def _overlap(self, *samples: list[np.ndarray]) -> bool:
        """Whether the samples' ranges meet, for the value and for each constraint."""
        finite = [np.fmin(sample, _HUGE) for sample in samples]
        start = np.max([sample.min(axis=0) for sample in finite], axis=0)
        end = np.min([sample.max(axis=0) for sample in finite], axis=0)
        return all((start <= end) | self.close(start, end))
