"""What a worker does, on this machine or another: some runs of one algorithm on one problem."""

import math
import random
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from optlib.driver.minimize import minimize
from optlib.driver.result import Result
from optlib.fingerprint import core_digest
from optlib.methods.base import Algorithm
from optlib.problems.problem import Problem
from optlib.results import formats
from optlib.results.cells import protect
from optlib.study.definition import run_seed
from optlib.study.entries import AlgorithmEntry, ProblemEntry
from optlib.study.store import processor

#: A worker hands in its results about this often, so that a kill loses little.
SLICE_SECONDS = 0.25
_CURVE_POINTS, _TRACE_POINTS = 20, 100
_warm: set[type] = set()
_PROCESSOR = processor()
_PACKAGE = Path(__file__).parent.parent
#: A Dask worker may have several threads, and a user's code need not be safe in them.
_USERS_TURN = threading.Lock()


@dataclass(frozen=True, eq=False)
class Cell:
    algorithm: AlgorithmEntry
    problem: ProblemEntry
    dim: int
    study_seed: int
    curves: bool
    trace: bool
    code: str = field(default_factory=core_digest)

    @property
    def has_user_code(self) -> bool:
        return bool(self.algorithm.code or self.problem.code)

    def seed(self, run: int) -> int:
        return run_seed(self.study_seed, self.problem.name, self.dim, run)

    def failure(self, run: int, cause: str) -> str:
        where = f"{self.algorithm.label} on {self.problem.label}, dim {self.dim}"
        return f"run {run} of {where}, seed {self.seed(run)}: {cause}"


@dataclass
class Outcome:
    """Lines for the files, a message for each failed run, and the runs that there was no time for."""

    rows: list[str] = field(default_factory=list)
    curves: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    left: list[int] = field(default_factory=list)
    seconds: float = 0.0
    processor: str = _PROCESSOR


def perform(cell: Cell, runs: list[int]) -> Outcome:
    if cell.code != core_digest():
        cause = "the worker has another version of optlib; install the same one and restart it"
        return Outcome(failures=[cell.failure(run, cause) for run in runs])
    with _USERS_TURN if cell.has_user_code else nullcontext():
        return _slice(cell, runs)


def _slice(cell: Cell, runs: list[int]) -> Outcome:
    outcome, began = Outcome(left=list(runs)), time.perf_counter()
    built = None
    while outcome.left and outcome.seconds < 2 * SLICE_SECONDS:
        run = outcome.left.pop(0)
        try:
            built = built or (_warmed(cell.algorithm.build()), cell.problem.build(cell.dim)[0])
            row, *curves = _lines(cell, run, *built)
        except (Exception, SystemExit) as error:
            outcome.failures.append(cell.failure(run, _described(error)))
        else:
            outcome.rows.append(row)
            outcome.curves += curves
        outcome.seconds = time.perf_counter() - began
    return outcome


def _described(error: BaseException) -> str:
    """The error, with the first place beyond optlib that it passed: as a rule, the user's function."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    where = f" ({Path(outside[0].filename).name}, line {outside[0].lineno})" if outside else ""
    return f"{type(error).__name__}: {error}{where}"


def _seed_globals(seed: int) -> None:
    """So that a user's noisy function gives the same row on any worker."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _warmed(method: Algorithm) -> Algorithm:
    """A process's first run of a built-in algorithm pays for loading it, so let that one not be timed."""
    if type(method) not in _warm and type(method).__module__.startswith("optlib."):
        _warm.add(type(method))
        minimize(Problem("sphere", 2), method=method, generations=2, seed=0)
    return method


def _lines(cell: Cell, run: int, method: Algorithm, problem: dict[str, Any]) -> Iterator[str]:
    """The run's row, then its curves."""
    seed = cell.seed(run)
    if cell.has_user_code:
        _seed_globals(seed)
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        began = time.perf_counter()
        result = minimize(method=method, seed=seed, **problem)
        seconds = time.perf_counter() - began
    fitness = math.nan if result.violation else result.fun
    key = protect(cell.algorithm.label), protect(cell.problem.label), cell.dim, run
    yield formats.line((*key, seed, repr(fitness), result.nfev, round(1e3 * (seconds - sum(compiling)), 4)))

    series = {}
    if cell.curves:
        with np.errstate(invalid="ignore"):
            series[formats.EXCESS] = result.history - fitness
    if cell.trace and run == 1:
        if cell.has_user_code:
            _seed_globals(seed)
        series |= _watched(method, seed, problem)
    span = problem.get("max_evals", result.nfev)
    for name, values in series.items():
        points = formats.checkpoints(span, _CURVE_POINTS if name == formats.EXCESS else _TRACE_POINTS)
        latest = result.trace["nfev"].searchsorted(points, side="right") - 1
        sampled = np.where(latest < 0, math.nan, values[latest.clip(max=len(values) - 1)])
        yield formats.line(
            (*key, protect(name), span, " ".join(f"{value:.4g}" for value in sampled.tolist()))
        )


def _watched(method: Algorithm, seed: int, problem: dict[str, Any]) -> dict[str, np.ndarray]:
    """The same run again, untimed: what the algorithm notes, and how its population lies in the box."""
    low, high = getattr(problem["bounds"], "bounds", problem["bounds"]).T
    width = np.where(high > low, high - low, 1)
    spread, on_bound = [], []

    def watch(now: Result) -> None:
        spread.append((now.population.std(axis=0) / width).mean())
        on_bound.append(((now.population == low) | (now.population == high)).mean())

    notes = minimize(method=method, seed=seed, callback=watch, **problem).trace
    seen = {"spread": np.array(spread), "on_bound": np.array(on_bound)}
    return seen | {name: values for name, values in notes.items() if name != "nfev"}
