"""Turning what a fit's function returns into plain real residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Residuals:
    """Calls `function`. A complex residual counts as two, and a masked datum becomes −0, which adds nothing.

    NumPy also masks what overflows or has no value. So only what has been masked at every point is a
    masked datum, and the rest is NaN: leaving it out would reward the points at which the model fails.
    """

    def __init__(self, function: Callable[..., Any], vectorized: Any, returns_constraints: bool) -> None:
        self.function = function
        self.vectorized = vectorized
        self.returns_constraints = returns_constraints
        self.always_masked: Any = True

    def __call__(self, *args: Any) -> Any:
        # Most models overflow somewhere in a wide box, which is no news.
        quiet: dict[str, Any] = {kind: "ignore" for kind, action in np.geterr().items() if action == "warn"}
        with np.errstate(**quiet):
            returned = self.function(*args)
        if self.returns_constraints and isinstance(returned, tuple | list) and returned:
            return self._plain(returned[0]), *returned[1:]
        return self._plain(returned)

    def _plain(self, returned: Any) -> Any:
        r = np.asanyarray(returned)
        if r.dtype.kind not in "fic":
            return returned
        if r.dtype.kind == "c":
            r = np.ma.stack([r.real, r.imag], axis=-1)
            r = r.reshape(len(r), -1) if self.vectorized else r
        # Adding 0 turns any other −0 into 0.
        r = r + 0.0
        if not np.ma.isMaskedArray(r):
            return r
        mask = np.ma.getmaskarray(r)
        self.always_masked &= mask.all(axis=0) if self.vectorized else mask
        if self.always_masked.all():
            return r
        return np.where(self.always_masked, -0.0, r.filled(np.nan))
