"""A user's own Numba objective."""

import math
import runpy

import numba
import numpy as np
import pytest

import optlib
from optlib._driver.objective import Objective

BOX = [(-5, 5)] * 3


def run(f, name="PSO/inertia", **options):
    return optlib.minimize(f, BOX, optlib.algorithm(name, population=10), generations=30, seed=1, **options)


@pytest.fixture
def compiled_only(monkeypatch):
    """Runs a function with the Python path closed."""

    def closed(f, *args, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Objective, "fill", lambda *_: pytest.fail("took the Python path"))
            return run(f, *args, **options)

    return closed


def bowl(x):
    return (x[0] - 1) ** 2 + abs(x[1]) + abs(x[2])


@numba.njit
def unruly(x):
    """Allocates, changes its argument, and has a hole."""
    moved = x - 1
    x[0] = 99
    return math.nan if moved[0] < -1 else moved[0] * moved[0] + abs(moved[1]) + abs(moved[2])


@pytest.mark.parametrize("name", ["DE/rand/1/bin", "JADE", "PSO/inertia"])
@pytest.mark.parametrize("maximize", [False, True])
def test_it_takes_the_compiled_path_to_the_same_result(compiled_only, name, maximize):
    fast, slow = compiled_only(unruly, name, maximize=maximize), run(unruly.py_func, name, maximize=maximize)
    np.testing.assert_equal(vars(fast), vars(slow))


@pytest.mark.parametrize("signature", ["float64(float64[:])", "float64(float64[::1])"])
def test_a_declared_signature(compiled_only, signature):
    assert compiled_only(numba.njit(signature)(bowl)).fun == pytest.approx(run(bowl).fun)


def test_a_function_loaded_from_numbas_cache(compiled_only, tmp_path, monkeypatch):
    file = tmp_path / "cached_objective.py"
    file.write_text("import numba\n@numba.njit(cache=True)\ndef f(x):\n    return abs(x[0])\n")
    monkeypatch.syspath_prepend(tmp_path)
    for _ in range(2):
        f = runpy.run_path(str(file), run_name="cached_objective")["f"]
        assert compiled_only(f).fun == run(f.py_func).fun
    assert f.stats.cache_hits


def test_other_numba_functions_are_called_from_python():
    assert run(numba.njit(lambda x, a: abs(x[0] - a)), args=(2.0,)).x[0] == pytest.approx(2, abs=0.05)
    assert run(numba.njit(lambda x: int(x[0] > -4) + 3)).fun == 3
    assert run(numba.njit(lambda x: x[:, 0]), vectorized=True).fun == -5


def test_a_history_without_a_number_is_nan_on_both_paths(compiled_only):
    assert np.isnan(compiled_only(numba.njit(lambda x: math.nan)).history).all()


def test_an_exception_arrives_and_the_best_so_far_is_kept(compiled_only):
    @numba.njit
    def brittle(x):
        if abs(x[0]) < 1e-3:
            raise OverflowError("too close")
        return abs(x[0])

    with pytest.raises(OverflowError, match="too close"):
        run(brittle.py_func)
    expected = optlib.last_result()
    with pytest.raises(OverflowError, match="too close"):
        compiled_only(brittle)
    assert expected.nit > 1
    assert optlib.last_result().fun == expected.fun


@numba.njit
def failing(x, record):
    """Rastrigin, which counts its calls in `record[0]`, and raises at call `record[1]`."""
    record[0] += 1
    if record[0] == record[1]:
        raise KeyError("mine")
    return (x * x - 10 * np.cos(6.28 * (x - 1))).sum() + np.sin(9 * x[0] * x[1])


@pytest.mark.parametrize("method", ["auto", "L-SHADE", "PSO/switching", "PSO/de"])
@pytest.mark.parametrize("call", [5100, 30_100, 60_100])
def test_an_error_inside_a_compiled_de_arrives_as_it_is(method, call):
    record = np.array([0, call])
    with pytest.raises(KeyError, match="mine"):
        optlib.minimize(failing, [(-5, 5)] * 10, method, args=(record,), max_evals=100_000, seed=1)
    if not method.startswith("PSO"):
        # Only the batch that failed is not counted.
        assert call - 200 <= optlib.last_result().nfev < call
