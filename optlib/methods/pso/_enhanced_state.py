"""What a run of the enhanced swarm holds, and what its phases have in common."""

from typing import Any

import numpy as np

from optlib.methods.pso._classic import SwarmState


class Phase:
    """A part of a round, with its own `propose` and `accept`. Once `done`, it hands on the point `x`."""

    def __init__(self, x: np.ndarray, cost: float) -> None:
        self.x = x
        self.cost = cost
        self.done = False

    def go_to_best(self, points: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Move to the best of these points, if it is better. Returns the change in x."""
        before = self.x
        best = costs.argmin()
        if costs[best] < self.cost:
            self.x = points[best].copy()
            self.cost = costs[best]
        return self.x - before


class EnhancedState(SwarmState):
    """What the enhanced swarm holds besides its particles."""

    #: The box's widths, and the same with 1 for 0, which is safe to divide by.
    width: np.ndarray
    unit: np.ndarray
    #: The best point at which a phase has ended.
    best_x: np.ndarray
    best_cost: float
    #: The kinds of phase in a round, those still ahead in this one, and the one now running.
    plan: list[int]
    ahead: list[int]
    kind: int
    phase: Any
    round: int
    #: Evaluations left for this round's restarts.
    credit: int
