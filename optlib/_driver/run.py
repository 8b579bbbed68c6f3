"""What `minimize` and `fit` do: join an optimizer, an evaluator and perhaps a journal, and run them."""

from functools import partial
from typing import Any, ClassVar

from optlib import _checks
from optlib._driver.budget_warning import BudgetWarning, shortfall
from optlib._driver.evaluation import Evaluator
from optlib._driver.from_scipy import check_callback, refuse_keywords
from optlib._driver.loop import drive
from optlib._driver.optimizer import Optimizer
from optlib._driver.progress_bar import ProgressBar
from optlib._driver.result import Result
from optlib._driver.start import chosen_method
from optlib._space.space import Space
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem

#: The keywords of `minimize` that are also those of `Optimizer`.
_OPTIONS = (
    "x0",
    "seed",
    "maximize",
    "generations",
    "max_evals",
    "target",
    "stop",
    "constraint_handling",
    "noisy",
)


class Run:
    """One call of `minimize`. `given` has all of its arguments."""

    last_result: ClassVar[Result | None] = None
    #: The search in hand. With a journal there may be several in turn.
    optimizer: Optimizer = None  # type: ignore[assignment]

    def __init__(self, given: dict[str, Any]) -> None:
        refuse_keywords(given["others"])
        fun = given["fun"]
        args = given["args"]
        constraints = given["constraints"]
        workers = given["workers"]
        catch = given["catch"]
        eval_timeout = given["eval_timeout"]
        self.method = given["method"]
        self.journal = given["journal"]
        self.options = {name: given[name] for name in _OPTIONS}
        self._callback = given["callback"]
        self._progress = _checks.flag("progress", given["progress"])
        vectorized = _checks.flag("vectorized", given["vectorized"])
        sign = -1.0 if _checks.flag("maximize", given["maximize"]) else 1.0
        if not callable(fun):
            raise TypeError(f"fun must be a function, got {fun!r}")
        if self._callback is not None:
            check_callback(self._callback)
        if not isinstance(args, tuple):
            raise TypeError(f"args must be a tuple, such as (value,); got {args!r}")
        returned = isinstance(constraints, str)
        if returned:
            _checks.one_of("constraints", constraints, ["returned"])
            constraints = ()
        self.space = _space(fun, given["bounds"], given["integrality"], constraints)
        if type(fun) in (Problem, Design) and given["noisy"] is None:
            self.options["noisy"] = False

        kind: Any = Evaluator
        if not (type(workers) is int and workers == 1 and self.journal is catch is eval_timeout is None):
            # This brings in libraries for processes, which most runs do without.
            from optlib._driver.supervisor import Supervisor

            kind = partial(Supervisor, workers, catch, eval_timeout)
        self.evaluator: Evaluator = kind(fun, self.space, args, vectorized, sign, returned, self.residuals())

    def residuals(self) -> Any:
        """For a fit, what makes residuals of the function's answers."""

    def perform(self) -> Result:
        """Run to the end. Whatever ends it, `last_result` has the best so far."""
        try:
            if self.journal is None:
                result = self.complete(self.new_optimizer(self.method, self.options, self.evaluator.width))
            else:
                from optlib._driver.replay import resume

                result = resume(self)
        except BaseException as error:
            if self.optimizer:
                self.optimizer.reason = "interrupted"
                Run.last_result = self.optimizer.result
                self.evaluator.account(Run.last_result)
                if isinstance(error, KeyboardInterrupt):
                    error.add_note("optlib.last_result() has the best point so far.")
            raise
        finally:
            self.evaluator.close()
        self.evaluator.account(result)
        Run.last_result = result
        if not result.success and result.reason != "generations":
            warning = shortfall(self.optimizer)
            if warning and warning in result.message:
                _checks.warn(warning, BudgetWarning)
        return result

    def new_optimizer(self, method: Any, options: dict[str, Any], batch: int) -> Optimizer:
        """A search whose method, if it is auto and has not been told, fills batches of this size."""
        if batch > 1:
            method = chosen_method(self.space, method, batch, **options)
        optimizer = Optimizer(self.space, method, **options)
        if self.evaluator.width > 1:
            optimizer.workers = max(optimizer.workers, self.evaluator.width)
            if optimizer.method.one_point_at_a_time:
                advice = 'moves one particle at a time, so workers cannot help; set updating="deferred"'
                _checks.warn(f"{optimizer.method.name} {advice}")
        return optimizer

    def complete(self, optimizer: Optimizer) -> Result:
        """Run one search to its end."""
        self.optimizer = optimizer
        bar = ProgressBar(optimizer) if self._progress else None
        try:
            drive(optimizer, self.evaluator, self._callback, bar)
        finally:
            if bar:
                bar.close()
        return optimizer.result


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
