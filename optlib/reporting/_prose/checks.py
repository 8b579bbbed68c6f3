"""Failed checks: each is listed, and marks the prose that rests on it."""

from collections.abc import Sequence

from optlib import _checks
from optlib.reporting import _words
from optlib.reporting._latex.escape import escape
from optlib.reporting._notebooks.blocks import HIDDEN, Block
from optlib.reporting._notebooks.document import Document
from optlib.reporting._output import tell

_WARNING = (
    "\\noindent\\textcolor{red!80!black}{\\textbf{The results do not bear this out: %s}}\\par\\nobreak\n"
)


def mark(documents: Sequence[Document], strict: bool, miniature: bool) -> None:
    """Put a warning before each claim that the results do not bear out."""
    holds: dict[str, bool] = {}
    failures = []
    for document in documents:
        for block in document.blocks:
            if block.kind == "check":
                holds.setdefault(_plain(block.text), True)
                if not block.content:
                    holds[_plain(block.text)] = False
                    failures.append(f"{document.place(block.cell)}: a check failed: {block.text}")
                    _mark(document, block)
    for document in documents:
        for block in document.blocks:
            if block.kind == "rests on" and block.part not in HIDDEN:
                claim = _plain(block.text)
                if not holds.get(claim, True):
                    _mark(document, block)
                if strict and document.is_own and claim not in holds:
                    raise ValueError(
                        f"{document.place(block.cell)}: {_checks.unknown('check', claim, holds)}"
                    )
    if miniature and failures:
        failures = [f"{_words.counted(len(failures), 'check')} failed on these few runs; the PDF marks where"]
    for failure in failures:
        tell(failure)


def _mark(document: Document, claim: Block) -> None:
    """In the next Markdown cell, mark the paragraph that has the claim's words, or else the first.

    If there is no such cell, the warning takes the place of the check.
    """
    later = [
        block
        for block in document.blocks
        if block.kind == "paragraph" and block.cell >= claim.cell and block.part not in HIDDEN
        if document.cells[block.cell].cell_type == "markdown"
    ]
    quoting = [
        each for each in later if each.cell == later[0].cell and _plain(claim.text) in _plain(each.text)
    ]
    marked = (quoting or later or [claim])[0]
    marked.warning += _WARNING % escape(" ".join(claim.text.split()))


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())
