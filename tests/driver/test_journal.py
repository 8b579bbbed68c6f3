"""`journal=`: every evaluation is kept, and only the one that checks the journal is made twice."""

import math
import subprocess
import sys
import unicodedata

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import optlib
from optlib import Categorical, Integer, Real

BOX = [(-5, 5)] * 2
NAMED = {
    "k": Real(1e-3, 1e3, log=True),
    "n": Integer(0, 9),
    "=λ": Categorical(["=1+1", "NA", 'a,"b', True, 2.0]),
}


class Killed(BaseException):
    pass


class Logged:
    """An objective that remembers its calls, and is killed in place of one."""

    def __init__(self, killed_at=math.inf):
        self.calls, self.killed_at = [], killed_at

    def __call__(self, x):
        if len(self.calls) == self.killed_at:
            raise Killed
        self.calls.append(tuple(x.values()) if isinstance(x, dict) else tuple(x))
        if isinstance(x, dict):
            return math.log(x["k"]) ** 2 + abs(x["n"] - 4) + (x["=λ"] != "NA")
        return float(((x - 1) ** 2).sum() + np.sin(5 * x[0]))


def new_calls(first, *resumed):
    """The calls of some runs in turn, without the one by which each later run checks the journal."""
    calls = list(first.calls)
    for f in resumed:
        assert f.calls[0] in calls
        calls += f.calls[1:]
    return calls


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def test_pandas_opens_it_as_it_is(path):
    f = Logged()
    r = optlib.minimize(
        f, BOX, "L-SHADE", constraints=lambda x: [x[0], -x[1]], integrality=[0, 1], max_evals=90, journal=path
    )
    table = pd.read_csv(path, converters=dict.fromkeys(["x0", "value", "constraint_0"], float))
    assert list(table)[:6] == ["x0", "x1", "value", "constraint_0", "constraint_1", "status"]
    assert list(zip(table.x0, table.x1, strict=True)) == f.calls
    assert (table.constraint_0 == table.x0).all() and (table.status == "ok").all()
    assert table.value[(table.x0 <= 0) & (table.x1 >= 0)].min() == r.fun
    assert table.x1.dtype == int and (table.eval_seconds >= 0).all()
    pd.testing.assert_frame_equal(r.evaluations, table)
    assert optlib.minimize(f, BOX, max_evals=90).evaluations is None


def test_categories_stay_text_in_the_file_and_are_objects_in_the_frame(path):
    f = Logged()
    r = optlib.minimize(f, NAMED, "jDE", max_evals=100, journal=path, seed=1)
    assert [tuple(row) for row in r.evaluations[list(NAMED)].to_numpy()] == f.calls
    text = path.read_text("utf-8")
    assert text.startswith("\ufeffk,n,'=λ,value") and ",'=1+1," in text and ",=1+1," not in text


@pytest.mark.parametrize("seed", [None, 7])
@pytest.mark.parametrize(
    ("bounds", "method", "options"),
    [
        (BOX, "L-SHADE", {}),
        (BOX, "PSO", {"maximize": True}),
        (BOX, "jDE", {"integrality": [1, 1]}),
        (BOX, "L-SHADE", {"constraints": NonlinearConstraint(np.sum, 1, 1)}),
        (BOX, "JADE", {"constraints": NonlinearConstraint(np.sum, 0, 9, keep_feasible=True)}),
        (BOX, "auto", {"noisy": True}),
        (NAMED, "auto", {}),
    ],
)
def test_after_kills_the_same_call_ends_as_the_unbroken_run(path, bounds, method, options, seed):
    call = {"bounds": bounds, "method": method, "max_evals": 400, **options}
    pieces = [Logged(17), Logged(60), Logged(), Logged()]
    for f in pieces[:2]:
        with pytest.raises(Killed):
            optlib.minimize(f, journal=path, seed=seed, **call)
    r, again = (optlib.minimize(f, journal=path, seed=seed, **call) for f in pieces[2:])
    unbroken = optlib.minimize(whole := Logged(), seed=int(r.evaluations.run_seed[0]), **call)
    assert new_calls(*pieces) == whole.calls
    np.testing.assert_equal(dict(r), dict(unbroken))
    np.testing.assert_equal(dict(again), dict(unbroken))


@pytest.mark.parametrize(
    ("bounds", "method"), [(BOX, "L-SHADE"), (BOX, "auto"), (BOX, "jDE"), (NAMED, "L-SHADE")]
)
def test_a_larger_budget_goes_on_from_what_is_known(path, bounds, method):
    call = {"bounds": bounds, "method": method, "journal": path, "seed": 1, "noisy": False}
    first = optlib.minimize(f := Logged(), max_evals=230, **call)
    before = path.read_bytes()
    with pytest.raises(Killed):
        optlib.minimize(g := Logged(70), max_evals=600, **call)
    r = optlib.minimize(h := Logged(), max_evals=600, **call)
    assert not set(f.calls) & set(g.calls[1:] + h.calls[1:])
    assert 560 <= len(new_calls(f, g, h)) == r.nfev == len(r.evaluations) <= 600
    assert r.fun == r.evaluations.value.min() == Logged()(r.x) <= first.fun
    assert path.read_bytes().startswith(before) and len(first.evaluations) == 230
    for budget in (600, 100):
        again = optlib.minimize(Logged(1), max_evals=budget, **call)
        assert again.success and again.fun == r.fun


