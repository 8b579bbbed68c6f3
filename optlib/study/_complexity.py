"""The competitions' measure of an algorithm's own running time: T0, T1 and T2.

Every algorithm calls the same Python function, also a built-in one that elsewhere runs compiled with it.
"""

import math
import time
import timeit
import warnings
from collections.abc import Callable
from statistics import mean
from typing import Any

import numpy as np

from optlib._driver.minimize import minimize
from optlib.problems._problem import Problem
from optlib.study._definition import Study
from optlib.study._entries import AlgorithmEntry
from optlib.study._record import spread_points
from optlib.study._search_function import SearchFunction
from optlib.study._worker import PROCESSOR

#: The function on which each competition times an algorithm.
_TIMED = {
    "cec2014": "cec2014_f18",
    "cec2017": "cec2017_f18",
    "cec2020": "cec2020_f1",
    "cec2022": "cec2022_f1",
}
_RUNS = 5
_BATCH = 100


def timed_algorithms(study: Study) -> list[AlgorithmEntry]:
    """Of a grid, only the cells that a report may compare with the other algorithms."""
    firsts = {entry.grid_label: entry.label for entry in reversed(study.algorithms) if entry.grid}
    timed = study.subject, *firsts.values()
    return [entry for entry in study.algorithms if not entry.grid or entry.label in timed]


def lacking(study: Study, dim: int, stored: dict[str, Any]) -> str | None:
    """The function to measure on, if the study asks for times that are not among those stored.

    It is a competition's, or else the first built-in one.
    """
    names = [each.name for each in study.problems_in(dim) if not (each.codes or each.is_design)]
    if not (names and study.complexity):
        return None
    name = next((_TIMED[name[:7]] for name in names if name[:7] in _TIMED), names[0])
    same = stored.get("problem") == name and stored["evaluations"] == study.complexity
    if same and all(entry.label in stored["T2"] for entry in timed_algorithms(study)):
        return None
    return name


def measure(algorithms: list[AlgorithmEntry], name: str, dim: int, evaluations: int) -> dict[str, Any]:
    """The seconds of a test program, of the evaluations alone, and of each algorithm with them."""
    problem = Problem(name, dim)
    points = spread_points(problem.bounds, _BATCH)
    problem(points)
    evaluating = timeit.timeit(lambda: problem(points), timer=time.perf_counter, number=evaluations // _BATCH)
    whole = {}
    for entry in algorithms:
        method = entry.build()
        # The first run pays for imports and compiling.
        _own_seconds(method, problem, min(evaluations, 5000), 0)
        own = mean(_own_seconds(method, problem, evaluations, k + 1) for k in range(_RUNS))
        whole[entry.label] = evaluating + own
    return {
        "T0": _test_program(200_000 if name.startswith("cec2022") else 10**6),
        "T1": evaluating,
        "T2": whole,
        "evaluations": evaluations,
        "problem": name,
        "processor": PROCESSOR,
    }


def _test_program(turns: int) -> float:
    began = time.perf_counter()
    for _ in range(turns):
        # Carried from turn to turn, x would underflow to 0, whose logarithm Python refuses.
        x = 0.55
        x = x + x
        x = x / 2
        x = x * x
        x = math.exp(math.log(math.sqrt(x)))
        x = x / (x + 2)
    return time.perf_counter() - began


def _own_seconds(method: Any, problem: Problem, evaluations: int, seed: int) -> float:
    """A run's time outside the function. Clocking the calls keeps their scatter out of T2 − T1."""
    inside = 0.0

    def search(fun: Callable[[Any], Any], bounds: np.ndarray, max_evals: int, seed: int) -> None:
        def clocked(x: Any) -> Any:
            nonlocal inside
            called = time.perf_counter()
            try:
                return fun(x)
            finally:
                inside += time.perf_counter() - called

        if isinstance(method, SearchFunction):
            method(clocked, bounds, max_evals, seed)
        else:
            minimize(clocked, bounds, method, max_evals=max_evals, seed=seed, vectorized=True, noisy=False)

    arguments = {"fun": problem, "bounds": problem.bounds, "max_evals": evaluations}
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        spent = SearchFunction(method.name, search, {}).run(arguments, seed).evaluations
    # One that returns early is charged for the whole budget.
    return (time.perf_counter() - began - inside) * evaluations / spent
