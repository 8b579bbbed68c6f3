"""jSO: the steps in which it differs from L-SHADE. t is the share of the budget spent, `s.progress`."""

import math

from optlib._kernels.lanes import first_of
from optlib._kernels.random import uniform
from optlib._kernels.rows import row
from optlib.methods._algorithm import Probability, Weight
from optlib.methods.de._lshade import LSHADE
from optlib.methods.de._memory import lehmer_mean, next_cell, weigh_by_gain
from optlib.methods.de._steps import step
from optlib.methods.de._success_history import draw_pbest, set_elite
from optlib.methods.de._workspace import Workspace


class JSO(LSHADE):
    """jSO (Brest, Maučec and Bošković 2017): L-SHADE with F, CR and p limited by the stage of the run.

    With t the share of the budget spent, F is at most 0.7 until t = 0.6, and CR at least 0.7 until 0.25 and
    0.6 until 0.5. The pull towards x_pbest is F_w = 0.7 F until t = 0.2, 0.8 F until 0.4, and then 1.2 F.

    A subclass may override its steps, as in `LSHADE`.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, optional
        NP at the start. By default, 25 √n ln n for n variables.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "midpoint"
        What becomes of a coordinate that leaves the box.
    archive : float, default 1.0
        The archive holds up to this many replaced parents for each member.
    memory : int, default 5
        How many past means are kept.
    p : float, default 0.25
        x_pbest is one of the best p NP members at first, and of half as many at the end.
    final : int, default 4
        NP at the end of the budget.
    """

    archive: Weight = 1.0
    p: Probability = 0.25

    def initial_size(self, dim: int) -> int:
        # The formula gives 0 for one variable, which therefore gets as many members as two.
        n = max(2, dim)
        return self.population or max(round(25 * math.sqrt(n) * math.log(n)), self.final)

    def _first_memory(self) -> tuple[list[float], list[float]]:
        learning = self.memory - 1
        return [0.3] * learning + [0.9], [0.8] * learning + [0.9]

    @step
    def _set_limits(self, s: Workspace) -> None:
        """The highest F, the lowest CR, and F_w / F, which weights the pull towards x_pbest."""
        t = s.progress
        s.most_F = 0.7 if t < 0.6 else 1.0
        if t < 0.25:
            s.least_CR = 0.7
        elif t < 0.5:
            s.least_CR = 0.6
        else:
            s.least_CR = 0.0
        if t < 0.2:
            s.weight = 0.7
        elif t < 0.4:
            s.weight = 0.8
        else:
            s.weight = 1.2

    @step
    def elite(self, s: Workspace) -> None:
        """How many of the best members x_pbest is drawn from: p (1 − t/2) NP, and at least 2."""
        set_elite(s, self.p * (1 - s.progress / 2), 2)

    @step
    def choose_pbest(self, s: Workspace) -> None:
        """One of the elite. Until t = 0.5, a member that drew itself takes any other of them."""
        self.elite(s)
        count = draw_pbest(s)
        if s.progress >= 0.5:
            return
        best = row(s.order, 0)
        for k in range(count):
            if s.pbest[best[k]] == best[k]:
                other = k + 1 + int(first_of(uniform(s.stream)) * (count - 1))
                s.pbest[best[k]] = best[other % count]

    @step
    def learn(self, s: Workspace) -> None:
        """The cell in turn goes only half way to L-SHADE's means, and the last cell stays at 0.9."""
        weigh_by_gain(s)
        self.mean_CR(s)
        k = next_cell(s)
        s.memory_F[k] = (s.memory_F[k] + lehmer_mean(s, s.success_F, 0.0)) / 2
        s.memory_CR[k] = (s.memory_CR[k] + max(s.learned_CR, -1.0)) / 2
        s.memory_F[-1] = 0.9
        s.memory_CR[-1] = 0.9
