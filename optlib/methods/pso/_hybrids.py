"""Swarms that borrow DE's operators. In both, DE works on the personal bests."""

from typing import ClassVar

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Count, Probability, Scale
from optlib.methods.de._classic import Repair
from optlib.methods.de._compiled import operators
from optlib.methods.de._compiled.operators import BEST, Recipe
from optlib.methods.pso._classic import InertiaPSO, SwarmState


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

    def _recipe(self, s: SwarmState) -> Recipe:
        return operators.recipe(len(s.x), F=self.F, CR=self.CR, repair=self.repair)

    def propose(self, s: SwarmState) -> np.ndarray:
        if self.sweeps_left(s):
            return super().propose(s)
        return operators.trials(s, self._recipe(s))

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if self.sweeps_left(s):
            super().accept(s, points, costs)
        else:
            operators.select(s, points, costs)

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        if sweeps := self.sweeps_left(s):
            return super().advance(s, objective, progress[:sweeps], target)
        left = len(progress[: -s.generation % (self.interval + self.duration)])
        return operators.evolve(s, self._recipe(s), objective, left, target)


class DifferentialPSO(InertiaPSO):
    """After each sweep, every personal best gets a trial: ĝ + (y_a − y_b)/2 at the crossover points."""

    CR: Probability = 0.6
    repair: Repair = "resample"

    evaluations_per_member: ClassVar[int] = 2

    @property
    def least_population(self) -> int:
        return 3

    def recipe(self, s: SwarmState) -> Recipe:
        return operators.recipe(len(s.x), base=BEST, F=0.5, CR=self.CR, repair=self.repair)

    def propose(self, s: SwarmState) -> np.ndarray:
        # The trials come one step past the last particle.
        return operators.trials(s, self.recipe(s)) if s.step == self.population else super().propose(s)

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        if s.step == self.population:
            operators.select(s, points, costs, strict=True)
            s.step = 0
        else:
            super().accept(s, points, costs)
            s.step = s.step or self.population

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        how = self.recipe(s)
        lowest = [np.inf]
        for t in progress[:, None]:
            if not len(super().advance(s, objective, t, target)):
                break
            lowest.extend(operators.evolve(s, how, objective, 1, target, strict=True))
            if lowest[-1] <= target:
                break
        return np.array(lowest[1:])
