"""Checking by doing: changes that no digest shows rerun their rows, and noise and rounding do not."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from study_helpers import performed_here, rows, write_study

import optlib
from optlib import study
from optlib._cli.main import main
from optlib.study import _runner

HEAD = """import ctypes, os, pathlib, subprocess, sys
import numpy as np, optlib
HERE = pathlib.Path(__file__).parent
own = np.random.default_rng()
def K(): return float(os.environ["K"])
def bowl(x): return float(((x - 1) ** 2).sum())
"""
BUDGET = {"generations": None, "max_evals": 400, "runs": 2}


@pytest.fixture(autouse=True)
def k(monkeypatch):
    monkeypatch.setenv("K", "1")
    return lambda value: monkeypatch.setenv("K", str(value))


def function(folder, expression, entry="", more="", **keys):
    (folder / "probed.py").write_text(f"{HEAD}{more}\ndef cost(x): return {expression}\n")
    problems = f'[{{ function = "probed:cost", bounds = [-5, 5]{entry} }}, "levy"]'
    algorithms = '[{ name = "jDE", label = "jDE", population = 10 }]'
    return write_study(folder, problems=problems, algorithms=algorithms, **BUDGET | keys)


def algorithm(folder, source, **keys):
    (folder / "probed.py").write_text(HEAD + source)
    return write_study(
        folder, **{"algorithms": '["probed:Mine", "jDE"]', "problems": '"levy"'} | BUDGET | keys
    )


def rerun(path, change=lambda: None):
    """The pairs whose rows are computed again after the change."""
    before = rows(performed_here(path))
    change()
    return {(row["algorithm"], row["problem"]) for row in rows(performed_here(path)) if row not in before}


LIBC = "c = ctypes.CDLL(None)\nc.getenv.restype = ctypes.c_char_p"
CHANGES = {
    "an offset": ("bowl(x) + K()", "", ""),
    "a factor": ("bowl(x) * K()", "", ""),
    "a tiny unit": ("1e-20 * (bowl(x) + K())", "", ""),
    "a millionth": ("bowl(x) + 1e-6 * K()", "", ""),
    "read on import": ("bowl(x) + ONCE", "", "ONCE = K()"),
    "only near the minimum": ("bowl(x) + K() * (bowl(x) < 1) / 100", "", ""),
    "a C library": ("bowl(x) + c.atoi(c.getenv(b'K'))", "", LIBC),
    "a program's output": ("bowl(x) + OUT", "", "OUT = int(subprocess.check_output('echo $K', shell=True))"),
    "under seeded noise": ("bowl(x) + K() / 100 + np.random.normal()", "", ""),
    "under noise that never repeats": ("bowl(x) + K() + own.normal() / 20", "", ""),
    "failing at a fixed point": ("bowl(x) + K() + 0 / int(abs(x[0] - 1.1803398875) > 1e-9)", "", ""),
    "from NaN to a number": ("bowl(x) + (np.nan if K() == 1 else 0)", "", ""),
    "a constraint": ("bowl(x)", ', constraints = "probed:limit"', "def limit(x): return x[0] - K() / 4"),
}  # fmt: skip


@pytest.mark.parametrize(("expression", "entry", "more"), CHANGES.values(), ids=CHANGES)
def test_a_function_that_gives_other_values_is_rerun_and_only_then(
    tmp_path, capsys, k, expression, entry, more
):
    path = function(tmp_path, expression, entry, more)
    assert rerun(path) == set()
    assert rerun(path, lambda: k(2)) == {("jDE", "cost")}
    assert "setting aside cost: at a stored point it gave" in capsys.readouterr().err
    assert rerun(path) == set()


def test_whether_a_file_exists_counts_even_without_the_file_of_points(tmp_path):
    path = function(tmp_path, "bowl(x) + (HERE / 'flag').exists()", points="false")
    assert rerun(path, (tmp_path / "flag").touch) == {("jDE", "cost")}


@pytest.mark.parametrize(
    "expression",
    [
        "bowl(x) * (1 + 1e-13 * K())",
        "bowl(x + 1e-15 * K())",
        "(bowl(x) + 1000 + 1e-13 * K()) - 1000",
        "bowl(x) + own.normal()",
        "bowl(x) + own.standard_cauchy()",
        "bowl(x) + own.poisson(0.3)",
        "np.nan",
    ],
)
def test_rounding_and_noise_rerun_nothing(tmp_path, k, expression):
    more = "own = np.random.default_rng(int(K()))"
    path = function(tmp_path, expression, more=more, max_evals=1500, runs=1)
    for value in range(2, 7):
        assert rerun(path, lambda value=value: k(value)) == set()


def test_a_function_that_fails_now_keeps_its_rows_and_says_so(tmp_path, capsys, k):
    assert rerun(function(tmp_path, "bowl(x) + K()"), lambda: k("none")) == set()
    assert "warning: cannot check cost against its rows: ValueError" in capsys.readouterr().err


@pytest.mark.parametrize("state", ["next(calls) / 1000", "(START - time.perf_counter())"])
def test_a_function_that_drifts_keeps_its_rows(tmp_path, state):
    more = "import itertools, time\ncalls = itertools.count()\nSTART = time.perf_counter()"
    path = function(tmp_path, f"bowl(x) + {state}", more=more)
    assert rerun(path) == rerun(path) == set()


def test_a_moved_folder_keeps_its_rows_and_still_follows_its_data(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "k.txt").write_text("1")
    more = "FAR = float((HERE / 'k.txt').read_text())"
    before = rows(performed_here(function(tmp_path / "old", "bowl(x) + FAR * (x[0] > 4.9)", more=more)))
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert rows(performed_here(moved / "study.toml")) == before
    assert rerun(moved / "study.toml", lambda: (moved / "k.txt").write_text("2")) == {("jDE", "cost")}


def test_keep_overrides_the_check_and_later_changes_count_again(tmp_path, k):
    path = function(tmp_path, "bowl(x) + K()")
    assert rerun(path, lambda: (k(2), main(["keep", str(path), "--raw", str(tmp_path / "raw")]))) == set()
    assert rerun(path, lambda: k(3)) == {("jDE", "cost")}


def test_a_changed_function_makes_a_finished_study_incomplete(tmp_path, k):
    path = function(tmp_path, "bowl(x) + K()")
    performed_here(path)
    k(2)
    assert not _runner.is_complete(study.load(path), tmp_path / "raw")


@pytest.mark.parametrize(
    ("expression", "lost"),
    [("bowl(x) + K()", {("jDE", "cost")}), ("bowl(x)", set()), ("bowl(x) + np.random.normal()", set())],
)
def test_rows_that_were_never_probed_are_checked_at_their_best_point(tmp_path, k, expression, lost):
    def change():
        stored = tmp_path / "raw" / "s-d3.json"
        record = json.loads(stored.read_bytes())
        del record["problems"]["cost"]["checks"]
        stored.write_text(json.dumps(record))
        k(2)

    assert rerun(function(tmp_path, expression), change) == lost


def test_the_study_of_release_e63593b_resumes_with_nothing_rerun(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/release-e63593b/study", tmp_path / "old")
    files = sorted((folder / "raw").rglob("*.csv"))
    before = [path.read_bytes() for path in files]
    for _ in range(2):
        performed_here(folder / "study.toml")
        assert [path.read_bytes() for path in files] == before
    assert all("reusing" in line for line in capsys.readouterr().err.splitlines())


WALK = """
class Mine(optlib.Algorithm):
    population: int = 10
    def propose(self, s): return s.x + {}.normal(size=s.x.shape) * {}
    def accept(self, s, points, costs): s.x[costs < s.cost] = points[costs < s.cost]
