"""sin, cos, exp and log on lanes: a polynomial in the usual range, and libm beyond it."""

import math

from optlib._kernels import lanes
from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes, absolute, any_lane, as_floats, as_words, multiply_add, rarely, where

#: Parts that sum to π and to ln 2. All but the last are so short that k times one is exact (Cody and Waite).
_PI_PARTS = 3.1415926535846666, 5.1266883031679116e-12, 2.1125998133974855e-23
_LN2_PARTS = 0.6931471805582987, 1.6465949582897082e-12
#: Adding this rounds to an integer, which then sits in the low bits.
_ROUND = 1.5 * 2.0**52
SIN_RANGE = 5e4
EXP_RANGE = 700.0

# These two are Taylor series of eleven terms, whose highest powers Chebyshev polynomials have cancelled.
#: (sin r − r)/r³, as a polynomial in r² ≤ 2.5.
_sin_rest = lanes.polynomial([
    -0.16666666666666666, 0.008333333333333314, -0.00019841269841253773, 2.7557319218841006e-06,
    -2.5052107576190218e-08, 1.6058974682015163e-10, -7.643886806277495e-13, 2.7304099250317123e-15,
])  # fmt: skip
#: (2 atanh s − 2s)/s³, as a polynomial in s² ≤ 1/32.
_atanh_rest = lanes.polynomial([
    0.6666666666666672, 0.3999999999985457, 0.2857142864567473, 0.22222208024065623,
    0.18183108520958752, 0.1532465806126455, 0.14701057732704514,
])  # fmt: skip
#: (exp r − 1)/r.
_exp_rest = lanes.polynomial([1 / math.factorial(k) for k in range(1, 14)])


@inline
def _reduce(x: Lanes, k: Lanes, parts: tuple[float, ...]) -> Lanes:
    for part in parts:
        x = multiply_add(k, -part, x)
    return x


@inline
def _small_sin(r: Lanes) -> Lanes:
    """sin r for |r| ≤ π/2."""
    return multiply_add(r * (r * r), _sin_rest(r * r), r)


@inline
def _signed_sin(x: Lanes, k: Lanes, rounded: Lanes) -> Lanes:
    """sin(x − kπ), negated where the integer in `rounded` is odd."""
    sine = _small_sin(_reduce(x, k, _PI_PARTS))
    # Rounding can lift a peak above 1, and a test function below its minimum. NaN passes through.
    sine = where(sine > 1, 1, sine)
    sine = where(sine < -1, -1, sine)
    return as_floats(as_words(sine) ^ (as_words(rounded) << 63))


@inline
def sin(x: Lanes) -> Lanes:
    if rarely(any_lane(absolute(x) > SIN_RANGE)):
        return lanes.libm_sin(x)
    rounded = multiply_add(x, 1 / math.pi, _ROUND)
    return _signed_sin(x, rounded - _ROUND, rounded)


@inline
def cos(x: Lanes) -> Lanes:
    if rarely(any_lane(absolute(x) > SIN_RANGE)):
        return lanes.libm_cos(x)
    rounded = multiply_add(x, 1 / math.pi, 0.5) + _ROUND
    return _signed_sin(x, rounded - _ROUND - 0.5, rounded)


@inline
def haversine(x: Lanes) -> Lanes:
    """sin² πx = (1 − cos 2πx)/2, exactly 0 at the integers and accurate near them."""
    sine = _small_sin((x - lanes.nearest_whole(x)) * math.pi)
    return sine * sine


@inline
def exp(x: Lanes) -> Lanes:
    if rarely(any_lane(absolute(x) > EXP_RANGE)):
        return lanes.libm_exp(x)
    rounded = multiply_add(x, 1 / math.log(2), _ROUND)
    r = _reduce(x, rounded - _ROUND, _LN2_PARTS)
    return multiply_add(r, _exp_rest(r), 1) * as_floats((as_words(rounded) + 1023) << 52)


@inline
def log(x: Lanes) -> Lanes:
    if rarely(any_lane(where((x > 1e-300) & (x < 1e300), 0, 1) > 0)):
        return lanes.libm_log(x)
    # x = 2^k (1 + f) with 1 + f in [√½, √2), and log(1 + f) = 2 atanh s.
    biased = as_words(x * math.sqrt(2)) >> 52
    k = as_floats(biased + as_words(_ROUND)) - (_ROUND + 1023)
    f = as_floats(as_words(x) - ((biased - 1023) << 52)) - 1
    s = f / (2 + f)
    near_one = f - s * (f - s * s * _atanh_rest(s * s))
    return multiply_add(k, _LN2_PARTS[0], multiply_add(k, _LN2_PARTS[1], near_one))
