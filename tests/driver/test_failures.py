"""A simulator that raises, hangs or dies; and workers that are not optlib's own."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest
from scipy.optimize import NonlinearConstraint
from study_helpers import alive, wait_until

import optlib
from optlib._driver.supervisor import Supervisor

BOX = [(-5, 5)] * 2
DE = optlib.algorithm("DE/rand/1/bin", population=10)
RUN = {"method": DE, "max_evals": 60, "seed": 1}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def undefined_on_the_left(x):
    return np.where(x[..., 0] < 0, np.nan, bowl(x))


def diverging(x):
    if (x[..., 0] < 0).any():
        raise FloatingPointError("diverged")
    return bowl(x)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_caught_error_fails_only_its_point(vectorized):
    seen = []
    with_nan = optlib.minimize(lambda x: seen.append(x[0] < 0) or undefined_on_the_left(x), BOX, **RUN)
    r = optlib.minimize(diverging, BOX, catch=(KeyError, ArithmeticError), vectorized=vectorized, **RUN)
    assert (r.fun, r.nfev, r.success, r.failures) == (with_nan.fun, 60, True, {"error": sum(seen)})
    assert "in diverging" in r.first_failure and r.first_failure.endswith("FloatingPointError: diverged\n")
    assert f"{sum(seen)} of the calls ended in an error" in r.message


def test_other_errors_and_wrong_shapes_still_end_the_run():
    with pytest.raises(FloatingPointError, match="diverged"):
        optlib.minimize(diverging, BOX, catch=KeyError, **RUN)
    calls = []
    with pytest.raises(TypeError, match="must be real"):
        optlib.minimize(calls.append, BOX, catch=Exception, **RUN)
    assert len(calls) == 1


@pytest.mark.parametrize("method", ["auto", "L-SHADE", "PSO/inertia"])
def test_constraints_that_come_from_the_simulator_may_fail_too(method):
    def constraints(x):
        return [diverging(x) - 9, 2 - x[1]]

    r = optlib.minimize(
        bowl, BOX, method, constraints=constraints, catch=ArithmeticError, max_evals=4000, seed=1
    )
    assert r.failures["error"] and r.x == pytest.approx([1, 2], abs=0.05)


def test_twenty_failures_at_the_start_end_the_run_with_the_first():
    calls = []
    with pytest.raises(KeyError, match="mesh 1") as caught:
        optlib.minimize(lambda x: calls.append(x) or {}[f"mesh {len(calls)}"], BOX, "auto", catch=KeyError)
    assert len(calls) == 20 and "first 20 calls all failed" in caught.value.__notes__[0]
    assert optlib.last_result().failures == {"error": 20}


def first_points(count):
    return optlib.Optimizer(BOX, DE, seed=1).ask()[:count, 0].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_that_hangs_or_dies_fails_alone(workers, tmp_path):
    hangs, _, dies = first_points(3)

    def simulator(x):
        time.sleep(600 * (x[0] == hangs))
        return os._exit(9) if x[0] == dies else float(x @ x)

    few = RUN | {"max_evals": 10}
    r = optlib.minimize(simulator, BOX, eval_timeout=2, workers=workers, journal=tmp_path / "run.csv", **few)
    assert (r.nfev, r.success, r.failures) == (10, False, {"timeout": 1, "crashed": 1})
    assert r.evaluations.set_index("x0").status[[hangs, dies]].tolist() == ["timeout", "crashed"]


def test_a_call_that_exits_on_a_worker_has_crashed():
    with ThreadPoolExecutor(1) as worker:
        r = optlib.minimize(
            lambda x: sys.exit(3) if x[0] < 0 else 1.0, BOX, workers=worker, catch=OSError, **RUN
        )
    assert r.success and list(r.failures) == ["crashed"] and "SystemExit: 3" in r.first_failure


@pytest.mark.slow
def test_a_simulator_does_not_outlive_a_run_that_was_killed():
    script = f"""
import subprocess, sys, optlib
program = [sys.executable, "-uc", "import os, time; print(os.getpid()); time.sleep(300)"]
optlib.minimize(lambda x: subprocess.call(program), {BOX}, eval_timeout=300)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as run:
        try:
            simulator = psutil.Process(int(run.stdout.readline()))
        finally:
            run.kill()
    wait_until(lambda: not alive(simulator))


