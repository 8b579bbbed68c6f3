"""Levenberg and Marquardt's descent on a sum of squares, in a box, on finite differences."""

import math

import numpy as np

from optlib.methods._cmaes import magnitude
from optlib.methods._finite_differences import derivatives, inward, nudged
from optlib.methods._state import State
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._solver import Batch
from optlib.methods.auto._sqp import ConstrainedDescent

#: The differences' step, as a share of each variable. A rough model needs the later ones.
DIFFERENCES = (1e-7, 1e-4, 1e-2, 0.2)
#: One step takes a variable at most this share of the way to a limit of 0, where others may lose all effect.
_TOWARDS_ZERO = 0.9
#: The most steps that fail in a row, and the most corrections of one step.
_MOST_FAILED, _MOST_CORRECTED = 8, 2


def damped_inverse(A: np.ndarray, r: np.ndarray, radius: float) -> np.ndarray:
    """K = −(AᵀA + λI)⁻¹Aᵀ, with the least λ that keeps the step Kr about within the radius (Moré 1978)."""
    if not 0 < (scale := abs(A).max()) < math.inf:
        return np.zeros(A.T.shape)
    U, sigma, Vt = np.linalg.svd(A / scale, full_matrices=False)
    pull, damping = sigma * (r @ U) / scale, 1e-24
    for _ in range(20):
        d = pull / (sigma**2 + damping)
        if not (length := math.sqrt(d @ d)) > 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (d @ (d / (sigma**2 + damping)))
    return -(Vt.T * (sigma / (sigma**2 + damping) / scale)) @ U.T


