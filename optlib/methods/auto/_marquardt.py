"""Levenberg and Marquardt's descent on a sum of squares, in a box, on finite differences."""

import math
from typing import Any

import numpy as np

from optlib.methods._cmaes import magnitude
from optlib.methods._finite_differences import derivatives, inward, nudged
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


def damped_inverse(A: np.ndarray, r: np.ndarray, radius: float) -> np.ndarray:
    """K = −(AᵀA + λI)⁻¹Aᵀ, with the least λ that keeps the step Kr about within the radius (Moré 1978)."""
    scale = abs(A).max()
    if not 0 < scale < math.inf:
        return np.zeros(A.T.shape)
    U, sigma, Vt = np.linalg.svd(A / scale, full_matrices=False)
    gradient = sigma * (r @ U) / scale
    curvature = sigma**2 + 1e-30
    for _ in range(20):
        d = gradient / curvature
        length = math.sqrt(d @ d)
        if not length > 1.1 * radius:
            break
        curvature += (length / radius - 1) * length**2 / (d @ (d / curvature))
    return -(Vt.T * (sigma / curvature / scale)) @ U.T


def _jacobian(around: Batch, centre: Batch, offsets: np.ndarray) -> np.ndarray:
    """The residuals' derivatives, a column for each variable, from the points at these offsets."""
    changes = (around.residuals - centre.residuals).reshape(*offsets.shape, -1)
    return derivatives(changes, offsets[:, :, None])[0].T


