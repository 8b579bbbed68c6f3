"""An executed notebook as the blocks that the report prints: its prose, and all that its cells showed."""

import base64
import mimetypes
import os
import pickle
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from optlib.reporting._latex import markdown

#: The type under which an output carries its block, pickled.
PRINTED = "application/vnd.optlib.block"
#: The parts that are not printed.
HIDDEN = ("aside", "omitted")
#: What interrupts the prose: an image, with its caption and address, or a page break.
_BREAK = re.compile(r'(?m)^!\[(.*)\]\(<?(.+?)>?(?: +".*")?\) *$|<!--\s*new page\s*-->')
_RESTS_ON = re.compile(r"(?s)<!--\s*rests on:(.*?)-->")
_PICTURES = {"image/png": ".png", "image/jpeg": ".jpg", "application/pdf": ".pdf"}
_TEXTS = {"text/markdown": "finding", "text/latex": "latex", "text/plain": "verbatim"}


@dataclass
class Block:
    """A piece of a chapter.

    =========== ================================== =====================================================
    Kind        Text                               Content
    =========== ================================== =====================================================
    heading     Its LaTeX                          Its words
    paragraph   Its words                          Its token, which may also be a list's or a table's
    table       The caption                        A `FormattedTable`, and whether it lies on its side
    figure      The caption                        The end of each file's name, with its bytes
    finding     Markdown, whose blocks follow
    abstract    Markdown
    check       The claim                          Whether it holds
    rests on    The claim of a check
    values      JSON
    include     A template's name
    latex       As it is
    verbatim    What was printed
    unprintable What it is
    omit
    =========== ================================== =====================================================
    """

    kind: str
    text: str = ""
    content: Any = None
    #: Such as "tab:means", where links can lead to it; or the name by which a template asks for it.
    name: str = ""
    #: "body", "abstract", "appendix", "further" for what was sent to the appendix, "aside" or "omitted".
    part: str = "body"
    #: That of a heading.
    level: int = 0
    #: The position of its cell.
    cell: int = 0
    #: What LaTeX calls it. Unlike its name, that is unique in the report.
    label: str = ""
    #: LaTeX to print before it, for the checks that failed.
    warning: str = ""


def section_end(levels: Sequence[int], start: int) -> int:
    """Where the section that begins at `start` ends: at the next heading of its level or higher."""
    for i in range(start + 1, len(levels)):
        if 0 < levels[i] <= (levels[start] or 1):
            return i
    return len(levels)


def blocks_of(cells: Mapping[int, Any], folder: Path) -> list[Block]:
    """In order, and each with its part of the report. Pictures are looked for from `folder`."""
    blocks = []
    printed = []
    for position, cell in cells.items():
        for block in _of_cell(cell, folder):
            block.cell = position
            blocks.append(block)
            if "aside" in cell.metadata.get("tags", ()):
                block.part = "aside"
            else:
                printed.append(block)
    start = 0
    part = "body"
    for i, block in enumerate(printed):
        if block.level:
            start = i
        if block.level == 1:
            part = block.part
        if part != "body" and block.part in ("body", "further"):
            block.part = part
        if block.kind == "omit":
            for omitted in printed[start : section_end([each.level for each in printed], start)]:
                omitted.part = "omitted"
    return blocks


def _of_cell(cell: Any, folder: Path) -> Iterator[Block]:
    if cell.cell_type == "raw":
        yield Block("latex", cell.source)
    if cell.cell_type == "markdown":
        yield from _of_markdown(cell.source, cell, folder)
        for claim in _RESTS_ON.findall(cell.source):
            yield Block("rests on", claim)
    for output in cell.get("outputs", ()):
        block = _of_output(output.get("data") or {"text/plain": output.get("text", "")})
        yield block
        if block.kind == "finding":
            yield from _of_markdown(block.text, cell, folder)


def _of_markdown(text: str, cell: Any, folder: Path) -> Iterator[Block]:
    prose, *rest = _BREAK.split(text, maxsplit=1)
    for token in markdown.parsed(prose):
        if token["type"] == "heading":
            yield _heading(token)
        elif token["type"] != "blank_line":
            yield Block("paragraph", markdown.words(token), token)
    if rest:
        caption, address, after = rest
        if address:
            yield _of_output(_image(cell, unquote(address), folder), caption)
        else:
            yield Block("latex", r"\clearpage")
        yield from _of_markdown(after, cell, folder)


def _heading(token: markdown.Token) -> Block:
    """One of the first level may open a part of the report. The word that says so is not printed."""
    words = markdown.words(token)
    name = "sec:" + "-".join(re.findall("[a-z0-9]+", words.removeprefix("Appendix:").lower()))
    block = Block(
        "heading", markdown.latex_of(*token["children"]), words, name, level=token["attrs"]["level"]
    )
    if block.level == 1 and words.startswith("Appendix:"):
        block.part = "appendix"
        block.text = block.text.removeprefix("Appendix:").lstrip()
    if block.level == 1 and words.lower() == "abstract":
        block.part = "abstract"
        block.text = ""
    return block


def _of_output(data: Mapping[str, Any], caption: str = "") -> Block:
    if PRINTED in data:
        return pickle.loads(base64.b64decode(data[PRINTED]))
    for mime_type, suffix in _PICTURES.items():
        if mime_type in data:
            return Block("figure", caption, [(suffix, base64.b64decode(data[mime_type]))])
    for mime_type, kind in _TEXTS.items():
        if mime_type in data:
            return Block(kind, data[mime_type])
    return Block("unprintable", next(iter(data)))


def _image(cell: Any, address: str, folder: Path) -> Mapping[str, Any]:
    """A picture in a Markdown cell, as if code had shown it."""
    mime_type = mimetypes.guess_type(address)[0]
    if mime_type in _PICTURES and os.path.isfile(folder / address):
        return {mime_type: base64.b64encode((folder / address).read_bytes())}
    return cell.get("attachments", {}).get(address.removeprefix("attachment:")) or {address: ""}
