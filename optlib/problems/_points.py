"""Checking the points at which a problem is called."""

import numpy as np
from numpy.typing import ArrayLike


def as_points(x: ArrayLike, dim: int) -> np.ndarray:
    """One point or rows of points, as the kind of array that kernels are compiled for."""
    points = np.asarray(x, float)
    if points.ndim not in (1, 2) or points.shape[-1] != dim:
        raise ValueError(f"x must have shape ({dim},) or (m, {dim}), got {points.shape}")
    return points if points.flags.carray else points.copy()
