"""Compiled arguments, constraints and integers, against values worked by hand and against the Python path."""

import gc
import math
import sys

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import optlib
from optlib._driver.compiling import best_seen, compiled_objective, with_rules
from optlib._kernels.objective import fill_values

BOX = [(-5, 5)] * 2


def values_at(objective, points):
    values = np.empty(len(points))
    fill_values(objective, np.array(points, dtype=float), values)
    return values


def violations_at(constraints, points):
    """Each point's violation, as the best point of an objective that has seen no other."""
    found = []
    for point in points:
        space = optlib.Space(BOX, constraints=constraints, tolerance=1e-4)
        ruled = with_rules(optlib.problem("sphere", 2).compiled(), space)
        values_at(ruled, [point])
        found.append(best_seen(ruled)[3])
    return found


@numba.njit
def weighted(x, weights, negated, scale, pair):
    total = scale * (weights[0, 1] * x[0] + weights[1, 0] * x[1]) + pair[0] * pair[1]
    x[0] = 99
    return -total if negated else total


@numba.njit
def total(x):
    return x[0] + x[1]


@numba.njit
def both(x):
    return x * 1.0


def test_args_of_mixed_kinds_arrive_and_outlive_the_caller_and_the_point_is_a_copy():
    args = np.array([[0.0, 3], [2, 0]]).T, True, np.float32(0.5), (3, 0.25)
    objective = compiled_objective(weighted, args, 2)
    del args
    gc.collect()
    points, values = np.array([[1.0, 2], [4, 0]]), np.empty(2)
    fill_values(objective, points, values)
    assert values.tolist() == [-4.75, -4.75]
    assert points.tolist() == [[1, 2], [4, 0]]


def test_a_function_with_its_own_signature_has_its_args_converted_and_may_change_them():
    @numba.njit("int64(float64[:], float64, int64[:])")
    def counting(x, factor, calls):
        calls[0] += 1
        return int(factor * x[0])

    calls = np.zeros(1, np.int64)
    references = sys.getrefcount(calls)
    assert values_at(compiled_objective(counting, (3, calls), 2), [[1.5, 0], [2, 0]]).tolist() == [4, 6]
    assert (calls[0], sys.getrefcount(calls)) == (2, references)
    assert compiled_objective(counting, (calls, 3), 2) is None


@pytest.mark.parametrize(("args", "value"), [((), 6), ((4,), 12), ((4, 0.5, 0.5), 14)])
def test_defaults_and_star_args(args, value):
    fun = numba.njit(lambda x, scale=2, *more: scale * x[0] + len(more))
    assert values_at(compiled_objective(fun, args, 2), [[3, 0]]) == [value]


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (sum, ()),
        (both, ()),
        (total, (1,)),
        (numba.njit(lambda x, name: x[0]), ("text",)),
        (numba.njit(lambda *given: given[0][0]), ()),
        (numba.jit(lambda x: x[0], forceobj=True), ()),
        (optlib.problem("cantilever"), ()),
    ],
)
def test_any_other_objective_is_left_to_python(fun, args):
    assert compiled_objective(fun, args, 2) is None


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (total, [0, 3, 0]),
        (both, [0, 3, 1]),
        ([total, both], [0, 6, 1]),
        (numba.njit(lambda x: (x[0] - 1, math.sqrt(x[1]))), [math.inf, math.sqrt(2), math.inf]),
        (numba.njit(lambda x: [v for v in x if v > 0]), [0, 3, 1]),
        (NonlinearConstraint(both, -1, 1.5), [1, 0.5, 2]),
        ({"type": "ineq", "fun": numba.njit(lambda x, least: x[1] - least), "args": (1,)}, [3, 0, 4]),
        ({"type": "eq", "fun": total}, [3 - 1e-4, 3 - 1e-4, 2 - 1e-4]),
    ],
)
def test_violations(constraints, expected):
    assert violations_at(constraints, [[-1, -2], [1, 2], [1, -3]]) == expected


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x[0],
        numba.njit(lambda x: x[0] > 0),
        NonlinearConstraint(both, [0, 1], 2),
        NonlinearConstraint(total, 1, 1),
        NonlinearConstraint(total, 0, 1, keep_feasible=True),
        LinearConstraint([[1, 1]], 0, 1),
        optlib.problem("cantilever").constraints,
    ],
)
def test_any_other_constraint_is_left_to_python(constraints):
    space = optlib.Space(BOX, constraints=[total, constraints])
    assert with_rules(optlib.problem("sphere", 2).compiled(), space) is None


def test_points_are_rounded_and_ranked_by_the_feasibility_rules_and_the_first_best_is_kept():
    space = optlib.Space(BOX, integers=[0], constraints=total)
    ruled = with_rules(optlib.problem("sphere", 2).compiled(-1.0), space)
    assert best_seen(ruled) is None
    points = [[3, 3], [1, 0], [0.4, -1], [-5.5, 1], [-5.2, 1]] * 9
    far, near, *feasible = values_at(ruled, points)[-5:]
    assert feasible == [-1, -26, -26]
    assert far > near > 1e205
    x, *numbers = best_seen(ruled)
    assert (x.tolist(), numbers) == ([-5.5, 1], [-26, 26, 0])


def test_a_constraints_error_arrives_as_it_is():
    @numba.njit
    def failing(x):
        if x[0] > 0:
            raise LookupError("no table here")
        return np.zeros(1)

    with pytest.raises(LookupError, match="no table here"):
        violations_at(failing, [[1, 1]])


@numba.njit
def terraces(x, centre):
    return math.nan if x[0] > 4 else np.floor(4 * np.abs(x - centre).sum())


@numba.njit
def in_two_discs(x):
    return x[0] ** 2 + x[1] ** 2 - 4, (x[0] - 1) ** 2 + x[1] ** 2 - 4


def assert_one_run(compiled, python):
    np.testing.assert_equal(vars(compiled), vars(python))
    assert compiled.nit > 5


METHODS = ["L-SHADE", "DE/best/1/exp", "PSO/inertia", "PSO/de"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("handling", ["rules", "assisted"])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_compiled_run_with_args_constraints_and_integers_is_the_python_run(method, handling, maximize):
    options = {
        "bounds": [(-5, 5)] * 3,
        "method": optlib.algorithm(method, population=12),
        "args": (np.array([3.0, -1, 2]),),
        "integrality": [False, True, False],
        "constraint_handling": handling,
        "maximize": maximize,
        "max_evals": 400,
        "seed": 1,
    }
    assert_one_run(
        optlib.minimize(terraces, constraints=[in_two_discs, NonlinearConstraint(total, -1, 1)], **options),
        optlib.minimize(
            lambda x, centre: terraces(x, centre),
            constraints=[lambda x: in_two_discs(x), NonlinearConstraint(lambda x: total(x), -1, 1)],
            **options,
        ),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["spring", "pressure_vessel", "speed_reducer", "gear_train"])
def test_a_design_runs_compiled_and_makes_the_python_run(name, method, monkeypatch):
    design = optlib.problem(name)
    options = {"method": optlib.algorithm(method, population=12), "constraint_handling": "rules"}
    python = optlib.minimize(lambda x: design(x), design.bounds, max_evals=600, seed=1, **options)

    points, apply = [], type(design)._apply

    def counting(self, formula, x):
        points.append(len(np.atleast_2d(x)))
        return apply(self, formula, x)

    monkeypatch.setattr(type(design), "_apply", counting)
    assert_one_run(optlib.minimize(design, max_evals=600, seed=1, **options), python)
    assert sum(points) < 100
