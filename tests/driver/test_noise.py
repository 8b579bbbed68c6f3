"""Noise, on a bowl whose true minimum is 10, with noise of σ = 1."""

import pickle
import time

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optlib
from optlib._driver.finals import independent

BOX = [(-5, 5)] * 3


def true(x):
    return 10 + ((x - 1) ** 2).sum(axis=-1)


def noisy(seed):
    rng = np.random.default_rng(seed)
    return lambda x: true(x) + rng.normal(size=len(x))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
def test_two_standard_errors_cover_the_true_value_and_the_point_is_no_worse(method):
    told, untold = (
        [
            optlib.minimize(noisy(seed), BOX, method, vectorized=True, max_evals=600, seed=seed, noisy=flag)
            for seed in range(100)
        ]
        for flag in (True, False)
    )
    # Of 100 intervals at 95 %, fewer than 88 cover with a chance of 0.15 %.
    assert sum(abs(r.fun - true(r.x)) < 2 * r.fun_stderr for r in told) >= 88
    assert np.mean([r.fun - true(r.x) for r in told]) == pytest.approx(0, abs=0.06)
    assert np.mean([r.fun - true(r.x) for r in untold]) < -1
    assert np.mean([true(r.x) for r in told]) < np.mean([true(r.x) for r in untold])
    assert {r.nfev for r in told} == {600} and untold[0].fun_stderr is None


def test_fun_is_the_mean_of_the_last_calls_which_are_all_at_x(tmp_path):
    r = optlib.minimize(
        noisy(1), BOX, vectorized=True, max_evals=800, seed=1, noisy=True, journal=tmp_path / "j"
    )
    means = r.evaluations.value[::-1].expanding()
    (count,) = np.flatnonzero(np.isclose(means.mean(), r.fun, rtol=1e-13, atol=0)) + 1
    last = r.evaluations.tail(count)
    assert count >= 30 and (last[["x0", "x1", "x2"]] == r.x).all(axis=None)
    assert r.fun_stderr == pytest.approx(last.value.sem())


def test_a_lucky_value_does_not_reach_the_target():
    r = optlib.minimize(noisy(1), BOX, vectorized=True, max_evals=1500, seed=1, noisy=True, target=9)
    assert not r.success and "target was not reached" in r.message and r.history[-1] < 9


def test_constraints_integers_and_maximising_hold_for_the_finalists():
    f = noisy(2)
    r = optlib.minimize(
        lambda x: -f(x), BOX, constraints=lambda x: 4 - (x**2).sum(axis=1), integrality=[1, 0, 0],
        vectorized=True, maximize=True, max_evals=3000, seed=1, noisy=True,
    )  # fmt: skip
    assert r.success and r.x @ r.x >= 4 and r.x[0] % 1 == 0 and true(r.x) < 10.8
    assert r.fun == pytest.approx(-true(r.x), abs=4 * r.fun_stderr)


@pytest.mark.parametrize("budget", [1, 2, 5, 9, 40])
def test_a_tiny_budget_is_kept(budget):
    calls = []
    r = optlib.minimize(lambda x: calls.append(x) or 1.0, BOX, "auto", max_evals=budget, noisy=True)
    assert r.nfev == len(calls) == budget
    assert r.fun_stderr == 0 or (np.isnan(r.fun_stderr) and "lucky" in r.message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rough",
    [
        lambda x: (true(x) - 10) ** 0.125,
        lambda x: true(x) + 5 * (x[0] < 2),
        lambda x: float(np.float32(true(x))),
        lambda x: true(x) + 1e6 - 1e6 - 10,
        optlib.problem("rastrigin", 3, shift=1, rotate=1),
    ],
    ids=["cusp", "jump", "single precision", "cancellation", "ripples"],
)
def test_auto_does_not_take_roughness_for_noise(rough):
    assert optlib.minimize(rough, BOX, "auto", max_evals=1000, seed=1).fun_stderr is None


def test_auto_meets_an_equality_under_noise():
    rng, circle = np.random.default_rng(1), NonlinearConstraint(lambda x: x @ x, 1, 1)
    r = optlib.minimize(
        lambda x: x.sum() + 0.1 * rng.normal(),
        BOX[:2],
        "auto",
        constraints=circle,
        max_evals=2000,
        seed=1,
        noisy=True,
    )
    assert r.success and r.x.sum() == pytest.approx(-(2**0.5), abs=0.2)


def monte_carlo(seed, calls=None):
    rng = np.random.default_rng(seed)
    return lambda x: (calls is not None and calls.append(x)) or true(x) + rng.normal()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("budget", [600, pytest.param(None, marks=pytest.mark.slow)])
def test_auto_finds_noise_by_itself(budget):
    r = optlib.minimize(monte_carlo(1), BOX, max_evals=budget, seed=1)
    assert r.success and true(r.x) < 10.5 and r.fun == pytest.approx(true(r.x), abs=4 * r.fun_stderr)
    assert optlib.minimize(monte_carlo(1), BOX, max_evals=600, seed=1, noisy=False).fun < 9


def test_ask_and_tell_finds_noise_too_and_can_be_pickled_throughout():
    run = optlib.Optimizer(BOX, max_evals=300, seed=1)
    f = monte_carlo(1)
    while not run.done:
        points = run.ask()
        run = pickle.loads(pickle.dumps(run))
        run.tell([f(x) for x in points])
    assert run.result.fun_stderr > 0
    assert run.result.to_dict() == optlib.minimize(monte_carlo(1), BOX, max_evals=300, seed=1).to_dict()


