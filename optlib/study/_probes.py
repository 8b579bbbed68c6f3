"""Checking by doing: whether a user's code still computes what it did when its rows were stored.

No digest shows an environment variable, an outside program or a C library. So the record keeps a function's
values at a few points, as `checks`, and the path that an algorithm takes at the `start` of a run.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from optlib._results import formats
from optlib.methods._algorithm import Algorithm
from optlib.study import _worker
from optlib.study._executors import Executor
from optlib.study._record import spread_points
from optlib.study._search_function import evaluator_of
from optlib.study._store import Store
from optlib.study._worker import Experiment, exactly

#: A function is called at so many fixed points, and at one run's best.
_FIXED_POINTS = 2
#: How often noise alone may make a value look changed.
_FALSE_ALARM = 1e-5
_LONGEST_START = 20_000
#: A point, and the value with the constraint values at each of some calls, all as text.
Check = list[str]


def verify(store: Store, executor: Executor) -> None:
    """Set aside the rows of each label whose code no longer does what it did."""
    tasks: list[Any] = []
    for kind, label, experiment in _own_code(store):
        entry = store.record[kind][label]
        if "start" in entry:
            tasks.append((kind, label, _starts_otherwise, experiment, entry["start"]))
        elif entry.get("checks"):
            tasks.append((kind, label, _gives_other_values, experiment, entry["checks"]))
        elif kind == "problems" and "checks" not in entry and (best := _best(store, label)):
            tasks.append((kind, label, _misses_stored_value, experiment, best))
    for kind, label, why in _performed(store, executor, tasks):
        if why:
            store.set_aside(kind, label, why)
    if tasks and not store.reasons:
        store.remarks.append("reusing stored runs of your code; use --fresh after a change optlib cannot see")


def take(store: Store, executor: Executor) -> None:
    """Add to the record what `verify` will need, and does not have yet."""
    tasks: list[Any] = []
    for kind, label, experiment in _own_code(store):
        entry = store.record[kind][label]
        if kind == "algorithms":
            if "start" not in entry:
                tasks.append((kind, label, _new_start, experiment))
        elif len(checks := entry.get("checks", [])) <= _FIXED_POINTS:
            best = _best(store, label)
            if best or not checks:
                tasks.append((kind, label, _more_checks, experiment, checks, best))
    for kind, label, probe in _performed(store, executor, tasks):
        store.record[kind][label]["start" if kind == "algorithms" else "checks"] = probe
        formats.write_record(store.path, store.record)


def _own_code(store: Store) -> Iterator[tuple[str, str, Experiment]]:
    """Each label of a user's code, with one of its experiments. The built-in studies' code is ours."""
    algorithms = {each.algorithm.label: each for each in store.experiments if each.algorithm.codes}
    problems = {each.problem.label: each for each in store.experiments if each.problem.codes}
    if not store.record["built_in"]:
        for label, experiment in algorithms.items():
            # As another command, it finds none of the state that calls of a function leave in a module.
            yield "algorithms", label, replace(experiment, command=-experiment.command)  # type: ignore[operator]
        for label, experiment in problems.items():
            yield "problems", label, experiment


def _best(store: Store, label: str) -> tuple[Any, float] | None:
    """The best point of one of a problem's stored runs, and its value."""
    for key, (x, _) in formats.read_points(store.path).items():
        if key[1] == label and key in store.rows:
            fitness = float(store.rows[key].split(",")[-3])
            if np.isfinite(fitness):
                return x, fitness
    return None


def _performed(store: Store, executor: Executor, tasks: list[Any]) -> Iterator[tuple[str, str, Any]]:
    """The answer to each task that has one. A failure says nothing about the stored rows."""
    futures = [executor.submit(_in_worker, *task[2:]) for task in tasks]
    for (kind, label, *_), future in zip(tasks, futures, strict=True):
        try:
            yield kind, label, future.result()
        except (Exception, SystemExit) as error:
            if store.rows:
                store.tell(f"warning: cannot check {label} against its rows: {type(error).__name__}: {error}")


def _in_worker(action: Callable[..., Any], experiment: Experiment, *arguments: Any) -> Any:
    with _worker.prepared(experiment):
        return action(_Function(experiment) if action in _OF_FUNCTIONS else experiment, *arguments)


