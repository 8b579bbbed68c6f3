"""The default tolerance of an equality h = 0, from the sizes that h takes at a few fixed points.

The points depend on the box alone, so every method and seed solves the same problem.
"""

import numpy as np

#: The tolerance of an equality whose scale cannot be measured, as in the CEC 2006 competition.
ABSOLUTE = 1e-4
#: The tolerance as a share of the scale. With `keep_feasible`, finite differences must fit inside it.
RELATIVE = 1e-8
RELATIVE_IF_KEPT = 3e-5
_POINTS = 16


def sample(low: np.ndarray, high: np.ndarray, logarithmic: np.ndarray) -> np.ndarray:
    """Points from all over the box, and then ever nearer to 0.

    In a generous box most points give a huge h, which says nothing of its size near the answer.
    """
    points = np.random.default_rng(0).uniform(low, high, (_POINTS, len(low)))
    origin = np.clip(0, low, high)
    shares = np.geomspace(1, 0.01 / np.maximum(high - low, 1), _POINTS)
    return np.where(logarithmic, points, origin + shares * (points - origin))


def tolerance(h: np.ndarray, low: np.ndarray, high: np.ndarray, share: float) -> float:
    """A share of the small values of |h|; or up to 10⁻⁴ of them, if rounding at the large ones demands it."""
    sizes = abs(h[np.isfinite(h) & (h != 0)])
    if len(set(sizes)) < 2:
        return ABSOLUTE
    small, large = np.quantile(sizes, [0.25, 0.75], method="lower")
    # In a narrow box far from 0, the variables have few digits to spare.
    remoteness = np.max(abs(high) / np.where(low < high, high - low, np.inf), initial=1)
    return np.clip(1e-12 * remoteness * large, share * small, 1e-4 * small)
