"""Quasi-Newton descent in a box, on finite differences."""

import math
from bisect import insort
from collections.abc import Callable
from operator import itemgetter

import numpy as np
from scipy.linalg.lapack import dposv

from optlib.methods._cmaes import RESOLUTION, magnitude
from optlib.methods._finite_differences import beside, derivatives, nudged
from optlib.methods.auto._solver import Batch, Box, Solver


class Descent(Solver):
    """BFGS from one point, which moves the real variables and leaves the integers.

    A descent begins with central differences, whose curvatures give each variable its own unit. It goes on
    with forward differences until they stall, then with central ones, and begins afresh until that gains
    nothing. No threshold depends on the objective's unit.
    """

    part = "local"
    #: The change of value that the step in hand promises.
    slope = -math.inf
    #: The estimate of the Hessian, and the Jacobian of the objective and the constraints.
    B: np.ndarray
    J: np.ndarray
    #: The steps of the latest differences, with a row for each side.
    offsets: np.ndarray
    #: What to do with the outputs at the points asked for.
    on_outputs: Callable[[np.ndarray], None]
    #: By how much the value changes when the variables do in their sixth digit.
    cost_resolution = 0.0
    #: Whether it takes central differences, and whether it is about to estimate the Hessian anew.
    central = False
    restarting = True
    value_at_restart = math.inf
    #: The point that `look_ahead` last took differences round, and their ends.
    ahead = (np.full(1, np.nan), np.empty(0))

    def __init__(self, s: Box, start: Batch, unit: np.ndarray) -> None:
        self.free = free = np.flatnonzero(s.lattice.movable)
        self.full_point = start.points[0]
        self.low = s.low[free]
        self.high = s.high[free]
        self.box = (self.low, self.high)
        self.width = s.width[free]
        self.x = self.full_point[free]
        self.outputs = start.outputs[0]
        #: The longest step. Derivatives are per unit, so that the widest box cannot overflow.
        self.unit = np.minimum(unit[free], self.width)
        self.start_cost = start.cost
        #: The value after each step.
        self.values: list[float] = []
        self._difference(1e-4 * np.clip(abs(self.x), 1e-2 * self.unit, self.unit))

    def ask(self) -> np.ndarray:
        return self._with_fixed_variables(self.trials)

    def _with_fixed_variables(self, trials: np.ndarray) -> np.ndarray:
        if len(self.free) == len(self.full_point):
            return trials
        points = np.tile(self.full_point, (len(trials), 1))
        points[:, self.free] = trials
        return points

    def look_ahead(self) -> np.ndarray | None:
        """The differences round a trial point, with the steps last used, in case the descent moves there."""
        if self.on_outputs != self._on_trial:
            return None
        x = self.trials[0]
        self.ahead = (x, (x + self.offsets).clip(self.low, self.high))
        return self._with_fixed_variables(nudged(*self.ahead))

    def adopt_look_ahead(self) -> bool:
        """They will do if it has moved there, and their steps are within a factor of 30 of those it wants."""
        x, ends = self.ahead
        if self.on_outputs == self._on_trial or (x != self.x).any() or ends.shape != self.offsets.shape:
            return False
        if not (abs(np.log((ends - x) / self.offsets)) < math.log(30)).all():
            return False
        self.offsets = ends - x
        self.trials = nudged(x, ends)
        return True

    def tell(self, batch: Batch) -> None:
        self.on_outputs(batch.outputs)

    def inherit(self, earlier: "Descent") -> None:
        """Begin with the curvatures that a descent has learnt on a problem much like this one."""
        self.B = earlier.B.copy()
        self.J = earlier.J
        self.step = 0 * self.x
        self.restarting = False
        self._difference(self._steps())

    def is_near_end(self) -> bool:
        """Whether it has stalled once, or has too little left to gain to matter beside `cost_to_beat`."""
        return (
            self.done
            or self.central
            or -self.slope < 1e-5 * abs(self.outputs[0] - self.cost_to_beat) < math.inf
        )

    def _request(self, trials: np.ndarray, on_outputs: Callable[[np.ndarray], None]) -> None:
        self.trials = trials
        self.on_outputs = on_outputs

    # Derivatives

    def _size(self) -> np.ndarray:
        """The size of each variable, against which its changes are measured."""
        return np.minimum(magnitude(self.x, self.width), self.width)

    def _steps(self) -> np.ndarray:
        """Differences that balance rounding against truncation, given the curvature."""
        length = self.unit * np.sqrt(abs(self.outputs[0]) / self.B.diagonal())
        if self.central or self.restarting:
            return np.fmin(np.fmax(1e-5 * length, 1e-7 * self._size()), 1e-4 * self.unit)
        return np.fmin(np.fmax(3e-8 * length, 1e-10 * self._size()), 1e-7 * self.unit)

    def _difference(self, h: np.ndarray) -> None:
        """Ask for all the differences as one batch, stepping away from a wall that is too near."""
        x = self.x
        if self.restarting:
            self.low, self.high = self.box
        ends = beside(x, h, self.low, self.high, self.central or self.restarting)
        self.offsets = ends - x
        self._request(nudged(x, ends), self._on_differences)

    def _on_differences(self, outputs: np.ndarray) -> None:
        h = (self.offsets / self.unit)[:, :, None]
        changes = (outputs - self.outputs).reshape(*self.offsets.shape, -1)
        if self.restarting and self.values:
            # A cliff on one side of a variable, or no value there, is a wall until the next restart.
            rise = changes[:, :, 0]
            cliff = (rise > -1e3 * rise[::-1]) & (rise[::-1] <= 0) & (h[0] * h[1] < 0).T
            changes[cliff, 0] = np.nan
            self.low = np.where((cliff & (self.offsets < 0)).any(axis=0), self.x, self.low)
            self.high = np.where((cliff & (self.offsets > 0)).any(axis=0), self.x, self.high)
        slopes, curvatures = derivatives(changes, h)
        J = slopes.T
        if self.restarting:
            self._begin(J, curvatures.T)
        else:
            self._learn(J)
        self.J = J
        self._choose_direction()

    def _begin(self, J: np.ndarray, curvature: np.ndarray) -> None:
        diagonal = np.maximum(abs(curvature[0]), 2 * abs(J[0]))
        self.B = np.diag(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
        self.value_at_restart = self.outputs[0]

    def _learn(self, J: np.ndarray) -> None:
        self._update(J[0] - self.J[0])

    def _update(self, y: np.ndarray) -> None:
        """BFGS with Powell's damping, and scaled down where it overrates the curvature (Al-Baali 1998)."""
        s = self.step
        Bs = self.B @ s
        sBs = s @ Bs
        sy = s @ y
        if not (0 < sBs < math.inf and math.isfinite(sy)):
            return
        if 0 < sy < sBs and len(self.outputs) == 1:
            shrink = max(0.1, sy / sBs)
            self.B *= shrink
            Bs *= shrink
            sBs *= shrink
        if sy < 0.2 * sBs:
            theta = 0.8 * sBs / (sBs - sy)
            y = theta * y + (1 - theta) * Bs
            sy = 0.2 * sBs
        self.B += y[:, None] * (y / sy) - Bs[:, None] * (Bs / sBs)

    # The line search

    def _choose_direction(self) -> None:
        """Newton's step in the variables that no wall holds."""
        g = self.J[0]
        x = self.x
        loose = ~np.where(g > 0, x <= self.low, x >= self.high)
        d = np.zeros(len(x))
        count = np.count_nonzero(loose)
        if count:
            _, solved, failed = dposv(self.B if count == len(x) else self.B[loose][:, loose], -g[loose])
            d[loose] = 0 if failed else solved
        self.slope = g @ d
        self.direction = d * self.unit
        if not RESOLUTION * abs(self.outputs[0]) < -self.slope < math.inf:
            return self._on_stall()
        self.least_step = 10 * RESOLUTION * magnitude(x, self.width)
        #: The steps tried along this direction, in order, with their values and points.
        self.line = [(0.0, self.outputs[0], x)]
        return self._try_step(min(1.0, 1 / abs(d).max()))

    def _try_step(self, t: float) -> None:
        trial = np.fmin(np.fmax(self.x + t * self.direction, self.low), self.high)
        if not np.count_nonzero(abs(trial - self.x) > self.least_step):
            return self._on_stall()
        self.t = t
        return self._request(trial[None], self._on_trial)

    def _on_trial(self, outputs: np.ndarray) -> None:
        """Follow parabolas through the best step and its neighbours, while they promise enough."""
        line = self.line
        insort(line, (self.t, outputs[0, 0], self.trials[0]), key=itemgetter(0))
        ts, fs, points = zip(*line, strict=True)
        k = fs.index(min(fs))
        if k == 0:
            if len(line) > 7 or -self.slope * ts[1] < RESOLUTION * abs(fs[0]):
                return self._on_stall()
            vertex = -self.slope * ts[1] / (2 * (fs[1] - fs[0] - self.slope * ts[1]))
            return self._try_step(ts[1] * max(0.1 if len(line) < 4 else 0.01, vertex))
        if len(line) == 2:
            bend = ((fs[1] - fs[0]) / ts[1] - self.slope) / ts[1]
            slope = self.slope + 2 * bend * ts[1]
        else:
            # The two steps beside the best, or the two before it if it is the longest.
            a = k - 1
            b = k + 1
            if b == len(line):
                a = k - 2
                b = k - 1
            to_a = (fs[a] - fs[k]) / (ts[a] - ts[k])
            to_b = (fs[b] - fs[k]) / (ts[b] - ts[k])
            bend = (to_b - to_a) / (ts[b] - ts[a])
            slope = to_a + bend * (ts[k] - ts[a])
        ahead = min(-slope / (2 * bend), 9 * ts[k]) if bend > 0 else 3 * ts[k]
        promise = -ahead * (slope + bend * ahead)
        if len(line) < 12 and promise > 0.1 * (fs[0] - fs[k]) and ts[k] + ahead > 0:
            return self._try_step(ts[k] + ahead)
        return self._move(points[k], np.array([fs[k]]))

    def _move(self, x: np.ndarray, outputs: np.ndarray) -> None:
        self.step = (x - self.x) / self.unit
        self.x = x
        self.outputs = outputs
        self.restarting = False
        value = outputs[0]
        self.values.append(value)
        # Give up if, at the recent pace, it would take a hundred such windows to catch up with the best.
        window = 3 + len(x) // 2
        if len(self.values) > window:
            self.done = self.values[-window - 1] - value < 0.01 * (value - self.cost_to_beat)
        # A step no longer than the differences is within their error.
        if all(abs(self.step * self.unit) < abs(self.offsets[0])):
            self.central = True
        self._difference(self._steps())

    def _on_stall(self) -> None:
        """Try more exact differences, then a restart, then end."""
        value = self.outputs[0]
        sixth_digit = 1e-6 * self._size() / self.unit
        self.cost_resolution = self.B.diagonal() @ sixth_digit**2 + 100 * RESOLUTION * abs(value)
        settled = self.central and self.value_at_restart - value <= self.cost_resolution
        self.done = bool(
            self.restarting or settled or value - self.cost_to_beat > self.value_at_restart - value
        )
        self.restarting = self.central
        self.central = True
        self._difference(self._steps())
