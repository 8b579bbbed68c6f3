"""Results as people store them. Throughout, A's runs ended at 1 and 2, and B's at 4 and 6."""

import re
from pathlib import Path

import openpyxl
import pytest

from optlib import analysis
from optlib._results import text
from optlib.analysis import _curves

A, BOTH = {"A": (2, 1.5)}, {"A": (2, 1.5), "B": (2, 5)}
NAMED = "--algorithm A --problem f --dim 2"
LOG = "algorithm,problem,dim,evaluations,fitness\nA,f,2,10,9\nA,f,2,20,1\nA,f,2,10,8\nA,f,2,20,2\n"
MEASURES = "algorithm,problem,dim,indicator,value\n" + "".join(
    f"A,f,2,error,{error}\nA,f,2,time,{time}\n" for error, time in ((1, 300), (2, 500))
)
CODED = "algorithm,problem,dim,fitness\n0,7,2,1\n0,7,2,2\n1,7,2,4\n1,7,2,6\n"
FAILED = "algorithm,problem,dim,run,fitness\nA,f,2,1,1\nA,f,2,2,n/a\nA,f,2,3,2\n"


def matrix(rows, finals=(1, 2), last=()):
    lines = [[final + rows - 1 - row for final in finals] for row in range(rows)] + [last] * bool(last)
    return "".join(" ".join(f"{value:.6e}" for value in line) + "\n" for line in lines)


