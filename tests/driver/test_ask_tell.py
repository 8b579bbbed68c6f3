"""The ask/tell form's own rules. That it runs as `minimize` does is in the contract test."""

import pickle
import subprocess
import sys
import time

import numpy as np
import pytest

import optlib

BOX = [(-5, 5)] * 2


def test_ask_repeats_its_points_until_told_and_hands_out_copies():
    run = optlib.Optimizer(BOX, "jDE", seed=1)
    run.tell(np.zeros(len(run.ask())))
    points = run.ask()
    run.ask()[:] = 99
    assert (run.ask() == points).all()


def test_a_refused_tell_can_be_repeated():
    run = optlib.Optimizer(BOX, "jDE", max_evals=3, seed=1)
    with pytest.raises(RuntimeError, match="needs an ask"):
        run.tell([1, 2, 3])
    points = run.ask()
    with pytest.raises(ValueError, match=r"\(3,\).*\(2,\)"):
        run.tell([1, 2])
    with pytest.raises(ValueError, match=r"constraints.*\(3, k\)"):
        run.tell([1, 2, 3], [0])
    run.tell([3, 1, 2])
    assert (run.done, run.nfev, run.best) == (True, 3, 1)
    assert (run.result.x == points[1]).all()
    with pytest.raises(RuntimeError, match="run is over"):
        run.ask()


def test_time_spent_pickled_does_not_count(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    run = optlib.Optimizer(BOX)
    now[0] += 3
    saved = pickle.dumps(run)
    now[0] += 1000
    assert pickle.loads(saved).seconds == 3


def test_a_run_resumes_in_another_process_with_its_own_algorithm_and_constraint():
    class Jitter(optlib.Algorithm):
        population = 5
        sigma: float = 0.5

        def propose(self, s):
            return s.x + s.rng.normal(0, self.sigma, s.x.shape)

        def accept(self, s, points, costs):
            better = costs < s.cost
            s.x[better], s.cost[better] = points[better], costs[better]

    space = optlib.Space(BOX, constraints=lambda x: 1 - x[0])
    options = {"bounds": space, "method": Jitter(sigma=0.2), "generations": 20, "seed": 1}
    run = optlib.Optimizer(**options)
    for _ in range(5):
        run.tell(abs(run.ask()).sum(axis=1))
    script = """if True:
        import pickle, sys
        run = pickle.load(sys.stdin.buffer)
        while not run.done:
            run.tell(abs(run.ask()).sum(axis=1))
        print(run.nfev, repr(run.best))
    """
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(run), capture_output=True)
    whole = optlib.minimize(lambda x: abs(x).sum(), **options)
    assert done.stdout.decode().split() == ["105", repr(whole.fun)], done.stderr


def test_constraints_that_were_told_once_must_be_told_again():
    run = optlib.Optimizer(BOX, "jDE", seed=1)
    points = run.ask()
    run.tell(points[:, 0], points[:, 1])
    points = run.ask()
    with pytest.raises(ValueError, match="needs the constraints' values"):
        run.tell(points[:, 0])
    run.tell(points[:, 0], points[:, 1])
    assert run.result.x[1] <= 0
