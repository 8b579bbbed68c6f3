"""The chapters as templates see them: each block as LaTeX."""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import jinja2
from markupsafe import Markup

from optlib.reporting._exports import Exports
from optlib.reporting._latex.markdown import to_latex, verbatim
from optlib.reporting._latex.typeset import origin
from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._notebooks.document import Document
from optlib.reporting._prose import links, values
from optlib.reporting._words import literal

# The classes have no public names, since those would hide a chapter or a value of that name from templates.


class PrintedChapter:
    """It prints as its body, and has its findings and values by name."""

    def __init__(
        self,
        document: Document,
        targets: Mapping[str, links.Target],
        env: jinja2.Environment,
        exports: Exports,
    ) -> None:
        self._document = document
        self._labels = {name: target.label for name, target in targets.items()}
        self._env = env
        self._exports = exports
        self._is_placed = False
        self._sections: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        for block in reversed(self._document.blocks):
            if block.kind == "finding" and block.name == name:
                return self._markdown(block.text)
            if block.kind == "value" and block.name == name:
                return json.loads(block.text)[name]
        named = values.named_in(self._document)
        if name in named:
            return _quoted(named[name])
        if self._document.is_whole:
            return self._env.undefined(f"{self._document.path.name} has no finding or value named {name!r}")
        return Markup()

    def __html__(self) -> Markup:
        self._is_placed = True
        return self._part("body")

    @cached_property
    def _pieces(self) -> dict[str, list[str]]:
        """The LaTeX of each block, by the part of the report."""
        pieces: dict[str, list[str]] = {}
        for block in self._document.blocks:
            latex = block.is_printed and self._latex(block)
            if latex:
                latex = re.sub(r"\\label\{sec:.*?\}", self._only_once, latex)
                part = "abstract" if block.kind == "abstract" else block.part
                pieces.setdefault(part, []).append(f"{origin(self._document.place(block.cell))}{latex}")
        return pieces

    def _part(self, part: str) -> Markup:
        """Where several chapters meet in a part, each has a heading."""
        if part not in self._pieces:
            return Markup()
        document = self._document
        heading = ""
        if part == "further":
            prose = "\n".join(block.text for block in document.blocks if block.kind == "prose")
            titles = [literal(document.title), *re.findall(r"(?m)^\s*# +(.+)", prose), literal(document.name)]
            heading = f"\\subsection{{{to_latex(next(filter(None, titles)))}}}\n\n"
        elif document.study:
            form = "\\textbf{%s.}\n" if part == "abstract" else "\\section{%s}\n\n"
            heading = form % to_latex(literal(document.title))
        between = "\n" if part == "abstract" else "\n\n"
        return Markup(f"{heading}{between.join(self._pieces[part])}{between}{origin('a template')}")

    def _latex(self, block: Block) -> str:
        place = self._document.place(block.cell)
        match block.kind:
            case "prose" | "finding" | "abstract":
                return "\n\n\\clearpage\n".join(
                    map(self._markdown, re.split(r"<!--\s*new page\s*-->", block.text))
                )
            case "latex":
                return self._relabelled(block.text)
            case "verbatim":
                return verbatim(block.text)
            case "include":
                return self._relabelled(self._env.get_template(block.text).render())
            case "table":
                return self._exports.table(block, *self._label_and_caption(block), origin(place))
            case "figure":
                return self._exports.figure(block, *self._label_and_caption(block))
            case "unprintable":
                advice = "only text, tables, and pictures in PNG, JPEG or PDF files"
                print(f"optlib: {place}: the PDF cannot print {block.text}, {advice}", file=sys.stderr)
        return ""

    def _label_and_caption(self, block: Block) -> tuple[Markup, Markup]:
        label = self._labels.get(links.name_of(block), "")
        return Markup(label.partition(":")[2]), self._markdown(" ".join(block.text.split()))

    def _markdown(self, text: str) -> Markup:
        """A study's chapter stands under the study's title, so its headings go one level deeper."""
        return self._relabelled(to_latex(text, deeper=bool(self._document.study)))

    def _relabelled(self, latex: str) -> Markup:
        """Several chapters may use one name, and each then means its own."""
        names = r"(?<=\{)(?:tab|fig|sec):.*?(?=\})"
        return Markup(re.sub(names, lambda found: self._labels.get(found[0], found[0]), latex))

    def _only_once(self, label: re.Match[str]) -> str:
        """Of two equal headings, links lead to the first."""
        if label[0] in self._sections:
            return ""
        self._sections.add(label[0])
        return label[0]


def _quoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _quoted(item) for key, item in value.items()}
    # The span keeps a number at the start of a line from beginning a list.
    return to_latex(f"<span>{values.as_markdown(value)}</span>")


class Chapters:
    """A report's chapters, by name. Printed, it is all that the template does not print by name, in order."""

    def __init__(self, chapters: dict[str, PrintedChapter]) -> None:
        self._chapters = chapters

    def __getitem__(self, name: str) -> Any:
        return self._chapters.get(name) or jinja2.StrictUndefined(f"the report has no chapter named {name!r}")

    def __html__(self) -> Markup:
        return Markup("\n\n").join(
            each._part("body") for each in self._chapters.values() if not each._is_placed
        )


def render(documents: Sequence[Document], template: jinja2.Template, exports: Exports) -> str:
    """The whole document."""
    env = template.environment
    chapters = {
        document.entry: PrintedChapter(document, targets, env, exports)
        for document, targets in zip(documents, links.targets(documents), strict=True)
    }

    def part(name: str) -> Markup:
        return Markup().join(chapter._part(name) for chapter in chapters.values())

    env.globals["chapters"] = Chapters(chapters)
    appendices = part("appendix")
    if part("further"):
        appendices += to_latex("# Further tables and figures") + part("further")
    env.globals.update(abstract=part("abstract"), appendices=appendices)
    # Only after a first pass is it known which chapters `<< chapters >>` must pass over.
    template.render()
    return template.render()
