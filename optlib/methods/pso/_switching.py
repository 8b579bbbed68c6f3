"""PSO/switching: a swarm that takes turns with DE."""

from functools import lru_cache

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Count, Generations, Probability, Scale
from optlib.methods.de._classic import DE
from optlib.methods.de._evolution import Repair
from optlib.methods.pso._classic import InertiaPSO, SwarmState

#: The same object each time, since a DE sets its workspace up anew if another has used it.
_shared_de = lru_cache(DE)


class SwitchingPSO(InertiaPSO):
    """`interval` sweeps of PSO, then `duration` generations of DE/rand/1/bin on the personal bests."""

    interval: Count = 20
    duration: Count = 10
    F: Scale = 0.9
    CR: Probability = 0.6
    repair: Repair = "resample"

    @property
    def least_population(self) -> int:
        return 4

    @property
    def _de(self) -> DE:
        return _shared_de(mutation="rand", F=self.F, CR=self.CR, repair=self.repair)

    def _sweeps_left(self, s: SwarmState) -> int:
        """Sweeps until DE takes over; 0 during its turn."""
        return max(0, self.interval - s.generation % (self.interval + self.duration))

    def propose(self, s: SwarmState) -> np.ndarray:
        if self._sweeps_left(s):
            return super().propose(s)
        return self._de.propose(s)

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if self._sweeps_left(s):
            super().accept(s, points, costs)
        else:
            self._de.accept(s, points, costs)

    def advance_counted(
        self, s: SwarmState, objective: Compiled, generations: int, evaluations: int, target: float
    ) -> Generations:
        turn = self._sweeps_left(s)
        if turn:
            return super().advance_counted(s, objective, min(generations, turn), evaluations, target)
        turn = -s.generation % (self.interval + self.duration)
        return self._de.advance_counted(s, objective, min(generations, turn), evaluations, target)
