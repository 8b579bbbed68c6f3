"""Numbers that stand among the runs and are none: aborted runs, statistics, dimensions, checkpoints."""

import pytest

A = {"A": (3, 2.0)}
NAMED = "--algorithm A --problem f --dim 2"


def log(*runs, steps=(1, 50, 100), header="generation,error"):
    return header + "".join(
        f"\n{step},{value}" for run in runs for step, value in zip(steps, run, strict=False)
    )


@pytest.mark.parametrize(
    ("runs", "said"),
    [
        ([(900, 40, 1), (800, 60), (950, 30, 3)], "line 6: a run ends here, at step 50 of 100"),
        ([(900, 40, 1), (950, 30, 3), (800, 60)], "line 9: a run ends here"),
        ([(900, 40, 1), (60,), (950, 30, 3)], "line 5: a run ends here, at step 1 of 100"),
    ],
)
def test_an_aborted_run_in_a_log_is_refused_left_out_or_kept(summary, caplog, runs, said):
    files, given = {"l.csv": log(*runs)}, f"l.csv --layout log {NAMED}"
    assert said in summary(files, given)
    assert summary(files, f"{given} --skip-failed") == {"A": (2, 2)}
    assert "failed runs left out: 1 of A" in caplog.text
    assert summary(files, f"{given} --keep-short") == {"A": (3, pytest.approx(64 / 3))}


def test_an_aborted_run_with_a_number_is_refused_too(summary):
    text = "run,evals,best\n1,10,9\n2,10,8\n1,20,1\n"
    assert "line 3: a run ends here" in summary({"l.csv": text}, f"l.csv --layout log {NAMED}")


@pytest.mark.parametrize(
    ("text", "mean", "noted"),
    [
        (log((9, 5, 2), (9, 0), (9, 5, 4)), 2, False),
        (log((9, 5, 2), (9, 1), (9, 5, 3)), 2, True),
        (log((9, 5, 1), (9, 2), (9, 3)), 2, True),
        ("evals,best\n1,9\n90,1\n1,9\n40,2\n1,9\n90,3", 2, True),
    ],
    ids=["solved", "at a target", "most end early", "logged on improvement"],
)
def test_runs_that_end_early_by_rule_count(summary, caplog, text, mean, noted):
    assert summary({"l.csv": text}, f"l.csv --layout log {NAMED}") == {"A": (3, mean)}
    assert ("taken as finished" in caplog.text) == noted


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("Sphere,1,2,3,,2,1\n", "--layout line", "line 1: a value follows an empty cell"),
        ("Sphere,1,2,3,,2,1\n", "--layout line --skip-failed", "a value follows an empty cell"),
        ("1.5\n2\n4\n\n2.5\n1.32\n", "--layout line", "line 5: 2.5 is the mean"),
        ("fitness\n1\n2\n4\n\n2.33\n", "", "line 6: 2.33 is the mean"),
        ("A,B\n1,4\n2,5\n4,9\n,\n2.333,6\n", "--layout wide", "line 6: 6 is the mean"),
        ("9,8,7,,8\n1,2,6,,3\n", "--layout matrix", "a value follows an empty cell"),
        ("9 8 7 8\n5 4 3 4\n1 2 3 2\n", "--layout matrix", "the last column equals the mean"),
        ("9,8\n5,4\n1,2\n500,400\n", "--layout matrix --separator ,", "a run gets worse in row 4"),
        ("100,200,300\n9,5,1\n9,6,2\n9,7,3\n", "--layout matrix", "a column for each run"),
        ("A,10,1,2\n", "--layout line --column fitness=2", "--column fitness=2 fits nothing"),
        ("10,9,8\n10,1,2\n", "--layout matrix --column dim=1", "with no names or fields"),
        ("A,1,2,3\nB,,5,6\n", "--layout line", "line 2: a value follows an empty cell"),
        (
            "function,r1,r2\nf,1,2\ng,3,4\nTotal,4,6\n",
            "--layout line",
            "line 4: function 'Total' looks like a summary",
        ),
        ("A,1,2\n", "--layout line --column dim=7", "no column 7"),
    ],
)
def test_what_is_set_apart_or_pointed_at_is_not_read_as_runs(summary, text, options, said):
    assert said in summary({"r.csv": text}, f"r.csv {options} {NAMED}")


@pytest.mark.parametrize(
    ("text", "layout", "noted"),
    [
        ("1.5 2 4 2.5 1.32\n", "line", True),
        ("1.5 2 4 2.5\n", "line", False),
        ("0\n0\n0\n\n0\n0\n", "line", False),
    ],
)
def test_statistics_without_a_gap_may_be_chance_and_get_a_note(summary, caplog, text, layout, noted):
    assert summary({"r.txt": text}, f"r.txt --layout {layout} {NAMED}").keys() == {"A"}
    assert ("equals their mean" in caplog.text) == noted


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("f,10,1,2,3\n", "--layout line --column dim=2"),
        ("1,10,1,2,3\n", "--layout line --column problem=1 --column dim=2"),
        ("f,n,r1,r2,r3\nf,10,1,2,3\n", "--layout line --column dim=n"),
        ("function,dim,r1,r2,r3\nf,10,1,2,3\n", "--layout line"),
        ("function,dim,1,2,3\nf,10,1,2,3\n", "--layout line"),
        ("function,dim,r1,r2,r3,,best,mean,std\nf,10,1,2,3,,1,2,1\n", "--layout line"),
        ("seed,value\n77,1\n88,2\n99,3\n", "--layout line --dim 10"),
        ("r1,r2,r3,best,worst\n9,8,7,7,9\n1,2,3,1,3\n", "--layout matrix --dim 10"),
        ("9,8,7,0.25\n1,2,3,0.5\n", "--layout matrix --dim 10 --column step=4"),
        ("gen,r1,r2,r3,evals\n1,9,8,7,50\n2,1,2,3,100\n", "--layout matrix --dim 10"),
        ("r1,r2,r3,evals\n9,8,7,50\n1,2,3,100\n", "--layout matrix --dim 10"),
        ('function,dim,r1,r2,r3\n"long\nname",10,1,2,3\n', "--layout line"),
        ("A,77,1,2,3\n", "--layout line --column seed=2 --dim 10"),
        ("dim,A,time_s\n10,1,70\n10,2,90\n10,3,80\n", "--layout wide"),
    ],
)
def test_other_columns_are_not_runs(summary, text, options):
    assert summary({"r.csv": text}, f"r.csv {options} --algorithm A --where dim=10") == A
