"""Which variables take whole values, and which a descent can move."""

import numpy as np

from optlib._space.space import Space
from optlib.methods._cmaes import RESOLUTION


class Lattice:
    """A space's discrete coordinates, with the integers that it searches on a log scale."""

    def __init__(self, space: Space) -> None:
        self.axes = np.flatnonzero(space.stepped)
        self.log = space.logarithmic[self.axes]
        self.ordered = ~space.unordered[self.axes]
        ends = self._unrounded(np.array([space.low, space.high]))
        #: The least and the greatest whole value of each.
        self.ends = np.rint(ends + np.c_[[0.5, -0.5]])
        self.low, self.high = self.ends
        size = np.maximum(abs(space.low), abs(space.high))
        #: The continuous variables, but for those whose bounds differ by little more than rounding.
        self.movable = ~space.stepped & (space.high - space.low > 10 * RESOLUTION * size + 1e-300)
        self.has_continuous = self.movable.any()
        self.has_discrete = len(self.axes) > 0

    def _unrounded(self, points: np.ndarray) -> np.ndarray:
        z = points[..., self.axes]
        return np.exp(z, out=z, where=self.log)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The whole numbers that points stand for."""
        # Adding 0 turns −0 into 0.
        return np.rint(self._unrounded(points)).clip(*self.ends) + 0.0

    def placed(self, points: np.ndarray, z: np.ndarray) -> np.ndarray:
        """A copy of the points, with these whole numbers."""
        points = points.copy()
        points[..., self.axes] = np.log(z, out=z.copy(), where=self.log)
        return points
