"""`noisy=True`, on a bowl whose true minimum is 10, with noise of σ = 1."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optlib

BOX = [(-5, 5)] * 3


def true(x):
    return 10 + ((x - 1) ** 2).sum(axis=-1)


def noisy(seed):
    rng = np.random.default_rng(seed)
    return lambda x: true(x) + rng.normal(size=len(x))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the objective seems noisy")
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
    assert optlib.minimize(rough, BOX, "auto", max_evals=1000, seed=1).success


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
