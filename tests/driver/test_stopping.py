"""When a run ends, what it then says, and how it can be watched."""

import itertools
import re
import time

import numpy as np
import pytest

import optlib

BOX = [(-5, 5)] * 2
DE = optlib.algorithm("DE/rand/1/bin", population=10)
SPHERE = optlib.problem("sphere", 2)
either_path = pytest.mark.parametrize("f", [SPHERE, lambda x: SPHERE(x)], ids=["compiled", "python"])


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "auto"),
        ({"max_evals": 100, "stop": optlib.Stop(seconds=60)}, "auto"),
        ({"generations": 2}, "L-SHADE"),
        ({"stop": optlib.Stop(stall=2)}, "L-SHADE"),
        ({"max_evals": 100, "constraint_handling": "rules"}, "L-SHADE"),
    ],
)
def test_the_default_is_auto_unless_the_call_means_little_to_it(options, name):
    assert optlib.minimize(SPHERE, seed=1, **options).method == name
    assert optlib.Optimizer(BOX, **options).method.name == name


def test_other_methods_get_ten_thousand_evaluations_per_variable():
    r = optlib.minimize(SPHERE, method="L-SHADE", seed=1)
    assert (r.nfev, r.reason) == (20_000, "max_evals")


@either_path
@pytest.mark.parametrize(
    ("limits", "counts", "nit", "reason"),
    [
        ({"generations": 0}, [10], 0, "generations"),
        ({"generations": 3}, [10, 20, 30, 40], 3, "generations"),
        ({"max_evals": 1}, [1], 0, "max_evals"),
        ({"max_evals": 3e1}, [10, 20, 30], 2, "max_evals"),
        ({"max_evals": 35, "generations": 3}, [10, 20, 30, 35], 2, "max_evals"),
        ({"max_evals": 35, "generations": 1}, [10, 20], 1, "generations"),
    ],
)
def test_the_first_budget_to_run_out_ends_the_run(f, limits, counts, nit, reason):
    r = optlib.minimize(f, BOX, DE, seed=1, **limits)
    assert (r.nfev, r.nit, r.reason, r.success) == (counts[-1], nit, reason, nit > 0)
    assert r.trace["nfev"].tolist() == counts
    assert (len(r.history), r.history[-1]) == (len(counts), r.fun)


@either_path
@pytest.mark.parametrize("method", [DE, "PSO/inertia"])
def test_a_run_ends_with_the_generation_that_reaches_the_target(f, method):
    r = optlib.minimize(f, BOX, method, target=1e-4, seed=1)
    assert (r.reason, r.success) == ("target", True)
    assert r.history[-1] <= 1e-4 < r.history[-2]


def test_a_missed_target_is_no_success():
    r = optlib.minimize(SPHERE, method=DE, target=-1, generations=5, seed=1)
    assert not r.success
    assert "target was not reached" in r.message


@pytest.mark.parametrize("compiled", [True, False])
def test_maximising_keeps_the_sign_everywhere(compiled):
    p, seen = optlib.problem("sphere", 10, bounds=(-5.12, 5.12)), []
    r = optlib.minimize(
        p if compiled else lambda x: p(x), p.bounds, optlib.algorithm("DE/rand/1/bin", repair="clip"),
        maximize=True, target=262.144 - 1e-9, seed=1, vectorized=True, callback=lambda r: seen.append(r.fun),
    )  # fmt: skip
    assert (r.reason, r.success) == ("target", True)
    assert r.fun == p(r.x) == pytest.approx(262.144)
    assert seen == r.history.tolist() == sorted(seen)
    assert 0 < seen[0] < 262


