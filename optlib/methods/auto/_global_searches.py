"""Random samples, CMA-ES and DE, as searches that the policy can start and end."""

import math

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Algorithm, Generations
from optlib.methods._cmaes import RESOLUTION, EvolutionStrategy
from optlib.methods._state import State
from optlib.methods.auto._solver import Batch, Solver

#: In more dimensions, a full covariance matrix costs too much time and takes too long to learn.
_MOST_FULL_COVARIANCE = 100
#: The generations after which DE checks whether it has converged.
_CHECKED_EVERY = 10


def by_magnitude(s: State, size: int) -> np.ndarray:
    """Points whose coordinates are as likely to be of one order of magnitude as of another."""
    shape = (size, len(s.low))
    positive = (s.low >= 0) | ((s.high > 0) & (s.rng.random(shape) < 0.5))
    near = np.where(positive, s.low, -s.high)
    far = np.where(positive, s.high, -s.low)
    near = np.maximum(near, 1e-5 * np.minimum(far, 1.0))
    share = s.rng.random(shape)
    return np.where(positive, 1, -1) * near ** (1 - share) * far**share


class Sampling(Solver):
    """One batch of given points."""

    part = "sample"

    def __init__(self, points: np.ndarray, kind: str = "plain") -> None:
        self.points = points
        self.kind = kind

    def ask(self) -> np.ndarray:
        return self.points

    def tell(self, batch: Batch) -> None:
        self.batch = batch
        self.best = batch.best
        self.done = True


class CMAESRun(EvolutionStrategy, Solver):
    """One run of CMA-ES."""

    part = kind = "CMA-ES"

    def __init__(self, s: State, mean: np.ndarray, scale: np.ndarray, size: int) -> None:
        super().__init__(s, mean, scale, size, diagonal=len(mean) > _MOST_FULL_COVARIANCE)
        self.first_size = size

    def ask(self) -> np.ndarray:
        return self.sample(self.size)

    def tell(self, batch: Batch) -> None:
        self.update(batch.costs)
        # A run whose costs vary by far less than it lags is settling in a worse valley.
        self.done |= self.spread < 0.03 * (self.lowest - self.cost_to_beat)


class FillingCMAESRun(CMAESRun):
    """CMA-ES on whatever workers are free. A generation ends once it has at least `first_size` points."""

    #: The steps of the generation so far, and their costs.
    gathered: tuple[tuple[np.ndarray, ...], ...] = ()

    def ask(self) -> np.ndarray:
        return self.sample(self.room)

    def tell(self, batch: Batch) -> None:
        self.gathered += ((self.z, self.y, batch.costs),)
        self.z, self.y, costs = map(np.concatenate, zip(*self.gathered, strict=True))
        if len(costs) >= self.first_size:
            self.gathered = ()
            self.set_size(len(costs))
            super().tell(batch._replace(costs=costs))

    def inherit_shape(self, earlier: CMAESRun) -> None:
        """Begin with another run's covariance, scaled to a mean variance of 1 and with no axis below 0.01."""
        if not self.diagonal and np.isfinite(earlier.A).all():
            C = earlier.A @ earlier.A.T
            self.C = C / C.diagonal().mean() + 1e-4 * np.eye(len(C))
            self.A = np.linalg.cholesky(self.C)


class NoisyCMAESRun(CMAESRun):
    """CMA-ES whose population doubles whenever it stops gaining, so that its mean averages the noise out.

    It never gives up for another search, whose lowest cost is mostly luck.
    """

    #: The range of a few values at one point.
    noise: float

    def tell(self, batch: Batch) -> None:
        self.update(batch.costs)
        window = 3 + len(self.mean) // 2
        past = self.medians[-2 * window :]
        stuck = len(past) == 2 * window and np.median(past[window:]) >= np.median(past[:window])
        # In a curved valley it also stops gaining at times, with costs that differ by far more than noise.
        within_noise = not past[-1] - self.bests[-1] > 10 * self.noise
        if stuck and within_noise and self.spent + 8 * self.size < self.allowance:
            self.set_size(2 * self.size)
            self.sigma *= 1.5
            self.forget_history()


class DERun(Solver):
    """One run of a DE, whose schedules follow the share of its own allowance that it has spent."""

    part = kind = "DE"

    def __init__(self, s: State, method: Algorithm) -> None:
        self.method = method
        first = s.space.population(method.initial_size(len(s.low)), s.rng, None)
        self.state = method.state_type(
            x=first, low=s.low, high=s.high, rng=s.rng, stream=s.stream, sign=s.sign,
            generation=-1, progress=0.0, step=0, notes={}, finished="",
        )  # fmt: skip

    def ask(self) -> np.ndarray:
        s = self.state
        s.progress = self.spent / self.allowance
        return s.x if s.generation < 0 else self.method.propose(s)

    def tell(self, batch: Batch) -> None:
        s = self.state
        if s.generation < 0:
            s.x = batch.points.copy()
            s.cost = batch.costs.copy()
            self.method.start(s)
        else:
            self.method.accept(s, batch.points, batch.costs)
        self.count(1)

    def advance(self, objective: Compiled, generations: int, evaluations: int, target: float) -> Generations:
        """Compiled generations up to the next check."""
        s = self.state
        s.evaluations = self.spent
        s.clock = (math.inf, float(self.allowance), 0.0)
        generations = min(generations, _CHECKED_EVERY - (s.generation + 1) % _CHECKED_EVERY)
        evaluations = int(min(evaluations, self.allowance - self.spent))
        done = self.method.advance_counted(s, objective, generations, evaluations, target)
        self.count(len(done.costs))
        return done

    def count(self, generations: int) -> None:
        """Add to the generations, and from time to time check whether the population has converged."""
        s = self.state
        s.generation += generations
        if (s.generation + 1) % _CHECKED_EVERY == 0:
            lowest = s.cost.min()
            resolution = max(RESOLUTION * abs(lowest), 1e-4 * (lowest - self.cost_to_beat))
            self.done = s.cost.max() <= lowest + resolution
