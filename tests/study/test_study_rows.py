"""A study's rows: what they hold, and that they depend on nothing but their own settings."""

import json
import random
import time

import numpy as np
import pytest
from numba.core import event
from study_helpers import kept_workers, rows, run, untimed, write_study

import optlib
from optlib import analysis, study
from optlib.study import _worker
from optlib.study._store import Store

SHIFTED = "def cost(x, centre): return ((x - centre) ** 2).sum(axis=-1)\n"


@pytest.fixture(scope="module", autouse=True)
def workers():
    with kept_workers():
        yield


def keyed(table):
    return {(row["algorithm"], row["problem"], row["run"]): row for row in table}


def own(folder, source, options="", **changes):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(source)
    problems = f'[{{ function = "model:cost", bounds = [-5, 5] {options} }}]'
    return write_study(folder, **{"problems": problems} | changes)


def test_a_rows_seed_repeats_its_run_exactly(tmp_path):
    path = run(write_study(tmp_path), tmp_path)
    assert path == tmp_path / "s-d3.csv"
    assert path.read_text().startswith("algorithm,problem,dim,run,seed,fitness,evaluations,time_ms\n")
    assert len(keyed(rows(path))) == len(rows(path)) == 16
    for row in rows(path):
        problem = optlib.problem(row["problem"], 3)
        again = optlib.minimize(problem, method=row["algorithm"], generations=3, seed=int(row["seed"]))
        assert (float(row["fitness"]), row["evaluations"]) == (again.fun, "800")


def test_seeds_differ_by_study_seed_problem_dimension_and_run_but_not_by_algorithm(tmp_path):
    seeds = {}
    for seed in (1, 2):
        loaded = study.load(write_study(tmp_path, seed=seed, dims="[2, 3]", generations=0))
        for path in study.run(loaded, tmp_path / str(seed), jobs=2, progress=False):
            for row in rows(path):
                place = seed, row["problem"], row["dim"], row["run"]
                seeds.setdefault(place, set()).add((row["seed"], row["fitness"]))
    # With no generation, equal fitness means an equal first population.
    assert [len(pairs) for pairs in seeds.values()] == [1] * 32
    assert len({seed for ((seed, _),) in seeds.values()}) == 32


def test_workers_order_and_other_entries_change_no_row(tmp_path):
    first = run(write_study(tmp_path), tmp_path / "a")
    alone = run(write_study(tmp_path), tmp_path / "b", jobs=1)
    assert untimed(alone) == untimed(first)
    assert (alone.parent / "curves" / alone.name).read_text() == (
        first.parent / "curves" / first.name
    ).read_text()
    changes = {
        "algorithms": '["PSO/inertia", "DE/rand/1/bin"]',
        "problems": '["levy", "schwefel", "rastrigin"]',
    }
    other = keyed(untimed(run(write_study(tmp_path, **changes), tmp_path / "c")))
    assert len(other) == 24
    assert keyed(untimed(first)).items() <= other.items()


def test_a_function_with_global_noise_gives_rows_that_repeat(tmp_path):
    source = "import random, numpy\ndef cost(x): return x[0] + random.random() + numpy.random.rand()"
    for row in rows(run(own(tmp_path, source), tmp_path)):
        random.seed(seed := int(row["seed"]))
        np.random.seed(seed % 2**32)
        again = optlib.minimize(
            lambda x: x[0] + random.random() + np.random.rand(), [(-5, 5)] * 3, row["algorithm"],
            generations=3, seed=seed,
        )  # fmt: skip
        assert float(row["fitness"]) == again.fun


def test_a_grown_study_runs_only_what_is_new(tmp_path):
    source = (
        "def cost(x):\n    with open(__file__ + '.calls', 'a') as log: log.write('.')\n    return x[:, 0]"
    )
    options, calls = ", vectorized = true", tmp_path / "model.py.calls"
    before = rows(run(own(tmp_path, source, options, generations=0), tmp_path))
    # Each of three points is called twice for the record, and once before its rows are reused.
    assert len(calls.read_text()) == 2 * 4 + 6
    grown = own(
        tmp_path, source, options, generations=0, runs=6, algorithms='["PSO", "DE/rand/1/bin", "PSO/inertia"]'
    )
    after = rows(run(grown, tmp_path))
    assert len(calls.read_text()) - 6 - 3 == len(after) == 3 * 6
    assert keyed(before).items() <= keyed(after).items()


