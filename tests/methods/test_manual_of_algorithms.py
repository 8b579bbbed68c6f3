"""The manual's pages on algorithms agree with the code."""

import ast

import pytest
from manual import first_column, quoted, run, save_files, table

import optlib
from optlib.methods.de import _classic as de
from optlib.methods.de import _trials


@pytest.mark.slow
def test_the_study_of_an_added_algorithm(tmp_path):
    save_files("docs/add-an-algorithm.md", tmp_path)
    run(
        "from optlib import analysis, study\n"
        "study.run(study.load('climbing.toml'), 'raw', jobs=1)\n"
        "runs = analysis.load('raw')['climbing'].runs\n"
        "print(sorted(set(runs.algorithm)), runs.fitness.nunique())  # → ['Bold', 'Climbers', 'JADE'] 30",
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


def test_every_algorithm_is_listed_with_its_defaults():
    listed = {}
    for name, cell in table("docs/algorithms.md", "Name | Settings"):
        settings = listed[name.strip("`")] = {}
        for item in quoted(cell):
            key, _, value = item.partition("=")
            settings |= {key: ast.literal_eval(value)} if value else listed[key]
    del listed["strategy"]
    listed["DE/rand/1/bin"] = listed.pop("DE/x/y/z")
    names = [name for name in optlib.algorithms() if name.count("/") < 2]
    assert listed == {name: optlib.algorithm(name).settings for name in [*names, "DE/rand/1/bin"]}


def test_the_mutations_and_repairs():
    assert set(first_column("docs/algorithms.md", "x")) == set(de.MUTATIONS)
    assert set(first_column("docs/algorithms.md", "`repair`")) == set(_trials.REPAIRS)


def test_the_traces():
    rows = table("docs/algorithms.md", "Algorithm | Keys")
    listed = {name: quoted(keys) for names, keys in rows for name in quoted(names)}
    for name in optlib.algorithms():
        r = optlib.minimize(optlib.problem("sphere", 2), method=name, generations=2, seed=1)
        assert set(r.trace) == {"nfev", *listed.get(name, ())}, name
