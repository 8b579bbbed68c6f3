"""DE that learns F and CR from its successes: jDE, JADE, SHADE and L-SHADE."""

import math
from typing import Annotated

import numpy as np

from optlib.compiled.jit import kernel
from optlib.methods import operators
from optlib.methods.base import Count, Probability, State, Weight, optional
from optlib.methods.de import Evolution, Repair
from optlib.methods.operators import Recipe

#: The scale of the distributions that F and CR are drawn from.
_SPREAD = 0.1


class JDE(Evolution):
    """Brest et al. 2006. rand/1/bin; each member carries an F and a CR, which survive with its trial."""

    population: Count = 100
    tau_F: Probability = 0.1
    tau_CR: Probability = 0.1

    def start(self, s: State) -> None:
        s.F, s.CR = np.full(len(s.x), 0.5), np.full(len(s.x), 0.9)

    def recipe(self, s: State) -> Recipe:
        rand1, rand2, rand3, rand4 = s.rng.random((4, len(s.x)))
        s.trial_F = np.where(rand2 < self.tau_F, 0.1 + 0.9 * rand1, s.F)
        s.trial_CR = np.where(rand4 < self.tau_CR, rand3, s.CR)
        return operators.recipe(len(s.x), F=s.trial_F, CR=s.trial_CR, repair=self.repair)

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        wins = costs < s.cost
        s.F, s.CR = np.where(wins, s.trial_F, s.F), np.where(wins, s.trial_CR, s.CR)
        operators.select(s, points, costs, strict=True)
        s.notes.update(F=s.F.sum() / len(s.x), CR=s.CR.sum() / len(s.x))


@kernel
def _draw_parameters(
    means_F: np.ndarray, means_CR: np.ndarray, uniform: np.ndarray, normal: np.ndarray, drawn: np.ndarray
) -> None:
    """Each member's F, Cauchy, and CR, normal, round one pair of means taken at random."""
    for i in range(len(normal)):
        slot = int(uniform[0, i] * len(means_F))
        # Inverting the Cauchy distribution above 0 equals the papers' redrawing until F > 0.
        above_zero = math.pi / 2 + math.atan(means_F[slot] / _SPREAD)
        F = means_F[slot] + _SPREAD * math.tan(math.pi / 2 - uniform[1, i] * above_zero)
        CR = means_CR[slot] + _SPREAD * normal[i]
        drawn[0, i], drawn[1, i] = 1 if F > 1 else F, 1 if CR > 1 else 0 if CR < 0 else CR


