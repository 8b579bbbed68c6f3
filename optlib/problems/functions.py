"""The fifteen test functions, each of one point; `over_rows` compiles them. `catalog` has the formulas."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from optlib.compiled.elementary import cos, exp, haversine, log, sin
from optlib.compiled.jit import inline, kernel
from optlib.compiled.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_up,
    align_stack,
    count_from,
    first_lanes,
    multiply_up,
    splat,
    sqrt,
    where,
)
from optlib.compiled.rows import load, row

Term = Callable[[Lanes, Lanes, Lanes], Lanes]

#: Griewank's 1/√i, which costs more than its cosine.
_INVERSE_ROOTS = 1 / np.sqrt(np.arange(1, 16 * WIDTH + 1))


@cache
def over_rows(name: str) -> Any:
    """The function of that name as a kernel f(points, values)."""
    at_point = globals()[name]

    def function(points: np.ndarray, values: np.ndarray) -> None:
        align_stack()
        for i in range(len(points)):
            values[i] = at_point(row(points, i))

    # The cache on disk goes by this name.
    function.__name__ = function.__qualname__ = f"{name}_over_rows"
    return kernel(function)


def _summed(term: Term, lookahead: int) -> Any:
    compiled_term = inline(term)

    def function(x: np.ndarray) -> float:
        count, total = len(x) - lookahead, splat(0.0)
        for j in range(0, count, WIDTH):
            left = count - j
            terms = compiled_term(load(x, (j, left)), load(x, (j + lookahead, left)), count_from(j + 1))
            total = where(first_lanes(left), total + terms, total)
        return add_up(total)

    return inline(function)


def _over_coordinates(term: Term) -> Any:
    """Σ term(x_i, _, i) for i = 1..n."""
    return _summed(term, 0)


def _over_pairs(term: Term) -> Any:
    """Σ term(x_i, x_{i+1}, i) for i = 1..n−1."""
    return _summed(term, 1)


@inline
def _square(x: Lanes) -> Lanes:
    return x * x


@_over_coordinates
def schwefel(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return 418.9829 - x * sin(sqrt(absolute(x)))


@_over_coordinates
def de_jong_1(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return x * x


@_over_pairs
def rosenbrock(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return 100 * _square(x * x - y) + _square(1 - x)


@_over_coordinates
def rastrigin(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return x * x + 20 * haversine(x)


@inline
def griewank(x: np.ndarray) -> float:
    squares, product = splat(0.0), splat(1.0)
    for j in range(0, len(x), WIDTH):
        v, inside = load(x, j), first_lanes(len(x) - j)
        scale = load(_INVERSE_ROOTS, (j, WIDTH)) if j < len(_INVERSE_ROOTS) else 1 / sqrt(count_from(j + 1))
        squares = where(inside, squares + v * v, squares)
        product = where(inside, product * cos(v * scale), product)
    return 1 - multiply_up(product) + add_up(squares) / 4000


@_over_pairs
def sine_envelope(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    s = x * x + y * y
    return -0.5 - _square(sin(sqrt(s) - 0.5) / (1 + 0.001 * s))


@_over_pairs
def stretched_v(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    s = x * x + y * y
    return sqrt(sqrt(s)) * (_square(sin(50 * exp(0.1 * log(s)))) + 1)


@_over_pairs
def ackley_one(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return math.exp(-0.2) * sqrt(x * x + y * y) + 3 * (cos(2 * x) + sin(2 * y))


@inline
def _ackley(mean_square: Lanes, mean_versine: Lanes) -> Lanes:
    return 20 * (1 - exp(-0.2 * sqrt(mean_square))) + math.e * (1 - exp(0 - mean_versine))


@_over_pairs
def ackley_two(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return _ackley((x * x + y * y) / 2, haversine(x) + haversine(y))


@_over_pairs
def egg_holder(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return 0 - x * sin(sqrt(absolute(x - y - 47))) - (y + 47) * sin(sqrt(absolute(y + 47 + x / 2)))


@_over_pairs
def _levy_chain(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    u = (x - 1) / 4
    return u * u * (1 + 10 * _square(sin(math.pi * (1 + u) + 1)))


@inline
def levy(x: np.ndarray) -> float:
    first, last = (x[0] - 1) / 4, (x[-1] - 1) / 4
    ends = math.sin(math.pi * first) ** 2 + last * last * (1 + math.sin(2 * math.pi * last) ** 2)
    return ends + _levy_chain(x)


@_over_pairs
def _dixon_price_chain(x: Lanes, y: Lanes, i: Lanes) -> Lanes:
    return (i + 1) * _square(2 * y * y - x)


@inline
def dixon_price(x: np.ndarray) -> float:
    return (x[0] - 1) ** 2 + _dixon_price_chain(x)


@_over_coordinates
def michalewicz(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    fourth_power = _square(_square(sin(i * x * x / math.pi)))
    return 0 - sin(x) * fourth_power * _square(_square(fourth_power))


@_over_coordinates
def styblinski_tang(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return (x * x * (x * x - 16) + 5 * x) / 2


@_over_coordinates
def _versines(x: Lanes, _: Lanes, i: Lanes) -> Lanes:
    return 2 * haversine(x)


@inline
def ackley(x: np.ndarray) -> float:
    return add_up(_ackley(splat(de_jong_1(x) / len(x)), splat(_versines(x) / len(x)))) / WIDTH
