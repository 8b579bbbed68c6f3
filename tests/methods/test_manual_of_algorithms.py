"""The manual's pages on algorithms agree with the code."""

import inspect
from pathlib import Path

import pytest
from manual import first_column, quoted, run, save_files, table

import optlib
from optlib.methods.de import _classic as de
from optlib.methods.de import _trials
from optlib.methods.de._steps import SIGNATURES


@pytest.mark.slow
def test_the_study_of_an_added_algorithm(tmp_path):
    save_files("docs/add-an-algorithm.md", tmp_path)
    waves = (tmp_path / "waves.toml").read_text(encoding="utf-8")
    climbing = waves.replace("waves:Waves", "climbers:Climbers").replace("until = 0", "sigma = 0.5")
    (tmp_path / "waves.toml").write_text(climbing, encoding="utf-8")
    run(
        "from optlib import analysis, study\n"
        "study.run(study.load('waves.toml'), 'raw', jobs=1)\n"
        "runs = analysis.load('raw')['waves'].runs\n"
        "print(sorted(set(runs.algorithm)), runs.fitness.nunique())  # → ['Climbers', 'L-SHADE', 'Off'] 30",
        tmp_path,
    )


@pytest.mark.slow
def test_the_study_of_a_changed_step(tmp_path):
    save_files("docs/add-an-algorithm.md", tmp_path)
    run(
        "from optlib import analysis, study\n"
        "study.run(study.load('waves.toml'), 'raw', jobs=1)\n"
        "runs = analysis.load('raw')['waves'].runs\n"
        "ends = runs.pivot(index=['problem', 'run'], columns='algorithm', values='fitness')\n"
        "print(sum(ends['Off'] == ends['L-SHADE']), sum(ends['Waves'] == ends['L-SHADE']))  # → 10 0",
        tmp_path,
    )


def test_every_algorithm_is_listed():
    page = (Path(__file__).parents[2] / "docs/algorithms.md").read_text(encoding="utf-8")
    names = {name for name in optlib.algorithms() if name.count("/") < 2}
    assert {name for name in names if f"`{name}`" not in page} == set()


def test_every_step_is_listed():
    page = (Path(__file__).parents[2] / "docs/add-an-algorithm.md").read_text(encoding="utf-8")
    for name in SIGNATURES:
        parameters = list(inspect.signature(getattr(optlib.methods.LSHADE, name)).parameters)[1:]
        assert f"`{name}({', '.join(parameters)})`" in page


def test_the_mutations_and_repairs():
    assert set(first_column("docs/algorithms.md", "x")) == set(de.MUTATIONS)
    assert set(first_column("docs/algorithms.md", "`repair`")) == set(_trials.REPAIRS)


def test_the_traces():
    rows = table("docs/algorithms.md", "Algorithm | Keys")
    listed = {name: quoted(keys) for names, keys in rows for name in quoted(names)}
    for name in optlib.algorithms():
        r = optlib.minimize(optlib.problem("sphere", 2), method=name, generations=2, seed=1)
        assert set(r.trace) == {"nfev", *listed.get(name, ())}, name
