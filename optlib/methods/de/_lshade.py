"""L-SHADE: the steps in which it differs from SHADE."""

from optlib.methods._algorithm import Count, Probability, Weight
from optlib.methods.de._adaptive import Shrinking
from optlib.methods.de._evolution import Repair
from optlib.methods.de._memory import lehmer_mean
from optlib.methods.de._shade import SHADE
from optlib.methods.de._steps import step
from optlib.methods.de._success_history import SuccessHistory, set_elite
from optlib.methods.de._workspace import Workspace

_TERMINAL = -1.0


class LSHADE(Shrinking, SHADE):
    """L-SHADE (Tanabe and Fukunaga 2014): SHADE whose population shrinks linearly.

    `archive` and `memory` are those of Tanabe's corrected program. The paper's 2.6 and 6 come from a version
    with a fault in its archive, and without that fault they fall short of the published runs.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, optional
        NP at the start. By default, 18 n for n variables.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "midpoint"
        What becomes of a coordinate that leaves the box.
    archive : float, default 1.4
        The archive holds up to this many replaced parents for each member.
    memory : int, default 5
        How many past means are kept.
    p : float, default 0.11
        x_pbest is one of the best p NP members.
    final : int, default 4
        NP at the end of the budget.

    Notes
    -----
    A subclass may override any of these steps. What it returns is used, and learned from. Only that step
    runs in Python, and one that only calls `super()` leaves the run as it was.

    ==============================  ====================================================================
    `population_size(s)`            NP for this generation
    `draw_F(s)`, `draw_CR(s)`       One for each member, or one for all. They become `s.F` and `s.CR`
    `choose_donors(s)`              The indices pbest, r1 and r2; r2 counts on into `s.archive`
    `mutate(s, pbest, r1, r2)`      The mutants
    `cross(s, mutants)`             The trials
    `repair_trials(s, trials)`      The trials, inside the box
    `select(s, trials, costs)`      Which trials replace their parents
    `learn(s, F, CR, gain)`         Nothing: it writes the successes into `s.memory_F` and `s.memory_CR`
    ==============================  ====================================================================

    Examples
    --------
    >>> class HalfF(optlib.methods.LSHADE):
    ...     def draw_F(self, s):
    ...         return 0.5
    >>> r = optlib.minimize(optlib.problem("sphere", 2), method=HalfF(), max_evals=2000, seed=1)
    >>> float(r.trace["F"][-1])
    0.5
    """

    repair: Repair = "midpoint"
    archive: Weight = 1.4
    memory: Count = 5
    p: Probability = 0.11

    @step
    def population_size(self, s: Workspace) -> None:
        """NP = NP_init + t (NP_final − NP_init), rounded, where t is the share of the budget spent."""
        planned = int(s.first_size + s.progress * (self.final - s.first_size) + 0.5)
        s.next_size = min(s.size, max(self.final, planned))

    @step
    def elite(self, s: Workspace) -> None:
        """How many of the best members x_pbest is drawn from: p NP, and at least 2."""
        set_elite(s, self.p, 2)

    choose_pbest = SuccessHistory.choose_pbest

    @step
    def mean_CR(self, s: Workspace) -> None:
        """What the memory learns of CR: Σ w CR² / Σ w CR, or the terminal value, −1, if every CR is 0."""
        s.learned_CR = lehmer_mean(s, s.success_CR, _TERMINAL)
