"""From a plain function to a paper's tables and the competitions' files, as docs/suites.md shows it."""

import dataclasses
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reports
from scipy import stats
from study_helpers import rows, run, untimed, write_study

import optlib
from optlib import analysis, study
from optlib._cli.main import main
from optlib.analysis import _competition, _published
from optlib.reporting import write_report
from optlib.study._record import describe

pytest.importorskip("minionpy")
pytest.importorskip("ioh")

MANUAL = (Path(__file__).parents[2] / "docs" / "suites.md").read_text(encoding="utf-8")
FILES = {name: code for code, name in re.findall(r"(?s)```\w+\n(# (\w+\.(?:py|toml))\n.*?)```", MANUAL)}
#: The first two are at the competition's budget, so they have published means; JADE soon solves them.
PROBLEMS = """[{ name = "cec2017_f1", evals_per_dim = 10_000, algorithms = ["JADE"] },
    { name = "cec2022_f1", max_evals = 200_000, algorithms = ["JADE"] },
    "cec2017_f5", "cec2017_f11", "cec2017_f21", "cec2022_f4", "bbob_f1", "bbob_f3_i2"]"""


def save_the_manuals_files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")


def small_study(folder, **keys):
    save_the_manuals_files(folder)
    usual = {"dims": 10, "runs": 5, "generations": None, "max_evals": 600, "problems": PROBLEMS}
    algorithms = '[{ name = "JADE", label = "JADE", population = 20 }, "mine:search", "DE/rand/1/bin"]'
    return write_study(folder, **usual | {"algorithms": algorithms} | keys)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("competition")
    return run(small_study(folder), folder / "raw", jobs=1)


@pytest.fixture(scope="module")
def results(path):
    return analysis.read(path)


def errors_in(path):
    """Each algorithm's errors on each problem, by the rule and from the file alone."""
    found = {}
    for row in rows(path):
        minimum = 0 if row["problem"] == "bbob_f1" else optlib.problem(row["problem"], 10).minimum
        error = float(row["fitness"]) - minimum
        found.setdefault((row["algorithm"], row["problem"]), []).append(error * (error > 1e-8))
    return found


def with_errors(results, **errors):
    """Results on CEC 2017's F5 and F11 with these errors in place of the real ones."""
    runs = [
        {"algorithm": name, "problem": f"cec2017_f{number}", "run": k, "fitness": 100 * number + error}
        for name, both in errors.items()
        for number, values in zip((5, 11), both, strict=True)
        for k, error in enumerate(values, start=1)
    ]
    return dataclasses.replace(
        results, runs=results.runs.head(1).drop(columns=runs[0]).merge(pd.DataFrame(runs), "cross")
    )


@pytest.mark.parametrize(
    ("name", "functions", "dims", "runs", "budgets"),
    [
        ("cec2017", 29, [10, 30, 50, 100], 51, [100_000, 300_000, 500_000, 1_000_000]),
        ("cec2022", 12, [10, 20], 30, [200_000, 1_000_000]),
        ("bbob", 24, [2, 3, 5, 10, 20, 40], 15, [20_000, 30_000, 50_000, 100_000, 200_000, 400_000]),
    ],
)
def test_the_shipped_protocols(name, functions, dims, runs, budgets):
    loaded = study.load(name)
    assert (len(loaded.problems), loaded.dims, loaded.runs) == (functions, dims, runs)
    records = [describe(loaded, dim)["problems"][loaded.problems[0].label] for dim in dims]
    assert [(record["max_evals"], record["tolerance"]) for record in records] == [(b, 1e-8) for b in budgets]