#: A file's name and text, the options that it needs, and the runs and mean of each algorithm.
LAYOUTS = {
    "cec": ("A_1_10.txt", matrix(14), "", A),
    "matrix": ("m.txt", matrix(3), f"--layout matrix {NAMED}", A),
    "log": ("log.csv", LOG, "--layout log", A),
    "measures": ("m.csv", MEASURES, "--where indicator=error", A),
    "series": ("s.csv", ",0\n0,1\n1,2\n", NAMED, A),
    "spaced series": ("s.csv", ", 0,\n0, 1,\n1, 2,\n", NAMED, A),
    "line": ("l.txt", "1 2\n", f"--layout line {NAMED}", A),
    "named lines": ("l.txt", "A 1 2\nB 4 6\n", "--layout line", BOTH),
    "wide": ("w.csv", "Final errors\nproblem,dim,A,B\nf,2,1,4\nf,2,2,6\n", "--layout wide", BOTH),
    "wide by problem": ("A.csv", "F1\n1\n2\n", "--layout wide", A),
    "wide with a name": ("w.csv", "Name,A,B\nf,1,4\n,2,6\n", "--layout wide", BOTH),
    "wide with times": ("w.csv", "A,A_time,B,note\n1,30,4,ok\n2,50,6,ok\n", "--layout wide", BOTH),
    "lines with colons": ("l.txt", "Run 1: 1.0\nRun 2: 2.0\n", f"--layout line {NAMED}", A),
    "log without a counter": ("A.csv", "best\n9\n5\n1\n8\n4\n2\n", "--layout log", A),
    "log of improvements": ("A.csv", "evals,best\n3,9\n20,1\n5,8\n25,2\n", "--layout log", A),
    "shuffled log": ("A.csv", "run,gen,best\n1,2,1\n2,2,2\n1,1,9\n2,1,8\n", "--layout log", A),
    "numbered line": ("l.txt", "1 1.0\n2 2.0\n", f"--layout line {NAMED}", A),
    "coded": ("c.csv", CODED, "--rename 0=A --rename 1=B", BOTH),
    "failed": ("f.csv", FAILED, "--skip-failed", A),
}  # fmt: skip
SAVINGS = {
    "plain": str.encode,
    "crlf with a mark": lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "utf-16": lambda t: t.encode("utf-16"),
    "no last line end": lambda t: t.rstrip().encode(),
    "empty lines": lambda t: f"\n{t}\n\n".encode(),
    "tabs": lambda t: re.sub(r",|(?<=[\dAB]) ", "\t", t).encode(),
    "decimal commas": lambda t: re.sub(r",|(?<=[\dAB]) ", ";", t).replace(".", ",").encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_however_it_was_saved(summary, layout, saving):
    name, content, options, expected = LAYOUTS[layout]
    assert summary({name: SAVINGS[saving](content)}, f"{name} {options}") == expected


@pytest.mark.parametrize(
    ("layout", "given", "advice"),
    [
        ("matrix", NAMED, "--layout matrix"),
        ("matrix", f"{NAMED} --column fitness=1", "--layout matrix"),
        ("log", "", "--layout log"),
        ("log", "--column fitness=5", "--layout log"),
        ("measures", "", "--where indicator=error"),
        ("measures", "--column run=none", "--where indicator=error"),
        ("line", NAMED, "--layout line"),
        ("wide", "", "--layout wide"),
        ("failed", "", "--skip-failed"),
    ],
)
def test_the_refusal_names_the_option(summary, layout, given, advice):
    name, content, *_ = LAYOUTS[layout]
    assert advice in summary({name: content}, f"{name} {given}")


@pytest.mark.parametrize(("rows", "runs", "last"), [(14, 51, None), (16, 30, None), (16, 30, 200_000)])
def test_the_competitions_matrices(tmp_path, rows, runs, last):
    finals = range(1, runs + 1)
    (tmp_path / "my_new_DE_11_10.txt").write_text(matrix(rows, finals, [last] * runs if last else ()))
    results = analysis.read(tmp_path)
    assert (results.algorithms, results.problems, results.dims) == (["my_new_DE"], ["F11"], [10])
    assert results.runs.fitness.tolist() == list(finals)
    assert (results.runs.evaluations == last).all() or not last
    curve = _curves.best_so_far(results, "my_new_DE", "F11", 10)
    assert curve.values[0].tolist() == list(range(rows, 0, -1))
    assert curve.evaluations[-1] == (100_000 if rows == 14 else last or 1_000_000)


def test_fields_in_paths_from_a_folder_or_a_pattern(summary):
    files = {"all/A/f-d2.csv": "fitness\n1\n2\n", "all/B/f-d2.csv": "fitness\n4\n6\n"}
    for given in ("all", "all/*/*.csv"):
        assert summary(files, f"{given} --names {{algorithm}}/{{problem}}-d{{dim}}.csv") == BOTH


def test_where_says_what_it_leaves_out(summary, caplog):
    assert summary({"m.csv": MEASURES + "A,f,2,Error,9\n"}, "m.csv --where indicator=error") == A
    assert "whose indicator is 'time', 'Error'" in caplog.text


def test_a_repeated_algorithm_does_not_pool_files(summary):
    files = {"a.csv": "fitness\n1\n2\n", "b.csv": "fitness\n4\n6\n"}
    assert "--names" in summary(files, "a.csv b.csv --algorithm A --algorithm B --problem f --dim 2")


def test_errors_are_not_ranked_against_fitness_unawares(summary):
    files = {"A_1_10.txt": matrix(14), "b.csv": "algorithm,problem,dim,fitness\nB,F1,10,4\nB,F1,10,6\n"}
    assert "--values error" in summary(files, ".")
    assert summary(files, ". --values error") == BOTH


def test_beside_our_own_runs_the_minimum_is_added_to_errors_and_their_curves(tmp_path):
    ours = Path(__file__).parents[2] / "results" / "raw" / "de-pso-d10.csv"
    (tmp_path / "A_1_10.txt").write_text(matrix(14))
    results = analysis.read([ours, tmp_path], analysis.Layout(rename={"F1": "egg_holder"}))
    minimum = -8291.240067525
    assert results.samples["A", "egg_holder", 10].values.tolist() == [minimum + 1, minimum + 2]
    assert results.histories["A", "egg_holder", 10][1].values[0] == minimum + 14


def test_a_western_code_page_is_read_and_the_guess_stated(summary, caplog):
    content = "algorithm,problem,dim,fitness\nÉvolution,sphère,2,1\nÉvolution,sphère,2,2\n"
    assert summary({"w.csv": content.encode("cp1252")}, "w.csv") == {"Évolution": (2, 1.5)}
    assert "cp1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "page"), [("Дифференциальная эволюция", "cp1251"), ("差分进化算法", "gb18030")]
)
def test_another_code_page_is_read_and_the_option_outranks_the_guess(summary, caplog, name, page):
    files = {"o.csv": f"algorithm,problem,dim,fitness\n{name},f,2,1\n{name},f,2,2\n".encode(page)}
    assert summary(files, "o.csv") == {name: (2, 1.5)}
    assert f"read as {page}" in caplog.text
    assert summary(files, "o.csv --encoding latin-1") == {name.encode(page).decode("latin-1"): (2, 1.5)}


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([["Method", "Function", "D", "Best"], ["A", "f", 2, 1], ["A", "f", 2, 2.0], [],
          ["B", "f", 2, 4], ["B", "f", 2, "6"]], ""),
        ([["problem", "A", "B"], ["f", 1, 4], [None, 2, 6]], "--layout wide"),
    ],
)  # fmt: skip
def test_a_workbook_with_a_title_empty_rows_and_notes(summary, tmp_path, rows, options):
    book = openpyxl.Workbook()
    for row in [["Results of May"], [], *rows]:
        book.active.append([None, *row])
    book.create_sheet("Notes").append(["Ask about the budget"])
    book.save(tmp_path / "runs.xlsx")
    assert summary({}, f"runs.xlsx {options}") == BOTH


