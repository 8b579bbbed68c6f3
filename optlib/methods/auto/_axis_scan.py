"""A global search along each axis, for an objective that is a sum of functions of one variable."""

import numpy as np

from optlib.methods._cmaes import RESOLUTION
from optlib.methods._state import State
from optlib.methods.auto._solver import Batch, Solver

#: The scan ends when this many rounds, and as many as came before them, have found no better valley.
_PATIENCE = 60
_MOST_ROUNDS = 500


class Scan(Solver):
    """Brent-STEP (Baudiš and Pošík 2015) on all axes at once, if a test finds the objective separable.

    The test swaps coordinates between two points, which leaves the sum of a separable function's two
    values as it was. It costs other objectives two evaluations.
    """

    part = kind = "scan"

    def __init__(self, s: State, base: Batch, other: Batch) -> None:
        self.rng = s.rng
        self.space = s.space
        self.base = s.space.decoded(base.points[0])
        self.other = other.points[0]
        self.pair = np.array([base.costs[0], other.costs[0]])
        self.axes = np.flatnonzero(s.low < s.high)
        self.low, self.high = s.space.decoded(np.array([s.low, s.high]))[:, self.axes]
        self.whole = s.space.discrete[self.axes]
        self.tests_left = 4 if len(self.axes) > 1 else 0
        #: Per axis, the positions tried, in order, and their costs.
        self.at = self.base[self.axes, None]
        self.cost = np.full((len(self.axes), 1), base.costs[0])
        self.joined = self.base
        self.last_gain = 0

    def ask(self) -> np.ndarray:
        if self.tests_left:
            swapped = np.isin(np.arange(len(self.base)), self.rng.permutation(self.axes)[::2])
            return np.where(swapped, [self.other, self.base], [self.base, self.other])
        n, rounds = self.at.shape
        self.next = (self.low, self.high)[rounds - 1] if rounds < 3 else self._promising()
        points = np.tile(self.base, (n + 1, 1))
        points[np.arange(n), self.axes] = self.next
        points[n, self.axes] = self.at[np.arange(n), self.cost.argmin(axis=1)]
        if rounds % 4 or (points[n] == self.joined).all():
            return points[:n]
        self.joined = points[n]
        return points

    def _promising(self) -> np.ndarray:
        """The vertex of a parabola that dips below the best, or else the middle of the easiest interval."""
        rows = np.arange(len(self.at))
        width = (self.high - self.low)[:, None]
        least = self.cost.min(axis=1, keepdims=True)
        above = self.cost - least
        typical = np.median(above, axis=1, keepdims=True)
        aim = 1e-10 * typical + RESOLUTION * np.abs(least)
        gaps = np.diff(self.at) / width
        finest = np.where(self.whole[:, None], 1.5 / width, 1e-9)

        # The least curvature with which the function could reach a new best inside an interval.
        root = np.sqrt(np.fmin(above, 1e6 * typical) + 1e-3 * typical)
        hardness = (root[:, 1:] + root[:, :-1]) / gaps
        ease = np.where(gaps > finest, np.where(hardness > 0, 1 / hardness, gaps), -1)
        k = ease.argmax(axis=1)
        chosen = self.at[rows, k] / 2 + self.at[rows, k + 1] / 2

        slopes = np.diff(above) / gaps
        bend = np.diff(slopes) / (gaps[:, 1:] + gaps[:, :-1])
        ahead = -(slopes[:, :-1] / bend + gaps[:, :-1]) / 2
        dip = above[:, 1:-1] - bend * ahead**2
        valley = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & (np.abs(ahead) > finest / 3) & (dip < -aim)
        k = np.where(valley, dip, np.inf).argmin(axis=1)
        if self.at.shape[1] % 5:
            chosen = np.where(valley[rows, k], self.at[rows, k + 1] + ahead[rows, k] * width[:, 0], chosen)
        return np.where(self.whole, np.rint(chosen), chosen)

    def tell(self, batch: Batch) -> None:
        if self.tests_left:
            self.tests_left -= 1
            four = np.concatenate([self.pair, batch.costs])
            self.done = not abs(four @ [1, 1, -1, -1]) < 1e-9 * np.ptp(four) + RESOLUTION * abs(four).max()
            return
        n, rounds = self.at.shape
        least = self.cost.min(axis=1)
        if (least - batch.costs[:n] > 1e-4 * (np.median(self.cost, axis=1) - least)).any():
            self.last_gain = rounds
        at = np.column_stack([self.at, self.next])
        cost = np.column_stack([self.cost, batch.costs[:n]])
        order = at.argsort(axis=1)
        self.at = np.take_along_axis(at, order, 1)
        self.cost = np.take_along_axis(cost, order, 1)
        self.done = rounds % 4 == 0 and rounds >= min(_MOST_ROUNDS, max(_PATIENCE, 2 * self.last_gain))
