"""The one reader of tables: other programs' results, and our own files once a spreadsheet has saved them."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.header import COMMENT, SEPARATORS, CountNames, cells_of, find_start, split
from optlib._results.numerals import MISSING, marks_of, number, shown_mark


@dataclass
class Table:
    """A table in a file. Call `find_header`, then `load`, and then ask for its columns.

    A column is given by its position from 0, or by its name.
    """

    #: How messages name the file.
    place: str
    #: In UTF-8.
    data: bytes
    #: Whether optlib wrote it, so that a name in it may begin as a comment does.
    own: bool

    def find_header(self, count_names: CountNames, separators: str = SEPARATORS) -> None:
        """Find the separator, the header, the titles above it and the first rows below it."""
        self.separator, self.top, self.titles, self.head = find_start(self.data, count_names, separators)
        self.header = self.top.cells

    def load(self, texts: Iterable[int], ragged: bool = False, decimal: str | None = None) -> None:
        """Parse the rows into `cells`, whose index is their line numbers.

        pandas tries all columns but `texts` as numbers. If `ragged`, rows may differ in length.
        """
        self.decimal = decimal
        #: The decimal mark, unless the first rows leave it in doubt.
        self.mark = decimal or shown_mark(cell for row in self.head for cell in row.cells)
        if not self.mark and self.separator in ", |":
            self.mark = "."
        self._empty_other_lines()
        self._lines = self._filled_lines()
        self.cells = self._parse(max(len(row.cells) for row in [self.top, *self.head]), texts, ragged)
        self.cells.index = self._lines[: len(self)]
        unnamed = self.cells.shape[1] - len(self.header)
        if not ragged and (unnamed or (self.cells.iloc[:, -1] == "").any()):
            self._check_widths()
        self.header.extend([""] * unnamed)
        # The bytes take as much memory as the cells do.
        self.data = b""

    def _empty_other_lines(self) -> None:
        """Empty the lines of the titles and the header, wherever they recur, and of rules and comments.

        pandas could skip none of them without losing count of the lines, or reading a quote in one.
        """
        for title in self.titles:
            if title.is_among(self.head):
                raise self.error(title.line, "this looks like a run, above the table; delete it")

        def emptied(found: re.Match[bytes]) -> bytes:
            comment = found["comment"] or b""
            for row in split([comment.decode()], self.separator):
                if self.own and len(row.cells) == len(self.header):
                    return found[0]
                if row.is_among(self.head):
                    line = self.data.count(b"\n", 0, found.end()) + 1
                    raise self.error(line, "this may be a run or a comment; delete or quote it")
            return b"\n"

        above = [re.escape(line.strip()) for line in islice(io.BytesIO(self.data), self.top.end)]
        gap = rf'[{re.escape(self.separator)} \t"]*+'
        empty_or_ruled = rf"{gap}(?:[-=:+|`]{{3,}}+{gap})*+"
        unwanted = b"|".join([*above, f"{empty_or_ruled}|(?P<comment>{COMMENT}.*)".encode()])
        # A line's end is far quicker to search for than its start. Plain rows are not even copied.
        self.data = re.sub(rb"\n(?=.)(?:%b)[ \t]*(?=\n|\Z)" % unwanted, emptied, self.data)

    def _filled_lines(self) -> np.ndarray:
        """The numbers of the lines below the header that are not empty."""
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))
        lengths = np.diff(ends, prepend=-1, append=len(self.data))
        lines = np.flatnonzero(lengths > 1).astype(np.int32) + 1
        return lines[lines > self.top.end]

    def _below_header(self) -> io.BytesIO:
        file = io.BytesIO(self.data)
        for _ in range(self.top.end):
            file.readline()
        return file

    def _parse(self, width: int, texts: Iterable[int], ragged: bool) -> pd.DataFrame:
        # pandas takes long over each column, and a lone row is split already.
        if len(self._lines) == len(self.head) == 1 and len(self.head[0].cells) == width > 1000:
            return pd.DataFrame(np.array([self.head[0].cells], object), dtype=object)
        try:
            # pandas warns of a column that is numbers in only some stretches. `_values` reads the rest.
            with warnings.catch_warnings(action="ignore"):
                return pd.read_csv(
                    self._below_header(),
                    sep=self.separator.replace(" ", r"\s+"),
                    # Under a mark that no cell has, fractions stay text.
                    decimal=self.mark if self.mark and self.mark != self.separator else "\1",
                    names=range(width),
                    dtype=dict.fromkeys(texts, object) or None,
                    float_precision="round_trip",
                    na_filter=False,
                    skipinitialspace=True,
                )
        except pd.errors.ParserError as error:
            if ragged and (longer := re.search(r"saw (\d+)", str(error))):
                return self._parse(int(longer[1]), texts, ragged)
            self._check_widths()
            raise ValueError(f"{self.place}: a quote is never closed; check the last lines") from None

    def _check_widths(self) -> None:
        """pandas pads a short row in silence. It may be cut off, and a long one split at a decimal comma."""
        width = len(self.header)
        # Every row may have, or lack, some empty cells at its end.
        widths = [width, *(len(row.cells) for row in self.head[:1])]
        rows = filter(None, cells_of(map(bytes.decode, self._below_header()), self.separator))
        for line, cells in zip(self._lines, rows, strict=False):
            if len(cells) not in widths or any(self.header[len(cells) :]) or "".join(cells[width:]).strip():
                cause = f"the row has {len(cells)} cells, but the table has {width}"
                raise self.error(line, f"{cause}; mend the row, or check its quotes")

    def __len__(self) -> int:
        return len(self.cells)

    def error(self, line: Any, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        """The error for a line of the file."""
        return kind(f"{self.place}, line {line}: {cause}")

    def refuse(self, j: int, wrong: Any, cause: str) -> None:
        """Raise an error that quotes the first cell of a column that is `wrong`, if any is."""
        if wrong.any():
            line, cell = next(self.cells[j][np.asarray(wrong)].items())
            raise self.error(line, f"{self.header[j] or 'the cell'} {str(cell).strip()[:60]!r} {cause}")

    def find(self, column: int | str) -> int:
        """A column's position."""
        return self.header.index(column) if isinstance(column, str) else column

    def is_numeric(self, j: int) -> bool:
        """Whether pandas has read all of a column as numbers."""
        return self.cells[j].dtype.kind in "if"

    def texts(self, column: int | str, convert: Callable[[str], str] = str) -> pd.Categorical:
        """A column's cells without white space at their ends. The categories are in order of appearance."""
        codes, distinct = pd.factorize(self.cells[self.find(column)])
        merged, texts = pd.factorize(np.array([convert(str(cell).strip()) for cell in distinct], object))
        return pd.Categorical.from_codes(merged[codes], texts)

    def numbers(
        self, column: int | str, blank: float | None = None, missing: re.Pattern[str] = MISSING
    ) -> np.ndarray:
        """A column as exact floats. With `blank`, that stands for the cells that are empty or n/a."""
        return np.asarray(self._values(self.find(column), blank, missing), float)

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

    def _values(self, j: int, blank: Any, missing: re.Pattern[str], whole: bool = False) -> np.ndarray:
        """A column's numbers, among them those that pandas has left as text."""
        if self.is_numeric(j):
            return self.cells[j].to_numpy()
        codes, values = pd.factorize(self.cells[j].to_numpy(object))
        texts = {i: str(cell).strip() for i, cell in enumerate(values) if type(cell) not in (int, float)}
        # One program may print two columns in two locales, so a column's own mark comes first.
        proven = self.decimal or shown_mark(texts.values())
        for i, text in texts.items():
            values[i] = number(text, proven or self.mark or ".")
            if blank is not None and missing.fullmatch(text):
                values[i] = blank
            elif values[i] is None:
                other_mark = " with the decimal mark of the others" if marks_of(text) else ""
                self.refuse(j, codes == i, f"is not a number{other_mark}")
            elif not proven and re.search("[.,]", text) and not (self.mark and (whole or self.mark in text)):
                both = f"{number(text):g} or {number(text, ','):g}"
                self.refuse(j, codes == i, f"may be {both}, which --decimal settles")
        return values[codes]


def read_table(text: str, place: str, names: Sequence[str], ragged: bool = False) -> Table:
    """One of our own tables as text, however it was saved. Its header has all the lower-case `names`."""
    table = Table(place, text.encode(), own=True)
    table.find_header(lambda cells: 2 * len(set(map(str.lower, cells)).intersection(names)))
    table.header = list(map(str.lower, table.header))
    if missing := [name for name in names if name not in table.header]:
        raise ValueError(f"{place} has no column {', '.join(missing)}")
    table.load(range(len(table.header)), ragged)
    return table
