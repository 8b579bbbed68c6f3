"""Constraint handling, the engineering designs, named variables, and each run's best point."""

import json
import sys

import numpy as np
import pytest
from study_helpers import performed_here, rows, upgraded_e5ec810, write_study

import optlib
from optlib import study
from optlib._results import formats, revisions
from optlib.study import _components, _search_function, _store

BLIND = """
import numpy as np, optlib
class Blind(optlib.Algorithm):
    def propose(self, s): return s.rng.uniform(s.low, s.high, s.x.shape)
    def accept(self, s, points, costs): pass
"""
SPRING = {"problems": '"spring"', "dims": None, "generations": None, "max_evals": 5000, "runs": 2}


def fitness(path):
    return [float(row["fitness"]) for row in rows(path)]


def test_a_blind_search_does_not_find_the_best_spring_unless_it_is_assisted(tmp_path, capsys):
    (tmp_path / "blind.py").write_text(BLIND)
    path = performed_here(write_study(tmp_path, algorithms='"blind:Blind"', **SPRING))
    assert 0.0135 < min(fitness(path)) < 0.05
    assert formats.read_record(path)["constraint_handling"] == "rules"
    performed_here(
        write_study(tmp_path, algorithms='"blind:Blind"', constraint_handling='"assisted"', **SPRING)
    )
    assert min(fitness(path)) < 0.0127
    assert "spring: constraint_handling was 'rules' and is 'assisted'" in capsys.readouterr().err
    performed_here(write_study(tmp_path, algorithms='"blind:Blind"', **SPRING))
    assert min(fitness(path)) > 0.0135


def test_rows_from_before_the_choice_go_on_as_assisted_until_the_file_chooses(tmp_path, capsys, monkeypatch):
    released = {name: revisions.corrections()[name][:1] for name in ("L-SHADE", "constraints")}
    monkeypatch.setattr(revisions, "corrections", lambda: released)
    folder = upgraded_e5ec810(tmp_path)
    source, path = folder / "study.toml", folder / "raw" / "old-d2.csv"
    before = rows(path)
    for _ in range(2):
        assert rows(performed_here(source)) == before
        assert 'going on with constraint_handling = "assisted"' in capsys.readouterr().err
    assert formats.read_record(path)["problems"]["limited"]["constraint_handling"] == "assisted"
    assert (
        _store.Store(study.load(source), 2, path.parent, fresh=True).record["constraint_handling"] == "rules"
    )
    source.write_text('constraint_handling = "rules"\n' + source.read_text())
    after = rows(performed_here(source))
    assert {row["problem"] for row in before if row not in after} == {"limited"}
    assert "going on" not in capsys.readouterr().err


def test_each_design_runs_in_its_own_dimension_and_its_best_point_is_stored(tmp_path):
    keys = SPRING | {"problems": '["levy", "engineering"]', "dims": "[3, 10]", "max_evals": 400, "runs": 1}
    performed_here(write_study(tmp_path, algorithms='["JADE", "scipy/Powell"]', **keys))
    found = set()
    for path in (tmp_path / "raw").glob("*.csv"):
        points = formats.read_points(path)
        for row in rows(path):
            found.add((row["problem"], int(row["dim"])))
            problem = optlib.problem(row["problem"], int(row["dim"]))
            x, g = points[row["algorithm"], row["problem"], 1]
            assert g == ([] if row["problem"] == "levy" else problem.constraints(x).tolist())
            np.testing.assert_equal(float(row["fitness"]), problem(x) if max(g, default=0) <= 0 else np.nan)
            if row["algorithm"] == "JADE":
                again = optlib.minimize(
                    problem, None, "JADE", max_evals=400, seed=int(row["seed"]), constraint_handling="rules"
                )
                assert again.x.tolist() == x
    assert found == {
        ("levy", 3), ("levy", 10), ("spring", 3), ("welded_beam", 4), ("pressure_vessel", 4),
        ("speed_reducer", 7), ("three_bar_truss", 2), ("cantilever", 5), ("gear_train", 4),
    }  # fmt: skip


def test_points_follow_their_rows_and_may_be_left_out(tmp_path):
    path = performed_here(write_study(tmp_path, points="false"))
    assert not formats.points_path(path).exists()
    performed_here(write_study(tmp_path, runs=5))
    assert {key[2] for key in formats.read_points(path)} == {5}
    performed_here(write_study(tmp_path, runs=1, seed=2, points="false"))
    assert formats.read_points(path) == {}
    assert len(formats.read_points(*path.parent.glob("superseded/*/s-d3.csv"))) == 4


def test_one_value_orders_points_as_the_feasibility_rules_do():
    big = sys.float_info.max
    values = np.array([-big, -1, 0, 1e-300, 1e29, 2e29, 1e200, big, 5, -big, np.nan, 0, 0])
    violations = np.array([0] * 8 + [1e-100, 1e-9, 1.000001e-9, 1e300, np.inf])
    seen = _search_function._by_the_rules(values, violations)
    assert (np.diff(seen) > 0).all()
    assert seen[:5].tolist() == values[:5].tolist()
    assert np.isfinite(seen[1:] ** 2).all()


