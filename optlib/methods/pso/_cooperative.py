"""Cooperative swarms (van den Bergh and Engelbrecht 2004), divided into species (Li 2004)."""

from functools import cache
from typing import NamedTuple

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.rows import copy_row
from optlib.methods.pso._enhanced_state import EnhancedState, Phase
from optlib.methods.pso._swarm import Swarm, move, update_bests

#: Numbers in a batch: this bounds the memory, and fits the processor's cache.
_BATCH = 2**15
#: Inertia and attraction. A species starts around its dip, so it can afford to settle fast.
_INERTIA = 0.3
_ATTRACTION = 1.2
#: Sweeps end once none moves a coordinate by this share of its width, or at the limit.
_SETTLED = 1e-3
_MOST_SWEEPS = 20
#: Near scouts stand cosh(this) times closer together at the context than half a width away.
_CROWDING = 5.0


class Effort(NamedTuple):
    """What a sweep spends on each coordinate: 2 * scouts + 3 * species * moves evaluations."""

    scouts: int
    species: int
    moves: int


class Cooperative(Phase):
    """Sweeps from the context vector `x`. In each: scout, move the species, and merge their finds.

    Every coordinate has particles of its own, judged with the other coordinates held at the
    context. Their positions are shares of the box's width, a row for each coordinate.
    """

    #: The candidates for the next context, once the species have made their moves.
    merged: np.ndarray | None
    swarm: Swarm

    def __init__(self, s: EnhancedState, x: np.ndarray, cost: float, effort: Effort) -> None:
        super().__init__(x, cost)
        self.effort = effort
        self.sweeps = 0
        self._scout(s)

    def propose(self, s: EnhancedState) -> np.ndarray:
        if self.merged is not None:
            return self.merged
        points = np.empty((min(self.shares.size - self.seen, _BATCH // len(self.x) + 1), len(self.x)))
        _fill_points(self.x, s.low, s.width, self.shares, self.seen, points)
        return points

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        if self.merged is not None:
            change = self.go_to_best(points, costs)
            self.sweeps += 1
            self.done = (abs(change) <= _SETTLED * s.width).all() or self.sweeps == _MOST_SWEEPS
            self._scout(s)
            return
        self.costs[self.seen : self.seen + len(costs)] = costs
        self.seen += len(costs)
        if self.seen < len(self.costs):
            return
        if self.moves:
            update_bests(self.swarm, 0, 0, self.costs)
        else:
            self.swarm = self._species(s)
        if self.moves < self.effort.moves:
            self.moves += 1
            move(self.swarm, 0, len(self.swarm.cost), 0, _INERTIA)
            self._queue(self.swarm.position.reshape(len(self.x), -1))
        else:
            self.merged = self._merge(s)

    def _queue(self, shares: np.ndarray) -> None:
        """Have these positions evaluated, in as many batches as it takes."""
        self.shares = shares
        self.costs = np.empty(shares.size)
        self.seen = 0

    def _scout(self, s: EnhancedState) -> None:
        """One set of scouts covers the interval evenly; another crowds towards the context."""
        self.moves = 0
        self.merged = None
        m = self.effort.scouts
        even, other = (np.arange(m) + s.rng.random((2, len(self.x), m))) / m
        offsets = np.sinh(_CROWDING * (2 * other - 1)) / np.sinh(_CROWDING) / 2
        self.here = ((self.x - s.low) / s.unit)[:, None]
        # The near ones are reflected into [0, 1].
        near = 1 - abs(1 - abs(self.here + offsets))
        self._queue(np.sort(np.hstack([even, near])))

    def _species(self, s: EnhancedState) -> Swarm:
        """Swarms of three: the scout at the bottom of a dip, and the two beside it."""
        costs = self.costs.reshape(self.shares.shape)
        dips = np.ones(costs.shape, dtype=bool)
        dips[:, 1:] &= costs[:, 1:] < costs[:, :-1]
        dips[:, :-1] &= costs[:, :-1] <= costs[:, 1:]
        # A scout may land high in a deep dip, so the lowest dips take turns with the nearest.
        lowest = np.lexsort((costs, ~dips)).argsort()
        nearest = np.lexsort((abs(self.shares - self.here), ~dips)).argsort()
        seeds = np.minimum(lowest, nearest + 0.5).argsort()[:, : self.effort.species, None]
        columns = (seeds + np.arange(-1, 2)).clip(0, 2 * self.effort.scouts - 1)
        members = np.arange(len(costs))[:, None, None], columns
        x = self.shares[members].reshape(-1, 1)
        cost = costs[members].ravel()
        species = np.arange(len(x)).reshape(-1, 3).repeat(3, axis=0)
        v = (x[species[:, 2]] - x[species[:, 0]]) * s.rng.uniform(-0.5, 0.5, x.shape)
        one = np.ones(1)
        return Swarm(x, v, x.copy(), cost, species, np.zeros(1), one, one, _ATTRACTION, _ATTRACTION, s.stream)

    def _merge(self, s: EnhancedState) -> np.ndarray:
        """The context with its k most useful changes, for k from one to all: they may conflict."""
        n = len(self.x)
        costs = self.swarm.cost.reshape(n, -1)
        best = np.arange(n), costs.argmin(axis=1)
        found = s.low + self.swarm.memory.reshape(n, -1)[best] * s.width
        lowest = costs[best]
        useful = max(1, int(np.count_nonzero(lowest < self.cost)))
        rank = lowest.argsort().argsort()
        return np.where(rank < _counts(useful), found, self.x)


@cache
def _counts(most: int) -> np.ndarray:
    """A column of up to 16 whole numbers from 1 to `most`, in equal ratios."""
    return np.unique(np.ceil(most ** np.linspace(0, 1, 16)))[:, None]


@kernel
def _fill_points(
    x: np.ndarray, low: np.ndarray, width: np.ndarray, shares: np.ndarray, first: int, points: np.ndarray
) -> None:
    """Copies of x, each with one coordinate at a particle's position, from particle `first` on."""
    for k in range(len(points)):
        j, particle = divmod(first + k, shares.shape[1])
        copy_row(x, points[k])
        points[k, j] = low[j] + shares[j, particle] * width[j]
