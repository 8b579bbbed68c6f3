"""What a worker does, on this machine or another: some runs of one algorithm on one problem."""

import json
import math
import os
import random
import threading
import time
import traceback
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from optlib import _workers
from optlib._driver.budget_warning import BudgetWarning
from optlib._driver.minimize import minimize
from optlib._driver.result import Result
from optlib._results import changes, formats, revisions
from optlib._results.cells import protect
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.problems import _suites
from optlib.problems._problem import Problem
from optlib.study import _data_files, _rivals, _search_function
from optlib.study._definition import FIRST, run_seed
from optlib.study._entries import AlgorithmEntry, ProblemEntry
from optlib.study._progress import Progress
from optlib.study._record import processor
from optlib.study._search_function import SearchFunction

#: A worker hands in its results about this often, so that a kill loses little.
SLICE_SECONDS = 0.25
_CURVE_POINTS, _TRACE_POINTS = 20, 100
_warm: set[type] = set()
_PROCESSOR = processor()
_PACKAGE = Path(__file__).parent.parent
#: A Dask worker may have several threads, and a user's code need not be safe in them.
_USERS_TURN = threading.Lock()


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that a worker needs to run one algorithm on one problem and dimension."""

    algorithm: AlgorithmEntry
    problem: ProblemEntry
    dim: int
    study_seed: int
    curves: bool
    trace: bool | str
    #: The sender's revisions as a whole, and for a worker whose own differ, those that these runs use.
    code: str = field(default_factory=revisions.summary)
    parts: revisions.Code = field(default_factory=dict)
    points: bool = False
    constraint_handling: str = changes.ASSISTED

    @property
    def has_user_code(self) -> bool:
        """A rival counts, since it too may draw from the global random numbers."""
        return bool(self.algorithm.code or self.problem.code or _rivals.is_rival(self.algorithm.name))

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
    opened: _data_files.Opened = field(default_factory=_data_files.Opened)
    points: list[str] = field(default_factory=list)


def perform(cell: Experiment, runs: list[int]) -> Outcome:
    if _search_function.runaway():
        os._exit(1)  # Dask starts another worker, and gives it these runs.
    why = [*revisions.differences(cell.parts, revisions.current(cell.parts))] if cell.parts else ["unknown"]
    if why and cell.code != revisions.summary():
        cause = f"the worker has another version of optlib ({why[0]}); install the same one and restart it"
        return Outcome(failures=[cell.failure(run, cause) for run in runs])
    with _USERS_TURN if cell.has_user_code else nullcontext(), warnings.catch_warnings():
        # A study's budgets are chosen on purpose, and a warning from each run would bury the progress bar.
        warnings.simplefilter("ignore", BudgetWarning)
        if not cell.has_user_code:
            return _slice(cell, runs)
        for code in filter(None, (cell.algorithm.code, cell.problem.code, cell.problem.constraints)):
            code.listen(cell.algorithm.depends | cell.problem.depends)
        return replace(_slice(cell, runs), opened=_data_files.so_far())


def _slice(experiment: Experiment, runs: list[int]) -> Outcome:
    outcome, began = Outcome(left=list(runs)), time.perf_counter()
    method = problem = None
    while outcome.left and outcome.seconds < 2 * SLICE_SECONDS:
        run = outcome.left.pop(0)
        try:
            method = method or _warmed(experiment.algorithm.build())
            if problem is None or experiment.problem.instance_per_run:
                problem = experiment.problem.build(experiment.dim, run)
            _add_run(outcome, experiment, run, method, *problem)
        except (Exception, SystemExit) as error:
            outcome.failures.append(experiment.failure(run, _described(error)))
        outcome.seconds = time.perf_counter() - began
        if _search_function.runaway():
            _workers.retire()
            break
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


def _warmed(method: Algorithm | SearchFunction) -> Algorithm | SearchFunction:
    """A process's first run of a built-in algorithm pays for loading it, so let that one not be timed."""
    kind = type(method)
    if isinstance(method, Algorithm) and kind not in _warm and kind.__module__.startswith("optlib."):
        _warm.add(kind)
        minimize(Problem("sphere", 2), method=method, generations=2, seed=0)
    return method