def test_sizes_past_the_limits_are_refused(summary, monkeypatch):
    assert "over the limit" in summary({"line.csv": b"1," * (text.MAX_LINE_BYTES // 2 + 10**6)}, "line.csv")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 50)
    assert "over the limit" in summary({"log.csv": LOG}, "log.csv --layout log")


def means(folder, files, **layout):
    for name, content in files.items():
        (folder / name).write_text(content)
    table = analysis.read(folder, analysis.Layout(**layout)).summary
    return {(row.algorithm, row.problem): row.mean for row in table.itertuples()}


@pytest.mark.parametrize("problems", [("F1", "F2"), ("pump", "valve")])
def test_a_file_for_each_algorithm_and_a_column_for_each_problem(tmp_path, problems):
    head = ",".join(problems)
    files = {"A_best.csv": f"{head}\n1,100\n2,300\n", "B_best.csv": f"{head}\n4,500\n6,700\n"}
    one, two = problems
    expected = {("A", one): 1.5, ("B", one): 5, ("A", two): 200, ("B", two): 600}
    assert means(tmp_path, files, shape="wide", names="{algorithm}_best.csv", dim=10) == expected


FUNCTION_ROWS = "900,1000,1100\n3,1,2\n40,50,90\n"


@pytest.mark.parametrize(
    "content",
    [
        FUNCTION_ROWS,
        ",0,1,2\n1,900,1000,1100\n2,3,1,2\n3,40,50,90\n",
        "F1 900 1100\nF2: 3 1 2\nF3 60\n",
        "No,1,2\n1,900,1100\n2,1.5,2.5\n3,50,70\n",
    ],
)
def test_a_row_for_each_problem_and_a_column_for_each_run(tmp_path, content):
    expected = {("A", "F1"): 1000, ("A", "F2"): 2, ("A", "F3"): 60}
    assert means(tmp_path, {"r.csv": content}, shape="line", algorithm="A", dim=10) == expected


@pytest.mark.parametrize(
    ("content", "given", "advised"),
    [
        (FUNCTION_ROWS, "--algorithm A --dim 10", ["line"]),
        (FUNCTION_ROWS, "--algorithm A --dim 10 --layout matrix", ["line"]),
        (FUNCTION_ROWS, f"{NAMED} --layout line", []),
        (matrix(3), NAMED, ["matrix"]),
        (matrix(3), "--layout line", ["matrix"]),
        ("r1,r2\n9,8\n1,2\n", NAMED, ["matrix"]),
        ("9,5,1\n8,6,2\n9,7,3\n", "--layout matrix", []),
        ("1.5 2.5 3.5\n", f"{NAMED} --column fitness=1", ["line", "runs"]),
        ("A,f,2,1,1.5\nA,f,2,2,2.5\n", "", []),
        ("A,f,2,1,1.5\nA,f,2,2,2.5\n", "--layout line", []),
        ("f 9 8\ng 1 2\n", "--layout matrix", ["line"]),
        ("F1,F2\n1,100\n2,300\n", "--layout line", ["wide"]),
        (",DE,PSO\n0,1.5,4\n1,2.5,6\n", "--layout matrix", ["wide"]),
        ("function,run1,run2\nf,1,2\n", "--layout wide", ["line"]),
        ("gen,DE,PSO\n1,9,8\n2,5,6\n3,1,4\n", "--layout matrix", []),
        ("evals,A\n10,9\n20,1\n10,8\n20,2\n", "--layout wide", []),
        ("9\n5\n1\n", "", ["matrix", "line"]),
        ("9 5 3 1\n8 6 2 2\n7 7 7 3\n", "--layout line", []),
        (matrix(16, last=(9000, 9000)), "", []),
        ("best\n9\n4\n7\n3\n5\n1\n2\n", "--layout log", []),
        ("run,gen,best\n1,1,9\n2,1,8\n1,2,1\n2,2,2\n", f"{NAMED} --column run=none", ["log", "runs"]),
        ("A,1,oops,4\n", "--layout line", []),
        ("Name,Stat,A,B\nF1,Mean,1,4\nF1,Std,2,6\n", "--layout wide", []),
        ("A,B\n" + "".join(f"{20 - i},{30 - i}\n" for i in range(15)), "--layout wide", []),
        ("10 9\n20 1\n10 8\n20 2\n", f"{NAMED} --column fitness=2", ["log", "runs"]),
        ("evals,best\n100,1\n100,3\n100,2\n", f"{NAMED} --layout log", []),
    ],
)
def test_a_refusal_advises_no_layout_that_would_misread_the_file(summary, content, given, advised):
    said = summary({"r.csv": content}, f"r.csv {given}")
    assert said.startswith("optlib: r.csv")
    assert re.findall(r"--layout (\w+)", said) == advised


@pytest.mark.parametrize(
    "option",
    [
        "--layout wide", "--layout matrix", "--layout line", "--algorithm C", "--problem g", "--dim 3",
        "--names {algorithm}.csv", "--sheet One", "--keep-short", "--column seed=s", "--where colour=red",
        "--where dim=3", "--rename C=D", "--column step=dim",
    ],
)  # fmt: skip
def test_an_option_that_would_be_ignored_is_refused(summary, option):
    said = summary({"c.csv": CODED}, f"c.csv {option}")
    assert said.startswith("optlib: ") and option.split()[0] in said


def test_printed_lists_and_arrays(summary):
    assert summary({"l.txt": "[np.float64(1.0), np.float64(2.0)]\n"}, f"l.txt --layout line {NAMED}") == A
    assert summary({"m.txt": "[[9. 8.]\n [1. 2.]]\n"}, f"m.txt --layout matrix {NAMED}") == A


def test_names_that_look_like_numbers_or_fields_stay_names(summary):
    numbers = "algorithm,problem,dim,run,fitness\n0.10,f,2,1,1\n0.1,f,2,1,3\n007,f,2,1,4\n"
    assert summary({"r.csv": numbers}, "r.csv") == {"0.10": (1, 1), "0.1": (1, 3), "007": (1, 4)}
    assert list(summary({"r.csv": "A,B,C,D,E,F\n1,2,3,4,5,7\n"}, "r.csv --layout wide")) == list("ABCDEF")
    assert list(summary({"r.csv": "problem,0.5,0.9\nf,1,4\n"}, "r.csv --layout wide")) == ["0.5", "0.9"]


def test_files_that_only_share_a_name_are_not_pooled(summary):
    files = {"A/r.csv": "1\n2\n", "B/r.csv": "4\n6\n"}
    assert "--names" in summary(files, "A B --layout line")
    assert summary(files, "A B --layout line --names {algorithm}/r.csv") == BOTH


def test_no_option_is_advised_that_would_make_a_run_of_a_row_of_means(summary):
    said = summary({"r.csv": "Run,A,B\n1,1,4\n2,2,6\nMean,1.5,5\n"}, "r.csv --layout wide")
    assert "line 4: Run 'Mean'" in said and "--" not in said


def test_a_column_of_crashes_is_not_passed_over(summary):
    assert "'crash' is not a number" in summary({"r.csv": "A,B\n1,crash\n"}, "r.csv --layout wide")


@pytest.mark.parametrize("layout", ["wide", "log"])
def test_a_file_that_is_passed_over_does_not_use_the_layout(summary, layout):
    files = {"runs.csv": FAILED.replace("n/a", "3"), "readme.txt": "Runs of May\n"}
    assert f"--layout {layout} fits nothing" in summary(files, f". --layout {layout}")


@pytest.mark.parametrize("names", ["results.csv", "{algoritm}.csv", "{algorithm}-{colour}.csv"])
def test_names_needs_known_fields(summary, names):
    assert "needs fields among {algorithm}" in summary({"c.csv": CODED}, f"c.csv --names {names}")


@pytest.mark.parametrize("comment", ["# note", "# made, today"])
def test_a_comment_below_the_header_is_not_the_header(summary, comment):
    assert summary({"w.csv": f"A,B\n{comment}\n1,4\n2,6\n"}, "w.csv --layout wide") == BOTH


def test_a_file_of_comments_has_no_runs(summary):
    assert "holds no runs" in summary({"l.txt": "# 1.5\t2.5\t3.5\n"}, "l.txt --layout line")


@pytest.mark.parametrize(("separator", "mark"), [(" ", "."), (",", "."), (";", ",")])
def test_a_line_of_thousands_of_runs(summary, separator, mark):
    line = separator.join(["A", *(f"{run}{mark}5" for run in range(2000))])
    assert summary({"l.txt": line}, "l.txt --layout line") == {"A": (2000, 1000)}


@pytest.mark.parametrize(
    ("files", "given", "expected"),
    [
        ({"A.txt": "100 9 8\n500 5 4\n900 1 2\n"}, "A.txt --layout matrix", A),
        ({"A.csv": "Dimension,10\nn,fitness\n7,1\n5,2\n"}, f"A.csv {NAMED}", A),
        ({"A.txt": "1,0\n2,0\n"}, "A.txt --layout line --decimal ,", A),
        ({"A.txt": "9,5 8,5\n1,0 2,0\n"}, "A.txt --layout matrix", A),
        ({"w.csv": "A,B\n1,4\n2,6\n"}, "w.csv --layout wide --where algorithm=A", A),
        ({"A_r.txt": "1 2\n", "n.xlsx": b"PK\x03\x04"}, ". --layout line --names {algorithm}_r", A),
    ],
)
def test_less_usual_files_and_options(summary, files, given, expected):
    assert summary(files, given) == expected


@pytest.mark.parametrize(
    ("files", "given", "said"),
    [
        ({"README.txt": "Runs of May\n", "m.txt": matrix(3)}, ".", "--layout matrix"),
        ({"r.txt": "1 2\n"}, "r.txt --layout line --names {algorithm}.csv", "does not fit --names"),
        ({"r.mat": bytes(range(256))}, "r.mat", "binary file"),
        ({"r.dat": "evaluations raw_y\n1 9\n"}, "r.dat", "a logger's data file"),
        ({"r.json": '{"scenarios": [1'}, "r.json", "not valid JSON"),
        ({"r.info": "suite = 'bbob-biobj', indicator = 'hyp'\n"}, "r.info", "one objective"),
        ({"r.txt": "run best\n1 1.5\n2\n"}, f"r.txt {NAMED}", "line 3: the row has 1 cells"),
        ({"r.csv": "fitness\nn/a\n"}, f"r.csv {NAMED} --skip-failed", "every run failed"),
        ({}, "*.csv", "no file matches"),
    ],
)
def test_less_usual_refusals(summary, files, given, said):
    assert said in summary(files, given)


@pytest.mark.parametrize("corner", ["problem", ""])
def test_a_first_row_with_a_gap_is_not_the_header(summary, corner):
    files = {"w.csv": f"{corner},A,B\nf1,,4\nf1,1,6\nf1,2,5\n"}
    assert summary(files, "w.csv --layout wide") == {"A": (2, 1.5), "B": (3, 5)}


def test_a_folders_miniature_is_not_read_beside_its_full_run(summary):
    rows = "algorithm,problem,dim,run,fitness\nA,f,2,1,{}\n".format
    assert summary({"quick/results/raw/s-d2.csv": rows(9)}, ".") == {"A": (1, 9)}
    assert summary({"results/raw/s-d2.csv": rows(1)}, ".") == {"A": (1, 1)}
