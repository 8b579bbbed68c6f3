"""Classic differential evolution, DE/x/y/z (Storn and Price 1997).

Every strategy is a case of v = x_base + pull (x̂ − x_base) + F Δ, where x̂ is the best member, and Δ the sum
of y differences of random members.
"""

from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from optlib import _checks
from optlib._kernels.distributions import draw_distinct, geometric
from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes, count_from, floor, rarely, splat, where
from optlib._kernels.random import uniform
from optlib._kernels.rows import Span, copy, index_of_least, least, row, spans
from optlib._kernels.selection import replace_beaten
from optlib.methods._algorithm import Count, Probability, Scale, choice
from optlib.methods._state import State
from optlib.methods.de._evolution import Evolution
from optlib.methods.de._steps import step
from optlib.methods.de._trials import binomial, draw_j_rand, exponential
from optlib.methods.de._workspace import Workspace

MUTATIONS = ("best", "rand", "rand-to-best", "current-to-best", "blend-to-best")
#: The base may be a random member, the best, or member i itself.
RANDOM, BEST, CURRENT = range(3)


class Recipe(NamedTuple):
    """How a generation's trials are made. The first four are one value for all members, or one for each."""

    F: Any
    CR: Any
    base: Any = RANDOM
    pull: Any = 0.0
    differences: int = 1
    crossover: str = "bin"
    #: A row to add to each mutant.
    noise: np.ndarray | None = None


class _Member(NamedTuple):
    """What member i's trial is made from."""

    i: int
    x: np.ndarray
    base: np.ndarray
    best: np.ndarray
    #: The pairs of the last difference and of the first. Any others are looked up when they are needed.
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    differences: int
    has_noise: bool
    pull: float
    F: float
    CR: float
    j_rand: float


@inline
def _donor(s: Workspace, k: int, i: int) -> int:
    return int(row(s.donors, k)[i])


@inline
def _mutant(j: Span, s: Workspace, m: _Member) -> Lanes:
    """v = x_base + pull (x̂ − x_base) + F Δ."""
    delta = m.a[j] - m.b[j]
    if m.differences > 1:
        delta += m.c[j] - m.d[j]
    for k in range(1, m.differences - 1):
        delta += row(s.x, _donor(s, 2 * k, m.i))[j] - row(s.x, _donor(s, 2 * k + 1, m.i))[j]
    v = m.base[j]
    if m.pull:
        v += m.pull * (m.best[j] - v)
    v += m.F * delta
    if rarely(m.has_noise):
        v += row(s.noise, m.i)[j]
    return v


_binomial_trial = binomial(_mutant, mostly_inside=False)
_exponential_trial = exponential(_mutant)


@inline
def _choose_donors(s: Workspace, best: int) -> None:
    """Two members for each difference, and one for a random base, all distinct and none of them i.

    The last row of `s.donors` then gets each member's base, whatever its kind.
    """
    count = 2 * s.differences
    if least(s.base_kind[: s.size]) == RANDOM:
        count += 1
    if count >= s.size:
        raise ValueError("there are too few members for this recipe's donors to differ")
    draw_distinct(s.donors, count, s.size, 0, s.stream)
    base = row(s.donors, 2 * s.differences)
    for i in spans(s.size):
        fixed = where(s.base_kind[i] == BEST, best, count_from(i[0]))
        base[i] = where(s.base_kind[i] == RANDOM, base[i], fixed)


@inline
def _member(s: Workspace, i: int, y: int, has_noise: bool, best: int) -> _Member:
    return _Member(
        i,
        row(s.x, i),
        row(s.x, _donor(s, 2 * y, i)),
        row(s.x, best),
        row(s.x, _donor(s, 2 * y - 2, i)),
        row(s.x, _donor(s, 2 * y - 1, i)),
        row(s.x, int(s.donors[0, i])),
        row(s.x, int(s.donors[1, i])),
        y,
        has_noise,
        s.pull[i],
        s.trial_F[i],
        s.trial_CR[i],
        s.j_rand[i],
    )