"""
SEARCH = """
def Mine(fun, bounds, max_evals, seed):
    rng = np.random.default_rng(seed)
    while True: fun({}.normal(size=3) * {})
"""


@pytest.mark.parametrize(
    ("source", "lost"),
    [
        (WALK.format("s.rng", "K()"), True),
        (WALK.format("np.random", "(K() if s.generation > 5 else 1)"), True),
        (SEARCH.format("rng", "(1 + K() / 100)"), True),
        ("class Mine(optlib.methods.JADE):\n def draw_F(self, s): return K() / 3", True),
        (WALK.format("s.rng", "(1 + 1e-15 * K())"), False),
        (WALK.format("own", "1"), False),
        (SEARCH.format("own", "1"), False),
    ],
)
def test_an_algorithm_is_rerun_if_its_start_differs_beyond_rounding(tmp_path, capsys, k, source, lost):
    path = algorithm(tmp_path, source)
    assert rerun(path) == set()
    assert rerun(path, lambda: k(2)) == ({("Mine", "levy")} if lost else set())
    assert ("Mine: it no longer repeats the start of a stored run" in capsys.readouterr().err) == lost


def test_an_algorithm_is_checked_on_the_start_of_its_first_stored_run(tmp_path, k):
    source = (
        "def Mine(fun, bounds, max_evals, seed):\n rng, seen = np.random.default_rng(seed), []\n"
        " while True:\n  seen.append(fun(rng.uniform(*bounds.T) / (K() if seen and seen[0] > 100 else 1)))\n"
        "  if len(seen) == 150: np.save(HERE / 'seen', seen)\n"
        "def cost(x): return 0"
    )
    problems = '[{ name = "schwefel", shift = 3 }, { function = "probed:cost", bounds = [-5, 5] }]'
    path = algorithm(tmp_path, source, algorithms='"probed:Mine"', problems=problems, runs=1)
    first = rows(performed_here(path))[0]
    performed_here(path)
    problem = optlib.problem("schwefel", 3, shift=3)
    points = np.random.default_rng(int(first["seed"]) % 2**31).uniform(*problem.bounds.T, (150, 3))
    assert np.array_equal(np.load(tmp_path / "seen.npy"), problem(points))
    # This change shows only at values as high as Schwefel's.
    assert rerun(path, lambda: k(2)) == {("Mine", "schwefel"), ("Mine", "cost")}


def test_an_algorithm_is_checked_on_a_small_part_of_a_run_and_not_blamed_for_its_problem(tmp_path, k):
    source = (
        "def log(name):\n with open(HERE / name, 'a') as file: file.write('.')\n"
        "def Mine(fun, bounds, max_evals, seed):\n x = np.zeros(3)\n"
        " while True: log('steps'); x = np.sin(x + fun(x))\n"
        "def cost(x): log('calls'); return bowl(x) + K()\n"
    )
    problems = '[{ function = "probed:cost", bounds = [-5, 5] }, "levy"]'
    path = algorithm(tmp_path, source, algorithms='"probed:Mine"', problems=problems, max_evals=4000, runs=1)
    performed_here(path)
    for name in ("steps", "calls"):
        (tmp_path / name).unlink()
    performed_here(path)
    assert [len((tmp_path / name).read_text()) for name in ("steps", "calls")] == [200, 3]
    assert rerun(path, lambda: k(2)) == {("Mine", "cost")}
