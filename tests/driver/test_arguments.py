"""Bounds, starting points, seeds and settings: what is taken, and how the rest is refused."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import Bounds

import optlib

BOX = [(-5, 5)] * 2


def sphere(x):
    return float(x @ x)


def first_points(bounds=BOX, method="jDE", **options):
    return optlib.Optimizer(bounds, method, **{"seed": 1} | options).ask()


@pytest.mark.parametrize(
    "bounds",
    [Bounds([0, 0], [1, 2]), Bounds(0, [1, 2]), np.array([[0, 1], [0, 2]]), zip([0, 0], [1, 2], strict=True)],
)
def test_forms_of_bounds(bounds):
    assert (first_points(bounds) == first_points([(0, 1), (0, 2)])).all()


@pytest.mark.parametrize(
    "pair", [(5, -5), (0, math.inf), (-math.inf, 0), (math.nan, 1), (0, None), (-1e308, 1e308)]
)
def test_a_bad_bound_is_named_by_its_index(pair):
    with pytest.raises(ValueError, match=r"bounds\[2\]"):
        optlib.minimize(sphere, [*BOX, pair])


@pytest.mark.parametrize("bounds", [[], (-5, 5), [(1, 2, 3)], [(0, 1), (0,)], "ab", 5, [(0, 10**400)]])
def test_bounds_of_another_shape_are_refused(bounds):
    with pytest.raises(ValueError, match=r"bounds must be.* one \(low, high\) pair"):
        optlib.minimize(sphere, bounds)


def test_a_starting_point_replaces_only_the_first_member():
    points = first_points(x0=[5, -1])
    assert points[0].tolist() == [5, -1]
    assert (points[1:] == first_points()[1:]).all()


def test_a_starting_population_is_used_and_left_unchanged():
    x0 = np.arange(8.0).reshape(4, 2) / 2
    method = optlib.algorithm("jDE", population=4)
    assert (first_points(method=method, x0=x0) == x0).all()
    optlib.minimize(sphere, BOX, method, x0=x0, generations=5)
    assert (x0.ravel() == np.arange(8) / 2).all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"x0": [0, 6]}, ValueError, r"x0\[1\] is 6, outside \(-5.0, 5.0\)"),
        ({"x0": [[0, 0], [math.nan, 0]]}, ValueError, r"x0\[1, 0\] is nan"),
        ({"x0": [0, 0, 0]}, ValueError, r"x0 must have shape \(2,\).*\(3,\)"),
        ({"x0": np.zeros((37, 2)), "method": "L-SHADE"}, ValueError, "up to the population, 36"),
        ({"x0": "here"}, ValueError, "x0.*'here'"),
        ({"fun": 3}, TypeError, "fun.*3"),
        ({"bounds": None}, TypeError, "bounds must be given"),
        ({"fun": optlib.problem("sphere", 3)}, ValueError, "2 variables.*has 3"),
        ({"args": 3}, TypeError, "args.*3"),
        ({"callback": 3}, TypeError, "callback.*3"),
        ({"method": "DE"}, ValueError, "as in 'DE/rand/1/bin'"),
        ({"method": "JADEE"}, ValueError, "'JADEE'; did you mean 'JADE'"),
        ({"method": 3}, TypeError, "method.*3"),
        ({"seed": -1}, ValueError, "seed.*-1"),
        ({"seed": 1.5}, ValueError, "seed.*1.5"),
        ({"max_evals": 0}, ValueError, "max_evals.*0"),
        ({"max_evals": math.inf}, ValueError, "max_evals.*inf"),
        ({"generations": "9"}, TypeError, "generations.*'9'"),
        ({"generations": True}, TypeError, "generations.*True"),
        ({"target": math.nan}, ValueError, "target.*nan"),
        ({"target": 10**400}, ValueError, "target must be finite"),
        ({"maximize": "no"}, TypeError, "maximize.*'no'"),
        ({"vectorized": 1}, TypeError, "vectorized.*1"),
        ({"workers": 0}, ValueError, "workers.*0"),
        ({"workers": True}, TypeError, "workers.*True"),
        ({"stop": 10}, TypeError, "stop.*10"),
        ({"bounds": [(0, 1)] * 100_001}, ValueError, "at most 100,000"),
        ({"bounds": [(0, 1)] * 10_000, "method": "L-SHADE"}, ValueError, "population × dimension"),
        ({"bounds": [(0, 1)] * 20_000, "method": "PSO/enhanced"}, ValueError, "at most 10,000"),
        ({"bounds": [(0, 1)] * 20_000, "method": "DE/gradient"}, ValueError, "at most 10,000"),
    ],
)
def test_a_bad_argument_is_named_before_any_call(options, error, message):
    with pytest.raises(error, match=message):
        optlib.minimize(**{"fun": lambda x: pytest.fail("called"), "bounds": BOX} | options)


@pytest.mark.parametrize("kind", [np.int64, np.uint64, np.random.default_rng])
def test_a_large_seed_keeps_every_digit(kind):
    seed = 2**62 + 1
    assert (first_points(seed=kind(seed)) == first_points(seed=seed)).all()
    assert (first_points(seed=seed - 1) != first_points(seed=seed)).all()


def test_no_seed_gives_a_new_run():
    assert (first_points(seed=None) != first_points(seed=None)).all()


def test_every_algorithm_starts_from_the_same_population():
    methods = [optlib.algorithm(name, population=9) for name in optlib.algorithms()]
    assert len({first_points(method=method).tobytes() for method in methods}) == 1


@pytest.mark.parametrize(
    ("name", "least"),
    [
        # The member itself, two per difference, and one more for a random base.
        ("DE/best/1/bin", 3), ("DE/rand/1/exp", 4), ("DE/best/2/exp", 5), ("DE/rand/2/bin", 6),
        ("DE/rand-to-best/1/bin", 3), ("DE/current-to-best/2/bin", 5), ("DE/blend-to-best/1/bin", 4),
        ("DE/rand/7/bin", 16), ("jDE", 4), ("L-SHADE", 4), ("DE/rank", 2), ("PSO/de", 3), ("PSO", 1),
    ],
)  # fmt: skip
def test_the_least_population_is_named(name, least):
    for size in range(1, least):
        with pytest.raises(ValueError, match=f"at least {least} for {name}, got {size}"):
            optlib.algorithm(name, population=size)
    assert optlib.minimize(sphere, BOX, optlib.algorithm(name, population=least), generations=9).nit == 9


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("DE/rand/1/bin", {"CR": 1.5}, "CR must be between 0 and 1, got 1.5"),
        ("DE/rand/1/bin", {"F": -0.1}, "F must be between 0 and 2, got -0.1"),
        ("DE/rand/1/bin", {"F": math.nan}, "F must be finite"),
        ("DE/rand/1/bin", {"cr": 0.5}, "'cr'; did you mean 'CR'"),
        ("DE/rand/1/bin", {"crossover": "exp"}, "unknown DE/rand/1/bin setting 'crossover'"),
        ("DE/rand/1/bin", {"repair": "clipp"}, "did you mean 'clip'"),
        ("DE/rand/0/bin", {}, "differences must be at least 1"),
        ("DE/noise", {"noise_low": 0.5}, "noise_high must be at least 0.5"),
        ("DE/ga", {"population": 10, "elite": 10}, "at least 11"),
        ("DE/ga", {"tournament": 10**6}, "at least 1000000"),
        ("L-SHADE", {"final": 3}, "final must be at least 4"),
        ("PSO", {"topology": "star"}, "global, ring, von Neumann"),
        ("PSO", {"population": 10**7}, "at most 1,000,000"),
    ],
)
def test_a_bad_setting_is_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        optlib.algorithm(name, **settings)


def test_names_match_in_any_letter_case_and_settings_are_immutable():
    for name in optlib.algorithms():
        assert optlib.algorithm(name.swapcase()).name == name
    with pytest.raises(dataclasses.FrozenInstanceError):
        optlib.algorithm("PSO").w = 0.5
