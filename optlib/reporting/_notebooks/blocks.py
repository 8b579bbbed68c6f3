"""An executed notebook as the blocks that the report prints: its prose, and all that its cells showed."""

import base64
import mimetypes
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from optlib.reporting._latex.markdown import in_prose

#: The type under which an output carries the fields of its block.
PRINTED = "application/vnd.optlib.printed+json"
HEADING = re.compile(r"\s*(#{1,6}) +(.+)")
_APPENDIX = re.compile(r"^\s*# +Appendix: *")
_ABSTRACT = re.compile(r"(?i)^\s*# +Abstract *(?:\n|$)")
_IMAGE = re.compile(r'(?m)^!\[(.*)\]\(<?(.+?)>?(?: +".*")?\) *$')
_PICTURES = {"image/png": ".png", "image/jpeg": ".jpg", "application/pdf": ".pdf"}
_TEXTS = {"text/markdown": "finding", "text/latex": "latex", "text/plain": "verbatim"}


@dataclass
class Block:
    """A piece of a chapter. Its kind is "prose" for a Markdown cell's, or else names what code showed."""

    kind: str
    #: Markdown, a caption, a check's claim, a template's name, or values as JSON.
    text: str = ""
    name: str = ""
    #: A table's cells; a figure's files, each as the end of its name and Base64; or whether a check holds.
    content: Any = None
    landscape: bool = False
    #: "body", "abstract", "appendix", "further" for what was sent to the appendix, "aside" or "omitted".
    part: str = "body"
    #: The position of its cell.
    cell: int = 0

    @property
    def is_printed(self) -> bool:
        return self.part not in ("aside", "omitted")


def level(markdown: str) -> int:
    """That of the heading with which the text begins; 0 if it does not."""
    heading = HEADING.match(markdown)
    return len(heading[1]) if heading else 0


def section_end(levels: Sequence[int], start: int) -> int:
    """Where the section that begins at `start` ends: at the next heading of its level or higher."""
    for i in range(start + 1, len(levels)):
        if 0 < levels[i] <= (levels[start] or 1):
            return i
    return len(levels)


def blocks_of(cells: Mapping[int, Any], folder: Path) -> list[Block]:
    """In order, and each with its part of the report. Pictures are looked for from `folder`."""
    blocks = []
    for position, cell in cells.items():
        for block in _of_cell(cell, folder):
            block.cell = position
            if "aside" in cell.metadata.get("tags", ()):
                block.part = "aside"
            blocks.append(block)
    printed = [block for block in blocks if block.is_printed]
    levels = [level(block.text) if block.kind in ("prose", "finding") else 0 for block in printed]
    start = 0
    part = "body"
    for i, block in enumerate(printed):
        if levels[i]:
            start = i
        if levels[i] == 1:
            part = _opened_part(block)
        if part != "body" and block.is_printed:
            block.part = part
        if block.kind == "omit":
            for omitted in printed[start : section_end(levels, start)]:
                omitted.part = "omitted"
    return blocks


def _opened_part(heading: Block) -> str:
    """The part that a heading of the first level opens. The word that says so is taken out."""
    for part, pattern, replacement in (("appendix", _APPENDIX, "# "), ("abstract", _ABSTRACT, "")):
        if pattern.match(heading.text):
            heading.text = pattern.sub(replacement, heading.text)
            return part
    return "body"


def _of_cell(cell: Any, folder: Path) -> Iterator[Block]:
    if cell.cell_type == "raw":
        yield Block("latex", cell.source)
    if cell.cell_type == "markdown":
        # A cell may hold the abstract and go on with the introduction.
        for section in in_prose(r"(?m:^# )", lambda _: "\0# ", cell.source).removeprefix("\0").split("\0"):
            prose, *rest = _IMAGE.split(section)
            yield Block("prose", prose)
            for caption, address, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                yield _of_output(_image(cell, unquote(address), folder), caption)
                yield Block("prose", after)
    for output in cell.get("outputs", ()):
        yield _of_output(output.get("data") or {"text/plain": output.get("text", "")})


def _of_output(data: Mapping[str, Any], caption: str = "") -> Block:
    if PRINTED in data:
        return Block(**data[PRINTED])
    for mime_type, suffix in _PICTURES.items():
        if mime_type in data:
            return Block("figure", caption, content=[(suffix, data[mime_type])])
    for mime_type, kind in _TEXTS.items():
        if mime_type in data:
            return Block(kind, data[mime_type])
    return Block("unprintable", next(iter(data)))


def _image(cell: Any, address: str, folder: Path) -> Mapping[str, str]:
    """A picture in a Markdown cell, as if code had shown it."""
    mime_type = mimetypes.guess_type(address)[0]
    if mime_type in _PICTURES and os.path.isfile(folder / address):
        return {mime_type: base64.b64encode((folder / address).read_bytes()).decode()}
    return cell.get("attachments", {}).get(address.removeprefix("attachment:")) or {address: ""}
