"""A journal answers only for the problem that wrote it; and journals that are large or old."""

import csv
import os
import pickle
import pickletools
import runpy
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import optlib

BOX = [(-5, 5)] * 2
STORED = Path(__file__).parents[1] / "data" / "release-e63593b" / "journals"


def bowl(x, centre=1.0):
    return ((x - centre) ** 2).sum()


def circle(tolerance):
    return optlib.Space(BOX, constraints=NonlinearConstraint(lambda x: x @ x, 1, 1), tolerance=tolerance)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        ({"args": (1.0,)}, {"args": (3.0,)}, "the value was .*, and is [78]"),
        ({"args": (1.0,)}, {"args": (1.0001,)}, "the value was"),
        ({"constraints": lambda x: x[0] - 0.5}, {"constraints": lambda x: x[0] - 0.6}, "constraint_0 was"),
        ({"constraints": lambda x: x[0] - 3}, {"constraints": lambda x: x[0] - 4}, "constraint_0 was"),
        ({"constraints": np.sum}, {"constraints": lambda x: x}, "1 constraint values, and this run 2"),
        ({"bounds": circle(1e-9)}, {"bounds": circle(1e-10)}, r"tolerance=1e-09\), not 1e-10"),
        ({"bounds": circle(1e-4)}, {"bounds": circle(None)}, "tolerance"),
    ],
)
def test_a_changed_problem_is_refused_with_what_differs(path, method, before, after, said):
    call = {"bounds": BOX, "method": method, "max_evals": 400, "journal": path, "seed": 1}
    optlib.minimize(bowl, **call | before)
    written = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem: .*{said}.*name another journal"):
        optlib.minimize(bowl, **call | after)
    assert path.read_bytes() == written


def test_a_fit_with_other_data_is_refused(path):
    t = np.arange(5.0)
    optlib.fit(lambda p: p[0] * t - 2 * t - np.sin(t), BOX[:1], journal=path)
    with pytest.raises(ValueError, match="the value was"):
        optlib.fit(lambda p: p[0] * t - 3 * t - np.sin(t), BOX[:1], journal=path)


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
def test_rounding_is_no_change(path, method):
    call = {"bounds": BOX, "method": method, "max_evals": 3000, "journal": path, "seed": 1}
    r = optlib.minimize(bowl, constraints=lambda x: x[0] - 0.5, **call)
    again = optlib.minimize(lambda x: bowl(x) * (1 + 1e-15), constraints=lambda x: x[0] - 0.5 + 1e-16, **call)
    assert again.success and again.fun == r.fun


@pytest.mark.filterwarnings("ignore::optlib.BudgetWarning")
@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
@pytest.mark.parametrize("change", [{"bounds": [(2, 5)] * 2}, {"bounds": [(7, 9)] * 2}, {"maximize": True}])
def test_a_budget_that_went_on_another_box_or_goal_gives_no_success(path, method, change):
    call = {"bounds": BOX, "method": method, "max_evals": 400, "journal": path, "seed": 1}
    optlib.minimize(bowl, **call)
    r = optlib.minimize(bowl, **call | change)
    assert (r.success, r.nfev) == (False, 400) and "another box or goal" in r.message
    r = optlib.minimize(bowl, **call | change | {"max_evals": 1400})
    assert r.success and r.x == pytest.approx(change.get("bounds", BOX)[0][:1] * 2, abs=0.05)


class Model:
    def __init__(self, level):
        self.level = level


def test_choices_without_names_cannot_be_mixed_up(path):
    def run(*levels):
        choices = {"model": optlib.Categorical([Model(level) for level in levels])}
        return optlib.minimize(lambda v: abs(v["model"].level - 2), choices, journal=path)

    assert run(1, 2, 5).x["model"].level == run(1, 2, 5).x["model"].level == 2
    # The best choice keeps its place, so its value shows nothing.
    with pytest.raises(ValueError, match="model has choices of one name"):
        run(5, 2, 1)


