"""Each table and figure as a file of its own, which the report inputs and a manuscript can too."""

import os
import re
from typing import Any

import jinja2
from markupsafe import Markup

from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._output import Output, tell
from optlib.reporting._tables.cells import FormattedTable
from optlib.reporting._tables.layout import Layout
from optlib.reporting._tables.workbook import workbook

#: An argument of a command, with groups of its own.
_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


class Exports:
    """Writes tables/, figures/ and tables.xlsx, and what has no name into generated/, after a prefix."""

    def __init__(self, output: Output, env: jinja2.Environment, prefix: str) -> None:
        self._output = output
        self.env = env
        self._prefix = prefix
        #: The files written so far, by their paths in lower case.
        self._written: dict[str, bytes] = {}
        self._sheets: list[tuple[str, str, FormattedTable]] = []

    def table(self, block: Block, caption: Markup, origin: Markup) -> Markup:
        """Write its file, and return the LaTeX that inputs it. `origin` is a comment that names its cell."""
        macros: Any = self.env.get_template("table.tex").module
        label = Markup(block.label.removeprefix("tab:"))
        layout = Layout(*block.content)
        source = origin + macros.table(label, caption, _standalone(caption), layout)
        path = self.write(".tex", source.encode(), "tables/", label)
        if label:
            self._sheets.append((str(label), block.text, layout.table))
        return macros.placed(path, caption, layout, block.part == "body")

    def figure(self, block: Block, caption: Markup) -> Markup:
        """Write its files, of which the first is the whole figure, and return the LaTeX that shows that."""
        macros: Any = self.env.get_template("chapter.tex").module
        label = Markup(block.label.removeprefix("fig:"))
        paths = [self.write(end, content, "figures/", label) for end, content in block.content]
        return macros.figure(label, caption, paths[0], block.part == "body")

    def write(self, end: str, content: bytes, folder: str = "", label: str = "") -> Markup:
        """Under a name that is free, also on a file system that ignores case. Returns its path for LaTeX."""
        number = len(self._written) + 1
        name = f"{folder}{label}" if label else f"generated/{number}"
        path = f"{self._prefix}{name}{end}"
        if path.lower() in self._written:
            path = f"-{number}".join(os.path.splitext(path))
        self._written[path.lower()] = content
        self._output.write(path, content)
        return Markup(path)

    def inlined(self, source: str) -> str:
        """The document with each table in the place of its \\input."""
        return re.sub(
            r"\\input\{(.*?)\}", lambda found: self._written.get(found[1].lower(), b"").decode(), source
        )

    def finish(self) -> None:
        """Write the workbook, and remove the exports of earlier builds that this one lacks."""
        if self._sheets:
            try:
                self.write(".xlsx", workbook(self._sheets), label="tables")
            except PermissionError as error:
                tell(f"the workbook is not exported, for it may be open: {error}")
        places = tuple(self._prefix + place for place in ("tables/", "figures/", "generated/", "tables.xlsx"))
        for path in list(self._output.digests):
            if path.startswith(places) and path.lower() not in self._written:
                self._output.remove(path)


def _standalone(caption: Markup) -> Markup:
    """A manuscript has neither the report's sections nor its references, but may have its other exports."""
    text = re.sub(rf"\\refer\{{(Table|Figure)\}}\{{(.*?)\}}{_GROUP}", r"\1~\\ref{\2}", caption)
    text = re.sub(rf"\\refer\{{Section\}}\{{.*?\}}{_GROUP}", "the report", text)
    return Markup(re.sub(r"~?\\cite\{.*?\}|\\href\{.*?\}", "", text))
