"""Rows are rerun when the data of a user's function changes, in whatever way it is read."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from study_helpers import kept_workers, rows, run, write_study

from optlib import study
from optlib._cli.main import main
from optlib.study import _data_files, _runner

HEAD = """import glob, importlib.util, os, pathlib, runpy, sqlite3, subprocess, sys
import numpy as np
HERE = pathlib.Path(__file__).parent
def by_path(path):
    spec = importlib.util.spec_from_file_location("params", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module
def outside(folder):
    program = "import os, sys; print(len(os.listdir(sys.argv[1])))"
    return int(subprocess.check_output([sys.executable, "-S", "-c", program, folder]))
"""


@pytest.fixture(scope="module", autouse=True)
def workers():
    with kept_workers():
        yield


def script(folder, k):
    # Of another length each time, or Python would take its bytecode for current.
    (folder / "params.py").write_text(f"K = {k}" + " " * k)


def inner_data(folder, k):
    (folder / "params.py").write_text(f"K = int(open({str(folder / 'k.txt')!r}).read())")
    (folder / "k.txt").write_text(str(k))


def files(folder, k):
    (folder / "data").mkdir(exist_ok=True)
    for number in range(k):
        (folder / "data" / f"{number}.csv").write_text("1")


def link(folder, k):
    (folder / f"v{k}.txt").write_text(str(k))
    (folder / "k.txt").unlink(missing_ok=True)
    (folder / "k.txt").symlink_to(f"v{k}.txt")


def array(folder, k):
    np.array([float(k)]).tofile(folder / "k.bin")


def database(folder, k):
    with closing(sqlite3.connect(folder / "k.db")) as db:
        db.execute(f"pragma user_version = {k}")


WAYS = {
    "runpy": (script, "runpy.run_path(str(HERE / 'params.py'))['K']"),
    "exec": (script, "(exec((HERE / 'params.py').read_text(), names := {}), names['K'])[1]"),
    "a module by its path": (script, "by_path(HERE / 'params.py').K"),
    "data of a script": (inner_data, "runpy.run_path(str(HERE / 'params.py'))['K']"),
    "listdir": (files, "len(os.listdir(HERE / 'data'))"),
    "iterdir": (files, "len(list((HERE / 'data').iterdir()))"),
    "glob": (files, "len(glob.glob(str(HERE / 'data' / '*.csv')))"),
    "glob with a root": (files, "len(glob.glob('*.csv', root_dir=HERE / 'data'))"),
    "Path.glob": (files, "len(list(HERE.glob('data/*.csv')))"),
    "rglob": (files, "len(list((HERE / 'data').rglob('*.csv')))"),
    "link": (link, "int((HERE / 'k.txt').read_text())"),
    "memmap": (array, "np.memmap(HERE / 'k.bin', float)[0]"),
    "sqlite": (database, "sqlite3.connect(HERE / 'k.db').execute('pragma user_version').fetchone()[0]"),
}


def model(folder, expression, on_import=False, entry=""):
    body = (
        f"K = {expression}\ndef cost(x): return K + 0 * x[:, 0]"
        if on_import
        else f"def cost(x): return {expression} + 0 * x[:, 0]"
    )
    problems = f'[{{ function = "{folder.name[:8]}_model:cost", bounds = [0, 1], vectorized = true{entry} }}]'
    (folder / f"{folder.name[:8]}_model.py").write_text(HEAD + body)
    return write_study(folder, problems=problems, algorithms='"jDE"', runs=1, generations=0)


def only_row(path):
    (row,) = rows(run(path, path.parent / "results" / "raw", jobs=1))
    return float(row["fitness"]), row["time_ms"]


@pytest.mark.parametrize("on_import", [False, True], ids=["in a call", "on import"])
@pytest.mark.parametrize(("write", "expression"), WAYS.values(), ids=WAYS)
def test_changed_data_reruns_its_rows_and_nothing_else_does(tmp_path, write, expression, on_import):
    write(tmp_path, 1)
    path = model(tmp_path, expression, on_import)
    first = only_row(path)
    (tmp_path / "notes.txt").write_text("unrelated")
    assert only_row(path) == first
    write(tmp_path, 2)
    assert (first[0], only_row(path)[0]) == (1, 2)


def test_a_file_that_the_pattern_does_not_match_reruns_nothing(tmp_path):
    files(tmp_path, 1)
    first = only_row(path := model(tmp_path, WAYS["Path.glob"][1]))
    (tmp_path / "data" / "README").touch()
    assert only_row(path) == first


def test_a_folder_of_the_functions_own_output_reruns_nothing(tmp_path):
    (tmp_path / "out").mkdir()
    path = model(
        tmp_path, "0 * len(out := os.listdir(HERE / 'out')) + (HERE / 'out' / str(len(out))).write_text('')"
    )
    assert only_row(path) == only_row(path)


def test_source_that_is_read_for_a_traceback_is_no_data(tmp_path):
    path = model(tmp_path, "len(__import__('traceback').format_stack()) * 0")
    first = only_row(path)
    (source,) = tmp_path.glob("*_model.py")
    source.write_text(source.read_text() + "\n# A remark.\n")
    assert only_row(path) == first


def test_a_containers_usual_places_hold_data_and_pythons_own_do_not():
    assert all(map(_data_files.is_own, ["/usr/src/app/k.csv", "/usr/local/share/k.csv", "/usr/share/k.csv"]))
    assert not any(map(_data_files.is_own, [os.__file__, np.__file__, "/usr/lib/x.so", "/proc/cpuinfo"]))


@pytest.mark.parametrize("pattern", ['["data/*.csv"]', '"data"'])
def test_declared_files_rerun_what_an_outside_program_reads(tmp_path, capsys, pattern):
    files(tmp_path, 1)
    first = only_row(
        path := model(tmp_path, "outside(HERE / 'data')", on_import=True, entry=f", depends = {pattern}")
    )
    assert only_row(path) == first
    files(tmp_path, 2)
    assert (second := only_row(path))[0] == 2
    assert "which it depends on, has changed" in capsys.readouterr().err
    (tmp_path / "data" / "0.csv").write_text("edited")
    assert main(["keep", str(path), "--raw", str(tmp_path / "results" / "raw")]) == 0
    assert only_row(path) == second


def test_an_algorithm_declares_files_too(tmp_path, capsys):
    for text in "12":
        (tmp_path / "table.txt").write_text(text)
        run(write_study(tmp_path, algorithms='[{ name = "jDE", depends = ["*.txt"] }]'), tmp_path, jobs=1)
    assert "setting aside jDE: *.txt, which it depends on, has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pattern", "message"), [('["dta/*"]', "matches no file"), ("[1]", "depends must be text")]
)
def test_a_wrong_pattern_is_refused(tmp_path, pattern, message):
    with pytest.raises(ValueError, match=message):
        study.load(model(tmp_path, "1", entry=f", depends = {pattern}"))


def test_reusing_rows_of_a_users_code_is_said_in_one_line(tmp_path, capsys):
    path, raw = model(tmp_path, "1"), tmp_path / "results" / "raw"
    assert not _runner.is_complete(study.load(path), raw)
    assert not raw.exists()
    only_row(path)
    assert capsys.readouterr().err == ""
    only_row(path)
    (line,) = capsys.readouterr().err.splitlines()
    assert "reusing stored runs of your code" in line
    assert "--fresh" in line
    assert _runner.is_complete(study.load(path), raw)
    assert capsys.readouterr().err == line + "\n"
    assert not _runner.is_complete(study.load(model(tmp_path, "2")), raw)
