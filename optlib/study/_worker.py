"""What a worker does, on this machine or another: some runs of one algorithm on one problem."""

import os
import platform
import random
import re
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from optlib import _workers
from optlib._driver.budget_warning import BudgetWarning
from optlib._driver.minimize import minimize
from optlib._driver.result import Result
from optlib._results import formats, revisions
from optlib._results.cells import protect
from optlib._results.formats import exactly
from optlib._results.history import sample
from optlib.methods._algorithm import Algorithm
from optlib.problems import _suites
from optlib.problems._problem import Problem
from optlib.study import _components, _data_files, _search_function, _user_code
from optlib.study._entries import AlgorithmEntry, Arguments, Entry, ProblemEntry
from optlib.study._progress import Progress
from optlib.study._search_function import SearchFunction, evaluator_of

#: A worker hands in its results about this often, so that a kill loses little.
_SLICE_SECONDS = 0.25
_CURVE_POINTS = 20
_TRACE_POINTS = 100
#: The model of this machine's processor.
PROCESSOR = platform.processor() or platform.machine()
with suppress(OSError, IndexError):
    PROCESSOR = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())[0]
#: A Dask worker may have several threads, and a user's code need not be safe in them.
_USERS_TURN = threading.Lock()
#: The built-in algorithms that this process has run, and the command for which it imported users' code.
_warm: set[type] = set()
_command: object = None


@dataclass(eq=False)
class Experiment:
    """All that a worker needs to run one algorithm on one problem and dimension."""

    algorithm: AlgorithmEntry
    problem: ProblemEntry
    dim: int
    study_seed: int
    curves: bool
    trace: bool | str
    points: bool
    constraint_handling: str
    #: The sender's revisions of the components that these runs use.
    code: revisions.Code
    #: Tells one command from the next. A worker that outlives a command imports users' code anew.
    command: object

    def seed(self, run: int) -> int:
        return formats.run_seed(self.study_seed, self.problem.name, self.dim, run)

    @property
    def entries(self) -> dict[str, Entry]:
        """Its algorithm and its problem, by their kind in a record."""
        return {"algorithms": self.algorithm, "problems": self.problem}

    @property
    def has_user_code(self) -> bool:
        """A rival counts, since it too may draw from the global random numbers."""
        return bool(self.algorithm.codes or self.problem.codes) or _components.SEARCHES in self.code


class Outcome:
    """What became of some runs of an experiment. If there is a `cause`, all of them failed."""

    def __init__(self, runs: Any = (), cause: str = "") -> None:
        #: The cause for each run that failed.
        self.failures: dict[int, str] = dict.fromkeys(runs, cause)
        #: The runs that there was no time for.
        self.left: list[int] = []
        #: The lines for each file.
        self.rows: dict[formats.Key, str] = {}
        self.curves: list[str] = []
        self.points: list[str] = []
        self.processor = PROCESSOR
        self.opened: _data_files.Opened = set()


@contextmanager
def prepared(experiment: Experiment) -> Iterator[None]:
    """Have this process ready for an experiment's code, and end it afterwards if a search runs on."""
    global _command
    if _search_function.runaway():
        os._exit(1)  # Dask starts another worker, and gives it this task.
    # A study's budgets are chosen on purpose, and a warning from each run would bury the progress bar.
    quiet = warnings.catch_warnings(action="ignore", category=BudgetWarning)
    with _USERS_TURN if experiment.has_user_code else nullcontext(), quiet:
        for code in (*experiment.algorithm.codes, *experiment.problem.codes):
            _data_files.listen(code.modules)
            if _command != experiment.command:
                _command = experiment.command
                _user_code.forget_imports()
                _data_files.opened.clear()
        try:
            yield
        finally:
            if _search_function.runaway():
                _workers.retire()


def perform(experiment: Experiment, runs: list[int]) -> Outcome:
    """As many of the runs as begin within a slice of time."""
    for why in revisions.since(experiment.code):
        cause = f"the worker has another version of optlib ({why}); install the same one and restart it"
        return Outcome(runs, cause)
    outcome = Outcome()
    outcome.left += runs
    deadline = time.perf_counter() + _SLICE_SECONDS
    method = built = None
    with prepared(experiment):
        while outcome.left:
            run = outcome.left.pop(0)
            try:
                method = method or _warmed(experiment.algorithm.build())
                if not built or experiment.problem.instance_per_run:
                    built = experiment.problem.build(experiment.dim, run)
                _add_run(outcome, experiment, run, method, *built)
            except (Exception, SystemExit) as error:
                outcome.failures[run] = _described(error)
            if time.perf_counter() > deadline or _search_function.runaway():
                break
        # Code may keep what it read for an earlier run, so all that it has opened counts.
        outcome.opened |= _data_files.opened
    return outcome


