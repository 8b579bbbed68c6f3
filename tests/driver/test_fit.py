"""`fit`: its parameters and their errors, against SciPy, NIST and algebra."""

import itertools
import json
import math
import pickle
import runpy
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit, leastsq

import optlib
from optlib import Categorical, Integer, Real
from optlib.methods.auto._fit import LocalFit, is_systematic

NIST = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "nist.py"))["datasets"]()
NEEDLES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "needles.py"))["TUNED_ON"]
T = np.linspace(0, 10, 30)
BOX = [(0, 1e4), (0, 100), (-1e3, 1e3)]
NAMED = {"a": Real(1e-3, 1e4, log=True), "k": Real(1e-6, 100, log=True), "c": (-1e3, 1e3)}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


Y = decay(T, 5, 0.7, 1) + 0.05 * np.random.default_rng(0).standard_normal(len(T))


def residuals(x):
    return decay(T, *(x.values() if isinstance(x, dict) else x)) - Y


def by_scipy(model, guess, **options):
    """The parameters, their errors and their correlations."""
    x, covariance = curve_fit(model, T, Y, guess, ftol=1e-14, xtol=1e-14, gtol=1e-14, **options)
    errors = np.sqrt(covariance.diagonal())
    return x, errors, covariance / np.outer(errors, errors)


BEST, ERRORS, CORRELATION = by_scipy(decay, [5, 0.7, 1])


def close(expected, rel=1e-4):
    return pytest.approx(np.asarray(expected), rel=rel, abs=0)


# The search, and the errors


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_curve_fit_and_needs_no_guess(seed):
    r = optlib.fit(residuals, BOX, seed=seed)
    assert (r.x, r.stderr, r.correlation) == (close(BEST), close(ERRORS), close(CORRELATION))
    assert r.residuals == close(residuals(r.x)) and r.fun == close(r.residuals @ r.residuals)
    assert (r.success, r.reason, r.method, r.on_bound, r.undetermined) == (True, "finished", "auto", [], [])
    assert r.nfev < 1500


def test_named_parameters_on_a_log_scale_have_errors_in_their_own_units():
    r = optlib.fit(residuals, NAMED, seed=1)
    assert list(r.stderr) == list(r.x) == ["a", "k", "c"]
    assert (list(r.x.values()), list(r.stderr.values())) == (close(BEST), close(ERRORS))
    assert r.correlation == close(CORRELATION)


def test_weights_are_curve_fits_sigma():
    sigma = 0.1 + T / 5
    r = optlib.fit(lambda x, errors: residuals(x) / errors, BOX, args=(sigma,), max_evals=300, seed=1)
    assert (r.x, r.stderr, r.correlation) == tuple(map(close, by_scipy(decay, BEST, sigma=sigma)))


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("box", [BOX, NAMED], ids=["plain", "log"])
def test_the_covariance_is_curve_fits(box, absolute):
    sigma = 0.1 + T / 5
    r = optlib.fit(lambda x: residuals(x) / sigma, box, absolute_sigma=absolute, max_evals=300, seed=1)
    _, covariance = curve_fit(decay, T, Y, BEST, sigma, absolute_sigma=absolute, ftol=1e-14, xtol=1e-14)
    assert r.covariance == close(covariance)


def test_known_errors_need_no_residuals_to_spare_and_a_fixed_parameter_has_no_variance():
    r = optlib.fit(lambda x: [(x[0] - 3) / 0.5], [(0, 9), (1, 1)], absolute_sigma=True, seed=1)
    assert r.success and r.covariance == close([[0.25, 0], [0, 0]])


def test_both_parts_of_a_complex_residual_count():
    measured = 1 / (1 + 0.7j * T) + 0.01 * np.random.default_rng(0).standard_normal((len(T), 2)) @ [1, 1j]

    def impedance(x):
        return x[..., :1] / (1 + 1j * x[..., 1:] * T) - measured

    options = {"bounds": [(0, 10)] * 2, "max_evals": 200, "seed": 1}
    parts = optlib.fit(lambda x: np.concatenate([impedance(x).real, impedance(x).imag]), **options)
    for vectorized in (False, True):
        r = optlib.fit(impedance, vectorized=vectorized, **options)
        assert (r.x, r.stderr, len(r.residuals)) == (close(parts.x), close(parts.stderr), 2 * len(T))


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_data_are_left_out_but_not_what_is_masked_for_overflowing(vectorized):
    spoilt = np.ma.masked_invalid(np.where(np.arange(len(T)) % 4, Y, np.nan))
    kept = ~spoilt.mask
    r = optlib.fit(
        lambda x: (decay(T, *x.T[..., None]) - spoilt) / 0.05, [BOX[0], (-200, 100), BOX[2]],
        vectorized=vectorized, max_evals=1000, seed=1,
    )  # fmt: skip
    x, covariance = curve_fit(decay, T[kept], Y[kept], BEST, ftol=1e-14, xtol=1e-14)
    assert (r.x, r.covariance, len(r.residuals)) == (close(x), close(covariance), kept.sum())


