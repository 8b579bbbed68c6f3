"""The operators of differential evolution: donors, mutation, crossover, repair and selection.

Every mutant here has one form, of which each strategy is a special case:

    v = x_base + pull (x_guide − x_base) + F Σ (x_a − x_b)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optlib.compiled.jit import inline, kernel
from optlib.compiled.lanes import WIDTH, Lanes, any_lane, count_from, floor, leading_true, load, store, where
from optlib.compiled.objective import Compiled, cost_of
from optlib.compiled.random import uniform, uniform_pair
from optlib.methods.base import State

#: In place of a member's index: one drawn at random, and the best.
RANDOM, BEST = -1, -2
REPAIRS = ("resample", "clip", "reflect", "midpoint")
_RESAMPLE, _CLIP, _REFLECT = range(3)
_NO_ROWS = np.empty((0, 0))


class Recipe(NamedTuple):
    """How each member's trial is made. Build one with `recipe`."""

    base: np.ndarray
    guide: np.ndarray
    pull: np.ndarray
    F: np.ndarray
    CR: np.ndarray
    differences: int
    exponential: bool
    repair: int
    #: More candidates for the last x_b, and a row to add to each mutant; either may be empty.
    archive: np.ndarray
    noise: np.ndarray
    #: Scratch: per member, x_a and x_b of each difference, then the random base, then a coordinate.
    draws: np.ndarray


def recipe(
    size: int,
    *,
    F: ArrayLike,
    CR: ArrayLike,
    base: ArrayLike = RANDOM,
    guide: ArrayLike = BEST,
    pull: ArrayLike = 0.0,
    differences: int = 1,
    crossover: str = "bin",
    repair: str = "resample",
    archive: np.ndarray = _NO_ROWS,
    noise: np.ndarray = _NO_ROWS,
) -> Recipe:
    """A recipe for `size` members; the first five settings take one value for all, or one each."""
    members, weights = np.empty((2, size), dtype=np.int64), np.empty((3, size))
    members[0], members[1] = base, guide
    weights[0], weights[1], weights[2] = pull, F, CR
    draws = np.empty((2 * differences + 2, size))
    return Recipe(
        members[0], members[1], weights[0], weights[1], weights[2],
        differences, crossover == "exp", REPAIRS.index(repair), archive, noise, draws,
    )  # fmt: skip


def trials(s: State, how: Recipe) -> np.ndarray:
    """One trial point per member of the population."""
    points = np.empty_like(s.x)
    fault = _make_trials(s.x, s.cost, s.low, s.high, how, s.stream, points)
    if fault:
        raise ValueError(f"this recipe does not fit a population of shape {s.x.shape}: {_FAULTS[fault]}")
    return points


def select(s: State, points: np.ndarray, costs: np.ndarray, strict: bool = False) -> None:
    """Replace each member whose trial is no worse, or with `strict`, better."""
    if points.shape != s.x.shape or not len(costs) == len(s.cost) == len(points):
        raise ValueError(f"selection needs one trial per member: got {points.shape} for {s.x.shape}")
    _select(s.x, s.cost, points, costs, strict)


def evolve(
    s: State, how: Recipe, objective: Compiled, generations: int, target: float, strict: bool = False
) -> np.ndarray:
    """`trials`, evaluation and `select` in one compiled loop. Returns the lowest cost after each generation."""
    points, costs, history = np.empty_like(s.x), np.empty_like(s.cost), np.empty(generations)
    done = _evolve(
        objective, s.x, s.cost, s.low, s.high, how, s.stream, points, costs, strict, target, history
    )
    return history[:done]


_FAULTS = {
    1: "it was made for another size",
    2: "there are too few members for its donors to differ",
    3: "its base or guide names no member",
}


@inline
def _inspect(x: np.ndarray, how: Recipe) -> tuple[int, int]:
    """A key of `_FAULTS` or 0, since kernels do not check indices; and how many donors a member needs."""
    size, n = x.shape
    if len(how.F) != size or (len(how.noise) and how.noise.shape != x.shape):
        return 1, 0
    if len(how.archive) and how.archive.shape[1] != n:
        return 1, 0
    random_base, stray = False, False
    for i in range(size):
        random_base |= how.base[i] == RANDOM
        stray |= (how.base[i] < BEST) | (how.base[i] >= size)
        stray |= (how.guide[i] < BEST) | (how.guide[i] == RANDOM) | (how.guide[i] >= size)
    donors = 2 * how.differences + random_base
    return (2 if donors >= size else 3 if stray else 0), donors


