"""A table's place on the page: long text wraps, and a table that is too large comes in parts.

Widths are counts of characters. Where a part is still too wide, TeX scales it down.
"""

import itertools
import math
import re
from typing import NamedTuple

from markupsafe import Markup

from optlib.reporting._latex.escape import breakable, escape
from optlib.reporting._latex.markdown import to_latex
from optlib.reporting._tables.cells import FormattedTable, TableCell
from optlib.reporting._words import batches

#: The characters in a line of a table, and the lines on a page besides the caption; upright and sideways.
_LINE = {False: 100, True: 152}
_PAGE = {False: 52, True: 36}
#: The characters in one column of a journal.
_JOURNAL_COLUMN = 52
#: A table may be wider than the line by this factor, and have smaller type, before it is split.
_SQUEEZE = 1.18
#: The widths at which text wraps, in order of preference.
_WRAPS = (math.inf, 66, 54, 44, 35, 27)
#: A longer word may be broken.
_LONGEST_WORD = 26
_SHORTEST_HEADING = 12
#: The least room between two columns.
_GAP = 1.4
#: Formulas that would touch those in the next row.
_TALL = re.compile(r"\\(?:sum|prod|sqrt|frac)")


class Column(NamedTuple):
    """`wrap` is the width at which its text wraps, or 0. Under a heading, it may `span` several."""

    align: str
    wrap: float
    text: Markup = Markup()
    span: int = 1


class Part(NamedTuple):
    """Some of a table's columns and rows. A row is whether it begins a group, and its cells."""

    columns: list[Column]
    heads: list[list[Column]]
    rows: list[tuple[bool, list[Markup]]]
    width: float
    height: float


class Layout:
    """`floats` has the parts that share each float. Every part repeats the columns that name the rows."""

    def __init__(self, table: FormattedTable, landscape: bool) -> None:
        self._table = table
        self.landscape = landscape
        line = _LINE[landscape]
        page = _PAGE[landscape]
        everything = list(range(len(table.heads)))
        self._columns = [[row[j] for row in table.rows] for j in everything]
        for self._wrap in _WRAPS:
            self._widths = list(map(self._column_width, self._columns))
            if self._heads(everything)[1] <= line:
                break
        parts = []
        for columns in self._split(everything, line * _SQUEEZE):
            rows = range(len(table.rows))
            pages = math.ceil(self._part(columns, rows).height / page)
            parts += [
                self._part(columns, some)
                for some in batches(rows, math.ceil(len(rows) / pages) or 1) or [rows]
            ]
        self.height = max(part.height for part in parts)
        self.floats = batches(parts, max(1, int(page / self.height)))
        widest = max(parts, key=lambda part: part.width)
        #: Whether it needs both columns of a journal's page.
        self.wide = landscape or widest.width > _JOURNAL_COLUMN
        #: The room that is left in the line, in characters for each column.
        self.spare = (line - widest.width) / len(widest.columns)

    def _column_width(self, cells: list[TableCell]) -> float:
        return max((_width(cell, self._wrap) for cell in cells), default=0)

    def _split(self, everything: list[int], room: float) -> list[list[int]]:
        """The columns of each part. Those under one heading stay together if they can."""
        stub = everything[: self._table.stub or 1]
        rest = everything[len(stub) :]
        if len(rest) < 4 or self._heads(everything)[1] <= room:
            return [everything]
        room -= self._heads(stub)[1]
        groups = [under for _, under in self._table.spans(0, rest)]
        if any(self._heads(group)[1] > room for group in groups):
            groups = [[j] for j in rest]
        most = int(room / max(self._heads(group)[1] for group in groups))
        return [[*stub, *itertools.chain(*batch)] for batch in batches(groups, max(1, most))]

    def _heads(self, columns: list[int]) -> tuple[list[list[Column]], float]:
        """The headings of these columns on each level, and the width of the columns under them."""
        widths = {j: self._widths[j] + _GAP for j in columns}
        heads: list[list[Column]] = []
        for level in reversed(range(len(self._table.heads[0]))):
            heads.insert(0, [])
            for cell, under in self._table.spans(level, columns):
                room = sum(widths[j] for j in under) - _GAP
                width = _width(cell, max(room, _SHORTEST_HEADING) if self._wrap < math.inf else math.inf)
                widths[under[-1]] += max(0, width - room)
                align = "c" if under[1:] else self._align(under[0])
                wrap = width if width < _width(cell) else 0
                heads[0].append(Column(align, wrap, _latex(cell, wrap), len(under)))
        return heads, sum(widths.values())

    def _align(self, column: int) -> str:
        return "r" if self._table.numeric[column] else "l"

    def _part(self, chosen: list[int], rows: range) -> Part:
        heads, width = self._heads(chosen)
        columns = {}
        for j in chosen:
            wraps = any(_width(cell) > self._widths[j] for cell in self._columns[j])
            columns[j] = Column(self._align(j), self._widths[j] if wraps else 0)
        height = len(heads) + 2.0
        lines = []
        for i in rows:
            cells = [(self._table.rows[i][j], column.wrap) for j, column in columns.items()]
            begins_group = i in self._table.starts and i > rows[0]
            height += max(itertools.starmap(_height, cells))
            if begins_group:
                height += 0.5
            lines.append((begins_group, list(itertools.starmap(_latex, cells))))
        return Part(list(columns.values()), heads, lines, width, height)


def _width(cell: TableCell, wrap: float = math.inf) -> float:
    """On one line, or else wrapped. A command in a formula counts as one character."""
    text = (
        re.sub(r"\\math\w+|[$^_{}*`]|(?<=\\)[a-z]+|(?<=[=+-]) | (?=[=+-])", "", cell.text)
        if cell.markdown
        else cell.text
    )
    length = len(text + cell.mark)
    if length <= wrap:
        return length
    return min(length, max(wrap, *(min(len(word) + 1, _LONGEST_WORD) for word in text.split(" "))))


def _height(cell: TableCell, wrap: float) -> float:
    """In lines. Wrapped lines are seldom full."""
    if 0 < wrap < _width(cell):
        return math.ceil(1.2 * _width(cell) / wrap)
    return 2 if cell.markdown and _TALL.search(cell.text) else 1


def _latex(cell: TableCell, wrap: float) -> Markup:
    if cell.markdown:
        text = str(to_latex(cell.text))
        if _TALL.search(cell.text):
            text += r"\rule[-1.3ex]{0pt}{4ex}"
    else:
        text = breakable(cell.text, _LONGEST_WORD - 2) if wrap else escape(cell.text)
    if cell.bold:
        text = rf"\textbf{{{text}}}"
    if cell.mark:
        text = rf"{text}\marked{{{escape(cell.mark)}}}"
    return Markup(text)
