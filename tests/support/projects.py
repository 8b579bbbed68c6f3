"""A small report of one's own, whose chapters a test writes."""

import threading
from types import SimpleNamespace

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from reports import latex

START = "> import pandas as pd\nfrom optlib.reporting import Chapter\nchapter = Chapter()"


def lend(kernel, monkeypatch):
    """Let builds use this kernel, one notebook at a time. Returns a list that gains each such notebook."""
    executed = []
    turn = threading.Lock()

    def execute(notebook, *arguments):
        with turn:
            executed.append(notebook)
            return kernel.execute(notebook, *arguments)

    lent = SimpleNamespace(execute=execute, close=lambda: None)
    monkeypatch.setattr("optlib.reporting._build.Kernel", lambda log: lent)
    return executed


class Project:
    def __init__(self, root, kernel):
        self.root = root
        self.kernel = kernel
        self.settings = ""
        self.chapters = []
        (root / "notebooks" / "chapters").mkdir(parents=True)
        self.rows("A,f,2,1\nB,f,2,2")

    def rows(self, text):
        (self.root / "runs.csv").write_text(f"algorithm,problem,dim,fitness\n{text}\n")

    def path(self, name):
        return self.root / "notebooks" / "chapters" / f"{name}.ipynb"

    def write(self, name, *cells):
        """A cell that begins with "> " is code, and any other Markdown."""
        made = [new_code_cell(text[2:]) if text[:2] == "> " else new_markdown_cell(text) for text in cells]
        nbformat.write(new_notebook(cells=made, metadata={"title": name}), self.path(name))
        if name not in self.chapters:
            self.chapters.append(name)

    def cells(self, name):
        return nbformat.read(self.path(name), 4).cells

    def build(self, quick=False, only=None, pdf=False):
        """The LaTeX with its tables. `ran` then lists the chapters that needed the kernel."""
        from optlib import analysis
        from optlib.reporting import _build, _reports

        (self.root / "report.toml").write_text(f"chapters = {self.chapters}\n{self.settings}")
        report = _reports.choose(self.root)
        with pytest.MonkeyPatch.context() as monkeypatch:
            executed = lend(self.kernel, monkeypatch) if self.kernel else []
            with _build.building(report, self.root / "report", pdf, jobs=2, only=only) as build:
                self.tex = build.write({"any": analysis.read(self.root / "runs.csv")}, not only, quick)
                build.finish()
        self.ran = [notebook.metadata.title for notebook in executed]
        return latex(self.tex)
