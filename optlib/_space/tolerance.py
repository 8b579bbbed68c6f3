"""The default tolerance of an equality h = 0: what h changes by when the point does in its eighth digit.

If h is too rough for that, as a simulator's output may be, it is the fourth digit at worst. So an equality is
met only next to a zero of h, whatever the unit of h, and however flat or steep it is elsewhere.
The tolerance depends on the point alone, so it is the same for every method, worker and resumed run.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from optlib._space.space import Space

#: The long step as a share of each variable, and the short step as a share of the long one.
_LONG = 1e-4
_SHORT = 1e-4
#: A change that is over so many times that of the next step is a jump, and no slope.
_JUMP = 3
#: The share of a discrete variable's step that rounding may account for.
_ROUNDING = 1e-9
#: The difference of two numbers that are equal but for rounding has at most so many binary digits.
_RESIDUE_BITS = 6


class LocalTolerance:
    """Measures the tolerance at a point, or at rows of points, by calls beside them and inside the box."""

    def __init__(self, space: "Space", keep_feasible: bool) -> None:
        self.space = space
        # With `keep_feasible`, a search's finite differences must fit inside the tolerance.
        self.least_share = 1 if keep_feasible else _SHORT
        # The steps are unequal, so that the variables' effects do not cancel, as they would in a − b.
        self.shares = _LONG * np.random.default_rng(0).uniform(0.2, 1, space.dim) * ~space.stepped
        self.stepped = np.flatnonzero(space.stepped & (space.width >= 2))

    @np.errstate(all="ignore")
    def __call__(self, h: Callable[[np.ndarray], np.ndarray], x: np.ndarray, at_x: np.ndarray) -> np.ndarray:
        high = self.space.high
        step = self.shares * self.space.sizes(x)
        step[x + 2 * step > high] *= -1
        change = h(x + step) - at_x
        # At the edge of the region in which h has values, the steps go the other way.
        undefined = (np.isnan(change) & ~np.isnan(at_x)).reshape(*x.shape[:-1], -1).any(axis=-1)
        if undefined.any():
            step[undefined] *= -1
            step[(x + 2 * step < self.space.low) | (x + 2 * step > high)] = 0
            change = h(x + step) - at_x
        most = abs(change)
        # A point that is further than the long step from a zero breaks the equality, and needs no tolerance.
        near = abs(at_x) <= most
        tolerance = np.zeros(at_x.shape)
        if near.any():
            next_change = h(x + 2 * step) - at_x - change
            # Where h is smooth, the short step shows the same slope as a parabola through the long ones.
            roughness = (h(x + _SHORT * step) - at_x) / _SHORT - (3 * change - next_change) / 2
            needed = abs(roughness).clip(self.least_share * most, most)
            tolerance[near] = np.fmin(needed, _JUMP * abs(next_change))[near]
        # Where h is flat, it has no slope to go by. What rounding leaves of 0 is tiny, and has few digits.
        is_residue = (most == 0) & (abs(at_x) < _ROUNDING) & (np.frexp(at_x)[0] * 2**_RESIDUE_BITS % 1 == 0)
        tolerance[is_residue] = 2 * abs(at_x[is_residue])
        # If only discrete variables matter, h may still miss 0 by rounding, unless it is a whole number.
        for j in self.stepped:
            unknown = (most + tolerance == 0) & (at_x % 1 > 0)
            if not unknown.any():
                break
            neighbour = x.copy()
            neighbour[..., j] += np.where(x[..., j] + 1 < high[j], 1, -1)
            tolerance[unknown] = _ROUNDING * abs(h(neighbour) - at_x)[unknown]
        if not tolerance.any():
            return tolerance
        # As a power of 2 it is constant nearby, so that the equality's two faces have opposite gradients.
        return np.where(tolerance < np.inf, 2 ** np.floor(np.log2(tolerance)), 0)
