"""A data frame as the text of a table's cells. Notebook and PDF show the same."""

import html
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from optlib.reporting import _words
from optlib.reporting._tables.bold import as_number, contests, levels, names

#: Significant digits, a specification for `format`, "p", "markdown", or a function that returns text.
Format = int | str | Callable[[Any], str]
#: A column grows to so many digits to tell its best cell apart. One that asks for as many keeps them
#: whatever the `number_format`, and grows as far as it must.
_FINE = 7


@dataclass
class TableCell:
    """`text` is plain unless `markdown` is set. `mark` follows it."""

    text: str = ""
    markdown: bool = False
    bold: bool = False
    mark: str = ""
    #: The number before it was rounded.
    value: float = field(default=math.nan, compare=False)

    def html(self) -> str:
        """With <b> for bold, since viewers such as GitHub's drop styles."""
        text = html.escape(self.text, quote=False)
        if not self.markdown:
            # MathJax looks for a formula's two dollars within one element.
            text = text.replace("$", "<span>$</span>")
        if self.bold:
            text = f"<b>{text}</b>"
        return text + html.escape(self.mark)


@dataclass
class FormattedTable:
    """The first `stub` columns name the rows."""

    #: For each column, its heading on each level.
    heads: list[list[TableCell]]
    rows: list[list[TableCell]]
    numeric: list[bool]
    stub: int
    #: The rows that begin a new group.
    starts: list[int]

    @property
    def columns(self) -> range:
        return range(len(self.heads))

    def heading_rows(self, columns: Sequence[int]) -> list[list[tuple[TableCell, list[int]]]]:
        """For each level, its headings, each with those of the columns that it stands over."""
        rows = []
        for depth in range(1, len(self.heads[0])):
            groups = itertools.groupby(columns, lambda j: self.heads[j][:depth])  # noqa: B023
            rows.append([(head[-1], list(under)) for head, under in groups])
        return [*rows, [(self.heads[j][-1], [j]) for j in columns]]

    def html(self) -> str:
        text = "<table>\n<thead>\n"
        for headings in self.heading_rows(self.columns):
            text += "<tr>"
            for cell, under in headings:
                wide = f' colspan="{len(under)}" style="text-align:center"' if under[1:] else ""
                text += f"<th{wide}>{cell.html()}</th>"
            text += "</tr>\n"
        text += "</thead>\n<tbody>\n"
        for row in self.rows:
            text += f"<tr><td>{'</td><td>'.join(map(TableCell.html, row))}</td></tr>\n"
        return text + "</tbody>\n</table>"


