"""Named variables: `Real`, `Integer` and `Categorical`."""

import itertools
import json
import math
import pickle
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import optlib
from optlib import Categorical, Integer, Real

SPACE = {
    "k": Real(1e-4, 1e3, log=True),
    "n": Integer(1, 8),
    "t": (0, 1),
    "kind": Categorical([math.sin, "b", None]),
}


def cost(v):
    return (
        np.log10(v["k"] / 0.02) ** 2
        + (v["n"] - 3) ** 2
        + (v["t"] - 0.25) ** 2
        + 1.0 * (v["kind"] != math.sin)
    )


def test_the_objective_gets_a_dict_of_the_users_own_types_and_auto_is_the_default():
    seen = []
    r = optlib.minimize(lambda v: seen.append(v) or cost(v), SPACE, max_evals=1500, seed=1)
    assert r.method == "auto"
    assert r.x == {
        "k": pytest.approx(0.02, rel=1e-4),
        "n": 3,
        "t": pytest.approx(0.25, abs=1e-4),
        "kind": math.sin,
    }
    assert r.fun == cost(r.x) and r.x in seen
    assert {(type(v["k"]), type(v["n"]), type(v["t"])) for v in seen} == {(float, int, float)}
    assert {v["n"] for v in seen} == set(range(1, 9))
    assert all(1e-4 <= v["k"] <= 1e3 for v in seen)
    assert list(r.population[0]) == list(SPACE)


@pytest.mark.parametrize("variable", [Real(1, 1e6, log=True), Integer(1, 10**6, log=True)])
def test_a_log_scale_gives_each_decade_its_share(variable):
    drawn = optlib.Optimizer({"v": variable}, optlib.algorithm("jDE", population=6000), seed=1).ask()
    counts = np.histogram([np.log10(v["v"]) for v in drawn], np.arange(1, 7))[0]
    assert counts == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize("variable", [Real(0.3, 700.1, log=True), Integer(3, 700, log=True), Integer(-2, 2)])
@pytest.mark.parametrize("maximize", [False, True])
def test_both_limits_are_reached_exactly(variable, maximize):
    r = optlib.minimize(lambda v: v["v"], {"v": variable}, maximize=maximize, seed=1)
    assert r.x["v"] == r.fun == (variable.high if maximize else variable.low)


def test_an_integer_on_a_log_scale_is_found():
    r = optlib.minimize(
        lambda v: abs(v["n"] - 37) + v["t"] ** 2, {"n": Integer(1, 5000, log=True), "t": (-1, 1)}, seed=1
    )
    assert r.x["n"] == 37


def test_x0_is_evaluated_as_it_was_given():
    start, seen = {"k": 0.1, "n": 8, "t": 0.3, "kind": None}, []
    for x0 in (start, [start, start | {"kind": "b"}]):
        optlib.minimize(lambda v: seen.append(v) or 0.0, SPACE, "jDE", x0=x0, generations=0)
        assert seen[-100] == start


@pytest.mark.parametrize("method", ["auto", "L-SHADE", "PSO/inertia"])
def test_the_order_of_unordered_categories_changes_nothing(method):
    price = {"steel": 3.0, "oak": 0.5, "glass": 0.0, "clay": 2.0}
    runs = {
        tuple(optlib.minimize(
            lambda v: price[v["m"]] + (v["t"] - price[v["m"]]) ** 2,
            {"m": Categorical(order), "t": (-5, 5)}, method, max_evals=400, seed=1,
        ).history)
        for order in list(itertools.permutations(price))[::5]
    }  # fmt: skip
    assert len(runs) == 1


def test_an_ordered_catalogue_keeps_its_neighbours():
    sizes = [6, 10, 16, 25, 100]
    space = optlib.Space({"d": Categorical(sizes, ordered=True)})
    assert [v["d"] for v in space.presented(np.arange(5.0)[:, None])] == sizes


def test_vectorized_functions_get_a_dict_of_arrays_and_make_the_same_run():
    def at_most_two(v):
        return v["n"] - 2

    def check(v):
        assert (v["k"].dtype, v["n"].dtype, v["kind"].dtype) == (float, int, object)
        return cost(v)

    same = {"method": "jDE", "constraints": at_most_two, "max_evals": 900, "seed": 1}
    one, rows = optlib.minimize(cost, SPACE, **same), optlib.minimize(check, SPACE, vectorized=True, **same)
    assert one.x == rows.x and one.x["n"] == 2


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "eq", "fun": lambda v: v["a"] + v["b"] - 1},
        NonlinearConstraint(lambda v: v["a"] + v["b"], 1, 1),
    ],
)
def test_scipys_constraints_get_the_dict_too(constraint):
    r = optlib.minimize(
        lambda v: v["a"] ** 2 + v["b"] ** 2, dict.fromkeys("ab", (-2, 2)), constraints=constraint, seed=1
    )
    assert r.x == pytest.approx({"a": 0.5, "b": 0.5}, abs=1e-3)


