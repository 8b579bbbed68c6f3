"""Each compiled step of the JADE family against its equation, worked in NumPy on a run's own state."""

import numpy as np
import pytest

import optlib
from optlib.methods import JADE, JSO, LSHADE, SHADE

SIZE = 27
rng = np.random.default_rng(0)


def under_way(parent, n=11, generations=6, **settings):
    """A method and its state, after some of ten generations."""
    p = optlib.problem("rastrigin", n)
    method = parent(population=SIZE, **settings)
    run = optlib.Optimizer(p.bounds, method, generations=10, seed=1)
    for _ in range(generations + 1):
        run.tell(p(run.ask()))
    run.ask()
    return method, run.state


@pytest.mark.parametrize("n", [1, 8, 11, 21])
@pytest.mark.parametrize(
    ("parent", "generations", "weight"),
    [(JADE, 6, 1), (LSHADE, 6, 1), (JSO, 1, 0.7), (JSO, 3, 0.8), (JSO, 4, 1.2)],
)
def test_mutate(parent, generations, weight, n):
    method, s = under_way(parent, n, generations)
    pool = np.vstack([s.x, s.archive])
    pbest, r1 = rng.integers(len(s.x), size=(2, len(s.x)))
    r2 = rng.integers(len(pool), size=len(s.x))
    r2[0] = len(pool) - 1
    F = s.F[:, None]
    assert len(s.archive)
    assert (
        method.mutate(s, pbest, r1, r2) == s.x + weight * F * (s.x[pbest] - s.x) + F * (s.x[r1] - pool[r2])
    ).all()


@pytest.mark.parametrize("parent", [JADE, SHADE, LSHADE, JSO])
def test_the_donors(parent):
    method, s = under_way(parent)
    each = np.arange(len(s.x))
    draws = [method.choose_donors(s) for _ in range(100)]
    pbest, r1, r2 = np.swapaxes(draws, 0, 1)
    assert ((r1 != each) & (r2 != each) & (r1 != r2)).all()
    assert set(r1.ravel()) == set(each)
    assert set(r2.ravel()) == set(range(len(s.x) + len(s.archive)))
    # JADE: 0.05 × 27. SHADE: up to 0.2 × 27. The other two have 13 members left, and so the least elite.
    elite = {JADE: 1, SHADE: 5, LSHADE: 2, JSO: 2}[parent]
    assert set(pbest.ravel()) == set(s.cost.argsort()[:elite])


@pytest.mark.parametrize(("parent", "size"), [(SHADE, 27), (LSHADE, 13)])
def test_the_population_size(parent, size):
    method, s = under_way(parent)
    assert method.population_size(s) == len(s.x) == size  # 27 − 0.6 × 23 = 13.2


def test_f_and_cr_are_drawn_round_each_members_cell():
    method, s = under_way(SHADE, memory=2)
    s.memory_F = s.memory_CR = [0.5, 0.6]
    s.cell = 0
    F = method.draw_F(s)
    CR = method.draw_CR(s)
    s.cell = 1
    inside = F > 0
    assert method.draw_F(s)[inside] == pytest.approx(np.minimum(F + 0.1, 1)[inside])
    assert method.draw_CR(s) == pytest.approx(CR + 0.1)


def test_cross():
    method, s = under_way(SHADE, n=2000)
    mutants = s.x + 1
    trials = method.cross(s, mutants)
    assert ((trials == mutants) | (trials == s.x)).all()
    assert (trials == mutants).mean(axis=1) == pytest.approx(s.CR, abs=0.04)
    s.CR = 0
    assert ((method.cross(s, mutants) == mutants).sum(axis=1) == 1).all()


@pytest.mark.parametrize("repair", ["midpoint", "clip", "reflect"])
def test_repair(repair):
    method, s = under_way(SHADE, repair=repair)
    trials = rng.uniform(2 * s.low, 2 * s.high, s.x.shape)
    bound = trials.clip(s.low, s.high)
    inside = {"midpoint": (s.x + bound) / 2, "clip": bound, "reflect": 2 * bound - trials}[repair]
    assert method.repair_trials(s, trials) == pytest.approx(np.where(trials == bound, trials, inside))


def test_resampling_draws_anew_each_time_without_a_crossover_before_it():
    method, s = under_way(SHADE, repair="resample")
    outside = np.full(s.x.shape, 1e9)
    points = np.ravel([method.repair_trials(s, outside) for _ in range(2)])
    assert len(set(points)) == len(points)
    assert (abs(points) <= s.high[0]).all()


@pytest.mark.parametrize(("parent", "compare"), [(JADE, np.less), (SHADE, np.less_equal)])
def test_select(parent, compare):
    method, s = under_way(parent)
    costs = s.cost + rng.integers(-1, 2, SIZE)
    assert method.select(s, s.x, costs).tolist() == compare(costs, s.cost).tolist()


@pytest.mark.parametrize("count", [1, 9, 100])
@pytest.mark.parametrize("parent", [JADE, SHADE, LSHADE, JSO])
def test_learn(parent, count):
    method, s = under_way(parent, generations=2)
    F, CR, w = rng.random((3, count))
    k = s.slot
    old = np.array([s.memory_F[k], s.memory_CR[k]])
    lehmer = np.array([w @ F**2 / (w @ F), w @ CR**2 / (w @ CR)])
    expected = {
        JADE: 0.9 * old + 0.1 * np.array([F @ F / F.sum(), CR.mean()]),
        SHADE: [lehmer[0], w @ CR / w.sum()],
        LSHADE: lehmer,
        JSO: (old + lehmer) / 2,
    }[parent]
    method.learn(s, F, CR, w)
    assert [s.memory_F[k], s.memory_CR[k]] == pytest.approx(expected)
    assert s.slot == (k + 1) % len(s.memory_F)
