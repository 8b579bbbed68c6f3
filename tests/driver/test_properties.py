"""What holds for every method, on any mixture of variables, constraints, budgets and awkward values.

OPTLIB_EXAMPLES=5000 runs it long, and then lets `auto` end runs on a real variable by itself too.
"""

import math
import os
import tempfile
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import optlib

#: Bounds, and whether the variable is an integer.
VARIABLES = [
    *((ends, False) for ends in [(-5, 5), (0, 1e4), (2, 2), (-1e100, 1e100), (0, 1e-12)]),
    *((ends, False) for ends in [(0.3, 0.1 + 0.2), (1e9, 1e9 + 1e-6)]),
    *((ends, True) for ends in [(0, 9), (0, 1), (2, 2)]),
]
OBJECTIVES = {
    "bowl": lambda u: u @ u,
    "ripples": lambda u: np.sin(20 * u).sum(),
    "flat": lambda u: 1.0,
    "steps": lambda u: np.floor(4 * u).sum(),
    "huge": lambda u: 1e300 * u.mean(),
    "tiny": lambda u: 1e-310 * (u @ u),
    "holes": lambda u: math.nan if u[0] > 0.5 else u.sum(),
    "walls": lambda u: math.inf if u[0] < 0.5 else u.sum(),
    "never": lambda u: math.nan,
}
#: A function of the point, scaled to the unit cube, and its limits.
CONSTRAINTS = {
    "half": (lambda u: u.mean(), 0.5, math.inf),
    "equality": (lambda u: u @ u, 0.25, 0.25),
    "impossible": (lambda u: u[0], 2, math.inf),
    "huge": (lambda u: 1e250 * (u[-1] - 0.7), -math.inf, 0),
    "holes": (lambda u: math.nan if u[-1] > 0.8 else -1.0, -math.inf, 0),
}
METHODS = [name for name in optlib.algorithms() if name.count("/") < 3] + ["DE/rand/1/bin", "DE/best/2/exp"]
#: Far more calls than any of these runs should make, so that a hang is a failure.
MOST_CALLS = 400_000
LONG = int(os.environ.get("OPTLIB_EXAMPLES", 0))


@settings(
    max_examples=LONG or 200,
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck),
)  # fmt: skip
@given(
    method=st.sampled_from(METHODS) | st.just("auto"),
    variables=st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=4),
    objective=st.sampled_from(sorted(OBJECTIVES)),
    constraints=st.lists(st.sampled_from(sorted(CONSTRAINTS)), max_size=2),
    handling=st.sampled_from(["assisted", "epsilon", "rules"]),
    kept=st.sampled_from([False, False, True]),
    budget=st.sampled_from([{"max_evals": 1}, {"max_evals": 37}, {"max_evals": 700}, {"generations": 3}, {}]),
    start=st.sampled_from([None, 0, 1]),
    maximize=st.booleans(),
    seed=st.integers(0, 99),
    returned=st.booleans(),
    journal=st.sampled_from([False, False, False, True]),
)
def test_the_result_is_true(
    method,
    variables,
    objective,
    constraints,
    handling,
    kept,
    budget,
    start,
    maximize,
    seed,
    returned,
    journal,
):
    bounds, whole = (np.array(column) for column in zip(*variables, strict=True))
    low, high = bounds.T
    real = ~whole & (high - low > 1e-14 * abs(high))
    if not budget and (method != "auto" or real.sum() > bool(LONG)):
        budget = {"max_evals": 300}

    def scaled(function):
        return lambda x: function((x - low) / np.where(high > low, high - low, 1))

    def feasible(x):
        limits = (CONSTRAINTS[name] for name in constraints)
        return all(lb - 1e-4 * (lb == ub) <= scaled(g)(x) <= ub + 1e-4 * (lb == ub) for g, lb, ub in limits)

    def fun(x):
        assert ((low <= x) & (x <= high)).all() and (x[whole] % 1 == 0).all() and len(calls) < MOST_CALLS
        calls.append((x, scaled(OBJECTIVES[objective])(x)))
        return (calls[-1][1], -1.0) if returned else calls[-1][1]

    calls, sign = [], -1 if maximize else 1
    listed = [
        NonlinearConstraint(scaled(g), lb, ub, keep_feasible=kept)
        for g, lb, ub in map(CONSTRAINTS.get, constraints)
    ]
    space = optlib.Space(bounds, integers=whole, constraints=listed, tolerance=1e-4)
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        options = budget | {
            "constraints": "returned" if returned else (),
            "constraint_handling": handling,
            "seed": seed,
            "x0": None if start is None else bounds[:, start],
            "maximize": maximize,
            "journal": f"{folder}/run.csv" if journal else None,
        }
        r = optlib.minimize(fun, space, method, **options)
        count = len(calls)
        if journal:
            # The same call makes only the one call that checks the journal, and gives the same result.
            assert optlib.minimize(fun, space, method, **options).to_dict() == r.to_dict()
            assert len(calls) <= count + 1

    assert r.nfev == count <= budget.get("max_evals", math.inf)
    assert r.fun_stderr is None
    costs = [sign * value for x, value in calls if feasible(x) and sign * value < math.inf]
    has_answer = bool(costs) and min(costs) > -math.inf
    too_short = "nothing was optimised" in r.message or "far from settling" in r.message
    assert r.success == (has_answer and not too_short)
    if r.success and budget.get("max_evals") == 1:
        assert "evaluated the only point" in r.message or not real.any()
    if costs:
        assert sign * r.fun == min(costs) and feasible(r.x) and r.violation == 0
    if not math.isnan(r.fun):
        assert any((x == r.x).all() and value == pytest.approx(r.fun, rel=0, abs=0) for x, value in calls)


@settings(
    max_examples=LONG or 60,
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck),
)  # fmt: skip
@given(
    told=st.sampled_from([None, None, "auto", "L-SHADE", "PSO/inertia"]),
    variables=st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=3),
    objective=st.sampled_from(["bowl", "ripples", "flat", "holes"]),
    unit=st.sampled_from([1e-12, 1, 1e12]),
    budget=st.sampled_from([1, 12, 150, 700]),
    maximize=st.booleans(),
    seed=st.integers(0, 99),
)
def test_a_noisy_success_is_never_a_lucky_value(told, variables, objective, unit, budget, maximize, seed):
    bounds, whole = (np.array(column) for column in zip(*variables, strict=True))
    low, high = bounds.T
    rng = np.random.default_rng(seed)
    calls = []

    def true(x):
        return OBJECTIVES[objective]((x - low) / np.where(high > low, high - low, 1))

    def fun(x):
        assert ((low <= x) & (x <= high)).all() and (x[whole] % 1 == 0).all()
        calls.append(x)
        return unit * (true(x) + rng.normal())

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        noisy = True if told else None
        options = {"integrality": whole, "max_evals": budget, "maximize": maximize, "seed": seed}
        r = optlib.minimize(fun, bounds, told, noisy=noisy, **options)
    assert r.nfev == len(calls) <= budget
    # The only call of a budget of one can show no noise.
    if r.success and budget > 1:
        assert r.fun_stderr > 0
    if r.success and budget >= 150:
        assert r.fun / unit == pytest.approx(true(r.x), abs=5 * r.fun_stderr / unit)
