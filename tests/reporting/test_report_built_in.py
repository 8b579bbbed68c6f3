"""The miniature of the built-in studies, from a wheel outside the checkout, through papermill to a PDF."""

import csv
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from reports import complaints, installed, is_bold, latex, once, printed, prose, rows, shows
from scipy import stats

from optlib import analysis
from optlib.reporting import write_report

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
MUTATIONS = ["best/1", "rand/1", "rand-to-best/1", "best/2", "rand/2"]
STRATEGIES = [f"DE/{mutation}/{crossover}" for crossover in ("exp", "bin") for mutation in MUTATIONS]
PROBLEMS = [
    *["schwefel", "de_jong_1", "rosenbrock", "rastrigin", "griewank"],
    *["sine_envelope", "stretched_v", "ackley_one", "ackley_two", "egg_holder"],
]
DIMS = [10, 20, 30]


@pytest.fixture(scope="module")
def out(tmp_path_factory, tex):
    environment = os.environ | {"PYTHONPATH": str(installed(tmp_path_factory))}

    def make(folder):
        command = [sys.executable, "-m", "optlib", "run", "--quick", "--out", "my study"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-2000:]

    return once(tmp_path_factory, "course", make) / "my study"


@pytest.fixture(scope="module")
def source(out):
    return latex(out / "report" / "report.tex")


def runs(out, study, dim, column="fitness"):
    found = defaultdict(dict)
    with (out / "results" / "raw" / f"{study}-d{dim}.csv").open() as file:
        for row in csv.DictReader(file):
            found[row["algorithm"], row["problem"]][int(row["run"])] = float(row[column])
    return {key: [values[run] for run in sorted(values)] for key, values in found.items()}


def best_of(values, names, problem):
    return min(names, key=lambda name: statistics.fmean(values[name, problem]))


def paired_t(a, b):
    differences = [x - y for x, y in zip(a, b, strict=True)]
    t = statistics.fmean(differences) / (statistics.stdev(differences) / len(a) ** 0.5)
    return t, 2 * stats.t.sf(abs(t), len(a) - 1)


def test_the_wheels_own_notebooks_ran_and_left_html(out):
    for name in ["de-pso-d10", "de-pso-d20", "de-pso-d30", "case-d10", "variants-d10", "introduction"]:
        executed = json.loads((out / "results" / "notebooks" / f"{name}.ipynb").read_text())
        assert executed["metadata"]["papermill"]["parameters"] and str(out.parents[1]) not in str(executed)
        assert "<html" in (out / "results" / "notebooks" / f"{name}.html").read_text()


def test_the_pdf_is_clean(out):
    assert complaints(out / "report") == []
    log = (out / "report" / "build" / "report.log").read_text(errors="replace")
    assert all(float(to) / float(was) > 0.9 for was, to in re.findall(r"from (\S+)pt ?to (\S+)pt", log))
    text = printed(out / "report" / "report.pdf")
    assert "classInertiaPSO(PSO):" in text and "classLSHADE(" in text and "[U+" not in text
    assert not re.search(r"\?\?|\[\?\]|nan(?![a-z])|None(?!of)", text.split("Thesefilesareread")[0])
    mean = statistics.fmean(runs(out, "de-pso", 10)["PSO", "rastrigin"])
    assert f"Rastrigin{mean:.1f}" in text


@pytest.mark.parametrize("dim", DIMS)
def test_the_de_table(out, source, dim):
    values, times = runs(out, "de-pso", dim), runs(out, "de-pso", dim, "time_ms")
    table = rows(source, f"de-{dim}")
    for problem, exp, binomial in zip(PROBLEMS, table[:10], table[10:], strict=True):
        assert exp[0] == binomial[0] == problem.replace("_", " ").title()
        cells = exp[1:] + binomial[1:]
        for name, average, std, time in zip(STRATEGIES, cells[::3], cells[1::3], cells[2::3], strict=True):
            assert shows(average, statistics.fmean(values[name, problem]))
            assert shows(std, statistics.stdev(values[name, problem]))
            assert shows(time, statistics.fmean(times[name, problem]))
            assert is_bold(average) == (name == best_of(values, STRATEGIES, problem))


