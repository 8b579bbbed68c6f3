"""What is known about each test function: its name, formula, box and minimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from optlib._checks import name_key, unknown
from optlib.problems import _engineering, _suites

_SCHWEFEL_PEAK = 418.982887272433706
_ACKLEY_ONE_BEST = {10: -27.970222501, 20: -57.151517240, 30: -86.332811980}
_EGG_HOLDER_BEST = {10: -8291.240067525, 20: -17455.870853604, 30: -26607.722260627}


@dataclass(frozen=True)
class Function:
    """What is known about a test function. `Problem` evaluates it.

    Parameters
    ----------
    name, title : str
        As `optlib.problem` takes it, and as a report prints it.
    formula : str
        In LaTeX, where s_i is x_i² + x_{i+1}².
    box : (float, float)
        The usual bounds of each variable.
    minimum : callable
        From the dimension to the lowest value, or None where that is not known.
    minimiser : callable
        From the dimension to where the minimum lies.
    slack : float
        How far each coordinate of a true minimiser may be from `minimiser`.
    rounding : float
        Per variable, how much the formula magnifies rounding at the minimum, by cancellation or a power.
    domain : (float, float)
        The interval outside which the function may fall below its minimum.
    certified : bool
        False where the minimum is the best value known, not a proven one.
    least_dim : int
        The fewest variables that it takes.
    """

    name: str
    title: str
    formula: str
    box: tuple[float, float]
    minimum: Callable[[int], float | None] = lambda n: 0.0
    minimiser: Callable[[int], ArrayLike] = lambda n: 0.0
    slack: float = 0.0
    rounding: float = 0.0
    domain: tuple[float, float] = (-math.inf, math.inf)
    certified: bool = True
    least_dim: int = 1

    def __reduce__(self) -> tuple[Callable[[str], "Function"], tuple[str]]:
        # By name, since its lambdas would not pickle.
        return require, (self.name,)


@cache
def _michalewicz_optimum(n: int) -> tuple[np.ndarray, float]:
    """Each term's minimum, by ternary search under the five peaks of sin²⁰ nearest to π/2."""
    i = np.arange(1, n + 1)
    peaks = np.clip(i // 4 + np.arange(-2, 3)[:, None], 0, i - 1)
    low = np.pi * np.sqrt(peaks / i)
    high = np.pi * np.sqrt((peaks + 1) / i)

    def term(x: np.ndarray) -> np.ndarray:
        return -np.sin(x) * np.sin(i * x * x / np.pi) ** 20

    for _ in range(60):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        falls = term(left) > term(right)
        low = np.where(falls, left, low)
        high = np.where(falls, high, right)
    best = low[term(low).argmin(axis=0), i - 1]
    return best, math.fsum(term(best))


#: The course's fifteen test functions, each a `Function`.
FUNCTIONS = (
    Function(
        "schwefel",
        "Schwefel",
        r"418.9829\,n - \sum_{i=1}^{n} x_i \sin\sqrt{|x_i|}",
        (-512, 512),
        lambda n: n * (418.9829 - _SCHWEFEL_PEAK),
        minimiser=lambda n: 420.968746359982,
        rounding=418.9829,
        domain=(-525, 665),
    ),
    Function("de_jong_1", "De Jong 1", r"\sum_{i=1}^{n} x_i^2", (-100, 100)),
    Function(
        "rosenbrock",
        "Rosenbrock",
        r"\sum_{i=1}^{n-1} [100 (x_i^2 - x_{i+1})^2 + (1 - x_i)^2]",
        (-100, 100),
        minimiser=lambda n: 1.0,
        least_dim=2,
    ),
    Function("rastrigin", "Rastrigin", r"10 n + \sum_{i=1}^{n} [x_i^2 - 10 \cos 2\pi x_i]", (-30, 30)),
    Function(
        "griewank",
        "Griewank",
        r"1 + \sum_{i=1}^{n} x_i^2/4000 - \prod_{i=1}^{n} \cos(x_i/\sqrt{i})",
        (-500, 500),
    ),
    Function(
        "sine_envelope",
        "Sine Envelope",
        r"-\sum_{i=1}^{n-1} [0.5 + \sin^2(\sqrt{s_i} - 0.5)/(1 + 0.001 s_i)^2]",
        (-30, 30),
        lambda n: -1.4914952858896378 * (n - 1),
        minimiser=lambda n: 1.4613638442477883,
        least_dim=2,
    ),
    Function(
        "stretched_v",
        "Stretched V",
        r"\sum_{i=1}^{n-1} s_i^{0.25} (\sin^2(50 s_i^{0.1}) + 1)",
        (-30, 30),
        least_dim=2,
    ),
    Function(
        "ackley_one",
        "Ackley One",
        r"\sum_{i=1}^{n-1} [e^{-0.2} \sqrt{s_i} + 3 (\cos 2x_i + \sin 2x_{i+1})]",
        (-32, 32),
        _ACKLEY_ONE_BEST.get,
        slack=2,
        certified=False,
        least_dim=2,
    ),
    Function(
        "ackley_two",
        "Ackley Two",
        r"\sum_{i=1}^{n-1} [20 + e - 20 e^{-0.2 \sqrt{s_i/2}}"
        r" - e^{(\cos 2\pi x_i + \cos 2\pi x_{i+1})/2}]",
        (-32, 32),
        least_dim=2,
    ),
    Function(
        "egg_holder",
        "Egg Holder",
        r"-\sum_{i=1}^{n-1} [x_i \sin\sqrt{|x_i - x_{i+1} - 47|}"
        r" + {(x_{i+1} + 47)} \sin\sqrt{|x_{i+1} + 47 + x_i/2|}]",
        (-500, 500),
        _EGG_HOLDER_BEST.get,
        slack=500,
        domain=(-500, 500),
        certified=False,
        least_dim=2,
    ),
    Function(
        "levy",
        "Levy",
        r"\sin^2 \pi w_1 + \sum_{i=1}^{n-1} (w_i - 1)^2 (1 + 10 \sin^2(\pi w_i + 1))"
        r" + {(w_n - 1)^2 (1 + \sin^2 2\pi w_n)},\ {w_i = 1 + (x_i - 1)/4}",
        (-10, 10),
        minimiser=lambda n: 1.0,
    ),
    Function(
        "dixon_price",
        "Dixon-Price",
        r"(x_1 - 1)^2 + \sum_{i=2}^{n} i (2 x_i^2 - x_{i-1})^2",
        (-10, 10),
        minimiser=lambda n: 2 ** (2.0 ** -np.arange(n) - 1),
    ),
    Function(
        "michalewicz",
        "Michalewicz",
        r"-\sum_{i=1}^{n} \sin x_i \, \sin^{20}(i x_i^2/\pi)",
        (0, math.pi),
        lambda n: _michalewicz_optimum(n)[1],
        minimiser=lambda n: _michalewicz_optimum(n)[0],
        rounding=20,
        domain=(-math.pi, 2 * math.pi),
    ),
    Function(
        "styblinski_tang",
        "Styblinski-Tang",
        r"\frac{1}{2} \sum_{i=1}^{n} [x_i^4 - 16 x_i^2 + 5 x_i]",
        (-5, 5),
        lambda n: -39.166165703771415 * n,
        minimiser=lambda n: -2.903534027771177,
    ),
    Function(
        "ackley",
        "Ackley",
        r"20 + e - 20 \exp(-0.2 \sqrt{\sum_i x_i^2/n}) - \exp(\sum_i \cos(2\pi x_i)/n)",
        (-32, 32),
    ),
)

_BY_KEY = {name_key(function.name): function for function in FUNCTIONS}
_BY_KEY["sphere"] = _BY_KEY["1dejong"] = _BY_KEY["dejong1"]


def find(name: str) -> Function | None:
    """The function of that name, whatever its letter case, spaces, hyphens or underscores."""
    member = _suites.member(name)
    if member is None:
        return _BY_KEY.get(name_key(name))
    box = -member.suite.half_width, member.suite.half_width
    minima = member.suite.minima or {}
    formula = rf"\mbox{{{member.description}}}"
    return Function(member.name, member.title, formula, box, lambda n: minima.get(member.number))


def require(name: str) -> Function:
    """Look up a test function: its title, formula, box and minimum.

    Parameters
    ----------
    name : str
        One of `FUNCTIONS`, or of a suite, such as "cec2017_f11". Letter case and separators are free.

    Returns
    -------
    Function
        What is known about it. An unknown name is a ValueError that lists the known ones.

    Examples
    --------
    >>> rastrigin = optlib.problems.function("Rastrigin")
    >>> rastrigin.box, rastrigin.minimum(10)
    ((-30, 30), 0.0)
    """
    if not isinstance(name, str):
        raise TypeError(f"a problem's name must be text, got {name!r}")
    found = find(name)
    if found:
        return found
    members = _suites.members(name)
    if members:
        raise ValueError(f"{name!r} is a whole suite; name one function, as in {members[0].name!r}")
    if _engineering.names(name):
        raise ValueError(f"{name!r} is no test function; optlib.problem gives an engineering design")
    functions = [function.name for function in FUNCTIONS]
    designs = _engineering.names(_engineering.ALL)
    raise unknown("problem", name, [*functions, *_suites.SUITES, _engineering.ALL, *designs])


function = require
