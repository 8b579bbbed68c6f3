"""`fit`: from a model's residuals to its parameters and their standard errors."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from optlib import _checks
from optlib._driver.batch import Batch
from optlib._driver.error_bars import with_errors
from optlib._driver.jacobian import most_calls
from optlib._driver.minimize import minimize
from optlib._driver.optimizer import Optimizer
from optlib._driver.residuals import Residuals
from optlib._driver.result import FitResult
from optlib._driver.run import Run
from optlib.methods._algorithm import Algorithm
from optlib.methods._registry import algorithm
from optlib.methods.auto._algorithm import Auto
from optlib.methods.auto._fit import AutoFit, LocalFit


def fit(
    residuals: Callable[..., Any],
    bounds: Any,
    method: str | Algorithm | None = None,
    *,
    absolute_sigma: bool = False,
    **options: Any,
) -> FitResult:
    """Find the parameters with the least sum of squared residuals in a box, and their standard errors.

    Parameters
    ----------
    residuals : callable
        Takes a point and returns an array: the model less the data, over the data's errors if those differ.
        Both parts of a complex residual count, and masked ones are left out.
    bounds : sequence, dict or Space
        As in `minimize`. They may span many orders of magnitude, and no starting guess is needed.
    method : str or Algorithm, optional
        By default "auto", which here restarts Levenberg–Marquardt descents. "local" makes one descent
        from `x0`. Others see only the sum.
    absolute_sigma : bool
        The residuals are divided by the data's true errors, so the covariance is not scaled by their scatter.
    **options
        Any keyword of `minimize` but `maximize`. The calls for the standard errors are part of `max_evals`.

    Returns
    -------
    Result
        Its `fun` is the sum of squares. It also has the `residuals` at `x`; `stderr`, in the shape of `x`;
        the `covariance`, as from SciPy's `curve_fit`, and the `correlation`; and `on_bound` and
        `undetermined`, which list parameters by name or index. `success` is false unless a check has shown
        `x` to be within a standard error of a minimum.

    Examples
    --------
    >>> import numpy as np
    >>> t, y = np.arange(6), np.array([100.4, 60.1, 37.2, 21.9, 13.8, 8.1])
    >>> r = optlib.fit(lambda p: p["a"] * np.exp(-p["k"] * t) - y, {"a": (0, 1e6), "k": (0, 1e3)}, seed=1)
    >>> print(f"k = {r.x['k']:.3f} ± {r.stderr['k']:.3f}")
    k = 0.502 ± 0.004
    """
    if not callable(residuals):
        raise TypeError(f"residuals must be a function, got {residuals!r}")
    if options.get("maximize"):
        raise ValueError("fit seeks the least sum of squares, and cannot maximize")
    if method == "local":
        if options.get("x0") is None:
            raise ValueError('method="local" needs a guess to descend from: give x0')
        method = LocalFit(name="local", population=1)
        options.setdefault("noisy", False)
    if method is None or isinstance(method, str):
        method = algorithm(method or "auto")
    if type(method) is Auto:
        method = AutoFit(name=method.name, **method.settings)
    # Most models overflow somewhere in a wide box, which is no news.
    ignored: dict[str, Any] = {kind: "ignore" for kind, action in np.geterr().items() if action == "warn"}

    def quiet(*args: Any) -> Any:
        with np.errstate(**ignored):
            return residuals(*args)

    call = inspect.signature(minimize).bind(quiet, bounds, method, **options)
    call.apply_defaults()
    run = FitRun(**call.arguments)
    run.absolute_sigma = _checks.flag("absolute_sigma", absolute_sigma)
    return run.perform()  # type: ignore[return-value]


class FitRun(Run):
    """A run that keeps a part of its budget for the standard errors."""

    absolute_sigma: bool

    def residuals(self) -> Residuals:
        # Constraints may make up for some.
        return Residuals(1 if self.space.constraints else max(1, self.space.continuous.sum()))

    def complete(self, optimizer: Optimizer) -> FitResult:
        """The errors get a tenth of the time, and never more than half of the evaluations."""
        self._budget = budget = optimizer.limits.evaluations
        self._deadline = optimizer.deadline
        dim = int(self.space.continuous.sum())
        fewest = 2 * dim + 1
        share = 0.2 if optimizer.noisy else 0.1
        kept = min(most_calls(dim, optimizer.noisy), max(fewest, share * budget))
        optimizer.limits.reserve(optimizer.state, int(kept) if budget >= 2 * fewest else 0, 0.1)
        return with_errors(self, super().complete(optimizer), self.absolute_sigma)

    @property
    def left(self) -> float:
        """How many evaluations the errors may still take."""
        return self._budget - self.optimizer.nfev

    def evaluate(self, points: np.ndarray) -> Batch:
        """The results at some points, for the errors. They are incomplete if the run may not go on."""
        out_of_time = time.perf_counter() >= self._deadline
        if out_of_time or self.left < len(points) or self.optimizer.reason == "callback":
            return Batch(points)
        batch = self.evaluator.evaluate(points, "stderr", self._deadline)
        self.optimizer.nfev += batch.count - batch.refused
        if batch.error is not None:
            raise batch.error
        return batch
