"""What the layouts `wide`, `line` and `matrix` share: many columns of values, and some that name the rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, RUN, SETTING, SUMMARY, called, named
from optlib._results.numerals import is_counting, is_value
from optlib._results.source import Source
from optlib._results.tables import Table
from optlib._results.text import NoRuns

#: Columns of numbers that say which problem a row is about, and those that only tell something about it.
_DESCRIBES = "instance(id)?|data(set)?|size|radius|n|name|case"
_ASIDE = (
    "(f|known|global|bestknown)?(optimum|opt|minimum|optimal)|bestknown|bks|fstar|no|nr|id|index|row|rank"
    f"|p(value)?|{COUNTER}"
)


def are_runs(names: list[str]) -> bool:
    """Whether columns have no names, or only such as run1, 2 or mean."""
    known = named(names, rf"(({RUN}|r|seed)\d+|{SUMMARY}|{COUNTER}|best)?")
    return is_counting([name for j, name in enumerate(names) if j not in known])


def sort_columns(source: Source, table: Table, columns: dict[str, int]) -> tuple[list[int], list[int]]:
    """Among the columns that are no field: those that name a row, and after them those of values."""
    header = table.header
    aside = {*columns.values(), *named(header, _ASIDE)}
    aside.update(j for name in source.layout.where for j in called(header, name))
    aside.update(j for j, name in enumerate(header) if re.fullmatch(r"f\*|f\(x\*\)|#", name.lower()))
    # "Best" is a summary only beside several runs.
    if summaries := named(header, f"{SUMMARY}|best" if len(header) > len(aside) + 2 else SUMMARY):
        source.notes.append(f"the columns {[header[j] for j in summaries]} are summaries, not runs")
    labels: list[int] = []
    valued: list[int] = []
    for j, kind in table.cells.dtypes.drop(aside.union(summaries), errors="ignore").items():
        texts = getattr(kind, "categories", ["0"])
        words = any(texts) and not any(
            re.match(r"[-+]?\d.*(±|\+/?-|\()", text) or is_value(text) for text in texts
        )
        if valued:
            # An empty column among the values stays, as a gap. One of words needs a name to be a note.
            if not (words and header[j]):
                valued.append(j)
        elif words or named([header[j]], _DESCRIBES) or _numbers_the_rows(table, j):
            labels.append(j)
        elif any(texts) and not (named([header[j]], SETTING) and table.cells[j].duplicated().any()):
            valued.append(j)
    if not valued:
        raise source.fault("no column holds the values of runs", NoRuns)
    return labels, valued


def _numbers_the_rows(table: Table, j: int) -> bool:
    inner = not table.header[j] and j + 1 in table.cells and len(table) > 1
    return inner and is_counting(list(map(str, table.cells[j])))


def with_column(table: Table, name: str, cells: object) -> Table:
    """The table with another, last column."""
    frame = table.cells.copy(deep=False)
    frame[len(table.header)] = cells
    return replace(table, header=[*table.header, name], cells=frame)


def melted(source: Source, table: Table, valued: list[int], gaps: bool) -> tuple[Table, np.ndarray]:
    """A row for each value, in a new last column, column after column; and the place in `valued` of each.

    Unless there may be `gaps`, no value may follow an empty cell: spreadsheets set statistics apart so.
    """
    values = table.cells[valued].to_numpy()
    filled = values != ""
    after_gap = (filled[:, 1:] > filled[:, :-1]).any(axis=1)
    if not gaps and after_gap.any():
        raise table.fault(
            after_gap.argmax(),
            "a value follows an empty cell, so it may be no run; delete any statistics, or the cell; "
            "for a failed run, write n/a and give --skip-failed",
        )
    if gaps and not filled.all():
        source.notes.append("empty cells are not runs; --skip-failed counts them as failed")
        filled |= source.layout.skip_failed
    places, rows = np.nonzero(filled.T)
    # A name such as "score" says what the values are.
    measure = table.header[valued[0]] if len(valued) == 1 else ""
    cells = table.cells.drop(columns=valued).take(rows)
    table = replace(
        table, cells=cells, header=[name if j in cells else "" for j, name in enumerate(table.header)]
    )
    return with_column(table, measure, pd.Index(values[rows, places]).infer_objects()), places