class _Function:
    """A user's function with its constraints, to be called at single points."""

    def __init__(self, experiment: Experiment) -> None:
        problem, _ = experiment.problem.build(experiment.dim)
        self._evaluator = evaluator_of(problem)
        self.space = self._evaluator.space
        #: The calls at one point with which noise is measured.
        self.most_calls = int(np.clip(problem.get("max_evals", 1000) // 40, 3, 8))

    def __call__(self, x: np.ndarray, seeds: Any = (0,)) -> np.ndarray:
        """A row for each seed of the global random numbers: the value, and the constraint values."""
        rows = []
        for seed in seeds:
            _worker.seed_globals(seed)
            batch = self._evaluator.evaluate(self.space.decoded(x[None]))
            if batch.error:
                raise batch.error
            rows.append(np.append(batch.values, () if batch.excess is None else batch.excess))
        return np.array(rows)

    def coordinates(self, x: Any) -> np.ndarray:
        """Those of a point as the user sees it."""
        return np.ravel(self.space.starting_points(x))


def _more_checks(function: _Function, checks: list[Check], best: Any) -> list[Check]:
    points = [] if checks else list(spread_points(function.space.bounds, _FIXED_POINTS))
    if best:
        points.append(function.coordinates(best[0]))
    for x in points:
        rows = function(x, [0, 0])
        if not _close(*rows).all():
            rows = np.vstack([rows, function(x, [0] * (function.most_calls - 2))])
        checks = [*checks, [exactly(x), *map(exactly, rows)]]
    return checks


def _gives_other_values(function: _Function, checks: list[Check]) -> str:
    # Near a minimum, rounding is relative to the function's usual size and not to its value.
    floor = 1e-12 * np.fmin(abs(_numbers(checks[0][1])), 1e3)
    for x, *texts in checks:
        before = np.array([_numbers(text) for text in texts])
        now = function(_numbers(x))
        if now.shape[1] != before.shape[1]:
            return "it gives another number of constraint values"
        if _close(now[0], before[0], floor[0]).all():
            continue
        now = np.vstack([now, function(_numbers(x), [0] * (function.most_calls - 1))])
        for old, new in zip(before.T, now.T, strict=True):
            if not _close(new[:, None], old, floor[0]).any() and not _is_noise(old, new):
                return f"at a stored point it gave {old.mean():.12g}, and now gives {new.mean():.12g}"
    return ""


def _misses_stored_value(function: _Function, best: Any) -> str:
    """A run's best value is its luckiest if there is noise, so this judges only a function with none."""
    x = function.coordinates(best[0])
    if _close(function(x)[0, 0], best[1], 1e-12):
        return ""
    now = function(x, range(function.most_calls))[:, 0]
    return (
        f"at a stored point it gave {best[1]:.12g}, and now gives {now[0]:.12g}"
        if _close(now, now[0]).all()
        else ""
    )


_OF_FUNCTIONS = _more_checks, _gives_other_values, _misses_stored_value


def _close(a: Any, b: Any, floor: float = 0) -> Any:
    return np.isclose(a, b, rtol=1e-9, atol=floor, equal_nan=True)


def _is_noise(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether the scatter of two samples explains the gap between their means, by Student's test."""
    freedom = len(old) + len(new) - 2
    with np.errstate(all="ignore"):
        variance = (len(old) * old.var() + len(new) * new.var()) / freedom
        error = np.sqrt(variance * (1 / len(old) + 1 / len(new)))
        return abs(new.mean() - old.mean()) <= stdtrit(freedom, 1 - _FALSE_ALARM) * error


def _numbers(text: str) -> np.ndarray:
    return np.array(text.split(), float)


class _Enough(Exception):
    """Ends a run whose start has been seen."""


def _new_start(experiment: Experiment) -> dict[str, Any]:
    """The start of the first run: a twentieth of it, but enough for some generations."""
    method = experiment.algorithm.build()
    size = method.initial_size(experiment.dim) if isinstance(method, Algorithm) else 0
    limits = experiment.problem.budget(experiment.dim)
    budget = limits.get("max_evals") or size * (limits["generations"] + 1)
    space = evaluator_of(experiment.problem.build(experiment.dim)[0]).space
    start = {
        "seed": experiment.seed(1),
        "bounds": exactly(space.bounds.ravel()),
        "budget": limits,
        "evaluations": min(max(budget // 20, 3 * size, min(budget // 2, 200)), _LONGEST_START),
    }
    return start | {"path": exactly(_path(experiment, start))}


def _path(experiment: Experiment, start: dict[str, Any]) -> np.ndarray:
    """A running sum of the points that the algorithm asks for.

    The run has its own seed, box and budget, but a bowl stands in for the objective. So it costs no call
    of a simulator, and neither the objective's noise nor a change to it is taken for the algorithm's.
    """
    bounds = _numbers(start["bounds"]).reshape(-1, 2)
    low, high = bounds.T
    batches = []
    seen: list[float] = []

    def bowl(points: np.ndarray) -> np.ndarray:
        shares = (points - low) / np.where(high > low, high - low, 1)
        seen.extend(shares.mean(axis=1))
        batches.append(len(points))
        if len(seen) >= start["evaluations"] and len(batches) >= 3:
            raise _Enough
        return ((shares - 0.3) ** 2).sum(axis=1)

    _worker.seed_globals(start["seed"])
    problem = {"fun": bowl, "bounds": bounds, "vectorized": True} | start["budget"]
    with suppress(_Enough):
        _worker.performed(experiment.algorithm.build(), problem, start["seed"])
    sums = np.cumsum(seen)
    return np.append(
        sums.take(formats.checkpoints(start["evaluations"], 30).astype(int), mode="clip"), sums[-1]
    )


def _starts_otherwise(experiment: Experiment, start: dict[str, Any]) -> str:
    path = _path(experiment, start)
    gaps = abs(path - _numbers(start["path"]))
    # Another processor's rounding shows first in the last digits, and may then grow to any size.
    first_gap = gaps[(gaps > 1e-11).argmax()]
    # An algorithm that does not repeat with its seed cannot be checked.
    if first_gap > 1e-6 and np.array_equal(path, _path(experiment, start)):
        return "it no longer repeats the start of a stored run"
    return ""
