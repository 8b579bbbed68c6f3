"""What every algorithm in the registry promises."""

import math
import pickle

import numpy as np
import pytest

import optlib

# Short periods, so that a short run meets every phase.
BRISK = {
    "DE/switching": {"learning": 2},
    "DE/gradient": {"eps1": 0.9, "eps2": 0.3},
    "PSO/switching": {"interval": 2, "duration": 2},
}
OPTIONS = [
    ("DE/blend-to-best/3/bin", {"gamma": "rising", "repair": "reflect"}),
    ("DE/best/1/exp", {"CR": 1, "repair": "clip"}),
    ("DE/best/1/bin", {"CR": 0, "repair": "midpoint"}),
    ("PSO", {"topology": "ring", "v_max": 0.1, "w_end": 0.4}),
    ("PSO/inertia", {"topology": "von Neumann", "updating": "deferred"}),
    ("PSO/de", {"updating": "deferred"}),
]
RASTRIGIN = optlib.problem("rastrigin", 3, shift=1)


@pytest.fixture(params=[(name, BRISK.get(name, {})) for name in optlib.algorithms()] + OPTIONS, ids=str)
def method(request):
    name, settings = request.param
    return optlib.algorithm(name, population=12, **settings)


def recorded(f, bounds, method, **options):
    points, values = [], []

    def recorder(x):
        points.append(x)
        values.append(f(x))
        return values[-1]

    return optlib.minimize(recorder, bounds, method, seed=0, **options), np.array(points), np.array(values)


def assert_same(a, b):
    np.testing.assert_equal(vars(a), vars(b))


@pytest.mark.parametrize("budget", [5, 100, 401])
def test_the_result_accounts_for_every_call(method, budget):
    r, points, values = recorded(RASTRIGIN, RASTRIGIN.bounds, method, max_evals=budget)
    assert r.nfev == len(values) == budget
    assert r.fun == values.min()
    assert (r.x == points[values.argmin()]).all()
    assert (r.history == np.minimum.accumulate(values)[r.trace["nfev"] - 1]).all()
    assert {len(column) for column in r.trace.values()} == {len(r.history)}


@pytest.mark.parametrize(
    "bounds", [[(2, 2), (0.1, 0.1 + 1e-9), (-3e8, 7e8)], [(0.1, 0.7)], [(2, 2)], [(-1e300, 1e300)] * 2]
)
def test_no_point_leaves_the_box(method, bounds):
    low, high = np.transpose(bounds)
    _, points, _ = recorded(lambda x: -x.sum(), bounds, method, max_evals=300)
    assert ((low <= points) & (points <= high)).all()


def test_the_least_population_is_enough(method):
    least = type(method)(**method.settings | {"population": method.least_population})
    assert optlib.minimize(RASTRIGIN, method=least, generations=20, seed=0).nit == 20


def test_a_seed_decides_the_run(method):
    a, b, other = (optlib.minimize(RASTRIGIN, method=method, max_evals=200, seed=seed) for seed in (0, 0, 1))
    assert_same(a, b)
    assert a.fun != other.fun


def test_it_survives_nan_and_makes_headway(method):
    def holed(x):
        return math.nan if x[0] < 0 else ((x - 1) ** 2).sum()

    r, _, values = recorded(holed, [(-5, 5)] * 2, method, max_evals=600)
    assert r.fun == np.nanmin(values) < 0.2


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0, 1e308])
def test_it_survives_a_flat_objective(method, value):
    r, points, _ = recorded(lambda x: value, [(-5, 5)] * 2, method, max_evals=150)
    assert (r.nfev, r.success) == (150, math.isfinite(value))
    assert np.isfinite(points).all()


@pytest.mark.parametrize("options", [{"generations": 15}, {"max_evals": 250, "maximize": True}], ids=str)
def test_compiled_python_and_vectorized_paths_agree(method, options):
    options = {"bounds": RASTRIGIN.bounds, "method": method, "seed": 2, "noisy": False, **options}
    compiled = optlib.minimize(RASTRIGIN, **options)
    for vectorized in (False, True):
        assert_same(compiled, optlib.minimize(lambda x: RASTRIGIN(x), vectorized=vectorized, **options))


def test_ask_and_tell_pickled_at_every_step_is_the_same_run(method):
    run = optlib.Optimizer(RASTRIGIN.bounds, method, max_evals=100, seed=3)
    while not run.done:
        points = run.ask()
        run = pickle.loads(pickle.dumps(run))
        run.tell(RASTRIGIN(points))
        run = pickle.loads(pickle.dumps(run))
    assert_same(
        run.result, optlib.minimize(lambda x: RASTRIGIN(x), RASTRIGIN.bounds, method, max_evals=100, seed=3)
    )


def test_integers_and_constraints_hold(method):
    space = optlib.Space([(-5, 5), (-3, 4.5)], integers=[1], constraints=lambda x: 2.5 - x.sum())
    r, points, values = recorded(lambda x: x @ x, space, method, max_evals=300)
    assert set(points[:, 1]) <= set(range(-3, 5))
    assert r.fun == values[points.sum(axis=1) >= 2.5].min()