def test_the_pso_table_and_the_best_algorithms(out, source):
    for i, dim in enumerate(DIMS):
        values = runs(out, "de-pso", dim)
        for problem, row, best in zip(PROBLEMS, rows(source, "pso"), rows(source, "best"), strict=True):
            assert shows(row[1 + 3 * i], statistics.fmean(values["PSO", problem]))
            assert shows(row[2 + 3 * i], statistics.stdev(values["PSO", problem]))
            assert best[1 + i] == best_of(values, [*STRATEGIES, "PSO"], problem)


def test_the_t_tests_and_their_count_in_the_prose(out, source):
    wins = 0
    for dim in DIMS:
        values = runs(out, "de-pso", dim)
        for problem, row in zip(PROBLEMS, rows(source, f"t-{dim}"), strict=True):
            best = best_of(values, STRATEGIES, problem)
            de, pso = values[best, problem], values["PSO", problem]
            t, p = paired_t(de, pso)
            assert (row[1], row[6]) == (best, "yes" if p < 0.05 else "no")
            assert all(map(shows, row[2:6], [statistics.fmean(de), statistics.fmean(pso), t, p]))
            wins += p < 0.05 and t < 0
    assert f"It is significantly better in {wins} of the 30 cases" in prose(source)
    assert f"it is significantly better in {wins} of 30 test cases" in prose(source)


def test_fresh_seeds_test_the_strategy_that_the_first_seeds_chose(out, source):
    first, fresh = runs(out, "de-pso", 30), runs(out, "confirm", 30)
    assert not set(first["PSO", "schwefel"]) & set(fresh["PSO", "schwefel"])
    for problem, row in zip(PROBLEMS, rows(source, "confirm")[-10:], strict=True):
        best = best_of(first, STRATEGIES, problem)
        de, pso = fresh[best, problem], fresh["PSO", problem]
        effect = statistics.fmean(a < b for a in de for b in pso)
        assert all(map(shows, row[1:4], [*map(statistics.median, (de, pso)), stats.wilcoxon(de, pso).pvalue]))
        assert shows(row[5], effect) and row[6] == "too few runs"


def test_the_case_study_table(out, source):
    values, spent = runs(out, "case", 10), runs(out, "case", 10, "evaluations")
    textbook, enhanced = rows(source, "case-10")[4:6]
    assert (textbook[0], "5.12" in textbook[2]) == ("Rastrigin", True)
    for name, row, particles in (("PSO/inertia", textbook, 200), ("PSO/enhanced", enhanced, 50)):
        finals = values[name, "rastrigin"]
        assert shows(row[5], statistics.fmean(spent[name, "rastrigin"]) / particles - 1)
        assert shows(row[6], statistics.median(finals)) and shows(row[7], statistics.median(finals))
        assert is_bold(row[7]) == (statistics.median(finals) <= sys.float_info.epsilon)
        assert row[9] == rf"{100 * statistics.fmean(x <= sys.float_info.epsilon for x in finals):.0f}\%"


def test_the_manuals_example_runs_on_these_results(out):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "statistics.md").read_text(), re.DOTALL)[1]
    check = "assert len(results.summary) == 330 and len(ax.get_yticklabels()) == 11"
    subprocess.run(
        [sys.executable, "-c", code + check], cwd=out, env=os.environ | {"MPLBACKEND": "agg"}, check=True
    )


def test_other_results_give_other_numbers_and_fail_the_checks(out, source, tmp_path, warm):
    def handicap(row):
        worse = "/exp" in row["algorithm"] or row["algorithm"] in ("PSO/inertia", "PSO/enhanced")
        return row | {"fitness": float(row["fitness"]) + 1e13 * worse}

    raw = shutil.copytree(out / "results" / "raw", tmp_path / "raw")
    for path in raw.glob("*.csv"):
        changed = [handicap(row) for row in csv.DictReader(path.read_text().splitlines())]
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, changed[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(changed)
    other = prose(latex(write_report(analysis.load(raw), tmp_path)))
    for claim in ("the exponential strategies come first", "five methods stand at the top"):
        warning = f"The results do not bear this out: {claim}"
        assert warning not in prose(source) and warning in other
    assert "The enhanced swarm solves 8 of the 8 cases" in prose(source)
    assert "The enhanced swarm solves 0 of the 8 cases" in other
