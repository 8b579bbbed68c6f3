"""The generation of JADE, SHADE, L-SHADE and jSO: current-to-pbest/1/bin with an archive.

Each public step is one that a subclass may override. What it returns is used, and learned from.
"""

import math
from typing import Any

import numpy as np

from optlib._kernels.distributions import draw_distinct, drop_at_random
from optlib._kernels.jit import inline
from optlib._kernels.lanes import clamped, splat, where
from optlib._kernels.random import uniform, uniform_pair
from optlib._kernels.ranking import lowest, sort
from optlib._kernels.rows import copy, copy_row, greatest, look_up, row, spans
from optlib._kernels.selection import list_nonzero
from optlib.methods._algorithm import Weight
from optlib.methods.de import _adaptive, _memory
from optlib.methods.de._adaptive import AdaptiveState
from optlib.methods.de._evolution import Repair
from optlib.methods.de._overridable import Overridable
from optlib.methods.de._pbest import make_trial, member_of, mutant
from optlib.methods.de._steps import step
from optlib.methods.de._trials import draw_j_rand, is_crossed, repaired
from optlib.methods.de._workspace import Workspace


class SuccessHistory(Overridable):
    """Member i draws F and CR round cell r_i of a memory M, which learns from the trials that succeed."""

    repair: Repair = "midpoint"
    archive: Weight = 1.0

    # The order of the steps.

    @step
    def _plan(self: Any, s: Workspace) -> None:
        _adaptive.shrink(s)
        # The archive holds no more than `archive` × NP, rounded.
        s.archived = drop_at_random(s.archive, s.archived, self.archive * s.size + 0.5, s.stream, s.spare)
        self.means(s)
        _memory.draw_cells(s)
        _memory.draw_noise(s)
        self.draw_F(s)
        self.draw_CR(s)

    @step
    def _make_trials(self: Any, s: Workspace) -> None:
        self.choose_donors(s)
        self._set_limits(s)
        # Either this is called, or the three steps that it stands for.
        self._make_trials_in_one_pass(s)
        self.mutate(s)
        self.cross(s)
        self.repair_trials(s)

    @step
    def _replace(self: Any, s: Workspace) -> None:
        self.select(s)
        count = list_nonzero(s.survives, s.size, s.survivors)
        _list_successes(s, count)
        if s.successes:
            self.learn(s)
        _replace_parents(s, count, self.archive > 0)
        self.means(s)
        s.noted_F = _memory.mean_of(s.M_F)
        s.noted_CR = _memory.mean_of(s.M_CR)

    # The steps. Each algorithm has its own `elite` and `learn` as well.

    @step
    def population_size(self: Any, s: Workspace) -> None:
        """NP for this generation. A smaller one drops the worst members, and a larger one copies some."""
        s.next_size = s.size

    def means(self, s: AdaptiveState) -> tuple[np.ndarray, np.ndarray]:
        """M_F and M_CR, the centres round which F and CR are drawn."""
        return s.memory_F, s.memory_CR

    @step
    def draw_F(self: Any, s: Workspace) -> None:
        """F_i = Cauchy(M_F[r_i], 0.1), redrawn until it is positive, and at most 1, or jSO's limit."""
        self.means(s)
        self._set_limits(s)
        look_up(s.M_F, s.cell, s.size, s.F)
        for i in spans(s.size):
            s.F[i] = _memory.cauchy_F(s.F[i], s.cauchy[i], s.most_F)

    @step
    def draw_CR(self: Any, s: Workspace) -> None:
        """CR_i = Normal(M_CR[r_i], 0.1), in [0, 1], and at least jSO's limit.

        A terminal cell, which is negative, gives the lowest.
        """
        self.means(s)
        self._set_limits(s)
        look_up(s.M_CR, s.cell, s.size, s.CR)
        for i in spans(s.size):
            s.CR[i] = clamped(_memory.normal_CR(s.CR[i], s.normal[i]), s.least_CR, 1.0)

    @step
    def choose_donors(self: Any, s: Workspace) -> None:
        """The indices pbest, r1 and r2, where r1 ≠ r2 ≠ i. r2 counts on from the members into the archive."""
        self.choose_pbest(s)
        draw_distinct(s.donors, 2, s.size, s.archived, s.stream)
        copy(s.size, row(s.donors, 0), s.r1)
        copy(s.size, row(s.donors, 1), s.r2)

    @step
    def choose_pbest(self: Any, s: Workspace) -> None:
        """For each member, the index of one of the elite."""
        self.elite(s)
        draw_pbest(s)

    @step
    def mutate(self: Any, s: Workspace) -> None:
        """The mutants, v_i = x_i + F_w (x_pbest − x_i) + F_i (x_r1 − x̃_r2), where F_w = F_i except in jSO."""
        self._set_limits(s)
        for i in range(s.size):
            member = member_of(s, i, i, s.size)
            v = row(s.trials, i)
            for j in spans(len(v)):
                v[j] = mutant(j, s, member)

    @step
    def cross(self: Any, s: Workspace) -> None:
        """The trials: u_ij = v_ij if U(0, 1) < CR_i or j = j_rand, and else x_ij."""
        draw_j_rand(s)
        s.crossed_at = s.stream[0]
        for i in range(s.size):
            u = row(s.trials, i)
            for j in spans(len(u)):
                toss, _ = uniform_pair(s.stream)
                u[j] = where(is_crossed(j, toss, s.CR[i], s.j_rand[i]), u[j], row(s.x, i)[j])

    @step
    def repair_trials(self: Any, s: Workspace) -> None:
        """The trials in the box, by the setting `repair`. The papers' rule is u_ij = (x_ij + bound) / 2."""
        # Each draw of crossover was a pair, whose second number is for repair.
        position = s.stream[0]
        if s.crossed_at:
            s.stream[0] = s.crossed_at
        for i in range(s.size):
            u = row(s.trials, i)
            for j in spans(len(u)):
                _, chance = uniform_pair(s.stream)
                u[j] = repaired(u[j], row(s.x, i)[j], s.low[j], s.high[j], self._repair_rule, chance)
        if s.crossed_at:
            s.stream[0] = position
        s.crossed_at = 0

    @step
    def _make_trials_in_one_pass(self: Any, s: Workspace) -> None:
        """The last three steps, a trial at a time. That is faster, where a subclass has changed none."""
        rule = self._repair_rule
        draw_j_rand(s)
        for i in range(s.size):
            make_trial(len(s.low), splat(0.0), s, member_of(s, i, i, s.size), rule, row(s.trials, i))

    @step
    def select(self: Any, s: Workspace) -> None:
        """Which trials replace their parents: f(u_i) ≤ f(x_i). Those that are also better are successes."""
        for i in spans(s.size):
            s.survives[i] = where(s.costs[i] <= s.cost[i], 1, 0)

    @step
    def mean_CR(self: Any, s: Workspace) -> None:
        """What the memory learns of CR: Σ w CR / Σ w. A negative value makes the cell terminal."""
        sum_w, sum_w_CR, _ = _memory.weighted_sums(s, s.success_CR)
        s.learned_CR = sum_w_CR / sum_w


