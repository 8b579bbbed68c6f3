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


class NoRowsLeft(Exception):
    """All of a table's rows were left out. That is no fault, as long as another file has some."""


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

    def find(self, column: int | str) -> int:
        """A column's position."""
        return self.header.index(column) if isinstance(column, str) else column

    def fault(self, row: Any, cause: str) -> ValueError:
        """The error for a row, counted from 0."""
        return ValueError(f"{self.place}, line {self.lines[row]}: {cause}")

    def only(self, rows: Any) -> "Table":
        if not rows.any():
            raise NoRowsLeft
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
        self.refuse(j, ~right, f"is not a whole number from {least} to {most}")
        return np.asarray(values, np.int64)

    def refuse(self, j: int, wrong: Any, cause: str) -> None:
        """Raise an error that quotes the first cell of a column that is `wrong`, if any is."""
        if wrong.any():
            cell = str(self.cells[j].iloc[wrong.argmax()]).strip()[:60]
            raise self.fault(wrong.argmax(), f"{self.header[j] or 'the cell'} {cell!r} {cause}")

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
            if blank is not None and missing.fullmatch(text):
                values[i] = blank
            elif values[i] is None:
                other_mark = " with the decimal mark of the others" if marks_of(text) else ""
                self.refuse(j, codes == i, f"is not a number{other_mark}")
            elif not own and re.search("[.,]", text) and not (self.mark and (whole or self.mark in text)):
                # One program may print two columns in two locales, so others cannot prove 1,234 thousands.
                both = f"{number(text):g} or {number(text, ','):g}"
                self.refuse(j, codes == i, f"may be {both}, which --decimal settles")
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
                raise ValueError(f"{place}, line {line}: this may be a run or a comment; delete or quote it")
        return b"\n"

    # A line's end is far quicker to search for than its start. Plain rows have no match, and are not copied.
    pattern = re.compile(rb"\n(?=.)(?:%b)[ \t]*(?=\n|\Z)" % unwanted)
    data = pattern.sub(emptied, data)
    file = io.BytesIO(data)
    for _ in above:
        file.readline()
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    lines = np.flatnonzero(np.diff(ends, prepend=-1, append=len(data)) > 1).astype(np.int32) + 1
    return file, lines[lines > len(above)]


def _check_widths(file: io.BytesIO, lines: np.ndarray, place: str, header: list[str], separator: str) -> None:
    """pandas pads a short row in silence. It may be cut off, and a long one split at a decimal comma."""
    texts: Any = map(bytes.decode, file)
    if separator == " ":
        texts = (" ".join(text.split()) for text in texts)
    width = len(header)
    widths = {width}
    for line, cells in zip(lines, filter(None, csv.reader(texts, delimiter=separator)), strict=False):
        # Every row may have, or lack, some empty cells at its end.
        if line == lines[0]:
            widths.add(len(cells))
        if len(cells) not in widths or any(header[len(cells) :]) or "".join(cells[width:]).strip():
            raise ValueError(
                f"{place}, line {line}: the row has {len(cells)} cells, but the table has {width}; "
                "mend the row, or check its quotes"
            )


def read_rows(
    data: bytes,
    place: str,
    start: Start,
    types: Any,
    decimal: str | None = None,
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
    header = start.header.cells or [""] * len(start.rows[0].cells)
    file, lines = _body(data, place, start, own)
    begin = file.tell()
    try:
        # pandas warns of a column that is numbers in only some of its stretches. `Table` reads the rest.
        with warnings.catch_warnings(action="ignore"):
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
        if ragged and (longer := re.search(r"saw (\d+)", str(error))):
            start.rows.append(Row(0, 0, [""] * int(longer[1])))
            return read_rows(data, place, start, types, decimal, own, ragged)
        file.seek(begin)
        _check_widths(file, lines, place, header, start.separator)
        raise ValueError(f"{place}: {str(error).strip()}; check the quotes in its last lines") from None
    if not ragged and (width > len(header) or (cells[width - 1] == "").any()):
        file.seek(begin)
        _check_widths(file, lines, place, header, start.separator)
    cells.index = lines[: len(cells)]
    return Table(place, header + [""] * (width - len(header)), start.separator, cells, decimal, mark)


def read_table(text: str, place: str, names: Sequence[str], ragged: bool = False) -> Table:
    """One of our own tables as text, however it was saved. Its header has all the lower-case `names`."""
    data = text.encode()
    start = find_start(data, lambda cells: 3 * len(set(map(str.lower, cells)).intersection(names)))
    header = list(map(str.lower, start.header.cells))
    if missing := [name for name in names if name not in header]:
        raise ValueError(f"{place} has no column {', '.join(missing)}")
    return replace(read_rows(data, place, start, object, own=True, ragged=ragged), header=header)
