"""The study file: what it means, and what is refused before anything runs."""

import codecs
import re
import sys

import numpy as np
import pytest
from study_helpers import write_study

from optlib import _assets, study

OWN = '[{{ function = "{}", bounds = [-1, 1] }}]'


def labels(entries):
    return [entry.label for entry in entries]


def test_the_main_study_is_the_handouts():
    main = study.load("de-pso")
    assert (len(main.algorithms), len(main.problems), main.dims, main.runs) == (11, 10, [10, 20, 30], 30)
    assert main.size == 9900
    assert {entry.build().population for entry in main.algorithms} == {200}


@pytest.mark.parametrize("name", _assets.BUILT_IN)
def test_each_built_in_study_has_a_smaller_miniature(name):
    assert 0 < study.load(name, quick=True).size < study.load(name).size


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximize": "true"}, "always minimises"),
        ({"rnus": 5}, "unknown key 'rnus'; did you mean 'runs'"),
        ({"algorithms": None, "Algorithm": '["JADE"]'}, "did you mean 'algorithms'"),
        ({"algorithms": '["PSO", "JAED"]'}, "algorithm 2: unknown algorithm 'JAED'; did you mean 'JADE'"),
        ({"algorithms": '["DE/rnad/1/bin"]'}, "did you mean 'DE/rand/1/bin'"),
        ({"algorithms": '[{ name = "PSO", populaton = 9 }]'}, "did you mean 'population'"),
        ({"algorithms": '[{ name = "PSO", lable = "x" }]'}, "did you mean 'label'"),
        ({"algorithms": '[{ nmae = "PSO" }]'}, "'name' is missing; there are nmae"),
        ({"algorithms": '[{ name = "DE/rand/1/bin", CR = [0.5, 1.5] }]'}, "CR must be between 0 and 1"),
        ({"algorithms": '[{ name = "DE/rand/2/bin", population = 5 }]'}, "at least 6"),
        ({"algorithms": '[{ name = "PSO", runs = 5 }]'}, "put it above [[algorithms]]"),
        ({"algorithms": '["PSO", "pso"]'}, "two algorithms are called 'PSO'"),
        ({"algorithms": '[{ name = "PSO", label = "a\\nb" }]'}, "one line"),
        ({"algorithms": "[]"}, "number of algorithms must be at least 1"),
        ({"algorithms": "[3]"}, "a name or a table"),
        ({"problems": '["rastigrin"]'}, "did you mean 'rastrigin'"),
        ({"problems": '[{ name = "levy", shfit = 1 }]'}, "did you mean 'shift'"),
        ({"problems": '[{ name = "levy", bounds = [5, -5] }]'}, "low is above high"),
        ({"problems": '[{ name = "levy", algorithms = ["PSO/inertai"] }]'}, "did you mean 'PSO/inertia'"),
        ({"problems": '[{ name = "levy", algorithms = [["PSO"]] }]'}, "algorithms must be text"),
        ({"problems": None}, "'problems' is missing"),
        ({"problems": '["rosenbrock"]', "dims": "[1]"}, "dim of rosenbrock must be at least 2"),
        ({"quick": "{ rnus = 1 }"}, "did you mean 'runs'"),
        ({"quick": "true"}, "--quick"),
        ({"max_evals": 100}, "not both generations and max_evals"),
        ({"generations": None}, "no budget"),
        ({"runs": 2.5}, "runs must be a whole number, got 2.5"),
        ({"runs": '"30"'}, "runs must be a whole number, got '30'"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"curves": '"no"'}, "curves must be true or false"),
        ({"name": '"../up"'}, "goes into file names"),
        ({"name": "“mine”"}, "line 1, column 8): 'name = “mine”'"),
        ({"runs": "\xa05"}, r"'runs = \xa05'"),
        ({"dims": "[100001]"}, "dims must be at most 100,000"),
        ({"runs": "1e12"}, "runs must be at most 10,000,000"),
        ({"algorithms": '[{ name = "PSO", population = 1e7 }]'}, "population must be at most 1,000,000"),
        ({"algorithms": '[{ name = "PSO", population = 1e6 }]', "dims": "[101]"}, "at most 100,000,000"),
        (
            {"algorithms": f'[{{ name = "DE/rand/1/bin", F = {[0.5] * 101}, CR = {[0.5] * 100} }}]'},
            "combinations must be at most 10,000",
        ),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, changes, message):
    with pytest.raises(ValueError, match=rf"study\.toml: .*{re.escape(message)}"):
        study.load(write_study(tmp_path, **changes))


def test_a_missing_file_or_misspelt_built_in_study_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"none\.toml: no such study file"):
        study.load(tmp_path / "none.toml")
    with pytest.raises(ValueError, match="did you mean 'variants'"):
        study.load("varaints")


def test_lists_make_a_grid_whose_labels_show_what_varies(tmp_path):
    algorithms = """[
        { name = "de/rand/1/bin", F = [0.5, 0.9], CR = [0.1, 1] },
        { name = ["JADE", "SHADE"], label = "small", population = 20 },
        { name = "PSO", label = "swarm", population = [10, 20] },
    ]"""
    entries = study.load(write_study(tmp_path, algorithms=algorithms)).algorithms
    assert labels(entries) == [
        "DE/rand/1/bin F=0.5 CR=0.1", "DE/rand/1/bin F=0.5 CR=1",
        "DE/rand/1/bin F=0.9 CR=0.1", "DE/rand/1/bin F=0.9 CR=1",
        "small JADE", "small SHADE", "swarm population=10", "swarm population=20",
    ]  # fmt: skip
    assert (entries[2].build().F, entries[2].build().CR) == (0.9, 0.1)
    assert (entries[5].build().name, entries[5].build().population) == ("SHADE", 20)