def format_table(
    data: pd.DataFrame | pd.Series,
    *,
    best: str | Mapping[Any, str] | None = None,
    among: Any = None,
    per: Any = None,
    bold: Any = None,
    marks: Any = None,
    formats: Mapping[Any, Format] | Format | None = None,
    headings: Mapping[Any, str] | None = None,
    missing: str = "–",
    totals: bool = False,
    number_format: str = "",
) -> FormattedTable:
    """The cells of a frame. `Chapter.table` describes the options, and the frame's `attrs` has defaults."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise TypeError(f"a table must be a DataFrame or a Series, got {type(data).__name__}")
    frame = _as_frame(data)
    competing = list(contests(frame, best, among, per)) if best else []
    digits = {place: contest.digits for contest in competing for place in contest.places}
    is_bold = _aligned(bold, frame, False)
    marked = _aligned(marks, frame, "")

    table = _labels(frame, data.attrs.get("headings", {}) | dict(headings or {}))
    cells: list[TableCell] = []
    for (i, j), value in np.ndenumerate(frame.astype(object)):
        column = frame.columns[j]
        form = _format_of(column, formats) or _format_of(column, data.attrs.get("formats"))
        form = data.attrs.get("row_formats", {}).get(frame.index[i], form)
        # `number_format` is for the objective's values, and not for times or test statistics.
        general = "" if set(levels(column)) & set(data.attrs.get("not_values", ())) else number_format
        text = _text(value, form, digits.get(len(cells), 4), missing, general)
        cell = TableCell(text, form == "markdown", bool(is_bold[i, j]), str(marked[i, j]), as_number(value))
        cells.append(cell)
        table.rows[i].append(cell)
    for contest in competing:
        # A reader cannot tell apart the cells that print the same, so they are all bold or none is.
        printed = {cells[place].text for place in contest.best}
        for place in contest.places:
            cells[place].bold |= cells[place].text in printed
    table.numeric += list(frame.map(as_number).notna().any())
    if totals:
        _add_totals(table, marked)
    return table


def _as_frame(data: Any) -> Any:
    return data.to_frame(data.name or "") if isinstance(data, pd.Series) else data


def _labels(frame: pd.DataFrame, headings: Mapping[Any, str]) -> FormattedTable:
    """A table that has only its headings and the columns that name the rows."""

    def cell(label: Any) -> TableCell:
        if label in headings:
            return TableCell(headings[label], markdown=True)
        return TableCell("" if label is None else _words.label_text(label))

    stub = frame.index.names
    if stub == [None] and isinstance(frame.index, pd.RangeIndex) and len(frame.columns):
        stub = []
    rows = []
    starts = []
    above: tuple[Any, ...] = ()
    for i, label in enumerate(frame.index):
        parts = levels(label)[: len(stub)]
        row = list(map(cell, parts))
        # An outer label is written once, where its group begins.
        for level in range(len(parts) - 1):
            if parts[: level + 1] == above[: level + 1]:
                row[level] = TableCell()
        if above[1:] and parts[0] != above[0]:
            starts.append(i)
        rows.append(row)
        above = parts
    heads = [[each for each in map(cell, levels(label)) if each.text] for label in (*stub, *frame)]
    depth = max([1, *map(len, heads)])
    heads = [[TableCell()] * (depth - len(head)) + head for head in heads]
    numeric = [frame.index.get_level_values(level).dtype.kind in "iuf" for level in range(len(stub))]
    return FormattedTable(heads, rows, numeric, len(stub), starts)


def _add_totals(table: FormattedTable, marks: np.ndarray) -> None:
    """A last row that counts each column's signs, if any has them."""
    texts = [""] * table.stub
    for column in marks.T:
        signs = [str(mark).strip() for mark in column]
        counts = "/".join(str(sum(map(signs.count, spellings))) for spellings in ("+", "=≈", "−-"))
        texts.append("" if counts == "0/0/0" else counts)
    if any(texts):
        texts[0] = texts[0] or "+/=/−"
        table.starts.append(len(table.rows))
        table.rows.append(list(map(TableCell, texts)))


def _aligned(given: Any, frame: pd.DataFrame, default: Any) -> np.ndarray:
    """A value for each cell of `frame`, from a frame that may cover only some of them, or from an array."""
    given = _as_frame(given)
    if isinstance(given, pd.DataFrame):
        for stray in given.columns.difference(frame.columns, sort=False):
            raise ValueError(f"bold or marks name the column {stray!r}, which the table does not have")
    return pd.DataFrame(given, frame.index, frame.columns, dtype=object).fillna(default).to_numpy()


def _format_of(column: Any, formats: Mapping[Any, Format] | Format | None) -> Format | None:
    if not isinstance(formats, Mapping):
        return formats
    return next((formats[name] for name in names(column) if name in formats), None)


def _text(value: Any, form: Any, needed_digits: int, missing: str, number_format: str) -> str:
    if pd.isna(value) is True:
        return missing
    if callable(form):
        return str(form(value))
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if math.isnan(as_number(value)):
        return str(value)
    if form == "p":
        return _words.p_value(value)
    if form in (None, _FINE) and isinstance(value, Integral):
        return _words.formatted(value, ",")
    if isinstance(form, str) and form != "markdown":
        return _words.formatted(value, form)
    digits = form if isinstance(form, int) else 4
    if number_format and digits < _FINE and isinstance(value, float):
        return _words.formatted(value, number_format)
    if digits >= _FINE or 4 < needed_digits <= _FINE:
        digits = max(digits, needed_digits)
    text = _words.number(value, digits)
    if number_format.endswith("E"):
        return re.sub(r"e(−?)(\d+)", lambda power: f"E{power[1] or '+'}{power[2]:0>2}", text)
    return text
