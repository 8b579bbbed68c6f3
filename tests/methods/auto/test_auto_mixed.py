"""`auto` with integers and categories."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, rosen

import optlib
from optlib.methods.auto._quadratic_model import model_minima, stencil


@pytest.mark.parametrize("seed", range(4, 9))
def test_the_pressure_vessel(seed):
    vessel = optlib.problem("pressure_vessel")
    r = optlib.minimize(vessel, method="auto", max_evals=2000, target=6059.7144, seed=seed)
    assert r.success and r.x == pytest.approx([13, 7, 42.098446, 176.636596], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_rotated_valley_with_half_the_variables_integers(seed):
    rng, whole = np.random.default_rng(seed), np.arange(10) < 5
    A = np.geomspace(1, 1e3, 10)[:, None] * np.linalg.qr(rng.normal(size=(10, 10)))[0]
    centre = rng.integers(-8, 9, 10)
    r = optlib.minimize(
        lambda x: (((x - centre) @ A.T) ** 2).sum(axis=1), [(-10, 10)] * 10, "auto",
        integrality=whole, vectorized=True, max_evals=3000, target=1e-8, seed=seed,
    )  # fmt: skip
    assert r.x == pytest.approx(centre, abs=1e-3)


def test_a_constraint_that_is_met_everywhere_costs_nothing():
    options = {"integrality": [1, 1, 0, 0], "max_evals": 600, "seed": 1}
    free = optlib.minimize(rosen, [(-5, 5)] * 4, **options)
    limited = optlib.minimize(rosen, [(-5, 5)] * 4, constraints=lambda x: x.sum() - 100, **options)
    np.testing.assert_equal(limited.history, free.history)


@pytest.mark.parametrize("seed", range(8))
def test_a_descent_may_pass_through_a_constraint_that_is_inactive_at_the_minimum(seed):
    rng = np.random.default_rng(seed)
    A = np.geomspace(1, 10, 10)[:, None] * np.linalg.qr(rng.normal(size=(10, 10)))[0]
    centre = np.append(rng.integers(-8, 9, 9), 7.5)
    r = optlib.minimize(
        lambda x: (((x - centre) @ A.T) ** 2).sum(axis=1), [(-10, 10)] * 10, vectorized=True, seed=seed,
        constraints=lambda x: x[:, -1] - 9, integrality=np.arange(10) < 5, max_evals=1300, target=1e-6,
    )  # fmt: skip
    assert r.reason == "target"


@pytest.mark.parametrize("seed", range(4))
def test_a_constraint_that_binds_only_near_the_minimum_is_heeded(seed):
    # A small ball round the free minimum is forbidden. Its nearest point is 0.1 away.
    r = optlib.minimize(
        lambda x: ((x - [1, 1.1, 1]) ** 2).sum(), [(-50, 50)] * 3, integrality=[1, 0, 0],
        constraints=lambda x: 0.2 - np.linalg.norm(x - 1), max_evals=600, seed=seed,
    )  # fmt: skip
    assert r.x == pytest.approx([1, 1.2, 1], abs=1e-5)


@pytest.mark.parametrize("continuous", [0, 2])
def test_the_models_lowest_point_is_that_of_an_enumeration(continuous):
    rng, n = np.random.default_rng(1), 3 + continuous
    low, high = np.array([0, -4, -6, -9, -9])[:n], np.array([7, 4, 0, 9, 9])[:n]
    grid = np.array(list(itertools.product(*map(range, low[:3], high[:3] + 1))))
    steps = stencil(low, high)
    assert ((low <= steps) & (steps <= high)).all()
    for _ in range(10):
        A, b = rng.normal(size=(n + 1, n)), 3 * rng.normal(size=n + 1)
        left = b[:, None] - A[:, :3] @ grid.T
        left -= A[:, 3:] @ np.linalg.lstsq(A[:, 3:], left)[0]
        found = model_minima(steps, ((steps @ A.T - b) ** 2).sum(axis=1) - b @ b, low[:3], high[:3])
        assert found[0].tolist() == grid[(left**2).sum(axis=0).argmin()].tolist()


def test_a_knapsack_with_no_budget():
    weight, value = np.random.default_rng(0).integers(1, 30, (2, 10))
    fits = LinearConstraint(weight, ub=70)
    r = optlib.minimize(
        lambda x: x @ value,
        [(0, 1)] * 10,
        "auto",
        integrality=[1] * 10,
        constraints=fits,
        maximize=True,
        seed=1,
    )
    assert r.fun == -milp(-value, integrality=1, bounds=Bounds(0, 1), constraints=fits).fun


NAMED = {
    "kind": optlib.Categorical(["a", "b", "c"]),
    "rate": optlib.Real(1e-6, 1, log=True),
    "width": optlib.Integer(1, 1024, log=True),
    "depth": optlib.Integer(1, 12),
}


def loss(v):
    """Each kind is best at integers of its own, so no change of kind alone gains."""
    floor, rate, width, depth = {"a": (0.2, 1e-2, 30, 6), "b": (0, 1e-5, 700, 12), "c": (0.1, 1e-3, 9, 4)}[
        v["kind"]
    ]
    return (
        floor
        + math.log(v["rate"] / rate) ** 2
        + math.log(v["width"] / width) ** 2
        + (v["depth"] - depth) ** 2
    )


@pytest.mark.parametrize("seed", range(4))
def test_each_category_gets_its_own_integers(seed):
    r = optlib.minimize(loss, NAMED, max_evals=800, seed=seed)
    assert r.x == {"kind": "b", "rate": pytest.approx(1e-5, rel=1e-4), "width": 700, "depth": 12}


def test_no_integer_on_a_log_scale_is_evaluated_twice():
    seen = []
    r = optlib.minimize(
        lambda v: seen.append(v["k"]) or abs(v["k"] - 37),
        {"k": optlib.Integer(1, 50, log=True)},
        seed=1,
        noisy=False,
    )
    assert (r.x, sorted(seen)) == ({"k": 37}, list(range(1, 51)))


def test_integers_too_large_to_come_back_from_their_logarithms():
    huge = dict.fromkeys("ab", optlib.Integer(2**50, 2**52, log=True))
    r = optlib.minimize(lambda v: -v["a"] * v["b"] / 2**104, huge, max_evals=300, seed=1)
    assert r.fun == pytest.approx(-1)


def test_a_run_pickled_among_the_neighbours_is_the_same_run():
    run = optlib.Optimizer(NAMED, max_evals=400, seed=1)
    for batch in itertools.count():
        if run.done:
            break
        run = run if batch % 15 else pickle.loads(pickle.dumps(run))
        run.tell([loss(v) for v in run.ask()])
    np.testing.assert_equal(run.result.history, optlib.minimize(loss, NAMED, max_evals=400, seed=1).history)
