"""The chapters as templates see them: each block as LaTeX."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from optlib.reporting._exports import Exports
from optlib.reporting._latex.markdown import heading, latex_of, to_latex, verbatim
from optlib.reporting._latex.typeset import origin
from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._notebooks.document import Document
from optlib.reporting._output import tell
from optlib.reporting._prose.values import as_markdown
from optlib.reporting._words import literal

_FURTHER = Markup(r"\section{Further tables and figures}\label{sec:further-tables-and-figures}")

# The classes have no public names, since those would hide a chapter or a value of that name from templates.


class PrintedChapter:
    """It prints as its body, and has its findings and values by name."""

    _is_placed = False

    def __init__(self, document: Document, exports: Exports) -> None:
        self._document = document
        self._exports = exports
        self._part = cache(self._print_part)

    def __getitem__(self, name: str) -> Any:
        document = self._document
        for block in reversed(document.blocks):
            if block.name == name:
                return self._markdown(block.text) if block.kind == "finding" else document.values[name]
        if name in document.values:
            return _quoted(document.values[name])
        if document.is_whole:
            return jinja2.StrictUndefined(f"{document.path.name} has no finding or value named {name!r}")
        return Markup()

    def __html__(self) -> Markup:
        self._is_placed = True
        return self._part("body")

    def _print_part(self, part: str) -> Markup:
        """Where several chapters meet in a part, each has a heading."""
        document = self._document
        latex = ""
        for block in document.blocks:
            printed = block.part == part and block.warning + self._latex(block)
            if printed:
                latex += f"{origin(document.place(block.cell))}{printed}"
        if not latex:
            return Markup()
        title = to_latex(literal(document.title))
        if part == "further":
            first = next((block.text for block in document.blocks if block.level == 1 and block.text), "")
            latex = heading(title or first or to_latex(literal(document.name)), 2) + "\n\n" + latex
        elif title and part == "abstract":
            latex = f"\\textbf{{{title}.}}\n{latex}"
        elif title:
            latex = f"{heading(title)}\n\n{latex}"
        return self._relabelled(latex) + origin("a template")

    def _latex(self, block: Block) -> str:
        place = self._document.place(block.cell)
        match block.kind:
            case "heading" if block.text:
                # A study's chapter stands under the study's title, so its headings go one level deeper.
                level = block.level + 1 if self._document.study else block.level
                label = f"\\label{{{block.label}}}" if block.label else ""
                return f"{heading(block.text, level)}{label}\n\n"
            case "paragraph":
                return latex_of(block.content)
            case "abstract":
                return f"{to_latex(block.text)}\n"
            case "latex" if block.text:
                return f"{block.text}\n\n"
            case "verbatim":
                return str(verbatim(block.text))
            case "include":
                return f"{self._exports.env.get_template(block.text).render()}\n\n"
            case "table":
                return f"{self._exports.table(block, self._markdown(block.text), origin(place))}\n"
            case "figure":
                return f"{self._exports.figure(block, self._markdown(block.text))}\n"
            case "unprintable":
                tell(f"{place}: the PDF cannot print {block.text}, but only text, tables, PNG, JPEG and PDF")
        return ""

    def _markdown(self, text: str) -> Markup:
        return self._relabelled(to_latex(text))

    def _relabelled(self, latex: str) -> Markup:
        """Several chapters may use one name, and each then means its own."""
        labels = {name: target.label for name, target in self._document.targets.items()}
        return Markup(
            re.sub(r"(?<=\{)(?:tab|fig|sec):.*?(?=\})", lambda name: labels.get(name[0], name[0]), latex)
        )


def _quoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _quoted(item) for key, item in value.items()}
    # The span keeps a number at the start of a line from beginning a list.
    return to_latex(f"<span>{as_markdown(value)}</span>")


class Chapters:
    """A report's chapters, by name. Printed, it is all that the template does not print by name, in order."""

    def __init__(self, chapters: dict[str, PrintedChapter]) -> None:
        self._chapters = chapters

    def __getitem__(self, name: str) -> Any:
        return self._chapters.get(name) or jinja2.StrictUndefined(f"the report has no chapter named {name!r}")

    def __html__(self) -> Markup:
        return Markup().join(each._part("body") for each in self._chapters.values() if not each._is_placed)


def render(documents: Sequence[Document], template: str, exports: Exports) -> str:
    """The whole document."""
    env = exports.env
    chapters = {document.entry: PrintedChapter(document, exports) for document in documents}
    env.globals["chapters"] = Chapters(chapters)
    # Tables and figures are exported in this order, whether or not the template prints them.
    parts = {
        part: Markup().join(chapter._part(part) for chapter in chapters.values())
        for part in ("abstract", "body", "appendix", "further")
    }
    if parts["further"]:
        parts["appendix"] += _FURTHER + parts["further"]
    env.globals.update(abstract=parts["abstract"], appendices=parts["appendix"])
    # Only after a first pass is it known which chapters `<< chapters >>` must pass over.
    env.get_template(template).render()
    return env.get_template(template).render()
