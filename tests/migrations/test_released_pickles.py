"""Runs that optlib 1.0 pickled part of the way, on Σ(x − 1)² with 1,500 evaluations, go on to their end."""

import pickle
import sys
import zipfile
from pathlib import Path

import pytest

import optlib

with zipfile.ZipFile(Path(__file__).parents[1] / "data" / "release-1.0" / "optimizers.zip") as archive:
    PICKLES = {name.removesuffix(".pickle"): archive.read(name) for name in archive.namelist()}
#: With 12 members these stall short of the minimum.
STALLING = ("DE_dynamic", "DE_rank", "PSO-")


@pytest.mark.parametrize("name", PICKLES)
def test_a_released_pickle_runs_to_its_end(name):
    run = pickle.loads(PICKLES[name])
    before, told = run.result, run.nfev
    if name.endswith("asked"):
        # The user evaluated these points before the upgrade, and tells their values without asking again.
        pending = run._pending.copy()
        run.tell(((run.space.decoded(pending) - 1) ** 2).sum(axis=1))
        told += len(pending)
    while not run.done:
        points = run.ask()
        run.tell(((points - 1) ** 2).sum(axis=1))
        told += len(points)
        if told < 200:
            run = pickle.loads(pickle.dumps(run))

    result = run.result
    assert (result.reason, result.nfev, told, result.success) == ("max_evals", 1500, 1500, True)
    assert result.history[: len(before.history)] == pytest.approx(before.history, nan_ok=True)
    assert result.fun == ((result.x - 1) ** 2).sum()
    if "constraints" in name:
        assert result.x.sum() <= 0
        assert result.fun == pytest.approx(3, abs=0.5)
    else:
        assert result.fun < (min(1, before.fun) if name.startswith(STALLING) else 1e-3)
    if "integers" in name:
        assert result.x[1] == 1


with zipfile.ZipFile(Path(__file__).parents[1] / "data" / "release-e5ec810" / "optimizers.zip") as archive:
    LATER = {name.removesuffix(".pickle"): archive.read(name) for name in archive.namelist()}
#: The minimum under Σx ≤ 0, and on the unit sphere.
CONSTRAINED = {"constraints": 3, "kept": 3, "equality": (3**0.5 - 1) ** 2}


@pytest.mark.parametrize("name", LATER)
def test_a_pickle_of_the_second_release_runs_to_its_end(name):
    run = pickle.loads(LATER[name])
    before, (*_, space, budget, _) = run.result, name.split("-")
    result = finished(pickle.loads(pickle.dumps(run)))
    assert result.reason == ("finished" if budget == "None" else "max_evals")
    assert result.success
    assert result.history[: len(before.history)] == pytest.approx(before.history, nan_ok=True)
    assert result.fun == ((result.x - 1) ** 2).sum()
    if space in CONSTRAINED:
        assert result.fun == pytest.approx(CONSTRAINED[space], abs=0.1)
    else:
        assert result.fun < (min(1, before.fun) if name.startswith(STALLING) else 1e-3)


def finished(run):
    while not run.done:
        run.tell(((run.ask() - 1) ** 2).sum(axis=1))
    return run.result


def test_a_released_pickle_needs_none_of_its_bytecode():
    # Python 3.11's code for `lambda: array("d")`, from its LOAD_GLOBAL on. Later versions crash on it.
    code = b"t\x01" + bytes(10) + b"d\x01\xa6\x01\x00\x00\xab\x01"
    data = PICKLES["jDE-box-0-told"]
    assert data.count(code) == 1
    result = finished(pickle.loads(data.replace(code, b"\xff" * len(code))))
    assert result.fun < 1e-3
    assert len(result.trace["F"]) == len(result.history)


def from_another_python(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys.implementation, "cache_tag", "cpython-299")
        data = pickle.dumps(run)
    return pickle.loads(data)


@pytest.mark.parametrize("method", optlib.algorithms())
def test_every_method_resumes_exactly_in_another_python(method, monkeypatch):
    run = optlib.Optimizer([(-5, 5)] * 3, method, max_evals=900, seed=1)
    while run.nfev < 450:
        run.tell(((run.ask() - 1) ** 2).sum(axis=1))
    moved = from_another_python(run, monkeypatch)
    assert finished(moved).history.tolist() == finished(run).history.tolist()


def test_another_pythons_lambda_is_refused_but_its_run_opens(monkeypatch):
    limit = 0.5
    run = optlib.Optimizer(
        optlib.Space([(-5, 5)] * 2, constraints=lambda x: x[0] - limit), max_evals=500, seed=1
    )
    run.tell((run.ask() ** 2).sum(axis=1))
    moved = from_another_python(run, monkeypatch)
    assert moved.result.x.tolist() == run.result.x.tolist()
    with pytest.raises(RuntimeError, match="another version of Python"):
        moved.ask()
    saved_again = pickle.dumps(moved)
    with monkeypatch.context() as patch:
        patch.setattr(sys.implementation, "cache_tag", "cpython-299")
        back = pickle.loads(saved_again)
    assert finished(back).x.tolist() == finished(run).x.tolist()
