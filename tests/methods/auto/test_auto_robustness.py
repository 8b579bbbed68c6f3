"""Inputs on which a local search is apt to crash, hang or claim too much."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import optlib

pytestmark = pytest.mark.filterwarnings("error")


def auto(f, bounds, seed=1, method="auto", **options):
    return optlib.minimize(f, bounds, method, seed=seed, **options)


def first(x):
    return x[..., 0]


def at_least_three(x):
    return 3 - x[..., 0]


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [(0, 9)], "integrality": [1]},
        {"bounds": [(3, 3)]},
        {"bounds": [(0, 9)], "method": optlib.algorithm("auto", local=False, scan=False)},
        {"bounds": [(0, 9)] * 3001, "integrality": [1] * 3001, "target": 3},
    ],
    ids=["integer", "fixed", "no descent", "3001 variables"],
)
def test_a_constraint_and_no_budget_where_no_descent_can_start(options):
    r = auto(first, constraints=at_least_three, vectorized=True, **options)
    assert (r.fun, r.success) == (pytest.approx(3), True)


@pytest.mark.parametrize("budget", [None, 100])
@pytest.mark.parametrize("narrow", [(0.3, 0.1 + 0.2), (1e9, 1e9 + 1e-6)])
@pytest.mark.parametrize("integers", [0, 1])
def test_bounds_that_differ_by_rounding_are_as_good_as_fixed(narrow, budget, integers):
    r = auto(np.sum, [(0, 3)] * integers + [narrow], integrality=[1] * integers + [0], max_evals=budget)
    assert (r.fun, r.success) == (narrow[0], True) and r.nfev <= 100


def test_a_plateau_is_not_taken_for_a_minimum():
    u = np.arange(1001.0)

    def peak(x):
        return x[:, :1] * np.exp(-0.5 * ((u - x[:, 1:2]) / x[:, 2:]) ** 2)

    measured, box = peak(np.array([[5, 623, 2]])), [(0, 10), (0, 1000), (0.1, 50)]
    for seed in range(8):
        r = auto(lambda x: ((peak(x) - measured) ** 2).sum(axis=1), box, seed, vectorized=True, target=1e-6)
        assert r.reason == "target"


@pytest.mark.parametrize("unit", [1, 1e5, 1e10, 1e15])
def test_an_equality_in_a_large_unit(unit):
    circle = NonlinearConstraint(lambda x: unit * (x @ x - 1), 0, 0)
    r = auto(rosen, [(-2, 2)] * 2, constraints=circle, max_evals=1500)
    assert (r.fun, r.success) == (pytest.approx(0.0457, abs=5e-5), True)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_tiny_feasible_region_in_any_unit(unit):
    r = auto(
        lambda x: x @ x,
        [(-5, 5)] * 2,
        constraints=lambda x: unit * (((x - 3) ** 2).sum() - 1e-8),
        max_evals=3000,
    )
    assert (r.fun, r.success) == (pytest.approx((math.sqrt(18) - 1e-4) ** 2), True)


@pytest.mark.parametrize("options", [{}, {"max_evals": 300}, {"integrality": [1, 1]}], ids=str)
def test_contradictory_constraints_are_named_soon(options):
    limits = [lambda x: 1 - x[0], lambda x: x[1] - 3, first]
    r = auto(lambda x: x @ x, [(-5, 5)] * 2, constraints=limits, **options)
    assert not r.success and r.nfev < 3000 and "max_evals" not in r.message
    assert r.message.endswith(": constraints[0] and constraints[2] were never met together")


def test_a_constraint_that_was_met_where_there_is_no_value_is_not_blamed():
    r = auto(lambda x: x[0] if x[0] < 3 else math.nan, [(0, 9)], constraints=at_least_three, max_evals=200)
    assert not r.success and "never met" not in r.message


def test_none_of_numpys_warnings_leak():
    assert not auto(lambda x: math.inf, [(0, 1e4)], constraints=lambda x: x[0] - 4000, max_evals=300).success


def test_the_objectives_own_warnings_are_not_hidden():
    with pytest.warns(RuntimeWarning, match="invalid value"):
        auto(lambda x: np.sqrt(x[0]), [(-1, 1)], max_evals=50)
