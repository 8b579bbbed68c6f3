"""Links in a stored notebook: they get the PDF's numbers, and addresses that JupyterLab follows."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import nbformat

from optlib import _checks
from optlib.reporting._latex import markdown
from optlib.reporting._latex.numbering import Numbering, reference_as_markdown
from optlib.reporting._notebooks.blocks import HIDDEN
from optlib.reporting._notebooks.document import Document, Target, is_list_of_references
from optlib.reporting._output import tell
from optlib.study._schema import within

_LINK = r'\[(?P<words>(?:\\.|[^\[\]\\]|\[[^\[\]]*\])*)\]\((?P<url>[^\s()]*)(?: +"(?P<title>[^"]*)")?\)'
#: How a caption begins before it has its number.
_CAPTION = r'(?P<anchor><span id="(?P<name>[^"]+)"[^>]*>)\*\*\w+\.'
#: JupyterLab compares a fragment with a heading without decoding these.
_UNQUOTED = "/?:@!&'+,;"


def label(documents: Sequence[Document]) -> None:
    """Label tables, figures and sections. Where an earlier chapter has the name, the label says whose."""
    taken = set()
    for document in documents:
        # A name means what is printed, before what is left out.
        for block in sorted(document.blocks, key=lambda block: block.part in HIDDEN):
            if block.name in document.targets:
                # Of two equal headings, links lead to the first.
                if block.kind != "heading":
                    raise ValueError(f"{document.place(block.cell)}: {block.name} is named twice")
            elif block.name.startswith(("tab:", "fig:", "sec:")):
                whose = "-" + re.sub(r"[^A-Za-z0-9]+", "-", document.study or document.name)
                block.label = block.name + whose if document.study else block.name
                while block.label in taken:
                    block.label += whose
                taken.add(block.label)
                fragment = block.content.replace(" ", "-") if block.level else block.name
                document.targets[block.name] = Target(block.label, document.path, fragment)


def refresh(documents: Sequence[Document], numbering: Numbering, pdf: Path, strict: bool) -> None:
    """Number captions and links, and list each notebook's references."""
    shared = {label: Target(label, pdf) for label in numbering.labels}
    for document in reversed(documents):
        shared |= document.targets
    for document in documents:
        _Links(document, shared | document.targets, numbering, strict and document.is_own).refresh()


@dataclass
class _Links:
    """Those of one notebook."""

    document: Document
    known: Mapping[str, Target]
    numbering: Numbering
    strict: bool
    cited: set[str] = field(default_factory=set)
    #: What each link and caption in the outputs became. `Chapter` repeats that when it runs alone.
    written: dict[str, str] = field(default_factory=dict)

    def refresh(self) -> None:
        for position, cell in self.document.kept_cells.items():
            with within(self.document.place(position)):
                if cell.cell_type == "markdown":
                    cell.source = markdown.in_prose(_LINK, self._link, cell.source)
                for output in cell.get("outputs", ()):
                    if text := output.get("data", {}).get("text/markdown"):
                        output.data["text/markdown"] = markdown.in_prose(
                            f"{_CAPTION}|{_LINK}", self._shown, text
                        )
        notebook = self.document.notebook
        notebook.metadata["optlib_links"] = self.written
        notebook.cells = [cell for cell in notebook.cells if not is_list_of_references(cell)]
        if self.cited:
            cell = nbformat.v4.new_markdown_cell(self._references(), id="optlib-references")
            cell.metadata.tags = ["references"]
            if notebook.nbformat_minor < 5:
                del cell["id"]
            notebook.cells.append(cell)

    def _shown(self, found: re.Match[str]) -> str:
        """A link or the start of a caption, in an output."""
        text = found[0]
        if not found["anchor"]:
            text = self._link(found)
        elif number := self._number(found["name"]):
            text = f"{found['anchor']}**{number}."
        self.written[found[0]] = text
        return text

    def _number(self, name: str) -> str | None:
        """Such as "Table 3", if it is in the PDF."""
        return self.numbering.labels.get(self.known[name].label) if name in self.known else None

    def _link(self, found: re.Match[str]) -> str:
        name = markdown.target_of(found["url"], found["title"])
        if not name:
            return found[0]
        kind, _, key = name.partition(":")
        if kind == "cite":
            return self._citation(markdown.without_numbers(found["words"]), key.split(","), name)
        words = self._number(name) or markdown.own_words(kind, found["words"])
        if name in self.known:
            return self._to(self.known[name], words, name)
        if self.strict:
            alike = [each.partition(":")[2] for each in self.known if each.startswith(kind)]
            error = _checks.unknown(markdown.KINDS[kind].lower(), key, alike)
            # A chapter that omits sections is written for any results, and may lack a table for that reason.
            if all(block.kind != "omit" for block in self.document.blocks):
                raise error
            tell(f"{self.document.path.name}: a link names an {error}")
        return f"[{words}](#{name})"

    def _citation(self, words: str, keys: list[str], name: str) -> str:
        if self.numbering.uses_bibtex:
            return f"[{words}](#{name})"
        for key in keys:
            if key not in self.numbering.references:
                raise _checks.unknown("entry of references.tex", key, self.numbering.references)
        self.cited.update(keys)
        numbers = [self.numbering.cited[key] for key in keys if key in self.numbering.cited]
        if numbers:
            words = f"{words} {numbers}".strip()
        return self._to(Target("", self.document.path, f"cite:{keys[0]}"), words or ", ".join(keys), name)

    def _to(self, target: Target, words: str, name: str) -> str:
        # Without the file's name, JupyterLab would scroll to the first such anchor in any of its tabs.
        file = quote(Path(os.path.relpath(target.path, self.document.path.parent)).as_posix())
        address = f"{file}#{quote(target.fragment, safe=_UNQUOTED)}".removesuffix("#")
        if target.fragment != name:
            address += f' "{name}"'
        return f"[{words}]({address})"

    def _references(self) -> str:
        source = "## References"
        for key, entry in self.numbering.references.items():
            if key in self.cited:
                number = self.numbering.cited.get(key, key)
                source += (
                    f"\n\n{markdown.anchor(f'cite:{key}')}[{number}]</span> {reference_as_markdown(entry)}"
                )
        return source
