"""`constraints="returned"`: a simulator that gives its cost and its constraints in one call."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optlib

BOX = [(-5, 5)] * 2


def cost(x):
    return ((x - 1) ** 2).sum(axis=-1)


def limits(x):
    return np.stack([x[..., 0] - 0.5, 2 - x[..., 1]], axis=-1)


def simulator(x):
    return cost(x), limits(x)


@pytest.mark.parametrize("method", ["auto", "L-SHADE", "PSO/inertia"])
@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"catch": KeyError}], ids=str)
def test_it_makes_the_run_of_separate_functions(method, options):
    options = options | {"bounds": BOX, "method": method, "max_evals": 600, "seed": 1}
    r = optlib.minimize(simulator, constraints="returned", **options)
    assert r.to_dict() == optlib.minimize(cost, constraints=limits, **options).to_dict()


def test_under_threads_each_point_keeps_its_own_constraints(tmp_path):
    def slow(x):
        answer = simulator(x)
        time.sleep(1e-4)
        return answer

    call = {"bounds": BOX, "constraints": "returned", "max_evals": 300, "journal": tmp_path / "run.csv"}
    with ThreadPoolExecutor(4) as threads:
        r = optlib.minimize(slow, workers=threads, seed=1, **call)
    assert r.success and r.x == pytest.approx([0.5, 2], abs=1e-5)
    assert (r.evaluations.constraint_0 == r.evaluations.x0 - 0.5).all()
    assert optlib.minimize(slow, **call).fun == r.fun


def test_a_first_population_that_all_fails_loses_no_constraint():
    def late(x):
        calls.append(x)
        return simulator(x) if len(calls) > 15 else {}["mesh"]

    calls = []
    r = optlib.minimize(late, BOX, constraints="returned", catch=KeyError, max_evals=300, seed=1)
    assert r.x == pytest.approx([0.5, 2], abs=1e-5) and len(r.constraint_values) == 2


@pytest.mark.parametrize("journal", [None, "run.csv"])
def test_it_goes_with_a_constraint_that_shields_the_simulator(journal, tmp_path):
    def shielded(x):
        assert x[1] <= 3
        return simulator(x)

    space = optlib.Space(BOX, constraints=NonlinearConstraint(lambda x: x[1], -np.inf, 3, keep_feasible=True))
    journal = journal and tmp_path / journal
    r = optlib.minimize(shielded, space, constraints="returned", max_evals=2000, seed=1, journal=journal)
    assert r.success and r.x == pytest.approx([0.5, 2], abs=0.01)
    again = optlib.minimize(shielded, space, constraints="returned", max_evals=2000, seed=1, journal=journal)
    assert again.to_dict() == r.to_dict()


@pytest.mark.parametrize(
    ("fun", "said"),
    [
        (cost, r"return \(value, g\)"),
        (lambda x: (1.0, 2.0, 3.0), "value, g"),
        (lambda x: (1.0, True), "True"),
    ],
)
def test_another_answer_is_refused_and_never_caught(fun, said):
    with pytest.raises(TypeError, match=said):
        optlib.minimize(fun, BOX, constraints="returned", catch=Exception)
    with pytest.raises(ValueError, match="did you mean 'returned'"):
        optlib.minimize(fun, BOX, constraints="return")


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
@pytest.mark.parametrize("options", [{}, {"catch": KeyError}, {"x0": [-4, 0]}], ids=str)
@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_a_simulator_that_fails_may_return_one_number_for_all_its_constraints(method, options, failure):
    def frail(x):
        return (failure, failure) if x[0] < -2 else simulator(x)

    r = optlib.minimize(frail, BOX, method, constraints="returned", max_evals=1500, seed=1, **options)
    assert r.success and r.x == pytest.approx([0.5, 2], abs=1e-2)
    assert r.constraint_values.tolist() == limits(r.x).tolist()


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
def test_a_list_of_the_broken_constraints_may_begin_empty(method):
    def broken(x):
        return [g for g in limits(x) if g > 0]

    r = optlib.minimize(cost, BOX, method, constraints=broken, x0=[0, 3], max_evals=1500, seed=1)
    assert r.success and r.x == pytest.approx([0.5, 2], abs=1e-2)


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
@pytest.mark.parametrize("early", [(np.nan, np.nan), (1e9, 1e-9), (np.nan, [])], ids=str)
@pytest.mark.parametrize("kill", [3, 150])
def test_a_journal_resumes_exactly_if_some_calls_gave_fewer_values(method, early, kill, tmp_path):
    calls = []

    def staged(x):
        calls.append(x)
        if len(calls) == kill + 1:
            raise KeyboardInterrupt
        return early if x[0] < 0 else (cost(x), [x[1] - 0.5, x[0] - 4, 0.5 - x[0]])

    options = {"constraints": "returned", "x0": [-1, 0], "max_evals": 200, "seed": 3}
    with pytest.raises(KeyboardInterrupt):
        optlib.minimize(staged, BOX, method, journal=tmp_path / "run.csv", **options)
    resumed = optlib.minimize(staged, BOX, method, journal=tmp_path / "run.csv", **options)
    unbroken = optlib.minimize(staged, BOX, method, **options)
    assert (resumed.x.tolist(), resumed.message) == (unbroken.x.tolist(), unbroken.message)