# The elite.


@inline
def share_of(s: Workspace, p: float, least: int) -> int:
    """p NP, rounded, and at least `least`."""
    return max(least, int(p * s.size + 0.5))


@inline
def set_elite(s: Workspace, p: float, least: int) -> None:
    """Let every member draw x_pbest from the best p NP, and from at least `least`."""
    s.elites_differ = False
    for i in spans(s.size):
        s.elite_sizes[i] = share_of(s, p, least)


@inline
def rank_elite(s: Workspace, least: int, in_order: bool) -> int:
    """Bring the largest elite, or else the `least` best, to the front of `s.order`. Returns how many."""
    for i in spans(s.size):
        s.elite_sizes[i] = clamped(s.elite_sizes[i], 1, s.size)
    count = max(least, math.ceil(greatest(s.elite_sizes[: s.size])))
    lowest(row(s.order, 0), s.cost[: s.size], count, 1.0)
    if in_order:
        sort(row(s.order, 0), s.cost, count)
    return count


@inline
def draw_pbest(s: Workspace) -> int:
    """Each member's pbest is any of its elite. Returns the size of the largest."""
    count = rank_elite(s, 1, s.elites_differ != 0)
    for i in spans(s.size):
        s.pbest[i] = uniform(s.stream) * s.elite_sizes[i]
    look_up(row(s.order, 0), s.pbest, s.size, s.pbest)
    return count


# The archive and the successes.


@inline
def _list_successes(s: Workspace, survivors: int) -> None:
    """S_F, S_CR and the gains, from the survivors that are better than their parents."""
    k = 0
    for i in s.survivors[:survivors]:
        if s.costs[i] < s.cost[i]:
            s.success_F[k] = s.F[i]
            s.success_CR[k] = s.CR[i]
            s.weights[k] = _memory.gain(s.cost[i], s.costs[i])
            k += 1
    s.successes = k


@inline
def _replace_parents(s: Workspace, survivors: int, archives: bool) -> None:
    """The survivors take their parents' places. A parent that was worse joins the archive."""
    x = s.x
    cost = s.cost
    archive = s.archive
    held = s.archived
    for i in s.survivors[:survivors]:
        if archives and s.costs[i] < cost[i]:
            copy_row(row(x, i), row(archive, held))
            held += 1
        copy_row(row(s.trials, i), row(x, i))
        cost[i] = s.costs[i]
    s.archived = held
    if len(archive) < held + s.size:
        s.needs_python = True
