"""Other libraries' algorithms by name."""

import sys
from importlib import metadata

import numpy as np
import pytest
from scipy import optimize
from study_helpers import performed_here, rows, write_study

import optlib
from optlib import study
from optlib._results import formats
from optlib.study._rivals import LIBRARIES
from optlib.study._search_function import SearchFunction

pygmo, minionpy, cma = map(pytest.importorskip, ("pygmo", "minionpy", "cma"))
SPHERE = optlib.problem("sphere", 3, bounds=(-5, 5), shift=1)
NAMES = [f"{prefix}/{name}".rstrip("/") for prefix, cls in LIBRARIES.items() for name in cls.methods]
BUDGET = {"generations": None, "max_evals": 300, "runs": 2, "problems": '"levy"'}


def asked(search, max_evals=300, seed=1):
    """The points that a search evaluates, counted as in a study."""
    seen = []
    problem = {"fun": lambda x: seen.append(x) or SPHERE(x), "bounds": SPHERE.bounds, "max_evals": max_evals}
    SearchFunction("", search, {}).run(problem, seed)
    return np.array(seen)


@pytest.mark.parametrize("name", NAMES)
def test_every_rival_spends_the_budget_and_repeats_with_its_seed(name):
    first, again, other = (asked(study.rival(name), 150, seed) for seed in (1, 1, 2))
    assert len(first) == 150
    assert np.array_equal(first, again)
    assert np.array_equal(first, other) == (name in ("scipy/direct", "scipy/shgo"))


def test_a_rival_is_the_librarys_own_run_with_the_settings_given():
    def by_hand(fun, bounds, max_evals, seed):
        rng = np.random.default_rng(seed)
        rng.uniform(*bounds.T)
        optimize.differential_evolution(fun, bounds, popsize=7, mutation=0.6, rng=int(rng.integers(1, 2**30)))

    assert np.array_equal(
        asked(study.rival("scipy/differential_evolution", popsize=7, mutation=0.6)), asked(by_hand)
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [("pycma", {"popsize": 13}), ("minionpy/LSHADE_cnEpSin", {"population_size": 13})],
)
def test_settings_reach_the_library(name, settings):
    sizes = []
    study.rival(name, **settings)(lambda x: sizes.append(len(x)) or SPHERE(x), SPHERE.bounds, 100, 1)
    assert sizes[0] == 13
    assert sum(sizes[:-1]) < 100 <= sum(sizes)


def test_grey_wolves_plan_for_the_whole_budget():
    # Their steps shrink to nothing in the last generation, wherever the minimum is.
    points = asked(study.rival("pygmo/gwo", population=10), 1000)
    assert points[-10:].std(axis=0).max() < points[490:500].std(axis=0).max() / 10


def test_the_record_names_each_version_that_computed_rows(tmp_path, monkeypatch):
    algorithms = '[{ name = "Pygmo/GWO", label = "GWO" }, "JADE"]'
    path = performed_here(write_study(tmp_path, algorithms=algorithms, **BUDGET))
    entry, before = formats.read_record(path)["algorithms"]["GWO"], rows(path)
    installed = metadata.version("pygmo")
    assert (entry["name"], entry["library"], entry["version"]) == ("pygmo/gwo", "pygmo", installed)
    assert entry["settings"] == {"population": 50}
    monkeypatch.setattr("optlib.study._record.metadata.version", lambda library: "99")
    for runs, version in ((2, installed), (3, f"{installed}, 99")):
        performed_here(write_study(tmp_path, algorithms=algorithms, **BUDGET | {"runs": runs}))
        assert formats.read_record(path)["algorithms"]["GWO"]["version"] == version
    assert all(row in rows(path) for row in before)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('"pygmo/gwoo"', "did you mean 'gwo'"),
        ('"pygmo/nsga2"', "unknown algorithm of pygmo"),
        ('"scipy"', "unknown algorithm of scipy"),
        ('"minionpy/LSHADE_cnEpsn"', "did you mean 'LSHADE_cnEpSin'"),
        ('{ name = "pygmo/de", f = 0.5 }', "unknown setting of pygmo/de 'f'; did you mean 'F'"),
        ('{ name = "pygmo/de", F = 5 }', "pygmo/de refuses.*F and CR"),
        ('{ name = "pygmo/de", seed = 5 }', "unknown setting"),
        ('{ name = "minionpy/jSO", populaton_size = 5 }', "did you mean 'population_size'"),
        ('{ name = "scipy/Nelder-Mead", adaptiv = true }', "did you mean 'adaptive'"),
        ('{ name = "scipy/differential_evolution", workers = 2 }', "unknown setting"),
        ('{ name = "pycma", popsze = 5 }', "did you mean 'popsize'"),
    ],
)
def test_a_wrong_name_or_setting_is_refused_before_any_run(tmp_path, entry, message):
    with pytest.raises(ValueError, match=message):
        study.load(write_study(tmp_path, algorithms=f"[{entry}]", **BUDGET))


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    with pytest.raises(ValueError, match="pycma is not installed: pip install cma"):
        study.rival("pycma")
