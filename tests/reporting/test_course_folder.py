"""`optlib init --course`, as a student uses it whose assignment has other functions and settings."""

import csv
import re
import statistics
from collections import defaultdict

import nbformat
import pytest
from reports import complaints, is_bold, latex, printed, prose, rows, shows
from scipy import stats

from optlib import study
from optlib._cli.main import main
from optlib.reporting._notebooks.copies import code_cells, error_in

OWN = '{ function = "model:bowl", label = "Bowl_1", bounds = [-5, 10] }'


def started(folder, **changes):
    assert main(["init", str(folder), "--course"]) == 0
    text = (folder / "study.toml").read_text()
    for key, value in changes.items():
        text, count = re.subn(rf"(?m)^{key} = (?:\[\n(?s:.*?)^\]|.*)", f"{key} = {value}", text)
        assert count == 1
    (folder / "study.toml").write_text(text)
    (folder / "model.py").write_text("def bowl(x):\n    return x @ x + 1\n")


def test_it_starts_as_the_handouts_study(tmp_path):
    started(tmp_path)
    hers = study.load(tmp_path / "study.toml")
    ours = study.load("de-pso")
    assert (hers.size, hers.dims, hers.limits) == (9900, [10, 20, 30], ours.limits)
    assert [each.build() for each in hers.algorithms] == [each.build() for each in ours.algorithms]
    assert [each.name for each in hers.problems] == [each.name for each in ours.problems]


@pytest.mark.slow
def test_one_run_gives_all_that_the_handout_asks_for(tmp_path, monkeypatch, tex, warm, kernel):
    problems = f'["schwefel", "levy", {OWN}]'
    started(
        tmp_path, title='"Project 3"', population=20, dims=[2, 4], runs=6, generations=8, problems=problems
    )
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--jobs", "1"]) == 0
    source = latex(tmp_path / "report" / "report.tex")
    wins = losses = 0
    for column, dim in enumerate((2, 4)):
        values = defaultdict(dict)
        with (tmp_path / "results" / "raw" / f"assignment-d{dim}.csv").open() as file:
            for row in csv.DictReader(file):
                values[row["problem"]].setdefault(row["algorithm"], []).append(float(row["fitness"]))
        for i, problem in enumerate(("schwefel", "levy", "Bowl_1")):
            means = {name: statistics.fmean(its) for name, its in values[problem].items()}
            *strategies, _ = means
            best = min(strategies, key=means.get)
            averages = [cell for row in rows(source, f"de-{dim}")[i::3] for cell in row[1::3]]
            for name, cell in zip(strategies, averages, strict=True):
                assert shows(cell, means[name]) and is_bold(cell) == (name == best)
            assert shows(rows(source, "pso-1")[i][1 + 3 * column], means["PSO"])
            assert rows(source, "winners")[i][1 + column] == min(means, key=means.get)
            t, p = stats.ttest_rel(values[problem][best], values[problem]["PSO"])
            _, named, *numbers, verdict = rows(source, f"t-{dim}-1")[i]
            assert all(map(shows, numbers, [means[best], means["PSO"], t, p]))
            assert (named, verdict) == (best, "yes" if p < 0.05 else "no")
            wins += p < 0.05 and t < 0
            losses += p < 0.05 and t > 0
    words = ["none", "one", "two", "three", "four", "five", "six"]
    said = f"DE is significantly better in {words[wins]} of six cases and PSO in {words[losses]}"
    assert said in prose(source.partition("section{Conclusion}")[2])
    text = printed(tmp_path / "report" / "report.pdf")
    assert text.startswith("Project3") and text.count("population20") == 1
    for words in ("Yourdiscussiongoeshere", "ThetimesonBowl_1includecallsofourownPython", "returnx@x+1"):
        assert words in text
    assert complaints(tmp_path / "report") == []

    folder = tmp_path / "notebooks"
    alone = kernel.execute(nbformat.read(folder / "experiment.ipynb", 4), {"jobs": 1}, folder)
    assert not error_in(code_cells(alone)) and "Bowl_1" in str(alone.cells[-1].outputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithms", "runs", "said"),
    [
        ('["DE/rand/1/bin", "PSO"]', 1, "there are too few usable runs for a test"),
        ('["JADE", "PSO"]', 3, "no case in which both DE and PSO ran"),
        ('[{ name = "DE/rand/2/exp", F = 1.2 }, "PSO/inertia"]', 10, "PSO/inertia wins more cases than DE"),
    ],
)
def test_the_conclusion_is_true_of_other_results(tmp_path, monkeypatch, warm, algorithms, runs, said):
    started(tmp_path, algorithms=algorithms, runs=runs, dims=[10], problems='["de_jong_1"]')
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--jobs", "1", "--no-pdf"]) == 0
    source = latex(tmp_path / "report" / "report.tex")
    assert ("We compare differential evolution" in prose(source)) == ("DE/" in algorithms)
    conclusion = prose(source.partition("section{Conclusion}")[2])
    assert said in conclusion and "DE wins" not in conclusion
