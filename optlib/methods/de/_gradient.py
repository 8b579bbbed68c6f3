"""Hybrid DE with acceleration and migration (Chiou and Wang 1999)."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from optlib.methods import _finite_differences
from optlib.methods._algorithm import Count, Probability, Weight
from optlib.methods._state import State
from optlib.methods.de._classic import DE

_BEGIN, _EVOLVE, _MIGRATE, _PROBE, _DESCEND = range(5)


def _function(name: str, value: Any) -> Any:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function of one point, got {value!r}")
    return value


class GradientState(State):
    """The last descent: where it began, the gradient there, and how many steps have failed."""

    descended_from: Any
    slope: np.ndarray
    failures: int


class Gradient(DE):
    """A generation is: migration if diversity is lost, a DE step, and acceleration if that left x̂ as it was.

    Acceleration tries x̂ − η ∇f, from η = `eta`, shrinking η on each failure for up to `tries` points; the
    last replaces the worst member if it is better. ∇f is `gradient(x)`, or else forward differences.
    Migration respawns all but x̂ once under `eps1` of their coordinates differ from x̂_j by over `eps2` |x̂_j|.

    The rule for η is optlib's own. No point is descended from twice, and differences count as evaluations.
    """

    eta: Probability = 1.0
    shrink: Probability = 0.25
    tries: Count = 20
    eps1: Probability = 0.1
    eps2: Weight = 0.02
    gradient: Annotated[Callable[[np.ndarray], Any] | None, _function] = None

    state_type = GradientState

    def initial_size(self, dim: int) -> int:
        if self.gradient is None:
            _finite_differences.check_dimension(dim, self.name)
        return self.population

    def start(self, s: GradientState) -> None:
        s.notes["migrations"] = 0
        s.descended_from = None

    def diversity(self, s: GradientState) -> float:
        best = s.x[s.cost.argmin()]
        # Fixed variables cannot differ, and would otherwise keep the share low for good.
        coordinates = (len(s.x) - 1) * max(1, int((s.high > s.low).sum()))
        # Multiplying by |x̂_j|, where the formula divides, is safe at x̂_j = 0.
        return float(np.count_nonzero(abs(s.x - best) > self.eps2 * abs(best)) / coordinates)

    def propose(self, s: GradientState) -> np.ndarray:
        if s.step == _BEGIN:
            s.notes["diversity"] = self.diversity(s)
            s.step = _MIGRATE if s.notes["diversity"] < self.eps1 else _EVOLVE
        if s.step == _EVOLVE:
            return super().propose(s)
        best = s.x[s.cost.argmin()]
        if s.step == _MIGRATE:
            shape = (len(s.x) - 1, len(best))
            downwards = s.rng.random(shape) * (s.high - s.low) < best - s.low
            return best + s.rng.random(shape) * (np.where(downwards, s.low, s.high) - best)
        if s.step == _PROBE:
            return _finite_differences.probes(best, s.low, s.high)
        return (best - self.eta * self.shrink**s.failures * s.slope)[None]

    def accept(self, s: GradientState, points: np.ndarray, costs: np.ndarray) -> None:
        best = s.cost.argmin()
        x = s.x[best].copy()
        cost = s.cost[best]
        if s.step == _MIGRATE:
            others = np.arange(len(s.x)) != best
            s.x[others] = points
            s.cost[others] = costs
            s.notes["migrations"] += 1
            s.step = _EVOLVE
        elif s.step == _EVOLVE:
            super().accept(s, points, costs)
            s.step = _BEGIN
            if s.cost.min() == cost:
                self.accelerate(s)
        elif s.step == _PROBE:
            s.slope = _finite_differences.slope(x, cost, points, costs)
            s.step = _DESCEND
        else:
            s.failures += 1
            if costs[0] < cost or s.failures == self.tries:
                s.step = _BEGIN
                worst = s.cost.argmax()
                if costs[0] < s.cost[worst]:
                    s.x[worst] = points[0]
                    s.cost[worst] = costs[0]

    def accelerate(self, s: GradientState) -> None:
        best = s.x[s.cost.argmin()].copy()
        # A second descent from the same point would only repeat the first one's failures.
        if np.array_equal(best, s.descended_from):
            return
        s.descended_from = best
        s.failures = 0
        s.step = _PROBE
        if self.gradient is not None:
            slope = np.asarray(self.gradient(best.copy()), dtype=float)
            if slope.shape != best.shape:
                raise ValueError(f"gradient must return shape {best.shape}, got {slope.shape}")
            s.slope = s.sign * np.where(np.isfinite(slope), slope, 0)
            s.step = _DESCEND
