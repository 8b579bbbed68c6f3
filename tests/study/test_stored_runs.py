"""When a stored row is rerun: after edits to optlib or to a user's code, and after an upgrade."""

import json
import re
import shutil
from pathlib import Path

import pytest
from study_helpers import kept_workers, rows, run, upgraded_e5ec810, write_study

from optlib import _assets, study
from optlib._cli.main import main
from optlib._results import changes, formats, revisions
from optlib.study import _record, _worker
from optlib.study._store import Store

RELEASED = Path(__file__).parents[1] / "data" / "release-1.0" / "study"
#: So that a later correction, which rightly reruns its rows, does not hide a needless rerun.
AT_SECOND_RELEASE = {name: revisions.corrections()[name][:1] for name in ("L-SHADE", "constraints")}


@pytest.fixture(scope="module", autouse=True)
def workers():
    with kept_workers():
        yield


@pytest.fixture
def correct():
    """Raises a component's revision in this process."""
    yield lambda component, why="it was wrong": revisions.corrections().setdefault(component, []).append(why)
    revisions.corrections.cache_clear()


@pytest.fixture
def old(tmp_path):
    """The study that release 1.0 ran."""
    return shutil.copytree(RELEASED, tmp_path / "old")


@pytest.fixture
def upgraded(old):
    reopened(old)
    return old


def reopened(folder):
    """The pairs that lose their rows when the study is opened, and the reasons."""
    before = {(row["algorithm"], row["problem"]) for row in rows(folder / "raw" / "old-d2.csv")}
    store = Store(study.load(folder / "study.toml"), 2, folder / "raw", fresh=False)
    store.open()
    reasons = (f"{', '.join(labels)}: {why}" for why, labels in store.reasons.items())
    return before - {key[:2] for key in store.rows}, "\n".join(reasons)


def labels(pairs):
    return tuple({pair[k] for pair in pairs} for k in (0, 1))


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_reruns_only_what_was_corrected_and_says_why_first(old, capsys):
    before = rows(old / "raw" / "old-d2.csv")
    (path,) = study.run(study.load(old / "study.toml"), old / "raw", jobs=1)
    kept = [row for row in before if row["algorithm"] != "L-SHADE" and row["problem"] != "limited"]
    assert [row for row in rows(path) if row in before] == kept
    assert len(rows(path)) == len(before) == 80
    said = capsys.readouterr().err.partition("run/s")[0]
    assert "L-SHADE: archive was 2.6 and is 1.4, memory was 6 and is 5, optlib corrected L-SHADE (a" in said
    assert "limited: optlib corrected constraints" in said
    assert reopened(old) == (set(), "")


@pytest.mark.parametrize(
    ("file", "before", "after", "lost"),
    [
        ("centre.txt", "1", "1", set()),
        ("centre.txt", "1", "3", {"cost", "limited"}),
        ("model.py", "0.02", "0.03", {"ackley", "bbob_f3", "cost", "limited"}),
    ],
)
def test_a_study_of_the_second_release_resumes_with_nothing_rerun_unless_edited(
    tmp_path, monkeypatch, file, before, after, lost
):
    monkeypatch.setattr(revisions, "corrections", lambda: AT_SECOND_RELEASE)
    folder = upgraded_e5ec810(tmp_path)
    replace(folder / file, before, after)
    assert labels(reopened(folder)[0])[1] == lost
    if not lost:
        files = [folder / "raw" / name for name in ("old-d2.csv", "curves/old-d2.csv")]
        stored = [path.read_bytes() for path in files]
        run(folder / "study.toml", folder / "raw")
        assert [path.read_bytes() for path in files] == stored
        assert len(rows(files[0])) == 64


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(_assets.ROOT.glob("results/raw/*.csv")), ids=lambda path: path.stem)
def test_no_committed_row_would_be_rerun(path):
    stored = formats.read_record(path)
    store = Store(study.load(stored["study"]), stored["dim"], path.parent, fresh=False)
    assert (dict(store.reasons), store.remarks, len(store.missing())) == ({}, [], 0)
    assert len(store.rows) == len(rows(path))