@pytest.mark.slow
def test_a_dead_worker_ends_a_run_that_expects_no_failure():
    with pytest.raises(BrokenExecutor, match="exit code 9") as caught:
        optlib.minimize(lambda x: os._exit(9), BOX, workers=2, **RUN)
    assert "catch=" in caught.value.__notes__[0]


@pytest.mark.slow
def test_the_result_says_that_a_call_hung_until_the_time_limit():
    (hangs,) = first_points(1)
    stop = optlib.Stop(seconds=2)
    r = optlib.minimize(lambda x: time.sleep(600 * (x[0] == hangs)) or 1.0, BOX, workers=2, stop=stop, **RUN)
    assert r.reason == "seconds" and "of the calls had not returned (see eval_timeout)" in r.message


@pytest.mark.slow
def test_workers_that_a_time_limit_has_ended_start_again_for_the_calls_after_the_search():
    supervisor = Supervisor(1, None, 900, lambda x: time.sleep(x[0]) or 7.0, optlib.Space([(0, 600)]))
    with closing(supervisor):
        assert supervisor.evaluate(np.array([[600.0]]), deadline=0).count == 0
        assert supervisor.evaluate(np.array([[0.0]])).values.tolist() == [7]


@pytest.fixture(
    params=["threads", "map", *(pytest.param(p, marks=pytest.mark.slow) for p in ("processes", "dask"))]
)
def foreign(request):
    if request.param == "dask":
        from distributed import Client

        local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
        with Client(n_workers=2, threads_per_worker=1, **local) as client:
            yield [client, client.get_executor()]
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
            yield [executor, executor.map]
    else:
        with ThreadPoolExecutor(2) as executor:
            yield [executor if request.param == "threads" else executor.map]


def test_an_executor_or_a_map_makes_the_same_run_and_stays_open(foreign):
    def simulator(x):
        return float(x @ x) / int(x[0] > 0)

    options = RUN | {"bounds": BOX, "catch": ZeroDivisionError}
    alone = optlib.minimize(simulator, **options)
    for workers in foreign * 2:
        r = optlib.minimize(simulator, workers=workers, **options)
        assert (r.history.tolist(), r.failures) == (alone.history.tolist(), alone.failures)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"catch": "ValueError"}, "catch must be a class"),
        ({"catch": True}, "catch must be a class"),
        ({"eval_timeout": 0}, "eval_timeout must be above 0"),
        ({"eval_timeout": 1, "workers": map}, "needs workers to be a number"),
        ({"workers": lambda f, points: points}, "must act as map does"),
        ({"journal": True}, "journal must be a file's path"),
        ({"noisy": 1}, "noisy must be true or false"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises((TypeError, ValueError), match=said):
        optlib.minimize(bowl, BOX, **options)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_caught_error_in_a_constraint_to_keep_holds_the_point_back(vectorized):
    def limits(x):
        if (x[..., 0] < -2).any():
            raise ArithmeticError("no mesh")
        return np.stack([x.sum(axis=-1) - 1, x[..., 1] - 4], axis=-1)

    def only_inside(x):
        assert (x[..., 0] >= -2).all() and (x.sum(axis=-1) <= 1).all()
        return bowl(x)

    kept = NonlinearConstraint(limits, -np.inf, 0, keep_feasible=True)
    options = {"constraints": kept, "vectorized": vectorized, "max_evals": 300, "seed": 1}
    r = optlib.minimize(only_inside, BOX, catch=ArithmeticError, **options)
    assert r.fun == pytest.approx(0.5, abs=1e-6) and "no mesh" in r.first_failure
    with pytest.raises(ArithmeticError):
        optlib.minimize(only_inside, BOX, catch=KeyError, **options)


def test_an_error_loses_none_of_the_calls_that_a_map_has_made(tmp_path):
    calls = []

    def fails_once(x):
        calls.append(x)
        if len(calls) == 12:
            raise KeyError("licence")
        return bowl(x)

    options = RUN | {"workers": lambda f, xs: list(map(f, xs)), "journal": tmp_path / "run.csv"}
    with pytest.raises(KeyError, match="licence"):
        optlib.minimize(fails_once, BOX, **options)
    assert len(optlib.last_result().evaluations) == 19
    r = optlib.minimize(fails_once, BOX, **options)
    # Besides the budget, there are the call that failed and the journal's check.
    assert len(calls) == 62 and r.fun == optlib.minimize(bowl, BOX, **RUN).fun
