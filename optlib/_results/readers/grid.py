"""What the layouts `wide`, `line` and `matrix` share: many columns of values, melted into one."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, RUN, SUMMARY, called, key, named
from optlib._results.fields import tidy
from optlib._results.numerals import is_counting, is_value
from optlib._results.readers.rules import refuse_measures
from optlib._results.source import Source
from optlib._results.tables import Table
from optlib._results.text import NoRuns

#: What stands before the number of a problem.
PROBLEM = "(f|func|function|problem)"
#: Columns that name a row although they hold numbers, and columns that only tell something about it.
_NAMING = "instance(id)?|data(set)?|size|radius|n|name|case|f|cr|np|pop(ulation)?(size)?"
_ASIDE = (
    "(f|known|global|bestknown)?(optimum|opt|minimum|optimal)|bestknown|bks|fx?star|no|nr|id|index|row|rank"
    f"|p(value)?|(note|comment|remark)s?|.*time(m?s|sec.*)?|seed|{RUN}|{COUNTER}|{SUMMARY}"
)


class Grid(NamedTuple):
    """A table with a row for each value, column after column."""

    table: Table
    #: The fields' columns, with the values as `fitness`; and the columns of text that name the rows.
    columns: dict[str, int]
    labels: list[int]
    #: For each value: its row and its place among the columns of values, from 0, and that column's name.
    rows: np.ndarray
    places: np.ndarray
    heads: pd.Categorical


def _sort_columns(source: Source, table: Table, columns: dict[str, int]) -> tuple[list[int], list[int]]:
    """Among the columns that are no field: those that name a row, and after them those of values."""
    header = table.header
    # "Best" is a summary only beside several runs.
    aside = set(named(header, f"{_ASIDE}|best" if len(header) > len(columns) + 2 else _ASIDE))
    if unread := aside.difference(columns.values()):
        source.note(f"the columns {[header[j] for j in unread]} are not taken as runs")
    aside.update(columns.values(), *(called(header, name) for name in source.layout.where))
    others = [j for j in table.cells if j not in aside]
    labels: list[int] = []
    for i, j in enumerate(others):
        texts = list(table.texts(j))
        numbering = not key(header[j]) and j != others[-1] and len(texts) > 1 and is_counting(texts)
        # Words such as "fitness" or "run 3" name nothing, and nor does an empty column.
        if numbering or len(named(texts, rf"({RUN}|{COUNTER}|fitness|best|error|value|result)\d*|")) == len(
            texts
        ):
            continue
        if any(is_value(text) or "±" in text for text in texts) and not named([header[j]], _NAMING):
            return labels, others[i:]
        labels.append(j)
    raise source.fault("no column holds the values of runs", NoRuns)


def _require_runs_in_columns(source: Source, table: Table, valued: list[int], filled: np.ndarray) -> None:
    """Spreadsheets set statistics apart by an empty cell, and runs have no names but their numbers."""
    after_gap = (filled[:, 1:] > filled[:, :-1]).any(axis=1)
    if after_gap.any():
        raise table.fault(
            after_gap.argmax(),
            "a value follows an empty cell, so it may be no run; delete any statistics, or the cell; "
            "for a failed run, write n/a and give --skip-failed",
        )
    names = {table.header[j] for j in valued} - {""}
    stems = {re.sub(r"\d", "", key(name)) for name in names}
    if len(stems) > 1 or (len(names) > 1 and named(stems, PROBLEM)):
        raise source.fault(f"the columns {sorted(names)[:8]} are not named as runs are, like run1 and run2")


def melt(source: Source) -> Grid:
    """The source's values in one column. Only a wide table may have empty cells among them."""
    wide = source.layout.shape == "wide"
    columns = source.columns(without="fitness")
    table = source.table(columns, ragged=not wide)
    # Among algorithms called A, B and C, a D is no dimension.
    if "C" in table.header:
        columns = {field: j for field, j in columns.items() if table.header[j] != "D"}
    refuse_measures(table, columns, np.zeros(len(table)))
    labels, valued = _sort_columns(source, table, columns)
    # Merged cells, and tables in papers, give a name only in the first of its rows.
    for j in {*labels, columns.get("problem"), columns.get("dim")} - {None}:
        table.cells[j] = table.cells[j].mask(table.cells[j] == "").ffill().fillna("")
    values = table.cells[valued].to_numpy()
    filled = values != ""
    if not wide:
        _require_runs_in_columns(source, table, valued, filled)
    elif not filled.all():
        source.note("empty cells are not runs; --skip-failed counts them as failed")
        filled |= filled.any(axis=0) & source.layout.skip_failed
    places, rows = np.nonzero(filled.T)
    heads = pd.Categorical([tidy(table.header[j]) for j in valued]).take(places)
    cells = table.cells.drop(columns=valued).take(rows)
    # The name of a lone column, such as "score", says what the values are.
    header = [name if j in cells or not places[-1] else "" for j, name in enumerate(table.header)]
    columns["fitness"] = valued[0]
    cells[valued[0]] = pd.Index(values[rows, places]).infer_objects()
    # A row's time is not that of each of its runs.
    columns.pop("time_ms", None)
    return Grid(replace(table, header=header, cells=cells), columns, labels, rows, places, heads)
