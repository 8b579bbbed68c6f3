"""Failed checks: each is listed, and marks the prose that rests on it."""

import re
import sys
from collections.abc import Sequence

from optlib import _checks
from optlib.reporting import _words
from optlib.reporting._notebooks.blocks import Block
from optlib.reporting._notebooks.document import Document

_RESTS_ON = re.compile(r"<!--\s*rests on:(.*?)-->", re.DOTALL)
#: The headings and comments with which a cell may begin.
_OPENING = re.compile(r"(?:\s*(?:#{1,6} [^\n]*|<!--.*?-->))*", re.DOTALL)


def mark(documents: Sequence[Document], strict: bool, miniature: bool) -> None:
    """Put a warning into the blocks before each claim that the results do not bear out."""
    holds: dict[str, bool] = {}
    failures = []
    for document in documents:
        for i, block in enumerate(document.blocks):
            if block.kind == "check":
                claim = _plain(block.text)
                holds[claim] = block.content and holds.get(claim, True)
                if not block.content:
                    failures.append(f"{document.place(block.cell)}: a check failed: {block.text}")
                    _mark_next(block, document.blocks[i:])
    for document in documents:
        for block in filter(_is_prose, document.blocks):
            for claim in _RESTS_ON.findall(block.text):
                if strict and _plain(claim) not in holds:
                    raise ValueError(
                        f"{document.place(block.cell)}: {_checks.unknown('check', _plain(claim), holds)}"
                    )
                if not holds.get(_plain(claim), True):
                    block.text = _warned(block.text, claim)
    if miniature and failures:
        failures = [f"{_words.counted(len(failures), 'check')} failed on these few runs; the PDF marks where"]
    for failure in failures:
        print(f"optlib: {failure}", file=sys.stderr)


def _is_prose(block: Block) -> bool:
    return block.kind == "prose" and block.is_printed and bool(block.text.strip())


def _mark_next(check: Block, later: list[Block]) -> None:
    """Mark the next Markdown cell. If there is none, the warning takes the place of the check."""
    claim = check.text
    prose = list(filter(_is_prose, later))
    if not prose:
        check.kind = "finding"
        check.text = _warned("", claim)
        return
    quoting = (
        block for block in prose if block.cell == prose[0].cell and _plain(claim) in _plain(block.text)
    )
    block = next(quoting, prose[0])
    block.text = _warned(block.text, claim)


def _warned(text: str, claim: str) -> str:
    """With a warning before the paragraph that has the claim's words, or else before the first."""
    paragraphs = re.finditer(r"(?s).+?(?:\n(?=[ \t]*\n)|\Z)", text)
    start = next((each.start() for each in paragraphs if _plain(claim) in _plain(each[0])), 0)
    start = _OPENING.match(text, start).end()  # type: ignore[union-attr]
    warning = f"[The results do not bear this out: {_words.literal(claim)}](#failed:)"
    return f"{text[:start]}\n\n{warning}\n\n{text[start:]}"


def _plain(text: str) -> str:
    return " ".join(re.sub(r"</?span[^>]*>|[*\\]", "", text).casefold().split())
