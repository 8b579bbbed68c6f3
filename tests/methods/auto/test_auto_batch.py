"""`auto` with many workers. A batch of m points takes ⌈m / W⌉ ticks on W of them."""

import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

import optlib

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 4


def valley(points):
    return rosen(points.T)


def run(batch, f=valley, bounds=BOX, seed=1, parts=(), **options):
    """The result, and the batches that the objective saw."""
    batches = []

    def noted(points):
        batches.append(points)
        return f(points)

    optimizer = optlib.Optimizer(
        bounds, optlib.algorithm("auto", batch=batch, **dict(parts)), seed=seed, noisy=False, **options
    )
    while not optimizer.done:
        optimizer.tell(noted(optimizer.ask()))
    return optimizer.result, batches


def ticks(batches, workers):
    return sum(-(-len(points) // workers) for points in batches)


@pytest.mark.parametrize("batch", [2, 7, 32, 200])
def test_every_batch_keeps_all_the_workers_busy(batch):
    result, batches = run(batch, max_evals=150 * batch)
    assert all(len(points) % batch == 0 for points in batches)
    assert result.nfev == 150 * batch


def test_a_descent_takes_fewer_ticks_than_without_filling():
    def waits(batch):
        return [ticks(run(batch, seed=seed, max_evals=20_000, target=1e-8)[1], 32) for seed in range(12)]

    assert sum(waits(32)) < 0.75 * sum(waits(1))


def test_with_no_budget_the_confirming_descents_run_side_by_side():
    def bowl(points):
        return ((points - 1) ** 2).sum(axis=1) + (points - 1).sum(axis=1) ** 2

    result, batches = run(32, bowl)
    assert "ended at the same minimum" in result.message
    assert result.x == pytest.approx(1)
    assert ticks(batches, 32) < ticks(run(1, bowl)[1], 32)


def test_the_scan_solves_a_separable_function_in_a_few_ticks():
    p = optlib.problem("rastrigin", 4, shift=1)
    result, batches = run(32, p, p.bounds, max_evals=5000, target=1e-6)
    assert (result.reason, result.found_by) == ("target", "scan")
    assert ticks(batches, 32) < 40


@pytest.mark.parametrize("integers", [[0, 1, 2, 3], [0, 2]])
def test_lanes_never_evaluate_one_point_twice(integers):
    result, batches = run(16, bounds=optlib.Space(BOX, integers=integers), max_evals=2500)
    assert len(np.unique(np.vstack(batches), axis=0)) == 2500
    assert result.fun < 1e-8


def test_a_small_grid_is_exhausted():
    result, _ = run(16, bounds=optlib.Space([(-1, 2)] * 4, integers=range(4)))
    assert (result.nfev, result.fun) == (256, 0)


def test_a_lane_goes_on_when_another_has_evaluated_the_points_that_it_waited_with():
    result, batches = run(8, bounds=optlib.Space([(-3, 3)] * 3, integers=True), seed=3)
    assert result.fun == 0
    assert len(np.unique(np.vstack(batches), axis=0)) == result.nfev


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_find_of_cma_es_does_not_come_between_a_sample_and_its_descent(seed):
    method = optlib.algorithm("auto", batch=8)
    gears = optlib.problem("gear_train")
    result = optlib.minimize(gears, method=method, max_evals=24_000, target=3e-12, seed=seed)
    assert result.fun < 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_a_best_point_on_the_wall_of_a_wide_mixed_box(seed):
    """A descent on a log scale comes back to the wall only within rounding."""
    space = optlib.Space([(-5, 1e4), (0, 1)], integers=[1], constraints=lambda x: x.sum() + 4)
    result, _ = run(8, lambda x: (x[:, 0] + 9) ** 2 + x[:, 1], space, seed, max_evals=1500)
    assert result.x == pytest.approx([-5, 0])


@pytest.mark.parametrize("without", ["scan", "local", "cma", "de"])
def test_any_part_can_be_left_out(without):
    result, _ = run(8, bounds=BOX[:2], parts={without: False}, max_evals=6500, target=1e-8)
    assert result.reason == "target"


@pytest.mark.parametrize("seed", range(12))
def test_awkward_problems_end_with_the_best_point_seen(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 6)
    bounds = np.outer(10.0 ** rng.integers(0, 5, n), [-1, 1])
    bounds[rng.random(n) < 0.15] = 1
    limit = [lambda x: x.sum() - 0.5] if seed % 2 else []
    space = optlib.Space(bounds, integers=np.flatnonzero(rng.random(n) < 0.3), constraints=limit)

    def f(points):
        values = abs(points - 0.7).sum(axis=1)
        return np.where(points[:, 0] < -0.5, np.nan, np.floor(values) if seed % 3 == 0 else values)

    result, batches = run(int(rng.choice([2, 5, 40])), f, space, seed, max_evals=600)
    points = np.vstack(batches)
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    allowed = points[points.sum(axis=1) <= 0.5] if limit else points
    assert result.success == np.isfinite(f(allowed)).any()
    if result.success:
        assert result.fun == np.nanmin(f(allowed))


def test_a_run_pickled_at_any_moment_is_the_same_run():
    optimizer = optlib.Optimizer(BOX, optlib.algorithm("auto", batch=16), max_evals=1600, seed=1, noisy=False)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(valley(points))
    np.testing.assert_equal(vars(optimizer.result), vars(run(16, max_evals=1600)[0]))


def test_a_run_is_fixed_by_its_seed_and_batch():
    shared = optlib.minimize(rosen, BOX, max_evals=150, workers=2, seed=1)
    alone = optlib.minimize(rosen, BOX, optlib.algorithm("auto", batch=2), max_evals=150, seed=1)
    np.testing.assert_equal(vars(shared), vars(alone))


def test_under_constraints_idle_workers_prepare_the_next_neighbours():
    def bowl(points):
        return ((points - 3.3) ** 2).sum(axis=1)

    def wait(batch, seed):
        space = optlib.Space(BOX * 2, integers=range(6), constraints=lambda x: x.sum() - 8)
        result, batches = run(batch, bowl, space, seed, max_evals=500 * batch, target=8 * 2.3**2 + 1e-4)
        assert result.reason == "target"
        return ticks(batches, batch)

    # It takes about 90 ticks, and 135 if each neighbour waits for the one before.
    assert np.mean([wait(32, seed) for seed in range(8)]) < 115
