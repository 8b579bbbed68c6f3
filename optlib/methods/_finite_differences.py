"""Finite differences for every method, as points to propose and values to accept. Callers choose the step."""

import math
from typing import Any

import numpy as np

from optlib import _checks
from optlib._kernels.jit import kernel

_RELATIVE_STEP = 2.0**-26


def check_dimension(dim: int, method: str) -> None:
    """Refuse, before a run begins, a dimension whose n × n probes would not fit in memory."""
    name = f"the number of variables for {method}'s finite differences"
    _checks.whole(name, dim, 1, math.isqrt(_checks.MAX_COORDINATES))


def inward(x: np.ndarray, step: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The step, but backwards where forwards would leave the box."""
    return np.where(x + step > high, -step, step)


def beside(x: np.ndarray, h: np.ndarray, low: np.ndarray, high: np.ndarray, central: Any) -> np.ndarray:
    """A row with each variable moved by h; if `central`, another by −h, or near a wall by 2h."""
    h = inward(x, 2 * np.maximum(h, 4 * np.spacing(abs(x))), high) / 2
    moved = [x + h]
    if central:
        moved.append(np.where((x - h < low) | (x - h > high), x + 2 * h, x - h))
    return np.minimum(np.maximum(moved, low), high)


def nudged(x: np.ndarray, ends: np.ndarray, free: Any = slice(None)) -> np.ndarray:
    """For each row of `ends`, a copy of x (or of its row) per `free` variable, with that one at its end."""
    count, n = ends.shape
    points = np.empty((count, n, x.shape[-1]))
    points[:] = x[..., None, :]
    points[:, np.arange(n), np.arange(x.shape[-1])[free]] = ends
    return points.reshape(count * n, -1)


def derivatives(changes: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, Any]:
    """First derivatives from the changes over one step h along the first axis; from two, the second too.

    Where one of two steps has no value the other serves, and what cannot be known is 0.
    """
    slopes = changes / h
    if len(slopes) == 1:
        return _finite(slopes[0], 0.0), None
    ahead, behind = slopes
    second = 2 * (ahead - behind) / (h[0] - h[1])
    first = _finite(ahead - second * h[0] / 2, _finite(ahead, behind))
    return _finite(first, 0.0), _finite(second, 0.0)


def _finite(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isfinite(values), values, otherwise)


def probes(x: np.ndarray, low: np.ndarray, high: np.ndarray, multiples: tuple[int, ...] = (1,)) -> np.ndarray:
    """The points for a gradient at x: n for each of these multiples of the usual step."""
    points = np.empty((len(multiples) * len(x), len(x)))
    points[:] = x
    _nudge_diagonals(points, low, high, multiples)
    return points


@kernel
def _nudge_diagonals(points: np.ndarray, low: np.ndarray, high: np.ndarray, multiples: Any) -> None:
    """What `inward` and `nudged` do. In NumPy it took a sixth of a run that does little but descend."""
    for row in range(len(points)):
        k, j = divmod(row, len(low))
        x = points[row, j]
        step = _RELATIVE_STEP * max(abs(x), min(1.0, high[j] - low[j]))
        end = x - step if x + step > high[j] else x + step
        points[row, j] = x + multiples[k] * (end - x)


def slope(x: np.ndarray, cost: float | np.ndarray, points: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The gradient at x from its evaluated probes: 0 for a fixed variable, or where a cost is infinite."""
    with np.errstate(all="ignore"):
        return derivatives((costs - cost)[None], points.diagonal() - x)[0]