def test_an_upgrade_notices_an_edit_to_the_users_code(old):
    replace(old / "model.py", "CENTRE = 1.0", "CENTRE = 2.0")
    assert ("jDE", "cost") in reopened(old)[0]


def test_a_record_names_revisions_and_nothing_of_where_code_lives(upgraded):
    stored = formats.read_record(upgraded / "raw" / "old-d2.csv")
    assert stored["algorithms"]["L-SHADE"]["code"] == {"L-SHADE": 2, "driver": 1}
    assert stored["problems"]["rastrigin"]["code"] == {"problems": 1, "rastrigin": 1}


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("024f0c970cdf2162", ""),  # jDE's digest at e5ec810
        ("0123456789abcdef", "jDE: optlib's code for jDE was edited"),
        (7, "jDE: optlib corrected jDE (in a later release than this one)"),
    ],
)
def test_rows_stand_only_if_their_code_is_known_to_be_todays(upgraded, code, reason):
    path = upgraded / "raw" / "old-d2.csv"
    stored = formats.read_record(path)
    stored["algorithms"]["jDE"]["code"]["jDE"] = code
    stored["format"] = 1
    formats.write_record(path, stored)
    lost, reasons = reopened(upgraded)
    assert (labels(lost)[0], reasons) == ({"jDE"} if reason else set(), reason)


@pytest.mark.parametrize(
    ("part", "algorithms", "problems"),
    [
        ("jDE", {"jDE"}, {"rastrigin", "ackley", "cost"}),
        ("PSO/inertia", {"PSO/inertia"}, {"rastrigin", "ackley", "cost"}),
        ("rastrigin", 9, {"rastrigin"}),
        ("driver", 9, {"rastrigin", "ackley", "cost"}),
        ("DE/noise", 0, set()),
        ("levy", 0, set()),
    ],
)
def test_a_correction_reruns_just_its_rows(upgraded, correct, part, algorithms, problems):
    correct(part, "it flew backwards")
    lost, reasons = reopened(upgraded)
    assert algorithms in (labels(lost)[0], len(labels(lost)[0]))
    assert labels(lost)[1] == problems
    assert (f"optlib corrected {part} (it flew backwards)" in reasons) == bool(lost)


def test_a_corrected_algorithm_loses_its_rows_even_if_the_study_dropped_it(old, correct):
    replace(old / "study.toml", '"jDE", "JADE", "SHADE", "L-SHADE", ', "")
    assert {a for a, problem in reopened(old)[0] if problem == "cost"} == {"L-SHADE"}
    correct("jDE")
    assert labels(reopened(old)[0])[0] == {"jDE"}


def vouch(folder, capsys):
    assert main(["keep", str(folder / "study.toml"), "--raw", str(folder / "raw")]) == 0
    return capsys.readouterr().out


def test_a_user_can_keep_rows_across_edits_to_their_own_code(upgraded, capsys):
    replace(upgraded / "model.py", "CENTRE = 1.0", "CENTRE = 2 / 2")
    replace(upgraded / "model.py", "s.x + s.rng", "s.x - -s.rng")
    assert "still" not in vouch(upgraded, capsys)
    assert reopened(upgraded) == (set(), "")
    replace(upgraded / "model.py", "CENTRE = 2 / 2", "CENTRE = 3.0")
    assert ("jDE", "cost") in reopened(upgraded)[0]


