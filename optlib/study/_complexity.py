"""The competitions' measure of an algorithm's own running time: T0, T1 and T2.

Every algorithm calls the same Python function, also a built-in one that elsewhere runs compiled with it.
"""

import math
import time
import warnings
from collections.abc import Callable
from statistics import mean
from typing import Any

import numpy as np

from optlib._driver.minimize import minimize
from optlib.problems._problem import Problem
from optlib.study._entries import AlgorithmEntry
from optlib.study._search_function import SearchFunction
from optlib.study._worker import PROCESSOR

_RUNS = 5
_BATCH = 100


def measure(algorithms: list[AlgorithmEntry], name: str, dim: int, evaluations: int) -> dict[str, Any]:
    """The seconds of a test program, of the evaluations alone, and of each algorithm with them."""
    problem = Problem(name, dim)
    points = np.random.default_rng(0).uniform(problem.bounds[:, 0], problem.bounds[:, 1], (_BATCH, dim))
    problem(points)
    began = time.perf_counter()
    for _ in range(evaluations // _BATCH):
        problem(points)
    evaluating = time.perf_counter() - began

    def whole(method: Any) -> float:
        # The first run pays for imports and compiling.
        _own_seconds(method, problem, min(evaluations, 5000), 0)
        return evaluating + mean(_own_seconds(method, problem, evaluations, k + 1) for k in range(_RUNS))

    return {
        "T0": _test_program(200_000 if name.startswith("cec2022") else 10**6),
        "T1": evaluating,
        "T2": {entry.label: whole(entry.build()) for entry in algorithms},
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
            method.function(clocked, bounds, max_evals, seed, **method.settings)
        else:
            minimize(clocked, bounds, method, max_evals=max_evals, seed=seed, vectorized=True, noisy=False)

    arguments = {"fun": problem, "bounds": problem.bounds, "max_evals": evaluations}
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        spent = SearchFunction(method.name, search, {}).run(arguments, seed).evaluations
    # One that returns early is charged for the whole budget.
    return (time.perf_counter() - began - inside) * evaluations / spent