def test_a_residual_that_is_always_nought_still_counts():
    r = optlib.fit(lambda x: residuals(x) * (T > 0) * -1, BOX, max_evals=300, seed=1)
    assert len(r.residuals) == len(T)


@pytest.mark.parametrize("guess", [[4, 0.5, 0.8], [6, 1, 1.5], [1, 1, 1], [5, 0.7, 0]])
def test_one_descent_takes_at_most_twice_the_calls_of_minpack(guess):
    """lmfit calls MINPACK too, and makes a few more calls."""
    calls = []
    leastsq(lambda x: calls.append(x) or residuals(x), guess)
    r = optlib.fit(residuals, BOX, "local", x0=guess)
    assert r.success and (r.x, r.stderr) == (close(BEST), close(ERRORS))
    assert r.method == "local" and r.nfev <= 2 * len(calls)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["frequency", "peak"])
def test_a_narrow_minimum_is_found_before_descents_agree_on_a_broad_one(name):
    needle = NEEDLES[name]
    for seed in range(8):
        r = optlib.fit(needle.residuals, needle.bounds, target=needle.target, vectorized=True, seed=seed)
        assert r.reason == "target"


@pytest.mark.parametrize(
    "options", [{}, {"max_evals": 300}, {"method": "local", "x0": [4, 0.5, 0.8]}], ids=str
)
def test_more_workers_shorten_the_wait(options):
    def ticks(workers):
        sizes = []

        def model(x):
            sizes.append(len(x))
            return decay(T, *x.T[:, :, None]) - Y

        method = optlib.algorithm("auto", batch=workers)
        if options.get("method"):
            method = LocalFit(population=1, batch=workers)
        r = optlib.fit(model, BOX, **options | {"method": method}, vectorized=True, seed=1)
        assert r.success and r.x == close(BEST)
        return sum(math.ceil(size / workers) for size in sizes)

    assert ticks(1) > ticks(2) > ticks(8) >= ticks(32)


@pytest.mark.parametrize("name", NIST)
def test_nists_certified_values_and_errors(name):
    data = NIST[name]
    ends = np.sort(np.outer(data.values, [0.8, 1.3]))
    r = optlib.fit(data.residuals, ends, max_evals=150 * len(ends), seed=1)
    # To a thousandth of a standard error, or to the ten digits that NIST gives.
    assert (abs(r.x - data.values) < 1e-3 * data.errors + 1e-10 * abs(data.values)).all() and not r.on_bound
    assert r.success
    # Lanczos1's residuals are the rounding of its data, in the 13th digit.
    assert r.stderr == close(data.errors, 1e-2 if name == "Lanczos1" else 1e-4)


@pytest.mark.parametrize("name", ["MGH10", "Misra1a", "Nelson", "Rat43"])
def test_a_box_of_many_magnitudes_needs_no_log_scale(name):
    data = NIST[name]
    box = [(0 if value > 0 else -1e5, 1e5) for value in data.values]
    assert optlib.fit(data.residuals, box, target=data.squares * (1 + 1e-6), max_evals=3000, seed=1).success


def test_it_takes_far_fewer_calls_than_auto():
    goal = {"target": 1.000001 * np.sum(residuals(BEST) ** 2), "max_evals": 5000}
    ours = [optlib.fit(residuals, BOX, seed=seed, **goal).trace["nfev"][-1] for seed in range(5)]
    plain = [
        optlib.minimize(lambda x: sum(residuals(x) ** 2), BOX, "auto", seed=s, **goal).nfev for s in range(5)
    ]
    assert np.median(ours) < min(100, np.median(plain) / 3)


@pytest.mark.parametrize(("unit", "size"), [(1e-30, 1e-100), (1e30, 1e80), (-1, 1)])
def test_units_do_not_matter(unit, size):
    r = optlib.fit(lambda x: size * residuals(x / unit), np.sort(np.multiply(BOX, unit)), seed=1)
    assert (r.x / unit, r.stderr / abs(unit)) == (close(BEST), close(ERRORS))


