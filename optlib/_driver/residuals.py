"""Turning what a fit's function returns into plain real residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optlib._space.returns import WrongReturn, as_values


@dataclass
class Residuals:
    """A complex residual counts as two, and a masked datum becomes −0, which adds nothing.

    NumPy also masks what overflows or has no value. So only what has been masked at every point is a
    masked datum, and the rest is NaN: leaving it out would reward the points at which the model fails.
    """

    #: There must be at least so many.
    fewest: int
    always_masked: Any = True

    def __call__(self, returned: Any, x: np.ndarray) -> np.ndarray:
        """From what was returned at a point, or at rows of points."""
        residuals = as_values(self._plain(returned, x), x, "the residuals", several=True)
        if not np.ndim(returned):
            raise WrongReturn(
                f"the residuals must be an array, not the one number {returned:g}: "
                "fit squares and sums them itself, and an array of NaN marks a failure"
            )
        if residuals.shape[-1] < self.fewest:
            raise WrongReturn(
                "there must be a residual for each free parameter: "
                f"{self.fewest} or more, not {residuals.shape[-1]}"
            )
        return residuals

    def _plain(self, returned: Any, x: np.ndarray) -> Any:
        r = np.asanyarray(returned)
        if r.dtype.kind not in "fic":
            return returned
        if r.dtype.kind == "c":
            r = np.ma.stack([r.real, r.imag], axis=-1).reshape(*r.shape[:-1], -1)
        # Adding 0 turns any other −0 into 0.
        r = r + 0.0
        if not np.ma.isMaskedArray(r):
            return r
        mask = np.ma.getmaskarray(r)
        self.always_masked &= mask.all(axis=0) if x.ndim > 1 else mask
        if self.always_masked.all():
            return r
        return np.where(self.always_masked, -0.0, r.filled(np.nan))
