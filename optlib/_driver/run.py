"""What `minimize` and `fit` do: join an optimizer, an evaluator and perhaps a journal, and run them."""

import time
from typing import Any, ClassVar

import numpy as np

from optlib import _checks
from optlib._driver.batch import Batch
from optlib._driver.budget_warning import BudgetWarning
from optlib._driver.evaluation import Evaluator
from optlib._driver.from_scipy import check_callback
from optlib._driver.loop import Callback, drive
from optlib._driver.optimizer import Optimizer, chosen_method
from optlib._driver.progress_bar import ProgressBar
from optlib._driver.result import Result
from optlib._driver.tolerance import measured
from optlib._space.space import Space
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem


class Run:
    """Takes the arguments of `minimize`, of which `search` are those of `Optimizer`.

    `fit` overrides `fewest_residuals`, `reserve` and `finish`.
    """

    last_result: ClassVar[Result | None] = None
    #: The search in hand. With a journal there may be several in turn.
    optimizer: Optimizer = None  # type: ignore[assignment]

    def __init__(
        self,
        fun: Any,
        bounds: Any = None,
        method: Any = None,
        *,
        args: tuple[Any, ...] = (),
        constraints: Any = (),
        integrality: Any = None,
        vectorized: bool = False,
        workers: Any = 1,
        journal: Any = None,
        catch: Any = None,
        eval_timeout: float | None = None,
        callback: Callback = None,
        progress: bool = False,
        **search: Any,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function, got {fun!r}")
        if callback is not None:
            check_callback(callback)
        if not isinstance(args, tuple):
            raise TypeError(f"args must be a tuple, such as (value,); got {args!r}")
        returned = isinstance(constraints, str)
        if returned:
            _checks.one_of("constraints", constraints, ["returned"])
            constraints = ()
        vectorized = _checks.flag("vectorized", vectorized)
        self.space = _space(fun, bounds, integrality, constraints)
        if self.space.constraints:
            self.space = measured(self.space, vectorized, workers, eval_timeout)
        if type(fun) in (Problem, Design) and search.get("noisy") is None:
            search["noisy"] = False
        self._method = method
        self._search = search
        self._journal = journal
        self._callback = callback
        self._progress = _checks.flag("progress", progress)

        options = {
            "fun": fun,
            "space": self.space,
            "args": args,
            "vectorized": vectorized,
            "sign": -1.0 if _checks.flag("maximize", search.get("maximize", False)) else 1.0,
            "returns_constraints": returned,
            "fewest_residuals": self.fewest_residuals(),
        }
        if type(workers) is int and workers == 1 and journal is catch is eval_timeout is None:
            self.evaluator = Evaluator(**options)
        else:
            # This brings in libraries for processes, which most runs do without.
            from optlib._driver.supervisor import Supervisor

            self.evaluator = Supervisor(workers, catch, eval_timeout, **options)

    def fewest_residuals(self) -> int:
        """If above 0, `fun` returns at least so many residuals in place of a value."""
        return 0

    def reserve(self, budget: float) -> tuple[int, float]:
        """How many evaluations of the budget, and what share of the time, to keep for `finish`."""
        return 0, 0.0

    def finish(self, result: Result) -> Result:
        """The result, after any work that follows the search."""
        return result

    @property
    def left(self) -> float:
        """How many evaluations `finish` may still make."""
        return self._budget - self.optimizer.nfev - self._later_calls

    def evaluate(self, points: np.ndarray, purpose: str) -> Batch:
        """For `finish`: the results at some points. They are incomplete if the run may not go on."""
        if time.perf_counter() >= self._deadline or self.optimizer.reason == "callback":
            return Batch(points)
        batch = self.evaluator.evaluate(points, purpose, self._deadline)
        self._later_calls += batch.count - batch.refused
        if batch.error is not None:
            raise batch.error
        return batch

    def perform(self) -> Result:
        """Search, and finish."""
        try:
            if self._journal is None:
                result = self.complete(self.new_optimizer(self._method, self._search, self.evaluator.width))
            else:
                from optlib._driver.replay import resume

                result = resume(self, self._journal, self._method, self._search)
        except BaseException as error:
            if self.optimizer:
                self.optimizer.reason = "interrupted"
                Run.last_result = self._accounted(self.optimizer.result)
                if isinstance(error, KeyboardInterrupt):
                    error.add_note("optlib.last_result() has the best point so far.")
            raise
        finally:
            self.evaluator.close()
        Run.last_result = result
        if not result.success and result.reason != "generations":
            shortfall = self.optimizer.shortfall
            if shortfall and shortfall in result.message:
                _checks.warn(shortfall, BudgetWarning)
        return result

    def new_optimizer(self, method: Any, search: dict[str, Any], batch: int) -> Optimizer:
        """A search whose method, if it is auto and has not been told, fills batches of this size."""
        if batch > 1:
            method = chosen_method(self.space, method, batch, **search)
        optimizer = Optimizer(self.space, method, **search)
        if self.evaluator.width > 1:
            optimizer.workers = max(optimizer.workers, self.evaluator.width)
            if optimizer.method.one_point_at_a_time:
                advice = 'moves one particle at a time, so workers cannot help; set updating="deferred"'
                _checks.warn(f"{optimizer.method.name} {advice}")
        return optimizer

    def complete(self, optimizer: Optimizer) -> Result:
        """Run a search to its end, and then `finish`."""
        self.optimizer = optimizer
        self._budget = optimizer.limits.evaluations
        self._deadline = optimizer.deadline
        self._later_calls = 0
        optimizer.limits.reserve(optimizer.state, *self.reserve(self._budget))
        bar = ProgressBar(optimizer) if self._progress else None
        try:
            drive(optimizer, self.evaluator, self._callback, bar)
        finally:
            if bar:
                bar.close()
        return self._accounted(self.finish(optimizer.result))

    def _accounted(self, result: Result) -> Result:
        result.nfev += self._later_calls
        self.evaluator.account(result)
        return result


def _space(fun: Any, bounds: Any, integrality: Any, constraints: Any) -> Space:
    if bounds is None:
        if not hasattr(fun, "bounds"):
            raise TypeError("bounds must be given, one (low, high) pair per variable, unless fun has its own")
        bounds = fun.bounds
    space = bounds if isinstance(bounds, Space) else Space(bounds)
    if isinstance(fun, Problem) and fun.dim != space.dim:
        raise ValueError(f"bounds has {space.dim} variables, but the problem has {fun.dim}")
    if integrality is not None or not isinstance(constraints, tuple) or constraints:
        return space.extended(integrality, constraints)
    return space
