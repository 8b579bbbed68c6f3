"""Other libraries' algorithms by name."""

import sys
import warnings
from contextlib import suppress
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
    assert (entry["settings"], entry["population"]) == ({"population": 50}, 50)
    assert "schedule fitted to the budget" in entry["setup"]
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
        (
            '{ name = "minionpy/DE", mutation_strategy = "best9" }',
            "does not know the mutation_strategy 'best9'",
        ),
        ('{ name = "minionpy/RCMAES", bound_strategy = "clip" }', "does not know the bound_strategy"),
        ('{ name = "minionpy/DE", memory_size = 5 }', "unknown setting of minionpy/DE 'memory_size'"),
        ('{ name = "minionpy/DE", population_size = 2 }', "population_size must be at least 4"),
        ('{ name = "minionpy/DE", population_size = 9.5 }', "population_size must be a whole number"),
        ('{ name = "minionpy/SPSO2011", normalize = 1 }', "normalize must be true or false"),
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


def error_of(name, problem, max_evals, **settings):
    """As a study runs it, ending at an error of 1e-8."""
    arguments = {"fun": problem, "bounds": problem.bounds, "max_evals": max_evals}
    search = SearchFunction(name, study.rival(name, **settings), {})
    return search.run(arguments | {"target": problem.minimum + 1e-8}, 1).best - problem.minimum


def called_directly(name, problem, max_evals):
    """The library's own run with its own defaults, and the lowest value of its first `max_evals`."""
    (library, _, method), seen = name.partition("/"), []
    box, start = [tuple(pair) for pair in problem.bounds.tolist()], np.full(problem.dim, 2.0)

    def fun(x):
        if len(seen) >= max_evals:
            raise TimeoutError
        seen.append(problem(np.asarray(x)))
        return seen[-1]

    class Problem:
        def fitness(self, x):
            return [fun(x)]

        def gradient(self, x):
            return pygmo.estimate_gradient(self.fitness, x)

        def get_bounds(self):
            return tuple(problem.bounds.T)

    with suppress(TimeoutError, RuntimeError), warnings.catch_warnings(action="ignore"):
        if library == "pygmo":
            cls = getattr(pygmo, method)
            steps = {"compass_search": {"max_fevals": max_evals}, "ihs": {"gen": max_evals}}.get(method, {})
            steps = steps or ({"gen": max_evals // 63} if "(gen" in cls.__doc__[:20] else {})
            pygmo.set_global_rng_seed(1)
            pygmo.algorithm(cls(**steps)).evolve(pygmo.population(Problem(), 63))
        elif library == "minionpy":
            arguments = {"x0": [start.tolist()], "algo": method, "maxevals": max_evals, "seed": 1}
            minionpy.Minimizer(lambda points: list(map(fun, points)), box, **arguments).optimize()
        elif library == "pycma":
            cma.fmin2(fun, start, 2, {"seed": 1, "verbose": -9, "verb_log": 0})
        elif method in ("direct", "shgo"):
            getattr(optimize, method)(fun, box)
        elif hasattr(optimize, method):
            getattr(optimize, method)(fun, start if method == "basinhopping" else box, rng=1)
        else:
            optimize.minimize(fun, start, method=method, bounds=box)
    return min(seen) - problem.minimum


@pytest.mark.parametrize("name", NAMES)
def test_a_rival_solves_an_easy_problem_as_well_as_when_it_is_called_directly(name):
    problem = optlib.problem("sphere", 2, bounds=(-5, 5), shift=1)
    # One seed of a slow method may be a hundred times off another.
    assert error_of(name, problem, 4000) <= max(1e-8, 100 * called_directly(name, problem, 4000))


@pytest.mark.parametrize(
    ("name", "problem", "dim", "max_evals", "error"),
    [
        ("pygmo/cmaes", "cec2017_f1", 10, 20_000, 1e-8),
        ("pygmo/xnes", "bbob_f10", 10, 20_000, 0.03),
        ("minionpy/LSHADE_cnEpSin", "cec2022_f11", 10, 200_000, 1e-8),
        ("pygmo/de", "sphere", 4, 20_000, 1e-8),
        ("pygmo/compass_search", "sphere", 4, 2000, 1e-8),
        ("scipy/direct", "sphere", 4, 5000, 1e-8),
        ("scipy/Nelder-Mead", "sphere", 10, 5000, 1e-8),
    ],
)
def test_a_rival_neither_drifts_beyond_the_walls_nor_stops_short(name, problem, dim, max_evals, error):
    pytest.importorskip("ioh")
    options = {"shift": 1} if problem == "sphere" else {}
    assert error_of(name, optlib.problem(problem, dim, **options), max_evals) <= error * 1.0001


@pytest.mark.parametrize("name", NAMES)
def test_a_rival_runs_with_a_fixed_variable_and_nan_and_stays_in_the_box(name):
    bounds, seen = np.array([[-5.0, 5], [2, 2], [-5, 5]]), []

    def fun(x):
        seen.extend(np.atleast_2d(x))
        return np.where(x[..., 0] < -3, np.nan, (x**2).sum(axis=-1))

    assert 4 <= study.rival(name)(fun, bounds, 120, 1) < 30
    assert ((bounds[:, 0] <= seen) & (seen <= bounds[:, 1])).all()


@pytest.mark.parametrize("name", ["pycma", "pygmo/de", "minionpy/DE", "scipy/direct"])
@pytest.mark.parametrize(("free", "least"), [(0, 12), (1, 8)])
def test_a_rival_runs_with_one_free_variable_or_none(name, free, least):
    bounds = [(-5, 5)] * free + [(2, 2)] * (3 - free)
    assert study.rival(name)(lambda x: (x**2).sum(axis=-1), bounds, 600, 1) == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("name", ["minionpy/LSRTDE", "minionpy/RDEX"])
def test_a_budget_of_less_than_two_generations_does_not_crash_the_library(name):
    problem = optlib.problem("sphere", 10)
    assert study.rival(name)(problem, problem.bounds, 250, 1) > 0


def test_a_whole_number_is_used_where_minionpy_wants_a_real_one():
    given, real, default = (
        asked(study.rival("minionpy/DE", **settings))
        for settings in ({"crossover_rate": 1}, {"crossover_rate": 1.0}, {})
    )
    assert np.array_equal(given, real)
    assert not np.array_equal(given, default)


def test_a_choice_that_minionpy_has_but_does_not_document_is_taken():
    assert (
        study.rival("minionpy/LSHADE", mutation_strategy="rand1bin").settings["mutation_strategy"]
        == "rand1bin"
    )
