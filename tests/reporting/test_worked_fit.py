"""notebooks/fit.ipynb. Running this file stores it executed, with the numbers in its prose refreshed."""

import re
import shutil
import tempfile
from pathlib import Path

import nbformat
import pytest

from optlib.reporting import _build, _reports

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "notebooks" / "fit.ipynb"


def executed(folder):
    (folder / "notebooks").mkdir()
    copy = Path(shutil.copy(NOTEBOOK, folder / "notebooks"))
    report = _reports.Report(root=folder, name="fit", template="preview.tex", chapters=["../fit"])
    with _build.building(report, folder, pdf=False) as build:
        build.write({}, keep=True)
    return nbformat.read(copy, 4)


def assert_reads_whole(notebook):
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    verdicts = [line[0] for data in shown if re.match("[✓✗]", line := data.get("text/plain", ""))]
    assert verdicts == ["✓"] * sum(cell.source.count("chapter.check(") for cell in notebook.cells) != []
    assert not re.search(r"\{\{ |>\?</span>", prose) and any("image/png" in data for data in shown)


def test_it_is_stored_with_its_outputs_and_numbers():
    assert_reads_whole(nbformat.read(NOTEBOOK, 4))


@pytest.mark.slow
def test_it_runs_and_its_claims_hold(tmp_path):
    assert_reads_whole(executed(tmp_path))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(executed(Path(scratch)), NOTEBOOK)
