"""The layouts `wide` and `line`, in which each value is a run. Their columns are melted into one."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, RUN, SUMMARY, called, key, named
from optlib._results.fields import rows_of, tidy
from optlib._results.numerals import is_counting, is_value
from optlib._results.readers import rules
from optlib._results.runs import costs_of, groups_of, refuse
from optlib._results.source import Source
from optlib._results.text import NoRuns
from optlib.problems import _catalog

#: What stands before the number of a problem.
_PROBLEM = "(f|func|function|problem)"
#: Columns that name a row although they hold numbers.
_NAMING = "instance(id)?|data(set)?|size|radius|n|name|case|f|cr|np|pop(ulation)?(size)?"
#: Columns that only tell something about a row.
_ASIDE = (
    "(f|known|global|bestknown)?(optimum|opt|minimum|optimal)|bestknown|bks|fx?star|no|nr|id|index|row|rank"
    f"|p(value)?|(note|comment|remark)s?|.*time(m?s|sec.*)?|seed|{RUN}|{COUNTER}|{SUMMARY}"
)
#: Cells such as "fitness" or "run 3" name nothing.
_NO_NAME = rf"({RUN}|{COUNTER}|fitness|best|error|value|result)\d*"


class Grid(NamedTuple):
    """Where the values stood before they were melted."""

    #: The columns of text that name the rows.
    labels: list[int]
    #: For each value: its row, and its place among the columns of values, from 0.
    rows: np.ndarray
    places: np.ndarray
    #: The name above each place.
    heads: list[str]


def _sort_columns(source: Source, fields: set[int]) -> tuple[list[int], list[int]]:
    """Among the columns that are no field: those that name a row, and after them those of values."""
    header = source.header
    # "Best" is a summary only beside several runs.
    aside = set(named(header, f"{_ASIDE}|best" if len(header) > len(fields) + 2 else _ASIDE))
    if unread := aside - fields:
        source.note(f"the columns {[header[j] for j in unread]} are not taken as runs")
    aside.update(fields, *(called(header, name) for name in source.layout.where))
    others = [j for j in source.cells if j not in aside]
    labels: list[int] = []
    for i, j in enumerate(others):
        # The first cells that are not empty tell what a column holds.
        texts = list(islice(filter(None, map(str.strip, map(str, source.cells[j]))), 200))
        numbers_the_rows = not key(header[j]) and j != others[-1] and len(texts) > 1 and is_counting(texts)
        if numbers_the_rows or len(named(texts, _NO_NAME)) == len(texts):
            continue
        if any(is_value(text) or "±" in text for text in texts) and not named([header[j]], _NAMING):
            return labels, others[i:]
        labels.append(j)
    raise source.fault("no column holds the values of runs", NoRuns)


def _require_runs_in_columns(source: Source, heads: set[str], filled: np.ndarray) -> None:
    """Spreadsheets set statistics apart by an empty cell, and runs have no names but their numbers."""
    after_gap = (filled[:, 1:] > filled[:, :-1]).any(axis=1)
    for line in source.cells.index[after_gap]:
        raise source.error(
            line,
            "a value follows an empty cell, so it may be no run; delete any statistics, or the cell; "
            "for a failed run, write n/a and give --skip-failed",
        )
    stems = {re.sub(r"\d", "", key(name)) for name in heads}
    if len(stems) > 1 or (len(heads) > 1 and named(stems, _PROBLEM)):
        raise source.fault(f"the columns {sorted(heads)[:8]} are not named as runs are, like run1 and run2")


def melt(source: Source) -> Grid:
    """Load a table, and give each value a row of its own, as its `fitness`, column after column."""
    wide = source.layout.shape == "wide"
    without = ["fitness"]
    # Among algorithms called A, B and C, a D is no dimension.
    if "C" in source.header and source.fields.get("dim") == named(source.header, "d"):
        without.append("dim")
    source.load_fields(without, ragged=not wide)
    columns = source.columns
    labels, valued = _sort_columns(source, set(columns.values()))
    heads = [source.header[j] for j in valued]
    values = source.cells.to_numpy()[:, valued]
    filled = values != ""
    if not wide:
        _require_runs_in_columns(source, set(heads) - {""}, filled)
    elif not filled.all():
        source.note("empty cells are not runs; --skip-failed counts them as failed")
        filled |= filled.any(axis=0) & source.layout.skip_failed
    places, rows = np.nonzero(filled.T)
    cells = source.cells[sorted(set(source.cells) - set(valued))]
    # Merged cells, and tables in papers, give a name only in the first of its rows.
    for j in {*labels, columns.get("problem"), columns.get("dim")} - {None}:
        cells[j] = cells[j].mask(cells[j] == "").ffill().fillna("")
    source.cells = cells.take(rows)
    source.cells[valued[0]] = pd.Index(values[rows, places]).infer_objects()
    # The name of a lone column, such as "score", says what the values are.
    for j in valued if places.any() else valued[1:]:
        source.header[j] = ""
    columns["fitness"] = valued[0]
    rules.refuse_measures(source, np.zeros(len(rows)))
    # A row's time is not that of each of its runs.
    columns.pop("time_ms", None)
    return Grid(labels, rows, places, heads)


def _are_problems(names: Iterable[str]) -> bool:
    """Whether the names are such as F1, or those of built-in functions."""
    return all(named([name], rf"{_PROBLEM}\d+") or _catalog.find(name) for name in names)


def _name_rows(source: Source, labels: list[int], in_header: str = "") -> None:
    """Take the labels before the values as the algorithm and the problem, where nothing else has those."""
    free = [field for field in ("algorithm", "problem") if field not in (*source.columns, in_header)]
    if len(labels) > len(free) > 0:
        raise source.fault("too many columns name the rows; join them, or point at each with --column")
    if len(labels) == 1 and (
        source.given.keys() & free == {"algorithm"} or _are_problems(source.texts(labels[0]).categories)
    ):
        free = free[-1:]
    source.columns.update(zip(free, labels, strict=False))


def read_wide(source: Source) -> pd.DataFrame:
    """A column for each algorithm, or for each problem."""
    labels, _, places, heads = melt(source)
    owners = pd.Categorical(list(map(tidy, heads))).take(places)
    names = list(owners.unique())
    known = (source.columns | source.given).keys() & {"algorithm", "problem"}
    role = "algorithm"
    if "problem" not in source.columns and (_are_problems(names) or known == {"algorithm"}):
        role = "problem"
    if role in source.columns or len(names) < len(pd.unique(places)) or named(names, rf"({RUN}|r|seed)\d+|"):
        raise source.fault(
            f"each column of values needs the name of its {role} above it, and only there", NoRuns
        )
    source.note(f"the columns {', '.join(names[:30])} are taken as {role}s")
    _name_rows(source, labels, role)
    runs = rows_of(source, **{role: owners})
    # No other layout would read all these columns, so none is advised.
    rules.require_runs(source, runs, "save each algorithm's steps in a file of its own")
    return runs


def _numbered_problems(source: Source, rows: np.ndarray, places: np.ndarray) -> pd.DataFrame:
    """The runs in lines without names, unless those may be checkpoints or the curves of runs."""
    source.note("each line is taken as a problem, from F1 on, and all its numbers as runs")
    runs = rows_of(source, problem=[f"F{i + 1}" for i in rows])
    for along in (places, rows):
        # A matrix may end in a row of evaluations.
        losses = rules.changes(costs_of(runs), along)[rows < 10]
        if rows.max() > 1 and (losses < 0).sum() > 3 and not (losses > 0).any():
            raise source.fault("the values only improve; if the lines are problems, begin each with its name")
    return runs


def read_lines(source: Source) -> pd.DataFrame:
    """Final values in a column, or in a line for each algorithm or problem."""
    labels, rows, places, _ = melt(source)
    _name_rows(source, labels)
    if source.head[0].cells == ["0"]:
        source.note("the 0 in the first line is taken as a run; if it is pandas' header, delete it")
    for title in source.titles:
        if title.values:
            source.note(f"line {title.line} is taken as a title")
    if places.any() and rows.any() and len(source.columns) == 1 and "problem" not in source.given:
        return _numbered_problems(source, rows, places)
    runs = rows_of(source)
    groups = groups_of(runs)
    if places.any():
        again = abs(rules.changes(rows, groups)) > 0
        refuse(runs, again, "a second line of {algorithm!r} on {problem!r}; give each line a name of its own")
    if named(source.header, COUNTER) and rules.are_steps(source, runs, groups):
        raise source.fault("the rows look like steps of one run or several; give --layout log")
    rules.refuse_statistics(source, runs, groups)
    return runs
