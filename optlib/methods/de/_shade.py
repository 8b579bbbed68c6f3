"""SHADE: the steps that it adds to `_success_history`."""

from optlib._kernels.lanes import clamped, floor
from optlib._kernels.random import uniform_pair
from optlib._kernels.rows import look_up, row, spans
from optlib.methods._algorithm import Count, Probability
from optlib.methods.de._memory import lehmer_mean, next_cell, weigh_by_gain
from optlib.methods.de._steps import step
from optlib.methods.de._success_history import SuccessHistory, rank_elite, share_of
from optlib.methods.de._workspace import Workspace


class SHADE(SuccessHistory):
    """SHADE (Tanabe and Fukunaga 2013): JADE with a memory of past means, weighted by the trials' gains.

    A subclass may override its steps, as in `LSHADE`.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 100
        NP, the number of members.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "midpoint"
        What becomes of a coordinate that leaves the box.
    archive : float, default 1.0
        The archive holds up to this many replaced parents for each member.
    memory : int, default 100
        How many past means are kept.
    p : float, default 0.2
        Each member draws its own p from [2/NP, p], and x_pbest from the best p NP members.
    """

    memory: Count = 100
    p: Probability = 0.2

    def _first_memory(self) -> tuple[list[float], list[float]]:
        return [0.5] * self.memory, [0.5] * self.memory

    @step
    def elite(self, s: Workspace) -> None:
        """How many of the best members each x_pbest is drawn from: p_i NP, for p_i uniform in [2/NP, p]."""
        s.elites_differ = True
        most = share_of(s, self.p, 2)
        # These are the second numbers of the pairs that `choose_pbest` is about to draw.
        position = s.stream[0]
        for i in spans(s.size):
            _, chance = uniform_pair(s.stream)
            s.elite_sizes[i] = clamped(floor(2.5 + chance * (self.p * s.size - 2)), 2, most)
        s.stream[0] = position

    @step
    def choose_pbest(self, s: Workspace) -> None:
        """For each member, the index of one of its own elite."""
        self.elite(s)
        rank_elite(s, share_of(s, self.p, 2), True)
        for i in spans(s.size):
            chance, _ = uniform_pair(s.stream)
            s.pbest[i] = chance * s.elite_sizes[i]
        look_up(row(s.order, 0), s.pbest, s.size, s.pbest)

    @step
    def learn(self, s: Workspace) -> None:
        """The cell in turn becomes Σ w F² / Σ w F and `mean_CR`, with each success weighted by its gain."""
        weigh_by_gain(s)
        self.mean_CR(s)
        k = next_cell(s)
        s.memory_F[k] = lehmer_mean(s, s.success_F, 0.0)
        s.memory_CR[k] = max(s.learned_CR, -1.0)
