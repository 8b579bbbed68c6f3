"""Each table and figure as a file of its own, which the report inputs and a manuscript can too."""

import base64
import re
import sys
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._output import Output
from optlib.reporting._tables.cells import FormattedTable
from optlib.reporting._tables.layout import Layout
from optlib.reporting._tables.workbook import workbook

#: An argument of a command, with groups of its own.
_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


class Exports:
    """Writes tables/, figures/ and tables.xlsx, and what has no name into generated/, after a prefix."""

    def __init__(self, output: Output, env: jinja2.Environment, prefix: str) -> None:
        self._output = output
        self._env = env
        self._prefix = prefix
        self._taken: set[str] = set()
        self._tables: dict[str, str] = {}
        self._sheets: list[tuple[str, str, FormattedTable]] = []

    def table(self, block: Block, label: Markup, caption: Markup, origin: Markup) -> Markup:
        """Write its file, and return the LaTeX that inputs it. `origin` is a comment that names its cell."""
        macros: Any = self._env.get_template("table.tex").module
        table = FormattedTable.from_json(*block.content)
        layout = Layout(table, block.landscape)
        source = origin + macros.table(label, caption, _standalone(caption), layout)
        path = self._write("tables", label, ".tex", source.encode())
        self._tables[path] = source
        if label:
            self._sheets.append((str(label), block.text, table))
        return macros.placed(path, caption, layout, block.part == "body")

    def figure(self, block: Block, label: Markup, caption: Markup) -> Markup:
        """Write its files, of which the first is the whole figure, and return the LaTeX that shows that."""
        macros: Any = self._env.get_template("chapter.tex").module
        paths = [self._write("figures", label, end, base64.b64decode(file)) for end, file in block.content]
        return macros.figure(label, caption, paths[0], block.part == "body")

    def font(self, file: Path) -> Markup:
        return self._write("", "", file.suffix.lower(), file.read_bytes())

    def inlined(self, source: str) -> str:
        """The document with each table in the place of its \\input."""
        return re.sub(r"\\input\{(.*?)\}", lambda found: self._tables.get(found[1], ""), source)

    def finish(self) -> None:
        """Write the workbook, and remove the exports of earlier builds that this one lacks."""
        if self._sheets:
            try:
                self._output.write(f"{self._prefix}tables.xlsx", workbook(self._sheets))
            except PermissionError as error:
                print(f"optlib: the workbook is not exported, for it may be open: {error}", file=sys.stderr)
        places = ("tables", "figures", "generated", "tables.xlsx")
        self._output.remove_stale(*(self._prefix + place for place in places))

    def _write(self, folder: str, label: str, end: str, content: bytes) -> Markup:
        """Under a name that is free, also on a file system that ignores case. Returns its path for LaTeX."""
        name = f"{folder}/{label}{end}" if label else f"generated/{len(self._taken) + 1}{end}"
        if name.casefold() in self._taken:
            stem, _, suffix = name.rpartition(".")
            name = f"{stem}-{len(self._taken) + 1}.{suffix}"
        self._taken.add(name.casefold())
        self._output.write(self._prefix + name, content)
        return Markup(self._prefix + name)


def _standalone(caption: Markup) -> Markup:
    """A manuscript has neither the report's sections nor its references, but may have its other exports."""
    text = re.sub(rf"\\refer\{{(Table|Figure)\}}\{{(.*?)\}}{_GROUP}", r"\1~\\ref{\2}", caption)
    text = re.sub(rf"\\refer\{{Section\}}\{{.*?\}}{_GROUP}", "the report", text)
    return Markup(re.sub(r"~?\\cite\{.*?\}|\\href\{.*?\}", "", text))