@pytest.mark.parametrize(("tolerance", "nit"), [(0, 9), (2.5, 7), (3.5, 8), (4.5, 4)])
def test_a_stall_counts_from_the_last_gain_beyond_the_tolerance(tolerance, nit):
    # The best is 0, −1, ... −5 in generations 0 to 5, and then stays.
    # The last gain to count is at −5, −3, −4 and 0 in turn; four more generations follow it.
    calls = itertools.count()
    stop = optlib.Stop(stall=4, tolerance=tolerance)
    r = optlib.minimize(lambda x: -min(next(calls) // 10, 5), BOX, DE, stop=stop)
    assert (r.reason, r.nit) == ("stall", nit)


@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_the_compiled_path_stalls_at_the_same_generation(tolerance):
    options = {"bounds": BOX, "method": DE, "seed": 1, "stop": optlib.Stop(stall=6, tolerance=tolerance)}
    fast, slow = optlib.minimize(SPHERE, **options), optlib.minimize(lambda x: SPHERE(x), **options)
    assert (fast.reason, fast.nit) == ("stall", slow.nit)


@pytest.mark.parametrize("method", ["DE/rand/1/bin", "PSO", "L-SHADE"])
def test_time_alone_is_a_budget(method):
    r = optlib.minimize(SPHERE, method=method, stop=optlib.Stop(seconds=0.05))
    assert (r.reason, r.success) == ("seconds", True)


@pytest.mark.parametrize("slow", ["objective", "constraint"])
def test_time_runs_out_within_a_generation(slow):
    def sleepy(x):
        time.sleep(0.01)
        return 0.0

    f, bounds = (sleepy, BOX) if slow == "objective" else (SPHERE, optlib.Space(BOX, constraints=sleepy))
    r = optlib.minimize(f, bounds, "PSO", stop=optlib.Stop(seconds=0.05))
    assert r.reason == "seconds"
    assert 1 <= r.nfev <= 6


@pytest.mark.parametrize(
    "settings", [{"seconds": 0}, {"seconds": -1}, {"stall": 0}, {"stall": 1.5}, {"tolerance": 0.1}]
)
def test_a_bad_stop_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        optlib.Stop(**settings)


def _raise_at_three(r):
    if r.nit == 3:
        raise StopIteration


@either_path
@pytest.mark.parametrize("callback", [lambda r: r.nit == 3, lambda r: np.int64(r.nit) == 3, _raise_at_three])
def test_a_callback_can_stop_the_run(f, callback):
    r = optlib.minimize(f, BOX, DE, callback=callback)
    assert (r.reason, r.nit, r.nfev) == ("callback", 3, 40)


@either_path
@pytest.mark.parametrize("name", ["DE/rand/1/bin", "PSO"])
def test_a_callback_sees_each_generation_and_cannot_disturb_the_run(f, name):
    seen = []

    def meddle(r):
        seen.append(r.nit)
        r.x[:] = r.population[:] = r.history[:] = 99
        return ["a plotted line"]

    options = {"bounds": BOX, "method": optlib.algorithm(name, population=10), "generations": 5, "seed": 1}
    watched, plain = optlib.minimize(f, callback=meddle, **options), optlib.minimize(f, **options)
    assert seen == [0, 1, 2, 3, 4, 5]
    np.testing.assert_equal((watched.x, watched.history), (plain.x, plain.history))


@pytest.mark.parametrize("limit", [{"generations": 0}, {"max_evals": 55}, {"target": 1.0}])
def test_the_progress_bar_is_optional_and_ends_full(capsys, limit):
    optlib.minimize(SPHERE, method=DE, seed=1, **limit)
    assert capsys.readouterr() == ("", "")
    r = optlib.minimize(SPHERE, method=DE, seed=1, progress=True, **limit)
    out, err = capsys.readouterr()
    assert not out
    assert "100%" in err
    assert f"best {r.fun:.6g}" in err


def test_a_result_prints_its_main_fields():
    r = optlib.minimize(SPHERE, method=DE, x0=[0, 0], generations=1)
    assert optlib.last_result() is r
    assert "   nfev: 20\n    nit: 1\n      x: [0. 0.]" in repr(r)
    assert "DE/rand/1/bin" in r._repr_html_()


@pytest.mark.parametrize("options", [{}, {"catch": KeyError}])
def test_the_progress_bar_moves_with_each_slow_evaluation(capsys, options):
    optlib.minimize(lambda x: time.sleep(0.11) or 1.0, [(0, 1)], DE, max_evals=4, progress=True, **options)
    assert {"25", "50", "75", "100"} <= set(re.findall(r"(\d+)%", capsys.readouterr().err))


def test_without_a_budget_the_progress_bar_counts_evaluations(capsys):
    r = optlib.minimize(lambda x: x @ x, [(-1, 2)] * 2, "auto", seed=1, progress=True)
    shown = capsys.readouterr().err
    assert f"{r.nfev:,} evaluations" in shown and "%" not in shown
    assert f"found_by: {r.found_by}" in repr(r)
