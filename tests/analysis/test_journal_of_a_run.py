"""`analysis.Journal` says of a file what the run that wrote it says of itself."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import optlib
from optlib import Categorical, Integer, Real
from optlib.analysis import Journal

BOX = [(-5, 5)] * 2
PIPE = {"k": Real(1e-3, 1e3, log=True), "n": Integer(1, 8), "size": Categorical([100, 9, 25], ordered=True)}


def bowl(x):
    return ((x - 1) ** 2).sum()


def pipe(v):
    return math.log(v["k"]) ** 2 + v["n"] + abs(v["size"] - 10)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def drawn(figure, label, panel=0):
    figure.savefig(io.BytesIO())
    return next(line for line in figure.axes[panel].lines if line.get_label() == label)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("constraints", [(), lambda x: x[0] - x[1] + 1, lambda x: x @ x + 1])
def test_the_best_row_is_the_runs_result(path, maximize, constraints):
    options = {"maximize": maximize, "constraints": constraints, "max_evals": 200, "seed": 1}
    r = optlib.minimize(bowl, BOX, journal=path, **options)
    run = Journal(path)
    assert run.best[["x0", "x1", "value"]].tolist() == [*r.x, r.fun]
    assert run.feasible.any() == r.success
    if r.success:
        curve = drawn(run.plot_convergence(), "best so far").get_ydata()
        assert curve[-1] == r.fun and set(r.history[~np.isnan(r.history)]) <= set(curve)


def test_a_noisy_run_has_its_winners_mean_once_it_has_come_to_it(path):
    rng = np.random.default_rng(1)
    r = optlib.minimize(
        lambda x: bowl(x) + rng.normal(), BOX, noisy=True, max_evals=400, journal=path, seed=1
    )
    run = Journal(path)
    assert run.best[["x0", "x1"]].tolist() == r.x.tolist()
    assert (run.best["value"], run.repeats.value.sem()) == pytest.approx((r.fun, r.fun_stderr), rel=1e-12)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:310]))
    assert Journal(path).noisy and Journal(path).repeats.empty


def test_each_variable_keeps_its_scale_its_order_and_its_limits(path):
    optlib.minimize(pipe, PIPE, max_evals=600, journal=path, seed=1)
    run = Journal(path)
    k, n, size = run.plot_variables().axes
    assert (k.get_xscale(), n.get_xscale()) == ("log", "linear")
    assert [label.get_text() for label in size.get_xticklabels()] == ["100", "9", "25"]
    table = run.point_table()
    assert table["Value"].tolist() == [pytest.approx(1, abs=0.01), 1, "9"]
    assert table["On a limit"].tolist() == ["", "lower", ""]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_active_constraints_are_those_that_hold_the_point_back(path, unit):
    # The nearest point to (1, 1) with x0 ≤ 0 and x1 = 2 is (0, 2), which x0 ≥ −0.1 does not touch.
    equal = NonlinearConstraint(lambda x: x[1] / 100, 0.02, 0.02)
    constraints = [lambda x: unit * x[0], lambda x: unit * (-0.1 - x[0]), equal]
    optlib.minimize(bowl, BOX, "auto", constraints=constraints, max_evals=1000, journal=path, seed=1)
    table, rows = Journal(path).constraint_table(), pd.read_csv(path)
    assert table["State"].tolist() == ["active", "slack", "active", "active"]
    assert table["Points that broke it"].iloc[0] == (rows.x0 > 0).sum()


def test_failures_are_counted_by_their_cause(path):
    def fragile(x):
        return {}["mesh"] if x[0] < -2 else math.nan if x[0] > 3 else bowl(x)

    r = optlib.minimize(fragile, BOX, catch=KeyError, max_evals=100, journal=path, seed=1)
    x, run = r.evaluations.x0, Journal(path)
    table = run.failure_table().set_index("Cause")
    assert table.loc["KeyError"].tolist() == ["error", sum(x < -2), np.argmax(x < -2) + 1, "'mesh'"]
    assert table.loc["NaN", "Calls"] == sum(x > 3)
    assert drawn(run.plot_variables(), "failed").get_xdata().tolist() == x[(x < -2) | (x > 3)].tolist()


@pytest.mark.parametrize("value", [0.0, -3.0, math.inf, -math.inf, math.nan, 1e308, 5e-324])
@pytest.mark.parametrize("budget", [1, 30])
def test_any_value_can_be_drawn(path, value, budget):
    optlib.minimize(
        lambda x: value if x[0] > 0 else 2.0, BOX[:1], x0=[1], max_evals=budget, journal=path, seed=1
    )
    run = Journal(path)
    label = "failed" if math.isnan(value) else "best"
    assert len(drawn(run.plot_convergence(), label).get_xdata())
    assert (run.best is None) == (math.isnan(value) and budget == 1)


def test_a_journal_that_is_being_written_is_read_to_its_last_whole_row_and_left_alone(path):
    counts = []
    optlib.minimize(
        bowl,
        BOX,
        max_evals=90,
        journal=path,
        callback=lambda r: counts.append(len(Journal(path).evaluations) - r.nfev),
    )
    assert counts and not any(counts)
    path.write_bytes(cut := path.read_bytes()[:-12])
    assert len(Journal(path).evaluations) == 89 and path.read_bytes() == cut


def test_a_journal_that_was_sorted_still_has_its_order(path):
    r = optlib.minimize(pipe, PIPE, max_evals=100, journal=path, seed=1)
    r.evaluations.sort_values("value").to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    run = Journal(path)
    assert run.evaluations.k.tolist() == r.evaluations.k.tolist()
    assert run.point_table()["Value"].to_dict() == r.x | {"size": str(r.x["size"])}


def test_labels_that_look_like_numbers_stay_apart(path):
    codes = ["7", "007", "7.0"]
    r = optlib.minimize(lambda v: -len(v["code"]), {"code": Categorical(codes)}, journal=path, seed=1)
    assert set(Journal(path).evaluations.code) == set(r.evaluations.code) == set(codes)


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda rows: rows.rename(columns={"k": "Rate"}), "has lost its column k"),
        (lambda rows: rows.drop(columns="k"), "has lost its column k"),
        (lambda rows: rows[1:], "has lost its run_settings: put back its first row"),
    ],
)
def test_a_lost_column_or_first_row_is_named(path, edit, said):
    rows = optlib.minimize(pipe, PIPE, max_evals=100, journal=path, seed=1).evaluations
    edit(rows).to_csv(path, index=False)
    with pytest.raises(ValueError, match=said):
        Journal(path)


def test_the_best_point_lies_within_the_latest_limits(path):
    optlib.minimize(bowl, BOX, max_evals=200, journal=path, seed=1)
    r = optlib.minimize(bowl, [(2, 5)] * 2, max_evals=300, journal=path, seed=1)
    assert Journal(path).best["value"] == r.fun > r.evaluations.value.min()
