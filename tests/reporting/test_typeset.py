"""TeX runs until the page numbers and references in the PDF are right."""

import os
import shutil

import pytest
from reports import printed

from optlib.reporting._latex import typeset

pytestmark = pytest.mark.usefixtures("tex")

#: Each pass prints what the one before it noted. The note keeps its size.
COUNTING = r"""
\providecommand\noted{0}
\makeatletter\immediate\write\@auxout{\gdef\string\noted{\the\numexpr NEXT\relax}}\makeatother
Noted \noted.
"""


def pdf_text(folder, body):
    tex = folder / "paper.tex"
    tex.write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    return printed(typeset.typeset(tex))


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_passes_go_on_though_a_note_keeps_its_size_and_date(tmp_path, monkeypatch):
    # As when two passes write in the same second, and the later one ends in the next.
    same_date = f'#!/bin/sh\n"{shutil.which("pdflatex")}" "$@" && touch -t 202001010000 build/paper.aux\n'
    (tmp_path / "pdflatex").write_text(same_date)
    (tmp_path / "pdflatex").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert "Noted4." in pdf_text(tmp_path, COUNTING.replace("NEXT", r"\ifnum\noted<4 \noted+1\else 4\fi"))


@pytest.mark.skipif(shutil.which("tectonic") is not None, reason="Tectonic repeats its own passes")
def test_references_that_never_settle_are_an_error(tmp_path):
    with pytest.raises(RuntimeError, match=r"paper\.tex.* too many passes"):
        pdf_text(tmp_path, COUNTING.replace("NEXT", r"1-\noted"))


def test_what_a_killed_tex_left_behind_stops_nothing(tmp_path):
    (tmp_path / "build").mkdir()
    (tmp_path / "build" / "paper.aux").write_text(r"\newlabel{a}{{1")
    assert pdf_text(tmp_path, "Text.").startswith("Text.")


@pytest.mark.skipif(not shutil.which("latexmk"), reason="needs latexmk")
@pytest.mark.parametrize("command", ["input", "include"])
def test_a_template_may_use_bibtex(tmp_path, command):
    if command == "include" and shutil.which("tectonic"):
        pytest.skip("Tectonic overlooks a bibliography in an included file")
    entry = "@misc{de, author = {R. Storn and K. Price}, title = {Differential evolution}, year = 1997}"
    (tmp_path / "own.bib").write_text(entry)
    (tmp_path / "back.tex").write_text(r"\bibliographystyle{plain}\bibliography{own}")
    text = pdf_text(tmp_path, rf"See \cite{{de}}. \{command}{{back}}")
    assert "See[1]." in text and "[1]R.StornandK.Price." in text


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_a_failure_under_tectonic_names_texs_own_cause(tmp_path, monkeypatch):
    said = "error: something bad happened inside XeTeX; its output follows:\n! Undefined control sequence."
    (tmp_path / "tectonic").write_text(f"#!/bin/sh\necho '{said}' >&2; exit 1\n")
    (tmp_path / "tectonic").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(RuntimeError, match=r"tectonic failed on .*: Undefined control sequence"):
        pdf_text(tmp_path, "text")
