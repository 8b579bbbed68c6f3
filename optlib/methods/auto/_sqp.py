"""Sequential quadratic programming: the descent under constraints."""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dpotrf, dtrtri

from optlib.methods._cmaes import RESOLUTION, magnitude
from optlib.methods._least_distance import least_distance
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._solver import Batch, Box


def quadratic_step(
    B: np.ndarray, g: np.ndarray, A: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The d that minimises g·d + d·Bd/2 with Ad ≤ b, and its multipliers; None if there is none.

    In B's metric this is the nearest point of a polytope.
    """
    R, failed = dpotrf(B)
    if failed:
        return None
    inverse = dtrtri(R)[0]
    shift = g @ inverse
    G = A @ inverse
    norms = np.sqrt(np.vecdot(G, G))
    norms[norms == 0] = 1
    h = (b + G @ shift) / norms
    G /= norms[:, None]
    if h.min() >= 0:
        return -inverse @ shift, np.zeros(len(b))
    u, _, residual = least_distance(G, h / -h.min())
    if residual < 1e-7:
        return None
    weights = u * -h.min() / residual**2
    z = -weights @ G - shift
    # Where the constraints hold back a long step, z is a small difference of large terms: correct it.
    active = weights > 0
    z += np.linalg.lstsq(G[active], (b / norms - G @ z)[active], rcond=1e-13)[0]
    return inverse @ z, weights / norms


class ConstrainedDescent(Descent):
    """Han and Powell's method, with an ℓ1 merit function and a second-order correction.

    A constraint such as |h(x)| − 1e-4 is a thin slab, of which a gradient shows one face. Once a gradient
    has turned right round, steps may go only twice as deep into that constraint as any point has been.
    """

    #: Whether the last step had to let the linearised constraints give way, and how many in a row have.
    elastic = False
    elastic_steps = 0
    restarts = 0
    multipliers: np.ndarray
    #: Whether it takes wide differences, which the output of a simulator may need.
    rough = False

    def __init__(self, s: Box, start: Batch, unit: np.ndarray) -> None:
        super().__init__(s, start, unit)
        count = len(self.outputs) - 1
        #: The price of each constraint in the merit function.
        self.weights: np.ndarray = np.zeros(count)
        #: Which constraints have proved to be thin slabs, and the lowest value that each has had.
        self.slab = np.zeros(count, dtype=bool)
        self.deepest = np.zeros(count)
        #: Whether the objective has no value outside the constraints, so that every step must stay inside.
        self.keeps_feasible = s.space.keeps_feasible
        self.may_be_rough = s.space.measures_tolerance

    def tell(self, batch: Batch) -> None:
        self.deepest = np.fmin(self.deepest, np.fmin.reduce(batch.excess))
        super().tell(batch)

    def is_near_end(self) -> bool:
        return self.done or ((self.outputs[1:] <= 0).all() and (self.restarts > 0 or super().is_near_end()))

    def _size(self) -> np.ndarray:
        return abs(self.x).clip(1e-3 * self.unit, self.width)

    def _steps(self) -> np.ndarray:
        size = self._size()
        if self.keeps_feasible:
            return 1e-8 * size
        if self.rough:
            return 1e-3 * size
        if not self.slab.any():
            return (1e-6 if self.restarting else 1e-8) * size
        # A difference that crosses the middle of a slab would have the wrong slope.
        room = abs(self.outputs[1:]) - self.deepest
        safe = 0.3 * self.unit * np.fmin.reduce(room[:, None] / abs(self.J[1:]), initial=np.inf)
        return np.clip(safe, 1e-12 * size, 1e-8 * size)

    def _begin(self, J: np.ndarray, curvature: np.ndarray) -> None:
        self.B = np.eye(len(self.x)) * (np.linalg.norm(J[0]) or 1.0)
        self.weights = np.zeros(len(self.weights))

    def _learn(self, J: np.ndarray) -> None:
        new = J[1:]
        old = self.J[1:]
        turned = np.vecdot(new, old) < -0.9 * np.sqrt(np.vecdot(new, new) * np.vecdot(old, old))
        self.slab |= turned
        change = np.where(turned[:, None], -new, new) - old
        self._update(J[0] - self.J[0] + self.multipliers @ change)

    def _solve(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The step for constraints whose values are c, and their multipliers."""
        n = len(self.x)
        J = self.J[1:]
        slab = self.slab
        # Aiming a few roundings inside makes the limit point feasible.
        margin = 1e-13 * (abs(J) @ abs(self.x / self.unit))
        if self.keeps_feasible:
            # The differences must stay inside too.
            margin = 2 * (abs(J) * self._steps() / self.unit).max(axis=1)
        depth = np.minimum(2 * self.deepest, -1e-8 * abs(J).sum(axis=1) - 2 * margin)
        A = np.vstack([J, -J[slab], np.eye(n), -np.eye(n)])
        walls = np.ravel([self.high - self.x, self.x - self.low] / self.unit)
        # An equality with next to no tolerance has no room for the margin.
        for share in (1, 1e-2, 1e-3, 0):
            b = np.concatenate([-c - share * margin, (c - depth)[slab], walls])
            b[~A.any(axis=1)] = 0
            found = quadratic_step(self.B, self.J[0], A, b)
            if found:
                break
        self.elastic = not found
        if not found:
            # The linear model cannot be met: let each constraint give way, at a high price.
            count = len(b) - 2 * n
            give = np.eye(len(b), count) * -np.linalg.norm(A[:count], axis=1)
            B = block_diag(self.B, 1e3 * max(self.B.max(), abs(self.J[0]).max()) * np.eye(count))
            found = quadratic_step(B, np.append(self.J[0], np.zeros(count)), np.hstack([A, give]), b)
        if not found:
            return None
        multipliers = found[1][: len(c)]
        multipliers[slab] -= found[1][len(c) : -2 * n]
        return found[0][:n], multipliers

    def _merit(self, outputs: np.ndarray) -> float:
        # Where the objective has no value, as outside constraints that must be kept, seek feasibility alone.
        objective = outputs[0] if math.isfinite(self.outputs[0]) else 0.0
        return objective + self.weights @ np.maximum(outputs[1:], 0)

    def _choose_direction(self) -> None:
        c = self.outputs[1:]
        found = self._solve(c)
        if not found:
            return self._on_stall()
        d, self.multipliers = found
        needed = abs(self.multipliers)
        if self.elastic:
            # These multipliers are the price of giving way, and say nothing of the curvature.
            self.weights = needed
            self.multipliers = np.zeros(len(c))
        else:
            self.weights = np.maximum(1.5 * needed, (self.weights + needed) / 2)
        relief = np.maximum(c, 0) - np.maximum(c + self.J[1:] @ d, 0)
        self.slope = self.J[0] @ d - self.weights @ relief
        self.merit = self._merit(self.outputs)
        self.direction = self.uncorrected = d * self.unit
        self.excess = math.inf
        # The last digit may be all that keeps a point from meeting a constraint.
        self.least_step = 10 * RESOLUTION * magnitude(self.x, self.width) if (c <= 0).all() else 0.0
        if not (c > 0).any() and -self.slope < 10 * RESOLUTION * abs(self.merit):
            return self._on_stall()
        return self._try_step(min(1.0, 1 / abs(d).max()))

    def _on_trial(self, outputs: np.ndarray) -> None:
        rise = self._merit(outputs[0]) - self.merit
        promised = self.t * min(self.slope, 0)
        if rise <= 0.1 * promised + RESOLUTION * abs(self.merit):
            return self._move(self.trials[0], outputs[0])
        # A curved constraint spoils even a good step: allow for the bend, while that halves the excess.
        c = outputs[0, 1:]
        stays_inside = self.keeps_feasible and math.isfinite(self.outputs[0])
        if 0 < c.max() < self.excess / 2 and (stays_inside or (self.t == 1 and not self.elastic)):
            self.excess = c.max()
            found = self._solve(c - self.J[1:] @ (self.direction / self.unit))
            if found:
                self.direction = found[0] * self.unit
                return self._try_step(1.0)
        if stays_inside:
            self.B *= 4
            return self._choose_direction()
        if self.t < 1e-5:
            return self._on_stall()
        self.direction = self.uncorrected
        return self._try_step(0.3 * self.t)

    def _move(self, x: np.ndarray, outputs: np.ndarray) -> None:
        self.step = (x - self.x) / self.unit
        self.x = x
        # What it learnt while the objective had no value says nothing of the objective.
        self.restarting = math.isfinite(outputs[0]) and not math.isfinite(self.outputs[0])
        self.outputs = outputs
        self.values.append(outputs[0])
        # Between constraints that contradict each other it would go back and forth for ever.
        self.elastic_steps = self.elastic_steps + 1 if self.elastic else 0
        self.done = self.elastic_steps >= 10
        self._difference(self._steps())

    def _on_stall(self) -> None:
        size = self._size() / self.unit
        self.cost_resolution = 1e-8 * abs(self.J[0]) @ size + 100 * RESOLUTION * abs(self.outputs[0])
        self.restarts += 1
        settled = abs(self.value_at_restart - self.outputs[0]) <= self.cost_resolution
        self.done = self.restarting or settled or self.restarts > 5
        if self.may_be_rough and not self.rough and (self.outputs[1:] > 0).any():
            self.rough = self.central = True
            self.done = False
            self.slab[:] = False
        self.restarting = True
        self.value_at_restart = self.outputs[0]
        self._difference(self._steps())
