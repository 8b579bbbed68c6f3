"""The steps that decide when a run without a budget ends."""

import math

import numpy as np

from optlib.methods._cmaes import RESOLUTION, magnitude
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._solver import Batch, Solver
from optlib.methods.auto._steps import Steps

# The run ends after one of these.

#: Descents that agree with the first.
_AGREEING = 8
#: Rounds without gain. It takes one more if CMA-ES has found other local minima.
_IDLE_ROUNDS = 2
_MOST_ROUNDS = 6
#: Descents that come no nearer to meeting the constraints.
_BLOCKED = 20


class StoppingSteps(Steps):
    """`confirm` follows the first descent, and `judge` each round."""

    rounds = 0
    idle_rounds = 0
    best_before_round: Batch
    local_minima_found = 0
    #: Descents that have ended at `first_minimum`, and whether any has ended elsewhere.
    agreeing = 0
    disagreed = False

    @property
    def confirming(self) -> bool:
        """Whether all the descents so far have ended at one minimum."""
        return self.agreeing > 0 and not self.disagreed

    def assist(self) -> Solver | None:
        return self._next_confirmation() if self.confirming else super().assist()

    def confirm(self) -> Solver | None:
        """Descend from random points, for as long as all end at the same minimum."""
        last = self.search
        applies = self.s.open_ended and isinstance(last, Descent) and not self.lattice.has_discrete
        if self.disagreed or not applies or self.clock >= self.s.batch * self.round_end:
            self.disagreed = True
            return None
        if not self.agreeing:
            if last.log_scale:
                self.agenda.insert(0, self.confirm)
                return self._descent(self.best, log_scale=False)
            self.first_minimum = self.best.points[0]
        # A descent from a point without a value says nothing about the minimum.
        if last.start_cost < math.inf:
            if not self.agreeing or self._agrees(last):
                self.agreeing += 1
            # On a log scale, a variable near 0 may be stuck on the wrong side. That is no second minimum.
            elif not (last.log_scale and last.lowest > last.cost_to_beat):
                self.disagreed = True
                return None
        if self.agreeing > _AGREEING and self.best.any_feasible:
            self.s.finished = f"{self.agreeing} descents from different points ended at the same minimum"
        return self._next_confirmation()

    def _next_confirmation(self) -> Solver:
        self.agenda.insert(0, self.confirm)
        return self._sample(3, odds=1 if self.wide else 0)

    def _agrees(self, descent: Descent) -> bool:
        """Whether it ended where the first did. One value at different places is only a plateau."""
        # A descent that moved hardly further than rounding reaches says nothing about the minimum.
        drop = descent.start_cost - descent.lowest
        tolerance = min(descent.cost_resolution + self.cost_resolution, 1e-4 * drop)
        ends = np.array([descent.outward(descent.full_point), descent.point])
        distances = abs(ends - self.first_minimum) / self.width
        before, after = distances[:, descent.free].max(axis=1)
        return abs(descent.lowest - descent.cost_to_beat) < tolerance and after <= 0.02 * before

    def judge(self) -> None:
        """After `repeat`, end the run if the last rounds have gained nothing that counts."""
        x = self.best.points[0]
        repeats = self.search.batch.costs
        noise = repeats[repeats < math.inf].max(initial=self.best_cost) - self.best_cost
        gain = self.best_before_round.cost - self.best_cost
        gained = gain > self.cost_resolution + noise + RESOLUTION * abs(self.best_cost)
        moved = (abs(x - self.best_before_round.points) > 1e-6 * magnitude(x, self.width)).any()
        self.idle_rounds += 1
        if self.rounds == 1 or (gained and moved):
            self.idle_rounds = 0
        patience = _IDLE_ROUNDS + 1 if self.local_minima_found > 1 else _IDLE_ROUNDS
        if self.blocked_descents >= _BLOCKED and not self.best.any_feasible:
            self.s.finished = f"{self.blocked_descents} descents came no nearer to meeting the constraints"
        # While no point has a value, or meets the constraints, every round is worth trying.
        elif self.idle_rounds >= patience and self.found:
            self.s.finished = f"the last {self.idle_rounds} rounds of search found nothing better"
        elif self.rounds >= _MOST_ROUNDS:
            self.s.finished = f"ended after {self.rounds} rounds of search"
            if self.best.any_feasible:
                self.s.finished += "; a larger max_evals may find more"
