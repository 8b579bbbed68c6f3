"""What a file or the user must say before a winner can be named."""

import numpy as np
import pytest

from optlib import analysis
from optlib._cli.main import main

LOW, HIGH = np.arange(1.0, 9), np.arange(11.0, 19)


@pytest.fixture
def read(tmp_path):
    """Reads A's low values and B's high ones, with one more column that says something of each side."""

    def read(value="fitness", column="note", cells=("x", "x"), unit=1.0, **layout):
        lines = [f"algorithm,problem,dim,run,{value},{column}"]
        for name, values, cell in zip("AB", (LOW, HIGH), cells, strict=True):
            lines += [f"{name},f,2,{run},{unit * x},{cell}" for run, x in enumerate(values, 1)]
        (tmp_path / "r.csv").write_text("\n".join(lines))
        return analysis.read(tmp_path / "r.csv", analysis.Layout(**layout), quiet=True)

    return read


def winner(results):
    (test,) = analysis.compare(results, "A", "B")
    (best,) = results.best("f", 2)
    assert [best] == analysis.rank(results).leaders == [{"win": "A", "loss": "B"}[test.by_ranks]]
    return best


@pytest.mark.parametrize("name", ["score", "Best Score"])
def test_a_score_has_no_direction_until_one_is_given(read, name):
    with pytest.raises(ValueError, match="--maximize or --minimize"):
        read(name)
    assert (winner(read(name, maximize=True)), winner(read(name, minimize=True))) == ("B", "A")


def test_nor_has_a_lone_column_of_scores(summary):
    assert "--maximize or --minimize" in summary({"A.csv": "score\n1\n2\n"}, "A.csv --layout line")


def test_nor_has_a_score_that_where_chooses(read):
    with pytest.raises(ValueError, match="--maximize or --minimize"):
        read("value", "metric", ["accuracy"] * 2, where={"metric": "accuracy"})


@pytest.mark.parametrize(
    ("column", "cell", "best"),
    [
        ("direction", "maximize", "B"),
        ("Direction", "StudyDirection.MAXIMIZE", "B"),
        ("sense", "min", "A"),
        ("maximize", "TRUE", "B"),
        ("maximization", "0", "A"),
        ("is_minimize", "False", "B"),
    ],
)
def test_a_column_that_states_the_direction_is_obeyed(read, column, cell, best):
    assert winner(read("score", column, [cell] * 2)) == best


@pytest.mark.parametrize(
    ("cells", "layout", "said"),
    [
        (["max", "min"], {}, "higher elsewhere"),
        (["1", "1"], {}, "not understood"),
        (["min", "min"], {"maximize": True}, "--maximize applies to no run"),
        (["max", "max"], {"minimize": True}, "--minimize applies to no run"),
    ],
)
def test_or_else_the_file_is_refused(read, cells, layout, said):
    with pytest.raises(ValueError, match=said):
        read("fitness", "direction", cells, **layout)


@pytest.mark.parametrize("skip_failed", [False, True])
@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("feasible", ["false", "true"]),
        ("is_feasible", ["0", "1"]),
        ("infeasible", ["yes", "no"]),
        ("constraint violation", ["0.5", "0"]),
        ("status", ["Infeasible", "ok"]),
    ],
)
def test_infeasible_runs_rank_last(read, column, cells, skip_failed):
    assert winner(read("fitness", column, cells, skip_failed=skip_failed)) == "B"
    assert winner(read("fitness", column, cells[::-1], maximize=True)) == "A"


def test_a_logs_best_value_is_its_best_feasible_one(summary):
    log = "evals,best,feasible\n1,0,no\n2,1,yes\n3,0.5,no\n1,9,yes\n2,2,yes\n3,2,yes\n"
    assert summary({"A.csv": log}, "A.csv --layout log") == {"A": (2, 1.5)}


def test_run_numbers_make_pairs_only_on_request(read):
    assert not analysis.compare(read(), "A", "B")[0].test.paired
    assert analysis.compare(read(paired=True), "A", "B")[0].test.paired


def test_errors_on_an_unknown_function_have_no_floor(read):
    assert winner(read(unit=1e-12, values="error")) == "A"


def test_the_summary_says_that_budgets_are_unequal(read, tmp_path, capsys):
    read("fitness", "evaluations", [100_000, 100])
    assert main(["summary", str(tmp_path / "r.csv")]) == 0
    assert "A had 1,000 times the evaluations of B" in capsys.readouterr().err
