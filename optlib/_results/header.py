"""Where a table starts, below any titles, and what separates its cells."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from optlib._results.numerals import is_counting, is_value

#: How many lines are searched.
HEAD = 210
# A spreadsheet's error values, such as #N/A and #DIV/0!, are not comments.
COMMENT_MARK = "(?:#(?!N/A|[A-Z/0]+[!?])|%|//)"
_COMMENT = re.compile(rf"^{COMMENT_MARK}\s*")

# A point of many variables is a long cell.
csv.field_size_limit(2**30)

CountNames = Callable[[list[str]], int]


class Row(NamedTuple):
    """A row's first and last line, counted from 1, and its cells."""

    line: int
    end: int
    cells: list[str]
    starts_quoted: bool = False

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, or enough of them to judge the row by."""
        return list(filter(None, self.cells[:200]))

    @property
    def values(self) -> list[str]:
        return list(filter(is_value, self.filled))


class Start(NamedTuple):
    """How a table begins. A space as the separator stands for any run of white space."""

    separator: str
    #: It has no cells if the table has no header, and then it ends just above the first row.
    header: Row
    titles: list[Row]
    #: The first rows below the header.
    rows: list[Row]


def split(lines: list[str], separator: str) -> list[Row]:
    """The rows that hold more than a ruled line."""
    if separator == " ":
        # This keeps a name such as "time (ms)" in one piece.
        lines = [" ".join(line.split()).replace(" (", "(").replace(" [", "[") for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    line = 1
    for cells in reader:
        if re.search(r"[^-=:+|`\s]", "".join(cells)):
            rows.append(
                Row(line, reader.line_num, [cell.strip() for cell in cells], lines[line - 1][:1] == '"')
            )
        line = reader.line_num + 1
    return rows


def uncommented(row: Row, separator: str) -> Row:
    """The row without a comment's mark before it."""
    cells = [_COMMENT.sub("", row.cells[0]), *row.cells[1:]]
    if separator == " " and not cells[0]:
        del cells[0]
    return row._replace(cells=cells)


def _as_header(row: Row, below: Row, separator: str) -> Row:
    """R and pandas print no name above the rows' numbers."""
    row = uncommented(row, separator)
    # Between commas, a cell too many may be half of a number, but R quotes the rows' names.
    numbered = below.cells[0] in ("0", "1") and (separator != "," or below.starts_quoted)
    if numbered and len(below.filled) == len(row.cells) + 1:
        return row._replace(cells=["", *row.cells])
    return row


def _heads(header: Row, below: Row) -> bool:
    """Whether a row has a name for each value of another."""
    width = len(below.filled)
    return (
        bool(below.values)
        and width - 1 <= len(header.filled) <= len(below.cells)
        and width <= len(header.cells)
    )


def _unnamed_header(rows: list[Row], data: list[Row], separator: str) -> Row:
    """Where no name is known: the row above the values, or their first if it numbers the columns."""
    for row in data:
        # A title may end in a number, as in "Function 1".
        like_the_last = len(row.filled) == len(data[-1].filled)
        if row.values and (like_the_last or row.values == row.filled or row.filled[-2:] == row.values[-2:]):
            break
    # Above rows that begin with their numbers, a word may stand in the corner.
    numbers = row.values if is_value(data[-1].cells[0]) else row.filled
    if numbers and is_counting(numbers) and row != data[-1]:
        below = [cell for other in data if other.line > row.line for cell in other.values]
        has_index = not row.cells[0] and data[-1].cells[0]
        fractions = len(row.filled) > 1 and not "".join(below).isdecimal()
        # pandas writes a float's point even where it is whole, so a bare 0 above 1.0 is no value.
        if has_index or fractions or len(row.filled) > 3 or any(cell.endswith(".0") for cell in below):
            return row
    above = [_as_header(other, row, separator) for other in rows if other.line < row.line]
    if above and _heads(above[-1], row):
        return above[-1]
    return Row(row.line, row.line - 1, [])


def _start(lines: list[str], separator: str, count_names: CountNames) -> tuple[tuple[int, ...], Start]:
    """How well a separator serves, and the start under it."""
    rows = split(lines, separator)
    data = [row for row in rows if not _COMMENT.match(row.cells[0])]
    merit = 0, False
    header = Row(1, 0, [])
    for row in rows:
        below = next((other for other in data if other.line > row.line), row)
        named = _as_header(row, below, separator)
        count = count_names(named.cells)
        heads = count > 0 and _heads(named, below)
        # A sentence may hold many names, and a title one or two.
        if (heads or (count > 2 and separator != " ")) and (count, heads) > merit:
            merit = count, heads
            header = named
        # No title has so many.
        if heads and count > 4:
            break
    if not header.cells and data:
        header = _unnamed_header(rows, data, separator)
    values = sum(len(row.values) for row in data[-4:])
    cells = sum(len(row.filled) for row in data[-4:])
    titles = [row for row in data if row.line < header.line]
    # One of our own files may hold only names that begin as comments do.
    below_header = [row for row in rows if row.line > header.end]
    below_header = [row for row in data if row.line > header.end] or below_header
    return (*merit, values, -cells), Start(separator, header, titles, below_header)


def head_of(data: bytes) -> bytes:
    """The lines that are searched."""
    return b"".join(islice(io.BytesIO(data), HEAD))


def find_start(data: bytes, count_names: CountNames, separators: str = "\t;|, ") -> Start:
    """The header with the most known names, under the separator that then makes the most cells numbers.

    `data` is UTF-8. A first line such as `sep=;` declares the separator.
    """
    head = head_of(data).decode()
    if declared := re.match('(?i)"?sep=(.).*', head):
        separators = declared[1]
        head = head[declared.end() :]
    # A quote that a title leaves open would swallow the table.
    lines = list(io.StringIO(head.replace('"', "", head.count('"') % 2)))
    # All the separators that do not occur give one column.
    tried = [mark for mark in separators if mark in head or mark == separators[0]]
    return max((_start(lines, mark, count_names) for mark in tried), key=lambda found: found[0])[1]
