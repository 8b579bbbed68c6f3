"""A data frame as the text of a table's cells. Notebook and PDF show the same."""

import html
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optlib.reporting import _words
from optlib.reporting._tables.bold import contests, is_number, levels

#: Significant digits, a specification for `format`, "p", "markdown", or a function that returns text.
Format = int | str | Callable[[Any], str]
#: A column grows to so many digits to tell its best cell apart. One that asks for as many keeps them
#: whatever the `number_format`, and grows as far as it must.
_FINE = 7
_SIGNS = str.maketrans("-≈", "−=")


class TableCell(NamedTuple):
    """`text` is plain unless `markdown` is set. `mark` follows it."""

    text: str = ""
    markdown: bool = False
    bold: bool = False
    mark: str = ""
    #: The number before it was rounded, if it is a finite one.
    value: float | None = None

    def html(self) -> str:
        """With <b> for bold, since viewers such as GitHub's drop styles."""
        text = html.escape(self.text, quote=False)
        if not self.markdown:
            # MathJax looks for a formula's two dollars within one element.
            text = text.replace("$", "<span>$</span>")
        if self.bold:
            text = f"<b>{text}</b>"
        return text + html.escape(self.mark)


class FormattedTable(NamedTuple):
    """The first `stub` columns name the rows."""

    #: For each column, its heading on each level.
    heads: list[list[TableCell]]
    rows: list[list[TableCell]]
    numeric: list[bool]
    stub: int
    #: The rows that begin a new group.
    starts: list[int]

    @classmethod
    def from_json(cls, heads: Any, rows: Any, *rest: Any) -> "FormattedTable":
        """A table that has passed through a notebook, where its cells became lists."""
        parts = ([list(map(TableCell._make, line)) for line in part] for part in (heads, rows))
        return cls(*parts, *rest)  # type: ignore[arg-type]

    def spans(self, level: int, columns: Sequence[int]) -> Iterator[tuple[TableCell, list[int]]]:
        """Each heading on a level, and those of the columns that it stands over."""
        is_last = level == len(self.heads[0]) - 1
        for _, group in itertools.groupby(columns, lambda j: j if is_last else self.heads[j][: level + 1]):
            under = list(group)
            yield self.heads[under[0]][level], under

    def html(self) -> str:
        head = ""
        for level in range(len(self.heads[0])):
            head += "<tr>"
            for cell, under in self.spans(level, range(len(self.heads))):
                wide = f' colspan="{len(under)}" style="text-align:center"' if under[1:] else ""
                head += f"<th{wide}>{cell.html()}</th>"
            head += "</tr>\n"
        body = "".join(
            f"<tr><td>{'</td><td>'.join(map(TableCell.html, row))}</td></tr>\n" for row in self.rows
        )
        return f"<table>\n<thead>\n{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"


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
    """The cells of a frame. `Chapter.table` describes the options."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise TypeError(f"a table must be a DataFrame or a Series, got {type(data).__name__}")
    frame = data.to_frame(data.name or "") if isinstance(data, pd.Series) else data
    values = frame.astype(object).to_numpy()
    is_bold = _aligned(bold, frame, False)
    marked = _aligned(marks, frame, "")
    competing = list(contests(frame, best, among, per)) if best else []
    digits = {place: contest.digits for contest in competing for place in contest.places}

    texts = np.empty_like(values)
    forms = np.empty_like(values)
    for j, column in enumerate(frame):
        form = _format_of(column, formats) or _format_of(column, data.attrs.get("formats"))
        # `number_format` is for the objective's values, and not for times or test statistics.
        general = "" if set(levels(column)) & set(data.attrs.get("not_values", ())) else number_format
        for i, label in enumerate(frame.index):
            forms[i, j] = data.attrs.get("row_formats", {}).get(label, form)
            texts[i, j] = _text(values[i, j], forms[i, j], digits.get((i, j), 4), missing, general)
    for contest in competing:
        # A reader cannot tell apart the cells that print the same, so they are all bold or none is.
        printed = {texts[place] for place in contest.best}
        for place in contest.places:
            if texts[place] in printed:
                is_bold[place] = True

    table = _labels(frame, {**data.attrs.get("headings", {}), **(headings or {})})
    for (i, j), value in np.ndenumerate(values):
        exact = float(value) if is_number(value) and math.isfinite(value) else None
        cell = TableCell(
            texts[i, j], forms[i, j] == "markdown", bool(is_bold[i, j]), str(marked[i, j]), exact
        )
        table.rows[i].append(cell)
    table.numeric.extend(any(is_number(value) and value == value for value in column) for column in values.T)
    if totals:
        _add_totals(table, marked)
    return table


def _labels(frame: pd.DataFrame, headings: Mapping[Any, str]) -> FormattedTable:
    """A table that has only its headings and the columns that name the rows."""

    def cell(label: Any) -> TableCell:
        if label in headings:
            return TableCell(headings[label], markdown=True)
        return TableCell("" if label is None else _words.label_text(label))

    names = frame.index.names
    if names == [None] and isinstance(frame.index, pd.RangeIndex) and len(frame.columns):
        names = []
    rows = []
    starts = []
    above: tuple[Any, ...] = ()
    for i, label in enumerate(frame.index):
        parts = levels(label)[: len(names)]
        row = list(map(cell, parts))
        # An outer label is written once, where its group begins.
        for level in range(1, len(parts)):
            if parts[:level] == above[:level]:
                row[level - 1] = TableCell()
        if above[1:] and parts[0] != above[0]:
            starts.append(i)
        rows.append(row)
        above = parts
    labels = (*zip(names), *map(levels, frame.columns))
    heads = [[each for each in map(cell, parts) if each.text] for parts in labels]
    depth = max([1, *map(len, heads)])
    heads = [[TableCell()] * (depth - len(head)) + head for head in heads]
    numeric = [frame.index.get_level_values(level).dtype.kind in "iuf" for level in range(len(names))]
    return FormattedTable(heads, rows, numeric, len(names), starts)


def _add_totals(table: FormattedTable, marks: np.ndarray) -> None:
    """A last row that counts each column's signs, if any has them."""
    texts = [""] * table.stub
    for column in marks.T:
        signs = [str(mark).strip().translate(_SIGNS) for mark in column]
        counts = "/".join(str(signs.count(sign)) for sign in "+=−")
        texts.append("" if counts == "0/0/0" else counts)
    if any(texts):
        texts[0] = texts[0] or "+/=/−"
        table.starts.append(len(table.rows))
        table.rows.append(list(map(TableCell, texts)))


def _aligned(given: Any, frame: pd.DataFrame, default: Any) -> np.ndarray:
    """A value for each cell of `frame`, from a frame that may cover only some of them, or from an array."""
    if isinstance(given, pd.Series):
        given = given.to_frame(frame.columns[0] if frame.shape[1] == 1 else given.name)
    if isinstance(given, pd.DataFrame):
        for stray in given.columns.difference(frame.columns, sort=False):
            raise ValueError(f"bold or marks name the column {stray!r}, which the table does not have")
        given = given.reindex(index=frame.index, columns=frame.columns)
    cells = np.broadcast_to(np.array(given, dtype=object), frame.shape)
    return np.where(pd.isna(cells), default, cells)


def _format_of(column: Any, formats: Mapping[Any, Format] | Format | None) -> Format | None:
    if not isinstance(formats, Mapping):
        return formats
    return next((formats[key] for key in (column, *reversed(levels(column))) if key in formats), None)


def _text(value: Any, form: Any, needed_digits: int, missing: str, number_format: str) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return missing
    if callable(form):
        return str(form(value))
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not is_number(value):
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
