"""Swarms that borrow DE's operators. In both, DE works on the personal bests."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Count, Probability, Scale
from optlib.methods.de._classic import DE, StrictDE
from optlib.methods.de._evolution import Repair
from optlib.methods.pso._classic import InertiaPSO, SwarmState


@lru_cache(maxsize=8)
def _de(kind: type[DE], mutation: str, F: float, CR: float, repair: str) -> DE:
    """The same object each time, since a DE sets its workspace up anew if another has used it."""
    return kind(mutation=mutation, F=F, CR=CR, repair=repair)


class SwitchingPSO(InertiaPSO):
    """`interval` sweeps of PSO, then `duration` generations of DE/rand/1/bin, in turn."""

    interval: Count = 20
    duration: Count = 10
    F: Scale = 0.9
    CR: Probability = 0.6
    repair: Repair = "resample"

    @property
    def least_population(self) -> int:
        return 4

    def sweeps_left(self, s: SwarmState) -> int:
        """Sweeps until DE takes over; 0 during its turn."""
        return max(0, self.interval - s.generation % (self.interval + self.duration))

    @property
    def de(self) -> DE:
        return _de(DE, "rand", self.F, self.CR, self.repair)

    def propose(self, s: SwarmState) -> np.ndarray:
        if self.sweeps_left(s):
            return super().propose(s)
        return self.de.propose(s)

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if self.sweeps_left(s):
            super().accept(s, points, costs)
        else:
            self.de.accept(s, points, costs)

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        if sweeps := self.sweeps_left(s):
            return super().advance(s, objective, progress[:sweeps], target)
        left = -s.generation % (self.interval + self.duration)
        return self.de.advance(s, objective, progress[:left], target)


class DifferentialPSO(InertiaPSO):
    """After each sweep, every personal best gets a trial: ĝ + (y_a − y_b)/2 at the crossover points."""

    CR: Probability = 0.6
    repair: Repair = "resample"

    evaluations_per_member: ClassVar[int] = 2

    @property
    def least_population(self) -> int:
        return 3

    @property
    def de(self) -> DE:
        return _de(StrictDE, "best", 0.5, self.CR, self.repair)

    def propose(self, s: SwarmState) -> np.ndarray:
        # The trials come one step past the last particle.
        return self.de.propose(s) if s.step == self.population else super().propose(s)

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if s.step == self.population:
            self.de.accept(s, points, costs)
            s.step = 0
        else:
            super().accept(s, points, costs)
            s.step = s.step or self.population

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        lowest = [np.inf]
        for t in progress[:, None]:
            if not len(super().advance(s, objective, t, target)):
                break
            lowest.extend(self.de.advance(s, objective, t, target))
            if lowest[-1] <= target:
                break
        return np.array(lowest[1:])
