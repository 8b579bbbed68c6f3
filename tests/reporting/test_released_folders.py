"""Folders that `optlib init` made in earlier releases. The first release had no such command."""

import zipfile
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from reports import complaints, printed

from optlib import study
from optlib._cli.main import main

#: A chapter as the manual of e63593b teaches it.
CODE = """from optlib import analysis
from optlib.reporting import Chapter

chapter = Chapter()
results = chapter.study()
tests = analysis.compare(results, "JADE", "DE/rand/1/bin")
chapter.table("tests", tests.table(), "JADE against classic DE.", best="min", among="Median")
chapter.values(wins=tests.wins, cases=len(tests))
chapter.check("JADE leads", tests.leads())"""
PROSE = """JADE leads: by the test of [Wilcoxon](#cite:wilcoxon1945), it wins {{ wins }} of {{ cases }} cases
([](#tab:tests))."""
MORE = """from optlib import explore
from model import cost

chapter.figure("cost", explore.landscape(cost, bounds=[(-10, 10)] * 2, surface=True), "The function.")
chapter.table("turned", tests.table(), "On its side.", landscape=True)
chapter.table("later", tests.table(), "In the appendix.", appendix=True)"""


def unpack(release, folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "data" / f"release-{release}" / "init.zip") as archive:
        archive.extractall(folder)


def replace(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_a_folder_of_e63593b_with_a_chapter_from_its_manual_runs_to_a_pdf(tmp_path, monkeypatch, tex):
    unpack("e63593b", tmp_path)
    (tmp_path / "model.py").write_text("def cost(x):\n    return x @ x\n")
    cells = [new_code_cell(CODE), new_markdown_cell(PROSE), new_code_cell(MORE)]
    nbformat.write(new_notebook(cells=cells), tmp_path / "notebooks" / "chapters" / "mine.ipynb")
    replace(tmp_path / "report.toml", '["comparison"]', '["comparison", "mine"]')
    typed = "Of << chapters.mine.cases >> cases.\n\n<< chapters >>"
    replace(tmp_path / "report" / "templates" / "report.tex", "\n<< chapters >>", typed)
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--jobs", "1"]) == 0
    text = printed(tmp_path / "report" / "report.pdf")
    for words in (
        "onthreeproblemsin10dimensions,with15runsofeach", "Wilcoxon[2],itwins3of3cases(Table3)", "Of3cases",
        "Table3:JADEagainstclassicDE", "Figure3:Thefunction", "Table4:Onitsside", "Table5:Intheappendix",
    ):  # fmt: skip
        assert words in text
    assert complaints(tmp_path / "report") == []


def test_the_study_of_a_folder_of_e5ec810_loads(tmp_path):
    unpack("e5ec810", tmp_path)
    assert study.load(tmp_path / "study.toml").size == 135
