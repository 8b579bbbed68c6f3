"""Integer variables and constraints."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import optlib
from optlib import Space

BOX = [(-5, 5)] * 2


def sphere(x):
    return (x**2).sum(axis=-1)


def test_the_pressure_vessel():
    """Yang et al. 2013 (arXiv:1403.7793) prove this minimum. Plates come in 1/16 inch."""

    def cost(x):
        shell, head, r, length = x.T / [[16], [16], [1], [1]]
        return 0.6224 * shell * r * length + 1.7781 * head * r**2 + shell**2 * (3.1661 * length + 19.84 * r)

    def limits(x):
        shell, head, r, length = x.T / [[16], [16], [1], [1]]
        volume = math.pi * r**2 * (length + 4 / 3 * r)
        return np.column_stack([0.0193 * r - shell, 0.00954 * r - head, 1_296_000 - volume])

    space = Space([(1, 99), (1, 99), (10, 200), (10, 200)], integers=[0, 1], constraints=limits)
    runs = [optlib.minimize(cost, space, "L-SHADE", vectorized=True, seed=seed) for seed in range(8)]
    assert all(r.success and r.violation == 0 for r in runs)
    # About one run in ten ends with the next thickness of shell.
    solved = [r for r in runs if r.fun == pytest.approx(6059.714335048436, rel=1e-9)]
    assert len(solved) >= 6
    assert all(r.x == pytest.approx([13, 7, 42.0984456, 176.6365958]) for r in solved)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_tension_spring(seed):
    """The best known weight of Arora's spring is 0.012665233, at (0.051689, 0.356718, 11.288966)."""

    def weight(x):
        d, D, N = x.T
        return (N + 2) * D * d**2

    def limits(x):
        d, D, N = x.T
        deflection = 1 - D**3 * N / (71785 * d**4)
        shear = (4 * D**2 - d * D) / (12566 * (D * d**3 - d**4)) + 1 / (5108 * d**2) - 1
        return np.column_stack([deflection, shear, 1 - 140.45 * d / (D**2 * N), (d + D) / 1.5 - 1])

    space = Space([(0.05, 2), (0.25, 1.3), (2, 15)], constraints=limits)
    # The optimum ends a thin, slanted ridge, along which classic DE with a high CR does not stall.
    method = optlib.algorithm("DE/rand/1/bin", population=40, F=0.7, CR=0.9)
    r = optlib.minimize(weight, space, method, max_evals=30_000, vectorized=True, seed=seed)
    assert (limits(r.x[None]) <= 0).all()
    assert r.fun == pytest.approx(0.012665233, abs=1e-9)
    assert r.x == pytest.approx([0.051689, 0.356718, 11.288966], rel=1e-3)
    adaptive = optlib.minimize(weight, space, "L-SHADE", vectorized=True, seed=seed)
    assert adaptive.success
    assert adaptive.fun == pytest.approx(0.012665233, rel=1e-3)


@pytest.mark.parametrize(
    ("values", "excess", "winner"),
    [
        ([-1e300, 1e300], [[1e-300], [0]], 1),  # feasible beats infeasible
        ([2, 1], [[-9], [0]], 1),  # of two feasible points, the lower
        ([1, 2], [[2, 2], [3, -9]], 1),  # of two others, the smaller sum of violations
        ([1, 2], [[2e-30], [1e-30]], 1),
        ([1, 2], [[2e300], [1e300]], 1),
        ([1, 2], [[math.nan], [1e300]], 1),
        ([1, 2], [[1e308, 1e308], [1, 1]], 1),
        ([2, math.nan], [[1], [0]], 0),
    ],
)
def test_feasibility_rules(values, excess, winner):
    run = optlib.Optimizer(BOX, optlib.algorithm("PSO", population=2), seed=1)
    points = run.ask()
    run.tell(values, excess)
    assert (run.result.x == points[winner]).all()
    assert run.result.fun == values[winner]
    assert run.result.violation == sum(max(0, g) for g in excess[winner])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("f", [sphere, optlib.problem("sphere", 2)], ids=["python", "compiled"])
@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: 2 - x.sum(axis=-1),
        [lambda x: 1 - x[..., 0], lambda x: 1 - x[..., 1]],
        lambda x: 1 - x,
        LinearConstraint([[1, 1], [1, -1]], [2, -9], [np.inf, 9]),
        NonlinearConstraint(lambda x: -x.sum(axis=-1), -np.inf, -2),
        NonlinearConstraint(lambda x: np.where(x > 1, np.inf, x), 1, np.inf),
    ],
)
def test_forms_of_constraints(constraints, f, vectorized):
    r = optlib.minimize(f, Space(BOX, constraints=constraints), max_evals=1500, vectorized=vectorized, seed=1)
    assert 2 - 1e-12 <= r.fun < 2.01


