"""`fit`: from a model's residuals to its parameters and their standard errors."""

from collections.abc import Callable
from typing import Any

from optlib._driver import error_bars
from optlib._driver.from_scipy import EQUIVALENTS
from optlib._driver.residuals import Residuals
from optlib._driver.result import FitResult, Result
from optlib._driver.run import Run
from optlib.methods._algorithm import Algorithm
from optlib.methods._registry import algorithm
from optlib.methods.auto._algorithm import Auto
from optlib.methods.auto._fit import AutoFit

#: Also the keywords of `curve_fit` and `least_squares`.
_EQUIVALENTS = EQUIVALENTS | {
    "p0": "x0, or nothing: no guess is needed",
    "sigma": "residuals that are divided by it",
    "max_nfev": "max_evals",
    "maxfev": "max_evals",
}


def fit(
    residuals: Callable[..., Any], bounds: Any, method: str | Algorithm | None = None, **options: Any
) -> FitResult:
    """Find the parameters with the least sum of squared residuals in a box, and their standard errors.

    Parameters
    ----------
    residuals : callable
        Takes a point and returns an array: the model less the data, over the data's errors if those differ.
    bounds : sequence, dict or Space
        As in `minimize`. They may span many orders of magnitude, and no starting guess is needed.
    method : str or Algorithm, optional
        By default "auto", which here restarts Levenberg–Marquardt descents. Others see only the sum.
    **options
        Any keyword of `minimize` but `maximize`. The calls for the standard errors are part of `max_evals`.

    Returns
    -------
    Result
        Its `fun` is the sum of squares. It also has the `residuals` at `x`; `stderr`, in the shape of `x` and
        scaled as in SciPy's `curve_fit`; the `correlation` matrix; and `on_bound` and `undetermined`, which
        list parameters by name or index.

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
    if foreign := [key for key in options if key in _EQUIVALENTS]:
        raise TypeError("; ".join(f"for SciPy's {key} use {_EQUIVALENTS[key]}" for key in foreign))
    if options.get("maximize"):
        raise ValueError("fit seeks the least sum of squares, and cannot maximize")
    if method is None or isinstance(method, str):
        method = algorithm("auto" if method is None else method)
    if type(method) is Auto:
        method = AutoFit(name=method.name, **method.settings)
    return _Fit(Residuals(residuals), bounds, method, **options).perform()  # type: ignore[return-value]


class _Fit(Run):
    def fewest_residuals(self) -> int:
        return 1 if self.space.constraints else max(1, int(self.space.continuous.sum()))

    def reserve(self, budget: float) -> tuple[int, float]:
        return error_bars.reserve(budget, self.space, self.optimizer.noisy), 1 - error_bars.SEARCHING

    def finish(self, result: Result) -> Result:
        return error_bars.with_errors(self.optimizer, result, lambda x: self.evaluate(x, "stderr"), self.left)