class _CurrentToPBest(Evolution):
    """v = x_i + F_i (x_pbest − x_i) + F_i (x_a − x̃_b), with x̃_b from the population or the archive.

    The archive holds up to `archive` × NP replaced parents.
    """

    population: Count = 100
    repair: Repair = "midpoint"
    archive: Weight = 1.0

    def start(self, s: State) -> None:
        s.archive = np.empty((0, s.x.shape[1]))

    def means(self, s: State) -> tuple[np.ndarray, np.ndarray]:
        """The centres round which F and CR are drawn: a member takes one pair at random."""
        raise NotImplementedError

    def elite(self, s: State) -> int | np.ndarray:
        """How many of the best members x_pbest is drawn from."""
        raise NotImplementedError

    def learn(self, s: State, F: np.ndarray, CR: np.ndarray, gain: np.ndarray) -> None:
        """Adapt to the parameters of the trials that beat their parents, each by `gain`."""
        raise NotImplementedError

    def recipe(self, s: State) -> Recipe:
        size = len(s.x)
        room = round(self.archive * size)
        if len(s.archive) > room:
            s.archive = s.archive.take(s.rng.permutation(len(s.archive))[:room], axis=0)
        uniform, drawn = s.rng.random((3, size)), np.empty((2, size))
        _draw_parameters(*self.means(s), uniform, s.rng.standard_normal(size), drawn)
        s.F, s.CR = drawn[0], drawn[1]
        pbest = s.cost.argsort(kind="stable")[(uniform[2] * self.elite(s)).astype(int)]
        return operators.recipe(
            size,
            base=np.arange(size),
            guide=pbest,
            pull=s.F,
            F=s.F,
            CR=s.CR,
            repair=self.repair,
            archive=s.archive,
        )

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        (wins,) = (costs < s.cost).nonzero()
        if len(wins):
            # Halved so that it cannot overflow: only the ratios of the gains matter.
            self.learn(s, s.F[wins], s.CR[wins], s.cost[wins] / 2 - costs[wins] / 2)
            s.archive = np.concatenate([s.archive, s.x.take(wins, axis=0)])
        self.survive(s, points, costs)

    def survive(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        operators.select(s, points, costs)


@kernel
def lehmer_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """Σ w v² / Σ w v, or 0 where every term is."""
    squares = total = 0.0
    for i in range(len(values)):
        squares += weights[i] * values[i] * values[i]
        total += weights[i] * values[i]
    return squares / total if total else 0.0


@kernel
def _mean_memory(memory: np.ndarray) -> float:
    """The mean, with L-SHADE's terminal value counting as 0."""
    total = 0.0
    for i in range(len(memory)):
        total += max(memory[i], 0.0)
    return total / len(memory)


class JADE(_CurrentToPBest):
    """Zhang and Sanderson 2009. μ_F and μ_CR move a share `c` of the way to the successful values' means."""

    p: Probability = 0.05
    c: Probability = 0.1

    def start(self, s: State) -> None:
        super().start(s)
        s.mean_F = s.mean_CR = 0.5

    def means(self, s: State) -> tuple[np.ndarray, np.ndarray]:
        s.notes.update(F=s.mean_F, CR=s.mean_CR)
        return np.array([s.mean_F]), np.array([s.mean_CR])

    def elite(self, s: State) -> int:
        return max(1, round(self.p * len(s.x)))

    def learn(self, s: State, F: np.ndarray, CR: np.ndarray, gain: np.ndarray) -> None:
        s.mean_F += self.c * (lehmer_mean(F, np.ones(len(F))) - s.mean_F)
        s.mean_CR += self.c * (CR.sum() / len(CR) - s.mean_CR)

    def survive(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        operators.select(s, points, costs, strict=True)


class SHADE(_CurrentToPBest):
    """Tanabe and Fukunaga 2013. A ring of past means, each weighted by how much its trials gained."""

    memory: Count = 100
    p: Probability = 0.2

    def start(self, s: State) -> None:
        super().start(s)
        s.memory_F, s.memory_CR, s.slot = np.full(self.memory, 0.5), np.full(self.memory, 0.5), 0
        s.notes.update(F=0.5, CR=0.5)

    def means(self, s: State) -> tuple[np.ndarray, np.ndarray]:
        return s.memory_F, s.memory_CR

    def elite(self, s: State) -> int | np.ndarray:
        """p_i is uniform in [2/NP, p]."""
        return np.rint(2 + s.rng.random(len(s.x)) * max(0, self.p * len(s.x) - 2))

    def learn(self, s: State, F: np.ndarray, CR: np.ndarray, gain: np.ndarray) -> None:
        most = gain[gain.argmax()]
        weights = gain / most if 0 < most < math.inf else 1.0 * (gain == most)
        s.memory_F[s.slot], s.memory_CR[s.slot] = lehmer_mean(F, weights), self.mean_CR(s, CR, weights)
        s.slot = (s.slot + 1) % self.memory
        s.notes.update(F=_mean_memory(s.memory_F), CR=_mean_memory(s.memory_CR))

    def mean_CR(self, s: State, CR: np.ndarray, weights: np.ndarray) -> float:
        return float(weights @ CR / weights.sum())


class LSHADE(SHADE):
    """Tanabe and Fukunaga 2014. SHADE whose population shrinks linearly, by default from 18 n, to `final`."""

    population: Annotated[int | None, optional(Count)] = None  # type: ignore[assignment]
    final: Count = 4
    memory: Count = 6
    p: Probability = 0.11
    archive: Weight = 2.6

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.final < 4:
            raise ValueError(f"final must be at least 4 for {self.name}, got {self.final}")

    @property
    def least_population(self) -> int:
        return max(4, self.final)

    def initial_size(self, dim: int) -> int:
        return self.population or max(18 * dim, self.final)

    def elite(self, s: State) -> int:
        return max(2, round(self.p * len(s.x)))

    def mean_CR(self, s: State, CR: np.ndarray, weights: np.ndarray) -> float:
        # −∞ is the paper's terminal value ⊥: every CR drawn round it is 0, and the slot keeps it for good.
        ended = s.memory_CR[s.slot] == -math.inf or not np.count_nonzero(CR)
        return -math.inf if ended else lehmer_mean(CR, weights)

    def propose(self, s: State) -> np.ndarray:
        first = self.initial_size(s.x.shape[1])
        size = s.notes["population"] = round(first + s.progress * (self.final - first))
        if size < len(s.x):
            kept = s.cost.argsort(kind="stable")[:size]
            s.x, s.cost = s.x[kept], s.cost[kept]
        return super().propose(s)
