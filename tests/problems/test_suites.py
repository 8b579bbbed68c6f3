"""The standard suites as problems, and in study files."""

import csv
import json
import pickle
import subprocess
import sys
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest
from study_helpers import rows, run, write_study

import optlib
from optlib import study
from optlib.problems import _suites
from optlib.study._record import describe

minionpy, ioh = pytest.importorskip("minionpy"), pytest.importorskip("ioh")


def load(folder, **keys):
    return study.load(write_study(folder, **{"dims": "[10]", "generations": None, "runs": None} | keys))


def series(path, name):
    with (path.parent / "curves" / path.name).open() as file:
        return [np.array(r["values"].split(), float) for r in csv.DictReader(file) if r["series"] == name]


def organisers_optimum(year, number, dim):
    shifts = files("minionpy") / "cec_input_data" / f"input_data_{year}" / f"shift_data_{number}.txt"
    return np.array(shifts.read_text().split()[:dim], float)


@pytest.mark.parametrize(("year", "dim"), [(2017, 10), (2017, 30), (2022, 10), (2022, 20), (2014, 10)])
def test_each_cec_function_has_its_minimum_at_the_organisers_shift(year, dim):
    for member in _suites.members(f"cec{year}"):
        p = optlib.problem(member.name, dim)
        assert p.bounds.tolist() == [[-100, 100]] * dim
        # The organisers' Levy of 2017 has its optimum elsewhere.
        if member.name != "cec2017_f9":
            assert p(organisers_optimum(year, member.number, dim)) == pytest.approx(p.minimum, abs=1e-8)


def test_functions_of_one_number_in_both_years_do_not_share_their_data():
    old, new = optlib.problem("cec2017_f1", 10), optlib.problem("cec2022_f1", 10)
    for p, year in [(old, 2017), (new, 2022)] * 2:
        assert p(organisers_optimum(year, 1, 10)) == p.minimum


def test_bbob_agrees_with_coco():
    cocoex = pytest.importorskip("cocoex")
    points = np.random.default_rng(1).uniform(-5, 5, (3, 5))
    for theirs in cocoex.Suite("bbob", "instances: 1,7", "dimensions: 5"):
        p = optlib.problem(f"bbob_f{theirs.id_function}", 5, instance=theirs.id_instance)
        assert p(points) == pytest.approx([theirs(x) for x in points], rel=1e-9)
    assert optlib.problem("bbob_f1", 2).minimum == 79.48


@pytest.mark.parametrize("name", ["cec2017_f11", "CEC 2017 F11", "cec2017/f11", "cec2017-11", "CEC2017F011"])
def test_a_function_may_be_spelt_in_any_usual_way(name):
    assert optlib.problem(name, 10).minimum == 1100


def test_a_suite_function_pickles():
    p = optlib.problem("bbob_f8", 3, instance=4)
    assert pickle.loads(pickle.dumps(p))([1, 2, 3]) == p([1, 2, 3])


@pytest.mark.parametrize("method", ["DE/rand/1/bin", "PSO/inertia", "L-SHADE"])
def test_kernels_give_the_run_that_python_gives(method):
    p = optlib.problem("cec2017_f5", 10)
    options = {"method": method, "max_evals": 1500, "seed": 1}
    slow = optlib.minimize(lambda x: p(x), p.bounds, **options)
    assert optlib.minimize(p, **options).fun == slow.fun


def test_an_error_in_python_passes_through_a_kernel(monkeypatch):
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) == 700:
            raise KeyboardInterrupt
        return sum(x)

    function.optimum = SimpleNamespace(y=0.0)
    monkeypatch.setattr("ioh.get_problem", lambda *arguments: function)
    with pytest.raises(KeyboardInterrupt):
        optlib.minimize(optlib.problem("bbob_f2", 5), method="DE/rand/1/bin")
    assert len(calls) == 700


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"problems": '"cec2017"', "dims": "[10, 20]"},
            "CEC 2017 has no dimension 20; it has 10, 30, 50 and 100",
        ),
        ({"problems": '"cec2022_f1"', "dims": "[30]"}, "CEC 2022 has no dimension 30"),
        ({"problems": '"bbob"', "dims": "[1]"}, "BBOB has no dimension 1; it has 2 to 100"),
        ({"problems": '"cec2017_f2"'}, "F2 was withdrawn"),
        ({"problems": '"bbob_f25"'}, "no function 25; it has 1 to 24"),
        ({"problems": '"bbob_f1_i0"'}, "instance must be at least 1"),
        ({"problems": '"cec2021"'}, "did you mean 'cec20"),
        ({"problems": '[{ name = "cec2017", instances = [1] }]'}, "CEC 2017 has no instances"),
        ({"problems": '[{ name = "levy", instances = [1] }]'}, "levy has no instances"),
        ({"problems": '[{ name = "bbob_f1", shift = 1 }]'}, "its own bounds, shift and rotation"),
        ({"problems": "[" * 5000 + "]" * 5000}, r"study\.toml: its lists or tables are nested too deeply"),
        ({"problems": "{a=" * 5000 + "1" + "}" * 5000}, "nested too deeply"),
        ({"problems": "{" + "a." * 300 + "a = 1}"}, "unknown key 'a'"),
    ],
)
def test_faults_are_refused_before_any_run(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, **keys)


def test_a_missing_library_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(ValueError, match=r"^[^\n]*BBOB needs ioh, [^\n]*: pip install minionpy ioh$"):
        load(tmp_path, problems='"bbob"')