class Marquardt(Descent):
    """Gauss–Newton steps in a trust region. It sees the box, but no constraint.

    Each variable's unit is its own size, so that a box of many orders of magnitude needs no log scale. At
    random, a descent moves the variables that keep their sign either by amounts, which suits an amplitude,
    or by factors, which straightens the valley of an a exp(b t).
    """

    def __init__(self, s: State, start: Batch, unit: np.ndarray, roughness: int = 0) -> None:
        super().__init__(s, start, unit)
        #: Which of the `DIFFERENCES` it takes, and the widest that have gained a hundredth of the value.
        self.roughness, self.helpful = roughness, 0
        self.reached, self.radius, self.logarithms = start, 1.0, s.space.logarithmic[self.free]
        self.signed = (self.low < 0) & (self.high > 0)
        self.by_factors = ~(self.signed | self.logarithms) & (s.rng.random() < 0.5)
        #: The variables that have next to no effect here.
        self.idle = np.zeros(len(self.x), dtype=bool)
        self.grown = self.unit
        self.size, self.done = 0 * self.x, not math.isfinite(self.value)
        self._probe(np.where(self.logarithms, 1.0, magnitude(self.x, self.width)))

    @property
    def r(self) -> np.ndarray:
        """The residuals at x."""
        return self.reached.residuals[0]

    @property
    def value(self) -> float:
        """The sum of squares at x."""
        return float(self.r @ self.r)

    def tell(self, batch: Batch) -> None:
        self.batch, rows = batch, batch.residuals
        self.on_outputs(np.full((len(batch.costs), len(self.r)), np.nan) if rows is None else rows)

    def inherit(self, earlier: Descent) -> None:
        """Nothing is worth keeping: one Jacobian gives all the curvatures."""

    def is_near_end(self) -> bool:
        return self.done

    def _probe(self, lengths: np.ndarray) -> None:
        """Ask for forward differences, or on a rough model for central ones."""
        x, self.lengths = self.x, lengths
        h = np.maximum(DIFFERENCES[self.roughness] * np.minimum(lengths, self.width), 4 * np.spacing(abs(x)))
        h = inward(x, h, self.high)
        ends = np.clip([x + h, x - h] if self.roughness else [x + h], self.low, self.high)
        self.offsets = ends - x
        self._request(nudged(x, ends), self._on_differences)

    def _on_differences(self, rows: np.ndarray) -> None:
        changes = (rows - self.r).reshape(*self.offsets.shape, -1)
        J, x, norm = derivatives(changes, self.offsets[:, :, None])[0].T, self.x, math.sqrt(self.value)
        self.effects = effects = np.hypot.reduce(J, axis=0, initial=0.0)
        # A variable that crosses 0 must not lose its size there.
        self.size = np.where(self.logarithms, 1.0, np.maximum(abs(x), 0.3 * self.size * self.signed))
        self.idle = effects * self.size < 0.01 * norm
        #: About the norm of the data, on which the rounding of the residuals depends.
        self.signal = max(norm, (effects * self.size).max())
        self.cost_resolution = 1e-7 * self.value + (1e-11 * self.signal) ** 2
        # One that is too small to matter may grow until it does.
        self.factors = self.by_factors & (x != 0)
        self.grown = grown = np.maximum(self.size, np.fmin(0.3 * norm / effects, self.width))
        self.unit = np.where(self.factors | self.logarithms, self.size, grown)
        self.A, self.failed = J * self.unit, 0
        self.walls = self._walls()
        self._choose_direction()

    def _walls(self) -> np.ndarray:
        """The least and the greatest step of each variable."""
        limits = np.array([self.low, self.high])
        amounts = (limits - self.x) / self.unit
        # A variable that hardly matters any more may go all the way.
        amounts[(limits == 0) & (self.effects * abs(self.x) > 1e-3 * math.sqrt(self.value))] *= _TOWARDS_ZERO
        return np.where(self.factors, np.sign(self.x) * np.log(np.maximum(limits / self.x, 1e-4)), amounts)

    def _choose_direction(self) -> None:
        """The damped step, with each variable in turn held at the wall that it would pass."""
        A, r, (low, high) = self.A, self.r, self.walls
        loose, d = np.where(r @ A > 0, low < 0, high > 0), np.zeros(len(self.x))
        self.K = np.zeros(A.T.shape)
        while loose.any():
            held = r + A[:, ~loose] @ d[~loose]
            self.K[loose] = damped_inverse(A[:, loose], held, self.radius)
            d[loose] = self.K[loose] @ held
            inside = d.clip(low, high)
            if not (passed := (d < low) | (d > high)).any():
                break
            j = np.where(passed, inside / d, np.inf).argmin()
            d[j], loose[j], self.K[j] = inside[j], False, 0
        self.linear, self.length = r + A @ d, math.sqrt(d @ d)
        self.promise = self.value - self.linear @ self.linear
        if self.promise < -self.cost_resolution and self.failed < _MOST_FAILED:
            # The walls have spoilt it.
            self.radius, self.failed = self.radius / 4, self.failed + 1
            return self._choose_direction()
        if not self.promise > 1e-3 * self.cost_resolution:
            return self._end(
                rough=self.failed > 2 or (self.value <= self.cost_to_beat and not self.effects.all())
            )
        if self.length < self.radius / 2 and self.promise < 0.01 * (self.value - self.cost_to_beat):
            # It is settling well above the best.
            return self._end(rough=False)
        self.tried: list[tuple[float, np.ndarray, np.ndarray, Batch]] = []
        return self._take(d)

    def _take(self, d: np.ndarray) -> None:
        x, self.step = self.x, d
        moved = np.where(self.factors, x * np.exp(np.sign(x) * d), x + d * self.unit)
        self._request(moved.clip(self.low, self.high)[None], self._on_trial)

    def _on_trial(self, rows: np.ndarray) -> None:
        """A step that disappoints shows how the valley bends, and a correction allows for that."""
        r = rows[0]
        self.tried.append((float(np.fmin(r @ r, math.inf)), self.step, r, self.batch))
        value, d, r, batch = best = min(self.tried, key=lambda tried: tried[0])
        gain = self.value - value
        if gain < 0.75 * self.promise and best is self.tried[-1] and len(self.tried) <= _MOST_CORRECTED:
            correction = self.K @ (r - self.linear)
            hoped = np.sum((r + self.A @ correction) ** 2)
            worthwhile = hoped < min(self.value - 0.25 * self.promise, value - 0.1 * self.promise)
            if worthwhile and np.linalg.norm(correction) < 0.75 * self.length:
                return self._take((d + correction).clip(*self.walls))
        if gain < 0.25 * self.promise:
            self.radius = 0.4 * min(self.radius, self.length)
        elif gain > 0.75 * self.promise:
            self.radius = max(self.radius, 2 * self.length)
        if gain > 0:
            return self._go(batch, gain)
        self.failed += 1
        return (
            self._choose_direction()
            if self.failed < _MOST_FAILED
            else self._end(rough=self.promise > self.cost_resolution)
        )

    def _go(self, batch: Batch, gain: float) -> None:
        self.helpful = self.roughness if gain > 0.01 * self.value else self.helpful
        self.reached, self.x = batch, batch.points[0, self.free]
        self.values.append(self.value)
        recent = self.values[-5] - self.value if len(self.values) >= 5 else math.inf
        # Give up if, at the recent pace, it would take thirty such spells to catch up with the best.
        self.done = recent < 0.03 * (self.value - self.cost_to_beat)
        if recent < self.cost_resolution:
            return self._end(rough=self.radius < 1e-4)
        # Near 0, a share of the variable itself would be lost in rounding.
        least = 1e-3 * np.fmin(self.signal / self.effects, self.width)
        return self._probe(np.where(self.logarithms, 1.0, np.maximum(abs(self.x), least)))

    def _end(self, rough: bool) -> None:
        """If the differences may have misled it, it goes on with wider ones."""
        self.done = self.done or not (rough and self.roughness + 1 < len(DIFFERENCES))
        if not self.done:
            self.roughness, self.radius = self.roughness + 1, 1.0
            self._probe(self.lengths)


class ConstrainedFit(ConstrainedDescent):
    """Sequential quadratic programming that begins with Gauss and Newton's curvatures, 2 JᵀJ."""

    def __init__(self, s: State, start: Batch, unit: np.ndarray) -> None:
        super().__init__(s, start, unit)
        self.batch = self.reached = start

    def tell(self, batch: Batch) -> None:
        self.batch = batch
        super().tell(batch)

    def _move(self, x: np.ndarray, outputs: np.ndarray) -> None:
        self.reached = self.batch
        super()._move(x, outputs)

    def _begin(self, J: np.ndarray, curvature: np.ndarray) -> None:
        super()._begin(J, curvature)
        if self.batch.residuals is not None and self.reached.residuals is not None:
            changes = (self.batch.residuals - self.reached.residuals).reshape(*self.offsets.shape, -1)
            A = derivatives(changes, (self.offsets / self.unit)[:, :, None])[0]
            B = 2 * A @ A.T
            self.B = B + 1e-10 * np.diag(B.diagonal()) + 1e-3 * self.B if B.any() else self.B
