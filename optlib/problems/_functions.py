"""The fifteen test functions, each of one point; `over_rows` compiles them. `_catalog` has the formulas."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from optlib._kernels.elementary import cos, exp, haversine, log, sin
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_up,
    align_stack,
    count_from,
    multiply_up,
    rarely,
    splat,
    sqrt,
    where,
)
from optlib._kernels.rows import Span, fold_row, load, row, within

Term = Callable[[Lanes, Lanes, Lanes], Lanes]

#: Griewank's 1/√i, which costs more than its cosine.
_INVERSE_ROOTS = 1 / np.sqrt(np.arange(1, 16 * WIDTH + 1))


@cache
def over_rows(name: str) -> Any:
    """The function of that name as a kernel over rows of points, which stops once sign × value < bar."""
    at_point = globals()[name]

    def function(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: np.ndarray) -> None:
        align_stack()
        for i in range(len(points)):
            value = at_point(row(points, i))
            values[i] = value
            if rarely(sign * value < bar):
                return

    # The cache on disk goes by this name.
    function.__name__ = function.__qualname__ = f"{name}_over_rows"
    return kernel(function)


def _summed(term: Term, lookahead: int) -> Any:
    """The function Σ term(x_i, x_{i+lookahead}, i), over all i for which both exist."""
    compiled_term = inline(term)

    @fold_row
    def add_terms(at: Span, total: Lanes, x: np.ndarray) -> Lanes:
        j, count, lanes = at
        terms = compiled_term(load(x, at), load(x, (j + lookahead, count, lanes)), count_from(j + 1))
        return where(within(at), total + terms, total)

    def function(x: np.ndarray) -> float:
        return add_up(add_terms(len(x) - lookahead, splat(0.0), x))

    return inline(function)


#: Σ term(x_i, _, i) for i = 1..n.
_over_coordinates = partial(_summed, lookahead=0)
#: Σ term(x_i, x_{i+1}, i) for i = 1..n−1.
_over_pairs = partial(_summed, lookahead=1)


@inline
def _square(x: Lanes) -> Lanes:
    return x * x


@_over_coordinates
def schwefel(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    """Σ 418.9829 − x sin √|x|. Its lowest valley lies near a corner, far from the next lowest."""
    return 418.9829 - x * sin(sqrt(absolute(x)))


@_over_coordinates
def de_jong_1(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    """Σ x², the sphere: one round bowl."""
    return x * x


@_over_pairs
def rosenbrock(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """Σ 100 (x² − y)² + (1 − x)² over neighbours x and y: a long, curved valley."""
    return 100 * _square(x * x - y) + _square(1 - x)


@_over_coordinates
def rastrigin(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    """Σ x² + 10 (1 − cos 2πx): a bowl with a dent at every whole number."""
    return x * x + 20 * haversine(x)


@fold_row
def _squares_and_cosines(at: Span, so_far: tuple[Lanes, Lanes], x: np.ndarray) -> tuple[Lanes, Lanes]:
    squares, product = so_far
    v = load(x, at)
    if at[0] < len(_INVERSE_ROOTS):
        scale = load(_INVERSE_ROOTS, (at[0], WIDTH))
    else:
        scale = 1 / sqrt(count_from(at[0] + 1))
    return where(within(at), squares + v * v, squares), where(within(at), product * cos(v * scale), product)


@inline
def griewank(x: np.ndarray) -> float:
    """1 + Σ x²/4000 − Π cos(x_i/√i): a wide bowl with fine ripples."""
    squares, product = _squares_and_cosines(len(x), (splat(0.0), splat(1.0)), x)
    return 1 - multiply_up(product) + add_up(squares) / 4000


@_over_pairs
def sine_envelope(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """−Σ 0.5 + sin²(√s − 0.5)/(1 + 0.001 s)², with s = x² + y² of neighbours: fading rings."""
    s = x * x + y * y
    return -0.5 - _square(sin(sqrt(s) - 0.5) / (1 + 0.001 * s))


@_over_pairs
def stretched_v(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """Σ s^0.25 (sin²(50 s^0.1) + 1), with s = x² + y² of neighbours: a rippled funnel."""
    s = x * x + y * y
    return sqrt(sqrt(s)) * (_square(sin(50 * exp(0.1 * log(s)))) + 1)


@_over_pairs
def ackley_one(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """Σ e^−0.2 √(x² + y²) + 3 (cos 2x + sin 2y) over neighbours: a cone with dents."""
    return math.exp(-0.2) * sqrt(x * x + y * y) + 3 * (cos(2 * x) + sin(2 * y))


@inline
def _ackley(mean_square: Lanes, mean_versine: Lanes) -> Lanes:
    return 20 * (1 - exp(-0.2 * sqrt(mean_square))) + math.e * (1 - exp(0 - mean_versine))


@_over_pairs
def ackley_two(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """The sum of Ackley's function of each two neighbours."""
    return _ackley((x * x + y * y) / 2, haversine(x) + haversine(y))


@_over_pairs
def egg_holder(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    """−Σ x sin √|x − y − 47| + (y + 47) sin √|y + 47 + x/2| over neighbours: many deep wells."""
    return 0 - x * sin(sqrt(absolute(x - y - 47))) - (y + 47) * sin(sqrt(absolute(y + 47 + x / 2)))


@_over_pairs
def _levy_chain(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    u = (x - 1) / 4
    return u * u * (1 + 10 * _square(sin(math.pi * (1 + u) + 1)))


@inline
def levy(x: np.ndarray) -> float:
    """Levy's chain of wavy parabolas, whose minimum is at 1, …, 1."""
    first = (x[0] - 1) / 4
    last = (x[-1] - 1) / 4
    ends = math.sin(math.pi * first) ** 2 + last * last * (1 + math.sin(2 * math.pi * last) ** 2)
    return ends + _levy_chain(x)


@_over_pairs
def _dixon_price_chain(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return (i + 1) * _square(2 * y * y - x)


@inline
def dixon_price(x: np.ndarray) -> float:
    """(x₁ − 1)² + Σ i (2 x_i² − x_{i−1})²: a chain of valleys, with a wide trap at 2/3."""
    return (x[0] - 1) ** 2 + _dixon_price_chain(x)


@_over_coordinates
def michalewicz(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    """−Σ sin x_i sin²⁰(i x_i²/π): narrow gorges in a plain."""
    fourth_power = _square(_square(sin(i * x * x / math.pi)))
    return 0 - sin(x) * fourth_power * _square(_square(fourth_power))


@_over_coordinates
def styblinski_tang(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    """Σ (x⁴ − 16 x² + 5 x)/2: two valleys in each variable."""
    return (x * x * (x * x - 16) + 5 * x) / 2


@_over_coordinates
def _versines(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return 2 * haversine(x)


@inline
def ackley(x: np.ndarray) -> float:
    """20 + e − 20 exp(−0.2 √mean(x²)) − exp(mean(cos 2πx)): a narrow funnel in a rippled plain."""
    return add_up(_ackley(splat(de_jong_1(x) / len(x)), splat(_versines(x) / len(x)))) / WIDTH