@pytest.mark.parametrize("killed_at", [2, 6, 12, 100, 330, 390])
@pytest.mark.parametrize(("method", "noisy"), [("auto", None), ("L-SHADE", True)])
def test_noise_is_no_change(path, killed_at, method, noisy):
    def measured(x):
        calls.append(x)
        if len(calls) == killed_at + 1:
            raise KeyboardInterrupt
        return bowl(x) + rng.normal()

    calls = []
    rng = np.random.default_rng(killed_at)
    call = {"bounds": BOX, "method": method, "noisy": noisy, "max_evals": 400, "journal": path, "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        optlib.minimize(measured, **call)
    r = optlib.minimize(measured, **call)
    assert r.success and r.nfev == 400 and set(r.evaluations.run_stage) == {1}
    assert optlib.minimize(measured, **call).fun == r.fun and optlib.analysis.Journal(path).noisy
    with pytest.raises(ValueError, match="the value was"):
        optlib.minimize(lambda x: measured(x) + 15, **call)


def test_the_journal_keeps_the_batch_whatever_the_workers(path):
    r = optlib.minimize(bowl, BOX, optlib.algorithm("auto", batch=4), max_evals=200, journal=path)
    assert optlib.minimize(bowl, BOX, max_evals=200, journal=path).to_dict() == r.to_dict()


def test_no_cell_is_too_long_for_excel(path):
    t = np.linspace(0, 1, 4000)
    call = {"bounds": BOX[:1], "max_evals": 40, "journal": path, "seed": 1}
    r = optlib.fit(lambda p: p[0] * t - np.sin(t), **call)
    assert max(len(cell) for row in csv.reader(path.open()) for cell in row) <= 32_767
    assert optlib.fit(lambda p: p[0] * t - np.sin(t), **call).to_dict() == r.to_dict()
    assert len(r.evaluations.residuals[0].split()) == 4000


def test_nor_are_the_settings_of_many_variables(path):
    bounds = {f"~x{j}": (0, j + 1) for j in range(1000)}
    optlib.minimize(lambda v: sum(v.values()), bounds, max_evals=110, journal=path)
    assert max(len(cell) for row in csv.reader(path.open()) for cell in row) <= 32_767
    assert optlib.analysis.Journal(path).variables["~x999"] == optlib.Real(0, 1000)


def long_run(path):
    return optlib.minimize(bowl, BOX * 5, "jDE", max_evals=6000, journal=path, seed=1)


def wide_fit(path):
    t = np.linspace(0, 1, 2000)
    return optlib.fit(lambda p: p[0] * np.exp(p[1] * t) - np.sin(t), BOX, max_evals=100, journal=path, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("run", "cut"), [(long_run, 0), (long_run, 30), (wide_fit, 0)])
def test_resuming_takes_less_than_three_times_the_file(path, run, cut):
    run(path).evaluations  # noqa: B018
    os.truncate(path, path.stat().st_size - cut)
    tracemalloc.start()
    run(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * path.stat().st_size


def test_a_result_pickles_as_plain_data_and_outlives_its_journal(path):
    r = optlib.minimize(lambda v: v["k"] == "b", {"k": optlib.Categorical(["a", "b"])}, journal=path)
    path.unlink()
    pickled = pickle.dumps(r)
    words = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}
    assert {word for word in words if word.startswith("optlib")} == {"optlib._driver.result"}
    pd.testing.assert_frame_equal(pickle.loads(pickled).evaluations, r.evaluations)


@pytest.mark.parametrize("ending", ["", "-interrupted"])
@pytest.mark.parametrize("name", ["named", "failing", "noisy", "fit"])
def test_a_journal_of_format_1_opens_and_resumes(path, name, ending):
    shutil.copy(STORED / f"{name}{ending}.csv", path)
    before = path.read_bytes()
    rows = optlib.analysis.Journal(path).evaluations
    assert len(rows) == len(pd.read_csv(path))
    r = runpy.run_path(str(STORED / "calls.py"))[name](path)
    assert r.success and len(rows) <= r.nfev <= 300 and path.read_bytes().startswith(before)
    finished = optlib.analysis.Journal(STORED / f"{name}.csv").best["value"]
    assert r.fun == pytest.approx(finished, rel=0.1 if name == "noisy" else 1e-3)


@pytest.mark.parametrize("kind", [float, np.float32])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_equality_that_was_met_on_a_bound_goes_on_in_a_wider_box(path, sign, kind):
    def run(box, max_evals, shift=0):
        curve = {"type": "eq", "fun": lambda x: float(kind(np.exp(x[0]))) - x[1] + shift}
        options = {"constraints": curve, "max_evals": max_evals, "journal": path, "seed": 1}
        return optlib.minimize(lambda x: sign * x[0], box, **options)

    run([(0.5, 1), (0, 2.9)], 100)
    with pytest.raises(ValueError, match="another problem"):
        run([(-5, 5), (0, 5)], 400, shift=0.01)
    for _ in range(2):
        r = run([(-5, 5), (0, 5)], 400)
        assert r.success and r.fun_stderr is None and r.nfev == 400
        assert r.x[0] == pytest.approx(-5 if sign > 0 else np.log(5), rel=1e-6 if kind is float else 1e-4)


@pytest.mark.parametrize("side", [1.5, 6, 1000])
def test_an_equality_goes_on_in_another_box(path, side):
    def run(side, max_evals):
        circle = {"type": "eq", "fun": lambda x: 1e6 * (x @ x - 1)}
        box = [(-side, side)] * 2
        return optlib.minimize(np.sum, box, constraints=circle, max_evals=max_evals, journal=path, seed=1)

    run(5, 200)
    for max_evals in (400, 400, 500):
        r = run(side, max_evals)
        assert r.success and r.fun_stderr is None
        assert r.fun == pytest.approx(-(2**0.5))
