"""What `auto` promises beyond every method's contract."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

import optlib
from optlib.methods.auto._sqp import quadratic_step

BOX = [(-5, 5)] * 3
TILT = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 10]])


def bowl(x):
    return (x - 1) @ TILT @ (x - 1)


def auto(f, bounds=BOX, seed=1, **options):
    """Without the check for noise, whose repeats some of these tests would count."""
    return optlib.minimize(f, bounds, "auto", seed=seed, **{"noisy": False} | options)


@pytest.mark.parametrize(("scale", "constant"), [(1, 0), (1e-14, 0), (1e14, 0), (1, 1e6), (1, -1e6)])
def test_a_bowl_takes_some_hundreds_of_calls_in_any_unit(scale, constant):
    r = auto(lambda x: scale * bowl(x) + constant)
    assert r.nfev < 1000
    assert r.x == pytest.approx(1, abs=1e-4)
    assert (r.success, r.reason) == (True, "finished")
    assert "ended at the same minimum" in r.message


@pytest.mark.parametrize(
    ("scale", "constant", "seeds"), [(1, 0, 10), (1e-14, 0, 3), (1e14, 0, 3), (1, 1e9, 3)]
)
@pytest.mark.slow
def test_it_does_not_stop_in_a_local_minimum_of_rastrigin(scale, constant, seeds):
    solved = 0
    for seed in range(seeds):
        p = optlib.problem("rastrigin", 3, bounds=(-5.12, 5.12), shift=seed, rotate=seed)
        r = auto(lambda x, p=p: scale * p(x) + constant, p.bounds, seed, vectorized=True)
        solved += p(r.x) < 1e-4
        assert "rounds of search" in r.message
    assert solved >= seeds - 1


@pytest.mark.parametrize("budget", [{"max_evals": 3000}, {"generations": 600}], ids=str)
def test_a_given_budget_is_spent(budget):
    assert auto(bowl, **budget).reason == next(iter(budget))


def test_a_bowl_in_a_wide_box_is_soon_done_too():
    assert max(auto(bowl, [(-1e4, 1e4)] * 3, seed).nfev for seed in range(10)) < 2000


def test_a_small_grid_ends_when_it_is_exhausted():
    seen = []
    r = auto(lambda x: seen.append(tuple(x)) or bowl(x), [(-2, 2)] * 3, integrality=[1, 1, 1], max_evals=999)
    assert r.nfev == len(seen) == len(set(seen)) == 125
    assert (r.fun, r.message) == (0, "evaluated all 125 points of the grid")


@pytest.mark.parametrize("mask", [[1, 1, 1], [1, 0, 1]])
def test_an_integer_point_is_never_evaluated_twice(mask):
    seen = []
    r = auto(lambda x: seen.append(tuple(x)) or bowl(x), [(-90, 90)] * 3, integrality=mask, max_evals=2000)
    assert len(seen) == len(set(seen)) == 2000
    assert r.x == pytest.approx(1, abs=1e-6)


def test_noise_nan_and_plateaus_do_not_trap_it():
    rng = np.random.default_rng(0)
    noisy = auto(lambda x: bowl(x) + 0.01 * rng.normal())
    assert bowl(noisy.x) < 0.03
    assert "found nothing better" in noisy.message
    assert auto(lambda x: math.nan if x[0] < 0.9 else bowl(x)).fun < 1e-12
    assert auto(lambda x: min(bowl(x), 2)).fun < 1e-12
    assert auto(lambda x: np.floor(abs(TILT @ (x - 1))).sum()).fun == 0


def test_with_no_value_anywhere_it_ends_without_success():
    r = auto(lambda x: np.full(len(x), math.nan), [(0, 1)], vectorized=True)
    assert (r.success, r.reason) == (False, "finished")


def test_one_variable():
    # The minimum of sin x + sin(10x/3) on this interval is a textbook case.
    r = auto(lambda x: math.sin(x[0]) + math.sin(10 * x[0] / 3), [(2.7, 7.5)], max_evals=200)
    assert (r.x[0], r.fun) == pytest.approx((5.145735, -1.899599), abs=1e-6)


def test_a_thousand_variables_get_their_differences_in_one_batch():
    weights, sizes = np.geomspace(1, 100, 1000), []

    def coupled(points):
        sizes.append(len(points))
        return (weights * (points - 1) ** 2).sum(axis=1) + (points - 1).sum(axis=1) ** 2

    r = auto(coupled, [(-5, 5)] * 1000, vectorized=True, max_evals=30_000)
    assert (r.found_by, max(sizes)) == ("local", 2000)
    start = np.random.default_rng(1).uniform(-5, 5, 1000)
    theirs = minimize(
        lambda x: coupled(x[None])[0], start, bounds=[(-5, 5)] * 1000, options={"maxfun": 30_000}
    )
    assert r.fun < theirs.fun


def test_a_fit_whose_parameters_differ_by_a_million_in_a_box_that_overflows():
    t = np.linspace(0, 5000, 20)

    def squares(x):
        with np.errstate(all="ignore"):
            return ((x[0] * np.exp(x[1] * t) - 2500 * np.exp(-8e-4 * t)) ** 2).sum()

    assert auto(squares, [(0, 1e6), (-10, 10)], max_evals=2000).x == pytest.approx([2500, -8e-4], rel=1e-6)


def test_hock_and_schittkowskis_71_with_no_budget():
    constraints = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    r = auto(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2], [(1, 5)] * 4, constraints=constraints, target=17.0141
    )
    assert (r.fun, r.success) == (pytest.approx(17.014, abs=2e-4), True)
    assert r.nfev < 1000


@pytest.mark.parametrize("number", [17, 22])
def test_the_hardest_equalities_of_cec_2006_written_with_abs(number):
    pygmo = pytest.importorskip("pygmo")
    source = pygmo.cec2006(number)
    p, best = pygmo.problem(source), pygmo.problem(source).fitness(source.best_known())[0]

    def excess(x):
        h, g = np.split(p.fitness(x)[1:], [p.get_nec()])
        return np.r_[abs(h) - 1e-4, g]

    bounds, budget = np.transpose(p.get_bounds()), 10_000 * p.get_nx()
    r = auto(lambda x: p.fitness(x)[0], bounds, constraints=excess, target=best + 1e-4, max_evals=budget)
    assert (r.success, r.reason) == (True, "target")


def test_the_quadratic_step_is_slsqps():
    rng = np.random.default_rng(0)
    for _ in range(10):
        root, g, A, b = (
            rng.normal(size=(4, 4)),
            5 * rng.normal(size=4),
            rng.normal(size=(6, 4)),
            rng.random(6),
        )
        B = root @ root.T + np.eye(4)
        limits = {"type": "ineq", "fun": lambda d, A=A, b=b: b - A @ d}
        theirs = minimize(
            lambda d, B=B, g=g: g @ d + d @ B @ d / 2, np.zeros(4), constraints=limits, tol=1e-12
        )
        d, multipliers = quadratic_step(B, g, A, b)
        assert d == pytest.approx(theirs.x, abs=1e-5)
        assert B @ d + g + multipliers @ A == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("part", "name"), [("scan", "scan"), ("local", "local"), ("cma", "CMA-ES"), ("de", "DE")]
)
def test_the_result_names_the_part_that_found_it(part, name):
    alone = optlib.algorithm("auto", **{each: each == part for each in ("scan", "local", "cma", "de")})
    sphere = optlib.problem("sphere", 2, shift=1)
    r = optlib.minimize(sphere, method=alone, max_evals=8000, target=1e-6, seed=1)
    assert (r.found_by, r.reason) == (name, "target")


def test_a_run_pickled_in_each_of_its_parts_is_the_same_run():
    p, parts = optlib.problem("rastrigin", 2, shift=1), set()
    run = optlib.Optimizer(p.bounds, "auto", max_evals=6500, seed=1, noisy=False)
    while not run.done:
        points = run.ask()
        if run.state.part not in parts:
            parts.add(run.state.part)
            run = pickle.loads(pickle.dumps(run))
        run.tell(p(points))
    assert parts == {"sample", "scan", "local", "CMA-ES", "DE"}
    np.testing.assert_equal(vars(run.result), vars(auto(p, p.bounds, max_evals=6500)))


@pytest.mark.parametrize(
    "limits", [{"max_evals": 14_000}, {"max_evals": 14_000, "maximize": True}, {}], ids=str
)
def test_a_compiled_objective_makes_the_same_run(limits):
    p = optlib.problem("rastrigin", 4, shift=2, rotate=2)
    compiled = auto(p, p.bounds, **limits)
    in_python = auto(lambda x: p(x), p.bounds, vectorized=True, **limits)
    np.testing.assert_equal(vars(compiled), vars(in_python))


def test_a_budget_too_small_for_a_gradient_still_gains():
    r = auto(lambda x: ((x - 1) ** 2).sum(axis=1), [(-5, 5)] * 3000, vectorized=True, max_evals=1000)
    assert r.found_by == "CMA-ES"
    assert r.fun < 0.9 * r.history[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("least", [0, 1], ids=["ball", "sphere"])
def test_it_follows_a_curved_constraint_that_must_be_kept(least, seed):
    limit = NonlinearConstraint(lambda x: x @ x, least, 1, keep_feasible=True)
    r = auto(np.sum, [(-2, 2)] * 6, seed, constraints=limit, max_evals=1000)
    assert r.fun == pytest.approx(-math.sqrt(6), abs=1e-4)
