"""L-SRTDE, which follows the success rate SR: the last generation's successes over its NP.

`s.x` holds two populations of NP members: first the *newest* successes, and then the *top*, the best ever.
"""

import math
from typing import Any, ClassVar

import numpy as np

from optlib._kernels.distributions import normal
from optlib._kernels.elementary import log
from optlib._kernels.jit import inline
from optlib._kernels.lanes import add_up, clamped, floor, splat
from optlib._kernels.random import uniform, uniform_pair
from optlib._kernels.ranking import ROOT, lowest, sift, sort
from optlib._kernels.rows import copy_row, look_up, row, spans
from optlib.methods._algorithm import Count, Probability
from optlib.methods.de import _adaptive, _memory
from optlib.methods.de._adaptive import AdaptiveState, Shrinking
from optlib.methods.de._pbest import make_trial, member_of
from optlib.methods.de._steps import step
from optlib.methods.de._trials import draw_j_rand
from optlib.methods.de._workspace import Workspace


class LSRTDE(Shrinking):
    """L-SRTDE (Stanovov and Semenkin 2024): F and the size of the elite follow the success rate.

    It has two populations, the newest successes and the best ever: `s.x` holds one after the other.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, optional
        NP at the start. By default, 20 n for n variables.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "resample"
        What becomes of a coordinate that leaves the box.
    final : int, default 4
        NP at the end of the budget.
    memory : int, default 5
        How many past means are kept.
    p : float, default 0.7
        x_pbest is one of the best p e^(−7 s) NP members, where s is the success rate.
    batches : int, default 8
        A generation comes in so many batches, each of which sees the successes of those before.
    """

    memory: Count = 5
    p: Probability = 0.7
    batches: Count = 8

    _per_variable = 20
    _populations = 2
    _rows: ClassVar[tuple[str, ...]] = (
        "costs", "spare", "target", "pbest", "r1", "r2", "j_rand", "share_crossed",
        "success_F", "success_CR", "weights",
    )  # fmt: skip

    def _first_memory(self) -> tuple[list[float], list[float]]:
        return [_centre_F.py_func(0.5)] * self.memory, [1.0] * self.memory

    def start(self, s: AdaptiveState) -> None:
        s.x = np.tile(s.x, (2, 1))
        s.cost = np.tile(s.cost, 2)
        super().start(s)
        s.workspace.success_rate = 0.5
        s.workspace.cursor = 0

    @step
    def population_size(self, s: Workspace) -> None:
        """NP = ⌊NP_init + t (NP_final − NP_init)⌋, where t is the share of the budget spent."""
        planned = int(s.first_size + s.progress * (self.final - s.first_size))
        s.next_size = min(s.size, max(self.final, planned))

    @step
    def _plan(self, s: Workspace) -> None:
        """Each trial's F, CR, target and donors."""
        _adaptive.shrink(s)
        size = s.size
        newest = row(s.order, 0)
        top = row(s.order, 1)

        # F = Normal(0.4 + 0.25 tanh 5 SR, 0.02), and CR = Normal(M_CR[r_i], 0.05), in [0, 1].
        centre_F = _centre_F(s.success_rate)
        _memory.draw_cells(s)
        look_up(s.M_CR, s.cell, size, s.CR)
        for i in spans(size):
            s.F[i] = centre_F + 0.02 * normal(s.stream)
            s.CR[i] = clamped(s.CR[i] + 0.05 * normal(s.stream), 0.0, 1.0)

        # pbest is one of the top's best ⌊p e^(−7 SR) NP⌋.
        count = max(2, int(self.p * math.exp(-7 * s.success_rate) * size))
        lowest(top, s.cost[size : 2 * size], count, 1.0)
        for i in spans(size):
            s.pbest[i] = uniform(s.stream) * count
        look_up(top, s.pbest, size, s.pbest)

        # r1 is one of the newest, by rank. The target is any of the newest, and r2 any of the top.
        lowest(newest, s.cost[:size], size, 1.0)
        sort(newest, s.cost, size)
        draw_ranks(s, s.r1)
        look_up(newest, s.r1, size, s.r1)
        for i in spans(size):
            for_target, for_r2 = uniform_pair(s.stream)
            s.target[i] = for_target * size
            s.r2[i] = size + floor(for_r2 * size)
            s.pbest[i] += size

    @step
    def _make_trials(self, s: Workspace) -> None:
        """The next batch: v = x + F (x_pbest − x) + F (x_r1 − x_r2), crossed with its target x."""
        n = len(s.low)
        rule = self._repair_rule
        if s.begin == 0:
            draw_j_rand(s)
        s.end = min(s.size, s.begin + math.ceil(s.size / self.batches))
        for i in range(s.begin, s.end):
            member = member_of(s, i, int(s.target[i]), len(s.x))
            crossed = make_trial(n, splat(0.0), s, member, rule, row(s.trials, i - s.begin))
            s.share_crossed[i] = add_up(crossed) / n

    @step
    def _replace(self, s: Workspace) -> None:
        """A trial no worse than its target is a success, and overwrites the newest at a circling cursor."""
        if s.begin == 0:
            s.successes = 0
        earlier = k = s.successes
        for i in range(s.begin, s.end):
            old = s.cost[int(s.target[i])]
            new = s.costs[i - s.begin]
            # Every trial is written, and only a success kept: a branch would often be mispredicted.
            s.survivors[k] = i
            s.success_F[k] = s.F[i]
            s.success_CR[k] = s.share_crossed[i]
            s.weights[k] = _memory.gain(old, new)
            if new <= old:
                k += 1
        s.successes = k
        for k in range(earlier, s.successes):
            trial = s.survivors[k] - s.begin
            place = (s.cursor + k) % s.size
            s.cost[place] = s.costs[trial]
            copy_row(row(s.trials, trial), row(s.x, place))

    @step
    def _adapt(self, s: Workspace) -> None:
        """The memory learns from the generation's successes, and they join the top in place of its worst."""
        if s.successes:
            # The cell in turn goes half way to the weighted Lehmer mean of the shares crossed, or else to 1.
            _memory.weigh_by_gain(s)
            k = _memory.next_cell(s)
            s.memory_CR[k] = (s.memory_CR[k] + _memory.lehmer_mean(s, s.success_CR, 1.0)) / 2
            s.memory_F[k] = (s.memory_F[k] + _memory.lehmer_mean(s, s.success_F, s.memory_F[k])) / 2

        size = s.size
        heap = row(s.order, 1)
        top = s.cost[size : 2 * size]
        lowest(heap, top, size, 1.0)
        for k in range(s.successes):
            place = (s.cursor + k) % size
            worst = heap[0]
            if s.cost[place] <= top[worst]:
                top[worst] = s.cost[place]
                copy_row(row(s.x, place), row(s.x, size + worst))
                sift(heap, size, ROOT, top, 1.0)
        s.cursor = (s.cursor + s.successes) % size

        s.success_rate = s.successes / size
        s.noted_F = _centre_F(s.success_rate)
        s.noted_CR = _memory.mean_of(s.memory_CR)

    def _allocate(self, s: AdaptiveState, w: Any) -> None:
        super()._allocate(s, w)
        w.target[: w.size] = np.arange(w.size)

    def _publish(self, s: AdaptiveState, w: Any) -> None:
        super()._publish(s, w)
        s.step = w.begin


@inline
def _centre_F(success_rate: float) -> float:
    return 0.4 + 0.25 * math.tanh(5 * success_rate)


@inline
def draw_ranks(s: Workspace, ranks: np.ndarray) -> None:
    """Ranks with weights e^(−3 rank/NP), once rounded down: their distribution function, inverted."""
    for i in spans(s.size):
        chance, _ = uniform_pair(s.stream)
        ranks[i] = s.size / -3 * log(1 - chance * (1 - math.exp(-3)))
