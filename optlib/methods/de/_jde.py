"""jDE, whose members carry their own F and CR."""

from typing import Any

import numpy as np

from optlib._kernels.lanes import where
from optlib._kernels.random import uniform_pair
from optlib._kernels.rows import spans
from optlib._kernels.selection import replace_beaten
from optlib.methods._algorithm import Probability
from optlib.methods._state import State
from optlib.methods.de._adaptive import Adaptive
from optlib.methods.de._classic import Classic, Recipe
from optlib.methods.de._memory import mean_of
from optlib.methods.de._steps import step
from optlib.methods.de._workspace import Workspace


class JDE(Adaptive, Classic):
    """jDE (Brest et al. 2006): rand/1/bin, where each member carries an F and a CR of its own.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 100
        NP, the number of members.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "resample"
        What becomes of a coordinate that leaves the box.
    tau_F : float, default 0.1
        The probability that a trial gets a new F.
    tau_CR : float, default 0.1
        The probability that it gets a new CR.
    """

    tau_F: Probability = 0.1
    tau_CR: Probability = 0.1

    _python_steps = frozenset()

    def _first_memory(self) -> tuple[list[float], list[float]]:
        return [0.5], [0.9]

    @step
    def _plan(self, s: Workspace) -> None:
        """A trial has its member's F and CR, unless they are drawn anew."""
        for i in spans(s.size):
            rand1, rand2 = uniform_pair(s.stream)
            rand3, rand4 = uniform_pair(s.stream)
            s.trial_F[i] = where(rand2 < self.tau_F, 0.1 + 0.9 * rand1, s.F[i])
            s.trial_CR[i] = where(rand4 < self.tau_CR, rand3, s.CR[i])

    @step
    def _replace(self, s: Workspace) -> None:
        """A better trial replaces its parent, and brings its F and CR along."""
        for i in spans(s.size):
            is_better = s.costs[i] < s.cost[i]
            s.F[i] = where(is_better, s.trial_F[i], s.F[i])
            s.CR[i] = where(is_better, s.trial_CR[i], s.CR[i])
        replace_beaten(s.x, s.cost, s.trials, s.costs, np.True_)
        s.noted_F = mean_of(s.F)
        s.noted_CR = mean_of(s.CR)

    def _allocate(self, s: State, w: Any) -> None:
        super()._allocate(s, w)
        # rand/1/bin, with the three rows of donors that `Adaptive` has made.
        w.differences = 1
        self._use_recipe(s, w, Recipe(F=0.5, CR=0.9))
