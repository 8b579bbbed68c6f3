"""L-BFGS (Liu and Nocedal 1989) on finite differences, projected onto the box."""

import math

import numpy as np

from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import absolute, where
from optlib._kernels.rows import copy_row, spans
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

    def __init__(self, s: EnhancedState, x: np.ndarray, cost: float) -> None:
        super().__init__(x, cost)
        self.stencil = 0
        self.steps_left = 100 + 10 * len(x)
        #: The first `held` pairs are the memory. Each has a recent step s, followed by its curvature s·y; and
        #: the change y in the gradient over that step, followed by room for the recursion's α.
        self.pairs = np.zeros((_MEMORY + 1, 2, len(x) + 1))
        self.held = 0
        self.step, self.gradient = np.zeros((2, len(x)))
        #: The points of the line search, or None while the gradient is wanted.
        self.line: np.ndarray | None = None

    def propose(self, s: EnhancedState) -> np.ndarray:
        if self.line is not None:
            return self.line
        return _finite_differences.probes(self.x, s.low, s.high, _STENCILS[self.stencil])

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        n = len(self.x)
        if self.line is not None:
            self._take_step(s, points, costs)
        elif self.stencil:
            self._aim(s, _finite_differences.slope(points[n:].diagonal(), costs[n:], points[:n], costs[:n]))
        else:
            self._aim(s, _finite_differences.slope(self.x, self.cost, points, costs))

    def _aim(self, s: EnhancedState, slope: np.ndarray) -> None:
        """Make the line to search, from the gradient in the variables' own units."""
        direction, free = np.empty((2, len(slope)))
        self.held = _add_pair(self.pairs, self.held, self.step, self.gradient, slope, s.width)
        _descend(self.pairs[: self.held], self.x, self.gradient, s.low, s.high, free, direction)
        lengths = _NEAR if self.held else _EVERY_SCALE
        with np.errstate(over="ignore"):
            self.line = self.x + lengths * direction

    def _take_step(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        self.step = self.go_to_best(points, costs) / s.unit
        self.line = None
        if abs(self.step).max() <= _LEAST_STEPS[self.stencil]:
            # The memory is dropped first, and the stencil only if steepest descent fails too.
            if not self.held:
                self.stencil += 1
            self.held = 0
            self.step.fill(0)
        self.steps_left -= 1
        self.done = self.stencil == len(_STENCILS) or not self.steps_left


@kernel
def _add_pair(
    pairs: np.ndarray, held: int, step: np.ndarray, gradient: np.ndarray, slope: np.ndarray, width: np.ndarray
) -> int:
    """Renew the gradient, and keep the step if its curvature is positive. Returns how many pairs are held."""
    s = pairs[held, 0]
    y = pairs[held, 1, :-1]
    for j in spans(len(step)):
        new = slope[j] * width[j]
        s[j] = step[j]
        # Only the variables that moved say anything of the curvature.
        y[j] = (new - gradient[j]) * where(step[j] == 0, 0, 1)
        gradient[j] = new
    s[-1] = np.dot(step, y)
    if not 0 < s[-1] < math.inf:
        return held
    if held < _MEMORY:
        return held + 1
    for k in range(held):
        copy_row(pairs[k + 1, 0], pairs[k, 0])
        copy_row(pairs[k + 1, 1], pairs[k, 1])
    return held


@kernel
def _descend(
    pairs: np.ndarray,
    x: np.ndarray,
    gradient: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    free: np.ndarray,
    q: np.ndarray,
) -> None:
    """Fill q with the quasi-Newton step −P H P ∇f. P is `free`: 0 where a wall holds a variable, else 1."""
    for j in spans(len(x)):
        free[j] = where(x[j] == where(gradient[j] > 0, low[j], high[j]), 0, 1)
        q[j] = free[j] * gradient[j]
    unit = 1.0
    if len(pairs):
        _two_loops(pairs, q)
    else:
        # Steepest descent, scaled so that its longest coordinate is one width.
        unit = 0.0
        for coordinate in q:
            unit = np.maximum(unit, abs(coordinate))
    for j in spans(len(x)):
        step = q[j] / unit * free[j] * (low[j] - high[j])
        # Huge costs overflow, which ends in a line of length zero and so in a failed search.
        q[j] = where(absolute(step) < math.inf, step, 0)


@inline
def _two_loops(pairs: np.ndarray, q: np.ndarray) -> None:
    """q ← H q, where H estimates the inverse Hessian (Nocedal 1980)."""
    for k in range(len(pairs) - 1, -1, -1):
        s = pairs[k, 0]
        y = pairs[k, 1]
        alpha = y[-1] = np.dot(s[:-1], q) / s[-1]
        for j in spans(len(q)):
            q[j] -= alpha * y[j]
    y = pairs[-1, 1, :-1]
    gamma = pairs[-1, 0, -1] / np.dot(y, y)
    for j in spans(len(q)):
        q[j] *= gamma
    for k in range(len(pairs)):
        s = pairs[k, 0]
        y = pairs[k, 1]
        beta = np.dot(y[:-1], q) / s[-1]
        for j in spans(len(q)):
            q[j] += (y[-1] - beta) * s[j]
