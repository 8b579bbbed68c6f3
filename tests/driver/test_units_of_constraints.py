"""A constraint's unit or steepness does not decide whether it counts as met."""

import numpy as np
import pytest
from scipy.optimize import brentq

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


def bowl(*centre):
    return lambda x: ((x - centre) ** 2).sum()


def vanishing(a, b):
    return np.exp(-a) - 2 * np.exp(-b)


APART = np.log(2) * np.array([-0.5, 0.5])
#: The objective, the equality, each variable's bounds, and the answer, worked by hand.
AWKWARD = {
    "vanishing": (np.sum, vanishing, (0, 50), [0, np.log(2)]),
    "vanishing, near": (bowl(3, 3), vanishing, (0, 50), 3 + APART),
    "vanishing, far": (bowl(40, 40), vanishing, (0, 50), 40 + APART),
    "exploding": (bowl(40, 40), lambda a, b: np.exp(a) - 2 * np.exp(b), (0, 50), 40 - APART),
    "tenth powers": (np.sum, lambda a, b: (a - 30) ** 10 + (b - 30) ** 10 - 2, (-1e3, 1e3), [29, 29]),
    "squared": (np.sum, lambda a, b: (a * a + b * b - 2) ** 2, (-2, 2), [-1, -1]),
    "cosh": (bowl(70, 21), lambda a, b: np.cosh(a - 60) + np.cosh(b - 21) - 3, (0, 200), [61.316958, 21]),
    "water": (lambda x: 1e7 * x.sum(), lambda a, b: a * b - 1e-14, (0, 1), [1e-7, 1e-7]),
    # The tolerance was not developed on those that follow.
    "poles": (np.sum, lambda a, b: a**-6 + b**-6 - 2 * 50.0**-6, (0.01, 100), [50, 50]),
    "rates": (bowl(300, 300), lambda a, b: np.exp(-9e3 / a) - np.exp(-9e3 / (b + 20)), (50, 3e3), [310, 290]),
    "sigmoid": (bowl(0, 3), lambda a, b: 1 / (1 + np.exp(85 - a)) - 0.5, (0, 100), [85, 3]),
    "clipped": (bowl(50, 7), lambda a, b: np.clip(a, 88, 96) - 92, (0, 100), [92, 7]),
}


@pytest.mark.parametrize(("seed", "unit"), [(0, 1e-9), (1, 1), (2, 1e9)])
@pytest.mark.parametrize("name", AWKWARD)
def test_an_equality_is_judged_by_its_slope_at_the_answer(name, seed, unit):
    fun, h, side, answer = AWKWARD[name]
    least = fun(np.array(answer))
    constraint = equality(lambda x: unit * h(*x))
    target = least + 1e-6 * abs(least)
    r = optlib.minimize(fun, [side] * 2, constraints=constraint, target=target, max_evals=3000, seed=seed)
    assert r.success and r.fun == pytest.approx(least, rel=1e-5)
    assert r.x == pytest.approx(answer, abs=3e-3 * max(np.abs(answer)))


@pytest.mark.parametrize(
    "h",
    [
        lambda t: np.exp(-t),
        lambda t: 1e-9,
        lambda t: np.floor(t) - 2.5,
        lambda t: 1e10 if t > 30 else 31 - t,
        lambda t: 1e10 if t < 30 else t - 29,
    ],
    ids=["asymptote", "constant", "steps", "cliff above", "cliff below"],
)
def test_an_equality_without_a_zero_is_not_met(h):
    r = optlib.minimize(np.sum, [(0, 50)], constraints=equality(lambda x: h(x[0])), max_evals=500, seed=1)
    assert not r.success and "constraints[0] was never met" in r.message


ROUGH = {
    "five decimals": lambda q: round(q, 5) - 1.1000049,
    "single precision": lambda q: float(np.float32(q)) - 1.1,
    "jitter": lambda q: q - 1.1 + 1e-6 * np.sin(1e9 * q),
    # The tolerance was not developed on those that follow.
    "six digits": lambda q: float(f"{373 * q**0.5:.6g}") - 373 * 1.1**0.5,
    "a solver": lambda q: brentq(lambda t: t**3 + t - q, 0, 9, xtol=1e-6) - 0.72921,
}


@pytest.mark.parametrize(("seed", "unit"), [(0, 1e-9), (1, 1), (2, 1e9)])
@pytest.mark.parametrize("name", ROUGH)
def test_an_equality_that_is_rough_is_met_to_four_digits(name, seed, unit):
    """Each is met on a circle, round which the least x + 2y is −√(5 q)."""
    least = -np.sqrt(5 * (0.72921**3 + 0.72921 if name == "a solver" else 1.1))
    circle = equality(lambda x: unit * ROUGH[name](x @ x))
    r = optlib.minimize(lambda x: x @ [1, 2], [(-2, 2)] * 2, constraints=circle, max_evals=1000, seed=seed)
    assert r.success and r.fun == pytest.approx(least, rel=1e-4)


def test_an_equality_gets_whole_numbers_even_while_its_tolerance_is_measured():
    def h(x):
        assert x[0] in (1, 2, 3) and x[1] == 2
        return 0.1 * x[0] - 0.3

    r = optlib.minimize(np.sum, [(0.5, 3.2), (2, 2)], integrality=True, constraints=equality(h), seed=1)
    assert r.success and r.x[0] == 3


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


@pytest.mark.parametrize(
    ("h", "box", "least"),
    [
        (lambda x: x[0] + x[1] - 0.3, [(0.1, 0.1), (0.2, 0.2), (-1, 1)], 0.05),
        (lambda x: 0.1 * np.floor(x[0]) - 0.3, [(-5, 5)] * 2, 9),
    ],
    ids=["fixed variables", "steps"],
)
def test_a_flat_equality_may_miss_zero_by_rounding(h, box, least):
    r = optlib.minimize(lambda x: x @ x, box, constraints=equality(h), max_evals=2500, seed=1)
    assert r.success and r.fun == pytest.approx(least)


def test_a_flat_equality_in_a_tiny_unit_is_not_met_by_that_alone():
    steps = equality(lambda x: 1e-19 * (np.floor(x[0]) - 3))
    r = optlib.minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=steps, max_evals=2500, seed=1)
    assert r.success and 3 <= r.x[0] < 4


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_equality_is_met_at_the_edge_of_its_domain(vectorized):
    @np.errstate(invalid="ignore")
    def arc(x):
        return np.sqrt(1 - x[..., 0] ** 2) - x[..., 1]

    options = {"constraints": equality(arc), "vectorized": vectorized, "max_evals": 2500, "seed": 1}
    r = optlib.minimize(lambda x: x[..., 1] - x[..., 0], [(0, 2)] * 2, **options)
    assert r.success and r.fun == pytest.approx(-1, abs=1e-3)
