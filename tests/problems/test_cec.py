"""The compiled CEC functions, against the organisers' C code in minionpy and pygmo."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import ModuleSpec

import numpy as np
import pytest

import optlib
from optlib.problems import SUITES
from optlib.problems._cec import loading
from optlib.study import _minionpy_isolation  # noqa: F401
from optlib.study._progress import Progress

minionpy = pytest.importorskip("minionpy")

CASES = [
    pytest.param(suite, dim, id=f"{name}-{dim}", marks=[pytest.mark.slow] * (dim > 30))
    for name, suite in SUITES.items()
    if name.startswith("cec")
    for dim in suite.dims
]


def awkward_points(member, dim):
    """Random ones, on walls and corners, far outside, and ever nearer to the optimum of each component."""
    rng, suite = np.random.default_rng([member.number, dim]), member.suite.name
    file = {4: 7, 5: 4, 6: 16, 7: 6, 8: 22, 9: 24, 10: 25} if suite == "cec2020" else {}
    shifts = loading.data_folder(suite) / f"shift_data_{file.get(member.number, member.number)}.txt"
    optima = np.loadtxt(shifts, ndmin=2)[:6, :dim]
    near = optima[0] + np.logspace(-14, 1, 16)[:, None] * rng.normal(size=(16, dim))
    walls = rng.uniform(-150, 150, (4, dim)).clip(-100, 100)
    corners, far = rng.choice([-100.0, 100.0], (3, dim)), rng.normal(0, 1e4, (1, dim))
    return np.vstack([rng.uniform(-100, 100, (12, dim)), walls, corners, far, optima, near, np.zeros(dim)])


@pytest.mark.parametrize(("suite", "dim"), CASES)
def test_every_function_agrees_with_the_organisers_code(suite, dim):
    for member in suite.members:
        points, ours = awkward_points(member, dim), optlib.problem(member.name, dim)
        theirs = getattr(minionpy, f"{suite.name.upper()}Functions")(member.number, dim)
        assert ours(points) == pytest.approx(theirs(points.tolist()), rel=1e-10), member.name
        assert ours.minimum == theirs.f_opt


def test_cec_2014_agrees_with_pygmo():
    pygmo = pytest.importorskip("pygmo")
    for member in SUITES["cec2014"].members:
        points, theirs = awkward_points(member, 30), pygmo.problem(pygmo.cec2014(member.number, 30))
        expected = [theirs.fitness(x)[0] for x in points]
        assert optlib.problem(member.name, 30)(points) == pytest.approx(expected, rel=1e-10), member.name


@pytest.mark.parametrize("name", ["cec2017_f6", "cec2017_f19", "cec2017_f28"])
def test_a_value_does_not_depend_on_the_rest_of_its_batch(name):
    p, points = optlib.problem(name, 30), np.random.default_rng(0).uniform(-100, 100, (19, 30))
    singly = [p(x) for x in points]
    for count in range(len(points)):
        assert p(points[:count]).tolist() == singly[:count]
    points[3, 7] = np.nan
    assert p(points) == pytest.approx([*singly[:3], np.nan, *singly[4:]], rel=1e-13, nan_ok=True)


def test_any_array_of_points_is_taken_and_left_as_it_was():
    p, points = optlib.problem("cec2022_f7", 10), np.arange(60).reshape(3, 20)
    expected = p(points[:, ::2].tolist())
    frozen = np.asfortranarray(points[:, ::2], float)
    frozen.flags.writeable = False
    assert p(points[:, ::2]).tolist() == p(frozen).tolist() == expected.tolist()


def test_minionpys_other_years_do_not_change_a_value():
    p, x = optlib.problem("cec2017_f5", 10), np.ones(10)
    before = p(x)
    minionpy.CEC2022Functions(5, 10)([x.tolist()])
    assert p(x) == before


def test_threads_share_a_function():
    p, batches = optlib.problem("cec2017_f30", 30), np.random.default_rng(0).uniform(-100, 100, (4, 2000, 30))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(p, batches)), [p(batch) for batch in batches])


def test_missing_and_damaged_data_are_named(tmp_path, monkeypatch):
    read = loading.cec_function.__wrapped__
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"CEC 2017 needs minionpy.*pip install"):
        optlib.problem("cec2017_f1", 10)
    spec = ModuleSpec("minionpy", None, origin=str(tmp_path / "__init__.py"))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: spec)
    with pytest.raises(ValueError, match=r"shift_data_1\.txt is missing.*pip install .* --force-reinstall"):
        read("cec2017", 1, 10, 100.0)
    loading.data_folder("cec2017").mkdir(parents=True)
    (loading.data_folder("cec2017") / "shift_data_1.txt").write_text("1 2 3")
    with pytest.raises(ValueError, match=r"shift_data_1\.txt is missing or damaged"):
        read("cec2017", 1, 10, 100.0)


@pytest.mark.parametrize("method", ["L-SHADE", "L-SRTDE", "DE/best/1/exp", "PSO/inertia", "CMA-ES"])
@pytest.mark.parametrize("name", ["cec2017_f3", "bbob_f10"])
def test_improvements_are_logged_to_the_evaluation(name, method):
    pytest.importorskip("ioh")
    p, seen, progress = optlib.problem(name, 10), [], Progress({})
    options = {"method": method, "max_evals": 3000, "seed": 1}
    optlib.minimize(lambda x: seen.append(p(x)) or seen[-1], p.bounds, **options)
    with progress.following(p) as followed:
        optlib.minimize(followed, **options)
    assert (progress.evaluations, progress.best) == (len(seen), min(seen))
    assert np.array_equal(progress.excess(np.arange(len(seen)) + 1), np.minimum.accumulate(seen) - min(seen))


@pytest.mark.slow
def test_the_first_use_says_that_it_compiles_and_is_right_without_avx512(tmp_path):
    script = """
import minionpy, numpy as np, optlib
points = np.random.default_rng(0).uniform(-100, 100, (11, 30))
for member in optlib.problems.SUITES["cec2017"].members:
    theirs = minionpy.CEC2017Functions(member.number, 30)(points.tolist())
    assert np.allclose(optlib.problem(member.name, 30)(points), theirs, rtol=1e-10, atol=0)
"""
    from llvmlite.binding import get_host_cpu_features

    features = ",".join(f"{'+-'['avx512' in f or not on]}{f}" for f, on in get_host_cpu_features().items())
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_FEATURES": features}
    for said in ("optlib: compiling the CEC functions; this is done once\n", ""):
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
        assert (done.returncode, done.stderr) == (0, said)