def test_nobody_can_keep_rows_across_a_correction_or_a_setting(old, capsys):
    replace(old / "study.toml", '"JADE"', '{ name = "JADE", label = "JADE", p = 0.3 }')
    said = vouch(old, capsys)
    assert re.search("still rerun L-SHADE: .*optlib corrected L-SHADE", said)
    assert "still rerun JADE: p was 0.05 and is 0.3" in said
    assert {a for a, problem in reopened(old)[0] if problem == "cost"} == {"JADE", "L-SHADE"}
    assert main(["keep", str(old / "study.toml"), "--raw", str(old / "elsewhere")]) == 1
    assert "holds no rows of the study 'old'" in capsys.readouterr().err


def test_newer_libraries_rerun_nothing_and_are_recorded_once_used(upgraded, monkeypatch):
    monkeypatch.setattr(_record.metadata, "version", lambda name: "99")
    assert reopened(upgraded) == (set(), "")
    path = upgraded / "raw" / "old-d2.csv"
    assert formats.read_record(path)["versions"]["numpy"] == "2.4.6"
    store = Store(study.load(upgraded / "study.toml"), 2, path.parent)
    store.add(store.experiments[0], _worker.perform(store.experiments[0], [3]))
    stored = formats.read_record(path)
    assert [each["numpy"] for each in (*stored["earlier_versions"], stored["versions"])] == ["2.4.6", "99"]


def test_a_problem_that_gives_other_values_is_rerun(upgraded):
    stored = upgraded / "raw" / "old-d2.json"
    content = json.loads(stored.read_bytes())
    content["problems"]["rastrigin"]["probe"][0] *= 1 + 1e-13
    content["problems"]["ackley"]["probe"][0] *= 1 + 1e-6
    stored.write_text(json.dumps(content))
    lost, reasons = reopened(upgraded)
    assert (labels(lost)[1], reasons) == ({"ackley"}, "ackley: the function gives other values")


def test_a_setting_that_is_new_since_matters_only_if_it_is_used(old):
    replace(old / "study.toml", '"PSO", ', '{ name = "PSO", label = "PSO", wall = "reflect" }, ')
    replace(
        old / "study.toml", '"PSO/inertia"', '{ name = "PSO/inertia", label = "PSO/inertia", wall = "clamp" }'
    )
    lost, reasons = reopened(old)
    assert {a for a, problem in lost if problem == "cost"} == {"PSO", "L-SHADE"}
    assert "PSO: wall was not set and is 'reflect'" in reasons


@pytest.mark.parametrize(
    ("before", "after", "algorithms", "problems"),
    [
        ("CENTRE = 1.0", "# The centre.\nCENTRE   = (1.00)", 0, 0),
        ("CENTRE = 1.0", "CENTRE = 2.0", 9, 3),
        ("s.x + s.rng", "s.x - s.rng", 9, 3),
    ],
)
def test_an_edit_to_a_users_module_reruns_the_labels_that_use_it(
    upgraded, before, after, algorithms, problems
):
    replace(upgraded / "model.py", before, after)
    lost, reasons = reopened(upgraded)
    assert tuple(map(len, labels(lost))) == (algorithms, problems)
    assert all(algorithm == "Walk" or problem == "cost" for algorithm, problem in lost)
    assert ("your code for it was edited" in reasons) == bool(lost)


@pytest.mark.parametrize(
    ("source", "inside"),
    [
        ("from optlib.methods import LSHADE\nclass Mine(LSHADE): pass", {"L-SHADE"}),
        ("from optlib.methods import JSO\nclass Mine(JSO): pass", {"jSO"}),
        ("from optlib.methods import DE\nclass Mine(DE): pass", {"DE"}),
        ("import optlib\nclass Mine(type(optlib.algorithm('jde'))): pass", {"jDE"}),
        (
            "import optlib\nclass Mine(optlib.Algorithm):\n def start(s): optlib.minimize(s, s)",
            {"auto", "the default method"},
        ),
        ("from optlib.methods import Auto\nclass Mine(Auto): pass", {"auto"}),
        ("import optlib\nclass Mine(optlib.Algorithm): pass", set()),
    ],
)
def test_a_users_algorithm_depends_on_the_built_in_ones_inside_it(tmp_path, source, inside):
    (tmp_path / "mine.py").write_text(source)
    described = _record.describe(study.load(write_study(tmp_path, algorithms='["mine:Mine"]')), 3)
    assert described["algorithms"]["Mine"]["code"].keys() == {"driver", *inside}