@pytest.mark.parametrize("seed", range(1, 9))
def test_exact_data_are_matched_to_the_last_digits(seed):
    r = optlib.fit(lambda x: decay(T, *x) - decay(T, 5, 0.7, 0), BOX, seed=seed)
    assert r.x == pytest.approx([5, 0.7, 0], abs=1e-10) and r.stderr.max() < 1e-10
    assert r.nfev < 2000 and ";" not in r.message


def test_a_model_that_prints_few_digits():
    r = optlib.fit(lambda x: decay(T, *x).round(4) - Y, BOX, seed=1)
    assert (abs(r.x - BEST) < 0.2 * ERRORS).all() and r.stderr == close(ERRORS, 0.02) and r.nfev < 5000


def test_a_guess_is_descended_from_even_if_a_random_point_is_better():
    wave = np.sin(7 * T)
    r = optlib.fit(
        lambda x: x[0] * np.sin(x[1] * T) - wave, [(0, 100), (0, 1e3)], x0=[50, 7.02], max_evals=100, seed=1
    )
    assert r.x == close([1, 7])


def test_no_call_leaves_the_box():
    box, seen = np.array([(0, 4.0), (0.9, 1e3), (-1e-3, 1e-3)]), []
    optlib.fit(lambda x: seen.append(x) or residuals(x), box, seed=1)
    assert ((box[:, 0] <= seen) & (seen <= box[:, 1])).all()


# What the data cannot say


@pytest.mark.parametrize("k", [(0, 0.5), Real(1e-4, 0.5, log=True)])
def test_a_parameter_on_its_bound_is_named(k):
    r = optlib.fit(residuals, NAMED | {"k": k}, seed=1)
    x, errors, _ = by_scipy(decay, [5, 0.4, 1], bounds=([0, 0, -9], [9, 0.5, 9]))
    assert (list(r.x.values()), list(r.stderr.values())) == (close(x), close(errors))
    assert r.on_bound == ["k"] and r.message.endswith("; on a bound: k")


def test_a_parameter_that_wants_to_be_negative_is_on_its_bound_of_nought():
    r = optlib.fit(lambda x: residuals(x) + 1.1, [*BOX[:2], (0, 1e3)], seed=1)
    assert r.on_bound == [2] and r.x[2] < 1e-9 and r.message.endswith("; on a bound: x[2]")
    # It is not idle, so the descents that agree on it count in full.
    assert r.nfev < 1500


@pytest.mark.parametrize(
    ("joined", "lost"),
    [
        (lambda a, k, c, z: (a * z, k, c), [0, 3]),
        (lambda a, k, c, z: (a, k + z, c), [1, 3]),
        (lambda a, k, c, z: (a, k, c), [3]),
    ],
    ids=["product", "sum", "unused"],
)
def test_parameters_that_the_data_cannot_tell_apart(joined, lost):
    r = optlib.fit(lambda x: residuals(joined(*x)), [*BOX, (0, 100)], max_evals=800, seed=1)
    known = [j for j in range(3) if j not in lost]
    assert r.undetermined == lost and np.isinf(r.stderr[lost]).all() and np.isnan(r.correlation[lost]).all()
    assert r.stderr[known] == close(ERRORS[known])
    assert r.message.endswith("not determined by the data: " + ", ".join(f"x[{j}]" for j in lost))


def test_a_parameter_whose_error_covers_its_box_is_undetermined():
    r = optlib.fit(residuals, [*BOX[:2], (0.98, 1.0)], seed=1)
    assert r.undetermined == [2] and r.stderr == close(ERRORS)


def test_as_many_residuals_as_parameters_give_no_errors():
    r = optlib.fit(lambda x: [x[0] ** 2 - 2, x[1] - x[0]], [(0, 5)] * 2, seed=1)
    assert (
        r.x == close([2**0.5] * 2) and np.isnan(r.stderr).all() and "no residuals are to spare" in r.message
    )


def test_errors_away_from_the_minimum_are_called_rough():
    r = optlib.fit(residuals, BOX, x0=1.1 * BEST, target=9, seed=1)
    assert "its errors are rough" in r.message and not r.success