@pytest.mark.parametrize("scale", [1e-30, 1, 1e200])
def test_a_tiny_feasible_region_is_found_at_any_scale_of_violation(scale):
    space = Space(BOX, constraints=lambda x: scale * (sphere(x - 3) - 1e-8))
    r = optlib.minimize(sphere, space, "L-SHADE", max_evals=3000, vectorized=True, seed=1)
    assert r.success
    assert math.isnan(r.history[0])
    assert r.history[-1] == r.fun == pytest.approx(18, abs=1e-3)


def test_without_a_feasible_point_the_nearest_is_returned_and_no_target_is_met():
    space = Space(BOX, constraints=lambda x: 7 - x[0])
    r = optlib.minimize(sphere, space, max_evals=2000, target=1e9, seed=1)
    assert (r.success, r.reason) == (False, "max_evals")
    assert "met the constraints" in r.message
    assert (r.violation, r.fun) == pytest.approx((2, sphere(r.x)), abs=1e-6)


def test_maximising_does_not_turn_the_constraints_round():
    space = Space(BOX, constraints=lambda x: sphere(x) - 2)
    r = optlib.minimize(np.sum, space, maximize=True, max_evals=3000, seed=1)
    assert r.fun == pytest.approx(2, abs=1e-4)


def test_a_constraint_may_change_its_argument():
    def vandal(x):
        x[:] = 99
        return -1

    options = {"max_evals": 300, "seed": 1}
    r = optlib.minimize(sphere, Space(BOX, constraints=[vandal, lambda x: x[0] - 6]), **options)
    assert (r.history == optlib.minimize(sphere, BOX, **options).history).all()


def test_each_integer_gets_an_equal_share_even_at_the_ends():
    space = Space([(-1.5, 2.9), (3, 3), (0, 1)], integers=[True, True, False])
    points = optlib.Optimizer(space, optlib.algorithm("PSO", population=8000), seed=1).ask()
    values, counts = np.unique(points[:, 0], return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2]
    assert counts == pytest.approx(2000, rel=0.07)
    assert (points[:, 1] == 3).all()
    assert len(set(points[:, 2])) == 8000


@pytest.mark.parametrize("integers", [True, range(2), [True, True]])
def test_a_compiled_objective_gets_integers_too(integers):
    p = optlib.problem("styblinski_tang", 2)
    r = optlib.minimize(p, Space(p.bounds, integers=integers), "PSO/inertia", generations=5, seed=1)
    assert (r.x.tolist(), r.fun) == ([-3, -3], 81 - 144 - 15)
    assert (r.population % 1 == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integers": [2]}, r"integers.*\[2\]"),
        ({"integers": [-1]}, "integers"),
        ({"integers": [1, 1]}, "distinct"),
        ({"integers": [True]}, "2 of True and False"),
        ({"integers": [0.5]}, "integers"),
        ({"integers": [1, 0]}, "ambiguous"),
        ({"integers": [0, 1]}, "ambiguous"),
        ({"constraints": "returned"}, "only minimize and fit"),
        ({"integers": [1]}, r"bounds\[1\].*no integer"),
        ({"constraints": {"type": "less", "fun": sphere}}, "'less'.*eq, ineq"),
        ({"constraints": {"type": "eq", "func": sphere}}, "did you mean 'fun'"),
        ({"constraints": NonlinearConstraint(sphere, 2, 1)}, "lb ≤ ub"),
        ({"constraints": [3]}, "constraints.*3"),
    ],
)
def test_a_bad_space_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Space([(0, 1), (0.2, 0.8)], **options)


def test_a_constraint_that_returns_nothing_is_refused():
    with pytest.raises(TypeError, match=r"constraint.*None"):
        optlib.minimize(sphere, Space(BOX, constraints=lambda x: None))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("met", [lambda x: x[..., 0] <= 0, lambda x: [x[..., 0], x[..., 1] <= 0]])
def test_a_true_or_false_constraint_is_refused_rather_than_inverted(met, vectorized):
    with pytest.raises(TypeError, match="not True or False"):
        optlib.minimize(sphere, Space(BOX, constraints=met), vectorized=vectorized, max_evals=100)


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [10, 100]),
        ([0, 1], [10, 100]),
        (np.array([0, 1]), np.array([10, 100])),
        ([0, 1, 2], [10, 100, 5]),
        (0, np.inf),
        ((0, 0.0), (10, 100)),
        [[0, 0], [10, 100]],
    ],
    ids=str,
)
def test_curve_fits_lows_and_highs_are_refused(bounds):
    with pytest.raises(ValueError, match=r"\[\(0, 10\), \(0, 100\)\], and not \(lows, highs\)"):
        Space(bounds)


@pytest.mark.parametrize("bounds", [[(0, 0), (10, 100)], ((0, 1), (10, 100)), [[0, 1], [10, 100]]], ids=str)
def test_pairs_that_only_look_like_them_are_taken(bounds):
    assert Space(bounds).bounds[1].tolist() == [10, 100]