def test_ask_and_tell_and_workers_make_the_same_run():
    run = optlib.Optimizer(SPACE, max_evals=60, seed=1)
    while not run.done:
        points = run.ask()
        run = pickle.loads(pickle.dumps(run))
        run.tell([cost(v) for v in points])
    one_at_a_time = optlib.algorithm("auto", batch=1)
    shared = optlib.minimize(
        lambda v, f: f(v), SPACE, one_at_a_time, args=(cost,), max_evals=60, seed=1, workers=map
    )
    assert run.result.x == shared.x == optlib.minimize(cost, SPACE, max_evals=60, seed=1).x


def test_a_result_shows_the_names_as_text_and_is_ready_for_json():
    r = optlib.minimize(
        lambda v: math.nan, {"<b>": Categorical([math.sin]), "t": (0, 1)}, max_evals=9, seed=1
    )
    assert "x['<b>']: sin" in repr(r)
    assert "&lt;b&gt;" in r._repr_html_() and "<b>" not in r._repr_html_()
    stored = json.loads(json.dumps(r.to_dict(), allow_nan=False))
    assert (stored["x"]["<b>"], stored["fun"], stored["nfev"], stored.keys()) == ("sin", None, 9, set(r))


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Real(0, 1, log=True), "log scale needs low above 0"),
        (lambda: Real(2, 1), "low is above high"),
        (lambda: Real(0, math.inf), "high must be finite"),
        (lambda: Integer(0.5, 3), "low must be a whole number"),
        (lambda: Categorical("abc"), "list of choices"),
        (lambda: Categorical([]), "at least one"),
        (lambda: Categorical(["a", "a"]), "twice"),
        (lambda: Categorical({1, 2}, ordered=True), "no order"),
        (lambda: optlib.Space({}), "at least one variable"),
        (lambda: optlib.Space({1: (0, 1)}), "name must be text"),
        (lambda: optlib.Space({"a": ["x", "y"]}), r"bounds\['a'\] must be .* Categorical"),
        (lambda: optlib.Space({"a": (1, 0)}), r"bounds\['a'\].*low is above high"),
        (lambda: optlib.Space([Real(0, 1)]), "need names"),
        (lambda: optlib.Space({"a": (0, 1)}, integers=[0]), "optlib.Integer"),
        (lambda: optlib.minimize(len, {"a": (0, 1)}, integrality=[1]), "optlib.Integer"),
        (
            lambda: optlib.Space({"a": (0, 1)}, constraints=LinearConstraint([[1]], 0)),
            "function of their dict",
        ),
        (lambda: optlib.Optimizer(SPACE, x0=[1, 2, 0, 0]), "must be a dict"),
        (lambda: optlib.Optimizer(SPACE, x0={"k": 1}), "no value for n, t, kind"),
        (lambda: optlib.Optimizer({"rate": (0, 1)}, x0={"rat": 1}), "did you mean 'rate'"),
        (lambda: optlib.Optimizer({"k": SPACE["k"]}, x0={"k": 0}), r"x0\['k'\] is 0, outside"),
        (lambda: optlib.Optimizer({"c": Categorical(["oak"])}, x0={"c": "ok"}), "did you mean 'oak'"),
    ],
)
def test_bad_variables_are_refused_with_the_cause(make, said):
    with pytest.raises((TypeError, ValueError), match=said):
        make()


@pytest.mark.parametrize("kind", [optlib.Real, optlib.Integer])
def test_a_step_is_refused_with_what_to_write(kind):
    with pytest.raises(TypeError, match=r"Categorical\(values, ordered=True\)"):
        kind(0, 10, step=2)


class Model:
    def __init__(self, k):
        self.lock = threading.Lock()
        self.k = k


def recursive(k):
    def f(x):
        return f(x - k) if x > 0 else x

    return f


@pytest.mark.parametrize("make", [Model, recursive, lambda k: lambda x, k=k: x * k])
def test_choices_without_names_are_described_by_what_they_hold(make):
    def described(*ks):
        return optlib.Space({"m": optlib.Categorical(map(make, ks))}).variables.described()

    assert described(1, 3) == described(1, 3) != described(3, 1)
