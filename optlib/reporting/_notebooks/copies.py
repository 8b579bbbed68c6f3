"""Executed notebooks as files that can be passed on: without this machine's paths, and also as HTML."""

import re
import sys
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
    usual: Any = Path.cwd(), Path.home(), sys.prefix, sys.base_prefix, _assets.PACKAGE.parent
    names = [re.escape(str(folder)) for folder in (*folders, *usual) if Path(folder).name]
    # A folder comes before those that hold it. A traceback has a colour's code, such as "32m", before a path.
    paths = re.compile(rf"(?:(?<![\w./])|(?<=\dm))(?:{'|'.join(sorted(names, reverse=True))})(?![\w-])")

    def cleaned(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {key: cleaned(item, key) for key, item in value.items() if key != PRINTED}
        if isinstance(value, list):
            return list(map(cleaned, value))
        if isinstance(value, str) and not key.startswith(("source", "image/")):
            return paths.sub(".", value)
        return value

    notebook = nbformat.from_dict(cleaned(notebook))
    for count, cell in enumerate(code_cells(notebook), start=1):
        cell.outputs = [output for output in cell.outputs if output.get("data") != {}]
        if has_tag(cell, "injected-parameters"):
            cell.source = cleaned(cell.source)
        # The counts of a kernel depend on what it ran before.
        for counted in (cell, *cell.outputs):
            if "execution_count" in counted:
                counted.execution_count = count
    return notebook


class Copies(Output):
    """A folder of executed notebooks. Their HTML is written while the next notebook, or TeX, is running."""

    ledger = ".notebooks.json"

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._writer = ThreadPoolExecutor(1)
        self._pending: list[Future[None]] = []

    def save(self, name: str, notebook: Any) -> Path:
        return self.write(f"{name}.ipynb", nbformat.writes(notebook).encode())

    def publish(self, name: str, notebook: Any, pages: dict[str, str]) -> None:
        """Write a notebook's HTML. `pages` has the name of the page of each file that it may link to."""
        self._pending.append(self._writer.submit(self._write_page, name, notebook, pages))

    def close(self) -> None:
        self._writer.shutdown()
        super().close()
        for page in self._pending:
            page.result()

    def _write_page(self, name: str, notebook: Any, pages: dict[str, str]) -> None:
        html, _ = _exporter().from_notebook_node(notebook, {"metadata": {"name": name}})
        for file, page in pages.items():
            html = html.replace(f'href="{quote(file)}', f'href="{quote(page)}.html')
        self.write(f"{name}.html", html.encode())


@cache
def _exporter() -> Any:
    from nbconvert import HTMLExporter

    return HTMLExporter()
