"""A report of one's own: what a notebook's cells show is what the PDF prints."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell
from projects import lend
from reports import complaints, installed, once, printed

from optlib import _assets
from optlib._cli.main import main
from optlib.reporting import Chapter

pytestmark = pytest.mark.slow
CHAPTER = "notebooks/chapters/comparison.ipynb"


@pytest.fixture(scope="module")
def built(tmp_path_factory, tex):
    """A folder that the wheel's `optlib init` made, after `optlib run` there."""
    environment = os.environ | {"PYTHONPATH": str(installed(tmp_path_factory))}

    def make(folder):
        for arguments, cwd in ((["init", "mine"], folder), (["run", "--jobs", "1"], folder / "mine")):
            command = [sys.executable, "-m", "optlib", *arguments]
            done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr[-2000:]

    return once(tmp_path_factory, "own", make) / "mine"


@pytest.fixture
def own(built, tmp_path, monkeypatch, warm):
    monkeypatch.chdir(shutil.copytree(built, tmp_path / "mine"))
    return tmp_path / "mine"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def rebuilt(own):
    assert main(["report", "results/raw"]) == 0
    return printed(own / "report" / "report.pdf")


def test_init_and_run_give_a_pdf_and_an_executed_notebook(built):
    text = printed(built / "report" / "report.pdf")
    assert "onthreeproblemsindimension10,with15runsofeach" in text and "donotbear" not in text
    assert complaints(built / "report") == []
    stored = (built / CHAPTER).read_text(encoding="utf-8")
    assert "<b>" in stored and "image/png" in stored and "[Table 1]" in stored
    assert len(nbformat.reads(stored, 4).cells) <= 14
    page = (built / "results" / "notebooks" / "comparison.html").read_text(encoding="utf-8")
    assert "15 runs of each" in page and 'href="comparison.html#tab:means"' in page


def test_what_the_study_no_longer_asks_for_is_in_no_report_until_it_asks_again(own):
    study = own / "study.toml"
    first = study.read_text(encoding="utf-8")
    rows = (own / "results/raw/mine-d10.csv").read_bytes()
    # Under other settings, the rows of the old dimension could not even share a report with the new.
    edit(study, "dims = [10]", "dims = [2]\npopulation = 12")
    assert main(["run", "--no-pdf", "--jobs", "1"]) == 0
    edit(study, "runs = 15", "runs = 7")
    assert main(["run", "--no-pdf", "--jobs", "1"]) == 0
    assert "indimension2,withsevenrunsofeach" in rebuilt(own)
    alone = Chapter(out=own).study()
    assert (alone.dims, alone.usual_runs) == ([2], 7)

    study.write_text(first, encoding="utf-8")
    assert main(["run", "--no-pdf", "--jobs", "1"]) == 0
    assert "indimension10,with15runsofeach" in rebuilt(own)
    assert (own / "results/raw/mine-d10.csv").read_bytes() == rows


def test_the_executed_copy_follows_an_edit_that_another_command_has_run(own):
    edit(own / CHAPTER, "results = chapter.study()", "results = chapter.study(); print(111 * 111)")
    assert main(["report", "results/raw", "--no-pdf"]) == main(["run", "--no-pdf", "--jobs", "1"]) == 0
    assert "12321" in (own / "results/notebooks/comparison.ipynb").read_text(encoding="utf-8")


def test_a_page_links_to_that_of_a_chapter_for_one_study(own):
    edit(own / "report.toml", '["comparison"]', '["comparison", "more:mine"]')
    cells = [new_markdown_cell("# More")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), own / "notebooks/chapters/more.ipynb")
    notebook = nbformat.read(own / CHAPTER, 4)
    notebook.cells.append(new_markdown_cell("See [](#sec:more)."))
    nbformat.write(notebook, own / CHAPTER)
    assert main(["run", "--no-pdf", "--jobs", "1"]) == 0
    pages = own / "results" / "notebooks"
    assert 'href="more-mine.html#More"' in (pages / "comparison.html").read_text(encoding="utf-8")
    assert (pages / "more-mine.html").is_file()


def test_no_path_of_this_machine_is_in_a_notebook_or_its_page(own, built):
    edit(
        own / CHAPTER, "results = chapter.study()", "results = chapter.study(); print(list(results.records))"
    )
    assert main(["run", "--fresh", "--no-pdf", "--jobs", "1"]) == 0
    files = [*own.rglob("*.ipynb"), *own.rglob("*.html"), *built.rglob("*.ipynb"), *built.rglob("*.html")]
    assert len(files) == 12 and "./results/raw/mine-d10.csv" in (own / CHAPTER).read_text(encoding="utf-8")
    for path in files:
        text = path.read_text(encoding="utf-8")
        assert not [each for each in (own.parents[1], built.parents[1], sys.prefix) if str(each) in text], (
            path
        )


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_git_sees_the_users_files_the_raw_results_and_the_pdf(own):
    subprocess.run(["git", "init", "-q"], check=True)
    seen = subprocess.check_output(["git", "ls-files", "--others", "--exclude-standard"], text=True).split()
    assert {CHAPTER, "study.toml", "report/report.pdf", "results/raw/mine-d10.csv"} <= set(seen)
    assert not [name for name in seen if re.search("build|html|lock|tables|figures|written", name)]


