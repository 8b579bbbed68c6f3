"""Levenberg and Marquardt's descent on a sum of squares, in a box, on finite differences."""

import math
from typing import Any

import numpy as np

from optlib.methods._finite_differences import derivatives
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._solver import Batch, Box
from optlib.methods.auto._sqp import ConstrainedDescent

#: The differences' step, as a share of each variable. A rough model needs the later ones.
DIFFERENCES = (1e-7, 1e-4, 1e-2, 0.2)
#: One step takes a variable at most this share of the way to a limit of 0, where others may lose all effect.
_TOWARDS_ZERO = 0.9
#: The most steps that fail in a row, and the most trials for one step, its corrections included.
_MOST_FAILED = 8
_MOST_TRIALS = 3


def lengths(rows: np.ndarray) -> np.ndarray:
    """The length of each row, without overflow."""
    return np.hypot.reduce(rows, axis=-1, initial=0.0)


def damped_step(A: np.ndarray, r: np.ndarray, radius: float) -> np.ndarray:
    """−(AᵀA + λI)⁻¹Aᵀr, with the least λ that keeps it about within the radius (Moré 1978)."""
    U, sigma, Vt = np.linalg.svd(A, full_matrices=False)
    gradient = sigma * (r @ U)
    curvature = sigma**2 + 1e-30 * sigma[0] ** 2
    for _ in range(20):
        d = gradient / curvature
        length = math.sqrt(d @ d)
        if not length > 1.1 * radius:
            break
        curvature += (length / radius - 1) * length**2 / (d @ (d / curvature))
    return -d @ Vt


def _jacobian(around: Batch, centre: Batch, offsets: np.ndarray) -> np.ndarray:
    """The residuals' derivatives, a column for each variable, from the points at these offsets."""
    changes = (around.residuals - centre.residuals).reshape(*offsets.shape, -1)
    return derivatives(changes, offsets[:, :, None])[0].T