@inline
def _fill_trials(s: Workspace, y: int, has_noise: bool, best: int, rule: int) -> None:
    n = len(s.low)
    if s.exponential:
        copy(s.x.size, row(s.x, 0), row(s.trials, 0))
        for i in range(s.size):
            _exponential_trial(int(s.length[i]), s, _member(s, i, y, has_noise, best), rule, row(s.trials, i))
    else:
        for i in range(s.size):
            _binomial_trial(n, splat(0.0), s, _member(s, i, y, has_noise, best), rule, row(s.trials, i))


class Classic(Evolution):
    """Trials by a `Recipe`, each of which replaces its parent if it is no worse."""

    _python_steps = frozenset({"recipe"})
    _rows = ("costs", "trial_F", "trial_CR", "base_kind", "pull", "j_rand", "length")

    @step
    def _make_trials(self: Any, s: Workspace) -> None:
        best = index_of_least(s.cost)
        _choose_donors(s, best)
        if s.exponential:
            # From a random start, one coordinate, and then more while U(0, 1) < CR.
            for i in spans(s.size):
                s.j_rand[i] = floor(uniform(s.stream) * len(s.low))
                s.length[i] = geometric(s.trial_CR[i], len(s.low), s.stream)
        else:
            draw_j_rand(s)
        # The compiler makes a faster loop of the first two cases, in which it knows y.
        has_noise = s.has_noise != 0
        if has_noise or s.differences > 2:
            _fill_trials(s, s.differences, has_noise, best, self._repair_rule)
        elif s.differences == 1:
            _fill_trials(s, np.intp(1), has_noise, best, self._repair_rule)
        else:
            _fill_trials(s, np.intp(2), has_noise, best, self._repair_rule)

    @step
    def _replace(self: Any, s: Workspace) -> None:
        replace_beaten(s.x, s.cost, s.trials, s.costs, self._discards_ties != 0)

    def _allocate(self, s: State, w: Any) -> None:
        super()._allocate(s, w)
        w.differences = 0

    def _use_recipe(self, s: State, w: Any, recipe: Recipe) -> None:
        if not isinstance(recipe, Recipe):
            raise TypeError(f"{self.name}.recipe must return self.strategy(s, F, CR), got {recipe!r:.80}")
        size = w.size
        try:
            w.trial_F[:size] = recipe.F
            w.trial_CR[:size] = recipe.CR
        except ValueError as error:
            raise ValueError(f"{self.name}.recipe must give one F and CR, or shape ({size},)") from error
        w.base_kind[:size] = recipe.base
        w.pull[:size] = recipe.pull
        w.exponential = recipe.crossover == "exp"
        w.has_noise = recipe.noise is not None
        if w.has_noise:
            w.noise = np.full(s.x.shape, recipe.noise, float)
        if recipe.differences != w.differences:
            w.differences = _checks.whole("differences", recipe.differences, least=1)
            w.donors = np.zeros((2 * w.differences + 1, size))


def _gamma(name: str, value: Any) -> float | str:
    check = choice("rising") if isinstance(value, str) else partial(_checks.number, least=0, most=1)
    return check(name, value)


