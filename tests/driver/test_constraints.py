"""Equalities and other thin feasible regions, and `keep_feasible`."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import optlib
from optlib._driver import newton

SQUARE = [(-2, 2)] * 2
METHODS = ["L-SHADE", "jDE", "L-SRTDE", "CMA-ES", "DE/rand/1/bin", "PSO/enhanced", "PSO/de"]


def total(x):
    return x.sum(axis=-1)


def squares(x):
    return (x**2).sum(axis=-1)


def hs71(x):
    return x[..., 0] * x[..., 3] * total(x[..., :3]) + x[..., 2]


HS71 = {
    "objects": [
        NonlinearConstraint(lambda x: x.prod(axis=-1), 25, np.inf),
        NonlinearConstraint(squares, 40, 40),
    ],
    "absolute": [lambda x: 25 - x.prod(axis=-1), lambda x: abs(squares(x) - 40) - 1e-4],
}


@pytest.mark.parametrize("form", HS71)
@pytest.mark.parametrize("name", METHODS)
def test_hock_schittkowski_71(name, form):
    """The minimum is 17.014017. Missing the equality by 1e-4 gains 2e-5."""
    method = optlib.algorithm(name, **({"updating": "deferred"} if name == "PSO/de" else {}))
    r = optlib.minimize(
        hs71, [(1, 5)] * 4, method, constraints=HS71[form], target=17.01402, vectorized=True, seed=1
    )
    assert r.success
    assert r.fun == hs71(r.x) == pytest.approx(17.014017, abs=3e-5)
    assert r.x.prod() >= 25 and abs(squares(r.x) - 40) <= 1e-4


@pytest.mark.parametrize("method", ["L-SHADE", optlib.algorithm("PSO/inertia", population=30)])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_line_touches_a_circle_and_every_point_is_counted(method, maximize):
    values, checks = [], []
    circle = NonlinearConstraint(lambda x: checks.append(x) or x @ x, 1, 1)
    r = optlib.minimize(
        lambda x: values.append(x) or total(x), SQUARE, method,
        constraints=circle, maximize=maximize, max_evals=2001, seed=2,
    )  # fmt: skip
    assert r.success
    assert r.fun == pytest.approx(math.sqrt(2) * (1 if maximize else -1), abs=1e-4)
    assert r.nfev == len(values) == 2001
    # Its tolerance takes one more call at each point, and three at a point that nearly meets it.
    assert 2 * r.nfev < len(checks) < 3 * r.nfev
    assert abs(np.array(values + checks)).max() <= 2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_the_tolerance_of_an_equality_can_be_set(tolerance):
    space = optlib.Space(SQUARE, constraints=NonlinearConstraint(squares, 1, 1), tolerance=tolerance)
    r = optlib.minimize(total, space, max_evals=4000, vectorized=True, seed=1)
    assert abs(squares(r.x) - 1) <= tolerance
    assert r.fun == pytest.approx(-math.sqrt(2 * (1 + tolerance)), abs=1e-7)


def test_an_equality_that_cannot_be_met_is_no_success():
    r = optlib.minimize(total, SQUARE, constraints=NonlinearConstraint(squares, 9, 9), max_evals=1500, seed=1)
    assert not r.success
    assert r.violation == pytest.approx(9 - 8, abs=1e-6)


def test_an_equality_with_an_integer_and_a_fixed_variable():
    """On x² + k² = 10 with k whole, x + k is least at (−√6, −2)."""
    r = optlib.minimize(
        total, [(-4, 4), (-4, 4), (0, 0)], integrality=[0, 1, 0],
        constraints=NonlinearConstraint(squares, 10, 10), max_evals=4000, vectorized=True, seed=1,
    )  # fmt: skip
    assert r.x == pytest.approx([-math.sqrt(6), -2, 0], abs=1e-4)


def test_a_stall_does_not_end_the_search_for_an_equality():
    circle = NonlinearConstraint(squares, 1, 1)
    r = optlib.minimize(total, SQUARE, constraints=circle, max_evals=3000, stop=optlib.Stop(stall=5), seed=1)
    assert r.fun == pytest.approx(-math.sqrt(2), abs=1e-4)


def test_steering_survives_pickling_and_takes_constraints_by_tell():
    options = {"bounds": SQUARE, "max_evals": 500, "seed": 1}
    run = optlib.Optimizer(**options)
    while not run.done:
        points = run.ask()
        run = pickle.loads(pickle.dumps(run))
        run.tell(total(points), abs(squares(points) - 1) - 1e-4)
    whole = optlib.minimize(total, constraints=lambda x: abs(squares(x) - 1) - 1e-4, **options)
    assert whole.success
    np.testing.assert_equal(dict(run.result), dict(whole))


def test_constraints_may_vary_in_number():
    def inside(x):
        return [squares(x - 1) - 0.01] + [-1.0] * int(x[0] > 1)

    r = optlib.minimize(total, SQUARE, constraints=inside, max_evals=3000, seed=1)
    assert r.fun == pytest.approx(2 - 0.1 * math.sqrt(2), abs=1e-3)


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        ({"type": "ineq", "fun": lambda x: total(x) - 2}, 2),
        ({"type": "ineq", "fun": lambda x, limit: total(x) - limit, "args": (3,), "jac": None}, 4.5),
        ([{"type": "eq", "fun": lambda x: x[0] - 1}, {"type": "ineq", "fun": lambda x: -1 - x[1]}], 2),
        (LinearConstraint(csr_array([[1.0, 1.0]]), 2, 2), 2),
        (NonlinearConstraint(lambda x: [x[0], x[1]], [1, -np.inf], [1, -1.5]), 3.25),
        (Bounds([1, -2], [2, -1]), 2),
    ],
)
def test_scipys_forms_with_scipys_signs(constraint, least):
    r = optlib.minimize(squares, SQUARE, constraints=constraint, max_evals=1500, seed=1)
    assert r.fun == pytest.approx(least, abs=2e-3)


@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"method": "PSO/inertia"}, {"workers": 2}], ids=str
)
def test_keep_feasible_shields_the_objective(options):
    def root(x):
        assert (x[..., 0] >= x[..., 1]).all()
        return np.sqrt(x[..., 0] - x[..., 1]) + (x[..., 0] - 1) ** 2

    ordered = LinearConstraint([[1, -1]], 0, np.inf, keep_feasible=True)
    r = optlib.minimize(root, [(0, 2)] * 2, constraints=ordered, max_evals=2500, seed=1, **options)
    assert r.success
    assert r.fun == root(r.x) < 0.1


def test_keep_feasible_holds_for_the_marked_rows_and_refused_points_are_no_calls():
    seen = []
    both = NonlinearConstraint(lambda x: x, 0, np.inf, keep_feasible=[True, False])
    r = optlib.minimize(lambda x: seen.append(x) or total(x), SQUARE, constraints=both, max_evals=600, seed=1)
    assert np.min(seen, axis=0)[0] >= 0 > np.min(seen, axis=0)[1]
    assert r.nfev == r.trace["nfev"][-1] == len(seen) < 600


def test_keep_feasible_ends_where_nothing_is_feasible():
    never = NonlinearConstraint(squares, 100, np.inf, keep_feasible=True)
    r = optlib.minimize(lambda x: pytest.fail("called"), SQUARE, constraints=never, max_evals=300, seed=1)
    assert (r.success, r.nfev, r.reason) == (False, 0, "max_evals")


def test_ask_gives_only_points_that_keep_feasible():
    circle = NonlinearConstraint(squares, 1, 1, keep_feasible=True)
    run = optlib.Optimizer(
        optlib.Space(SQUARE, constraints=circle, tolerance=1e-4), "L-SHADE", max_evals=2000, seed=1
    )
    while not run.done:
        points = run.ask()
        assert (abs(squares(points) - 1) <= 1e-4).all()
        run.tell(total(points))
    assert run.best == pytest.approx(-math.sqrt(2), abs=1e-4)


@pytest.mark.parametrize(
    ("g", "high", "wish", "step"),
    [
        (2, [9, 9], [0, 0], [1.001, 1.001]),  # onto x + y = 2, and a thousandth beyond
        (2, [0.5, 9], [0, 0], [0.5, 1.502]),  # the box stops x
        (0, [9, 9], [-1, 0], [-0.5, 0.5]),  # the wish, projected onto the border
        (-1, [9, 9], [0.5, 0], [0.5, 0]),  # nothing is in the way
    ],
)
def test_newton_steps_by_hand(g, high, wish, step):
    arrays = map(np.array, ([[-1.0, -1.0]], [g], [-9.0], [-9.0, -9.0], high, wish))
    assert newton.step(*arrays) == pytest.approx(step)