def test_a_shrunk_study_keeps_the_rows_that_it_no_longer_asks_for(tmp_path):
    before = rows(run(write_study(tmp_path), tmp_path))
    path = run(write_study(tmp_path, runs=2, algorithms='["PSO/inertia"]', problems='["schwefel"]'), tmp_path)
    assert keyed(rows(path)) == keyed(before)
    assert rows(run(write_study(tmp_path), tmp_path)) == before


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"generations": 4}, 0),
        ({"generations": None, "max_evals": 700}, 0),
        ({"seed": 2}, 0),
        ({"tolerance": 1e9}, 0),
        (
            {"algorithms": '["DE/rand/1/bin", { name = "PSO/inertia", label = "PSO/inertia", c1 = 1 }]'},
            8,
        ),
        ({"algorithms": '["DE/rand/1/bin", { name = "PSO", label = "PSO/inertia" }]'}, 8),
        ({"problems": '["rastrigin", { name = "schwefel", shift = 1 }]'}, 8),
        ({"problems": '["rastrigin", { name = "schwefel", bounds = [-9, 9] }]'}, 8),
        ({"problems": '["rastrigin", { name = "levy", label = "schwefel" }]'}, 8),
    ],
)
def test_changed_settings_never_mix_and_the_old_rows_are_set_aside(tmp_path, capsys, changes, kept):
    before = rows(run(write_study(tmp_path), tmp_path))
    changed = write_study(tmp_path, **changes)
    path, clean = run(changed, tmp_path), run(changed, tmp_path / "clean")
    assert untimed(path) == untimed(clean)
    assert (tmp_path / "curves/s-d3.csv").read_text() == (tmp_path / "clean/curves/s-d3.csv").read_text()
    assert sum(row in before for row in rows(path)) == kept
    (copy,) = tmp_path.glob("superseded/*/s-d3.csv")
    assert rows(copy) == before
    assert str(copy.parent) in capsys.readouterr().err


@pytest.mark.parametrize("change", [None, "fresh"])
def test_rows_without_a_record_or_with_fresh_are_not_kept(tmp_path, change):
    path = run(write_study(tmp_path), tmp_path)
    right, record = untimed(path), path.with_suffix(".json")
    path.write_text(path.read_text().replace(right[0]["fitness"], "-1.0"))
    assert rows(run(write_study(tmp_path), tmp_path))[0]["fitness"] == "-1.0"
    if change is None:
        record.unlink()
    assert untimed(run(write_study(tmp_path), tmp_path, fresh=change == "fresh")) == right


def test_an_edit_to_a_file_that_the_function_imports_reruns_it(tmp_path):
    path = own(tmp_path, "def cost(x):\n    from parts.constants import K\n    return K")
    (tmp_path / "parts").mkdir()
    for constant in ("1.0", "2.0"):
        (tmp_path / "parts" / "constants.py").write_text(f"K = {constant}")
        assert [row["fitness"] for row in rows(run(path, tmp_path))] == [constant] * 8


def test_an_edit_during_a_study_does_not_reach_it(tmp_path):
    loaded = study.load(own(tmp_path, "def cost(x): return 1.0"))
    (tmp_path / "model.py").write_text("def cost(x): return 2.0")
    (path,) = study.run(loaded, tmp_path, jobs=2, progress=False)
    assert [row["fitness"] for row in rows(path)] == ["1.0"] * 8


@pytest.mark.parametrize(
    "found",
    [
        "pathlib.Path(__file__).with_name('flag').exists()",
        "(pathlib.Path(__file__).parents[1] / 'above').exists()",
        "pathlib.Path(parts.inner.__file__).with_name('inside').exists()",
        "(importlib.resources.files(parts) / 'inside').is_file()",
        "importlib.import_module('plugin').K * importlib.import_module('parts.plugin').K",
    ],
)
def test_after_an_edit_during_a_study_the_function_still_finds_its_files(tmp_path, found):
    folder = tmp_path / "mine"
    (folder / "parts").mkdir(parents=True)
    for name in ("../above", "flag", "plugin.py", "parts/inside"):
        (folder / name).write_text("K = 1")
    for name in ("__init__.py", "inner.py", "plugin.py"):
        (folder / "parts" / name).write_text("K = 1")
    source = (
        f"import importlib.resources, pathlib, parts.inner\ndef cost(x): return parts.inner.K * ({found})"
    )
    loaded = study.load(own(folder, source))
    (folder / "parts/inner.py").write_text("K = 2")
    (path,) = study.run(loaded, folder / "raw", jobs=2, progress=False)
    assert [row["fitness"] for row in rows(path)] == ["1.0"] * 8


