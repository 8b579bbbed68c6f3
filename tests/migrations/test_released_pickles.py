"""Runs that each release pickled part of the way, on Σ(x − 1)², and results of e63593b."""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from optlib import migrations
from optlib._driver.result import _plain

DATA = Path(__file__).parents[1] / "data"


def unzipped(release, file):
    with zipfile.ZipFile(DATA / f"release-{release}" / file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


RUNS = {
    f"{release}/{name}": data
    for release in ("1.0", "e5ec810", "e63593b")
    for name, data in unzipped(release, "optimizers.zip").items()
}
RESULTS = unzipped("e63593b", "results.zip")
#: What e63593b read in each pickle, and where a run stood five batches later.
EXPECTED = json.loads(unzipped("e63593b", "expected.zip")["expected.json"])
#: With 12 members these stall short of the minimum.
STALLING = ("DE_dynamic", "DE_rank", "PSO-", "DE_best_2_exp", "Walk")
#: These hold a function or a class of the user's, as the bytecode of Python 3.11.
WITH_CODE = ("lambda", "Waves", "Dither", "Walk")
#: The minimum under Σx ≤ 0, and on the unit sphere.
CONSTRAINED = {"constraints": 3, "kept": 3, "lambda": 3, "equality": (3**0.5 - 1) ** 2}


def bowl(points):
    rows = [list(point.values()) if isinstance(point, dict) else point for point in points]
    return ((np.array(rows, dtype=float).reshape(-1, 3) - 1) ** 2).sum(axis=1)


def opened(data, folder):
    (folder / "run.pickle").write_bytes(data)
    return migrations.load(folder / "run.pickle")


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_opens_whole_and_goes_on_to_its_end(name, tmp_path):
    run = pickle.loads(RUNS[name]) if name.startswith("e63593b") else opened(RUNS[name], tmp_path)
    then = EXPECTED[name]
    now = run.result.to_dict()
    for field in ("x", "fun", "nfev", "nit", "history"):
        assert now[field] == then[field]
    assert all(member in now["population"] for member in then["population"])
    method = name.split("/")[1]
    if sys.version_info >= (3, 12) and name.startswith("e63593b") and any(map(name.__contains__, WITH_CODE)):
        with pytest.raises(RuntimeError, match="another version of Python"):
            run.ask()
        return
    restarted = "went on from its population" in now["message"]
    # Only the state of auto has changed.
    assert restarted == (method.startswith("auto") and then["nfev"] > 0 and not run.done)

    told = then["nfev"]
    for batch in range(10_000):
        if run.done:
            break
        # The user evaluated these points before the upgrade, and tells their values without asking again.
        points = then["asked"] if batch == 0 and then["asked"] is not None else run.ask()
        run.tell(bowl(points))
        told += len(points)
        if batch < 3:
            run = pickle.loads(pickle.dumps(run))
        if batch == 4 and not method.startswith("auto"):
            assert [run.nfev, bowl(points).sum()] == pytest.approx(then["later"], rel=1e-6)

    result = run.result
    assert result.success
    assert result.reason == ("finished" if "None" in name else "max_evals") or "named" in name
    assert result.nfev == told
    assert _plain(result.history[: len(then["history"])]) == then["history"]
    assert result.fun == bowl([result.x])[0]
    constraint = next(filter(name.__contains__, CONSTRAINED), None)
    if constraint:
        assert result.fun == pytest.approx(CONSTRAINED[constraint], abs=0.5 if "1.0/" in name else 0.1)
    else:
        assert result.fun < (1 if method.startswith(STALLING) else 1e-3)


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_result_opens_whole(name):
    result = pickle.loads(pickle.dumps(pickle.loads(RESULTS[name])))
    assert result.to_dict().items() >= EXPECTED[f"results/{name}"].items()
    assert result.method in repr(result)
    if name.startswith("journal"):
        assert len(result.evaluations) == result.nfev
    if "named" in name:
        assert set(result.evaluations["size"]) == {15, 20, 25, 32}
    if "fit" in name:
        assert np.diag(result.covariance) ** 0.5 == pytest.approx(list(result.stderr.values()))


def test_a_run_of_the_first_format_needs_none_of_its_bytecode(tmp_path):
    # Python 3.11's code for `lambda: array("d")`, from its LOAD_GLOBAL on. Later versions crash on it.
    code = b"t\x01" + bytes(10) + b"d\x01\xa6\x01\x00\x00\xab\x01"
    data = RUNS["1.0/jDE-box-0-told.pickle"]
    assert data.count(code) == 1
    run = opened(data.replace(code, b"\xff" * len(code)), tmp_path)
    while not run.done:
        run.tell(bowl(run.ask()))
    assert run.result.fun < 1e-3
    assert len(run.result.trace["F"]) == len(run.result.history)
