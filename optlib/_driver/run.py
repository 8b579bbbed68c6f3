"""What `minimize` and `fit` do: join an optimizer and an evaluator, and run them."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from optlib import _checks
from optlib._driver.budget_warning import BudgetWarning, shortfall
from optlib._driver.evaluation import Evaluator
from optlib._driver.from_scipy import check_callback, refuse_keywords
from optlib._driver.optimizer import Optimizer
from optlib._driver.progress_bar import ProgressBar
from optlib._driver.result import Result
from optlib._driver.shortcut import advance
from optlib._driver.start import chosen_method
from optlib._space.space import Space
from optlib.methods._algorithm import has_shortcut
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem


class Run:
    """One call of `minimize`, with all of its arguments. The `options` are those of `Optimizer`."""

    last_result: ClassVar[Result | None] = None
    #: The search in hand. With a journal there may be several in turn.
    optimizer: Optimizer = None  # type: ignore[assignment]

    def __init__(
        self,
        fun: Any,
        bounds: Any,
        args: Any,
        constraints: Any,
        integrality: Any,
        vectorized: bool,
        workers: Any,
        journal: Any,
        catch: Any,
        eval_timeout: float | None,
        callback: Callable[[Result], Any] | None,
        progress: bool,
        others: dict[str, Any],
        **options: Any,
    ) -> None:
        refuse_keywords(others)
        if not callable(fun):
            raise TypeError(f"fun must be a function, got {fun!r}")
        if not isinstance(args, tuple):
            raise TypeError(f"args must be a tuple, such as (value,); got {args!r}")
        if callback is not None:
            check_callback(callback)
        _checks.flag("vectorized", vectorized)
        if type(fun) in (Problem, Design) and options["noisy"] is None:
            options["noisy"] = False
        self.options = options
        self.journal = journal
        self._callback = callback
        self._progress = _checks.flag("progress", progress)
        returned = isinstance(constraints, str)
        if returned:
            _checks.one_of("constraints", constraints, ["returned"])
            constraints = ()
        self.space = _space(fun, bounds, integrality, constraints)

        # The other kinds bring in libraries for processes, which most runs do without.
        kind: Any = Evaluator
        if journal is not None:
            from optlib._driver.replay import Replay

            kind = partial(Replay, workers, catch, eval_timeout)
        elif not (type(workers) is int and workers == 1 and catch is eval_timeout is None):
            from optlib._driver.supervisor import Supervisor

            kind = partial(Supervisor, workers, catch, eval_timeout)
        self.evaluator = kind(fun, self.space, args, vectorized, returned, self.residuals())

    def residuals(self) -> Any:
        """For a fit, what makes residuals of the function's answers."""

    def perform(self) -> Result:
        """Run to the end. Whatever ends it, `last_result` has the best so far."""
        try:
            if self.journal is None:
                result = self.complete(self.new_optimizer(self.options, self.evaluator.width))
            else:
                result = self.evaluator.resume(self)
        except BaseException as error:
            if self.optimizer:
                self.optimizer.reason = "interrupted"
                self._publish(self.optimizer.result)
                if isinstance(error, KeyboardInterrupt):
                    error.add_note("optlib.last_result() has the best point so far.")
            raise
        finally:
            self.evaluator.close()
        self._publish(result)
        if not result.success and result.reason != "generations":
            warning = shortfall(self.optimizer)
            if warning and warning in result.message:
                _checks.warn(warning, BudgetWarning)
        return result

    def _publish(self, result: Result) -> None:
        self.evaluator.account(result)
        Run.last_result = result

    def new_optimizer(self, options: dict[str, Any], batch: int) -> Optimizer:
        """A search whose method, if it is auto and has not been told, fills batches of this size."""
        if batch > 1:
            options = options | {"method": chosen_method(self.space, batch=batch, **options)}
        optimizer = Optimizer(self.space, **options)
        optimizer.workers = max(optimizer.workers, self.evaluator.width)
        if self.evaluator.width > 1 and optimizer.method.one_point_at_a_time:
            advice = 'moves one particle at a time, so workers cannot help; set updating="deferred"'
            _checks.warn(f"{optimizer.method.name} {advice}")
        return optimizer

    def complete(self, optimizer: Optimizer) -> Result:
        """Run one search to its end."""
        self.optimizer = optimizer
        bar = self.evaluator.bar = ProgressBar(optimizer) if self._progress else None
        try:
            self._drive(optimizer, bar)
        finally:
            if bar:
                bar.close()
        return optimizer.result

    def _drive(self, run: Optimizer, bar: ProgressBar | None) -> None:
        """Ask, evaluate and tell. Whole generations run compiled where they can."""
        evaluator = self.evaluator
        callback = self._callback
        each_generation = callback is not None or run.limits.seconds < math.inf
        at_once = 1 if each_generation else math.inf
        compiled = None
        # A method that handles constraints needs their values, and not only the rules' verdict.
        kind: type = type(run.method)
        if has_shortcut(kind) and (run.space.is_plain or not run.method.handles_constraints):
            may_call_python = run.method.calls_python and not (each_generation or bar)
            compiled = evaluator.for_compiled_loop(run.sign, may_call_python)
        # A generation has ended whenever this has grown.
        history = run._history.values
        while not run.reason:
            generations = len(history)
            before = run.nfev
            began = time.perf_counter()
            if not (compiled and advance(run, compiled, evaluator.stride, at_once)):
                batch = evaluator.evaluate(run.points(), run.purpose, run.deadline)
                run.absorb(batch)
                if batch.error is not None:
                    raise batch.error
            if compiled and not run.reason:
                evaluator.note_speed(run.nfev - before, began)
            if bar:
                bar.show(0)
            if callback and len(history) > generations and _stops(callback, run.result):
                run.reason = run.reason or "callback"


def _stops(callback: Callable[[Result], Any], result: Result) -> bool:
    try:
        answer = callback(result)
    except StopIteration:
        return True
    # Only a real True stops, so a callback may return what it plotted or wrote.
    return answer is True or answer is np.True_


def _space(fun: Any, bounds: Any, integrality: Any, constraints: Any) -> Space:
    if bounds is None:
        if not hasattr(fun, "bounds"):
            raise TypeError("bounds must be given, one (low, high) pair per variable, unless fun has its own")
        bounds = fun.bounds
    space = bounds if isinstance(bounds, Space) else Space(bounds)
    if isinstance(fun, Problem) and fun.dim != space.dim:
        raise ValueError(f"bounds has {space.dim} variables, but the problem has {fun.dim}")
    if integrality is None and isinstance(constraints, tuple) and not constraints:
        return space
    return space.extended(integrality, constraints)
