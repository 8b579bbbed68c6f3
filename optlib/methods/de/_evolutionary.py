"""DE crossed with ideas from other evolutionary algorithms (Engelbrecht 2007, chapter 13)."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from optlib import _checks
from optlib._kernels.selection import replace_beaten
from optlib.methods._algorithm import Algorithm, Count, Probability, Weight
from optlib.methods._state import State
from optlib.methods.de._classic import DE, Recipe

_Signed = Annotated[float, partial(_checks.number, least=-1, most=1)]


class Genetic(DE):
    """A generational genetic algorithm whose crossover is DE's mutation and crossover.

    Tournaments fill the mating pool. Each coordinate of a child then mutates with probability `rate`, by a
    normal step of `sigma` widths of the box. The `elite` best parents replace the worst children.
    """

    tournament: Count = 2
    rate: Probability = 0.01
    sigma: Weight = 0.1
    elite: Count = 1

    @property
    def least_population(self) -> int:
        return max(super().least_population, self.elite + 1, self.tournament)

    def propose(self, s: State) -> np.ndarray:
        size, n = s.x.shape
        entrants = s.rng.integers(size, size=(size, self.tournament))
        winners = entrants[np.arange(size), s.cost[entrants].argmin(axis=1)]
        pool = State(**vars(s) | {"x": s.x[winners], "cost": s.cost[winners]})
        children = super().propose(pool)
        s.workspace = pool.workspace
        rows, columns = np.divmod(np.flatnonzero(s.rng.random(size * n) < self.rate), n)
        children[rows, columns] += s.rng.normal(size=len(rows)) * self.sigma * (s.high - s.low)[columns]
        return children

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        elite = s.cost.argsort(kind="stable")[: self.elite]
        worst = costs.argsort(kind="stable")[-self.elite :]
        points[worst] = s.x[elite]
        costs[worst] = s.cost[elite]
        s.x = points
        s.cost = costs


class Noisy(DE):
    """Adds U(`noise_low`, `noise_high`), in widths of the box, to each coordinate of the mutant."""

    noise_low: _Signed = -0.001
    noise_high: _Signed = 0.001

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("noise_high", self.noise_high, least=self.noise_low)

    def recipe(self, s: State) -> Recipe:
        noise = s.rng.uniform(self.noise_low, self.noise_high, s.x.shape) * (s.high - s.low)
        return self.strategy(s, self.F, self.CR)._replace(noise=noise)


class RankedState(State):
    """The members that mutation has moved, and where to."""

    movers: np.ndarray
    mutants: np.ndarray


class Ranked(Algorithm):
    """Rank-based crossover, then rank-based mutation; each keeps a point only if it is better.

    Crossover: x_i + r (x_{i+1} − x_i) in order of cost, the last paired with the first.
    Mutation: a coordinate moves when U(0, 1) > p_i = (NP − i + 1)/NP, towards either bound, by
    U(0, 1) e^(−2t/T) of the distance to it. Members that did not move are not evaluated again.
    """

    state_type = RankedState

    @property
    def least_population(self) -> int:
        return 2

    def start(self, s: RankedState) -> None:
        _sort(s)

    def propose(self, s: RankedState) -> np.ndarray:
        if s.step:
            return s.mutants
        return s.x + s.rng.random((len(s.x), 1)) * (np.roll(s.x, -1, axis=0) - s.x)

    def accept(self, s: RankedState, points: np.ndarray, costs: np.ndarray) -> None:
        if s.step:
            better = costs < s.cost[s.movers]
            s.x[s.movers[better]] = points[better]
            s.cost[s.movers[better]] = costs[better]
        else:
            replace_beaten(s.x, s.cost, points, costs, True)
        _sort(s)
        mutates_next = s.step == 0 and self.mutate(s)
        s.step = 1 if mutates_next else 0

    def mutate(self, s: RankedState) -> bool:
        """Prepare the mutants of a sorted population; False if there are none."""
        size = len(s.x)
        stays = (size - np.arange(size)) / size
        moves = s.rng.random(s.x.shape) > stays[:, None]
        # The sign picks the bound, and the size is the share of the way there.
        step = s.rng.uniform(-1, 1, s.x.shape) * (moves * math.exp(-2 * s.progress))
        s.movers = np.flatnonzero(moves.any(axis=1))
        s.mutants = (s.x + step * np.where(step > 0, s.high - s.x, s.x - s.low))[s.movers]
        return len(s.movers) > 0


def _sort(s: State) -> None:
    order = s.cost.argsort(kind="stable")
    s.x = s.x[order]
    s.cost = s.cost[order]