@pytest.mark.parametrize("noisy", [False, True])
def test_a_stage_that_begins_late_in_a_replay_is_itself_replayed(path, noisy):
    call = {"bounds": BOX, "method": "auto", "journal": path, "seed": 1, "noisy": noisy}
    optlib.minimize(Logged(), max_evals=300, **call)
    r = optlib.minimize(Logged(), max_evals=340, **call)
    assert r.nfev <= 340
    assert optlib.minimize(Logged(1), max_evals=340, **call).to_dict() == r.to_dict()


def test_a_method_without_a_schedule_ends_as_if_it_had_had_the_larger_budget(path):
    for budget in (230, 600):
        r = optlib.minimize(Logged(), BOX, "jDE", max_evals=budget, journal=path, seed=1)
    np.testing.assert_equal(dict(r), dict(optlib.minimize(Logged(), BOX, "jDE", max_evals=600, seed=1)))


def test_narrower_bounds_start_from_the_known_points_inside_them(path):
    optlib.minimize(Logged(), BOX, max_evals=200, journal=path, seed=1)
    r = optlib.minimize(f := Logged(), [(2, 5)] * 2, max_evals=300, journal=path, seed=1)
    assert min(map(min, [*f.calls, r.x])) >= 2 and r.nfev <= 300


def test_a_last_line_cut_anywhere_is_mended(path):
    call = {"bounds": BOX, "method": optlib.algorithm("jDE", population=4), "max_evals": 6, "seed": 1}
    optlib.minimize(Logged(), journal=path, **call)
    whole = path.read_bytes()
    last = whole.rindex(b"\n", 0, -1)
    first = whole.index(b"\n") + 1
    for length in [0, first, first + 30, *range(last, len(whole), 7), len(whole) - 2, len(whole) - 1]:
        path.write_bytes(whole[:length])
        r = optlib.minimize(f := Logged(), journal=path, **call)
        rows = whole[:length].count(b"minimize")
        assert len(f.calls) == 6 - rows + bool(rows)
        assert len(pd.read_csv(path).dropna(subset="run_goal")) == r.nfev == 6


@pytest.mark.parametrize(
    "saved",
    [
        {"sep": ";", "decimal": ","},
        {"lineterminator": "\r\n", "quoting": 1},
        {"sep": "\t", "encoding": "utf-16"},
    ],
)
def test_a_journal_that_a_spreadsheet_saved_again_goes_on(path, saved):
    with pytest.raises(Killed):
        optlib.minimize(f := Logged(50), NAMED, "jDE", max_evals=130, journal=path, seed=1)
    table = pd.read_csv(path, converters={"k": float, "value": float}, keep_default_na=False)
    table.replace({"True": "TRUE", "2.0": "2"}).to_csv(path, index=False, **{"encoding": "utf-8-sig"} | saved)
    r = optlib.minimize(g := Logged(), NAMED, "jDE", max_evals=130, journal=path, seed=1)
    assert (len(g.calls), r.evaluations.k.tolist()) == (81, [call[0] for call in new_calls(f, g)])


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.sort_values("value").to_csv(index=False),
        lambda table: table.to_csv(),
        lambda table: table.assign(eval_seconds="1.5e-05").to_csv(index=False, sep=";", decimal=","),
        lambda table: table.rename(columns=str.upper).to_csv(index=False),
        lambda table: table[table.columns[::-1]].assign(notes="two\nlines").to_csv(index=False),
        lambda table: "My run\n\n" + table.to_csv(index=False, decimal=",") + ",,,\n",
        lambda table: "sep=;\n" + table.to_csv(index=False, sep=";").rstrip(),
    ],
)
def test_a_journal_that_was_sorted_or_annotated_makes_the_same_run(path, edit):
    call = {"bounds": BOX, "max_evals": 130, "seed": 1, "constraints": np.sum}
    exact = ["x0", "x1", "value", "constraint_0"]
    with pytest.raises(Killed):
        optlib.minimize(f := Logged(50), journal=path, **call)
    path.write_text(before := edit(pd.read_csv(path, converters=dict.fromkeys(exact, float))))
    r = optlib.minimize(g := Logged(), journal=path, **call)
    optlib.minimize(whole := Logged(), **call)
    assert new_calls(f, g) == whole.calls == list(zip(r.evaluations.x0, r.evaluations.x1, strict=True))
    assert path.read_text().startswith(before)
    assert optlib.minimize(Logged(1), journal=path, **call).fun == r.fun


