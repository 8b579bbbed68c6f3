"""The one reader of tables: other programs' results, and our own files once a spreadsheet has saved them."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.cells import restore
from optlib._results.header import COMMENT_MARK, Row, Start, find_start, split, uncommented
from optlib._results.numerals import MISSING, marks_of, number, shown_mark


@dataclass(frozen=True)
class Table:
    """The rows below a header. A column is given by its position from 0, or by its name."""

    #: How messages name the file.
    place: str
    header: list[str]
    separator: str
    #: Its index is the rows' line numbers. A cell is text, unless pandas has read it as a number.
    cells: pd.DataFrame
    #: The decimal mark that the user gave, and the one that the first rows show.
    decimal: str | None
    mark: str | None

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def lines(self) -> np.ndarray:
        return self.cells.index.to_numpy()

    def find(self, column: int | str) -> Any:
        """The position of the column that is spelt so, or else of the first in another case, or None."""
        if not isinstance(column, str):
            return column
        alike = [j for j, name in enumerate(self.header) if name.casefold() == column.casefold()]
        return min(alike, key=lambda j: self.header[j] != column, default=None)

    def fault(self, row: Any, cause: str) -> ValueError:
        """The error for a row, counted from 0."""
        return ValueError(f"{self.place}, line {self.lines[row]}: {cause}")

    def only(self, rows: Any) -> "Table":
        return replace(self, cells=self.cells[rows])

    def texts(self, column: int | str, convert: Callable[[str], str] = str) -> pd.Categorical:
        """A column's cells without white space at their ends. The categories are in order of appearance."""
        codes, distinct = pd.factorize(self.cells[self.find(column)])
        merged, texts = pd.factorize(np.array([convert(str(cell).strip()) for cell in distinct], object))
        return pd.Categorical.from_codes(merged[codes], texts)

    def labels(self, column: int | str) -> pd.Categorical:
        """A column of names, without what protects them from a spreadsheet."""
        return self.texts(column, restore)

    def numbers(
        self, column: int | str, blank: float | None = None, missing: re.Pattern[str] = MISSING
    ) -> np.ndarray:
        """A column as exact floats. With `blank`, that stands for the cells that are empty or n/a."""
        return np.asarray(self._values(self.find(column), blank, missing, whole=False), float)

    def integers(
        self, column: int | str, blank: int | None = None, least: int = -(2**63), most: int = 2**63 - 1
    ) -> np.ndarray:
        """A column of whole numbers, exactly."""
        j = self.find(column)
        values = self._values(j, blank, MISSING, whole=True)
        with np.errstate(invalid="ignore"):
            right = (values % 1 == 0) & (values >= least) & (values <= most)
        if not right.all():
            raise self.bad_cell(j, right.argmin(), f"is not a whole number from {least} to {most}")
        return np.asarray(values, np.int64)

    def bad_cell(self, j: int, row: Any, cause: str) -> ValueError:
        """The error for one cell, which it quotes."""
        cell = str(self.cells[j].iloc[row]).strip()
        return self.fault(row, f"{self.header[j] or 'the cell'} {cell[:60]!r} {cause}")

    def _values(self, j: int, blank: Any, missing: re.Pattern[str], whole: bool) -> np.ndarray:
        """Each text that pandas has not read as a number is read once."""
        if self.cells[j].dtype.kind in "if":
            return self.cells[j].to_numpy()
        codes, distinct = pd.factorize(self.cells[j])
        values = np.array(distinct, object)
        own = self.decimal or shown_mark(str(cell).strip() for cell in values if isinstance(cell, str))
        for i, cell in enumerate(values):
            if type(cell) in (int, float):
                continue
            text = str(cell).strip()
            values[i] = number(text, own or self.mark or ".")
            cause = ""
            if blank is not None and missing.fullmatch(text):
                values[i] = blank
            elif values[i] is None and marks_of(text):
                cause = f"lacks the decimal mark {own!r} of the other rows, or of --decimal"
            elif values[i] is None:
                cause = "is not a number"
            elif not own and re.search("[.,]", text) and not (self.mark and (whole or self.mark in text)):
                # One program may print two columns in two locales, so others cannot prove 1,234 thousands.
                cause = f"may be {number(text):g} or {number(text, ','):g}, which --decimal settles"
            if cause:
                raise self.bad_cell(j, (codes == i).argmax(), cause)
        return values[codes]


def _is_like(row: Row, first: Row) -> bool:
    """Whether a title or a comment could be a row of the table."""
    return len(row.filled) == len(first.filled) and len(row.values) >= min(2, len(first.values)) > 0


