"""What COCO's and IOHprofiler's loggers write."""

import sys

import numpy as np
import pytest

import optlib
from optlib import analysis
from optlib.analysis import _curves

#: As COCO's older loggers write it: only the targets hit are in .dat, and the run's end is in .tdat.
HEAD = "% function evaluation | noise-free fitness - Fopt (7.9e+01) | best noise-free fitness - Fopt\n"
OLD_COCO = {
    "f1.info": "funcId = 1, DIM = 2, Precision = 1.000e-08, algId = 'A'\n%\n"
    "data_f1/d.dat, 1:100|1.1e+00, 2:100|2.0e+00, 3:60|-7.0e-09",
    "data_f1/d.dat": f"{HEAD}1 9 9\n7 1.5 1.5\n{HEAD}1 8 8\n9 2.03 2.03\n{HEAD}1 7 7\n50 9e-9 9e-9\n",
    "data_f1/d.tdat": f"{HEAD}1 9 9\n10 4 1.5\n100 3 1.125\n{HEAD}100 5 2.01\n{HEAD}1 7 7\n60 1 3e-9\n",
}


def read(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return analysis.read(folder, quiet=True)


def logged(folder, function, points):
    """The results of one run under ioh's logger, and its error."""
    logger = pytest.importorskip("ioh").logger.Analyzer(root=str(folder), folder_name="run")
    function.attach_logger(logger)
    error = min(searched(function, points)) - function.optimum.y
    function.reset()
    logger.close()
    return analysis.read(folder, quiet=True), error


def searched(function, points):
    return [function(x) for x in points]


def test_what_iohs_logger_writes(tmp_path):
    ioh, rng, errors, highest = pytest.importorskip("ioh"), np.random.default_rng(0), [], []
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="run", algorithm_name="random search")
    for instance in (1, 2, 3):
        for function, kind in ((8, ioh.ProblemClass.BBOB), (1, ioh.ProblemClass.PBO)):
            maximised = kind == ioh.ProblemClass.PBO
            f = ioh.get_problem(function, 1 if maximised else instance, 20 if maximised else 3, kind)
            f.attach_logger(logger)
            if maximised:
                highest.append(max(searched(f, rng.integers(2, size=(50, 20)).tolist())))
            else:
                errors.append(min(searched(f, rng.uniform(-5, 5, (50, 3)))) - f.optimum.y)
            f.reset()
            f.detach_logger()
    logger.close()
    results = analysis.read(tmp_path)
    found = results.runs.groupby("problem").fitness.apply(list).to_dict()
    assert found == {"bbob_f8": pytest.approx(errors), "OneMax": highest}
    assert (list(results.errors), list(results.maximised)) == ([("bbob_f8", 3)], [("OneMax", 20)])
    assert _curves.best_so_far(results, "random search", "bbob_f8", 3).values[:, -1] == pytest.approx(errors)


def test_what_cocos_observer_writes(tmp_path, monkeypatch):
    cocoex, rng, errors = pytest.importorskip("cocoex"), np.random.default_rng(0), []
    monkeypatch.chdir(tmp_path)
    observer = cocoex.Observer("bbob", "result_folder: run algorithm_name: RS")
    for f in cocoex.Suite("bbob", "instances: 1-3", "dimensions: 3 function_indices: 8"):
        minimum = cocoex.BareProblem("bbob", 8, 3, f.id_instance).best_value()
        errors.append(min(searched(f.observe_with(observer), rng.uniform(-5, 5, (50, 3)))) - minimum)
        f.free()
    results = analysis.read(tmp_path)
    assert (results.algorithms, list(results.errors)) == (["RS"], [("bbob_f8", 3)])
    assert results.runs.fitness.tolist() == pytest.approx(errors)
    assert results.runs.evaluations.tolist() == [50] * 3
    assert _curves.best_so_far(results, "RS", "bbob_f8", 3).values[:, -1] == pytest.approx(errors)


def test_an_older_coco_run_ends_in_its_tdat(tmp_path):
    results = read(tmp_path, OLD_COCO)
    assert results.runs.fitness.tolist() == [1.125, 2.01, 3e-9]
    assert results.runs.evaluations.tolist() == [100, 100, 60]
    history = results.histories["A", "bbob_f1", 2][1]
    assert (history.steps.tolist(), history.values.tolist()) == ([1, 7, 100], [9, 1.5, 1.125])


def test_without_its_tdat_it_ends_in_the_index(tmp_path):
    results = read(tmp_path, {name: text for name, text in OLD_COCO.items() if "tdat" not in name})
    assert results.runs.fitness.tolist() == pytest.approx([1.1 + 1e-8, 2.03, 3e-9], rel=1e-9)
    assert "two sure digits" in " ".join(results.notes)