def test_after_a_change_of_prose_no_kernel_starts(own, monkeypatch):
    edit(own / CHAPTER, "dim = results.dims[-1]", "dim = results.dims[-1]; chapter.values(n=dim)")
    rebuilt(own)
    edit(own / CHAPTER, "Write here", "In {{ n }} dimensions, write here")
    executed = lend(None, monkeypatch)
    assert main(["run"]) == 0
    assert "In10dimensions,writehere" in printed(own / "report" / "report.pdf") and not executed


def test_edited_and_added_cells_prose_and_front_matter_reach_the_pdf_and_survive(own):
    path = own / CHAPTER
    edit(path, "We compare", "Our trial spans")
    notebook = nbformat.read(path, 4)
    notebook.cells += [
        new_markdown_cell("# Afterthought\n\nCosts rose by 50% & more."),
        new_code_cell("chapter.finding(None, f'The last run is number {results.runs.run.max()}.')"),
        new_code_cell("import pandas as pd; pd.DataFrame({'Quokkas': [6 * 7 * 1001]})"),
    ]
    nbformat.write(notebook, path)
    edit(own / "report" / "templates" / "report.tex", "<< chapters >>", "My own preface.\n\n<< chapters >>")
    front = 'title = "Swarms & more"\nauthor = "Group #4"\ndate = "May 2031"\n'
    edit(own / "report.toml", "studies =", front + "studies =")
    expected = [
        "Ourtrialspans", "Costsroseby50%&more", "Thelastrunisnumber15", "Quokkas42,042", "Myownpreface",
        "Swarms&more", "Group#4", "May2031",
    ]  # fmt: skip
    first = rebuilt(own)
    assert [words for words in expected if words not in first] == []
    assert "Wecompare" not in first
    assert "The last run is number 15" in path.read_text(encoding="utf-8")
    assert main(["init", "."]) == 0
    assert rebuilt(own) == first


def test_init_copies_the_chapters_that_the_report_lists(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    edit(tmp_path / "report.toml", '["comparison"]', '["comparison", "study", "mine"]')
    assert main(["init", str(tmp_path)]) == 0
    assert sorted(path.stem for path in tmp_path.glob("notebooks/chapters/*")) == ["comparison", "study"]


def test_a_chapter_whose_study_is_missing_is_left_out_with_a_line(own, capsys):
    edit(own / "report.toml", 'chapters = ["comparison"]', 'chapters = ["case"]')
    assert "Thischapterisleftout:therearenoresultsofthestudycase" in rebuilt(own)
    assert "case.ipynb, cell 1: the chapter is left out" in capsys.readouterr().err


def test_a_failing_cell_is_named_and_the_old_pdf_stays(own, capsys):
    before = (own / "report" / "report.pdf").read_bytes()
    edit(own / CHAPTER, "results = chapter.study()", "results = 1 / 0")
    assert main(["report", "results/raw"]) != 0
    assert capsys.readouterr().err.splitlines() == [
        "optlib: comparison.ipynb, cell 3, line 5 (results = 1 / 0): ZeroDivisionError: division by zero",
        "optlib: report/report.pdf is the old one, from the last build that succeeded",
    ]
    assert (own / "report" / "report.pdf").read_bytes() == before


def test_a_chapter_runs_alone_under_papermill_and_finds_the_users_module(own, tmp_path):
    (own / "model.py").write_text("def cost(x): return 6 * x")
    edit(
        own / CHAPTER,
        "chapter = Chapter(",
        "from model import cost; print('cost', cost(7)); chapter = Chapter(",
    )
    command = [sys.executable, "-m", "papermill", "comparison.ipynb", tmp_path / "out.ipynb"]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=own / "notebooks" / "chapters", env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    shown = (tmp_path / "out.ipynb").read_text(encoding="utf-8")
    assert "15 runs of each" in shown and "cost 42" in shown


def test_the_teaching_notebooks_algorithms_are_the_compiled_ones(kernel):
    folder = _assets.NOTEBOOKS / "chapters"
    done = kernel.execute(nbformat.read(folder / "teaching.ipynb", 4), {}, folder)
    said = str([cell.get("outputs") for cell in done.cells])
    assert "cannot tell the plain versions from the compiled ones" in said


def test_the_miniature_of_the_report_on_the_suites(tmp_path, tex):
    for library in ("minionpy", "ioh", "cma"):
        pytest.importorskip(library)
    assert main(["run", "suites", "--quick", "--out", str(tmp_path)]) == 0
    text = printed(tmp_path / "report" / "suites.pdf")
    assert "leftout:" not in text and "??" not in text
    assert all(words in text for words in ("3runsinsteadof51", "Theleague", "Modelfits"))