def test_a_rounded_journal_goes_on_from_its_best_rows_and_says_so(path):
    with pytest.raises(Killed):
        optlib.minimize(Logged(90), BOX, "L-SHADE", max_evals=130, journal=path)
    (table := pd.read_csv(path)).to_csv(path, index=False, float_format="%.9G")
    r = optlib.minimize(f := Logged(), BOX, "L-SHADE", max_evals=130, journal=path)
    assert len(f.calls) == 41 and r.fun <= table.value.min() + 1e-8
    assert "began anew from the best of the journal's first 90 rows" in r.message


def test_accents_that_were_saved_as_signs_of_their_own_are_the_same_names(path):
    call = {"bounds": {"métal": Categorical(["doré", "fer"])}, "journal": path}
    optlib.minimize(lambda v: -len(v["métal"]), **call)
    path.write_text(unicodedata.normalize("NFD", path.read_text("utf-8")), "utf-8")
    assert optlib.minimize(lambda v: -len(v["métal"]), **call).x == {"métal": "doré"}


def test_negative_numbers_among_the_categories_stay_numbers(path):
    optlib.minimize(lambda v: v["spin"], {"spin": Categorical([-1, 0, 1])}, journal=path)
    assert set(pd.read_csv(path).spin) == {-1, 0, 1}


@pytest.mark.parametrize("noisy", [False, True])
def test_constraints_are_kept_where_one_of_them_holds_points_back(path, noisy):
    both = [NonlinearConstraint(lambda x: x[0], 0, np.inf, keep_feasible=True), lambda x: 2 - x[1]]
    r = optlib.minimize(np.sum, BOX, constraints=both, max_evals=800, noisy=noisy, journal=path, seed=1)
    rows = r.evaluations
    assert (rows.constraint_0 == -rows.x0).all() and (rows.constraint_1 == 2 - rows.x1).all()
    assert r.constraint_values.tolist() == [-r.x[0], 2 - r.x[1]] and r.x[1] >= 2


@pytest.mark.parametrize(
    ("spoil", "options", "said"),
    [
        (bytes, {"bounds": [(0, 1)] * 3}, "other variables: it has x0, x1, and this run has x0, x1, x2"),
        (bytes, {"constraints": np.sum}, "it has no constraints"),
        (lambda data: b"my precious notes", {}, "is not a journal"),
        (lambda data: b"a,b\n1,2", {}, "is not a journal"),
        (lambda data: data[:30], {}, "is not a journal"),
        (lambda data: data.replace(data.splitlines()[1], b""), {}, "has lost its run_settings"),
        (lambda data: data.replace(b",ok,", b",", 1), {}, "line 2: this is not a whole row"),
        (lambda data: data.replace(b"\n", b"\nx", 1), {}, "line 2: x0 'x.*' is not a number"),
        (lambda data: data + data.splitlines()[3], {}, "line 82: another row has this eval_number"),
        (lambda data: data.replace(b"run_stage", b"stage"), {}, "has lost its column run_stage"),
        (bytes, {"bounds": {"value": (0, 1)}}, "variable called 'value'"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(path, spoil, options, said):
    optlib.minimize(Logged(), BOX, max_evals=80, journal=path)
    path.write_bytes(before := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=said):
        optlib.minimize(Logged(0), **{"bounds": BOX, "journal": path} | options)
    assert path.read_bytes() == before


def test_failures_are_kept_even_before_the_number_of_constraints_is_known(path):
    def shaky(x):
        return 1 / (len(calls.append(x) or calls) > 3)

    calls, call = [], {"constraints": lambda x: x, "catch": ArithmeticError, "max_evals": 80, "seed": 1}
    optlib.minimize(shaky, BOX, journal=path, **call)
    r = optlib.minimize(shaky, BOX, journal=path, **call)
    table = pd.read_csv(path)
    assert table.status.tolist() == ["error"] * 3 + ["ok"] * 77
    assert table.constraint_1.isna().sum() == table.value.isna().sum() == 3
    assert (r.failures, r.first_failure) == ({"error": 3}, "ZeroDivisionError: division by zero")


@pytest.mark.slow
def test_a_journal_is_refused_while_another_process_holds_it_and_free_once_that_is_killed(path):
    script = f"""
import itertools, time, optlib
count = itertools.count()
def f(x):
    if next(count) == 25:
        print(flush=True)
        time.sleep(600)
    return x @ x
optlib.minimize(f, {BOX}, max_evals=90, journal={str(path)!r})
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            with pytest.raises(RuntimeError, match="in use by another run"):
                optlib.minimize(Logged(0), BOX, journal=path)
        finally:
            other.kill()
    calls = []
    r = optlib.minimize(lambda x: calls.append(x) or x @ x, BOX, max_evals=90, journal=path)
    assert r.nfev == len(calls) + 24 == 90