@pytest.mark.parametrize(
    ("name", "library"), [("scipy_de", "scipy"), ("pycma", "cma"), ("pygmo_sade", "pygmo")]
)
@pytest.mark.slow
def test_other_libraries_as_plain_functions(tmp_path, monkeypatch, name, library):
    pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parents[1] / "data" / "others.py", tmp_path)
    keys = {"algorithms": f'"others:{name}"', "problems": '["bbob_f1", "bbob_f24"]', "dims": 2, "runs": 1}
    path = small_study(tmp_path, max_evals=1001, **keys)
    first = run(path, tmp_path / "first", jobs=1)
    sphere, hard = rows(first)
    # The best of as many random points has an error of about 0.03.
    assert float(sphere["fitness"]) < 1e-3
    assert hard["evaluations"] == "1001"
    assert untimed(run(path, tmp_path / "again", jobs=1)) == untimed(first)


def test_a_study_resumes_on_dask_to_the_same_rows(path, tmp_path):
    distributed = pytest.importorskip("distributed")
    run(small_study(tmp_path, runs=2), tmp_path / "raw", jobs=1)
    begun = rows(tmp_path / "raw" / path.name)
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        resumed = run(small_study(tmp_path), tmp_path / "raw", scheduler=cluster.scheduler_address)
    assert [row for row in rows(resumed) if int(row["run"]) <= 2] == begun
    assert untimed(resumed) == untimed(path)
    assert rows(resumed.parent / "curves" / path.name) == rows(path.parent / "curves" / path.name)


