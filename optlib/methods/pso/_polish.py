"""L-BFGS (Liu and Nocedal 1989) on finite differences, projected onto the box."""

import math

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.rows import spans
from optlib.methods import _finite_differences
from optlib.methods.pso._enhanced_state import EnhancedState, Phase

#: Differences to try in turn, in multiples of the usual step: forward ones are cheap, wide central
#: ones outlast rounding error in the costs, and narrow central ones follow the sharpest bends.
_STENCILS = ((1,), (256, -256), (1, -1))
#: For each of those, the share of the width at which a step shows that it has given all it can.
_LEAST_STEPS = 1e-9, 1e-9, 0
#: A line search is one batch: around the quasi-Newton step, or at every scale without one.
_NEAR = 2.0 ** np.c_[[2, 1, 0, -1, -2, -4, -8]]
_EVERY_SCALE = 0.25 ** np.c_[:28]
_MEMORY = 10


class Polish(Phase):
    """Descent from `x`: a gradient and a line search in turn, with lengths in widths of the box."""

    #: The points of the line search, or None while the gradient is wanted.
    line: np.ndarray | None = None

    def __init__(self, x: np.ndarray, cost: float) -> None:
        super().__init__(x, cost)
        self.stencil = 0
        self.steps_left = 100 + 10 * len(x)
        self.gradient = np.zeros(len(x))
        self._forget()

    def _forget(self) -> None:
        self.step = np.zeros(len(self.x))
        #: Recent steps s, each with the change y in the gradient over it.
        self.pairs = np.empty((0, 2, len(self.x)))

    def propose(self, s: EnhancedState) -> np.ndarray:
        if self.line is not None:
            return self.line
        return _finite_differences.probes(self.x, s.low, s.high, _STENCILS[self.stencil])

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        n = len(self.x)
        if self.line is not None:
            self._take_step(s, points, costs)
        elif self.stencil:
            self._aim(s, costs[:n], costs[n:], points[:n].diagonal() - points[n:].diagonal())
        else:
            self._aim(s, costs, self.cost, points.diagonal() - self.x)

    # Huge costs overflow, which ends in a line of length zero and so in a failed search.
    @np.errstate(all="ignore")
    def _aim(self, s: EnhancedState, ahead: np.ndarray, behind: np.ndarray | float, h: np.ndarray) -> None:
        """Make the line to search, from the costs at two points that are h apart in each variable."""
        slope = (ahead - behind) / h
        _zero_unless_finite(slope)
        gradient = slope * s.width
        # Only the variables that moved say anything of the curvature.
        change = (gradient - self.gradient) * self.step.astype(bool)
        if 0 < self.step.dot(change) < math.inf:
            self.pairs = np.concatenate([self.pairs, [[self.step, change]]])[-_MEMORY:]
        self.gradient = gradient
        # A variable stays on a wall that the gradient presses it against.
        free = self.x != np.where(gradient > 0, s.low, s.high)
        q = free * gradient
        if len(self.pairs):
            _two_loops(self.pairs, q, np.empty(_MEMORY))
            lengths = _NEAR
        else:
            # Steepest descent, scaled so that its longest coordinate is one width.
            q /= abs(q).max()
            lengths = _EVERY_SCALE
        ascent = q * free * s.width
        _zero_unless_finite(ascent)
        self.line = self.x - lengths * ascent

    def _take_step(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        self.step = self.go_to_best(points, costs) / s.unit
        self.line = None
        if abs(self.step).max() <= _LEAST_STEPS[self.stencil]:
            # The memory is dropped first, and the stencil only if steepest descent fails too.
            if not len(self.pairs):
                self.stencil += 1
            self._forget()
        self.steps_left -= 1
        self.done = self.stencil == len(_STENCILS) or not self.steps_left


@kernel
def _zero_unless_finite(values: np.ndarray) -> None:
    for j, value in enumerate(values):
        if not math.isfinite(value):
            values[j] = 0


@kernel
def _two_loops(pairs: np.ndarray, q: np.ndarray, alpha: np.ndarray) -> None:
    """q ← H q, where H estimates the inverse Hessian (Nocedal 1980). `alpha` is room to work in."""
    for k in range(len(pairs) - 1, -1, -1):
        s = pairs[k, 0]
        y = pairs[k, 1]
        alpha[k] = s @ q / (s @ y)
        for j in spans(len(q)):
            q[j] -= alpha[k] * y[j]
    y = pairs[-1, 1]
    gamma = pairs[-1, 0] @ y / (y @ y)
    for j in spans(len(q)):
        q[j] *= gamma
    for k in range(len(pairs)):
        s = pairs[k, 0]
        y = pairs[k, 1]
        beta = y @ q / (s @ y)
        for j in spans(len(q)):
            q[j] += (alpha[k] - beta) * s[j]