@inline
def _draw(how: Recipe, donors: int, n: int, stream: np.ndarray) -> None:
    """For each member i, donors that differ from i and from each other, and a coordinate."""
    draws = how.draws
    size = draws.shape[1]
    for k in range(donors):
        choices = size + (len(how.archive) if k == 2 * how.differences - 1 else 0)
        for i in range(0, size, WIDTH):
            member = count_from(i)
            pick = floor(uniform(stream) * choices)
            while True:
                taken = pick == member
                for earlier in range(k):
                    taken |= pick == load(draws[earlier], i)
                if not any_lane(taken):
                    break
                pick = where(taken, floor(uniform(stream) * choices), pick)
            store(draws[k], i, pick)
    for i in range(0, size, WIDTH):
        store(draws[-1], i, floor(uniform(stream) * n))


@inline
def _run_length(CR: float, n: int, stream: np.ndarray) -> int:
    """Exponential crossover: one coordinate always, and the next while U(0, 1) < CR."""
    length = 1
    while True:
        more = leading_true(uniform(stream) < CR)
        length += more
        if more < WIDTH or length >= n:
            return length


@inline
def _repaired(v: Lanes, parent: Lanes, low: Lanes, high: Lanes, rule: int, chance: Lanes) -> Lanes:
    below = v < low
    outside, bound = below | (v > high), where(below, low, high)
    if rule == _RESAMPLE:
        inside = low + chance * (high - low)
    elif rule == _CLIP:
        inside = bound
    elif rule == _REFLECT:
        period = 2 * (high - low)
        offset = (v - low) - period * floor((v - low) / period)
        inside = low + where(offset > high - low, period - offset, offset)
    else:
        inside = (parent + bound) / 2
    return clamped(where(outside, inside, v), low, high)


@inline
def clamped(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The nearest point of the box; NaN goes to `low`."""
    x = where(x > low, x, low)
    return where(x < high, x, high)


@inline
def index_of_least(cost: np.ndarray) -> int:
    best, least = 0, cost[0]
    for i in range(1, len(cost)):
        if cost[i] < least:
            best, least = i, cost[i]
    return best


@inline
def copy_row(source: np.ndarray, destination: np.ndarray) -> None:
    for j in range(0, len(source), WIDTH):
        store(destination, j, load(source, j))


@kernel
def _make_trials(
    x: np.ndarray,
    cost: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    how: Recipe,
    stream: np.ndarray,
    points: np.ndarray,
) -> int:
    size, n = x.shape
    fault, donors = _inspect(x, how)
    if fault:
        return fault
    _draw(how, donors, n, stream)
    best, draws, last = index_of_least(cost), how.draws, 2 * how.differences - 2
    for i in range(size):
        b, g, CR, start = how.base[i], how.guide[i], how.CR[i], draws[-1, i]
        base = x[int(draws[-2, i]) if b == RANDOM else best if b == BEST else b]
        guide = x[best if g == BEST else g]
        plus, r = x[int(draws[last, i])], int(draws[last + 1, i])
        minus = x[r] if r < size else how.archive[r - size]
        end = start + (_run_length(CR, n, stream) if how.exponential else 1)
        for j in range(0, n, WIDTH):
            difference = load(plus, j) - load(minus, j)
            for k in range(0, last, 2):
                difference += load(x[int(draws[k, i])], j) - load(x[int(draws[k + 1, i])], j)
            origin = load(base, j)
            mutant = origin + how.pull[i] * (load(guide, j) - origin) + how.F[i] * difference
            if len(how.noise):
                mutant += load(how.noise[i], j)

            toss, chance = uniform_pair(stream)
            coordinate, parent = count_from(j), load(x[i], j)
            crosses = ((coordinate >= start) & (coordinate < end)) | (coordinate < end - n)
            if not how.exponential:
                crosses |= toss < CR
            mutant = _repaired(mutant, parent, load(low, j), load(high, j), how.repair, chance)
            store(points[i], j, where(crosses, mutant, parent))
    return 0


@kernel
def _select(x: np.ndarray, cost: np.ndarray, points: np.ndarray, costs: np.ndarray, strict: bool) -> None:
    for i in range(len(x)):
        if costs[i] < cost[i] or (costs[i] == cost[i] and not strict):
            cost[i] = costs[i]
            copy_row(points[i], x[i])


@kernel
def _evolve(
    objective: Compiled,
    x: np.ndarray,
    cost: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    how: Recipe,
    stream: np.ndarray,
    points: np.ndarray,
    costs: np.ndarray,
    strict: bool,
    target: float,
    history: np.ndarray,
) -> int:
    for generation in range(len(history)):
        if _make_trials(x, cost, low, high, how, stream, points):
            return generation
        for i in range(len(x)):
            costs[i] = cost_of(objective, points[i])
        _select(x, cost, points, costs, strict)
        history[generation] = cost[index_of_least(cost)]
        if history[generation] <= target:
            return generation + 1
    return len(history)
