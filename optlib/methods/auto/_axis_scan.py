"""A global search along each axis, for an objective that is a sum of functions of one variable."""

import numpy as np

from optlib.methods._cmaes import RESOLUTION
from optlib.methods._finite_differences import nudged
from optlib.methods.auto._solver import Batch, Box, Solver

#: The scan ends when so many positions on each axis, and as many as came before, find no better valley.
_PATIENCE = 60
_MOST_POSITIONS = 500


class Scan(Solver):
    """Brent-STEP (Baudiš and Pošík 2015) on all axes at once, if a test finds the objective separable.

    The test swaps coordinates between two points, which leaves the sum of a separable function's two
    values as it was. It costs other objectives two evaluations. A round then tries one position on each axis,
    or as many as there are workers for.
    """

    part = kind = "scan"

    def __init__(self, s: Box, pair: Batch) -> None:
        self.rng = s.rng
        self.base = s.space.decoded(pair.points[0])
        self.other = pair.points[1]
        self.pair = pair.costs
        self.axes = np.flatnonzero(s.width)
        self.ends = s.space.decoded(np.array([s.low, s.high])).T[self.axes]
        self.integers = s.space.discrete[self.axes, None]
        self.tests_left = 4 if len(self.axes) > 1 else 0
        #: For each axis, the positions tried, in order, and their costs.
        self.positions = self.base[self.axes, None]
        self.costs = np.full(self.positions.shape, pair.cost)
        #: The best positions of all the axes, as they were when last evaluated together.
        self.joined = self.base
        self.rounds = 1
        self.last_gain = 0

    def ask(self) -> np.ndarray:
        if self.tests_left:
            swapped = np.isin(np.arange(len(self.base)), self.rng.permutation(self.axes)[::2])
            return np.where(swapped, [self.other, self.base], [self.base, self.other])
        self.next = self.ends[:, [self.rounds - 1]] if self.rounds < 3 else self._promising()
        points = nudged(self.base, self.next.T, self.axes)
        joined = self.base.copy()
        joined[self.axes] = self.positions[np.arange(len(self.axes)), self.costs.argmin(axis=1)]
        if self.rounds % 4 or (joined == self.joined).all():
            return points
        self.joined = joined
        return np.vstack([points, joined])

    def _promising(self) -> np.ndarray:
        """For each axis, the middles of the easiest intervals, or the vertex of a parabola below the best."""
        rows = np.arange(len(self.axes))[:, None]
        width = np.diff(self.ends)
        least = self.costs.min(axis=1, keepdims=True)
        above = self.costs - least
        typical = np.median(above, axis=1, keepdims=True)
        gaps = np.diff(self.positions) / width
        finest = np.where(self.integers, 1.5 / width, 1e-9)

        # The least curvature with which the function could reach a new best inside an interval.
        root = np.sqrt(np.fmin(above, 1e6 * typical) + 1e-3 * typical)
        hardness = (root[:, 1:] + root[:, :-1]) / gaps
        ease = np.where(gaps > finest, np.where(hardness > 0, 1 / hardness, gaps), -1)
        count = max(1, (self.room - 1) // len(rows))
        if count > 2:
            # Halving the intervals beside the best position closes in on a kink, where parabolas fail.
            ease[(above[:, 1:] * above[:, :-1] == 0) & (gaps > finest)] = np.inf
        k = (-ease).argsort(kind="stable")[:, :count]
        chosen = self.positions[rows, k] / 2 + self.positions[rows, k + 1] / 2

        slopes = np.diff(above) / gaps
        bend = np.diff(slopes) / (gaps[:, 1:] + gaps[:, :-1])
        ahead = -(slopes[:, :-1] / bend + gaps[:, :-1]) / 2
        dip = above[:, 1:-1] - bend * ahead**2
        deep = dip < -(1e-10 * typical + RESOLUTION * abs(least))
        valley = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & (abs(ahead) > finest / 3) & deep
        k = np.where(valley, dip, np.inf).argmin(axis=1, keepdims=True)
        if self.rounds % 5:
            vertex = self.positions[rows, k + 1] + ahead[rows, k] * width
            np.copyto(chosen[:, -1:], vertex, where=valley[rows, k])
        return np.where(self.integers, np.rint(chosen), chosen)

    def tell(self, batch: Batch) -> None:
        if self.tests_left:
            self.tests_left -= 1
            four = np.concatenate([self.pair, batch.costs])
            self.done = not abs(four @ [1, 1, -1, -1]) < 1e-9 * np.ptp(four) + RESOLUTION * abs(four).max()
            return
        tried = self.positions.shape[1]
        new = batch.costs[: self.next.size].reshape(-1, len(self.axes)).T
        least = self.costs.min(axis=1)
        if (least - new.min(axis=1) > 1e-4 * (np.median(self.costs, axis=1) - least)).any():
            self.last_gain = tried
        positions = np.hstack([self.positions, self.next])
        order = positions.argsort(axis=1)
        self.positions = np.take_along_axis(positions, order, 1)
        self.costs = np.take_along_axis(np.hstack([self.costs, new]), order, 1)
        # Positions that are chosen together tell less than those chosen one after another.
        patience = _PATIENCE * min(2, new.shape[1])
        self.done = self.rounds % 4 == 0 and tried >= min(_MOST_POSITIONS, max(patience, 2 * self.last_gain))
        self.rounds += 1
