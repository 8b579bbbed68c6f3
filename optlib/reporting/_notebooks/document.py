"""A chapter's notebook, from its file, through a build, and back to its file."""

import hashlib
import json
import re
import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat

from optlib._results.formats import write_atomically
from optlib.reporting import _words
from optlib.reporting._notebooks.blocks import HEADING, Block, blocks_of, level, section_end
from optlib.reporting._notebooks.copies import code_cells, has_tag, shareable
from optlib.reporting._reports import Report, Studies

_NEEDS = re.compile(r"<!--\s*needs:(.*?)-->", re.DOTALL)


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


class Document:
    """The chapter that an entry of a report file names, such as "main" or "study:pilot"."""

    def __init__(self, report: Report, entry: str, studies: Studies) -> None:
        self.entry = entry
        self.name, _, self.study = entry.partition(":")
        self.path = report.chapter(entry)
        #: The name of its copy among the executed notebooks.
        self.copy_name = ""
        records = studies[self.study].records.values() if self.study in studies else ()
        #: That of its study, if the entry names one.
        self.title = next((record["title"] for record in records), self.study)
        self._root = report.root
        self._as_read = self.path.read_bytes()
        self.notebook = read_notebook(self.path)
        #: The cells that run and are printed, by their position in the notebook.
        self.cells = {
            position: cell
            for position, cell in enumerate(self.notebook.cells)
            if not (is_list_of_references(cell) or has_tag(cell, "injected-parameters"))
        }
        #: Whether nothing is left out for lack of results.
        self.is_whole = True
        self._texts = [cell.source if cell.cell_type == "markdown" else "" for cell in self.notebook.cells]
        for position, text in enumerate(self._texts):
            needed = ",".join(_NEEDS.findall(text)).split(",")
            missing = [name for name in map(str.strip, needed) if name and name not in studies]
            if missing and position in self.cells:
                noun = "studies" if missing[1:] else "study"
                self.leave_out(position, f"there are no results of the {noun} {_words.joined(missing)}")

    def leave_out(self, start: int, reason: str) -> None:
        """Put a line with the reason in the place of a section. All the others build on the first one."""
        what = "chapter"
        end = len(self._texts)
        if start:
            what = "section"
            end = section_end(list(map(level, self._texts)), start)
        heading = HEADING.match(self._texts[start])
        line = f"{heading[0] if heading else ''}\n\n*This {what} is left out: {_words.literal(reason)}.*"
        self.cells[start] = nbformat.v4.new_markdown_cell(line)
        for position in range(start + 1, end):
            self.cells.pop(position, None)
        self.is_whole = False
        print(f"optlib: {self.place(start)}: the {what} is left out: {reason}", file=sys.stderr)

    def read_blocks(self) -> list[Block]:
        return blocks_of(self.cells, self.path.parent)

    @cached_property
    def blocks(self) -> list[Block]:
        """For use once the values have been filled into the prose."""
        return self.read_blocks()

    @cached_property
    def kept_cells(self) -> dict[int, Any]:
        """The cells, less those of the sections that `omit` has taken out."""
        return {block.cell: self.cells[block.cell] for block in self.read_blocks() if block.part != "omitted"}

    def place(self, position: int) -> str:
        """For a message. Cells are counted as in JupyterLab's status bar."""
        return f"{self.path.name}, cell {position + 1}"

    def stored(self) -> Any:
        """The notebook as it is kept: without what only the PDF needs, or what changes from run to run."""
        notebook = shareable(self.notebook, self._root)
        for count, cell in enumerate(code_cells(notebook), start=1):
            for counted in (cell, *cell.outputs):
                if "execution_count" in counted:
                    counted.execution_count = count
        return notebook

    def store(self) -> None:
        """Replace the notebook's file, unless someone has saved it since it was read."""
        if self.path.read_bytes() == self._as_read:
            write_atomically(self.path, [nbformat.writes(self.stored()), "\n"])


def digest(notebooks: Sequence[Any]) -> str:
    """Changes with any cell of the notebooks, or anything that one shows. The PDF records it."""
    cells = [
        (cell.source, [output.get("data") or output.get("text") for output in cell.get("outputs", ())])
        for notebook in notebooks
        for cell in notebook.cells
    ]
    return hashlib.sha256(json.dumps(cells, sort_keys=True).encode()).hexdigest()[:16]
