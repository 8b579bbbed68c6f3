"""From a mutant v to a trial u: crossover with the parent x, and repair of what has left the box."""

from typing import Any

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.lanes import WIDTH, Lanes, any_lane, clamped, count_from, floor, rarely, where
from optlib._kernels.random import uniform, uniform_pair
from optlib._kernels.rows import Span, fold_row, spans, store_short, within
from optlib.methods.de._workspace import Workspace

REPAIRS = ("resample", "clip", "reflect", "midpoint")
_RESAMPLE, _CLIP, _REFLECT = range(3)


@inline
def repaired(u: Lanes, x: Lanes, low: Lanes, high: Lanes, rule: int, chance: Lanes) -> Lanes:
    """u if it is in the box, and else where the rule puts it. `chance` is uniform in [0, 1)."""
    bound = clamped(u, low, high)
    if rule == _RESAMPLE:
        inside = low + chance * (high - low)
    elif rule == _CLIP:
        inside = bound
    elif rarely(rule == _REFLECT):
        period = 2 * (high - low)
        offset = (u - low) - period * floor((u - low) / period)
        inside = clamped(low + where(offset > high - low, period - offset, offset), low, high)
    else:
        inside = clamped((x + bound) / 2, low, high)
    return where(u == bound, u, inside)


@inline
def draw_j_rand(s: Workspace) -> None:
    """For each trial, the coordinate that it takes from the mutant in any case."""
    for i in spans(s.size):
        s.j_rand[i] = floor(uniform(s.stream) * len(s.low))


@inline
def is_crossed(j: Span, toss: Lanes, CR: float, j_rand: float) -> Lanes:
    """Binomial crossover takes v_j if U(0, 1) < CR, or j = j_rand."""
    return toss < where(count_from(j[0]) == j_rand, 2, CR)


def binomial(mutant: Any, mostly_inside: bool) -> Any:
    """Mutation by `mutant(j, s, member)`, binomial crossover and repair, in one pass over a trial.

    Returns `f(n, count, s, member, rule, trial)`, which adds 1 to `count` for each coordinate crossed.
    Where trials are `mostly_inside` the box, testing for that costs less than repairing them all.
    """

    @fold_row
    def make(j: Span, count: Lanes, s: Workspace, member: Any, rule: int, trial: np.ndarray) -> Lanes:
        toss, chance = uniform_pair(s.stream)
        crossed = is_crossed(j, toss, member.CR, member.j_rand)
        u = where(crossed, mutant(j, s, member), member.x[j])
        if not mostly_inside or rarely(any_lane(u != clamped(u, s.low[j], s.high[j]))):
            u = repaired(u, member.x[j], s.low[j], s.high[j], rule, chance)
        trial[j] = u
        return count + where(crossed & within(j), 1, 0)

    return make


def exponential(mutant: Any) -> Any:
    """Likewise for exponential crossover: `length` adjacent coordinates from j_rand on, wrapping round.

    Returns `f(length, s, member, rule, trial)`, for a trial that starts as a copy of its parent.
    """

    @inline
    def make(length: int, s: Workspace, member: Any, rule: int, trial: np.ndarray) -> None:
        first = int(member.j_rand)
        while length:
            count = min(length, len(trial) - first, WIDTH)
            j = first, count
            u = repaired(mutant(j, s, member), member.x[j], s.low[j], s.high[j], rule, uniform(s.stream))
            store_short(trial, j, u)
            length -= count
            first = first + count if first + count < len(trial) else 0

    return make
