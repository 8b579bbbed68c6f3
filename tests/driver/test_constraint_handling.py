"""`constraint_handling`, and constraints of extreme sizes."""

import math
import time

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optlib

BOX = [(-2, 2)] * 2
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)


class Blind(optlib.Algorithm):
    """Random search, which remembers what it was told."""

    population: int = 50

    def start(self, s):
        s.proposed, s.passed = [s.x], 0

    def propose(self, s):
        s.proposed.append(s.rng.uniform(s.low, s.high, s.x.shape))
        return s.proposed[-1]

    def accept(self, s, points, costs):
        s.passed += ((costs < 1e200) & (abs((points**2).sum(axis=1) - 1) > 1e-4)).sum()


def blind_run(handling):
    space = optlib.Space(BOX, constraints=CIRCLE)
    run, asked = optlib.Optimizer(space, Blind(), max_evals=2000, seed=1, constraint_handling=handling), []
    while not run.done:
        asked.append(run.ask())
        run.tell(asked[-1].sum(axis=1))
    return run, np.array_equal(np.vstack(asked), np.vstack(run.state.proposed))


def test_only_assistance_evaluates_points_of_its_own_and_it_says_when_it_found_the_answer():
    (rules, alone), (epsilon, also_alone), (assisted, unaided) = map(
        blind_run, ("rules", "epsilon", "assisted")
    )
    assert alone and also_alone and not unaided
    assert rules.state.passed == 0 < epsilon.state.passed
    assert rules.result.found_by == epsilon.result.found_by == ""
    assert assisted.result.found_by in ("repair", "slide")
    assert assisted.result.fun == pytest.approx(-math.sqrt(2), abs=1e-3)
    assert not rules.result.fun < -1.4 or not rules.result.success


def test_minimize_assists_unless_told_otherwise():
    default, assisted, rules = (
        optlib.minimize(np.sum, BOX, "L-SHADE", constraints=CIRCLE, max_evals=900, seed=1, **choice).fun
        for choice in ({}, {"constraint_handling": "assisted"}, {"constraint_handling": "rules"})
    )
    assert default == assisted != rules
    with pytest.raises(ValueError, match="did you mean 'rules'"):
        optlib.minimize(np.sum, BOX, constraint_handling="rule")


@pytest.mark.parametrize("method", ["L-SHADE", "auto", "CMA-ES", "PSO/inertia"])
def test_huge_values_keep_their_order_under_constraints(method):
    r = optlib.minimize(lambda x: np.exp(x[0]), [(0, 700)], method, constraints=lambda x: 500 - x[0], seed=1)
    assert r.success and r.x[0] == pytest.approx(500, abs=0.01)
    assert r.constraint_values.tolist() == [500 - r.x[0]]


def test_an_infeasible_point_reaches_no_target_however_high():
    r = optlib.minimize(np.sum, BOX, constraints=lambda x: 1.0, target=1e300, max_evals=200)
    assert (r.reason, r.success) == ("max_evals", False)


@pytest.mark.parametrize("method", ["auto", "L-SHADE", "PSO/inertia", "CMA-ES"])
@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e12])
def test_an_equality_gives_the_same_answer_in_any_unit(method, unit):
    circle = {"type": "eq", "fun": lambda x: unit * ((x * x).sum(axis=1) - 1)}
    r = optlib.minimize(
        lambda x: x.sum(axis=1), BOX, method, constraints=circle, max_evals=4000, vectorized=True, seed=1
    )
    assert r.success and r.fun == pytest.approx(-math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("volume", [3.3e-4, 1e-4])
@pytest.mark.parametrize(
    "limits", [(0.001, 0.3), (0, 100), optlib.Real(1e-4, 10, log=True)], ids=["snug", "generous", "log"]
)
def test_a_can_in_metres_holds_what_it_should(limits, volume):
    """The least area is 6πr², with 2πr³ = V."""
    holds = NonlinearConstraint(lambda v: math.pi * v["r"] ** 2 * v["h"], volume, volume)
    can = {"r": limits, "h": limits}
    r = optlib.minimize(
        lambda v: 2 * math.pi * v["r"] * (v["r"] + v["h"]), can, constraints=holds, max_evals=1000, seed=1
    )
    assert r.success and r.fun == pytest.approx(6 * math.pi * (volume / 2 / math.pi) ** (2 / 3), rel=1e-5)


def test_each_value_of_one_equality_has_its_own_scale_also_by_ask_and_tell():
    both = NonlinearConstraint(lambda x: [1e-10 * (x @ x - 1), 1e10 * (x[0] - 0.6)], 0, 0)
    run = optlib.Optimizer(optlib.Space(BOX, constraints=both), max_evals=500, seed=1)
    while not run.done:
        run.tell(run.ask().sum(axis=1))
    assert run.result.success and run.result.x == pytest.approx([0.6, -0.8], abs=1e-6)


def test_an_equality_that_fails_in_a_part_of_the_box_is_measured_in_the_rest():
    root = {"type": "eq", "fun": lambda x: 1e-9 * (math.sqrt(x[0]) - 1)}
    r = optlib.minimize(lambda x: x @ x, BOX, constraints=root, catch=ValueError, max_evals=500, seed=1)
    assert r.success and r.fun == pytest.approx(1, abs=1e-6)


def test_a_narrow_box_far_from_nought_leaves_room_for_rounding():
    total = {"type": "eq", "fun": lambda x: x[0] + x[1] - 2e9 - 0.3}
    r = optlib.minimize(lambda x: x[0] - 1e9, [(1e9, 1e9 + 1)] * 2, constraints=total, max_evals=500, seed=1)
    assert r.success and r.x - 1e9 == pytest.approx([0, 0.3], abs=1e-4)


def test_a_given_tolerance_is_absolute_and_costs_no_calls():
    calls = []
    tiny = {"type": "eq", "fun": lambda x: calls.append(x) or 1e-6 * (x @ x - 1)}
    r = optlib.minimize(np.sum, optlib.Space(BOX, constraints=tiny, tolerance=1e-4), max_evals=300, seed=1)
    assert r.fun == pytest.approx(-4) and len(calls) == r.nfev


@pytest.mark.slow
def test_an_equality_that_hangs_is_measured_under_the_time_limit_of_a_call():
    def circle(x):
        time.sleep(600 * (x[1] < -0.9))
        return 1e-9 * (x @ x - 1)

    r = optlib.minimize(
        lambda x: -x.sum(), BOX, constraints={"type": "eq", "fun": circle}, x0=[0.5, 0.5],
        eval_timeout=0.3, max_evals=100, seed=1,
    )  # fmt: skip
    assert r.success and r.fun == pytest.approx(-math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
def test_an_equality_that_is_kept_leaves_room_for_differences(method):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, keep_feasible=True)
    r = optlib.minimize(np.sum, BOX, method, constraints=circle, max_evals=2000, seed=1)
    assert r.fun == pytest.approx(-math.sqrt(2), abs=1e-4)
