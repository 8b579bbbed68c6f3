"""What people used to SciPy type, and runs that would otherwise fail without a word."""

import inspect
import time
import warnings

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, differential_evolution, rosen

import optlib

BOX = [(-5, 5)] * 2
OURS = inspect.signature(optlib.minimize).parameters


def bowl(x):
    return ((x - 2.6) ** 2).sum(axis=-1)


@pytest.mark.parametrize(
    "keyword", sorted(inspect.signature(differential_evolution).parameters.keys() - OURS)
)
def test_each_of_scipys_other_keywords_names_ours(keyword):
    with pytest.raises(TypeError, match=f"for SciPy's {keyword} use [a-z]"):
        optlib.minimize(bowl, BOX, **{keyword: 1})


@pytest.mark.parametrize("mask", [[1, 0], [True, False], np.array([1.0, 0.0])])
def test_integrality_is_a_mask(mask):
    r = optlib.minimize(bowl, BOX, integrality=mask, max_evals=2000, vectorized=True, seed=1)
    assert r.x == pytest.approx([3, 2.6], abs=1e-6)


@pytest.mark.parametrize("mask", [[0, 2], [1, 0, 0], "yes"])
def test_a_bad_mask_is_refused(mask):
    with pytest.raises(ValueError, match="integrality must be 2 of"):
        optlib.minimize(bowl, BOX, integrality=mask)


def test_keywords_add_to_a_space():
    space = optlib.Space([(-5, 5)] * 3, integers=[0], constraints=lambda x: x[0] - 1.5)
    r = optlib.minimize(
        bowl, space, integrality=[0, 1, 0], constraints=lambda x: x[2], max_evals=3000, seed=1
    )
    assert r.x == pytest.approx([1, 3, 0], abs=1e-4)
    assert (space.integers.tolist(), len(space.constraints)) == ([0], 1)


def test_a_result_reads_as_a_mapping_and_still_compares_by_identity():
    r, other = (optlib.minimize(bowl, BOX, generations=1, seed=1) for _ in range(2))
    assert r["x"] is r.x and r.get("jac") is None and "fun" in r
    assert dict(r).keys() == vars(r).keys()
    assert r != other and len({r, r, other}) == 2


@pytest.mark.parametrize("population", [10, 25])
@pytest.mark.parametrize("where", ["objective", "by index", "constraint"])
def test_scipys_transposed_layout_is_named(where, population):
    options = {
        "objective": {"fun": rosen},
        "by index": {"fun": lambda x: x[0] + x[9]},
        "constraint": {"fun": bowl, "constraints": NonlinearConstraint(rosen, 0, 1)},
    }[where]
    method = optlib.algorithm("L-SHADE", population=population)
    with pytest.raises((ValueError, IndexError), match="transposed"):
        optlib.minimize(bounds=[(-5, 5)] * 10, method=method, vectorized=True, **options)


def test_a_square_batch_of_rows_is_evaluated_once_and_rightly():
    options = {"bounds": [(-5, 5)] * 10, "method": optlib.algorithm("jDE", population=10), "generations": 5}
    rows = []
    r = optlib.minimize(lambda x: rows.extend(x) or rosen(x.T), vectorized=True, seed=1, **options)
    assert len(rows) == r.nfev == 60
    assert r.fun == pytest.approx(optlib.minimize(rosen, seed=1, **options).fun)


def test_scipys_old_callback_is_refused_before_any_call():
    with pytest.raises(TypeError, match=r"callback\(result\)"):
        optlib.minimize(lambda x: pytest.fail("called"), BOX, callback=lambda x, convergence: None)


def test_a_budget_within_the_first_population_is_no_success():
    with pytest.warns(optlib.BudgetWarning, match="nothing was optimised.*360") as caught:
        r = optlib.minimize(optlib.problem("sphere", 20), method="L-SHADE", max_evals=300)
    assert caught[0].filename == __file__ and not r.success
    with pytest.warns(optlib.BudgetWarning):
        r = optlib.minimize(bowl, [(-5, 5)] * 10, max_evals=1)
    assert not r.success and "nothing was optimised" in r.message


def test_a_budget_that_covers_a_whole_grid_is_a_success():
    assert optlib.minimize(bowl, [(0, 2)], integrality=True, max_evals=3, seed=1).success


@pytest.mark.parametrize("method", ["L-SHADE", "DE/rand/1/bin"])
def test_a_vast_box_that_leaves_the_run_unsettled_is_no_success(method):
    with pytest.warns(optlib.BudgetWarning, match="far from settling"):
        assert not optlib.minimize(bowl, [(-1e100, 1e100)] * 2, method, vectorized=True, seed=1).success


@pytest.mark.parametrize("method", ["auto", "L-SHADE"])
@pytest.mark.parametrize(("half", "budget"), [(5, 100), (600, 500), (1e13, None)])
def test_ordinary_and_settled_runs_give_no_warning(half, budget, method):
    with warnings.catch_warnings(action="error"):
        r = optlib.minimize(bowl, [(-half, half)] * 2, method, max_evals=budget, vectorized=True, seed=1)
    assert r.success and (budget or r.fun < 1e-12)


def test_a_start_that_rounding_put_past_a_bound_is_moved_onto_it():
    assert optlib.Optimizer([(0, 0.3)] * 2, x0=[0.1 + 0.2, 0]).ask()[0].tolist() == [0.3, 0]
    with pytest.raises(ValueError, match=r"0\.3000001, outside \(0\.0, 0\.3\)"):
        optlib.Optimizer([(0, 0.3)] * 2, x0=[0.3000001, 0])


def test_a_missing_bound_is_shown_as_it_was_given():
    with pytest.raises(ValueError, match=r"bounds\[0\] is \(0, None\)"):
        optlib.minimize(bowl, [(0, None)])


@pytest.mark.slow
def test_a_time_limit_does_not_wait_for_a_worker_that_hangs():
    def hanging(x):
        time.sleep(600 * (x[0] > 0.5))
        return x[1]

    # The first point holds one worker for good, and the other gets through three before it meets its own.
    starts = [[0.9, 0.0], [0.1, 0.3], [0.2, 0.1], [0.3, 0.2], [0.8, 0.0]]
    stop = optlib.Stop(seconds=5)
    r = optlib.minimize(hanging, [(0, 1)] * 2, "L-SHADE", x0=starts, workers=2, stop=stop, seed=1)
    assert (r.reason, r.nfev, r.fun, r.x.tolist()) == ("seconds", 3, 0.1, [0.2, 0.1])


def test_a_callback_that_expects_a_point_is_told_the_remedy():
    with pytest.warns(UserWarning, match=r"callback\(xk\), read result\.x") as caught:
        optlib.minimize(np.sum, [(0, 1)], callback=lambda xk: True)
    assert caught[0].filename == __file__
    with pytest.raises(KeyError, match=r"its point is result\.x"):
        optlib.minimize(np.sum, [(0, 1)], callback=lambda x: x[0])
    for callback in (lambda point: point**2, lambda point: point.copy()):
        with pytest.raises((AttributeError, TypeError), match="'Result'"):
            optlib.minimize(np.sum, [(0, 1)], callback=callback)
