"""PSO/de: a swarm whose personal bests are improved by DE's operators."""

from functools import lru_cache

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Probability
from optlib.methods.de._classic import StrictDE
from optlib.methods.de._evolution import Repair
from optlib.methods.pso._classic import InertiaPSO, SwarmState

#: The same object each time, since a DE sets its workspace up anew if another has used it.
_shared_de = lru_cache(StrictDE)


class DifferentialPSO(InertiaPSO):
    """After each sweep, every personal best is crossed with g + (p_a − p_b)/2, and a better trial is kept."""

    CR: Probability = 0.6
    repair: Repair = "resample"

    evaluations_per_member = 2

    @property
    def least_population(self) -> int:
        return 3

    @property
    def _de(self) -> StrictDE:
        return _shared_de(mutation="best", F=0.5, CR=self.CR, repair=self.repair)

    def propose(self, s: SwarmState) -> np.ndarray:
        # The trials come one step past the last particle.
        if s.step == self.population:
            return self._de.propose(s)
        return super().propose(s)

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if s.step == self.population:
            self._de.accept(s, points, costs)
            s.step = 0
        else:
            super().accept(s, points, costs)
            if s.step == 0:
                s.step = self.population

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        lowest: list[float] = []
        for one_generation in progress[:, None]:
            super().advance(s, objective, one_generation, target)
            done = self._de.advance_counted(s, objective, 1, len(s.x), target)
            if done.error is not None:
                raise done.error
            lowest.extend(done.costs)
            if lowest[-1] <= target:
                break
        return np.array(lowest)
