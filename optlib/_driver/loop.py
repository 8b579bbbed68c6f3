"""The run loop: ask, evaluate and tell until the run is done."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from optlib._driver.evaluation import Evaluator
from optlib._driver.optimizer import Optimizer
from optlib._driver.progress_bar import ProgressBar
from optlib._driver.result import Result
from optlib._driver.shortcut import advance
from optlib.methods._algorithm import has_shortcut

Callback = Callable[[Result], Any] | None


def drive(run: Optimizer, evaluator: Evaluator, callback: Callback, bar: ProgressBar | None) -> None:
    """Whole generations run compiled where they can."""
    each_generation = callback is not None or run.limits.seconds < math.inf
    at_once = 1 if each_generation else math.inf
    compiled = None
    cls: type = type(run.method)
    # A method that handles constraints needs their values, and not only the rules' verdict.
    if has_shortcut(cls) and (run.space.is_plain or not run.method.handles_constraints):
        compiled = evaluator.for_compiled_loop(run.method.calls_python and not (each_generation or bar))
    watch = bar.show if bar else None
    # A generation has ended whenever this has grown.
    history = run._history.values
    while not run.reason:
        generations = len(history)
        before = run.nfev
        began = time.perf_counter()
        if not (compiled and advance(run, compiled, evaluator.stride, at_once)):
            batch = evaluator.evaluate(run.points(), run.purpose, run.deadline, watch)
            run.absorb(batch)
            if batch.error is not None:
                raise batch.error
        if compiled and not run.reason:
            evaluator.note_speed(run.nfev - before, began)
        if watch:
            watch()
        if callback and len(history) > generations and _stops(callback, run.result):
            run.reason = run.reason or "callback"


def _stops(callback: Callable[[Result], Any], result: Result) -> bool:
    try:
        answer = callback(result)
    except StopIteration:
        return True
    # Only a real True stops, so a callback may return what it plotted or wrote.
    return isinstance(answer, bool | np.bool_) and bool(answer)