def test_a_problem_may_have_its_own_budget_and_algorithms(tmp_path):
    problems = '["levy", { name = "sphere", evals_per_dim = 70, algorithms = ["PSO/inertia"] }]'
    loaded = study.load(write_study(tmp_path, problems=problems))
    levy, own = (problem.build(3)[0] for problem in loaded.problems)
    assert (levy["generations"], own["max_evals"], "generations" in own) == (3, 210, False)
    assert loaded.size == (2 + 1) * 4


def test_the_miniature_has_three_runs_unless_it_says_otherwise(tmp_path):
    assert study.load(write_study(tmp_path, runs=30), quick=True).runs == 3
    small = study.load(write_study(tmp_path, quick="{ runs = 2, max_evals = 50 }"), quick=True)
    assert (small.runs, small.limits) == (2, {"max_evals": 50})


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF8 * 2, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)  # fmt: skip
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, mark, encoding, newline):
    path = write_study(tmp_path, title='"Résumé λ"')
    path.write_bytes(mark + path.read_text(encoding="utf-8").replace("\n", newline).encode(encoding))
    loaded = study.load(path)
    assert (loaded.name, loaded.title, loaded.size) == ("s", "Résumé λ", 16)


def test_a_file_in_a_code_page_is_read(tmp_path):
    path = write_study(tmp_path, title='"Résumé des expériences"')
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    assert study.load(path).title == "Résumé des expériences"


@pytest.mark.parametrize(
    ("problems", "source", "message"),
    [
        (OWN.format("model:cots"), "def cost(x): return 0", "did you mean 'cost'"),
        (OWN.format("modle:cost"), "", "cannot import modle"),
        (OWN.format("model:cost"), "def cost(x) return 0", "SyntaxError: .*model.py, line 1"),
        (OWN.format("model:cost"), "raise SystemExit(3)", "cannot import model: SystemExit"),
        (OWN.format("model:cost"), "cost = 3", "must be a function"),
        (OWN.format("model.cost"), "", "expected module:name"),
        ('["model:cost"]', "def cost(x): return 0", "needs bounds"),
        ('[{ function = "model:cost", bounds = [[0, 1], [0, 1]] }]', "cost = sum", "2 variables, but dims"),
    ],
)
def test_a_fault_in_a_users_function_is_named(tmp_path, problems, source, message):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        study.load(write_study(tmp_path, problems=problems))


@pytest.mark.parametrize("name", ["random", "numpy"])
def test_a_users_module_does_not_replace_a_library(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("cost = sum")
    library = sys.modules[name]
    with pytest.raises(ValueError, match="also the name of a library"):
        study.load(write_study(tmp_path, problems=OWN.format(f"{name}:cost")))
    assert sys.modules[name] is library


def test_other_files_beside_a_users_module_shadow_no_library(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("cost = sum")
    (tmp_path / "colorsys.py").write_text("raise RuntimeError('the wrong colorsys')")
    study.load(write_study(tmp_path, problems=OWN.format("model:cost")))
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    assert __import__("colorsys").rgb_to_hsv(0, 0, 0) == (0, 0, 0)


def test_an_edit_reaches_every_function_that_imports_the_file(tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"{name}.py").write_text("from shared import K\ndef cost(x): return K")
    problems = ", ".join(
        f'{{ function = "{m}:cost", label = "{m}", bounds = [0, 1] }}' for m in ("first", "second")
    )
    path = write_study(tmp_path, problems=f"[{problems}]")
    for constant in (1, 2):
        (tmp_path / "shared.py").write_text(f"K = {constant}")
        functions = [problem.build(3)[0]["fun"] for problem in study.load(path).problems]
        assert [function(np.zeros(3)) for function in functions] == [constant] * 2


def test_equal_modules_in_two_folders_keep_their_own_data(tmp_path):
    source = "import pathlib\ndef cost(x): return float(pathlib.Path(__file__).with_name('k').read_text())"
    for constant in (1, 2):
        path = write_study(tmp_path / str(constant), problems=OWN.format("model:cost"))
        path.with_name("model.py").write_text(source)
        path.with_name("k").write_text(str(constant))
        assert study.load(path).problems[0].build(3)[0]["fun"](np.zeros(3)) == constant


def test_a_population_at_the_top_goes_to_each_algorithm_that_has_one_and_sets_none(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def sized(fun, bounds, max_evals, seed, population=5): pass\n"
        "def plain(fun, bounds, max_evals, seed): pass"
    )
    algorithms = '["PSO", { name = "JADE", population = 9 }, "mine:sized", "mine:plain", "scipy/Powell"]'
    keys = {"algorithms": algorithms, "population": 20, "generations": None, "max_evals": 99}
    found = {entry.label: entry.settings for entry in study.load(write_study(tmp_path, **keys)).algorithms}
    assert found == {
        "PSO": {"population": 20},
        "JADE population=9": {"population": 9},
        "sized": {"population": 20},
        "plain": {},
        "scipy/Powell": {},
    }