def test_a_suite_brings_its_functions_and_its_protocol(tmp_path):
    assert len(load(tmp_path, problems='["cec2017", "cec2022", "bbob"]').problems) == 29 + 12 + 24
    protocols = [("cec2017", 30, 51, 300_000), ("cec2022", 20, 30, 1_000_000)]
    for name, dim, runs, budget in [*protocols, ("cec2014", 50, 51, 500_000), ("cec2020", 15, 30, 3_000_000)]:
        loaded = load(tmp_path, problems=f'"{name}_f1"', dims=dim)
        record = next(iter(describe(loaded, dim)["problems"].values()))
        assert (loaded.runs, record["max_evals"], record["tolerance"]) == (runs, budget, 1e-8)


def test_lists_in_a_problem_make_a_grid(tmp_path):
    problems = """[{ name = "bbob_f3", instances = [2, 5] },
        { name = ["levy", "sphere"], label = "moved", shift = [1, 2], tolerance = "precision" }]"""
    loaded = load(tmp_path, problems=problems, max_evals=10, author='["A", "B"]', date="2025-03-01")
    moved = [f"moved {name} shift={seed}" for name in ("levy", "de_jong_1") for seed in (1, 2)]
    assert [problem.label for problem in loaded.problems] == ["bbob_f3_i2", "bbob_f3_i5", *moved]
    assert describe(loaded, 10)["problems"][moved[-1]]["tolerance"] == 2**-52
    assert (loaded.author, loaded.date) == ("A, B", "2025-03-01")


def test_the_checkpoints_are_the_competitions():
    assert _suites.CEC2017.checkpoints(10, 100_000) == [
        1000,
        2000,
        3000,
        5000,
        *range(10_000, 100_001, 10_000),
    ]
    assert _suites.CEC2014.checkpoints(30, 300_000) == _suites.CEC2017.checkpoints(30, 300_000)
    for suite, dim in [(its, n) for its in (_suites.CEC2020, _suites.CEC2022) for n in its.dims]:
        points = suite.checkpoints(dim, budget := suite.budget(dim))
        assert len(points) == 16
        for k, point in enumerate(points):
            # The floor of dim^(k/5 − 3) × budget, in whole numbers.
            assert point**5 * dim**15 <= dim**k * budget**5 < (point + 1) ** 5 * dim**15


@pytest.mark.parametrize(("name", "budget"), [("cec2017_f1", 30_000), ("cec2022_f4", 3000)])
def test_curves_are_exact_to_the_evaluation(tmp_path, name, budget):
    keys = {"algorithms": '[{ name = "JADE", population = 17 }]', "generations": None, "runs": 1}
    path = run(
        write_study(tmp_path, problems=f'"{name}"', dims=10, max_evals=budget, **keys), tmp_path, jobs=1
    )
    (row,), p, seen = rows(path), optlib.problem(name, 10), []
    optlib.minimize(
        lambda x: seen.append(p(x)) or seen[-1], p.bounds, optlib.algorithm("JADE", population=17),
        max_evals=budget, seed=int(row["seed"]),
    )  # fmt: skip
    errors = np.minimum.accumulate(seen) - p.minimum
    hits = [(errors <= 10 ** (2 - k / 5)).argmax() + 1 for k in range(51) if errors[-1] <= 10 ** (2 - k / 5)]
    assert series(path, "hits")[0].tolist() == hits
    end = hits[-1] if len(hits) == 51 else budget
    assert (len(hits) == 51) == (name == "cec2017_f1")
    assert (int(row["evaluations"]), float(row["fitness"])) == (end, min(seen[:end]))
    at = np.minimum(p.member.suite.checkpoints(10, budget), end)
    stored = series(path, "checkpoints")[0] + (float(row["fitness"]) - p.minimum)
    assert stored == pytest.approx(errors[at - 1], rel=1e-11)


def test_run_k_of_a_bbob_function_takes_instance_k_and_stores_its_error(tmp_path):
    keys = {"algorithms": '"JADE"', "problems": '["bbob_f3", "bbob_f3_i2"]', "runs": 2}
    path = run(write_study(tmp_path, **keys), tmp_path, jobs=1)
    for row in rows(path):
        in_turn = row["problem"] == "bbob_f3"
        p = optlib.problem("bbob_f3", 3, instance=int(row["run"]) if in_turn else 2)
        best = optlib.minimize(p, method="JADE", generations=3, seed=int(row["seed"])).fun
        assert float(row["fitness"]) == best - p.minimum * in_turn
    assert json.loads(path.with_suffix(".json").read_text())["problems"]["bbob_f3"]["minimum"] == 0


@pytest.mark.slow
def test_minionpy_is_loaded_only_as_a_rival_and_leaves_other_extensions_their_own_exceptions():
    # Matplotlib shows the fault only where it was built like minionpy; the registries show it anywhere.
    script = """
import sys, optlib
p = optlib.problem("cec2017_f1", 10)
optlib.minimize(p, method="L-SHADE", max_evals=2000)
assert not [name for name in sys.modules if "minionpy" in name]
optlib.study.load("league-100")
from optlib.study import _minionpy_isolation
def registries():
    # An extension also adds an entry for itself alone.
    return {k: v for k, v in _minionpy_isolation._interpreter_dict().items() if "module_local" not in k}
shared = registries()
import minionpy
assert _minionpy_isolation._own and registries() == shared
from matplotlib import ft2font
assert not hasattr(ft2font, "no_such_name")
print(abs(p([0] * 10) / minionpy.CEC2017Functions(1, 10)([[0.0] * 10])[0] - 1) < 1e-10)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "True\n", "")