class Marquardt(Descent):
    """Gauss–Newton steps in a trust region. It sees the box, but no constraint.

    Each variable's unit is its own size, so that a box of many orders of magnitude needs no log scale. The
    variables that keep their sign move by amounts, which suits an amplitude, or else `by_factors`, which
    straightens the valley of an a exp(b t).
    """

    #: The widest of the `DIFFERENCES` that have gained a hundredth of the value.
    useful_roughness = 0
    #: For each free variable: its size, and whether it has next to no effect here.
    size = np.zeros(1)
    idle = np.zeros(1, dtype=bool)

    def __init__(
        self, s: Box, start: Batch, unit: np.ndarray, roughness: Any, by_factors: bool, radius: float = 1.0
    ) -> None:
        super().__init__(s, start, unit)
        #: Which of the `DIFFERENCES` it takes.
        self.roughness = roughness
        #: That of the trust region, in the variables' units.
        self.radius = radius
        self.logarithms = s.space.logarithmic[self.free]
        self.signed = (self.low < 0) & (self.high > 0)
        self.by_factors = by_factors & ~(self.signed | self.logarithms)
        #: How far each variable must move to matter.
        self.reach = self.unit
        self._move_to(start)
        self.done = not math.isfinite(self.value)
        self._probe(np.where(self.x == 0, 1.0, magnitude(self.x, self.width)))

    def tell(self, batch: Any) -> None:
        """Unlike other descents, it hands its steps the whole `Batch`."""
        if batch.residuals is None:
            batch = batch._replace(residuals=np.full((len(batch.costs), 1), np.nan))
        self.on_outputs(batch)

    def inherit(self, earlier: Descent) -> None:
        """Nothing is worth keeping: one Jacobian gives all the curvatures."""

    def is_near_end(self) -> bool:
        return self.done

    def _move_to(self, point: Batch) -> None:
        self.reached = point
        self.x = point.points[0, self.free]
        self.r = point.residuals[0]
        self.value = self.r @ self.r

    def _probe(self, lengths: np.ndarray) -> None:
        """Ask for forward differences, or on a rough model for central ones."""
        x = self.x
        self.lengths = np.minimum(np.where(self.logarithms, 1.0, lengths), self.width)
        h = inward(
            x, np.maximum(DIFFERENCES[self.roughness] * self.lengths, 4 * np.spacing(abs(x))), self.high
        )
        ends = np.clip([x + h, x - h] if self.roughness else [x + h], self.low, self.high)
        self.offsets = ends - x
        self._request(nudged(x, ends), self._on_differences)

    def _on_differences(self, batch: Any) -> None:
        """Scale the Jacobian to the variables' units, and find the least and the greatest step of each."""
        x = self.x
        J = _jacobian(batch, self.reached, self.offsets)
        norm = math.sqrt(self.value)
        self.slopes = np.hypot.reduce(J, axis=0, initial=0.0)
        # A variable that crosses 0 must not lose its size there.
        self.size = np.where(self.logarithms, 1.0, np.maximum(abs(x), 0.3 * self.size * self.signed))
        effects = self.slopes * self.size
        # One that the data press against a lower bound of 0 has no size, but is not idle.
        pressed = (self.low == 0) & (self.r @ J > 0.01 * norm * self.slopes)
        self.idle = (effects < 0.01 * norm) & ~(pressed & (self.slopes * self.width > norm))
        #: About the norm of the data, on which the rounding of the residuals depends.
        self.signal = max(norm, effects.max())
        self.cost_resolution = 1e-7 * self.value + (3e-13 * self.signal) ** 2
        self.factors = self.by_factors & (x != 0)
        self.reach = np.maximum(self.size, np.fmin(0.3 * norm / self.slopes, self.width))
        self.unit = np.where(self.factors | self.logarithms, self.size, self.reach)
        self.A = J * self.unit

        limits = np.array(self.box)
        amounts = (limits - x) / self.unit
        # A variable that hardly matters any more may go all the way.
        amounts[(limits == 0) & (self.slopes * abs(x) > 1e-3 * norm)] *= _TOWARDS_ZERO
        self.walls = np.where(self.factors, np.sign(x) * np.log(np.maximum(limits / x, 1e-4)), amounts)
        self.failed = 0
        self._choose_direction()

    def _damped_step(self) -> np.ndarray:
        """The step in the trust region, with each variable in turn held at the wall that it would pass."""
        A = self.A
        low, high = self.walls
        loose = np.where(self.r @ A > 0, low < 0, high > 0)
        d = np.zeros(len(low))
        self.K = np.zeros(A.T.shape)
        while loose.any():
            remaining = self.r + A[:, ~loose] @ d[~loose]
            self.K[loose] = damped_inverse(A[:, loose], remaining, self.radius)
            d[loose] = self.K[loose] @ remaining
            passed = (d < low) | (d > high)
            if not passed.any():
                break
            inside = d.clip(low, high)
            j = np.where(passed, inside / d, np.inf).argmin()
            d[j] = inside[j]
            loose[j] = False
            self.K[j] = 0
        return d

    def _choose_direction(self) -> None:
        d = self._damped_step()
        self.length = math.sqrt(d @ d)
        self.predicted = self.r + self.A @ d
        self.predicted_gain = gain = self.value - self.predicted @ self.predicted
        lag = self.value - self.cost_to_beat
        if gain < -self.cost_resolution and self.failed < _MOST_FAILED:
            # The walls have spoilt the step.
            self.radius /= 4
            self.failed += 1
            self._choose_direction()
        elif not gain > 1e-3 * self.cost_resolution:
            self._end(rough=self.failed > 2 or (lag <= 0 and not self.slopes.all()))
        elif self.length < self.radius / 2 and gain < 0.01 * lag:
            # It is settling well above the best.
            self.done = True
        else:
            #: The best trial for this step, what it gained, and the number of trials.
            self.best_trial = self.reached
            self.gain = -math.inf
            self.tries = 0
            self._take(d)

    def _take(self, d: np.ndarray) -> None:
        x = self.x
        self.step = d
        self.tries += 1
        moved = np.where(self.factors, x * np.exp(np.sign(x) * d), x + d * self.unit)
        self._request(moved.clip(*self.box)[None], self._on_trial)

    def _on_trial(self, batch: Any) -> None:
        r = batch.residuals[0]
        gain = self.value - r @ r
        expected = self.predicted_gain
        if gain > self.gain:
            self.gain = gain
            self.best_trial = batch
            # A step that disappoints shows how the valley bends, and a correction allows for that.
            if gain < 0.75 * expected and self.tries < _MOST_TRIALS:
                correction = self.K @ (r - self.predicted)
                hoped = self.value - np.sum((r + self.A @ correction) ** 2)
                worthwhile = hoped > max(0.25 * expected, gain + 0.1 * expected)
                if worthwhile and np.linalg.norm(correction) < 0.75 * self.length:
                    return self._take((self.step + correction).clip(*self.walls))
        if self.gain < 0.25 * expected:
            self.radius = 0.4 * min(self.radius, self.length)
        elif self.gain > 0.75 * expected:
            self.radius = max(self.radius, 2 * self.length)
        if self.gain > 0:
            return self._accept()
        self.failed += 1
        if self.failed < _MOST_FAILED:
            return self._choose_direction()
        return self._end(rough=expected > self.cost_resolution)

    def _accept(self) -> None:
        if self.gain > 0.01 * self.value:
            self.useful_roughness = self.roughness
        self._move_to(self.best_trial)
        self.values.append(self.value)
        if len(self.values) >= 5:
            recent_gain = self.values[-5] - self.value
            # Give up if, at that pace, it would take thirty times as many steps to catch up with the best.
            self.done = recent_gain < 0.03 * (self.value - self.cost_to_beat)
            if recent_gain < self.cost_resolution:
                return self._end(rough=self.radius < 1e-4)
        # Near 0, a share of the variable itself would be lost in rounding.
        least = 1e-3 * np.fmin(self.signal / self.slopes, self.width)
        return self._probe(np.maximum(abs(self.x), least))

    def _end(self, rough: bool) -> None:
        """If the differences may have misled it, it goes on with wider ones."""
        if rough and self.roughness + 1 < len(DIFFERENCES):
            self.roughness += 1
            self.radius = 1.0
            self._probe(self.lengths)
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
        if self.batch.residuals is not None and self.reached.residuals is not None:
            A = _jacobian(self.batch, self.reached, self.offsets / self.unit)
            B = 2 * A.T @ A
            if B.any():
                self.B = B + 1e-10 * np.diag(B.diagonal()) + 1e-3 * self.B