def _body(data: bytes, place: str, start: Start, own: bool) -> tuple[io.BytesIO, np.ndarray]:
    """The rows alone, and their line numbers.

    Left out are the titles and the header, wherever they recur, and empty rows, ruled lines and comments.
    """
    above = [line.strip() for line in islice(io.BytesIO(data), start.header.end)]
    gap = rf'[{re.escape(start.separator)} \t"]*+'
    others = rf"{gap}(?:[-=:+|`]{{3,}}+{gap})*+|[ \t]*{COMMENT_MARK}.*"
    unwanted = b"|".join([others.encode(), *map(re.escape, above)])

    def emptied(found: re.Match[bytes]) -> bytes:
        rows = split([found[0].decode()[1:]], start.separator)
        if rows and found[0].strip() not in above:
            if own and len(rows[0].cells) == len(start.header.cells):
                return found[0]
            if _is_like(uncommented(rows[0], start.separator), start.rows[0]):
                line = data.count(b"\n", 0, found.end()) + 1
                raise ValueError(f"{place}, line {line}: a run or a comment? Delete it, or quote the name")
        return b"\n"

    # A line's end is far quicker to search for than its start. A plain file has no match, and is not copied.
    body = re.sub(rb"\n(?=.)(?:%b)[ \t]*(?=\n|\Z)" % unwanted, emptied, data)
    ends = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))
    lines = np.flatnonzero(np.diff(ends, prepend=-1, append=len(body)) > 1) + 1
    file = io.BytesIO(body)
    if above:
        file.readline()
    return file, lines[lines > len(above)]


def _check_widths(table: Table, file: io.BytesIO) -> None:
    """pandas pads a short row in silence. It may be cut off, and a long one split at a decimal comma."""
    width = len(table.header)
    least = max((j + 1 for j, name in enumerate(table.header) if name), default=width)
    if table.cells.shape[1] == width and not (table.cells[least - 1] == "").any():
        return
    texts: Any = map(bytes.decode, file)
    if table.separator == " ":
        texts = (" ".join(text.split()) for text in texts)
    usual = 0
    for row, cells in enumerate(filter(None, csv.reader(texts, delimiter=table.separator))):
        usual = usual or len(cells)
        if len(cells) < least or any(map(str.strip, cells[width:])) or len(cells) not in (width, usual):
            cause = f"the row has {len(cells)} cells, but the table has {width} columns"
            raise table.fault(row, f"{cause}; mend the row, quote cells that hold {table.separator!r}")


def read_rows(
    data: bytes,
    place: str,
    start: Start,
    types: dict[int, Any],
    decimal: str | None = None,
    *,
    own: bool = False,
    ragged: bool = False,
) -> Table:
    """The table that `find_start` has found. pandas infers the type of each column that `types` lacks.

    In one of our `own` files a name may begin as a comment does. If `ragged`, rows may differ in length.
    """
    if not start.rows:
        empty = pd.DataFrame(columns=range(len(start.header.cells)))
        return Table(place, start.header.cells, start.separator, empty, decimal, None)
    for row in start.titles:
        if _is_like(row, start.rows[0]):
            raise ValueError(f"{place}, line {row.line}: this looks like a run, above the table; delete it")
    mark = decimal or shown_mark(cell for row in start.rows for cell in row.cells)
    if not mark and start.separator in ", |":
        mark = "."
    width = max(len(row.cells) for row in [start.header, *start.rows])
    file, lines = _body(data, place, start, own)
    begin = file.tell()
    try:
        # A column that is numbers in only some of its stretches is no fault: `Table` reads the rest.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                file,
                sep=start.separator.replace(" ", r"\s+"),
                # While the mark is in doubt, fractions stay text.
                decimal=mark if mark and mark != start.separator else "\1",
                names=range(width),
                dtype=types,
                na_filter=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            line = int(found[1]) + bool(begin)
            raise ValueError(f"{place}, line {line}: {found[2]} cells are too many; mend the row") from None
        line = start.rows[-1].line
        raise ValueError(f"{place}, line {line} or below: a quote is not closed; check its quotes") from None
    cells.index = lines[: len(cells)]
    header = start.header.cells or [""] * len(start.rows[0].cells)
    table = Table(place, header, start.separator, cells, decimal, mark)
    if not ragged:
        file.seek(begin)
        _check_widths(table, file)
    return replace(table, header=header + [""] * (width - len(header)))


def read_table(
    text: str,
    place: str,
    names: Sequence[str],
    ragged: bool = False,
    numeric: Callable[[str], bool] = lambda name: False,
) -> Table:
    """One of our own tables, whose header has all the `names` in any letter case, however it was saved.

    Cells stay text, except in the columns whose names are `numeric`, which take less time and memory.
    """
    data = text.encode()
    wanted = {name.casefold() for name in names}
    start = find_start(data, lambda cells: 3 * len(wanted.intersection(map(str.casefold, cells))))
    header = start.header.cells
    if missing := wanted.difference(map(str.casefold, header)):
        raise ValueError(f"{place} has no column {', '.join(sorted(missing))}")
    types = {j: object for j, name in enumerate(header) if not numeric(name)}
    return read_rows(data, place, start, types, own=True, ragged=ragged)
