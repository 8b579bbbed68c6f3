"""`minimize` with workers."""

import json
import multiprocessing
import os
import pickle
import threading
import time

import loky
import numpy as np
import pytest

import optlib
from optlib._driver.calls import Call
from optlib._driver.objective import Objective

BOX = [(-5, 5)] * 2
DE = optlib.algorithm("DE/rand/1/bin", population=20)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_lambda_runs_in_other_processes_to_the_same_result(vectorized):
    parent, others = os.getpid(), set(multiprocessing.active_children())
    space = optlib.Space(BOX, integers=[0], constraints=lambda x: 1 - x[..., 1])
    options = {"args": (2,), "max_evals": 103, "seed": 1, "vectorized": vectorized}
    alone = optlib.minimize(lambda x, a: abs(x - a).sum(axis=-1), space, DE, **options)
    shared = optlib.minimize(
        lambda x, a: abs(x - a).sum(axis=-1) * (os.getpid() != parent), space, DE, workers=2, **options
    )
    np.testing.assert_equal(vars(shared), vars(alone))
    assert set(multiprocessing.active_children()) <= others


def test_an_exception_of_a_local_class_arrives_with_its_type():
    class Diverged(Exception):
        def __init__(self, *, step):
            super().__init__(f"at step {step}")
            self.step = step

    calls = []

    def failing(x):
        calls.append(x)
        if len(calls) == 37:
            raise Diverged(step=37)
        return 1.0

    with pytest.raises(Diverged, match="at step 37") as caught:
        optlib.minimize(failing, BOX, DE, workers=2)
    assert caught.value.step == 37
    assert "in failing" in caught.value.__notes__[0]
    assert optlib.last_result().fun == 1


class Prefixed(Exception):
    def __init__(self, cause):
        super().__init__(f"solver: {cause}")


def _holding_a_lock():
    error = RuntimeError("busy")
    error.lock = threading.Lock()
    return error


@pytest.mark.parametrize(
    "error",
    [
        StopIteration("dry"),
        FileNotFoundError(2, "No such file", "mesh.dat"),
        json.JSONDecodeError("Expecting value", "{", 1),
        Prefixed("singular"),
        _holding_a_lock(),
    ],
    ids=lambda error: type(error).__name__,
)
def test_awkward_exceptions_keep_their_type_and_text_between_processes(error):
    def failing(x):
        raise error

    call = Call(Objective(failing), ())
    arrived = pickle.loads(pickle.dumps(call(np.zeros((1, 2))))).failure
    assert (type(arrived.error), str(arrived.error)) == (type(error), str(error))


def test_time_runs_out_within_a_workers_share():
    many = optlib.algorithm("DE/rand/1/bin", population=8000)
    r = optlib.minimize(
        lambda x: time.sleep(0.01) or 1.0, BOX, many, workers=2, stop=optlib.Stop(seconds=0.3)
    )
    assert r.reason == "seconds"
    assert 1 <= r.nfev <= 31


def test_an_objective_that_cannot_be_sent_is_refused():
    with pytest.raises(TypeError, match=r"with workers.*must pickle.*lock"):
        optlib.minimize(lambda x, lock: 0.0, BOX, args=(threading.Lock(),), workers=2)


def test_a_swarm_that_cannot_use_workers_says_so():
    with pytest.warns(UserWarning, match='updating="deferred"'):
        optlib.minimize(lambda x: 0.0, BOX, "PSO", max_evals=1, workers=2)


@pytest.mark.parametrize("given", ["8", None])
def test_workers_keep_the_users_thread_settings_or_else_share_the_cores(given, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    if given:
        monkeypatch.setenv("OMP_NUM_THREADS", given)
    monkeypatch.setattr(loky, "cpu_count", lambda: 6)
    r = optlib.minimize(
        lambda x: int(os.environ["OMP_NUM_THREADS"] + os.environ["OPENBLAS_NUM_THREADS"]),
        BOX, DE, workers=2, generations=1,
    )  # fmt: skip
    assert r.fun == (88 if given else 33)


@pytest.mark.parametrize(("method", "size"), [("auto", 6), (optlib.algorithm("auto", batch=4), 4)])
def test_auto_fills_a_batch_for_each_core_of_a_map_unless_told(method, size, monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 6)
    sizes = []
    options = {"max_evals": 240, "noisy": False, "seed": 1}
    optlib.minimize(np.sum, BOX, method, workers=lambda f, xs: sizes.append(len(xs)) or map(f, xs), **options)
    assert np.gcd.reduce(sizes) == size