class Marquardt(Descent):
    """Gauss–Newton steps in a trust region. It sees the box, but no constraint.

    A variable's unit is about its size, so that a box of many orders of magnitude needs no log scale.
    """

    #: The widest of the `DIFFERENCES` that have gained a hundredth of the value.
    useful_roughness = 0
    #: The indices of the variables that have next to no effect here.
    idle = np.arange(0)
    #: That of the trust region, in the variables' units.
    radius = 1.0
    restarting = False

    def __init__(self, s: Box, start: Batch, unit: np.ndarray, roughness: Any) -> None:
        super().__init__(s, start, unit)
        #: Which of the `DIFFERENCES` it takes.
        self.roughness = roughness
        self.logarithms = s.space.logarithmic[self.free]
        self._move_to(start)
        self.done = not math.isfinite(self.value)
        #: What the differences are a share of.
        self.scales = np.where(self.x == 0, 1.0, self._size())
        self._probe()

    def tell(self, batch: Any) -> None:
        """Unlike other descents, it hands its steps the whole `Batch`."""
        self.on_outputs(batch)

    def is_near_end(self) -> bool:
        return self.done

    def _move_to(self, point: Batch) -> None:
        self.reached = point
        self.x = point.points[0, self.free]
        self.r = point.residuals[0]
        self.value = self.r @ self.r

    def _probe(self) -> None:
        """Ask for forward differences, or on a rough model for central ones."""
        self.central = self.roughness > 0
        scales = np.minimum(np.where(self.logarithms, 1.0, self.scales), self.width)
        self._difference(DIFFERENCES[self.roughness] * scales)

    def _on_differences(self, batch: Any) -> None:
        """Scale the Jacobian to the variables' units, and find the least and the greatest step of each."""
        x = self.x
        J = _jacobian(batch, self.reached, self.offsets)
        norm = math.sqrt(self.value)
        slopes = lengths(J.T)
        size = np.where(self.logarithms, 1.0, abs(x))
        effects = slopes * size
        # One that the data press against a lower bound of 0 has no size, but is not idle.
        pressed = (self.low == 0) & (self.r @ J > 0.01 * norm * slopes) & (slopes * self.width > norm)
        self.idle = self.free[(effects < 0.01 * norm) & ~pressed]
        # This is about the norm of the data, on which the rounding of the residuals depends.
        signal = max(norm, effects.max())
        self.cost_resolution = 1e-7 * self.value + (3e-13 * signal) ** 2
        # Near 0, a share of the variable itself would be lost in that rounding.
        self.least_scales = 1e-3 * np.fmin(signal / slopes, self.width)
        # A weak variable may move by more than its size, and a strong one, such as a peak's place, by less.
        least = np.fmin(norm / slopes, self.width)
        most = max(norm, np.median(effects)) / slopes
        self.unit = np.fmin(np.maximum(size, least), most)
        self.A = np.nan_to_num(J * self.unit)

        limits = np.array(self.box)
        self.walls = (limits - x) / self.unit
        # A variable that hardly matters any more may go all the way.
        self.walls[(limits == 0) & (effects > 1e-3 * norm)] *= _TOWARDS_ZERO
        self.failed = 0
        self._choose_direction()

    def _step_for(self, r: np.ndarray) -> np.ndarray:
        """The step that best cancels these residuals, with variables held at the walls that they pass."""
        low, high = self.walls
        loose = np.where(r @ self.A > 0, low < 0, high > 0)
        d = np.zeros(len(low))
        while loose.any():
            d[loose] = damped_step(self.A[:, loose], r + self.A @ (d * ~loose), self.radius)
            inside = (low <= d) & (d <= high)
            if inside.all():
                break
            d = d.clip(low, high)
            loose &= inside
        return d

    def _choose_direction(self) -> None:
        d = self._step_for(self.r)
        self.length = math.sqrt(d @ d)
        predicted = self.r + self.A @ d
        # Walls may spoil a long step so that it promises a loss. It then fails, and a shorter one follows.
        self.expected = abs(self.value - predicted @ predicted)
        if self.expected > 1e-3 * self.cost_resolution:
            #: What the best trial for this step gained, and the number of trials.
            self.gain = -math.inf
            self.tries = 0
            self._take(d)
        else:
            # A variable without any slope may be on one step of a rounded model.
            is_stepped = self.value <= self.cost_to_beat and not self.A.any(axis=0).all()
            self._end(rough=self.failed > 2 or is_stepped)

    def _take(self, d: np.ndarray) -> None:
        self.step = d
        self.tries += 1
        self._request(np.clip([self.x + d * self.unit], self.low, self.high), self._on_trial)

    def _on_trial(self, batch: Any) -> None:
        r = batch.residuals[0]
        gain = self.value - r @ r
        if gain > self.gain:
            self.gain = gain
            self.best_trial = batch
            # A step that disappoints shows how the valley bends, and a correction allows for that.
            if gain < 0.75 * self.expected and self.tries < _MOST_TRIALS:
                corrected = self._step_for(r - self.A @ self.step)
                if math.dist(corrected, self.step) < 0.75 * self.length:
                    return self._take(corrected)
        if self.gain < 0.25 * self.expected:
            self.radius = 0.4 * min(self.radius, self.length)
        elif self.gain > 0.75 * self.expected:
            self.radius = max(self.radius, 2 * self.length)
        if self.gain > 0:
            return self._accept()
        self.failed += 1
        if self.failed < _MOST_FAILED:
            return self._choose_direction()
        return self._end(rough=self.expected > self.cost_resolution)

    def _accept(self) -> None:
        if self.gain > 0.01 * self.value:
            self.useful_roughness = self.roughness
        self._move_to(self.best_trial)
        self.scales = np.maximum(abs(self.x), self.least_scales)
        self.values.append(self.value)
        if len(self.values) >= 5:
            recent_gain = self.values[-5] - self.value
            # Give up if, at that pace, it would take thirty times as many steps to catch up with the best.
            self.done = recent_gain < 0.03 * (self.value - self.cost_to_beat)
            if recent_gain < self.cost_resolution:
                return self._end(rough=self.radius < 1e-4)
        return self._probe()

    def _end(self, rough: bool) -> None:
        """If the differences may have misled it, it goes on with wider ones."""
        if rough and self.roughness + 1 < len(DIFFERENCES):
            self.roughness += 1
            self.radius = 1.0
            self._probe()
        else:
            self.done = True


class ConstrainedFit(ConstrainedDescent):
    """Sequential quadratic programming that begins with Gauss and Newton's curvatures, 2 JᵀJ."""

    def __init__(self, s: Box, start: Batch, unit: np.ndarray) -> None:
        super().__init__(s, start, unit)
        self.reached = start

    def tell(self, batch: Batch) -> None:
        self.batch = batch
        super().tell(batch)

    def _move(self, x: np.ndarray, outputs: np.ndarray) -> None:
        self.reached = self.batch
        super()._move(x, outputs)

    def _begin(self, J: np.ndarray, curvature: np.ndarray) -> None:
        super()._begin(J, curvature)
        A = _jacobian(self.batch, self.reached, self.offsets / self.unit)
        B = 2 * A.T @ A
        self.B = B + 1e-10 * np.diag(B.diagonal()) + 1e-3 * self.B
