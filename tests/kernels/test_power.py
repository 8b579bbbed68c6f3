"""Whole powers against Python's."""

import numba
import numpy as np

from optlib._kernels.power import power


@numba.njit
def powers(x):
    return [(power(v, 2), power(v, 3), power(v, 4)) for v in x]


def test_a_power_is_pythons_to_the_last_digit():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(-2, 2, 50_000), 10 ** rng.uniform(-20, 20, 50_000), np.arange(100)]
    assert powers(x) == [(v**2, v**3, v**4) for v in x.tolist()]