def test_noise_that_the_first_values_hide_is_found_later():
    r = optlib.minimize(monte_carlo(1), [(-1e9, 1e9)] * 3, max_evals=3000, seed=1)
    assert r.fun == pytest.approx(true(r.x), abs=4 * r.fun_stderr)


def test_noise_in_a_constraint_alone_is_found():
    rng = np.random.default_rng(1)
    r = optlib.minimize(true, BOX, constraints=lambda x: x[0] + 0.1 * rng.normal(), max_evals=2000, seed=1)
    assert r.fun_stderr is not None and r.constraint_values[0] == pytest.approx(r.x[0], abs=0.04)


@pytest.mark.parametrize(("noisy", "repeats"), [(None, 3), (False, 0)])
def test_an_objective_without_noise_pays_at_most_three_calls(noisy, repeats):
    calls = []
    r = optlib.minimize(
        lambda x: calls.append(tuple(x)) or true(x), [(0, 4)] * 3, integrality=True, seed=1, noisy=noisy
    )
    assert (r.nfev, r.fun_stderr, len(set(calls))) == (len(calls), None, len(calls) - repeats)


def test_a_built_in_problem_pays_none():
    untold, told = (optlib.minimize(optlib.problem("levy", 3), seed=1, noisy=flag) for flag in (None, False))
    assert untold.to_dict() == told.to_dict()


@pytest.mark.parametrize(("method", "flag"), [("auto", True), ("auto", None), ("L-SHADE", True)])
def test_a_grid_gets_the_whole_budget_and_ends_at_its_best_point(method, flag):
    grid = {"a": optlib.Integer(0, 2), "b": optlib.Integer(1, 4, log=True)}
    for seed in range(40):
        rng = np.random.default_rng(seed)
        r = optlib.minimize(
            lambda v, rng=rng: 0.3 * (v["a"] + v["b"]) + rng.normal(size=len(v["a"])),
            grid, method, vectorized=True, noisy=flag, max_evals=10_000, seed=seed,
        )  # fmt: skip
        assert (r.x, r.nfev, r.success) == ({"a": 0, "b": 1}, 10_000, True)


@pytest.mark.parametrize(("size", "gap"), [(12, 0.15), (100, 0.6), (500, 2)])
def test_a_grid_without_order_does_as_well_as_equal_shares(size, gap):
    ours = equal_shares = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        means = np.where(np.arange(size) == rng.integers(size), 0, gap)
        r = optlib.minimize(
            lambda x, means=means, rng=rng: rng.normal(means[x[:, 0].astype(int)]),
            [(0, size - 1)], integrality=True, vectorized=True, noisy=True, max_evals=2000, seed=seed,
        )  # fmt: skip
        ours += means[int(r.x[0])] == 0
        equal_shares += means[rng.normal(means, (size / 2000) ** 0.5).argmin()] == 0
    assert ours >= equal_shares


def test_copies_of_one_draw_count_once(tmp_path):
    def in_turns(call, blocks):
        """Two workers, each with a copy of the call and of the generator inside it."""
        copies[:] = copies or [cloudpickle.loads(cloudpickle.dumps(call.objective.function)) for _ in "ab"]
        for block in blocks:
            copies.reverse()
            call.objective.function = copies[0]
            yield call(block)

    copies = []
    method = optlib.algorithm("auto", batch=2)
    options = {"noisy": True, "max_evals": 800, "seed": 1, "journal": tmp_path / "run.csv"}
    r = optlib.minimize(monte_carlo(1), BOX, method, workers=in_turns, **options)
    repeats = r.evaluations.query("eval_purpose == 'winner'").value
    assert repeats.nunique() < 0.6 * len(repeats)
    assert r.fun_stderr == pytest.approx(repeats.drop_duplicates().sem())
    assert optlib.analysis.Journal(options["journal"]).repeats.value.sem() == pytest.approx(r.fun_stderr)


@pytest.mark.parametrize(
    ("values", "workers", "count"),
    [
        ([0.31, 1.7, 0.31, 1.7, 2.9], 2, 3),
        ([0.31, 1.7, 0.31, 1.7, 2.9], 1, 5),
        ([0, 0, 0, 0.31, 1.7], 2, 5),  # more equal values than workers
        ([0.91, 0.92, 0.91, 0.95, 0.92], 8, 5),  # a count of successes in 100
    ],
)
def test_equal_values_that_are_no_copies_all_count(values, workers, count):
    assert len(independent(np.array(values), workers)) == count


def test_a_lucky_value_is_no_success():
    r = optlib.minimize(monte_carlo(1), BOX, max_evals=600, seed=1, callback=lambda r: r.nit == 20)
    assert not r.success and "lucky" in r.message


def test_under_a_time_limit_the_winner_is_still_repeated(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "perf_counter", lambda: len(calls))
    r = optlib.minimize(monte_carlo(1, calls), BOX, stop=optlib.Stop(seconds=160), seed=1)
    assert r.success and r.fun_stderr > 0 and r.nfev <= 160


@pytest.mark.parametrize("seed", range(4))
def test_an_active_noisy_constraint_is_met_by_the_winner(seed):
    rng = np.random.default_rng(seed)

    def disc(x):
        return x @ x - 2 + 1e-4 * rng.normal()

    r = optlib.minimize(np.sum, [(-2, 2)] * 2, constraints=disc, max_evals=2000, seed=seed)
    assert r.success and r.x @ r.x < 2 + 3e-5 and r.fun == pytest.approx(-2, abs=0.01)
