"""Stored results that every release must open, and the manual's examples."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import pytest
from study_helpers import kept_workers, rows, run, write_study

from optlib import analysis, study
from optlib._results import formats
from optlib.analysis import _curves

STORED = Path(__file__).parents[1] / "data" / "format-1"
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module", autouse=True)
def workers():
    with kept_workers():
        yield


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_format_1_opens_with_its_settings_and_curves():
    results = analysis.read_studies([STORED / "kept-d2.csv"], as_requested=True)["kept"]
    assert results.algorithms == ["DE/rand/1/bin", "=λ"]
    assert results.samples["=λ", "rastrigin", 2].values.tolist() == [2.6614042280233674, 6.301240372278176]
    assert results.records[STORED / "kept-d2.csv"]["algorithms"]["=λ"]["settings"]["c2"] == 1.2
    curve = _curves.best_so_far(results, "=λ", "rastrigin", 2)
    assert curve.evaluations[4] == 250
    assert curve.values[:, 4] == pytest.approx([2.6614 + 10.42, 6.3012 + 22.16], abs=1e-3)


def test_todays_files_have_format_1s_layout_and_seeds(tmp_path):
    path, stored = run(write_study(tmp_path, dims="[2]", runs=2), tmp_path), STORED / "kept-d2.csv"
    assert [row["seed"] for row in rows(path)[:2]] == [row["seed"] for row in rows(stored)[:2]]
    assert list(rows(path)[0]) == list(rows(stored)[0])
    assert list(rows(formats.curves_path(path))[0]) == list(rows(formats.curves_path(stored))[0])
    assert formats.read_record(path).keys() >= formats.read_record(stored).keys()
    page = (DOCS / "formats.md").read_text(encoding="utf-8")
    assert [name for name in (*formats.read_record(path), *rows(path)[0]) if f"`{name}`" not in page] == []


def test_a_later_format_is_refused_and_left_as_it_is(tmp_path):
    record = shutil.copytree(STORED, tmp_path / "raw") / "kept-d2.json"
    record.write_text(json.dumps(json.loads(record.read_bytes()) | {"format": 3}))
    with pytest.raises(ValueError, match=r"format 3.*upgrade"):
        run(write_study(tmp_path, name='"kept"', dims="[2]"), record.parent)
    assert rows(record.with_suffix(".csv")) == rows(STORED / "kept-d2.csv")


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def lines():
        yield "new"
        raise OSError("disk full")

    (tmp_path / "file").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        formats.write_atomically(tmp_path / "file", lines())
    assert (tmp_path / "file").read_text() == "old"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "size", "runs"),
    [(0, 3 * 2 * 2 * 30, 30), (1, 4 * 2 * 10, 10), (2, 2 * 5, 1), (3, 4 * 5, 1), (4, 3 * 7 * 25, 1)],
)
def test_the_manuals_studies_run(tmp_path, number, size, runs):
    sources = examples("study.md", "toml")
    assert len(sources) == 5
    for library in ("pygmo", "minionpy", "cma") if "pygmo" in sources[number] else ():
        pytest.importorskip(library)
    (tmp_path / "study.toml").write_text(sources[number], encoding="utf-8")
    for code in examples("study.md", "python"):
        (tmp_path / code.split()[1].rstrip(",")).write_text(code, encoding="utf-8")
    plan = study.load(tmp_path / "study.toml")
    assert plan.size == size
    paths = study.run(dataclasses.replace(plan, runs=runs), tmp_path, jobs=2, progress=False)
    assert sum(len(rows(path)) for path in paths) == size * runs // plan.runs
