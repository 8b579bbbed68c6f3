"""Repeating the start of a run of a user's algorithm, in a worker.

It is the first run on a built-in problem. If the study has only the user's own, a bowl stands in for the
objective. So the check calls no simulator, and blames neither its noise nor a change to it on the algorithm.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from optlib._results import formats
from optlib._results.changes import Recorded
from optlib._results.formats import exactly, numbers
from optlib.problems._problem import Problem
from optlib.study import _worker
from optlib.study._search_function import evaluator_of
from optlib.study._worker import Experiment

_MOST_EVALUATIONS = 20_000
_FEWEST_BATCHES = 3


class _Enough(Exception):
    """Ends a run whose start has been seen."""


def probe(experiment: Experiment, entry: Recorded) -> tuple[str, Recorded]:
    """Why the algorithm's rows do not stand, or else ""; and what is new for its record."""
    with _worker.prepared(experiment):
        start = entry.get("start") or _first_run(experiment, entry.get("population", 0))
        path = _path(experiment, start)
        measured = {"start": start | {"path": exactly(path)}}
        if "path" not in start:
            return "", measured
        gaps = abs(path - numbers(start["path"]))
        # Another processor's rounding shows first in the last digits, and may then grow to any size.
        first_gap = gaps[(gaps > 1e-11).argmax()]
        # An algorithm that does not repeat with its seed cannot be checked.
        if first_gap > 1e-6 and np.array_equal(path, _path(experiment, start)):
            return "it no longer repeats the start of a stored run", measured
        return "", {}


def _first_run(experiment: Experiment, population: int) -> dict[str, Any]:
    """What to repeat of it: a twentieth, but enough for some generations."""
    limits = experiment.problem.budget(experiment.dim)
    budget = limits.get("max_evals") or population * (limits["generations"] + 1)
    problem, _ = experiment.problem.build(experiment.dim)
    start = {
        "seed": experiment.seed(1),
        "bounds": exactly(evaluator_of(problem).space.bounds.ravel()),
        "budget": limits,
        "evaluations": min(max(budget // 20, 3 * population, min(budget // 2, 200)), _MOST_EVALUATIONS),
    }
    if not experiment.problem.codes:
        start["problem"] = {"name": experiment.problem.name, **experiment.problem.options}
    return start


def _path(experiment: Experiment, start: dict[str, Any]) -> np.ndarray:
    """A running sum of the points that the algorithm asks for, at some checkpoints and at the end."""
    bounds = np.reshape(numbers(start["bounds"]), (-1, 2))
    low, high = bounds.T
    seen: list[float] = []
    batches = 0
    built_in = "problem" in start and Problem(dim=len(bounds), **start["problem"])

    def objective(points: np.ndarray) -> np.ndarray:
        nonlocal batches
        batches += 1
        shares = (points - low) / np.where(high > low, high - low, 1)
        seen.extend(shares.mean(axis=1))
        if len(seen) >= start["evaluations"] and batches >= _FEWEST_BATCHES:
            raise _Enough
        if built_in:
            return built_in(points)
        return ((shares - 0.3) ** 2).sum(axis=1)

    _worker.seed_globals(start["seed"])
    problem = {"fun": objective, "bounds": bounds, "vectorized": True} | start["budget"]
    with suppress(_Enough):
        _worker.performed(experiment.algorithm.build(), problem, start["seed"])
    checkpoints = formats.checkpoints(start["evaluations"], 30).astype(int)
    return np.cumsum(seen).take([*checkpoints, len(seen)], mode="clip")
