"""CMA-ES, with the symbols and equation numbers of Hansen's tutorial (arXiv:1604.00772)."""

import math
from functools import partial
from statistics import median
from typing import Annotated

import numpy as np
import scipy

from optlib import _checks
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import Lanes, absolute, floor, multiply_add, where
from optlib._kernels.rows import row, spans
from optlib.methods._algorithm import Algorithm, Count, Probability, optional
from optlib.methods._state import State

#: Values, or coordinates, that differ by less than this share of their size are as good as equal.
RESOLUTION = 1e-14
#: The box's walls are rounded over this share of the first step's deviation.
_ROUNDING = 0.1
#: Restarts double the population up to this many times the first.
_MOST_GROWTH = 512


#: Each call of NumPy on a short array costs as much as all its arithmetic, so these are compiled.
_array_kernel = partial(kernel, counts_references=True)


def usual_population(dim: int) -> int:
    """λ = 4 + ⌊3 ln n⌋ (48)."""
    return 4 + int(3 * math.log(dim))


@_array_kernel
def magnitude(x: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The size against which a change of each coordinate counts as small: |x|, but not 0 at 0."""
    return np.maximum(np.abs(x), 1e-6 * np.minimum(width, 1.0))


@kernel
def _place(
    y: np.ndarray,
    mean: np.ndarray,
    sigma: float,
    scale: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    margin: np.ndarray,
    points: np.ndarray,
) -> None:
    """Turn steps into points (40), and fold those into the box."""
    for i in range(len(y)):
        for j in spans(len(mean)):
            x = row(y, i)[j] * (sigma * scale[j]) + mean[j]
            row(points, i)[j] = _folded(x, low[j], high[j], margin[j])


@inline
def _folded(x: Lanes, low: Lanes, high: Lanes, margin: Lanes) -> Lanes:
    """A mirror that bends along a parabola near each wall, so that a minimum on a wall is smooth."""
    lower_mirror = low - margin
    upper_mirror = high + margin
    period = 2 * (high - low + 2 * margin)
    beyond = where(x < low, lower_mirror - x, x - upper_mirror)
    beyond = multiply_add(0 - floor(beyond / period), period, beyond)
    reflected = absolute(where(period - beyond < beyond, period - beyond, beyond))
    x = where(
        x < lower_mirror, lower_mirror + reflected, where(x > upper_mirror, upper_mirror - reflected, x)
    )
    is_low = x < low + margin
    depth = where(is_low, x - low + margin, upper_mirror - x)
    bent = depth * (depth / (4 * margin))
    return where(is_low, low + bent, where(x > high - margin, high - bent, x))


@_array_kernel
def _adapt(
    y: np.ndarray,
    z: np.ndarray,
    w: np.ndarray,
    rates: np.ndarray,
    generation: int,
    mean: np.ndarray,
    sigma: float,
    scale: np.ndarray,
    p_sigma: np.ndarray,
    p_c: np.ndarray,
    C: np.ndarray,
) -> float:
    """Update the mean, the paths and C in place, from steps sorted by cost. Returns the new σ."""
    mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, decay = rates
    n = len(mean)
    mu = len(w) // 2
    y_w = w[:mu] @ y[:mu]  # (41)
    mean += sigma * scale * y_w  # (42)
    p_sigma *= 1 - c_sigma
    p_sigma += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * (w[:mu] @ z[:mu])  # (43)
    chi = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    length = math.sqrt(p_sigma @ p_sigma) / chi
    p_c *= 1 - c_c
    if length / math.sqrt(1 - (1 - c_sigma) ** (2.0 * generation)) < 1.4 + 2 / (n + 1):
        p_c += math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w  # (45)
    else:
        decay += c_1 * c_c * (2 - c_c)
    w = w.copy()
    for i in range(mu, len(w)):
        w[i] *= n / (z[i] @ z[i])  # (46)
    w *= c_mu
    if C.ndim == 1:
        C *= decay
        C += c_1 * p_c**2 + w @ (y * y)
    else:
        rank_mu = (y * w[:, None]).T @ y
        for i in range(n):
            for j in range(n):
                C[i, j] = decay * C[i, j] + rank_mu[i, j] + c_1 * p_c[i] * p_c[j]  # (47)
    return sigma * math.exp(min(1.0, c_sigma / d_sigma * (length - 1)))  # (44)


@_array_kernel
def _limit_steps(scale: np.ndarray, deviations: np.ndarray, mean: np.ndarray, width: np.ndarray) -> bool:
    """Shrink the scale of steps that are wider than the box. Returns whether all are too short to matter."""
    scale *= np.fmin(1.0, width / deviations)
    return (deviations <= 10 * RESOLUTION * magnitude(mean, width)).all()


class EvolutionStrategy:
    """One run of the (μ/μ_w, λ) strategy with negative weights, from `mean` with deviations `scale`.

    C is factored by Cholesky's method rather than into eigenvectors (Krause, Arbonès and Igel 2016). With
    `diagonal`, only its diagonal is learnt (Ros and Hansen 2008), at a cost linear in n.
    """

    #: Whether more generations would be of no use.
    done = False

    def __init__(
        self, s: State, mean: np.ndarray, scale: np.ndarray, size: int, diagonal: bool = False
    ) -> None:
        self.rng = s.rng
        self.low = s.low
        self.high = s.high
        self.integers = s.space.integers
        self.diagonal = diagonal
        self.scale = scale
        self.margin = a = _ROUNDING * np.minimum(scale, s.high - s.low)
        # The inverse of the fold, so that the first points lie round `mean` even on a wall.
        above = mean - s.low
        below = s.high - mean
        mean = np.where(above < a, s.low - a + 2 * np.sqrt(a) * np.sqrt(above), mean)
        self.mean = np.where(below < a, s.high + a - 2 * np.sqrt(a) * np.sqrt(below), mean)

        self.set_size(size)
        self.forget_history()
        self.sigma = 1.0
        self.C = np.ones(len(mean)) if diagonal else np.eye(len(mean))
        self.A = self.C.copy()

    def forget_history(self) -> None:
        """Begin the evolution paths and the record of costs anew."""
        self.p_sigma = np.zeros_like(self.mean)
        self.p_c = np.zeros_like(self.mean)
        self.bests: list[float] = []
        self.medians: list[float] = []
        #: The range of the latest costs.
        self.spread = math.inf

    def set_size(self, size: int) -> None:
        """Choose the weights and learning rates for a population of λ = `size`."""
        n = len(self.mean)
        self.size = size
        w = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        positive = w[: size // 2]
        negative = w[size // 2 :]
        self.mu_eff = mu_eff = positive.sum() ** 2 / (positive @ positive)
        mu_eff_minus = negative.sum() ** 2 / (negative @ negative)
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
        d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
        faster = max(1, (n + 2) / 3) if self.diagonal else 1
        c_1 = faster * 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
        c_mu = 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff)  # (58)
        c_mu = min(1 - c_1, faster * c_mu)
        # (50) to (53)
        alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self.w = np.append(positive / positive.sum(), alpha * negative / -negative.sum())
        self.rates = np.array([mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, 1 - c_1 - c_mu * self.w.sum()])
        # C changes slowly in many dimensions, and need not be factored every generation.
        self.gap = max(1, int(0.5 / (n * (c_1 + c_mu))))

    def sample(self, count: int) -> np.ndarray:
        """A generation, inside the box: (38) to (40)."""
        self.z = self.rng.standard_normal((count, len(self.mean)))
        self.y = self.z * self.A if self.diagonal else self.z.dot(self.A.T)
        points = np.empty(self.y.shape)
        _place(self.y, self.mean, self.sigma, self.scale, self.low, self.high, self.margin, points)
        return points

    def update(self, costs: np.ndarray) -> None:
        """Move the mean, and adapt σ and C, by the order of the costs alone."""
        order = costs.argsort(kind="stable")
        self.bests.append(costs.item(order[0]))
        self.medians.append(costs.item(order[self.size // 2]))
        generation = len(self.bests)
        self.sigma = _adapt(
            self.y.take(order, axis=0), self.z.take(order, axis=0), self.w, self.rates, generation,
            self.mean, self.sigma, self.scale, self.p_sigma, self.p_c, self.C,
        )  # fmt: skip
        if self.diagonal:
            self.A = np.sqrt(self.C)
        elif generation % self.gap == 0:
            A, failed = scipy.linalg.lapack.dpotrf(self.C, 1)
            if failed:
                self.done = True
                return
            self.A = A.copy()
        if generation % 4 == 0:
            self._review()

    def _review(self) -> None:
        """Keep the steps useful, and end the run on the tutorial's criteria, made free of the costs' unit."""
        n = len(self.mean)
        generation = len(self.bests)
        deviations = self.sigma * self.scale * np.sqrt(self.C if self.diagonal else self.C.diagonal())
        self.done = _limit_steps(self.scale, deviations, self.mean, self.high - self.low)
        j = self.integers
        if len(j) and not self.done:
            # An integer whose steps all round to nothing would never move again.
            self.scale[j] *= np.maximum(1, min(0.2, self.mu_eff / n) / deviations[j])
        window = 10 + math.ceil(30 * n / self.size)
        if generation >= window:
            recent = self.bests[-window:]
            lowest = min(recent)
            highest = max(recent)
            self.spread = max(highest, self.medians[-1]) - lowest
            self.done |= highest <= lowest + RESOLUTION * abs(lowest) or lowest == math.inf
        window = max(110 + window, generation // 5)
        if generation >= window and generation % 20 == 0:
            part = int(0.3 * window)
            self.done |= all(
                median(past[-part:]) >= median(past[-window:][:part]) for past in (self.bests, self.medians)
            )


class CMAESState(State):
    """The run in hand, and its population's size before rounding."""

    strategy: EvolutionStrategy
    size: float


class CMAES(Algorithm):
    """Hansen's CMA-ES with restarts (IPOP: Auger and Hansen 2005).

    When a run has converged or stagnates, the next starts from a random point with a larger population.

    Parameters
    ----------
    name : str
        What results call it.
    population : int, optional
        λ in the first run; by default 4 + ⌊3 ln n⌋.
    sigma : float
        The deviations with which a run starts, in widths of the box.
    growth : float
        The factor by which each restart enlarges the population.

    Examples
    --------
    >>> r = optlib.minimize(optlib.problem("rosenbrock", 4), method="CMA-ES", max_evals=5000, seed=1)
    >>> r.fun < 1e-8
    True
    """

    population: Annotated[int | None, optional(Count)] = None  # type: ignore[assignment]
    sigma: Probability = 0.2
    growth: Annotated[float, partial(_checks.number, least=1)] = 2.0

    state_type = CMAESState

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.positive("sigma", self.sigma)

    @property
    def least_population(self) -> int:
        return 4

    def initial_size(self, dim: int) -> int:
        return self.population or usual_population(dim)

    def start(self, s: CMAESState) -> None:
        s.size = len(s.x)
        s.strategy = EvolutionStrategy(s, s.x[s.cost.argmin()], self.sigma * (s.high - s.low), len(s.x))

    def propose(self, s: CMAESState) -> np.ndarray:
        if s.strategy.done:
            s.size = min(self.growth * s.size, _MOST_GROWTH * self.initial_size(len(s.low)))
            s.strategy = EvolutionStrategy(
                s, s.rng.uniform(s.low, s.high), self.sigma * (s.high - s.low), int(s.size)
            )
        return s.strategy.sample(s.strategy.size)

    def accept(self, s: CMAESState, points: np.ndarray, costs: np.ndarray) -> None:
        s.x = points
        s.cost = costs
        s.strategy.update(costs)
        s.notes.update(population=len(points), sigma=self.sigma * s.strategy.sigma)
