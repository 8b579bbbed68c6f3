"""A chapter's notebook, from its file, through a build, and back to its file."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from optlib._results.formats import write_atomically
from optlib.reporting import _words
from optlib.reporting._notebooks.blocks import Block, blocks_of, section_end
from optlib.reporting._notebooks.copies import code_cells, has_tag
from optlib.reporting._output import tell
from optlib.reporting._reports import Report, Studies

_NEEDS = re.compile(r"(?s)<!--\s*needs:(.*?)-->")
#: The heading with which a cell begins. It matches nothing of a cell that has none.
_OPENING: Any = re.compile(r"(?:\s*(#+) .+)?")


def read_notebook(path: Path) -> Any:
    """The notebook without its outputs."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a notebook: {error}") from None
    for cell in code_cells(notebook):
        cell.update(outputs=[], execution_count=None)
    return notebook


def is_list_of_references(cell: Any) -> bool:
    return has_tag(cell, "references") and '<span id="cite:' in cell.source


class Target(NamedTuple):
    """A table, figure or section: its label in the PDF, and its place in a file."""

    label: str
    path: Path
    fragment: str = ""


class Document:
    """The chapter that an entry of a report file names, such as "main" or "study:pilot"."""

    #: As of the last call of `read_blocks`.
    blocks: list[Block]
    #: Whether nothing is left out for lack of results.
    is_whole = True

    def __init__(self, report: Report, entry: str, studies: Studies) -> None:
        self.entry = entry
        self.name, _, self.study = entry.partition(":")
        self.path = report.chapter(entry)
        #: The name of its copy among the executed notebooks. With other parameters, it is another report's.
        self.copy_name = report.name if report.parameters else re.sub("[:/]", "-", entry)
        #: Whether it is not borrowed from optlib.
        self.is_own = self.path.is_relative_to(report.root)
        records = studies[self.study].records.values() if self.study in studies else ()
        #: That of its study, if the entry names one.
        self.title = next((record["title"] for record in records), self.study)
        #: Its own, by name.
        self.targets: dict[str, Target] = {}
        self._as_read = self.path.read_bytes()
        self.notebook = read_notebook(self.path)
        #: The cells that run and are printed, by their position in the notebook.
        self.cells = {
            position: cell
            for position, cell in enumerate(self.notebook.cells)
            if not (is_list_of_references(cell) or has_tag(cell, "injected-parameters"))
        }
        for position, cell in enumerate(self.notebook.cells):
            needed = ",".join(_NEEDS.findall(cell.source)).split(",")
            missing = [name for name in map(str.strip, needed) if name and name not in studies]
            if missing and position in self.cells:
                noun = "studies" if missing[1:] else "study"
                self.leave_out(position, f"there are no results of the {noun} {_words.joined(missing)}")

    def leave_out(self, start: int, reason: str) -> None:
        """Put a line with the reason in the place of a section. All the others build on the first one."""
        texts = (cell.source if cell.cell_type == "markdown" else "" for cell in self.notebook.cells)
        headings = list(map(_OPENING.match, texts))
        what = "chapter"
        end = len(headings)
        if start:
            what = "section"
            end = section_end([len(heading[1] or "") for heading in headings], start)
        for position in range(start + 1, end):
            self.cells.pop(position, None)
        line = f"{headings[start][0]}\n\n*This {what} is left out: {_words.literal(reason)}.*"
        self.cells[start] = nbformat.v4.new_markdown_cell(line)
        self.is_whole = False
        tell(f"{self.place(start)}: the {what} is left out: {reason}")

    def read_blocks(self) -> None:
        self.blocks = blocks_of(self.cells, self.path.parent)

    @property
    def kept_cells(self) -> dict[int, Any]:
        """The cells, less those of the sections that `omit` has taken out."""
        return {block.cell: self.cells[block.cell] for block in self.blocks if block.part != "omitted"}

    @cached_property
    def values(self) -> dict[str, Any]:
        """Those that its cells have named."""
        named: dict[str, Any] = {}
        for block in self.blocks:
            if block.kind == "values":
                for name, value in json.loads(block.text).items():
                    # As text, NaN equals itself.
                    if str(named.setdefault(name, value)) != str(value):
                        raise ValueError(f"{self.place(block.cell)}: {name!r} already names another value")
        return named

    def place(self, position: int) -> str:
        """For a message. Cells are counted as in JupyterLab's status bar."""
        return f"{self.path.name}, cell {position + 1}"

    def store(self) -> None:
        """Replace the notebook's file, unless someone has saved it since it was read.

        So of a notebook that runs for several studies, only the first is stored.
        """
        if self.is_own and self.path.read_bytes() == self._as_read:
            write_atomically(self.path, [nbformat.writes(self.notebook), "\n"])


def digest(notebooks: Sequence[Any]) -> str:
    """Changes with any cell of the notebooks, or anything that one shows. The PDF records it."""
    cells = [
        (cell.source, [output.get("data") or output.get("text") for output in cell.get("outputs", ())])
        for notebook in notebooks
        for cell in notebook.cells
    ]
    return hashlib.sha256(json.dumps(cells, sort_keys=True).encode()).hexdigest()[:16]
