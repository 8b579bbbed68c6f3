"""What the writer and the reader of a journal share: its columns, and its lines as text."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO
from unicodedata import normalize

from optlib._results.text import encoding_of

#: The columns after the variables, the value and the constraints. A row that has its goal is whole.
OWN_COLUMNS = (
    "status", "error", "eval_number", "eval_purpose", "eval_seconds", "finished_at", "residuals",
    "run_settings", "run_seed", "run_stage", "run_goal",
)  # fmt: skip
#: A cell that is too long for a spreadsheet goes on in further columns, with this sign at each cut.
CUT = "~"
_GOAL = re.compile(r"(?i)\bm(in|ax)imize\b")


def decoded(file: BinaryIO) -> io.TextIOWrapper:
    """The file as text. A sample tells its encoding, since a kill may have cut the last character in two."""
    file.seek(0)
    telling = (line for line in file if not line.isascii() and line.endswith(b"\n"))
    encoding = encoding_of(file.readline() + b"".join(islice(telling, 100)))
    file.seek(0)
    return io.TextIOWrapper(file, encoding or "utf-8", "replace")


def whole_lines(text: Iterable[str]) -> Iterator[str]:
    """All but a last line that was cut short before the end of its goal."""
    return (line.lstrip("\ufeff") for line in text if line.endswith("\n") or _GOAL.search(line))


def folded(name: str) -> str:
    """A column's name, which may have been saved with other capitals or accents."""
    return normalize("NFC", name).strip().casefold()


def is_header(cells: list[str]) -> bool:
    return "run_goal" in map(folded, cells)


def is_journal(path: Path) -> bool:
    """Whether a file begins as a journal does, in any encoding."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"(?i)\brun_goal\b", file.read(2**20).replace(b"\0", b"")))