def _add_run(
    outcome: Outcome,
    experiment: Experiment,
    run: int,
    method: Algorithm | SearchFunction,
    problem: dict[str, Any],
    minimum: float | None,
) -> None:
    """Perform a run, and add its lines to the outcome: all of them, or none."""
    problem = {"noisy": False} | problem | {"constraint_handling": experiment.constraint_handling}
    seed = experiment.seed(run)
    if experiment.has_user_code:
        _seed_globals(seed)
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        began = time.perf_counter()
        progress, x, constraints = _performed(method, problem, seed)
        seconds = time.perf_counter() - began
    fitness = progress.best - minimum if experiment.problem.instance_per_run and minimum else progress.best
    key = protect(experiment.algorithm.label), protect(experiment.problem.label), experiment.dim, run
    milliseconds = round(1e3 * (seconds - sum(compiling)), 4)

    span = problem.get("max_evals", progress.evaluations)
    series = _curves(experiment, progress, span, minimum) if experiment.curves else {}
    traced = experiment.trace and (run == 1 or experiment.trace != FIRST)
    if traced and isinstance(method, Algorithm):
        if experiment.has_user_code:
            _seed_globals(seed)
        counts, notes = _watched(method, seed, problem)
        points = formats.checkpoints(span, _TRACE_POINTS)
        kept = notes if run == 1 else {"spread": notes["spread"]}
        series |= {name: _text(_held(counts, values, points)) for name, values in kept.items()}
    outcome.curves += [formats.line((*key, protect(name), span, text)) for name, text in series.items()]
    if experiment.points:
        outcome.points.append(formats.line((*key, repr(fitness), _exactly(x), _exactly(constraints))))
    outcome.rows.append(formats.line((*key, seed, repr(fitness), progress.evaluations, milliseconds)))


def _exactly(values: Any) -> str:
    if isinstance(values, dict):
        return json.dumps(values, ensure_ascii=False, default=str)
    return " ".join(map(repr, values.tolist()))


class _ByGeneration:
    """Like `Progress`, for a run that is seen only at the end of each generation."""

    def __init__(self, result: Result) -> None:
        self.best, self.evaluations = math.nan if result.violation else result.fun, result.nfev
        self.after = partial(_held, result.trace["nfev"], result.history)


class _Performed(NamedTuple):
    progress: Progress | _ByGeneration
    #: The best point, and its constraint values.
    x: Any
    constraints: np.ndarray


def _performed(method: Algorithm | SearchFunction, problem: dict[str, Any], seed: int) -> _Performed:
    if isinstance(method, SearchFunction):
        counted = method.counted(problem, seed)
        return _Performed(counted.progress, counted.x, counted.constraint_values)
    fun = problem["fun"]
    if not (isinstance(fun, Problem) and fun.member):
        result = minimize(method=method, seed=seed, **problem)
        return _Performed(_ByGeneration(result), result.x, result.constraint_values)
    progress = Progress(problem.get("target", -math.inf))
    with progress.following(fun) as followed:
        problem = problem | {"fun": followed}
        result = minimize(method=method, seed=seed, **problem)
    return _Performed(progress, result.x, result.constraint_values)


def _curves(
    experiment: Experiment, progress: Progress | _ByGeneration, span: int, minimum: float | None
) -> dict[str, str]:
    with np.errstate(invalid="ignore"):
        excess = progress.after(formats.checkpoints(span, _CURVE_POINTS)) - progress.best
    series = {formats.EXCESS: _text(excess)}
    if (member := experiment.problem.member) and isinstance(progress, Progress) and minimum is not None:
        series[_suites.HITS] = " ".join(map(str, progress.hits(minimum + _suites.TARGETS)))
        if points := member.suite.checkpoints(experiment.dim, span):
            series[_suites.CHECKPOINTS] = _text(progress.after(points) - progress.best, digits=12)
    return series


def _held(counts: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    latest = counts.searchsorted(points, side="right") - 1
    return np.where(latest < 0, math.nan, values[latest.clip(max=len(values) - 1)])


def _text(values: np.ndarray, digits: int = 4) -> str:
    return " ".join(f"{value:.{digits}g}" for value in values.tolist())


def _watched(
    method: Algorithm, seed: int, problem: dict[str, Any]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The same run again, untimed: what the algorithm notes, and how its population lies in the box."""
    space = problem["bounds"] if isinstance(problem["bounds"], Space) else Space(problem["bounds"])
    low, high = space.bounds.T
    width = np.where(high > low, high - low, 1)
    spread, on_bound = [], []

    def watch(now: Result) -> None:
        members = np.asarray(space.starting_points(now.population))
        spread.append((members.std(axis=0) / width).mean())
        on_bound.append(((members == low) | (members == high)).mean())

    notes = minimize(method=method, seed=seed, callback=watch, **problem).trace
    seen = {"spread": np.array(spread), "on_bound": np.array(on_bound)}
    return notes["nfev"], seen | {name: values for name, values in notes.items() if name != "nfev"}
