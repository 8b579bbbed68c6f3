"""A Newton step towards constraints, from forward differences. Lengths are in widths of the box."""

import math

import numpy as np

from optlib._space.space import Space
from optlib.methods._finite_differences import inward, nudged
from optlib.methods._least_distance import least_distance

#: The differences' step is short, so that it seldom crosses the kink of an |h|.
_DIFFERENCE = 1e-9


def probes(points: np.ndarray, free: np.ndarray, space: Space) -> np.ndarray:
    """For each point in turn, a copy per free variable with that variable nudged."""
    x = points[:, free]
    step = np.maximum(_DIFFERENCE * space.width[free], 64 * np.spacing(abs(x)))
    return nudged(points, x + inward(x, step, space.high[free]), free)


def step(
    jacobian: np.ndarray,
    g: np.ndarray,
    floor: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    preferred: np.ndarray,
) -> np.ndarray:
    """The step d nearest to the preferred one, in a box, with floor ≤ g + J d ≤ 0.

    The floor keeps an |h| − δ from passing its kink.
    """
    norms = np.hypot.reduce(jacobian, axis=1, initial=0.0)
    usable = np.isfinite(norms) & (norms > 0) & np.isfinite(g)
    # Aiming a little inside ends the approach to a curved border, which would otherwise never cross it.
    ceiling = -1e-3 * np.maximum(g, 0)
    ceiling = np.where(floor < 0, np.maximum(ceiling, floor / 2), ceiling)
    limits = np.array([np.minimum(floor, 2 * ceiling), ceiling])
    least, most = (limits - g)[:, usable] / norms[usable]
    normals = jacobian[usable] / norms[usable, None]
    axes = np.eye(len(low))

    # All the conditions as G z ≤ h, where z is the change to the preferred step.
    G = np.vstack([normals, -normals, -axes, axes])
    h = np.concatenate([most, -least, -low, high]) - G @ preferred
    scale = -h.min()
    if not 0 < scale < math.inf:
        return preferred
    near = h < 1e6 * scale
    residual = least_distance(G[near], h[near] / scale)[1]
    if residual[-1] < -1e-12:
        return preferred - scale * residual[:-1] / residual[-1]
    # The linearised constraints contradict each other.
    return np.linalg.lstsq(normals[most < 0], most[most < 0])[0]
