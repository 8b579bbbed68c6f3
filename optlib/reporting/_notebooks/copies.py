"""Executed notebooks as files that can be passed on: without this machine's paths, and also as HTML."""

import copy
import hashlib
import json
import re
import sys
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat

from optlib import _assets
from optlib.reporting._notebooks.blocks import PRINTED
from optlib.reporting._output import Output


def code_cells(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def has_tag(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def error_in(cells: list[Any]) -> Any:
    """The output of the exception that one of these code cells raised, if any did."""
    return next((output for cell in cells for output in cell.outputs if "ename" in output), None)


def shareable(notebook: Any, *folders: Path) -> Any:
    """A copy without what only the PDF needs, in whose outputs these folders and the usual ones read "."."""
    private = {
        *folders,
        Path.cwd(),
        Path.home(),
        Path(sys.prefix),
        Path(sys.base_prefix),
        _assets.PACKAGE.parent,
    }
    names = sorted((re.escape(str(folder)) for folder in private if folder.name), key=len, reverse=True)
    # A traceback has the code of a colour, which ends in "m", before a path.
    paths = re.compile(rf"(?:(?<![\w./])|(?<=\dm))(?:{'|'.join(names)})(?![\w-])")

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            for key in value:
                if not key.startswith("image/"):
                    value[key] = cleaned(value[key])
        if isinstance(value, list):
            return list(map(cleaned, value))
        return paths.sub(".", value) if isinstance(value, str) else value

    notebook = copy.deepcopy(notebook)
    cleaned(notebook.metadata)
    for cell in code_cells(notebook):
        for output in cell.outputs:
            output.get("data", {}).pop(PRINTED, None)
        cell.outputs = [cleaned(output) for output in cell.outputs if output.get("data") != {}]
        if has_tag(cell, "injected-parameters"):
            cleaned(cell)
    return notebook


class Copies:
    """A folder of executed notebooks. Their HTML is written while the next notebook, or TeX, is running."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self._writer = ThreadPoolExecutor(1)
        self._pending: list[Future[None]] = []

    def save(self, name: str, notebook: Any) -> Path:
        return self.output.write(f"{name}.ipynb", nbformat.writes(notebook).encode())

    def publish(self, name: str, notebook: Any, pages: Mapping[str, str]) -> None:
        """Write a notebook's HTML. `pages` has the name of the page of each file that it may link to."""
        self._pending.append(self._writer.submit(self._write_page, name, notebook, pages))

    def is_published(self, name: str, since: Path) -> bool:
        """Whether a page was written after that file last changed."""
        page = self.output.folder / f"{name}.html"
        return page.is_file() and page.stat().st_mtime >= since.stat().st_mtime

    def close(self) -> None:
        for page in self._pending:
            page.result()

    def _write_page(self, name: str, notebook: Any, pages: Mapping[str, str]) -> None:
        # The stamp spares a second for each notebook that has not changed.
        stamp = f"<!-- {hashlib.sha256(json.dumps(notebook).encode()).hexdigest()} -->\n".encode()
        page = self.output.folder / f"{name}.html"
        if not (page.is_file() and page.read_bytes().endswith(stamp)):
            html, _ = _exporter().from_notebook_node(notebook, {"metadata": {"name": name}})
            for file, its_page in pages.items():
                html = html.replace(f'href="{quote(file)}', f'href="{quote(its_page)}.html')
            self.output.write(page.name, html.encode() + stamp)


@cache
def _exporter() -> Any:
    from nbconvert import HTMLExporter

    return HTMLExporter()
