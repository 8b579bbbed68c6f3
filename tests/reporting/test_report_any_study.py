"""Reports of results that people bring, and of studies of any size."""

import csv
import math
import random
import re
import statistics

import jinja2
import pytest
from reports import complaints, is_bold, latex, printed, prose, rows, shows
from scipy import stats

from optlib import analysis, study
from optlib._cli.main import main
from optlib._results.layout import Layout
from optlib.reporting import number, write_report
from optlib.reporting._latex import fonts, templates, typeset

pytestmark = pytest.mark.usefixtures("warm")
AWKWARD = ["DE_1", "50% & more", "PSO #2", "λ", r"\input{x}", "=1+1", "NA", "$x^2$", "[a]", "*b", "_c"]
#: What a report says only where it applies, which it never does to a study that ran as it should.
FOREIGN = [
    "hold no settings",
    "missing or unequal",
    "not a number",
    "cannot be paired",
    "left out",
]


def saved(folder, samples):
    """`samples` maps an algorithm and a problem to its values."""
    lines = [(*key, 2, run, value) for key, values in samples.items() for run, value in enumerate(values, 1)]
    random.Random(0).shuffle(lines)
    # The first lines fix the order of the names.
    lines.sort(key=lambda line: list(samples).index(line[:2]))
    with (folder / "runs.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("algorithm", "problem", "dim", "seed", "fitness"), *lines])
    return folder / "runs.csv"


def source_of(folder, samples):
    return latex(write_report({"any": analysis.read([saved(folder, samples)])}, folder))


def test_bold(tmp_path):
    cases = [
        (0, 0, [1, 1]),
        (1.0001, 1.0002, [1, 0]),
        (math.nan, 5, [0, 1]),
        (-3, -2, [1, 0]),
        (math.nan, math.inf, [0, 0]),
        (9, 8, [0, 1]),
    ]
    samples = {
        (name, f"p{i}"): [x] * 3 for i, case in enumerate(cases) for name, x in zip("AB", case, strict=False)
    }
    for (a, b, bold), row in zip(cases, rows(source_of(tmp_path, samples), "averages-2"), strict=True):
        assert [is_bold(row[1]), is_bold(row[3])] == bold
        if math.isfinite(a):
            assert shows(row[1], a) and shows(row[3], b) and (row[3] in row[1]) == (a == b)


@pytest.mark.slow
def test_degenerate_tests_are_said_in_words(tmp_path, tex):
    a = [random.Random(i).random() for i in range(30)]
    samples = {
        ("A", "zeros"): [0] * 30, ("B", "zeros"): [0] * 30,
        ("A", "offset"): a, ("B", "offset"): [x + 2 for x in a],
        ("A", "single"): [1], ("B", "single"): [2],
        ("A", "broken"): [math.nan, *a[1:]], ("B", "broken"): a,
    }  # fmt: skip
    source = source_of(tmp_path, samples)
    assert [row[-1] for row in rows(source, "rivals-t-2")] == [
        "no (tie)",
        "yes (certain)",
        "too few runs",
        "not finite",
    ]
    assert "By the $t$-test, it wins one and loses none" in prose(source)
    assert "In two, there are too few usable runs for the $t$-test" in prose(source)
    assert "Runs that share a seed" in prose(source)
    assert all(words in prose(source) for words in FOREIGN[:3])
    assert "nan" not in printed(typeset.typeset(tmp_path / "report.tex")).lower()


def test_unequal_runs_are_said_and_not_paired(tmp_path):
    a, b = [1, 2, 4, 3], [5, 9, 7]
    source = source_of(
        tmp_path, {("A", "f"): a, ("B", "f"): b, ("A", "g"): a, ("B", "g"): a[::-1], ("A", "h"): a}
    )
    assert rows(source, "gaps") == [["B", "f", "2", "3"], ["B", "h", "2", "0"]]
    unpaired, paired = rows(source, "rivals-t-2")
    welch = (2.5 - 7) / math.sqrt(statistics.variance(a) / 4 + statistics.variance(b) / 3)
    assert shows(unpaired[3], welch) and (unpaired[-1], paired[-1]) == ("no", "yes")
    assert FOREIGN[3] in source
    assert "runs are missing or unequal" in prose(source)


def test_another_programs_de_and_pso_get_the_handouts_test(tmp_path):
    samples = {
        ("de_best1", "f"): [1, 2, 4],
        ("DE rand1", "f"): [3, 4, 5],
        ("Pso", "f"): [4, 9, 8],
        ("Deep", "f"): [0] * 3,
    }
    (row,) = rows(source_of(tmp_path, samples), "de-t-2")
    assert row[1] == r"de\_best1"
    assert shows(row[5], stats.ttest_rel([1, 2, 4], [4, 9, 8]).pvalue)


@pytest.mark.slow
def test_awkward_names_stay_text(tmp_path, tex, capsys):
    names = [*AWKWARD, "a name that goes on " * 5 + "to its end", "x" * 90, "Розенброк", "差分进化算法"]
    rng = random.Random(1)
    samples = {(a, p): [rng.gauss(i, 2) for _ in range(4)] for i, a in enumerate(names) for p in names}
    assert main(["report", str(saved(tmp_path, samples)), "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "report" / "report.pdf")
    assert complaints(tmp_path / "report") == []
    pdf, figure = printed(tmp_path / "report/report.pdf"), printed(tmp_path / "report/figures/ranks.pdf")
    for name in AWKWARD:
        assert name.replace(" ", "") in figure
        assert pdf.count(name.replace(" ", "")) > 5


@pytest.mark.parametrize("count", [1, 2, 25])
@pytest.mark.slow
def test_a_study_of_any_size(tmp_path, tex, count):
    entry = '{{ name = "DE/rand/1/bin", label = "F {0}", population = 10, F = {0} }}'
    (tmp_path / "mine.toml").write_text(
        f"""name = "mine"
        title = "50% of #1 & $_"
        algorithms = [{", ".join(entry.format((i + 1) / 25) for i in range(count))}]
        problems = ["rastrigin", {{ name = "egg_holder", label = "{{egg}} $", bounds = [-9, 9] }}]
        dims = [3]
        runs = 3
        generations = 5"""
    )
    study.run(study.load(tmp_path / "mine.toml"), tmp_path / "raw", jobs=1, progress=False)
    source = prose(latex(write_report(analysis.load(tmp_path / "raw"), tmp_path)))
    pdf = printed(typeset.typeset(tmp_path / "report.tex"))
    assert complaints(tmp_path) == []
    assert pdf.startswith("50%of#1&$_")
    assert ("nothing is compared" in source) == (count == 1)
    assert ("fig:ranks" in source) == (count == 25)
    assert "fig:targets-1" in source
    assert not [words for words in FOREIGN if words.replace(" ", "") in pdf]


def own_study(folder, name, text):
    (folder / "limits.py").write_text(
        "def cost(x): return x @ x\ndef tight(x): return 0.5 - x[0]\ndef loose(x): return -9.0\n"
    )
    (folder / f"{name}.toml").write_text(f"dims = [2]\nruns = 5\nmax_evals = 2000\n{text}")
    return study.run(study.load(folder / f"{name}.toml"), folder / "raw", jobs=1, progress=False)


@pytest.mark.slow
def test_studies_that_mean_different_things_are_not_mixed(tmp_path):
    text = """algorithms = ["%s"]
    problems = [{ function = "limits:cost", bounds = [-1, 1], constraints = "limits:%s" }]"""
    (a,), (b,), (c,) = (
        own_study(tmp_path, name, text % pair)
        for name, pair in (("a", ("JADE", "tight")), ("b", ("SHADE", "loose")), ("c", ("JADE", "tight")))
    )
    with pytest.raises(ValueError, match="problem 'cost' has other settings"):
        analysis.read([a, b])
    with pytest.raises(ValueError, match="different studies, which both ran 'JADE'"):
        analysis.read([a, c])
    assert "constraints~limits:tight" in prose(latex(write_report({"a": analysis.read([a])}, tmp_path)))


@pytest.mark.slow
def test_runs_that_stop_at_a_tolerance_are_compared_by_success_and_cost(tmp_path):
    (file,) = own_study(
        tmp_path, "t", 'algorithms = ["L-SHADE", "PSO"]\nproblems = ["rastrigin"]\ntolerance = 0.01'
    )
    source = latex(write_report({"t": analysis.read([file])}, tmp_path))
    ((_, *cells),) = rows(source, "success-2")
    for name, share, spent in zip(("L-SHADE", "PSO"), cells[::2], cells[1::2], strict=True):
        its = [row for row in csv.DictReader(file.read_text().splitlines()) if row["algorithm"] == name]
        assert int(share.removesuffix(r"\%")) == 20 * sum(float(row["fitness"]) <= 0.01 for row in its)
        assert shows(spent, statistics.fmean(int(row["evaluations"]) for row in its))


def test_too_few_runs_are_not_called_a_draw(tmp_path):
    source = source_of(tmp_path, {("A", "f"): [1, 2, 3, 4, 5], ("B", "f"): [91, 93, 95, 97, 99]})
    abstract = prose(source.split(r"\end{abstract}")[0])
    assert "A is compared with B, in one test. In one, there are too few usable runs for the corr" in abstract
    assert "By the $t$-test, it wins one and loses none" in abstract


def test_failed_runs_that_were_left_out_are_counted(tmp_path):
    samples = {
        ("A", "f"): [1, "crashed", 3, "crashed"],
        ("B", "f"): [5, 6, "crashed", 8],
        ("C", "f"): [9] * 4,
    }
    results = analysis.read([saved(tmp_path, samples)], Layout(skip_failed=True))
    source = latex(write_report({"any": results}, tmp_path))
    assert rows(source, "failed") == [["A", "2"], ["B", "1"]]
    assert "leave out three failed runs" in prose(source.split(r"\end{abstract}")[0])
    assert shows(rows(source, "averages-2")[0][1], 2)


def test_another_programs_curves_are_drawn(tmp_path):
    for name, rate in (("my_DE", 0.1), ("rival", 0.5)):
        lines = (" ".join(f"{run * 1e3 * rate**row:e}" for run in range(1, 52)) for row in range(14))
        (tmp_path / f"{name}_3_10.txt").write_text("\n".join(lines))
    source = latex(write_report({"any": analysis.read(tmp_path)}, tmp_path / "report"))
    (path,) = re.findall(r"\\picturefile\{(.*)\}\n.*fig:convergence-10-1", source)
    assert all(word in printed(tmp_path / "report" / path) for word in ("my_DE", "rival", "medianerror"))
    assert "fig:targets-1" in source and "The values are errors" in prose(source)


def test_maximised_values_of_no_stated_dimension(tmp_path):
    (tmp_path / "wide.csv").write_text("problem,A,B\nf,1,2\ng,4,3\nh,5,6\n")
    results = analysis.read([tmp_path / "wide.csv"], Layout(shape="wide", maximize=True))
    source = latex(write_report({"any": results}, tmp_path))
    assert [[is_bold(row[1]), is_bold(row[3])] for row in rows(source, "averages-0")] == [
        [0, 1],
        [1, 0],
        [0, 1],
    ]
    assert "Higher is better on f, g and h" in source and "best mean rank, 1.33, is that of B" in source
    assert not re.search(r"dimension 0|n = 0", source)


@pytest.mark.parametrize(
    ("name", "engine", "said"),
    [
        ("Рой", None, "pdflatex lacks them; install LuaLaTeX (texlive-luatex), XeLaTeX or Tectonic"),
        ("Рой", "lualatex", None),
        ("\U0010fffd", "lualatex", "no font here can set them"),
        ("Dvořák λ", None, None),
    ],
)
def test_a_name_that_the_pdf_cannot_print_is_a_warning(tmp_path, monkeypatch, capsys, name, engine, said):
    monkeypatch.setattr(typeset, "unicode_engine", lambda: engine)
    monkeypatch.setattr(typeset, "command", lambda: ["latexmk"])
    fonts.with_fonts(templates.latex(name), "", templates.environment(), lambda end, font: end)
    warning = capsys.readouterr().err
    assert (said in warning and repr(name) in warning) if said else not warning


def test_a_unicode_engine_prints_cyrillic(tmp_path, capsys):
    if not typeset.unicode_engine():
        pytest.skip("needs LuaLaTeX, XeLaTeX or Tectonic")
    source_of(tmp_path, {("Рой", "Розенброк"): [1, 2], ("B", "Розенброк"): [3, 5]})
    pdf = printed(typeset.typeset(tmp_path / "report.tex"))
    assert "Рой" in pdf and "Розенброк" in pdf and "U+" not in pdf
    assert complaints(tmp_path) == [] and "code points" not in capsys.readouterr().err


def test_templates_escape_all_and_refuse_undefined_names():
    env = templates.environment()
    assert env.from_string("<< x >>").render(x="a_b & <c>") == r"a\_b \& {\textless}c{\textgreater}"
    with pytest.raises(jinja2.UndefinedError):
        env.from_string("<< y >>").render(x=1)


def test_printed_numbers_are_correctly_rounded():
    rng = random.Random(2)
    for _ in range(2000):
        value = rng.choice([-1, 1]) * rng.choice([rng.random(), 0.99996]) * 10.0 ** rng.randint(-12, 12)
        assert shows(number(value, rng.randint(2, 8)).replace("−", "-"), value)


def test_broken_latex_fails_at_once_with_its_cause(tmp_path, tex):
    (tmp_path / "report.tex").write_text(r"\documentclass{article}\usepackage{absent}\begin{document}")
    with pytest.raises(RuntimeError, match=r"absent\.sty"):
        typeset.typeset(tmp_path / "report.tex")
    assert not (tmp_path / "report.pdf").exists()


def test_the_summary_command(tmp_path, capsys):
    assert main(["summary", str(saved(tmp_path, {("=1+1", "NA"): [1, 2, 6], ("B", "NA"): [7]}))]) == 0
    assert [row[:7] for row in csv.reader(capsys.readouterr().out.splitlines())] == [
        ["algorithm", "problem", "dim", "runs", "mean", "std", "median"],
        ["'=1+1", "NA", "2", "3", "3.0", repr(math.sqrt(7)), "2.0"],
        ["B", "NA", "2", "1", "7.0", "", "7.0"],
    ]


def test_every_sentence_that_names_a_winner_tells_of_unequal_evaluations(tmp_path):
    lines = [
        f"{name},{problem},2,{run},{value + run / 100},{evaluations}"
        for name, value, evaluations in (("DE a", 1, 1000000), ("DE b", 2, 1000), ("PSO", 3, 1000))
        for problem in "fg"
        for run in range(12)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["algorithm,problem,dim,seed,fitness,evaluations", *lines]))
    source = prose(latex(write_report({"any": analysis.read(tmp_path / "runs.csv")}, tmp_path)))
    naming = re.findall(r"(?:it wins|best mean rank|Its wins|best average in each case).*?\.[ }]", source)
    assert len(naming) > 8
    assert [each for each in naming if not re.search("but DE a had (up to )?1,000 times", each)] == []


@pytest.mark.slow
def test_the_text_names_the_variant_of_a_grid_that_is_compared_and_says_whose_times_are_pythons(tmp_path):
    text = """algorithms = ["PSO", { name = "DE/rand/1/bin", label = "D", F = [0.9, 0.4] }]
    problems = [{ function = "limits:cost", bounds = [-1, 1] }]"""
    results = analysis.read(own_study(tmp_path, "g", text))
    source = prose(latex(write_report({"g": results}, tmp_path)))
    assert f"only {results.algorithms[1]} is compared with the other algorithms" in source
    assert "Times on cost include calls of Python, and cannot be compared" in source
