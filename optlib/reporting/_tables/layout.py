"""A table's place on the page: long text wraps, and a table that is too large comes in parts.

Widths are counts of characters. Where a part is still too wide, TeX scales it down.
"""

import itertools
import math
import re
from collections.abc import Sequence

from markupsafe import Markup

from optlib.reporting._latex.escape import breakable, escape
from optlib.reporting._latex.markdown import to_latex
from optlib.reporting._tables.cells import FormattedTable, TableCell
from optlib.reporting._words import batches

#: The characters in a line of a table, and the lines on a page besides the caption; upright and sideways.
_PAGE = {False: (100, 52), True: (152, 36)}
#: The characters in one column of a journal.
_JOURNAL_COLUMN = 52
#: A table may be wider than the line by this factor, and have smaller type, before it is split.
_SQUEEZE = 1.18
#: The widths at which text wraps, in order of preference. Headings wrap at less than half of that.
_WRAPS = (math.inf, 66, 54, 44, 35, 27)
#: A longer word may be broken.
_LONGEST_WORD = 26
#: The least room between two columns.
_GAP = 1.4
#: Formulas that would touch those in the next row.
_TALL = re.compile(r"\\(?:sum|prod|sqrt|frac)")
#: What takes no room in Markdown. The backslash of a command is left, to count as one character.
_UNSEEN = re.compile(r"\\math\w+|[$^_{}*`]|(?<=\\)[a-z]+|(?<=[=+-]) | (?=[=+-])")


class Layout:
    """`floats` has the parts that share each float. A part is some of the columns and some of the rows."""

    def __init__(self, table: FormattedTable, landscape: bool) -> None:
        self.table = table
        self.landscape = landscape
        line, page = _PAGE[landscape]
        for wrap in _WRAPS:
            self._widths = _column_widths(table, wrap)
            if self._width(table.columns) <= line:
                break
        splits = self._split(line * _SQUEEZE)
        rows = range(len(table.rows))
        frame = len(table.heads[0]) + 2
        lines = sum(max(map(_height, row, self._widths)) for row in table.rows) + len(table.starts) / 2
        # A table that is higher than a page is cut into pieces of as many rows each.
        pieces = batches(rows, max(1, int(len(rows) * (page - frame) / max(lines, 1)))) or [rows]
        self.height = frame + lines / len(pieces)
        self.floats = batches(list(itertools.product(splits, pieces)), max(1, int(page / self.height)))
        widest = max(splits, key=self._width)
        #: Whether it needs both columns of a journal's page.
        self.wide = landscape or self._width(widest) > _JOURNAL_COLUMN
        #: The room that is left in the line, in characters for each column.
        self.spare = (line - self._width(widest)) / len(widest)

    def wrap(self, cells: Sequence[TableCell], columns: Sequence[int]) -> float:
        """The width at which these cells wrap in these columns; 0 if they need not."""
        room = self._width(columns) - _GAP
        return room if any(_length(cell) > room + 0.1 for cell in cells) else 0

    def latex(self, cell: TableCell, columns: Sequence[int]) -> Markup:
        if cell.markdown:
            text = str(to_latex(cell.text))
            if _TALL.search(cell.text):
                text += r"\rule[-1.3ex]{0pt}{4ex}"
        elif self.wrap([cell], columns):
            text = breakable(cell.text, _LONGEST_WORD - 2)
        else:
            text = escape(cell.text)
        if cell.bold:
            text = rf"\textbf{{{text}}}"
        if cell.mark:
            text = rf"{text}\marked{{{escape(cell.mark)}}}"
        return Markup(text)

    def _width(self, columns: Sequence[int]) -> float:
        return sum(self._widths[j] + _GAP for j in columns)

    def _split(self, room: float) -> list[list[int]]:
        """The columns of each part: those that name the rows, and as many whole groups of others as fit."""
        columns = list(self.table.columns)
        stub = columns[: self.table.stub or 1]
        rest = columns[len(stub) :]
        if len(rest) < 4 or self._width(columns) <= room:
            return [columns]
        room -= self._width(stub)
        groups = [under for _, under in self.table.heading_rows(rest)[0]]
        if max(map(self._width, groups)) > room:
            groups = [[j] for j in rest]
        most = max(1, int(room / max(map(self._width, groups))))
        return [sum(batch, stub) for batch in batches(groups, most)]


def _column_widths(table: FormattedTable, wrap: float) -> list[float]:
    """Each is as wide as its cells, and the last under a heading grows until that fits too."""
    widths = [max((_length(row[j], wrap) for row in table.rows), default=0) for j in table.columns]
    for headings in reversed(table.heading_rows(table.columns)):
        for cell, (*others, last) in headings:
            taken = sum(widths[j] + _GAP for j in others)
            widths[last] = max(widths[last], _length(cell, 0.45 * wrap) - taken)
    return widths


def _length(cell: TableCell, wrap: float = math.inf) -> float:
    """On one line, or else wrapped."""
    text = _UNSEEN.sub("", cell.text) if cell.markdown else cell.text
    longest_word = min(max(map(len, text.split(" "))) + 1, _LONGEST_WORD)
    return min(len(text + cell.mark), max(wrap, longest_word))


def _height(cell: TableCell, width: float) -> float:
    """In lines. Wrapped lines are seldom full."""
    if _length(cell) > width:
        return math.ceil(1.2 * _length(cell) / width)
    return 2 if cell.markdown and _TALL.search(cell.text) else 1
