"""`constraint_handling`, and constraints of extreme sizes."""

import math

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
