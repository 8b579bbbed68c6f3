"""PSO/enhanced: each phase alone, then the whole method."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.optimize

import optlib
from optlib.methods._algorithm import State
from optlib.methods.pso import _enhanced
from optlib.methods.pso._cooperative import Cooperative, Effort
from optlib.methods.pso._polish import Polish

pytestmark = pytest.mark.filterwarnings("error")

NAME = "PSO/enhanced"
FLAGS = "swarm", "cooperative", "polish", "restarts"
BOXES = {
    "griewank": (-600, 600),
    "levy": (-10, 10),
    "rastrigin": (-5.12, 5.12),
    "rosenbrock": (-5, 10),
    "schwefel": (-500, 500),
    "dixon_price": (-10, 10),
    "michalewicz": (0, np.pi),
    "styblinski_tang": (-5, 5),
}


def box(low, high, n):
    low, high, rng = np.full(n, float(low)), np.full(n, float(high)), np.random.default_rng(1)
    stream = rng.bit_generator.random_raw(1)
    return State(low=low, high=high, width=high - low, unit=high - low, rng=rng, stream=stream)


def batch(phase, s, f):
    points = phase.propose(s).clip(s.low, s.high)
    phase.accept(s, points, f(points))
    return points


def finish(phase, s, f):
    while not phase.done:
        batch(phase, s, f)
    return phase


def sweep(phase, s, f):
    batches = []
    while not phase.sweeps:
        batches.append(batch(phase, s, f))
    return batches


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=-1)


def solved(f, p, seed, method=NAME):
    limits = {"max_evals": 10_000 * p.dim, "target": p.minimum + 1e-6}
    return optlib.minimize(f, p.bounds, method, vectorized=True, seed=seed, **limits).success


def test_a_sweep_changes_one_coordinate_at_a_time_and_then_merges():
    s, x = box(-1, 2, 4), np.full(4, 1.5)
    phase = Cooperative(s, x, bowl(x), Effort(scouts=8, species=2, moves=20))
    *trials, merged = sweep(phase, s, bowl)
    changed = np.vstack(trials) != x
    assert changed.sum(axis=1).max() == 1
    assert len(changed) == 4 * (2 * 8 + 3 * 2 * 20)
    assert (merged != x).sum(axis=1).tolist() == [1, 2, 3, 4]
    assert phase.x == pytest.approx(0.3, abs=1e-3)


def test_the_merge_leaves_out_changes_that_conflict():
    # Either coordinate alone takes the cost from 1 to 0, and both together take it back to 1.
    def f(x):
        return (x.sum(axis=1) - 1) ** 2

    s = box(-2, 2, 2)
    phase = Cooperative(s, np.zeros(2), 1.0, Effort(16, 2, 20))
    sweep(phase, s, f)
    assert sorted(phase.x) == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize(("species", "end"), [(1, 0.2), (2, 0.8)])
def test_a_second_species_finds_a_deeper_dip_that_scouts_rank_second(species, end):
    def f(x):
        return np.minimum((x[:, 0] - 0.2) ** 2, 30 * abs(x[:, 0] - 0.8) - 0.001)

    s = box(0, 1, 1)
    phase = Cooperative(s, np.array([0.2]), 0.0, Effort(32, species, 40))
    assert finish(phase, s, f).x == pytest.approx(end, abs=1e-4)


def test_sweeps_come_in_small_batches_in_many_dimensions():
    s, x = box(-1, 1, 1000), np.zeros(1000)
    phase = Cooperative(s, x, bowl(x), Effort(4, 1, 2))
    assert max(points.size for points in sweep(phase, s, bowl)) < 40_000
    assert phase.cost < bowl(x) / 10


def test_the_two_loop_recursion_equals_scipys():
    rng = np.random.default_rng(0)
    steps, q = rng.normal(size=(4, 6)), rng.normal(size=6)
    changes = steps * np.arange(1, 7)
    s = box(0, 1, 6)
    phase = Polish(np.full(6, 0.5), 0.0)
    for phase.step, change in zip(steps, changes, strict=True):
        phase._aim(s, phase.gradient + change, 0, 1)
    phase.step = np.zeros(6)
    phase._aim(s, q, 0, 1)
    # SciPy starts from the identity, so the scale of the first estimate goes into its pairs.
    scale = steps[-1] @ changes[-1] / (changes[-1] @ changes[-1])
    expected = scale * scipy.optimize.LbfgsInvHessProduct(steps, scale * changes).matvec(q)
    assert 0.5 - phase.line[2] == pytest.approx(expected)


@pytest.mark.parametrize("high", [0.7, 2])
def test_the_polish_ends_where_scipys_does(high):
    p, s, x = optlib.problem("rosenbrock", 6), box(-2, high, 6), np.full(6, 0.1)
    expected = scipy.optimize.minimize(
        p, x, jac=scipy.optimize.rosen_der, bounds=[(-2, high)] * 6, method="L-BFGS-B", tol=1e-15
    )
    phase = finish(Polish(x, p(x)), s, p)
    assert phase.x == pytest.approx(expected.x, abs=1e-6)
    assert phase.steps_left > 0


def test_the_polish_goes_beyond_forward_differences():
    p, s, x = optlib.problem("rosenbrock", 10), box(-5, 10, 10), np.zeros(10)
    assert finish(Polish(x, p(x)), s, p).cost < 1e-20


def test_the_swarm_is_scattered_around_the_best_point():
    run = optlib.Optimizer([(-10, 10)] * 3, NAME, seed=1)
    while getattr(run.state, "round", 0) < 1:
        run.tell(bowl(run.ask()))
    points = run.ask()
    assert 4.5 < abs(points - 0.3).max() <= 5.001
    run.tell(bowl(points))
    assert np.array_equal(run.state.x, points)
    assert np.array_equal(run.state.cost, bowl(points))


def test_restarts_repeat_until_their_credit_is_spent():
    method = optlib.algorithm(NAME, population=1)
    trace = optlib.minimize(optlib.problem("rastrigin", 4), method=method, max_evals=15_000, seed=1).trace
    starts = trace["nfev"][(trace["phase"] == _enhanced.RESTART) & (trace["round"] == 0)]
    end = trace["nfev"][trace["round"] == 0][-1]
    assert len(starts) > 1
    assert starts[-1] - starts[0] < 1500 * 4 <= end - starts[0] + 1


@pytest.mark.parametrize("name", BOXES)
def test_the_case_study_in_ten_dimensions(name):
    p = optlib.problem(name, 10, bounds=BOXES[name])
    assert sum(solved(p, p, seed) for seed in range(5)) >= 4


@pytest.mark.parametrize("name", ["dixon_price", "michalewicz", "rosenbrock"])
def test_a_nameless_function_shifted_and_shuffled(name):
    p = optlib.problem(name, 50, bounds=BOXES[name], shift=3)
    order = np.random.default_rng(3).permutation(50)
    assert solved(lambda x: p(x[:, order]), p, seed=3)


@pytest.mark.parametrize("name", ["rosenbrock", "levy"])
def test_a_rotated_function(name):
    p = optlib.problem(name, 10, bounds=BOXES[name], shift=2, rotate=2)
    assert solved(p, p, seed=2)


@pytest.mark.parametrize(
    ("flag", "name"), [("cooperative", "schwefel"), ("polish", "rosenbrock"), ("restarts", "dixon_price")]
)
def test_an_ingredient_is_missed(flag, name):
    p = optlib.problem(name, 30, bounds=BOXES[name])
    assert solved(p, p, 1)
    assert not solved(p, p, 1, optlib.algorithm(NAME, **{flag: False}))


@pytest.mark.parametrize("flags", list(itertools.product([True, False], repeat=4)))
def test_flags_choose_the_phases(flags):
    swarm, cooperative, polish, restarts = flags
    settings = dict(zip(FLAGS, flags, strict=True))
    if not (swarm or cooperative or polish):
        with pytest.raises(ValueError, match="cannot all be False"):
            optlib.algorithm(NAME, **settings)
        return
    method = optlib.algorithm(NAME, population=1, **settings)
    r = optlib.minimize(bowl, [(-1, 1)] * 2, method, vectorized=True, max_evals=3000, seed=1)
    seen = set(r.trace["phase"])
    assert (_enhanced.SWARM in seen, _enhanced.THOROUGH in seen) == (swarm, cooperative)
    assert (_enhanced.POLISH in seen, _enhanced.RESTART in seen) == (
        polish,
        restarts and (cooperative or polish),
    )
    assert (_enhanced.QUICK in seen) == (cooperative and restarts)


def test_a_generation_spends_about_a_population():
    method = optlib.algorithm(NAME, population=2000)
    r = optlib.minimize(optlib.problem("levy", 5), method=method, generations=40, seed=1)
    spent = np.diff(r.trace["nfev"])
    assert r.trace["round"][-1] > 0
    assert spent.min() >= 2000
    assert spent.max() < 4000


def test_the_budget_does_not_steer_the_run():
    p = optlib.problem("griewank", 5)
    short, long = (optlib.minimize(p, method=NAME, max_evals=n, seed=1).history for n in (20_000, 60_000))
    assert np.array_equal(short[:-1], long[: len(short) - 1])


def test_a_run_pickled_at_every_batch_is_the_same_run():
    p = optlib.problem("rastrigin", 2, rotate=1)
    straight, resumed = (optlib.Optimizer(p.bounds, NAME, max_evals=6500, seed=1) for _ in range(2))
    while not straight.done:
        points = straight.ask()
        assert np.array_equal(resumed.ask(), points)
        resumed = pickle.loads(pickle.dumps(resumed))
        straight.tell(p(points))
        resumed.tell(p(points))
        resumed = pickle.loads(pickle.dumps(resumed))
    assert resumed.state.round > 0


CUBE = [(-1, 1)] * 3
AWKWARD = {
    "one variable": (bowl, [(-1, 1)], 0, 1e-25),
    "a fixed variable": (bowl, [(2, 2), (-1, 1)], 1.7**2, 1e-14),
    "all fixed": (bowl, [(2, 2)] * 2, 2 * 1.7**2, 1e-14),
    "mixed widths": (lambda x: bowl(x / [1e-9, 1e9]), [(0, 1e-9), (0, 1e9)], 0, 1e-20),
    "tiny costs": (lambda x: 1e-12 * bowl(x), CUBE, 0, 1e-35),
    "huge costs": (lambda x: 1e200 * bowl(x), CUBE, 0, 1e185),
    "an offset": (lambda x: 1e6 + bowl(x), CUBE, 1e6, 1e-9),
    "half infinite": (lambda x: np.where(x[:, 0] > 0.3, np.inf, bowl(x)), CUBE, 0, 1e-12),
    "all infinite": (lambda x: np.full(len(x), np.inf), CUBE, np.inf, 0),
    "integers": (bowl, optlib.Space([(-9, 9)] * 3, integers=[0, 1]), 0.18, 1e-14),
    "a constraint": (bowl, optlib.Space(CUBE, constraints=lambda x: 0.99 - x[:, 0]), 0.69**2, 1e-6),
}


@pytest.mark.parametrize("population", [1, 50])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_problems(case, population):
    f, bounds, minimum, tolerance = AWKWARD[case]
    method = optlib.algorithm(NAME, population=population)
    r = optlib.minimize(f, bounds, method, vectorized=True, max_evals=10_000, seed=1)
    assert r.nfev == 10_000
    assert r.fun == pytest.approx(minimum, rel=0, abs=tolerance)
