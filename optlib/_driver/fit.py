"""`fit`: from a model's residuals to its parameters and their standard errors."""

import math
from collections.abc import Callable
from typing import Any

from optlib import _checks
from optlib._driver.error_bars import with_errors
from optlib._driver.from_scipy import EQUIVALENTS
from optlib._driver.jacobian import most_calls
from optlib._driver.residuals import Residuals
from optlib._driver.result import FitResult, Result
from optlib._driver.run import Run
from optlib.methods._algorithm import Algorithm
from optlib.methods._registry import algorithm
from optlib.methods.auto._algorithm import Auto
from optlib.methods.auto._fit import AutoFit, LocalFit

#: Also the keywords of `curve_fit` and `least_squares`.
_EQUIVALENTS = EQUIVALENTS | {
    "p0": "x0, or nothing: no guess is needed",
    "sigma": "residuals that are divided by it",
    "max_nfev": "max_evals",
    "maxfev": "max_evals",
}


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
    advice = [f"for SciPy's {key} use {_EQUIVALENTS[key]}" for key in options if key in _EQUIVALENTS]
    if advice:
        raise TypeError("; ".join(advice))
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
    returns_constraints = isinstance(options.get("constraints"), str)
    run = _Fit(
        Residuals(residuals, options.get("vectorized"), returns_constraints), bounds, method, **options
    )
    run.absolute_sigma = _checks.flag("absolute_sigma", absolute_sigma)
    return run.perform()  # type: ignore[return-value]


class _Fit(Run):
    absolute_sigma: bool

    def fewest_residuals(self) -> int:
        # Constraints may make up for some.
        return 1 if self.space.constraints else max(1, int(self.space.continuous.sum()))

    def reserve(self, budget: float) -> tuple[int, float]:
        """For the standard errors: a tenth of the time, and never more than half of the evaluations."""
        dim = int(self.space.continuous.sum())
        fewest = 2 * dim + 1
        if not 2 * fewest <= budget < math.inf:
            return 0, 0.1
        noisy = self.optimizer.noisy
        share = 0.2 if noisy else 0.1
        return int(min(most_calls(dim, noisy), max(fewest, share * budget))), 0.1

    def finish(self, result: Result) -> Result:
        return with_errors(self, result, self.absolute_sigma)
