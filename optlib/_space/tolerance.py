"""The default tolerance of an equality h = 0: what h changes by when the point does in its eighth digit.

So it is met only next to a zero of h, whatever the unit of h, and however flat or steep it is elsewhere.
The tolerance depends on the point alone, so it is the same for every method, worker and resumed run.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from optlib._space.space import Space

#: How far from a zero a point may lie, as a share of each variable.
_DISTANCE = 1e-8
#: The same with `keep_feasible`, where a search's finite differences must fit inside the tolerance.
_DISTANCE_IF_KEPT = 1e-4
#: The slope is measured over this share of each variable. Over less, a square would get too little room.
_STEP = 1e-4
#: Near 0, a variable counts as having this size, in a range of 1 or more.
_LEAST_SIZE = 1e-5
#: A change that is so many times that on the other side is a jump, and no slope.
_JUMP = 100
#: The share of a discrete variable's step that rounding may account for.
_ROUNDING = 1e-9

Function = Callable[[np.ndarray], np.ndarray]


class LocalTolerance:
    """Measures the tolerance at a point, or at rows of points, by calls beside them and inside the box."""

    def __init__(self, space: "Space", keep_feasible: bool) -> None:
        self.low = space.low
        self.high = space.high
        width = space.high - space.low
        self.factor = (_DISTANCE_IF_KEPT if keep_feasible else _DISTANCE) / _STEP
        # The steps are unequal, so that the variables' effects do not cancel, as they would in a − b.
        self.shares = _STEP * np.random.default_rng(0).uniform(0.2, 1, space.dim) * ~space.stepped
        self.least_size = np.where(space.logarithmic, 1, _LEAST_SIZE * np.minimum(width, 1))
        self.greatest_size = 0.1 * width / _STEP
        self.stepped = np.flatnonzero(space.stepped & (width >= 2))

    @np.errstate(all="ignore")
    def __call__(self, h: Function, x: np.ndarray, at_x: np.ndarray) -> np.ndarray:
        def change(step: np.ndarray) -> np.ndarray:
            moved = x + step
            np.subtract(x, step, out=moved, where=(moved < self.low) | (moved > self.high))
            return abs(h(moved) - at_x)

        step = self.shares * np.minimum(np.maximum(abs(x), self.least_size), self.greatest_size)
        tolerance = self.factor * change(step)
        broken = abs(at_x) > tolerance
        if not broken.all():
            both_sides = np.fmin(tolerance, _JUMP * self.factor * change(-step))
            tolerance = np.where(broken, tolerance, both_sides)
        # If only discrete variables matter, h may still miss 0 by rounding, unless it is a whole number.
        for j in self.stepped:
            unknown = (tolerance == 0) & (at_x % 1 > 0)
            if not unknown.any():
                break
            next_value = np.eye(1, len(self.low), j)[0]
            tolerance = np.where(unknown, _ROUNDING * change(next_value), tolerance)
        # As a power of 2 it is constant nearby, so that the equality's two faces have opposite gradients.
        return np.where(tolerance < np.inf, 2 ** np.floor(np.log2(tolerance)), 0)