class Strategy(Classic):
    """The base of a DE/x/y/z that chooses its own F and CR.

    A subclass defines `recipe(s)`, which returns `self.strategy(s, F, CR)` for each generation. F and CR
    are numbers, or arrays of one for each member.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 200
        NP, the number of members.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "resample"
        What becomes of a coordinate that leaves the box.
    mutation : {"rand", "best", "rand-to-best", "current-to-best", "blend-to-best"}, default "rand"
        The x of DE/x/y/z.
    differences : int, default 1
        The y: how many differences of random members a mutant adds up.
    crossover : {"bin", "exp"}, default "bin"
        The z: binomial or exponential.
    lam : float, default 0.8
        λ, how far "rand-to-best" moves towards the best member.
    gamma : float or "rising", default 0.5
        γ, the best member's weight in "blend-to-best". "rising" makes it the share of the budget spent.

    Examples
    --------
    >>> class Dither(optlib.methods.Strategy):
    ...     def recipe(self, s):
    ...         return self.strategy(s, F=s.rng.uniform(0.5, 1), CR=0.9)
    >>> optlib.minimize(optlib.problem("sphere", 2), method=Dither(population=20), seed=1).fun < 1e-8
    True
    """

    mutation: Annotated[str, choice(*MUTATIONS)] = "rand"
    differences: Count = 1
    crossover: Annotated[str, choice("bin", "exp")] = "bin"
    lam: Scale = 0.8
    gamma: Annotated[float | str, _gamma] = 0.5

    @property
    def least_population(self) -> int:
        random_bases = 1 if self.mutation in ("rand", "blend-to-best") else 0
        return 1 + 2 * self.differences + random_bases

    def recipe(self, s: State) -> Recipe:
        """How this generation's trials are made."""
        raise NotImplementedError(f"{self.name} must define recipe(self, s)")

    def strategy(self, s: State, F: Any, CR: Any) -> Recipe:
        """The recipe of this DE/x/y/z with that F and CR."""
        gamma = s.progress if self.gamma == "rising" else self.gamma
        base, pull = {
            "best": (BEST, 0.0),  # x̂ + F Δ
            "rand": (RANDOM, 0.0),  # x_r + F Δ
            "rand-to-best": (CURRENT, self.lam),  # x_i + λ (x̂ − x_i) + F Δ
            "current-to-best": (CURRENT, F),  # x_i + F (x̂ − x_i) + F Δ
            "blend-to-best": (RANDOM, gamma),  # γ x̂ + (1 − γ) x_r + F Δ
        }[self.mutation]
        return Recipe(F, CR, base, pull, self.differences, self.crossover)


class DE(Strategy):
    """Classic differential evolution, DE/x/y/z, with a fixed F and CR (Storn and Price 1997).

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 200
        NP, the number of members.
    repair : {"resample", "clip", "reflect", "midpoint"}, default "resample"
        What becomes of a coordinate that leaves the box.
    mutation : {"rand", "best", "rand-to-best", "current-to-best", "blend-to-best"}, default "rand"
        The x of DE/x/y/z.
    differences : int, default 1
        The y: how many differences of random members a mutant adds up.
    crossover : {"bin", "exp"}, default "bin"
        The z: binomial or exponential.
    lam : float, default 0.8
        λ, how far "rand-to-best" moves towards the best member.
    gamma : float or "rising", default 0.5
        γ, the best member's weight in "blend-to-best". "rising" makes it the share of the budget spent.
    F : float, default 0.9
        The scale of the differences, in [0, 2].
    CR : float, default 0.6
        The crossover rate.

    Examples
    --------
    >>> de = optlib.methods.DE(population=20, mutation="best", F=0.7)
    >>> optlib.minimize(optlib.problem("sphere", 2), method=de, generations=100, seed=1).fun < 1e-8
    True
    """

    F: Scale = 0.9
    CR: Probability = 0.6

    def recipe(self, s: State) -> Recipe:
        return self.strategy(s, self.F, self.CR)

    @property
    def _python_steps(self) -> frozenset[str]:
        """A recipe that never changes is asked for only once."""
        changes = self.gamma == "rising" or type(self).recipe is not DE.recipe
        if changes or type(self).strategy is not DE.strategy:
            return super()._python_steps
        return frozenset()

    def _bind(self, s: State, w: Any) -> None:
        super()._bind(s, w)
        if not w.settings._has_python_steps:
            self._use_recipe(s, w, self.recipe(s))


class StrictDE(DE):
    """DE in which a trial that only ties with its parent is discarded."""

    _discards_ties = True
