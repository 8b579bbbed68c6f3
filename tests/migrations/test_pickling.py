"""Today's pickles: in another Python, after a rename, and from a later release."""

import pickle
import pickletools
import sys

import pytest

import optlib
from optlib import migrations


def finished(run):
    while not run.done:
        run.tell(((run.ask() - 1) ** 2).sum(axis=1))
    return run.result


def begun(method):
    run = optlib.Optimizer([(-5, 5)] * 3, method, max_evals=900, seed=1)
    while run.nfev < 100:
        run.tell(((run.ask() - 1) ** 2).sum(axis=1))
    return run


def test_a_run_names_no_private_class_of_the_driver():
    state = begun("DE/rand/1/bin").__getstate__()
    named = {text for _, text, _ in pickletools.genops(state["data"]) if str(text).startswith("optlib")}
    assert state["format"] == 4
    assert not [module for module in named if "_driver" in module]


def test_a_run_goes_on_from_its_population_when_a_class_of_its_state_is_renamed():
    run = begun("CMA-ES")
    data = pickle.dumps(run)
    assert b"EvolutionStrategy" in data
    result = finished(pickle.loads(data.replace(b"EvolutionStrategy", b"EvolutionStrategX")))
    assert "went on from its population" in result.message
    assert result.nfev == 900 and result.fun < 1e-3
    assert result.history[:5].tolist() == run.result.history[:5].tolist()


def test_an_algorithm_is_found_wherever_it_has_moved(tmp_path):
    (tmp_path / "p").write_bytes(
        pickle.dumps(optlib.algorithm("JADE", p=0.2)).replace(b"methods", b"methodX")
    )
    assert migrations.load(tmp_path / "p") == optlib.algorithm("JADE", p=0.2)


def test_a_later_format_is_refused():
    run = begun("JADE")
    with pytest.raises(ValueError, match="later release"):
        run.__setstate__(run.__getstate__() | {"format": 5})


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