def test_a_users_own_package_elsewhere_is_followed(tmp_path, monkeypatch):
    (package := tmp_path / "lib" / "own_physics").mkdir(parents=True)
    (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(package.parent)
    (tmp_path / "model.py").write_text("def cost(x):\n from own_physics.drag import K\n return K")
    path = write_study(tmp_path, problems='[{ function = "model:cost", bounds = [0, 1] }]')
    found = []
    for text in ("K = 1", "K = 1 # so", "K = 2"):
        (package / "drag.py").write_text(text)
        found.append(_record.describe(study.load(path), 3)["problems"]["cost"])
    assert [list(changes.between(found[0], entry)) for entry in found[1:]] == [
        [],
        ["own_physics/drag.py, which it imports, has changed"],
    ]


def test_old_and_new_records_clash_only_where_they_mean_something_else(old):
    path = old / "raw" / "old-d2.csv"
    before, now = formats.read_record(path), _record.describe(study.load(old / "study.toml"), 2)
    with pytest.raises(ValueError, match=r"algorithm 'L-SHADE'.*corrected"):
        changes.refuse_clashes({"a": before, "b": now})
    del now["algorithms"]["L-SHADE"]
    with pytest.raises(ValueError, match=r"problem 'limited'.*corrected"):
        changes.refuse_clashes({"a": now, "b": before})
    del now["problems"]["limited"]
    changes.refuse_clashes({"a": before, "b": now})


def test_a_worker_refuses_only_the_runs_that_it_would_compute_differently(tmp_path, correct):
    loaded = study.load(write_study(tmp_path, algorithms='["jDE"]', generations=0))
    cell = Store(loaded, 3, tmp_path, fresh=False).experiments[0]
    correct("JADE")
    assert len(_worker.perform(cell, [1]).rows) == 1
    correct("jDE")
    (failure,) = _worker.perform(cell, [1]).failures.values()
    assert "another version of optlib (optlib corrected jDE (it was wrong))" in failure


READS = """
import pathlib, numpy as np
HERE = pathlib.Path(__file__).parent
EARLY = np.loadtxt(__file__.replace("data_model.py", "early.txt"))

def early(x):
    return EARLY + 0 * x[:, 0]

def late(x):
    count = int((HERE / "count.txt").read_text())
    (HERE / "count.txt").write_text(str(count + 1))
    return float((HERE / "late.txt").read_text()) + 0 * x[:, 0]
"""


def test_a_changed_data_file_reruns_the_function_that_reads_it(tmp_path, capsys):
    (tmp_path / "data_model.py").write_text(READS)
    for name in ("early", "late", "count"):
        (tmp_path / f"{name}.txt").write_text("1")
    entries = [
        f'{{ function = "data_model:{f}", bounds = [0, 1], vectorized = true }}' for f in ("early", "late")
    ]
    path = write_study(
        tmp_path, problems=f"[{', '.join(entries)}]", algorithms='"jDE"', runs=1, generations=0
    )

    def after_writing(name, text):
        (tmp_path / name).write_text(text)
        return [float(row["fitness"]) for row in rows(run(path, tmp_path / "raw", jobs=1))]

    assert after_writing("late.txt", "1") == after_writing("late.txt", "1") == [1, 1]
    # It writes count.txt itself.
    assert "setting aside" not in capsys.readouterr().err
    assert after_writing("early.txt", "5") == [5, 1]
    assert "early.txt, which it reads, has changed" in capsys.readouterr().err
    assert after_writing("late.txt", "7") == [5, 7]
    assert "late.txt, which it reads, has changed" in capsys.readouterr().err
