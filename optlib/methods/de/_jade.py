"""JADE: the steps that it adds to `_success_history`."""

from optlib._kernels.lanes import where
from optlib._kernels.rows import spans
from optlib.methods._algorithm import Probability
from optlib.methods.de._adaptive import AdaptiveState
from optlib.methods.de._memory import weighted_sums
from optlib.methods.de._steps import step
from optlib.methods.de._success_history import SuccessHistory, set_elite
from optlib.methods.de._workspace import Workspace


def _only_cell(memory: str) -> property:
    return property(lambda s: getattr(s, memory)[0], lambda s, mean: getattr(s, memory).fill(mean))


class JADEState(AdaptiveState):
    """μ_F and μ_CR are a memory of one cell."""

    mean_F = _only_cell("memory_F")
    mean_CR = _only_cell("memory_CR")


class JADE(SuccessHistory):
    """JADE (Zhang and Sanderson 2009): F and CR are drawn round means that follow the successful ones.

    A subclass may override its steps, as in `LSHADE`. Those see μ_F and μ_CR as `s.mean_F` and `s.mean_CR`.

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
    p : float, default 0.05
        x_pbest is one of the best p NP members.
    c : float, default 0.1
        How far the means move towards a generation's successes.
    """

    p: Probability = 0.05
    c: Probability = 0.1

    state_type = JADEState

    @step
    def elite(self, s: Workspace) -> None:
        """How many of the best members x_pbest is drawn from: p NP, and at least 1."""
        set_elite(s, self.p, 1)

    @step
    def select(self, s: Workspace) -> None:
        """Which trials replace their parents: f(u_i) < f(x_i), so a tie is discarded."""
        for i in spans(s.size):
            s.survives[i] = where(s.costs[i] < s.cost[i], 1, 0)

    @step
    def learn(self, s: Workspace) -> None:
        """μ_F ← (1 − c) μ_F + c Σ F² / Σ F, and μ_CR ← (1 − c) μ_CR + c mean(CR), over the successes."""
        for k in spans(s.successes):
            s.weights[k] = 1.0
        _, sum_F, sum_F_squared = weighted_sums(s, s.success_F)
        s.memory_F[0] = (1 - self.c) * s.memory_F[0] + self.c * sum_F_squared / (sum_F or 1.0)
        self.mean_CR(s)
        s.memory_CR[0] = (1 - self.c) * s.memory_CR[0] + self.c * s.learned_CR
