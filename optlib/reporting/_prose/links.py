"""Links in a stored notebook: they get the PDF's numbers, and addresses that JupyterLab follows."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import nbformat

from optlib import _checks
from optlib.reporting._latex import markdown
from optlib.reporting._latex.numbering import Numbering, reference_as_markdown
from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._notebooks.document import Document, is_list_of_references

_LINK = r'\[(?P<words>(?:\\.|[^\[\]\\]|\[[^\[\]]*\])*)\]\((?P<url>[^\s()]*)(?: +"(?P<title>[^"]*)")?\)'
#: How a caption begins before it has its number.
_CAPTION = r'(?P<anchor><span id="(?P<name>[^"]+)"[^>]*>)\*\*\w+\.'


class Target(NamedTuple):
    """A table, figure or section: its label in the PDF, and its place in a file."""

    label: str
    path: Path
    fragment: str


def name_of(block: Block) -> str:
    """Such as "tab:means"."""
    return f"{block.kind[:3]}:{block.name}"


def targets(documents: Sequence[Document]) -> list[dict[str, Target]]:
    """Those of each chapter, by name. Where an earlier chapter has the same name, the label says whose."""
    found: list[dict[str, Target]] = []
    taken = set()
    for document in documents:
        found.append({})
        for name, fragment in _fragments(document).items():
            label = name
            if document.study or label in taken:
                label += "-" + re.sub(r"[^A-Za-z0-9]+", "-", document.study or document.name)
            if label in taken:
                label += f"-{len(found)}"
            taken.add(label)
            found[-1][name] = Target(label, document.path, fragment)
    return found


def _fragments(document: Document) -> dict[str, str]:
    fragments: dict[str, str] = {}
    for cell in document.cells.values():
        if cell.cell_type == "markdown":
            for heading in markdown.headings(cell.source):
                # JupyterLab compares a fragment with the heading without decoding it.
                fragment = quote(heading.replace(" ", "-"), safe="/?:@!&'+,;")
                fragments.setdefault(markdown.label(heading.removeprefix("Appendix:")), fragment)
    for block in document.blocks:
        if block.kind in ("table", "figure") and block.name:
            fragments[name_of(block)] = name_of(block)
    return fragments


def refresh(documents: Sequence[Document], numbering: Numbering, pdf: Path, strict: bool) -> None:
    """Number captions and links, and list each notebook's references."""
    each = targets(documents)
    shared = {label: Target(label, pdf, "") for label in numbering.labels}
    for own in reversed(each):
        shared |= own
    for document, own in zip(documents, each, strict=True):
        _Links(document, shared | own, numbering, strict).refresh()


class _Links:
    """Those of one notebook."""

    def __init__(self, document: Document, known: Mapping[str, Target], numbering: Numbering, strict: bool):
        self._document = document
        self._known = known
        self._numbering = numbering
        self._strict = strict
        self._cited: set[str] = set()
        self._place = ""
        #: What each link and caption in the outputs became. `Chapter` repeats that when it runs alone.
        self._written: dict[str, str] = {}

    def refresh(self) -> None:
        for position, cell in self._document.kept_cells.items():
            self._place = self._document.place(position)
            if cell.cell_type == "markdown":
                cell.source = markdown.in_prose(_LINK, self._link, cell.source)
            for output in cell.get("outputs", ()):
                data = output.get("data", {})
                if "text/markdown" in data:
                    text = data["text/markdown"]
                    data["text/markdown"] = markdown.in_prose(f"{_CAPTION}|{_LINK}", self._in_output, text)
        notebook = self._document.notebook
        notebook.metadata["optlib_links"] = self._written
        notebook.cells = [cell for cell in notebook.cells if not is_list_of_references(cell)]
        if self._cited:
            notebook.cells.append(self._references())

    def _in_output(self, found: re.Match[str]) -> str:
        if not found["anchor"]:
            text = self._link(found)
        elif found[0] in self._written:
            print(
                f"optlib: {self._place}: {found['name']} is named twice, and links lead here", file=sys.stderr
            )
            return found[0]
        else:
            number = self._number(found["name"])
            text = f"{found['anchor']}**{number}." if number else found[0]
        self._written[found[0]] = text
        return text

    def _number(self, name: str) -> str | None:
        """Such as "Table 3", if it is in the PDF."""
        return self._numbering.labels.get(self._known[name].label) if name in self._known else None

    def _link(self, found: re.Match[str]) -> str:
        name = markdown.target_of(found["url"], found["title"])
        if not name:
            return found[0]
        kind, _, keys = name.partition(":")
        if kind == "cite":
            return self._citation(markdown.without_numbers(found["words"]), keys.split(","), name)
        words = self._number(name) or markdown.own_words(kind, found["words"])
        if name in self._known:
            return self._to(self._known[name], words, name)
        if self._strict:
            alike = [each.partition(":")[2] for each in self._known if each.startswith(kind)]
            unknown = _checks.unknown(markdown.KINDS[kind].lower(), keys, alike)
            message = f"{self._place}: a link names an {unknown}"
            # A chapter that omits sections is written for any results, and may lack a table for that reason.
            if all(block.kind != "omit" for block in self._document.blocks):
                raise ValueError(message)
            print(f"optlib: {message}", file=sys.stderr)
        return f"[{words}](#{name})"

    def _citation(self, words: str, keys: list[str], name: str) -> str:
        if self._numbering.uses_bibtex:
            return f"[{words}](#{name})"
        for key in keys:
            if key not in self._numbering.references:
                unknown = _checks.unknown("reference", key, self._numbering.references)
                raise ValueError(f"{self._place}: references.tex lacks what it cites: {unknown}")
        self._cited.update(keys)
        numbers = [str(self._numbering.cited[key]) for key in keys if key in self._numbering.cited]
        if numbers:
            words = f"{words} [{', '.join(numbers)}]".strip()
        return self._to(Target("", self._document.path, f"cite:{keys[0]}"), words or ", ".join(keys), name)

    def _to(self, target: Target, words: str, name: str) -> str:
        # Without the file's name, JupyterLab would scroll to the first such anchor in any of its tabs.
        file = quote(Path(os.path.relpath(target.path, self._document.path.parent)).as_posix())
        address = f"{file}#{target.fragment}".removesuffix("#")
        if target.fragment != name:
            address += f' "{name}"'
        return f"[{words}]({address})"

    def _references(self) -> nbformat.NotebookNode:
        source = "## References"
        for key, entry in self._numbering.references.items():
            if key in self._cited:
                number = self._numbering.cited.get(key, key)
                source += (
                    f"\n\n{markdown.anchor(f'cite:{key}')}[{number}]</span> {reference_as_markdown(entry)}"
                )
        cell = nbformat.v4.new_markdown_cell(
            source, id="optlib-references", metadata={"tags": ["references"]}
        )
        if self._document.notebook.nbformat_minor < 5:
            del cell["id"]
        return cell
