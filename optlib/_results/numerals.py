"""Numbers as programs and spreadsheets print them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

#: What stands where there is no number.
MISSING = re.compile(r"-?|#?n/?a|nan|#[a-z/0]+[!?]|none|null|fail(ed)?", re.IGNORECASE)

# Typographic and full-width signs become ASCII. An underscore must fail, as Python reads 1_10 as 110.
_SIGNS = str.maketrans("−–－＋．ｅＥ’\u00a0\u202f\u2009_", "---+.eE'   ?")
_TO_PYTHON = {".": _SIGNS, ",": _SIGNS | str.maketrans(".,", ",.")}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,' ])(\d{2,3}\1)*\d{3}(\.\d*)?")
# Fortran writes D for E, and no letter before an exponent of three digits. The forms with # are Microsoft's.
_OTHER_FORMS = {
    r"d(?=[+-]?\d)|(?<=\d)(?=[+-]\d{3}$)(?<!^\d)(?<!^\d\d)": "e",
    r"[qs]?nan(\(\w*\))?|1\.#(ind|[qs]nan)[0e+]*": "nan",
    r"∞|1\.#inf[0e+]*": "inf",
}


def number(cell: str, mark: str = ".") -> float | None:
    """The cell's value under a decimal mark, or None if it is no number. Digits alone give an exact int."""
    if cell.isdecimal() and len(cell) < 30:
        return int(cell)
    text = cell.translate(_TO_PYTHON[mark])
    with suppress(ValueError):
        return float(text)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    for pattern, replacement in _OTHER_FORMS.items():
        text = re.sub(pattern, replacement, text.lower())
    with suppress(ValueError):
        return float(text)
    return None


def marks_of(cell: str) -> list[str]:
    """The decimal marks under which the cell is a number."""
    return [mark for mark in ".," if number(cell, mark) is not None]


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether a cell is a number, or what a failed run leaves in its place."""
    return bool(0 < len(cell) < 100 and (number(cell) or marks_of(cell) or MISSING.fullmatch(cell)))


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that proves one. Neither 12 nor 1,234 does."""
    return next((marks[0] for marks in map(marks_of, cells) if len(marks) == 1), None)


def is_counting(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …, as pandas and spreadsheets number columns and rows."""
    return any(cells == [str(first + j) for j in range(len(cells))] for first in (0, 1))
