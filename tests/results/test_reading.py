import argparse
import csv
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from optlib._cli.layout_options import add_layout_options, layout_from
from optlib._results.cells import protect, restore
from optlib._results.layout import Layout
from optlib._results.reading import read_files

OURS = "algorithm,problem,dim,run,seed,fitness,evaluations,time_ms\n"
HEAD = "algorithm,problem,dim,run,fitness,time_ms\n"
BODY = "DE,schwefel,10,1,1.5,0.5\nDE,schwefel,10,2,-2.25,7\nλ,mine,30,1,1e-09,12.5\n"
CLEAN = HEAD + BODY
RUNS = [
    ["DE", "schwefel", 10, 1, 1.5, 0.5],
    ["DE", "schwefel", 10, 2, -2.25, 7],
    ["λ", "mine", 30, 1, 1e-9, 12.5],
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SUPPLIED = {"algorithm": "A", "problem": "p", "dim": 2}
POSITIONS = {"algorithm": "1", "problem": "2", "dim": "3", "run": "4", "fitness": "5", "time_ms": "6"}


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads texts or bytes as the files a.csv, b.csv and so on."""
    monkeypatch.chdir(tmp_path)

    def read(*contents, **layout):
        paths = [f"{letter}.csv" for letter in "abc"[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            (tmp_path / path).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_results(paths, Layout(**layout))

    return read


def read_results(paths, layout=None):
    return read_files(paths, layout or Layout())["runs"]


def rows(frame):
    return frame[HEAD.strip().split(",")].to_numpy().tolist()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "greek code page": CLEAN.replace("algorithm", "Αποτελέσματα των αλγορίθμων\nalgorithm").encode("cp1253"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "aligned": "# " + CLEAN.replace(",", " \t ").replace("time_ms", "time (ms)"),
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in [HEAD.strip(), "---," * 5 + "---", *BODY.splitlines()]
    ),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "spreadsheet": "\ufeffResults, spring term;;;;;\n" + GERMAN.replace("λ", ";;;;;\nλ"),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after each cell": HEAD + BODY.replace("\n", ",\n"),
    "notes": 'Best fitness by algorithm and problem\nDimension,10\n"open\n\n' + CLEAN + "# done, at last\n",
    "joined": ("\ufeffTitle\n" + CLEAN).replace("λ", "\ufeffTitle\n" + HEAD + "λ"),
    "other names": "Strategy, Function, DIMENSION, Trial, best_fitness, runtime_ms\n" + BODY,
    "a note beside the table": CLEAN.replace("\n", ",note\n") + ",,,,,,see above\n",
    "wrapped header": CLEAN.replace("fitness", '"Best\nfitness"'),
    "R's row names": '"algorithm" "problem" "dim" "run" "fitness" "time_ms"\n'
    + "".join(f'"{i}" {line.replace(",", " ")}\n' for i, line in enumerate(BODY.splitlines(), 1)),
    "R's row names between commas": '"algorithm","problem","dim","run","fitness","time_ms"\n'
    + "".join(f'"{i}",{line}\n' for i, line in enumerate(BODY.splitlines(), 1)),
    "debris": CLEAN.replace("DE", "\x1b[32mDE\x1b[0m") + "\x1a",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_runs(read, form):
    assert rows(read(SAVED[form])) == RUNS


def test_columns_and_types(read):
    frame = read(CLEAN)
    assert list(frame) == [*OURS.strip().split(","), "source"]
    assert list(map(str, frame.dtypes.iloc[2:8])) == ["int64", "int64", "Int64"] + ["float64"] * 3
    assert frame.seed.isna().all() and frame.evaluations.isna().all()
    assert set(frame.source) == {"a.csv"}


def test_our_files_read_back_exactly_whatever_the_options(read, tmp_path):
    names = ["NA", "DE_1", "50% & more", "PSO #2", "λ", r"\input{x}", "=1+1", "007", "'=1", "'t", "#1", "%"]
    names += ['a,"b"', "a\nb", "-x", "nan", " x", "Mean"]
    rng = np.random.default_rng(0)
    values = [1.234, *(rng.normal(size=len(names) - 1) * 10.0 ** rng.integers(-300, 300, len(names) - 1))]
    with open(tmp_path / "ours.csv", "w", newline="", encoding="utf-8") as file:
        file.write(OURS)
        for name, value in zip(names, values, strict=True):
            csv.writer(file).writerow([protect(name), protect(name), 2, 1, 2**53 - 1, float(value), 100, 1.5])
    (tmp_path / "theirs.csv").write_text("1,5;x\n")
    layout = Layout({"fitness": "1"}, encoding="cp1252", separator=";", decimal=",", **SUPPLIED)
    frame = read_results([tmp_path / "ours.csv", tmp_path / "theirs.csv"], layout)[:-1]
    assert list(frame.algorithm) == list(frame.problem) == names
    assert list(frame.fitness) == values
    assert set(frame.seed) == {2**53 - 1}


def test_protection_is_reversible_and_leaves_no_formula():
    for letters in itertools.chain(*(itertools.product("'=+-@\t\r a", repeat=n) for n in range(4))):
        text = "".join(letters)
        assert restore(protect(text)) == text
        assert not protect(text).startswith(tuple("=+-@\t\r "))
    assert protect("DE/best/1") == "DE/best/1"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.5D+02|1.0-100|−3|+.5|1E5|１．５", [150, 1e-100, -3, 0.5, 1e5, 1.5]),
        ("1,234.5|1,234|1'000'000|12,34,567", [1234.5, 1234, 1e6, 1234567]),
        ("1.234,5|1.234|1\u00a0000,5|1,5E-03", [1234.5, 1234, 1000.5, 0.0015]),
        ("1,234|0,123", [1.234, 0.123]),
        ("inf|-Inf|Infinity|1.#INF00|-∞", [math.inf, -math.inf, math.inf, math.inf, -math.inf]),
        ("NaN|-nan|-nan(ind)|-1.#IND|1.#QNAN", [math.nan] * 5),
    ],
)
def test_numbers(read, cells, expected):
    frame = read("best fitness\n" + cells.replace("|", "\n"), **SUPPLIED)
    np.testing.assert_array_equal(frame.fitness, expected)


def test_the_decimal_mark_comes_from_other_columns_or_the_option(read):
    frame = read("fitness;evals;time_ms\n1,234;20.000;0,5\n", **SUPPLIED)
    assert (frame.fitness[0], frame.evaluations[0]) == (1.234, 20000)
    assert read("run;fitness\n1;1.234\n", decimal=",", **SUPPLIED).fitness[0] == 1234
    assert read("run;fitness\n1;1.234\n", decimal=".", **SUPPLIED).fitness[0] == 1.234
    assert read("run,fitness\n1,1.234\n", **SUPPLIED).fitness[0] == 1.234


def test_large_and_missing_seeds(read):
    frame = read(f"seed,fitness\n{2**63 - 1},1\nNA,2\n", **SUPPLIED)
    assert frame.seed[0] == 2**63 - 1
    assert list(frame.seed.isna()) == [False, True]


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("Time (s)", {}, 2000),
        ("elapsedSeconds", {}, 2000),
        ("cpu_time_ns", {}, 2e-6),
        ("time [µs]", {}, 0.002),
        ("TimeMs", {}, 2),
        ("time", {"time_s": "time"}, 2000),
        ("times", {"time_ms": "times"}, 2),
        ("Zeit (min)", {"time_ms": "Zeit (min)"}, 120_000),
        ("time", {"time_ms": "none"}, math.nan),
    ],
)
def test_time_units(read, name, columns, expected):
    np.testing.assert_equal(read(f"fitness,{name}\n1,2\n", columns=columns, **SUPPLIED).time_ms[0], expected)


@pytest.mark.parametrize("top", ["", "My 30 runs\n", "Verfahren,Aufgabe,n,Lauf,Wert,Zeit\n"])
def test_positions_read_a_file_without_a_known_header(read, top):
    assert rows(read(top + BODY, columns=POSITIONS)) == RUNS


def test_a_first_run_is_not_taken_for_a_header(read):
    assert list(read("solver,func,2,1,1.5,1\nsolver,func,2,2,2.5,1\n", columns=POSITIONS).fitness) == [
        1.5,
        2.5,
    ]


def test_options_serve_only_the_files_that_need_them(read):
    frame = read(
        CLEAN, "Güte\n4\n".encode("cp1252"), columns={"fitness": "güte"}, encoding="cp1252", **SUPPLIED
    )
    assert rows(frame)[:3] == RUNS
    assert rows(frame)[3][:5] == ["A", "p", 2, 1, 4]


def test_runs_are_numbered_across_files(read):
    frame = read("method,cost\nA,1\nB,2\nA,3\n", "method,cost\na,4\nB,5\n", problem="p", dim=2)
    assert list(zip(frame.algorithm, frame.run, strict=True)) == [
        ("A", 1),
        ("B", 1),
        ("A", 2),
        ("A", 3),
        ("B", 2),
    ]


@pytest.mark.parametrize(
    ("field", "text", "expected"),
    [
        ("problem", "problem,run,best\nEgg Holder,1,0\nSphere,1,0", "egg_holder de_jong_1"),
        ("problem", "problem,best\nLevy,0\nlevy,0", "levy levy"),
        ("problem", "problem,best\nｌｅｖｙ,0\nlevy,0", "levy levy"),
        ("problem", "problem,run,best\nsphere,1,0\nde_jong_1,1,0", "sphere de_jong_1"),
        ("problem", "problem,run,best\nLevy,1,0\nlevy,1,0", "Levy levy"),
        ("algorithm", "algorithm,run,best\njDE,1,0\nJDE,1,0", "jDE JDE"),
        ("algorithm", "algorithm,run,best\nPSO,1,0\npso,2,0", "PSO PSO"),
        ("algorithm", "algorithm,best\n\u00e9,0\ne\u0301,0", "é é"),
        ("algorithm", "algorithm,best\nmy DE,0\nmy\u00a0DE,0\nmy DE\u200b,0", "my_DE my_DE my_DE"),
    ],
)  # fmt: skip
def test_spellings(read, field, text, expected):
    others = {name: value for name, value in SUPPLIED.items() if name != field}
    assert list(read(text, **others)[field]) == [name.replace("my_", "my ") for name in expected.split()]


@pytest.mark.parametrize(
    ("content", "layout", "parts"),
    [
        (CLEAN.replace("-2.25", "#VALUE!"), {}, ["line 3", "'#VALUE!'"]),
        (CLEAN.replace("-2.25", ""), {}, ["line 3", "not a number"]),
        (CLEAN.replace("-2.25", "-2,25"), {}, ["line 3", "7 cells"]),
        (CLEAN[:-7], {}, ["line 4", "5 cells"]),
        (CLEAN.replace(",30,", ",2.5,"), {}, ["line 4", "dim '2.5'"]),
        (CLEAN.replace("λ", '"λ'), {}, ["line 4", "quotes"]),
        (CLEAN.replace("λ", "#DE"), {}, ["line 4", "a run or a comment"]),
        (CLEAN.replace("λ", "Отжиг").encode("cp1251"), {"encoding": "utf-8"}, ["0xce", "--encoding"]),
        (CLEAN.replace("time_ms", "time"), {}, ["line 1", "'time'", "time_s="]),
        (CLEAN.replace("time_ms", "best"), {}, ["line 1", "'fitness'", "'best'", "--column fitness="]),
        (CLEAN + "DE,Schwefel,10,3,1,1\nDE,schwefel,10,1,1,1\n", {}, ["line 6", "a.csv, line 2"]),
        (CLEAN + "Total,,,,3,4\n", {}, ["line 5", "empty"]),
        (CLEAN + "DE,,10,3,3,4\n", {}, ["line 5", "empty"]),
        (OURS + "DE,f,2,1,7,1,9,1\nTotal,,2,1,7,1,9,1\n", {}, ["line 3", "empty"]),
        (BODY + CLEAN, {}, ["line 1", "above the table"]),
        (BODY, {}, ["line 1", "algorithm, problem, dim and fitness", "--column"]),
        (BODY.replace("1.5", "oops"), {"columns": POSITIONS}, ["line 1", "oops"]),
        (CLEAN, {"columns": {"fitness": "9"}}, ["line 1", "no column 9"]),
        (CLEAN, {"columns": {"fitness": "bset"}}, ["fitness=bset"]),
        ("problem,dim,run,DE,PSO\nlevy,2,1,0.5,0.7\n", {}, ["line 1", "wide", "'DE', 'PSO'"]),
        ("DE,PSO\n0.5,0.7\n", {}, ["line 1", "wide"]),
        ("algorithm,problem,fitness\nDE,levy,1\n", {}, ["line 1", "--dim"]),
        ("run;fitness\n1;1,234\n", SUPPLIED, ["line 2", "1234 or 1.234", "--decimal"]),
        ("time_ms;fitness\n0.5;1,234\n", SUPPLIED, ["line 2", "--decimal"]),
        ("run;fitness\n1;1,5\n2;1.5\n", SUPPLIED, ["line 3", "'1.5'", "decimal mark"]),
        ("1,5\n2,5\n", {"columns": {"fitness": "1"}, **SUPPLIED}, ["line 1", "--separator"]),
        ("#N/A\n2\n", {"columns": {"fitness": "1"}, **SUPPLIED}, ["line 1", "#N/A"]),
        ("fitness\n1\nrastrigin\n2\n", SUPPLIED, ["line 3", "'rastrigin'"]),
        ("generation,best\n1,9\n2,8\n", SUPPLIED, ["line 1", "steps of one run", "--layout log"]),
        ("evals,best\n100,9\n200,5\n300,5\n", SUPPLIED, ["line 1", "steps of one run", "--layout log"]),
        ("method,runs,mean,best\nDE,30,5,1\n", SUPPLIED, ["line 1", "'runs'", "summary of runs"]),
        ("method,Avg,Std,Best\nDE,5,2,1\n", SUPPLIED, ["line 1", "'Avg'", "summary of runs"]),
        ("run,CR,best\n1,0.5,1\n2,0.5,2\n3,0.9,7\n", SUPPLIED, ["line 4", "CR '0.9' varies"]),
        ("seed,best\n7,1\n8,2\n7,1\n", SUPPLIED, ["line 4", "are repeated"]),
        ("1.5 2.5 3.5\n", {"columns": {"fitness": "1"}, **SUPPLIED}, ["line 1", "several numbers"]),
        ("method,best\nDE,1\nDE,3\nMean,2\n", SUPPLIED, ["line 4", "summary"]),
        ("method,best\njDE,1\nJDE,3\n", {"problem": "p", "dim": 2}, ["line 2", "'jDE'", "letter case"]),
        ("problem,best\nsphere,0\nde_jong_1,0", {"algorithm": "A", "dim": 2}, ["'sphere'", "--rename"]),
        (f"seed,best\n{2**64 - 1},1\n", SUPPLIED, ["line 2", "seed=none"]),
        (HEAD, {}, ["no runs"]),
        ("", {}, ["no runs"]),
        (b"PK\x03\x04\x00", {}, ["save it as CSV"]),
    ],
)
def test_refusals_say_where_and_why_in_one_line(read, content, layout, parts):
    with pytest.raises(ValueError, match=r"\Aa\.csv[^\n]*\Z") as error:
        read(content, **layout)
    for part in parts:
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("evals,best\n100,9\n300,5\n200,5\n", {}),
        ("run,mean,best\n1,11,9\n2,8,5\n3,6,5\n", {}),
        ("seed,F,best\n1,0.5,9\n1,0.5,5\n1,0.5,5\n", {}),
    ],
)
def test_runs_that_only_resemble_doubtful_ones_are_read(read, content, columns):
    assert read(content, columns=columns, **SUPPLIED).fitness.tolist() == [9, 5, 5]


def test_the_user_may_say_that_rows_are_runs(read):
    assert read("evals,best\n100,9\n200,5\n300,5\n", shape="runs", **SUPPLIED).fitness.tolist() == [9, 5, 5]


def test_a_duration_with_its_own_units(read):
    frame = read("fitness,duration\n1,0 days 00:00:40\n2,00:01:00.5\n3,\n", **SUPPLIED)
    np.testing.assert_array_equal(frame.time_ms, [40_000, 60_500, math.nan])


def test_repeats_across_files(read):
    with pytest.raises(ValueError, match=r"b\.csv, line 2: .* a\.csv, line 2"):
        read(CLEAN, GERMAN)
    assert list(read(CLEAN, GERMAN, columns={"run": "none"}).run) == [1, 2, 1, 3, 4, 2]
    read("fitness\n1\n", **SUPPLIED)
    with pytest.raises(ValueError, match="given twice"):
        read_results(["a.csv", "./a.csv"], Layout(**SUPPLIED))


def test_a_missing_file(tmp_path):
    with pytest.raises(ValueError, match=r"gone\.csv: No such file"):
        read_results([tmp_path / "gone.csv"])


def parse(line):
    parser = argparse.ArgumentParser()
    add_layout_options(parser)
    return layout_from(parser.parse_args(line.split()))


def test_options():
    line = (
        "--column Fitness=f=x --algorithm A --problem p --dim 2 --encoding cp1252 --separator tab --decimal ,"
    )
    assert parse(line) == Layout({"fitness": "f=x"}, "A", "p", 2, "cp1252", "\t", ",")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--column best", "FIELD=NAME"),
        ("--column fitnes=best", "did you mean 'fitness'"),
        ("--column dim=a --column dim=b", "twice"),
        ("--column time_s=a --column time_ms=b", "more than one time"),
        ("--dim 0", "at least 1"),
        ("--encoding klingon", "klingon"),
        ("--separator ;;", "one character"),
        ("--decimal x", "--decimal"),
    ],
)
def test_bad_options(summary, line, message):
    assert message in summary({"a.csv": CLEAN}, f"a.csv {line}")


def test_imports_stay_light():
    code = (
        "import sys, optlib._cli.layout_options; assert 'pandas' not in sys.modules;"
        "import optlib._results.reading; assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