def test_a_small_budget_gives_no_warning_in_a_study(tmp_path):
    with pytest.warns(optlib.BudgetWarning):
        optlib.minimize(optlib.problem("bbob_f1", 10), method="JADE", max_evals=20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(small_study(tmp_path, algorithms='"JADE"', problems='"bbob_f1"', max_evals=20), tmp_path, jobs=1)
    assert not [warning for warning in caught if warning.category is optlib.BudgetWarning]


def test_errors_follow_the_rule_and_ranks_follow_the_means(results):
    made = with_errors(
        results, a=([9e-9, 0, 3], [1, 1, 10]), b=([2e-8, 1, 2], [2, 2, 2]), c=([1, 1, 1], [2, 2, 2])
    )
    table = analysis.error_table(made, 10)
    assert table.loc["cec2017_f5", "a"].tolist() == [1, pytest.approx(3**0.5)]
    assert table.loc["cec2017_f5", ("b", "Mean")] == pytest.approx(1 + 2e-8 / 3, abs=1e-9)
    ranks = analysis.class_means(made, analysis.rank_errors(made).ranks)
    assert ranks.columns.tolist() == ["All", "Multimodal", "Hybrid"]
    assert ranks.to_numpy().tolist() == [[2.25, 1.5, 3], [2.25, 3, 1.5], [1.5, 1.5, 1.5]]


def test_verdicts_by_hand(results):
    low, high, mixed = [1, 2, 3, 4], [5, 6, 7, 8], [0.5, 2.5, 3.5, 9]
    # Four runs wholly below four others have p = 2/70, which Holm's correction over two problems doubles.
    made = with_errors(results, a=(low, high), b=(high, low), c=(mixed, high), few=([9, 10], [0, 1]))
    table = analysis.rank_sum_signs(made, "a", 10)
    assert table.to_dict("list") == {"b": ["+", "−"], "c": ["=", "="], "few": ["", ""]}
    assert analysis.count_signs(table).to_numpy().tolist() == [[1, 0, 1], [0, 2, 0], [0, 0, 0]]
    assert analysis.rank_sum_signs(made, "a", 10, corrected=True).b.tolist() == ["", ""]
    # With five, p = 2/252 survives it.
    made = with_errors(results, a=([0, *low], [0, *low]), b=([9, *high], [0, *mixed]))
    assert analysis.rank_sum_signs(made, "a", 10, corrected=True).b.tolist() == ["+", "="]


def test_rounding_in_a_local_minimum_decides_no_test(results):
    made = with_errors(results, a=([100] * 9, [0] * 9), b=([100 + 5e-13] * 9, [5e-9] * 9))
    assert analysis.rank_sum_signs(made, "a", 10).b.tolist() == ["=", "="]
    assert analysis.rank_errors(made).leaders == ["a", "b"]


def test_a_run_without_a_value_ranks_last(results):
    made = with_errors(results, a=([0, np.nan], [0, 0]), b=([1e9, 1e9], [1, 1]))
    assert analysis.rank_errors(made).ranks.a.tolist() == [2, 1]


def test_a_fixed_target_curve_ends_at_the_share_of_targets_below_the_final_errors(path, results):
    targets = np.logspace(2, -8, 51)
    shares = [np.less_equal.outer(e, targets).mean() for (a, _), e in errors_in(path).items() if a == "JADE"]
    curve = _competition.reached(results, "JADE", 10)
    assert curve.values[-1] == pytest.approx(np.mean(shares))
    assert analysis.target_scores(results).JADE.mean() == pytest.approx(100 * np.mean(shares))
    assert curve.values[0] < 0.01 and (np.diff(curve.values) >= 0).all()


def test_published_means_stand_only_where_the_budget_is_theirs(results):
    table = analysis.published_errors(results, 10)
    assert table.index.tolist() == ["cec2017_f1", "cec2022_f1"]
    assert table.count(axis=1).tolist() == [6, 4]
    assert analysis.published_errors(results.subset(problems=["cec2017_f5", "bbob_f1"]), 10).empty
    figures = _published.figures().set_index(["algorithm", "problem", "dim"])["mean"]
    # Tables I and II of jSO's paper.
    assert figures["jSO", "cec2017_f5", 10] == pytest.approx(1.7558, abs=5e-5)
    assert figures["jSO", "cec2017_f5", 30] == pytest.approx(8.5568, abs=5e-5)
    assert set(figures.index.unique("algorithm")) == set(analysis.published_sources().dropna().index)


def test_the_exported_files_read_back_to_the_same_numbers(path, tmp_path, capsys):
    assert main(["export", str(path.parent), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr()
    folders = [tmp_path / name for name in ("cec2017", "cec2022", "bbob")]
    assert said.out.splitlines() == list(map(str, folders))
    assert "4 of the 29 functions; 5 runs instead of 51; 600 to 100,000 evaluations instead" in said.err
    back = analysis.read(folders, quiet=True)
    for (algorithm, problem), errors in errors_in(path).items():
        sample = back.samples[algorithm.replace("/", "-"), problem.removesuffix("_i2"), 10]
        assert np.where(sample.values > 1e-8, sample.values, 0).tolist() == errors
    assert len(back.runs) == len(rows(path))


@pytest.mark.parametrize("year", [2017, 2022])
def test_an_exported_file_holds_the_errors_at_the_competitions_checkpoints(path, tmp_path, year):
    assert main(["export", str(path), "--out", str(tmp_path), "--where", "algorithm=JADE"]) == 0
    table = np.loadtxt(tmp_path / f"cec{year}" / "JADE_1_10.txt")
    row, p, seen = (
        [r for r in rows(path) if r["problem"] == f"cec{year}_f1"][1],
        optlib.problem(f"cec{year}_f1", 10),
        [],
    )
    options = {"max_evals": p.member.suite.budget(10), "target": p.minimum + 1e-8, "seed": int(row["seed"])}
    method = optlib.algorithm("JADE", population=20)
    optlib.minimize(lambda x: seen.append(p(x)) or seen[-1], p.bounds, method, **options)
    errors = np.minimum.accumulate(seen) - p.minimum
    assert errors[-1] < 1e-8
    if year == 2017:
        at = np.array([1, 2, 3, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]) * 1000
        expected = [error * (error > 1e-8) for error in errors[at.clip(max=len(errors)) - 1]]
    else:
        at = (10 ** (np.arange(16) / 5) * 200 + 1e-6).astype(int)
        expected = [*errors[at.clip(max=len(errors)) - 1].clip(min=1e-8), (errors > 1e-8).sum() + 1]
    assert table.shape == (len(expected), 5)
    assert table[:, 1] == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problems": '"levy"'}, "hold no runs by optlib on a CEC suite or BBOB"),
        ({"curves": "false"}, "has no stored curve"),
        (
            {"algorithms": '[{ name = "JADE", label = "a/b" }, { name = "SHADE", label = "A b" }]'},
            "share the file",
        ),
        ({"problems": '["cec2017_f5", { name = "cec2017_f5", label = "again" }]'}, "are both CEC 2017 F5"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_nothing_is_written(tmp_path, capsys, keys, message):
    usual = {"algorithms": '"JADE"', "problems": '"cec2017_f5"', "runs": 1}
    stored = run(small_study(tmp_path, **usual | keys), tmp_path / "raw", jobs=1)
    assert main(["export", str(stored), "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_one_command_gives_the_experimental_section(tmp_path, tex):
    assert len(re.findall("(?m)^[^#\n]", FILES["paper.toml"])) == 5
    problems = """[{ name = "cec2017_f1", evals_per_dim = 10_000, tolerance = 1e6 },
        "cec2017_f5", "cec2017_f6", "cec2017_f7"]"""
    odd = "R&D_$1 50%"
    algorithms = f'[{{ name = "JADE", label = "{odd}", population = 20 }}, "mine:search", "DE/rand/1/bin"]'
    file = small_study(tmp_path, problems=problems, algorithms=algorithms)
    assert main(["run", str(file), "--out", str(tmp_path), "--jobs", "1"]) == 0
    source = reports.latex(tmp_path / "report" / "report.tex")
    errors, names = errors_in(tmp_path / "results/raw/s-d10.csv"), [odd, "search", "DE/rand/1/bin"]
    signs = {name: [] for name in names}
    *table, totals = reports.rows(source, "errors-cec2017-10")
    assert [row[0] for row in table] == ["F1", "F5", "F6", "F7"]
    for function, *cells in table:
        samples = [errors[name, f"cec2017_{function.lower()}"] for name in names]
        for name, sample, mean, marked in zip(names, samples, cells[::2], cells[1::2], strict=True):
            std, _, mark = marked.partition(r"\marked")
            assert reports.shows(mean, np.mean(sample)) and reports.shows(std, np.std(sample, ddof=1))
            assert reports.is_bold(mean) == (np.mean(sample) == min(map(np.mean, samples)))
            test = stats.mannwhitneyu(samples[1], sample)
            signs[name].append("=" if test.pvalue >= 0.05 else "+" if test.statistic < 12.5 else "-")
            assert re.sub("[{}]", "", mark.replace(r"\textminus", "-")) == signs[name][-1] * (
                name != "search"
            )
    assert len({*signs[odd], *signs["DE/rand/1/bin"]}) > 1
    for row, name in zip(reports.rows(source, "suite-counts"), names[::2], strict=True):
        assert re.findall(r"\d+", row[3]) == [str(signs[name].count(sign)) for sign in "+=-"]
        assert re.findall(r"\d+", totals[2 + 2 * names.index(name)]) == re.findall(r"\d+", row[3])
    means = [[np.mean(errors[name, f"cec2017_f{k}"]) for name in names] for k in (1, 5, 6, 7)]
    ranks = sorted(stats.rankdata(means, axis=1).mean(axis=0))
    shown = reports.rows(source, "ranks-cec2017-10")
    assert all(reports.shows(row[1], rank) for row, rank in zip(shown, ranks, strict=True))
    assert [row[0] for row in reports.rows(source, "published-cec2017-10")] == ["F1"]
    text = reports.printed(tmp_path / "report" / "s.pdf")
    for wanted in ("Published,notrerun", "StanovovandSemenkin2024", "5runsinsteadof51", "Targetsreached"):
        assert wanted in text
    assert not reports.complaints(tmp_path / "report")


@pytest.mark.slow
def test_runs_too_few_for_the_corrected_test_are_not_called_equal(results, tmp_path):
    low, high = [1, 2, 3, 4], [5, 6, 7, 8]
    source = reports.latex(write_report({"s": with_errors(results, a=(low, low), b=(high, high))}, tmp_path))
    ((*_, usual, corrected),) = reports.rows(source, "suite-counts")
    assert (re.findall(r"\d+", usual), corrected) == (["2", "0", "0"], "too few runs")
