"""What a run of `auto` has found so far, and what it has spent on that."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from optlib._space.constraints import violation
from optlib.methods.auto._solver import Batch

if TYPE_CHECKING:
    from optlib.methods.auto._algorithm import Auto, AutoState


class Findings:
    """The best point, what is known of the constraints, and an account for each kind of search."""

    #: Whether the best point was found on a logarithmic scale.
    log_scale = False
    #: The least difference of costs that means anything near the best point.
    cost_resolution = 0.0
    #: The evaluations of all the searches.
    clock = 0
    #: The evaluations of the round in hand, and the `clock` at its end.
    round_size: float
    round_end: float
    #: The lowest value of the objective at a point that broke the constraints.
    lowest_infeasible = math.inf
    #: Descents that lowered the violation in vain, since the least of all last fell by a hundredth.
    blocked_descents = 0

    def __init__(self, s: "AutoState", first: Batch, parts: "Auto") -> None:
        self.s = s
        self.first = first
        #: The settings, which say what parts may run.
        self.parts = parts
        self.lattice = s.lattice
        self.width = s.width
        #: The variables that are not fixed.
        self.n = max(1, int(np.count_nonzero(s.width)))
        #: Whether a side of the box is over 2,000, or over a hundred times another.
        self.wide = s.width.max() > 100 * s.width[s.width > 0].min(initial=20)
        #: Whether CMA-ES takes the workers that other searches leave idle.
        self.fills = s.batch > 1 and parts.cma

        self.best = first.best
        self.best_cost = self.best.cost
        #: By the searches' `kind`, the evaluations and the lowest cost.
        self.spent: Counter[str] = Counter()
        self.lowest = dict.fromkeys(("plain", "log", "CMA-ES"), math.inf)

        self.constrained = s.excess is not None
        #: Whether no random point has met the constraints.
        self.thin_region = not first.any_feasible
        self.observe(first)

    @property
    def found(self) -> bool:
        """Whether a point has a value and meets the constraints."""
        return self.best_cost < math.inf and self.best.any_feasible

    @property
    def constraints_bind(self) -> bool:
        """Whether a point that breaks the constraints has had a lower value than all that meet them."""
        return self.lowest_infeasible < self.best_cost

    @property
    def left(self) -> float:
        """The evaluations that this round has left."""
        return self.round_end - self.clock

    def observe(self, batch: Batch) -> None:
        """Note what the points show of the constraints."""
        if not self.constrained:
            return
        # A missing value may be one that the constraints kept from being computed.
        values = np.nan_to_num(batch.outputs[~batch.feasible, 0], posinf=-np.inf)
        self.lowest_infeasible = values.min(initial=self.lowest_infeasible)
        if not self.found:
            self.s.broken.update(map(np.ndarray.tobytes, ~(batch.excess <= 0)))
            if violation(batch.excess).min() < 0.99 * violation(self.best.excess):
                self.blocked_descents = 0