@pytest.mark.parametrize("limits", [{}, {"constraints": lambda x: x[2] - 0.5}], ids=["bound", "constraint"])
def test_a_limit_that_x_presses_on_does_not_excuse_the_other_parameters(limits):
    box = BOX if limits else [*BOX[:2], (0, 0.5)]
    r = optlib.fit(residuals, box, "local", x0=[3, 0.2, 0.5], target=1e9, **limits)
    assert "over a standard error" in r.message and not r.success
    assert optlib.fit(residuals, box, "local", x0=[3, 0.2, 0.5], **limits).success


def test_a_fit_that_could_not_be_checked_is_no_success():
    for options in ({"max_evals": 12}, {"callback": lambda r: r.nfev > 200}):
        r = optlib.fit(residuals, BOX, seed=1, **options)
        assert "unchecked" in r.message and not r.success
    assert not optlib.fit(residuals, BOX, max_evals=20, seed=1).success
    flat = optlib.fit(lambda x: Y, BOX, max_evals=300, seed=1)
    assert "no parameter has a smooth effect" in flat.message and not flat.success


@pytest.mark.parametrize("equations", [lambda x: x, lambda x: x**3, lambda x: [x[0] - x[1], x[0] ** 3]])
def test_a_root_at_nought_is_a_success(equations):
    assert optlib.fit(equations, [(-1, 2)] * 2, max_evals=1000, seed=1).success


def test_residuals_with_a_pattern_are_said_to_make_the_errors_too_small():
    r = optlib.fit(lambda x: x[0] + x[1] * T - Y, [(-9, 9)] * 2, max_evals=100, seed=1)
    assert r.success and "not random, so the errors are too small" in r.message


@pytest.mark.parametrize("size", [5, 30, 500])
def test_random_residuals_seldom_seem_to_have_a_pattern(size):
    assert sum(map(is_systematic, np.random.default_rng(0).standard_normal((2000, size)))) <= 8


@pytest.mark.parametrize("start", [1.66e9, 1.66e12])
def test_a_line_over_time_stamps(start):
    """By hand: the slope is 9.8 / 10, and its variance 0.036 / 3 / 10."""
    t, y = start + np.arange(5), np.array([0.1, 0.9, 2.1, 2.9, 4])
    r = optlib.fit(lambda x: x[0] * t + x[1] - y, [(-10, 10), (-1e13, 1e13)], seed=1)
    assert r.success and not r.undetermined
    assert (r.x[0], r.stderr[0]) == (close(0.98, 2e-3), close(math.sqrt(0.0012), 1e-2))


def test_the_result_shows_and_exports_all_of_it():
    box = NAMED | {"k": (0, 0.5), "<b>": (0, 1)}
    r = optlib.fit(lambda p: residuals([p["a"], p["k"], p["c"]]), box, max_evals=500, seed=1)
    assert "x['k']: 0.5 ± 0.035 (on a bound)\n" in repr(r) and repr(r).endswith("± inf (undetermined)")
    assert "0.5 ± 0.035 (on a bound)" in r._repr_html_() and "<b>" not in r._repr_html_()
    saved = json.loads(json.dumps(r.to_dict(), allow_nan=False))
    assert (saved["on_bound"], saved["undetermined"]) == (["k"], ["<b>"])
    assert saved["stderr"] == r.stderr | {"<b>": None} and saved["correlation"][0][1] == r.correlation[0, 1]
    assert pickle.loads(pickle.dumps(r)).to_dict() == saved and optlib.last_result() is r


# With the arguments of minimize


def test_a_fixed_parameter_is_no_degree_of_freedom():
    r = optlib.fit(residuals, [*BOX[:2], (1, 1)], seed=1)
    x, errors, _ = by_scipy(lambda t, a, k: decay(t, a, k, 1), [5, 0.7])
    assert (r.x, r.stderr, r.on_bound) == (close([*x, 1]), close([*errors, 0]), [])


def test_discrete_parameters_are_found_and_held():
    box = {"a": (0, 100), "k": (0, 10), "c": Integer(1, 9), "shape": Categorical([np.cos, np.exp, np.tanh])}
    r = optlib.fit(lambda p: p["a"] * p["shape"](-p["k"] * T) + p["c"] - Y, box, max_evals=1000, seed=1)
    _, errors, _ = by_scipy(lambda t, a, k: decay(t, a, k, 1), [5, 0.7])
    assert (r.x["c"], r.x["shape"], r.on_bound) == (1, np.exp, ["c"])
    assert [r.stderr["a"], r.stderr["k"]] == close(errors) and math.isnan(r.stderr["c"])


