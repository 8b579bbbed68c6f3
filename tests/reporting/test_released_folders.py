"""A folder that `optlib init` of e5ec810 made still runs to a PDF. The first release had no such command."""

import zipfile
from pathlib import Path

import pytest
from reports import complaints, printed

from optlib._cli.main import main

#: Prose that its owner might have added, with the filters and globals of that release.
OWN = r"""
Mine: << 0.123456|number(2) >>, << 0.5|percent >>, << ["a", "b"]|listing >>, << [1, 2, 9]|median >>,
<< catalog.require("rastrigin").title >>, << floor|short >>, << duels.tally([])["win"]|counted("win") >>.
<% from "document.tex" import table %>
<% call table("own", ["x"]|column(9)) %>Typed.
%head
Heading \\
%rows
<< "cell"|bold >> \\
<% endcall %>
<< chapters >>"""


@pytest.mark.slow
def test_a_released_folder_runs_to_a_pdf(tmp_path, monkeypatch, tex):
    with zipfile.ZipFile(Path(__file__).parents[1] / "data" / "release-e5ec810" / "init.zip") as archive:
        archive.extractall(tmp_path)
    template = tmp_path / "report" / "templates" / "report.tex"
    template.write_text(template.read_text().replace("\n<< chapters >>", OWN))
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--jobs", "1"]) == 0
    text = printed(tmp_path / "report" / "report.pdf")
    assert "135runsofthreealgorithms" in text
    assert "Mine:0.12,50%,aandb,2,Rastrigin,1e−8,nowin." in text and "Typed.Headingcell" in text
    assert complaints(tmp_path / "report") == []
    assert "image/png" in (tmp_path / "notebooks" / "chapters" / "study.ipynb").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_released_folder_borrows_a_chapter_and_the_template_of_the_course(tmp_path, monkeypatch, tex):
    with zipfile.ZipFile(Path(__file__).parents[1] / "data" / "release-e5ec810" / "init.zip") as archive:
        archive.extractall(tmp_path)
    report = 'template = "course/report.tex"\nstudies = ["variants"]\nchapters = ["variants"]'
    (tmp_path / "report.toml").write_text(report)
    monkeypatch.chdir(tmp_path)
    raw = Path(__file__).parents[2] / "results" / "raw"
    assert main(["report", *map(str, raw.glob("variants-d*.csv"))]) == 0
    text = printed(tmp_path / "report" / "report.pdf")
    # The released references.tex lacks this paper.
    assert "Shouldwereallyusepost-hoctests" in text and "classInertiaPSO(PSO):" in text
