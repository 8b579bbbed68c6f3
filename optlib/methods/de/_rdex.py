"""RDEx, the DE inside `auto`: what it adds to L-SRTDE."""

from optlib._kernels.distributions import cauchy
from optlib._kernels.jit import inline
from optlib._kernels.lanes import clamped, where
from optlib._kernels.random import uniform
from optlib._kernels.rows import look_up, row, spans
from optlib.methods._algorithm import Count, Probability, Weight
from optlib.methods.de import _lsrtde, _memory
from optlib.methods.de._adaptive import AdaptiveState
from optlib.methods.de._lsrtde import LSRTDE
from optlib.methods.de._steps import step
from optlib.methods.de._workspace import Workspace

# A compiled step has no `super()`.
_parents_plan = LSRTDE._plan.kernel
_parents_trials = LSRTDE._make_trials.kernel
_parents_adapt = LSRTDE._adapt.kernel


class RDEx(LSRTDE):
    """L-SRTDE from 18 n members, with Cauchy noise on the target and, late in the run, a second mutant.

    The noise comes with probability `jitter`, at a scale of `jitter_scale` widths of the box.
    """

    batches: Count = 1
    jitter: Probability = 0.4
    jitter_scale: Weight = 0.0005

    _per_variable = 18
    _rows = (*LSRTDE._rows, "cauchy", "normal", "is_second")

    def start(self, s: AdaptiveState) -> None:
        super().start(s)
        s.workspace.second_rate = 0.7

    @step
    def _plan(self, s: Workspace) -> None:
        _parents_plan(self, s)
        if s.progress >= 0.7:
            _plan_second_mutants(s)

    @step
    def _make_trials(self, s: Workspace) -> None:
        """With probability `jitter`, the coordinates that a trial keeps from its target get Cauchy noise."""
        _parents_trials(self, s)
        for trials in spans(s.end - s.begin):
            s.spare[trials] = uniform(s.stream)
        for i in range(s.end - s.begin):
            if s.spare[i] < self.jitter:
                u = row(s.trials, i)
                x = row(s.x, int(s.target[s.begin + i]))
                for j in spans(len(u)):
                    moved = u[j] + self.jitter_scale * (s.high[j] - s.low[j]) * cauchy(s.stream)
                    u[j] = where(u[j] == x[j], clamped(moved, s.low[j], s.high[j]), u[j])

    @step
    def _adapt(self, s: Workspace) -> None:
        """The second mutant's rate becomes its share of the gain, or 0.7 if either kind had none."""
        first = second = 0.0
        for k in range(s.successes):
            if s.is_second[s.survivors[k]]:
                second += s.weights[k]
            else:
                first += s.weights[k]
        share = second / (first + second)
        s.second_rate = share if first > 0 and share > 0 else 0.7
        _parents_adapt(self, s)


@inline
def _plan_second_mutants(s: Workspace) -> None:
    """A trial with U(0, 1) (1 − t) below the rate is x + F (x_a − x) + F (x_b − x_c), with SHADE's F and CR.

    a, b and c are drawn by rank from the newest, and sorted from best to worst.
    """
    # The rows for the successes are free until selection.
    centre_F = s.success_F
    centre_CR = s.success_CR
    _memory.draw_cells(s)
    _memory.draw_noise(s)
    look_up(s.M_F, s.cell, s.size, centre_F)
    look_up(s.M_CR, s.cell, s.size, centre_CR)
    for i in spans(s.size):
        is_second = uniform(s.stream) * (1 - s.progress) < s.second_rate
        s.is_second[i] = where(is_second, 1, 0)
        s.F[i] = where(is_second, _memory.cauchy_F(centre_F[i], s.cauchy[i], 1.0), s.F[i])
        s.CR[i] = where(is_second, _memory.normal_CR(centre_CR[i], s.normal[i]), s.CR[i])
    for k in range(3):
        _lsrtde.draw_ranks(s, row(s.donors, k))
    newest = row(s.order, 0)
    for k in range(s.size):
        if s.is_second[k]:
            ranks = int(s.donors[0, k]), int(s.donors[1, k]), int(s.donors[2, k])
            a = min(ranks)
            c = max(ranks)
            b = ranks[0] + ranks[1] + ranks[2] - a - c
            s.pbest[k] = newest[a]
            s.r1[k] = newest[b]
            s.r2[k] = newest[c]