def test_an_equality_is_as_good_as_substituting_it():
    r = optlib.fit(residuals, BOX, constraints=LinearConstraint([1, 0, 1], 6, 6), max_evals=600, seed=1)
    (a, k), errors, _ = by_scipy(lambda t, a, k: decay(t, a, k, 6 - a), [5, 0.7])
    assert (r.x, r.stderr, r.correlation[0, 2]) == (close([a, k, 6 - a]), close(errors[[0, 1, 0]]), close(-1))


@pytest.mark.parametrize("keep", [False, True])
def test_an_active_constraint_is_met_and_named(keep):
    seen, start = [], NonlinearConstraint(lambda x: x[0] + x[2], -np.inf, 5.5, keep_feasible=keep)
    r = optlib.fit(
        lambda x: seen.append(x[0] + x[2]) or residuals(x), BOX, constraints=start, max_evals=1500, seed=1
    )
    (a, k), *_ = by_scipy(lambda t, a, k: decay(t, a, k, 5.5 - a), [5, 0.7])
    assert r.success and r.x == close([a, k, 5.5 - a]) and "errors: constraints[0]" in r.message
    assert (max(seen) <= 5.5) == keep and r.nfev == len(seen)


def test_a_slack_constraint_changes_nothing():
    r = optlib.fit(residuals, NAMED, constraints=lambda p: p["k"] - p["a"], seed=1)
    assert list(r.stderr.values()) == close(ERRORS) and ";" not in r.message


def test_constraints_that_cannot_be_met_give_no_errors():
    r = optlib.fit(residuals, BOX, constraints=lambda x: x[0] + 1, max_evals=200, seed=1)
    assert not r.success and np.isnan(r.stderr).all()


@pytest.mark.parametrize("budget", [1, 5, 13, 14, 100, 700])
def test_the_calls_for_the_errors_are_part_of_the_budget(budget):
    calls = []
    r = optlib.fit(lambda x: calls.append(x) or residuals(x), BOX, max_evals=budget, seed=1)
    assert 0.9 * budget <= r.nfev == len(calls) <= budget
    assert np.isnan(r.stderr).all() == (budget < 14) == ("none were left" in r.message)


def test_a_time_limit_leaves_time_for_the_errors(monkeypatch):
    now = [0.0]

    def slow(x):
        now[0] += 1
        return residuals(x)

    for clock in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: now[0])
    r = optlib.fit(slow, BOX, stop=optlib.Stop(seconds=300), seed=1)
    assert r.reason == "seconds" and r.nfev <= 300 and r.stderr == close(ERRORS)


@pytest.mark.parametrize("method", ["JADE", optlib.algorithm("auto", local=False)])
def test_another_method_gets_errors_too(method):
    r = optlib.fit(residuals, [(4, 6), (0.5, 1), (0.5, 1.5)], method, max_evals=3000, seed=1)
    assert r.stderr == close(ERRORS, 1e-2) and r.found_by != "local"


def test_a_vectorized_model_makes_the_same_run():
    r = optlib.fit(lambda x: decay(T, *x.T[:, :, None]) - Y, BOX, vectorized=True, max_evals=200, seed=1)
    assert r.to_dict() == optlib.fit(residuals, BOX, max_evals=200, seed=1).to_dict()


@pytest.mark.slow
def test_workers_make_the_same_run():
    t, y = T, Y
    r = optlib.fit(lambda x: x[0] * np.exp(-x[1] * t) + x[2] - y, BOX, workers=2, max_evals=200, seed=1)
    alone = optlib.fit(residuals, BOX, optlib.algorithm("auto", batch=2), max_evals=200, seed=1)
    assert r.to_dict() == alone.to_dict()


@pytest.mark.slow
def test_a_model_that_hangs():
    t, y = T, Y

    def hanging(x):
        time.sleep(600 * (x[1] == 99))
        return x[0] * np.exp(-x[1] * t) + x[2] - y

    r = optlib.fit(hanging, BOX, x0=[1, 99, 0], eval_timeout=0.5, max_evals=150, seed=1)
    assert r.failures["timeout"] and r.stderr == close(ERRORS)


@pytest.mark.parametrize("failing", [0, 15])
def test_a_model_that_fails_even_right_beside_the_answer(failing):
    calls = itertools.count()

    def fragile(x):
        if next(calls) < failing or x[1] > BEST[1] * (1 + 5e-6):
            raise ArithmeticError
        return residuals(x)

    r = optlib.fit(fragile, BOX, catch=ArithmeticError, max_evals=1000, seed=1)
    assert r.failures["error"] > failing and (r.x, r.stderr) == (close(BEST), close(ERRORS, 1e-3))