def test_rows_that_were_pasted_in_from_another_dimension_are_not_kept(tmp_path):
    loaded = study.load(write_study(tmp_path, dims="[2, 3]", points="false"))
    two, three = study.run(loaded, tmp_path, jobs=2, progress=False)
    right = untimed(three)
    three.write_bytes(two.read_bytes())
    study.run(loaded, tmp_path, jobs=2, progress=False)
    assert untimed(three) == right


def test_a_file_cut_anywhere_resumes_to_the_same_rows(tmp_path):
    source = write_study(tmp_path, algorithms='[{ name = "PSO", label = "λ" }]', runs=2)
    path = run(source, tmp_path)
    whole, right, curves = path.read_bytes(), untimed(path), (tmp_path / "curves/s-d3.csv").read_bytes()
    last = whole.rindex("λ".encode())
    for end in (0, 20, last, last + 1, last + 30, len(whole) - 3, len(whole) - 1):
        path.write_bytes(whole[:end])
        (tmp_path / "curves/s-d3.csv").write_bytes(curves[:-5])
        assert untimed(run(source, tmp_path)) == right
        assert (tmp_path / "curves/s-d3.csv").read_bytes() == curves
    assert not (tmp_path / "superseded").exists()


def test_a_users_options_reach_minimize(tmp_path):
    (tmp_path / "model.py").write_text(SHIFTED + "def room(x): return x[0] - 1\n")
    problems = """[{ function = "model:cost", label = "mine", bounds = [[-5, 5], [-5, 5]], args = [2.4], \
        integers = [1], constraints = "model:room", minimum = 2.12, tolerance = 1e-4 }]"""
    path = write_study(tmp_path, problems=problems, dims=None, runs=1, generations=500, algorithms='"jDE"')
    (row,) = rows(run(path, tmp_path))
    # The best allowed point is (1, 2): 1.4² + 0.4².
    assert 2.12 - 1e-12 <= float(row["fitness"]) <= 2.12 + 1e-4
    assert (row["problem"], row["dim"]) == ("mine", "2")
    assert int(row["evaluations"]) < 501 * optlib.algorithm("jDE").population


def test_a_run_that_meets_no_constraint_has_no_fitness(tmp_path):
    path = own(tmp_path, "cost = sum\ndef never(x): return 1", ', constraints = "model:never"', runs=1)
    assert [row["fitness"] for row in rows(run(path, tmp_path))] == ["nan"] * 2


def test_a_users_algorithm_runs_with_its_settings(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import optlib\n"
        "class Jump(optlib.Algorithm):\n"
        "    to: float = 1.0\n"
        "    def propose(self, s): return s.x * 0 + self.to\n"
        "    def accept(self, s, points, costs): pass\n"
    )
    algorithms = '[{ name = "mine:Jump", to = [0.5, 0.25] }]'
    path = run(write_study(tmp_path, algorithms=algorithms, problems='["de_jong_1"]', runs=1), tmp_path)
    found = [(row["algorithm"], row["fitness"]) for row in rows(path)]
    assert found == [("Jump to=0.5", "0.75"), ("Jump to=0.25", "0.1875")]


def test_awkward_labels_read_back_unchanged_and_resume(tmp_path):
    names = [
        "=1+1",
        "'=1+1",
        "-1",
        "@a",
        "NA",
        "nan",
        "007",
        "λ",
        "DE_1",
        "50% & more",
        "PSO #2",
        "#1",
        "// x",
    ]
    names += [r"\input{x}", 'a, "b"; c', "algorithm", "{dim}"]
    entries = [
        ", ".join(f'{{ name = "{kind}", label = {json.dumps(name)} }}' for name in names)
        for kind in ("PSO", "levy")
    ]
    source = write_study(
        tmp_path, algorithms=f"[{entries[0]}]", problems=f"[{entries[1]}]", runs=1, generations=0
    )
    path = run(source, tmp_path)
    read = analysis.read([path]).runs
    assert list(zip(read.problem, read.algorithm, strict=True)) == [(p, a) for p in names for a in names]
    assert not any(row[name][0] in "=+-@" for row in rows(path) for name in ("algorithm", "problem"))
    before = path.read_bytes()
    assert run(source, tmp_path).read_bytes() == before


