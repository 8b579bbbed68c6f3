"""A plain `search(fun, bounds, max_evals, seed)` in a study."""

import csv
import math
import sys
import textwrap

import numpy as np
import psutil
import pytest
from study_helpers import alive, held_workers, kept_workers, rows, run, wait_until, write_study

import optlib
from optlib import _workers, study
from optlib._results.formats import ROW_FIELDS
from optlib.study import _search_function, _worker
from optlib.study._store import Store

KEYS = {
    "algorithms": '"mine:search"',
    "problems": '"schwefel"',
    "generations": None,
    "max_evals": 50,
    "runs": 2,
}
DRAW = "fun(np.random.uniform(*bounds.T))"


def written(folder, body, parameters="fun, bounds, max_evals, seed", **keys):
    body = textwrap.indent(textwrap.dedent(body).replace("DRAW", DRAW), "    ")
    (folder / "mine.py").write_text(f"import numpy as np\nseen = []\ndef search({parameters}):\n{body}\n")
    return write_study(folder, **KEYS | keys)


def performed(folder, body, **keys):
    """The rows, and what the search put in `seen`."""
    loaded = study.load(written(folder, body, **keys))
    cells = Store(loaded, 3, folder).experiments
    outcomes = [_worker.perform(cell, [k]) for cell in cells for k in range(1, loaded.runs + 1)]
    if failures := [failure for outcome in outcomes for failure in outcome.failures.values()]:
        raise study.RunsFailed(failures)
    lines = [line for outcome in outcomes for line in outcome.rows.values()]
    return list(csv.DictReader(lines, ROW_FIELDS)), sys.modules["mine"].seen


def test_it_is_counted_and_its_best_is_kept_whatever_it_returns(tmp_path):
    (one, two), seen = performed(tmp_path, "for _ in range(max_evals): seen.append(DRAW)\nreturn -1e9")
    assert [(row["algorithm"], row["evaluations"]) for row in (one, two)] == [("search", "50")] * 2
    assert [float(row["fitness"]) for row in (one, two)] == [min(seen[:50]), min(seen[50:])]


def test_its_arguments(tmp_path):
    keys = {"algorithms": '[{ name = "mine:search", step = [1, 2] }]', "runs": 1}
    body = "seen.append((bounds.tolist(), max_evals, seed, step)); DRAW; bounds[:] = 0"
    found, seen = performed(tmp_path, body, parameters="fun, bounds, max_evals, seed, step", **keys)
    assert seen == [([[-512, 512]] * 3, 50, int(found[0]["seed"]) % 2**31, step) for step in (1, 2)]
    assert [(row["algorithm"], row["evaluations"]) for row in found] == [
        (f"search step={k}", "1") for k in (1, 2)
    ]


ENDLESS = {
    "loop": "while True: DRAW",
    "batches": "while True: fun(np.zeros((7, 3)))",
    "catches Exception": "while True:\n try: DRAW\n except Exception: pass",
    "catches all": "while True:\n try: DRAW\n except BaseException: continue",
    "wraps the error": "try:\n while True: DRAW\nexcept BaseException as e: raise RuntimeError from e",
    "catches twice": "while True:\n try:\n  try: DRAW\n  except: pass\n except: pass",
    "threads": """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(3) as pool:
            while True: list(pool.map(fun, np.zeros((7, 3))))""",
}
IDLING = {
    "catches and idles": "try:\n while True: DRAW\nexcept: pass\nwhile True: pass",
    "idles": "for _ in range(max_evals): DRAW\ndef idle():\n while True: pass\nidle()",
}


@pytest.mark.parametrize("body", ENDLESS.values(), ids=ENDLESS)
def test_it_is_ended_at_the_budget(tmp_path, monkeypatch, body):
    monkeypatch.setattr(_search_function, "_unfinished", [])
    assert [row["evaluations"] for row in performed(tmp_path, body)[0]] == ["50", "50"]
    # Nothing is left spinning: soon every thread waits outside the search's own code.
    wait_until(lambda: all(f.f_globals["__name__"] != "mine" for f in sys._current_frames().values()))
    assert not _search_function.runaway()


@pytest.mark.slow
@pytest.mark.parametrize("body", IDLING.values(), ids=IDLING)
def test_one_that_computes_on_ends_with_its_worker(tmp_path, body):
    body = f"import os; open({str(tmp_path)!r} + f'/worker-{{os.getpid()}}', 'w')\n{body}"
    with kept_workers():
        found = rows(run(written(tmp_path, body), tmp_path, jobs=1))
        assert [row["evaluations"] for row in found] == ["50", "50"]
        # One that catches every error also costs the worker that records its start.
        assert len(held_workers(tmp_path)) == (3 if "except" in body else 2)
        wait_until(
            lambda: not any(alive(p) for p in psutil.Process().children() if p.pid in held_workers(tmp_path))
        )


def test_blocked_searches_do_not_pile_up_in_a_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(_search_function, "_unfinished", [])
    monkeypatch.setattr(_search_function, "_MOST_BLOCKED", 2)
    monkeypatch.setattr(_workers, "retire", lambda: retired.append(len(_search_function._unfinished)))
    retired = []
    performed(tmp_path, ENDLESS["catches all"], runs=3)
    assert retired == [3]


def test_it_is_ended_at_the_target(tmp_path):
    body = "for x in range(3, -9, -1): fun([x, 0, 0])"
    found, _ = performed(tmp_path, body, problems='"sphere"', tolerance=1)
    assert (found[0]["evaluations"], found[0]["fitness"]) == ("3", "1.0")


def test_points_are_moved_into_the_box_and_nan_is_never_best(tmp_path):
    body = "seen.extend([fun([np.nan, 0, 0]), *fun([[0, np.nan, 0], [713, np.inf, -600]])])"
    found, seen = performed(tmp_path, body, runs=1)
    edge = optlib.problem("schwefel", 3)([512, 512, -512])
    np.testing.assert_equal(seen, [math.nan, math.nan, edge])
    assert (found[0]["evaluations"], float(found[0]["fitness"])) == ("3", edge)


def test_a_users_function_gets_its_arguments_and_integers(tmp_path):
    (tmp_path / "model.py").write_text("def cost(x, offset): return x[0] + x[1] + offset")
    problems = '[{ function = "model:cost", bounds = [0, 9], args = [100], integers = [0] }]'
    assert performed(tmp_path, "fun([1.75, 0.25, 0])", problems=problems)[0][0]["fitness"] == "102.25"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "mine:search returned without calling fun"),
        ("DRAW; 1 / 0", r"ZeroDivisionError: division by zero \(mine.py, line 4\)"),
        ("while True:\n try: fun([1, 2])\n except: pass", r"fun takes shape \(3,\) or \(m, 3\), got \(2,\)"),
        ("import pickle; pickle.dumps(fun)", "cannot go to another process"),
    ],
)
def test_a_fault_fails_the_run_and_is_named(tmp_path, body, message):
    with pytest.raises(study.RunsFailed, match=message):
        performed(tmp_path, body)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"parameters": "fun, bounds"},
            r"must take \(fun, bounds, max_evals, seed\), but takes \(fun, bounds\)",
        ),
        ({"algorithms": '[{ name = "mine:search", F = 1 }]'}, "unexpected keyword argument 'F'"),
        ({"max_evals": None, "generations": 5}, "counts generations; give it max_evals"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        study.load(written(tmp_path, "pass", **keys))
