"""sin, cos, exp and log on lanes: a Taylor polynomial in the usual range, and libm beyond it."""

import math
from fractions import Fraction

from optlib.compiled import lanes
from optlib.compiled.jit import inline
from optlib.compiled.lanes import Lanes, absolute, any_lane, as_floats, as_words, multiply_add, splat, where

_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436025525412")


def _split(constant: Fraction, parts: int) -> tuple[float, ...]:
    """Pieces that sum to `constant`; all but the last are so short that k times one is exact (Cody-Waite)."""
    pieces = []
    for part in range(1, parts):
        pieces.append(Fraction(math.floor(constant * 2 ** (30 * part)), 2 ** (30 * part)))
        constant -= pieces[-1]
    return tuple(map(float, [*pieces, constant]))


_PI_PARTS, _LN2_PARTS = _split(_PI, 4), _split(_LN2, 2)
#: Adding this rounds to an integer, which then sits in the low bits.
_ROUND = 1.5 * 2.0**52
_SIN_RANGE, _EXP_RANGE = 1e6, 700.0
# Highest power first.
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = splat(coefficients[0])
    for coefficient in coefficients[1:]:
        value = multiply_add(value, x, coefficient)
    return value


@inline
def _reduce(x: Lanes, k: Lanes, parts: tuple[float, ...]) -> Lanes:
    for part in parts:
        x = multiply_add(k, -part, x)
    return x


@inline
def _signed_sin(r: Lanes, rounded: Lanes) -> Lanes:
    """(−1)^k sin r for |r| ≤ π/2, where `rounded` is k + _ROUND."""
    square = r * r
    value = multiply_add(r * square, _polynomial(square, _SIN), r)
    return as_floats(as_words(value) ^ (as_words(rounded) << 63))


@inline
def sin(x: Lanes) -> Lanes:
    if any_lane(absolute(x) > _SIN_RANGE):
        return lanes.libm_sin(x)
    rounded = multiply_add(x, 1 / math.pi, _ROUND)
    return _signed_sin(_reduce(x, rounded - _ROUND, _PI_PARTS), rounded)


@inline
def cos(x: Lanes) -> Lanes:
    if any_lane(absolute(x) > _SIN_RANGE):
        return lanes.libm_cos(x)
    rounded = multiply_add(x, 1 / math.pi, 0.5) + _ROUND
    return _signed_sin(_reduce(x, rounded - _ROUND - 0.5, _PI_PARTS), rounded)


@inline
def sin_pi(x: Lanes) -> Lanes:
    """sin πx, exactly 0 at the integers."""
    if any_lane(absolute(x) > 2.0**50):
        x = x - 2 * lanes.floor(x / 2)
    rounded = x + _ROUND
    return _signed_sin((x - (rounded - _ROUND)) * math.pi, rounded)


@inline
def exp(x: Lanes) -> Lanes:
    if any_lane(absolute(x) > _EXP_RANGE):
        return lanes.libm_exp(x)
    rounded = multiply_add(x, 1 / math.log(2), _ROUND)
    power_of_two = as_floats((as_words(rounded) + 1023) << 52)
    return _polynomial(_reduce(x, rounded - _ROUND, _LN2_PARTS), _EXP) * power_of_two


@inline
def log(x: Lanes) -> Lanes:
    if any_lane(where((x > 1e-300) & (x < 1e300), 0, 1) > 0):
        return lanes.libm_log(x)
    # x = 2^k (1 + f) with 1 + f in [√½, √2), and log(1 + f) = 2 atanh s.
    biased = as_words(x * math.sqrt(2)) >> 52
    k = as_floats(biased + as_words(_ROUND)) - (_ROUND + 1023)
    f = as_floats(as_words(x) - ((biased - 1023) << 52)) - 1
    s = f / (2 + f)
    near_one = f - s * (f - s * s * _polynomial(s * s, _ATANH))
    return multiply_add(k, _LN2_PARTS[0], multiply_add(k, _LN2_PARTS[1], near_one))