def test_a_coco_run_that_was_killed_is_left_out_wherever_it_stands(tmp_path):
    index = "funcId = 1, DIM = 2, Precision = 1e-08, algId = 'A'\n%\nd.dat, 1:100|1.0e+00, 2, 2:100|2.0e+00"
    data = f"{HEAD}1 9 9\n100 1 1\n{HEAD}1 8 8\n30 7 7\n{HEAD}1 8 8\n100 2 2\n"
    results = read(tmp_path, {"f1.info": index.replace("d.dat", "data_f1/d.dat"), "data_f1/d.dat": data})
    assert results.runs.fitness.tolist() == [1, 2]
    assert "run 2 in d.dat did not finish" in " ".join(results.notes)


@pytest.mark.parametrize(
    ("suite", "number", "name", "note"),
    [
        ("BBOB", 8, "bbob_f8", None),
        ("SBOX", 8, "sbox_f8", "of SBOX"),
        ("SBOX", 9, "bbob_f9", "taken as BBOB"),
    ],
)
def test_iohs_unknown_suite_is_told_by_its_values(tmp_path, monkeypatch, suite, number, name, note):
    ioh = pytest.importorskip("ioh")
    function = ioh.get_problem(number, 2, 3, getattr(ioh.ProblemClass, suite))
    results, error = logged(tmp_path, function, np.random.default_rng(0).uniform(-5, 5, (20, 3)))
    assert (results.problems, results.runs.fitness.tolist()) == ([name], [pytest.approx(error)])
    assert [note in said for said in results.notes if "suite" in said] == [True] * bool(note)
    monkeypatch.setitem(sys.modules, "ioh", None)
    assert "if it was SBOX" in " ".join(analysis.read(tmp_path, quiet=True).notes)


@pytest.mark.parametrize("number", range(1, 13))
def test_iohs_cec_2022_takes_our_name_only_where_it_is_our_function(tmp_path, number):
    ioh, _ = pytest.importorskip("ioh"), pytest.importorskip("minionpy")
    points = np.random.default_rng(0).uniform(-100, 100, (5, 10))
    theirs = ioh.get_problem(1000 + number, 1, 10, ioh.ProblemClass.CEC2022)
    ours = optlib.problem(f"cec2022_f{number}", 10)
    same = np.allclose(searched(theirs, points), searched(ours, points), rtol=1e-9)
    theirs.reset()
    results, error = logged(tmp_path, theirs, points)
    assert results.problems == [f"{'' if same else 'ioh_'}cec2022_f{number}"]
    assert results.runs.fitness.tolist() == [pytest.approx(error)]
    assert any("differ from the organisers'" in note for note in results.notes) != same


def test_a_comment_in_cocos_index_is_free_text(tmp_path):
    files = OLD_COCO | {"f1.info": OLD_COCO["f1.info"].replace("%", "% as in old.dat, but funcId = 3")}
    assert read(tmp_path, files).runs.fitness.tolist() == [1.125, 2.01, 3e-9]


@pytest.mark.parametrize("line", ["cId = 2, DIM = 2, Precision = 1.000e-08", "data_f2/d.d"])
def test_a_damaged_line_of_cocos_index_is_refused(tmp_path, line):
    with pytest.raises(ValueError, match=f"'{line}' is not a line of COCO's index"):
        read(tmp_path, OLD_COCO | {"f1.info": f"{OLD_COCO['f1.info']}\n\n{line}"})


def test_a_function_whose_first_coco_run_was_killed_is_said_to_be_left_out(tmp_path):
    killed = "\nfuncId = 2, DIM = 2, Precision = 1.000e-08, algId = 'A'\n%\ndata_f2/d.dat"
    results = read(tmp_path, OLD_COCO | {"f1.info": OLD_COCO["f1.info"] + killed})
    assert results.problems == ["bbob_f1"] and "no finished run" in " ".join(results.notes)


def test_iohprofilers_first_format_is_not_taken_for_cocos(tmp_path):
    index = "suite = 'PBO', funcId = 1, funcName = 'OneMax', DIM = 2, maximization = 'T', algId = 'A'\n"
    with pytest.raises(ValueError, match="IOHprofiler's first format"):
        read(tmp_path, {"f1.info": index})


def test_without_its_data_an_ioh_run_has_the_result_in_the_index(tmp_path):
    function = pytest.importorskip("ioh").get_problem(8, 1, 3)
    _, error = logged(tmp_path, function, np.random.default_rng(0).uniform(-5, 5, (20, 3)))
    next(tmp_path.rglob("*.dat")).unlink()
    results = analysis.read(tmp_path, quiet=True)
    assert (results.runs.fitness[0], results.runs.evaluations[0]) == (pytest.approx(error), 20)
    assert "without their curves" in " ".join(results.notes)
