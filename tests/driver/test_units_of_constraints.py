"""A constraint's unit or steepness does not decide whether it counts as met."""

import numpy as np
import pytest

import optlib


def equality(h):
    return {"type": "eq", "fun": h}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("h", "side", "root"),
    [
        (lambda t: np.exp(20_000 / t) - np.exp(20_000 / 1500), (200, 2000), 1500),
        (lambda t: np.exp(50 - t) - 1, (-100, 52), 50),
        (lambda t: np.exp(50 + t) - 1, (-100, 10), -50),
        (lambda t: max(t, 80) - 90, (0, 100), 90),
        (lambda t: (t - 70) ** 0.5 - 3 if t > 70 else np.nan, (0, 100), 79),
    ],
)
def test_an_equality_that_is_huge_flat_or_undefined_near_zero(h, side, root, unit):
    r = optlib.minimize(
        lambda x: abs(x[0]), [side], constraints=equality(lambda x: unit * h(x[0])), max_evals=500, seed=1
    )
    assert r.success and r.x[0] == pytest.approx(root, rel=1e-4)


def test_an_equality_that_vanishes_far_from_zero():
    h = equality(lambda x: np.exp(-x[0]) - 2 * np.exp(-x[1]))
    r = optlib.minimize(
        lambda x: (x[0] - 1) ** 2, [(0, 50)] * 2, constraints=h, x0=[2, 2], max_evals=1000, seed=1
    )
    assert r.success and r.x == pytest.approx([1, 1 + np.log(2)], rel=1e-4)


def test_an_equality_between_two_small_choices():
    choices = {"c": optlib.Categorical([1e-6, 3e-6])}
    r = optlib.minimize(lambda v: v["c"], choices, constraints=equality(lambda v: v["c"] - 3e-6), seed=1)
    assert r.success and r.x["c"] == 3e-6


@pytest.mark.parametrize(("side", "total", "answer"), [((1, 5), 0.3, 1), ((0, 1), 0.3, 1), ((0, 3), 0.9, 3)])
def test_a_corner_of_a_grid_meets_an_equality_but_for_rounding(side, total, answer):
    h = equality(lambda x: 0.1 * x[0] + 0.2 * x[1] - total)
    r = optlib.minimize(np.sum, [side] * 2, integrality=[True, True], constraints=h, seed=1)
    assert r.success and r.x.tolist() == [answer, answer]


def test_noise_is_found_in_a_constraint_of_small_units():
    rng = np.random.default_rng(1)

    def limits(x):
        return [x[0] - 9, 1e-13 * (x @ x - 1 + 0.1 * rng.normal())]

    r = optlib.minimize(np.sum, [(-5, 5)] * 3, constraints=limits, max_evals=400, seed=1)
    assert r.fun_stderr is not None