def test_failing_runs_name_themselves_spare_the_others_and_are_retried(tmp_path):
    source = (
        "import os\n"
        "def cost(x):\n"
        "    if x[0, 0] > 0 and os.path.exists(__file__ + '.broken'): raise KeyError('no mesh')\n"
        "    return x[:, 0]\n"
    )
    path = own(tmp_path, source, ", vectorized = true", generations=0, runs=10, algorithms='["PSO"]')
    right = untimed(run(path, tmp_path / "clean"))
    (tmp_path / "model.py.broken").touch()
    with pytest.raises(study.RunsFailed, match="no mesh") as caught:
        run(path, tmp_path)
    failing = [row for row in right if np.random.default_rng(int(row["seed"])).random() > 0.5]
    assert 0 < len(failing) < 10
    assert untimed(tmp_path / "s-d3.csv") == [row for row in right if row not in failing]
    assert set(caught.value.failures) == {
        f"run {row['run']} of PSO on cost, dim 3, seed {row['seed']}: KeyError: 'no mesh' (model.py, line 3)"
        for row in failing
    }
    (tmp_path / "model.py.broken").unlink()
    assert untimed(run(path, tmp_path)) == right


def test_compiling_is_not_part_of_a_runs_time(tmp_path, monkeypatch):
    """On a clock that stands still, but for an hour at each compilation and a second at each call."""
    source = (
        "import numba, time\n"
        "first = numba.njit(lambda x: x[:, 0])\n"
        "def cost(x):\n"
        "    time.perf_counter.now += 1\n"
        "    return first(x)\n"
    )

    def clock():
        return clock.now

    class SlowCompiler(event.Listener):
        def on_start(self, _):
            clock.now += 3600

        def on_end(self, _):
            pass

    loaded = study.load(own(tmp_path, source, ", vectorized = true", algorithms='["DE/rand/1/bin"]'))
    clock.now = 0.0
    monkeypatch.setattr(time, "perf_counter", clock)
    monkeypatch.setattr(event, "timer", clock)
    with event.install_listener("numba:compile", SlowCompiler()):
        (row,) = _worker.perform(Store(loaded, 3, tmp_path).experiments[0], [1]).rows.values()
    assert clock.now > 3600
    assert row.endswith(",4000.0\n")


def test_a_worker_with_other_code_computes_nothing(tmp_path):
    cell = Store(study.load(write_study(tmp_path)), 3, tmp_path).experiments[0]
    cell.code["driver"] = 99
    outcome = _worker.perform(cell, [1])
    assert not outcome.rows
    assert "another version of optlib" in outcome.failures[1]


def test_curves_hold_the_best_so_far_at_the_documented_checkpoints(tmp_path):
    path = run(
        write_study(tmp_path, algorithms='"jDE"', problems='"levy"', runs=1, generations=19, trace="true"),
        tmp_path,
    )
    (row,), curves = rows(path), {row["series"]: row for row in rows(tmp_path / "curves/s-d3.csv")}
    problem, seen = optlib.problem("levy", 3), []
    optlib.minimize(
        lambda x: seen.append(problem(x)) or seen[-1],
        problem.bounds,
        "jDE",
        generations=19,
        seed=int(row["seed"]),
    )
    size = len(seen) // 20
    whole_generations = [len(seen) * k**2 // 400 // size * size for k in range(1, 21)]
    expected = [min(seen[:count]) - min(seen) if count else np.nan for count in whole_generations]
    assert curves["excess"]["span"] == str(len(seen))
    np.testing.assert_allclose(np.array(curves["excess"]["values"].split(), float), expected, rtol=1e-3)
    assert {"spread", "on_bound", "F", "CR"} <= curves.keys()


def test_the_record_holds_every_setting_and_the_versions(tmp_path):
    record = json.loads(run(write_study(tmp_path), tmp_path).with_suffix(".json").read_text())
    settings = record["algorithms"]["DE/rand/1/bin"]["settings"]
    assert {"population": 200, "F": 0.9, "CR": 0.6}.items() <= settings.items()
    assert {"bounds": [-512, 512], "generations": 3}.items() <= record["problems"]["schwefel"].items()
    assert (record["format"], record["seed"], record["versions"]["numpy"]) == (2, 1, np.__version__)
    assert record["processors"] == [_worker.PROCESSOR]
