"""One method's search, a batch at a time: what to evaluate next, the best point so far, and when to end."""

import time
from typing import Any

import numpy as np

from optlib._driver.batch import Batch, as_wide_as
from optlib._driver.constraint_handling import Steering
from optlib._driver.history import RunHistory
from optlib._driver.incumbent import Incumbent
from optlib._driver.stopping import Limits
from optlib._kernels.jit import kernel
from optlib._kernels.objective import cost_of
from optlib._kernels.rows import clip_rows
from optlib._kernels.rules import DEAREST_EXACT
from optlib._space.constraints import penalised, violation
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.methods._state import State


class Search:
    """`points` and `absorb` take turns. `NoisySearch` adds repeats, and `Optimizer` sets the fields."""

    space: Space
    method: Algorithm
    state: State
    limits: Limits
    sign: float
    constraint_handling: str
    _best: Incumbent
    _history: RunHistory
    _began: float

    nfev = 0
    #: Why the run ended, as in `Result`.
    reason = ""
    #: The points that are to be evaluated, before any are rounded, cut off by the budget or screened.
    _pending: Any = None
    #: Whether they are of an earlier search, which could not be restored from its pickle.
    _orphaned = False
    #: Whether the method has had its first population.
    _started = False
    _steering: Any = None
    #: Points that `keep_feasible` held back. They spend the budget, but are no calls.
    _refused = 0

    @property
    def seconds(self) -> float:
        """Time since the run began, without the time that it spent pickled."""
        return time.perf_counter() - self._began

    @property
    def calls(self) -> int:
        """The evaluations in which the objective was called."""
        return self.nfev - self._refused

    @property
    def _repairing(self) -> bool:
        """Whether the steering needs more points before the method gets its batch."""
        return self._steering and self._steering.wanted is not None

    def points(self) -> np.ndarray:
        """Like `ask`, in the search's coordinates and not screened. The caller must not change them."""
        if self._pending is None:
            self._pending = self._proposed()
        points = self._pending
        left = self.limits.evaluations - self.nfev
        return self.space.decoded(points if len(points) <= left else points[:left])

    def _proposed(self) -> np.ndarray:
        s = self.state
        if not self._started:
            proposed = self._first_population()
        elif self._repairing:
            proposed = self._steering.wanted
        else:
            if not s.step:
                s.progress = self.limits.progress(s.generation, self.nfev, self.seconds)
                if self._steering:
                    self._steering.tighten(s)
            proposed = self.method.propose(s)
        points = np.array(proposed, float, order="C")
        if points.shape[1:] != s.low.shape or not len(points):
            raise ValueError(f"{self.method.name} must propose shape (m, {len(s.low)}), got {points.shape}")
        _move_inside(points, s.low, s.high)
        return points

    def _first_population(self) -> np.ndarray:
        return self.state.x

    def absorb(self, batch: Batch) -> None:
        """Take in the results at `points()`. A batch that lacks some ends the search."""
        if len(self._best.excess):
            batch.excess = as_wide_as(self._best.excess, batch.excess)
        points = self._pending
        self._pending = None
        self.state.evaluations = self.nfev = self.nfev + batch.count
        self._refused += batch.refused
        self._learn(points, batch)

    def _learn(self, points: np.ndarray, batch: Batch) -> None:
        s = self.state
        plain, costs = self._rank(points, batch)
        has_budget = self.nfev < self.limits.evaluations
        if batch.count < len(points):
            self._record("interrupted")
            return
        if self._orphaned:
            self._orphaned = False
        elif not self._started and has_budget and self._postpones_start(points, batch):
            return
        elif not batch.shapeless:
            s.residuals = batch.residuals
            self._hand_over(points, costs, plain, batch.excess)
        within_generation = s.step or self._repairing
        if not within_generation or s.finished or not has_budget or self.seconds >= self.limits.seconds:
            self._record()

    def _postpones_start(self, points: np.ndarray, batch: Batch) -> bool:
        """No method can start without knowing the number of constraints or residuals."""
        s = self.state
        if batch.shapeless:
            s.x = self.space.population(len(points), s.rng, None)
            s.given = 0
            self.method.prepare(s)
        return batch.shapeless

    def _rank(self, points: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Keep the best point. Returns the costs without the constraints, and by the feasibility rules."""
        costs = plain = np.empty(len(batch.values))
        i = _fill_costs(batch.values, self.sign, plain)
        if batch.excess is not None:
            violations = violation(batch.excess)
            costs = penalised(plain, violations)
            i = costs.argmin()
            if costs[i] > DEAREST_EXACT:
                # Rounding may have made these costs equal.
                i = np.lexsort((np.where(violations > 0, violations, plain), costs))[0]
        is_first = not self._history.values
        if is_first or costs[i] <= self._best.cost:
            found = Incumbent(points[i].copy(), costs.item(i), batch.values.item(i))
            part = self._steering.part if self._repairing else self.state.part
            # A batch of auto may hold the points of several parts.
            found.found_by = part if isinstance(part, str) else part[i]
            if batch.excess is not None:
                found.violation = violations.item(i)
                found.excess = batch.excess[i].copy()
            if is_first or found.beats(self._best, self.sign):
                self._best = found
        return plain, costs

    def _hand_over(self, points: np.ndarray, costs: np.ndarray, plain: np.ndarray, excess: Any) -> None:
        """Give a whole batch to the method, by way of the steering if the feasible region is thin."""
        s = self.state
        if self.method.handles_constraints:
            s.values = plain
            s.excess = excess
        elif not self._started and excess is not None and self.constraint_handling != "rules":
            self._steering = Steering(s, excess.shape[1], assists=self.constraint_handling == "assisted")
        if self._steering:
            steered = self._steering.absorb(s, points, plain, excess)
            if not steered:
                return
            points, costs = steered
            if self._steering.needless:
                self._steering = None
        if self._started:
            self.method.accept(s, points, costs)
            if not s.step:
                s.generation += 1
        else:
            self._started = True
            s.x = points
            s.cost = costs
            self.method.start(s)

    def _record(self, otherwise: str = "") -> None:
        """Note where the run stands, and decide whether it ends."""
        s = self.state
        self._history.append(self._best.feasible_value, self.calls, s.notes)
        self.limits.note_gain(self._best.cost, s.generation)
        if self._steering and self._steering.level:
            # The search is not yet after points that count.
            self.limits.last_gain = s.generation
        self.reason = self._reason(otherwise)

    def _reason(self, otherwise: str = "") -> str:
        s = self.state
        reason = self.limits.reason(
            self.sign * self._best.feasible_value, s.generation, self.nfev, self.seconds
        )
        return reason or ("finished" if s.finished else otherwise)


@kernel
def _move_inside(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    clip_rows(points, low, high)


@kernel
def _fill_costs(values: np.ndarray, sign: float, costs: np.ndarray) -> int:
    """Fill in the costs, and return the index of the lowest."""
    best = 0
    for i in range(len(values)):
        costs[i] = cost_of(values[i], sign)
        if costs[i] < costs[best]:
            best = i
    return best
