"""Which numbers are equal. The rule is relative, so that no verdict depends on the unit."""

import numpy as np
from numpy.typing import ArrayLike

#: Numbers tie if they differ by no more than this share of their size: some thousands of rounding errors.
TOLERANCE = 1e-12


def merge_ties(values: ArrayLike, sizes: ArrayLike | None = None) -> np.ndarray:
    """The values, with each replaced by the lowest of those that it ties with, directly or through others.

    A difference has the rounding error of the numbers that it was taken from: give those as its size.
    """
    values = np.array(values, float)
    order = np.flatnonzero(np.isfinite(values))
    order = order[values[order].argsort()]
    rising = values[order]
    size = abs(np.asarray(values if sizes is None else sizes, float))[order]
    apart = np.ones(len(order), bool)
    apart[1:] = rising[1:] / 2 - rising[:-1] / 2 > TOLERANCE / 2 * np.maximum(size[1:], size[:-1])
    values[order] = rising[apart][apart.cumsum() - 1]
    return values