def test_a_model_with_noise():
    rng = np.random.default_rng(1)

    def noisy(x):
        return residuals(x) + 0.02 * rng.standard_normal(len(T))

    runs = [optlib.fit(noisy, BOX, noisy=True, max_evals=1500, seed=seed) for seed in range(4)]
    # The model's noise adds to the variance of the residuals.
    widened = ERRORS * math.sqrt(1 + len(T) * 0.02**2 / np.sum(residuals(BEST) ** 2))
    for r in runs:
        assert (abs(r.x - BEST) < 2 * ERRORS).all() and r.stderr == close(widened, 0.15) and r.fun_stderr > 0
    untold = optlib.fit(noisy, BOX, max_evals=1500, seed=1)
    assert untold.fun_stderr > 0 and untold.stderr == close(widened, 0.15)
    assert all(r.success for r in [*runs, untold])


def test_a_fast_wave_is_not_taken_for_noise():
    assert (
        optlib.fit(lambda x: np.sin(1e12 * x[0] * T) - Y, [(1, 2)], max_evals=600, seed=1).fun_stderr is None
    )


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "options", [{"max_evals": 300}, {"constraints": lambda p: p["k"] - 0.6}], ids=["budget", "g"]
)
@pytest.mark.parametrize("share", [0.02, 0.4, 0.995])
def test_a_killed_fit_goes_on_from_its_journal(share, options, tmp_path):
    whole, calls = optlib.fit(residuals, NAMED, seed=1, **options), itertools.count()

    def killed(x):
        if next(calls) == int(share * whole.nfev):
            raise Killed
        return residuals(x)

    with pytest.raises(Killed):
        optlib.fit(killed, NAMED, seed=1, journal=tmp_path / "fit.csv", **options)
    for _ in range(2):
        r = optlib.fit(killed, NAMED, seed=1, journal=tmp_path / "fit.csv", **options)
        assert r.to_dict() == whole.to_dict() and len(r.evaluations) == whole.nfev
    assert next(calls) == whole.nfev + 3


def test_a_larger_budget_goes_on_from_the_journal(tmp_path):
    calls = []
    options = {"bounds": BOX, "journal": tmp_path / "f.csv", "noisy": False}
    first = optlib.fit(lambda x: calls.append(x) or residuals(x), max_evals=30, **options).nfev
    r = optlib.fit(lambda x: calls.append(x) or residuals(x), max_evals=300, **options)
    assert r.nfev == len(calls) - 1 <= 300 and np.isfinite(r.stderr).any()
    assert not {*map(tuple, calls[:first])} & {*map(tuple, calls[first + 1 :])}


# Bad input


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda x: np.sum(residuals(x) ** 2), ValueError, "an array, not the one number .* sums them itself"),
        (lambda x: math.nan, ValueError, "an array of NaN marks a failure"),
        (lambda x: residuals(x)[:2], ValueError, "for each free parameter: 3 or more, not 2"),
        (lambda x: [], ValueError, "3 or more, not 0"),
        (lambda x: residuals(x)[: 20 + (x[1] > 1)], ValueError, "must not vary in number: 2., then 2."),
        (
            lambda x: np.where(np.arange(len(T)) == 4, np.nan, residuals(x)),
            ValueError,
            r"residuals\[4\] had no finite value",
        ),
        (lambda x: residuals(x) / T, ValueError, r"residuals\[0\] had no finite value"),
        (lambda x: None, TypeError, "got None"),
        (Y, TypeError, "residuals must be a function"),
    ],
)
def test_bad_residuals_are_refused_and_not_caught(function, error, words):
    with pytest.raises(error, match=words):
        optlib.fit(function, BOX, catch=Exception, seed=1)


def test_a_model_without_a_value_in_part_of_the_box():
    r = optlib.fit(lambda x: residuals([x[0], np.sqrt(1 - x[1]), x[2]]), BOX, seed=1)
    assert r.x[1] == close(1 - BEST[1] ** 2)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"maximize": True}, ValueError, "cannot maximize"),
        ({"method": "local"}, ValueError, "give x0"),
        ({"absolute_sigma": "no"}, TypeError, "true or false"),
        ({"p0": BEST}, TypeError, "for SciPy's p0 use x0"),
        ({"sigma": Y}, TypeError, "residuals that are divided by it"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        optlib.fit(residuals, BOX, **options)
