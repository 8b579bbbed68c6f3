"""DE variants that steer the strategy or its parameters during a run (Engelbrecht 2007, chapter 13)."""

import math

import numpy as np

from optlib.methods._algorithm import Count, Probability, Scale
from optlib.methods._state import State
from optlib.methods.de._classic import CURRENT, RANDOM, Classic, Recipe, Strategy


class SwitchingState(State):
    """Each strategy's counts of offspring, and which members now use current-to-best."""

    survived: np.ndarray
    discarded: np.ndarray
    greedy: np.ndarray


class Switching(Classic):
    """Each member uses rand/1/bin with probability p, else current-to-best/1/bin.

    After `learning` generations, p = s₁(s₂+f₂) / (s₂(s₁+f₁) + s₁(s₂+f₂)), where s and f count each strategy's
    surviving and discarded offspring so far. optlib's own choices: the counts are never reset, 0/0 is ½,
    and p stays `margin` away from 0 and 1, so that neither strategy dies out.
    """

    F: Scale = 0.9
    CR: Probability = 0.6
    learning: Count = 50
    margin: Probability = 0.05

    state_type = SwitchingState

    def start(self, s: SwitchingState) -> None:
        s.survived = np.zeros(2)
        s.discarded = np.zeros(2)

    def probability(self, s: SwitchingState) -> float:
        s1, s2 = s.survived
        f1, f2 = s.discarded
        total = s2 * (s1 + f1) + s1 * (s2 + f2)
        if s.generation < self.learning or total == 0:
            return 0.5
        margin = min(self.margin, 0.5)
        return min(max(s1 * (s2 + f2) / total, margin), 1 - margin)

    def recipe(self, s: SwitchingState) -> Recipe:
        s.notes["p"] = self.probability(s)
        s.greedy = s.rng.random(len(s.x)) >= s.notes["p"]
        return Recipe(self.F, self.CR, np.where(s.greedy, CURRENT, RANDOM), np.where(s.greedy, self.F, 0))

    def accept(self, s: SwitchingState, points: np.ndarray, costs: np.ndarray) -> None:
        survives = costs <= s.cost
        s.survived += np.bincount(s.greedy[survives], minlength=2)
        s.discarded += np.bincount(s.greedy[~survives], minlength=2)
        super().accept(s, points, costs)


class Dynamic(Strategy):
    """F and CR go linearly from their first to their last values over the run."""

    F: Scale = 0.3
    F_end: Scale = 0.5
    CR: Probability = 1.0
    CR_end: Probability = 0.7

    def recipe(self, s: State) -> Recipe:
        F = s.notes["F"] = self.F + s.progress * (self.F_end - self.F)
        CR = s.notes["CR"] = self.CR + s.progress * (self.CR_end - self.CR)
        return self.strategy(s, F, CR)


class SelfAdaptive(Strategy):
    """F = max(F_min, 1 − ρ), where ρ is |f_max/f_min| or its inverse, whichever is below 1.

    optlib's own choices: ρ is 1 if all costs are 0, and 0 if one is infinite.
    """

    F_min: Probability = 0.4
    CR: Probability = 0.6

    def recipe(self, s: State) -> Recipe:
        small, large = sorted((abs(float(s.cost.min())), abs(float(s.cost.max()))))
        # Costs that are all 0 are as alike as can be; an infinite one is as far from the rest as can be.
        if large == 0:
            ratio = 1.0
        elif math.isinf(large):
            ratio = 0.0
        else:
            ratio = small / large
        F = s.notes["F"] = max(self.F_min, 1 - ratio)
        return self.strategy(s, F, self.CR)