def _described(error: BaseException) -> str:
    """The error, with the first place beyond optlib that it passed: as a rule, the user's function."""
    text = f"{type(error).__name__}: {error}"
    for frame in traceback.extract_tb(error.__traceback__):
        file = Path(frame.filename)
        if not file.is_relative_to(_data_files.PACKAGE):
            return f"{text} ({file.name}, line {frame.lineno})"
    return text


def seed_globals(seed: int) -> None:
    """So that a user's noisy function gives the same row on any worker."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _warmed(method: Any) -> Algorithm | SearchFunction:
    """A process's first run of a built-in algorithm pays for loading it, so let that one not be timed."""
    kind = type(method)
    if kind not in _warm and kind.__module__.startswith("optlib.methods"):
        _warm.add(kind)
        minimize(Problem("sphere", 2), method=method, generations=2, seed=0)
    return method


def _add_run(
    outcome: Outcome,
    experiment: Experiment,
    run: int,
    method: Algorithm | SearchFunction,
    problem: Arguments,
    minimum: Any,
) -> None:
    """Perform a run, and add its lines to the outcome: all of them, or none."""
    problem["constraint_handling"] = experiment.constraint_handling
    seed = experiment.seed(run)
    if experiment.has_user_code:
        seed_globals(seed)
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        began = time.perf_counter()
        progress = performed(method, problem, seed)
        seconds = time.perf_counter() - began
    milliseconds = round(1e3 * (seconds - sum(compiling)), 4)
    fitness = progress.best
    if experiment.problem.instance_per_run:
        fitness -= minimum

    span = problem.get("max_evals", progress.evaluations)
    series = _curves(experiment, progress, span, minimum) if experiment.curves else {}
    if isinstance(method, Algorithm) and (experiment.trace is True or (experiment.trace and run == 1)):
        seed_globals(seed)
        notes = _traced(method, problem, seed)
        counts = notes.pop("nfev")
        for name in notes if run == 1 else ["spread"]:
            series[name] = _text(sample(counts, notes[name], formats.checkpoints(span, _TRACE_POINTS)))

    labels = experiment.algorithm.label, experiment.problem.label
    start = *map(protect, labels), experiment.dim, run
    outcome.curves += [formats.line((*start, protect(name), span, text)) for name, text in series.items()]
    if experiment.points:
        point = exactly(progress.x), exactly(progress.constraint_values)
        outcome.points.append(formats.line((*start, fitness, *point)))
    outcome.rows[*labels, run] = formats.line((*start, seed, fitness, progress.evaluations, milliseconds))


def performed(method: Algorithm | SearchFunction, problem: Arguments, seed: int) -> Progress:
    """One run. It is seen to the single evaluation for a search function or a suite, else by generations."""
    if isinstance(method, SearchFunction):
        return method.run(problem, seed)
    progress = Progress(problem)
    fun = problem["fun"]
    if isinstance(fun, Problem) and fun.member:
        with progress.following(fun) as followed:
            problem = problem | {"fun": followed}
            result = minimize(method=method, seed=seed, noisy=False, **problem)
    else:
        result = minimize(method=method, seed=seed, noisy=False, **problem)
        progress.evaluations = result.nfev
        progress.counts = result.trace["nfev"]
        progress.values = result.history
        if not result.violation:
            progress.best = result.fun
    progress.x = result.x
    progress.constraint_values = result.constraint_values
    return progress


def _curves(experiment: Experiment, progress: Progress, span: int, minimum: Any) -> dict[str, str]:
    series = {formats.EXCESS: _text(progress.excess(formats.checkpoints(span, _CURVE_POINTS)))}
    if member := experiment.problem.member:
        series[_suites.HITS] = exactly(progress.hits(minimum + _suites.TARGETS))
        if points := member.suite.checkpoints(experiment.dim, span):
            series[_suites.CHECKPOINTS] = _text(progress.excess(points), digits=12)
    return series


def _traced(method: Algorithm, problem: Arguments, seed: int) -> dict[str, Any]:
    """The same run again, untimed: how its population lies in the box, and what the algorithm notes."""
    space = evaluator_of(problem).space
    width = np.where(space.high > space.low, space.high - space.low, 1)
    seen: dict[str, Any] = {"spread": [], "on_bound": []}

    def watch(now: Result) -> None:
        members = np.asarray(space.starting_points(now.population))
        seen["spread"].append((members.std(axis=0) / width).mean())
        seen["on_bound"].append(((members == space.low) | (members == space.high)).mean())

    return seen | minimize(method=method, seed=seed, noisy=False, callback=watch, **problem).trace


def _text(values: np.ndarray, digits: int = 4) -> str:
    return " ".join(f"{value:.{digits}g}" for value in values.tolist())