@pytest.mark.parametrize("keep", [False, True])
def test_a_plain_search_is_scored_by_its_best_feasible_point(tmp_path, monkeypatch, keep):
    (tmp_path / "walk.py").write_text(
        "from scipy.optimize import NonlinearConstraint\nseen, called = [], []\n"
        "def cost(x): called.append(x[0]); return x[0]\n"
        f"above = NonlinearConstraint(lambda x: x[0], 2, 99, keep_feasible={keep})\n"
        "def search(fun, bounds, max_evals, seed): seen.extend([fun([0]), *fun([[1], [4], [3]]), fun([5])])"
    )
    problems = '[{ function = "walk:cost", constraints = "walk:above", bounds = [[0, 9]] }]'
    monkeypatch.setattr("optlib.study._probes.probe", lambda *_, **__: None)
    path = performed_here(
        write_study(tmp_path, algorithms='"walk:search"', **SPRING | {"problems": problems, "runs": 1})
    )
    walk = sys.modules["walk"]
    assert walk.seen[0] > walk.seen[1] > 1e30
    assert (walk.seen[2:], walk.called) == ([4, 3, 5], [4, 3, 5] if keep else [0, 1, 4, 3, 5])
    assert (fitness(path), rows(path)[0]["evaluations"]) == ([3], "5")
    assert formats.read_points(path) == {("search", "cost", 1): ([3], [-1, -96])}


def test_a_correction_to_auto_on_restricted_problems_spares_all_other_rows(tmp_path, monkeypatch, capsys):
    source = write_study(
        tmp_path,
        algorithms='["auto", "jDE"]',
        **SPRING | {"problems": '["spring", "levy"]', "dims": 3, "max_evals": 200},
    )
    before = rows(performed_here(source))
    part = _components.AUTO_RESTRICTED
    monkeypatch.setitem(revisions.corrections(), part, [*revisions.corrections().get(part, []), "it stalled"])
    after = rows(performed_here(source))
    assert {(row["algorithm"], row["problem"]) for row in before if row not in after} == {("auto", "spring")}
    assert f"auto on spring: optlib corrected {part} (it stalled)" in capsys.readouterr().err
    assert rows(performed_here(source)) == after


NAMED = """
def cost(v):
    assert (type(v["n"]), type(v["k"])) == (int, float)
    return v["t"] + abs(v["k"] - 0.1) + v["n"] + (v["metal"] == "Fe") + abs(v["size"] - 24)
def limit(v): return 3 - v["n"]
"""
VARIABLES = """t = [0, 1], k = { real = [1e-4, 1e3], log = true }, n = { integer = [1, 8] }, \
metal = { categorical = ["Fe", "Cu, \\"é\\""] }, size = { categorical = [15, 20, 25, 32], ordered = true }"""


def named(folder, variables=VARIABLES, **keys):
    (folder / "named.py").write_text(NAMED)
    problems = f'[{{ function = "named:cost", constraints = "named:limit", bounds = {{ {variables} }} }}]'
    return write_study(folder, **SPRING | {"problems": problems, "runs": 1, "max_evals": 3000} | keys)


def test_named_variables_reach_the_function_and_the_stored_point(tmp_path):
    path = performed_here(
        named(tmp_path, algorithms='["L-SHADE", "scipy/differential_evolution"]', trace="true")
    )
    assert fitness(path) == pytest.approx([4, 4], abs=0.02)
    for x, g in formats.read_points(path).values():
        assert (x["n"], x["metal"], x["size"], g) == (3, 'Cu, "é"', 25, [0])
    assert json.loads(path.with_suffix(".json").read_bytes())["problems"]["cost"]["variables"] == list(x)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ("k = { reel = [0, 1] }", "variable 'k'.*did you mean 'real'"),
        ("k = { log = true }", "give one of real, integer, categorical"),
        ("k = { real = [0, 1], log = true }", "variable 'k'.*log scale"),
        (
            "k = { real = [0, 1], ordered = true }",
            "variable 'k': Real.*unexpected keyword argument 'ordered'",
        ),
        ("k = { integer = 5 }", r"the first two as \[low, high\]"),
        ('k = { categorical = "ab" }', "list of choices"),
        ('k = ["a", "b"]', "'k'"),
    ],
)
def test_a_wrong_variable_is_refused_by_name(tmp_path, variables, message):
    with pytest.raises(ValueError, match=message):
        study.load(named(tmp_path, variables))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraint_handling": '"rule"'}, "did you mean 'rules'"),
        ({"problems": '[{ name = "spring", shift = 1 }]'}, "spring .*no shift"),
        ({"max_evals": None}, "no budget"),
        ({"complexity": "true"}, "built-in test function"),
    ],
)
def test_what_a_design_cannot_do_is_refused(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        study.load(write_study(tmp_path, **SPRING | keys))
