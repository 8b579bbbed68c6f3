"""optlib's sin, cos, exp and log against libm's, in units in the last place."""

import math
import sys
from functools import cache

import numba
import numpy as np
import pytest

from optlib._kernels import elementary
from optlib._kernels.elementary import EXP_RANGE, SIN_RANGE
from optlib._kernels.lanes import WIDTH
from optlib._kernels.rows import index_of_least, load, spans

COUNT = 40_000
#: The most by which a value may differ from libm's.
ULPS = {"sin": 3, "cos": 3, "exp": 2, "log": 1, "haversine": 8}
SPECIAL = [math.nan, math.inf, 0.0, 5e-324, sys.float_info.min, 1.0, 1e22, 2.0**52, sys.float_info.max]


@cache
def compiled(name):
    function = getattr(elementary, name)

    @numba.njit
    def apply(x, y):
        for j in spans(len(x)):
            y[j] = function(load(x, j))

    return apply


def ours(name, x):
    y = np.empty(len(x))
    compiled(name)(np.ascontiguousarray(x, dtype=float), y)
    return y


def libm(name, x):
    # math.remainder is exact, so the haversine's reference is good for huge arguments too.
    function = getattr(math, name, lambda v: math.sin(math.pi * math.remainder(v, 1)) ** 2)

    def value(v):
        try:
            return function(v)
        except OverflowError:
            return math.inf
        except ValueError:
            return -math.inf if name == "log" and v == 0 else math.nan

    return np.array([value(v) for v in x.tolist()])


def assert_close(name, x):
    got, wanted = ours(name, x), libm(name, x)
    finite = np.isfinite(wanted)
    np.testing.assert_array_equal(got[~finite], wanted[~finite])
    ulps = abs(got[finite] - wanted[finite]) / [math.ulp(v) for v in wanted[finite]]
    assert ulps.max(initial=0) <= ULPS[name], f"{name}({x[finite][ulps.argmax()]!r}) is {ulps.max()} ulps off"


def with_neighbours(x):
    return np.sort(np.concatenate([np.nextafter(x, -np.inf), x, np.nextafter(x, np.inf)]))


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        *[(name, -top, top) for name in ("sin", "cos", "haversine") for top in (4, 1000, SIN_RANGE)],
        ("exp", -1, 1), ("exp", -EXP_RANGE, EXP_RANGE), ("exp", -750, -690), ("exp", 690, 715),
        ("log", 0, 4), ("log", 1 - 1e-6, 1 + 1e-6),
    ],
)  # fmt: skip
def test_an_interval(name, low, high):
    # Sorted, since one lane beyond the polynomial's range hands all eight to libm.
    assert_close(name, np.sort(np.random.default_rng(1).uniform(low, high, COUNT)))


@pytest.mark.parametrize("name", ULPS)
def test_every_magnitude_and_sign(name):
    bits = np.random.default_rng(2).integers(0, np.float64(math.inf).view(np.int64), COUNT)
    x = np.sort(bits.view(float))
    assert_close(name, np.concatenate([x, -x]))


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_every_zero_and_peak_of_the_polynomials_range(name):
    last = int(SIN_RANGE / (math.pi / 2))
    assert_close(name, with_neighbours(np.arange(-last, last + 1) * (math.pi / 2)))


@pytest.mark.parametrize(
    ("name", "seams"),
    [
        ("exp", np.arange(-2000, 2001) * (math.log(2) / 2)),
        ("log", 2 ** (np.arange(-1990, 1991) / 2)),
        ("haversine", np.arange(-2000, 2001) / 2),
    ],
)
def test_where_the_argument_reduction_changes_step(name, seams):
    assert_close(name, with_neighbours(seams))


@pytest.mark.parametrize("name", ULPS)
def test_special_values_in_any_lane_leave_the_others_right(name):
    edges = with_neighbours(np.array([SIN_RANGE, EXP_RANGE, 1e-300, 1e300])).tolist()
    for value in SPECIAL + edges:
        for signed in (value, -value):
            assert_close(name, np.where(np.eye(WIDTH), signed, 0.7).ravel())


def test_values_on_which_known_minima_depend_are_exact():
    assert [ours(name, [x])[0] for name, x in [("sin", 0), ("cos", 0), ("exp", 0), ("log", 1)]] == [
        0,
        1,
        1,
        0,
    ]
    assert not ours("haversine", np.arange(-1000, 1000)).any()


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_no_peak_is_above_one(name):
    # A cosine above 1 would take Griewank below its minimum.
    peaks = (np.arange(-20, 21) + (name == "sin") / 2) * math.pi
    assert abs(ours(name, np.add.outer(peaks, np.linspace(-1e-7, 1e-7, 5001)).ravel())).max() == 1


def test_calling_a_compiled_helper_from_python_is_an_error_and_no_crash():
    with pytest.raises(TypeError, match="index_of_least can be called only from compiled code"):
        index_of_least(np.ones(3))
