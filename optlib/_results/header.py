"""Where a table starts, below any titles, and what separates its cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from optlib._results.numerals import is_counting, is_value

#: In order of preference. A space stands for any run of white space.
SEPARATORS = "\t;|, "
# A spreadsheet's error values, such as #N/A and #DIV/0!, are not comments.
COMMENT = r"[ \t]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//) *"

# A point of many variables is a long cell.
csv.field_size_limit(2**30)

#: How many of a row's cells are known names of columns.
CountNames = Callable[[list[str]], int]


class Row(NamedTuple):
    """A row's first and last line, counted from 1, and its cells without any comment's mark."""

    line: int
    end: int
    cells: list[str]
    is_comment: bool = False

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, or enough of them to judge the row by."""
        return list(filter(None, self.cells[:200]))

    @property
    def values(self) -> list[str]:
        return list(filter(is_value, self.filled))

    def is_among(self, rows: list["Row"]) -> bool:
        """Whether this title or comment could be one of a table's rows, to judge by the first."""
        return any(
            len(self.filled) == len(first.filled) and len(self.values) >= min(2, len(first.values)) > 0
            for first in rows[:1]
        )


class Start(NamedTuple):
    """How a table begins."""

    separator: str
    #: If the table has none, its cells are empty and it ends just above the first row.
    header: Row
    titles: list[Row]
    #: The first rows below the header.
    rows: list[Row]


def head_of(data: bytes) -> bytes:
    """The lines among which the header must be. If they are very long, fewer serve."""
    file = io.BytesIO(data)
    lines = file.readlines(2**17) + file.readlines(1)
    return b"".join(lines[:210])


def cells_of(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader of the lines."""
    if separator == " ":
        # A name such as "time (ms)" stays in one piece, in a line that has no numbers after it.
        lines = (re.sub(r" (?=[(\[](?!.* [-+.]?\d))", "", " ".join(line.split())) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(lines: list[str], separator: str) -> list[Row]:
    """The rows that hold more than a ruled line."""
    reader = cells_of((re.sub(f"^{COMMENT}", "", line) for line in lines), separator)
    rows = []
    end = 0
    for cells in reader:
        if re.search(r"[^-=:+|`\s]", "".join(cells)):
            is_comment = bool(re.match(COMMENT, lines[end]))
            rows.append(Row(end + 1, reader.line_num, list(map(str.strip, cells)), is_comment))
        end = reader.line_num
    return rows


def _numbers_the_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row of 0, 1, 2 or 1, 2, 3 is a header. A few small whole numbers may as well be results."""
    if not below:
        return False
    # Above rows that begin with their numbers, a word may stand in the corner.
    if not is_counting(row.values if is_value(below[0].cells[0]) else row.filled):
        return False
    if len(row.filled) > 3 or (below[0].cells[0] and not row.cells[0]):
        return True
    # pandas writes a float's point even where it is whole, so a lone 0 above 1.0 is no result.
    fraction = r"[.,]" if len(row.filled) > 1 else r"\.0$"
    return any(re.search(fraction, cell) for other in below for cell in other.values)


def _header(lines: list[str], rows: list[Row], separator: str, count_names: CountNames) -> Row:
    """The row with the most known names, if that is two or more. Otherwise, the row above the values."""
    plain = [row for row in rows if not row.is_comment]
    if not plain:
        return Row(1, len(lines), [])
    for first in plain:
        width = len(first.filled)
        # A title may end in one number, as in "Function 1".
        if first.values and (width == len(plain[-1].filled) or first.filled[-2:] == first.values[-2:]):
            break
    above = rows[: rows.index(first)]
    above.reverse()
    # R prints no name above the rows' numbers. It quotes them, which tells them from half of 1,5.
    if re.match('"[01]"' if separator == "," else r'\s*"?[01]"?[\s;|]', lines[first.line - 1]):
        for row in above:
            if len(row.cells) == width - 1:
                row.cells.insert(0, "")
    by_names = max(rows, key=lambda row: count_names(row.cells))
    # Below what seemed to be values, one name is enough: they were a title such as "Dimension,10".
    below_a_title = by_names.line > first.line and not by_names.is_comment
    # Between spaces, the words of a title would count as names.
    if (count_names(by_names.cells) > 1 or below_a_title) and separator != " ":
        return by_names
    if count_names(first.cells) or _numbers_the_columns(first, plain[plain.index(first) + 1 :]):
        return first
    # The nearest row that has a name for each value is the header. A comment is the last resort,
    # and the next to last is a row with a value, which may be the table's first with a gap in it.
    for row in sorted(
        above, key=lambda row: (row.is_comment and not count_names(row.cells), any(row.values))
    ):
        if first.values and width - 1 <= len(row.filled) <= len(first.cells) and width <= len(row.cells):
            return row
    return Row(first.line, first.line - 1, [""] * len(first.cells))


def _start(lines: list[str], separator: str, count_names: CountNames) -> Start:
    rows = split(lines, separator)
    header = _header(lines, rows, separator, count_names)
    titles = [row for row in rows if row.line < header.line and not row.is_comment]
    below = [row for row in rows if row.line > header.end]
    # One of our own files may hold only names that begin as comments do.
    return Start(separator, header, titles, [row for row in below if not row.is_comment] or below)


def find_start(data: bytes, count_names: CountNames, separators: str = SEPARATORS) -> Start:
    """The start under the separator that gives the header the most known names, or else the most numbers.

    `data` is UTF-8. A first line such as `sep=;` declares the separator.
    """
    head = head_of(data).decode()
    if declared := re.match('(?i)"?sep=(.).*', head):
        separators = declared[1]
        head = head[declared.end() :]
    # A quote that a title leaves open would swallow the table.
    lines = list(io.StringIO(head.replace('"', "", head.count('"') % 2)))
    # The first separator also stands for all those that do not occur, which give one column.
    starts = [_start(lines, mark, count_names) for mark in separators if mark in head + separators[0]]

    def evidence(start: Start) -> tuple[int, int, bool]:
        fullest = max(start.rows[-2:], key=lambda row: len(row.values), default=start.header)
        return count_names(start.header.cells), len(fullest.values), fullest.values == fullest.filled

    return max(starts, key=evidence)
