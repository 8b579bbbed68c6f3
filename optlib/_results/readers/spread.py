"""The layouts `wide` and `line`, in which each value is a run. A wide table's header says whose it is."""

from collections.abc import Iterable

import pandas as pd

from optlib._results.columns import COUNTER, RUN, named
from optlib._results.fields import rows_of
from optlib._results.readers import rules
from optlib._results.readers.grid import PROBLEM, Grid, melt
from optlib._results.source import Source, costs_of, groups_of, refuse
from optlib._results.text import NoRuns
from optlib.problems import _catalog


def _are_problems(names: Iterable[str]) -> bool:
    """Whether the names are such as F1, or those of built-in functions."""
    return all(named([name], rf"{PROBLEM}\d+") or _catalog.find(name) for name in names)


def _name_rows(source: Source, grid: Grid, free: list[str]) -> None:
    """Take the labels before the values as the `free` fields, where no column has those."""
    free = [field for field in free if field not in grid.columns]
    if len(grid.labels) > len(free) > 0:
        raise source.fault("too many columns name the rows; join them, or point at each with --column")
    if len(grid.labels) == 1 and (
        source.given.keys() & free == {"algorithm"}
        or _are_problems(grid.table.texts(grid.labels[0]).unique())
    ):
        free = free[-1:]
    grid.columns.update(zip(free, grid.labels, strict=False))


def read_wide(source: Source) -> pd.DataFrame:
    """A column for each algorithm, or for each problem."""
    grid = melt(source)
    table, columns, *_ = grid
    names = list(grid.heads.unique())
    known = (columns | source.given).keys() & {"algorithm", "problem"}
    role = "algorithm"
    if "problem" not in columns and (_are_problems(names) or known == {"algorithm"}):
        role = "problem"
    if role in columns or len(names) < len(pd.unique(grid.places)) or named(names, rf"({RUN}|r|seed)\d+|"):
        raise source.fault(
            f"each column of values needs the name of its {role} above it, and only there", NoRuns
        )
    source.note(f"the columns {', '.join(names[:30])} are taken as {role}s")
    _name_rows(source, grid, ["algorithm" if role == "problem" else "problem"])
    rows = rows_of(source, table, columns, **{role: grid.heads})
    # No other layout would read all these columns, so none is advised.
    rules.require_runs(source, table, columns, rows, "save each algorithm's steps in a file of its own", "")
    return rows


def _numbered_problems(source: Source, grid: Grid) -> pd.DataFrame:
    """The runs in lines without names, unless those may be checkpoints or the curves of runs."""
    source.note("each line is taken as a problem, from F1 on, and all its numbers as runs")
    rows = rows_of(source, grid.table, grid.columns, problem=[f"F{i + 1}" for i in grid.rows])
    for along in (grid.places, grid.rows):
        # A matrix may end in a row of evaluations.
        changes = costs_of(rows).groupby(along).diff()[grid.rows < 10]
        if grid.rows.max() > 1 and changes.max() <= 0 and (changes < 0).sum() > 3:
            raise source.fault("the values only improve; if the lines are problems, begin each with its name")
    return rows


def read_lines(source: Source) -> pd.DataFrame:
    """Final values in a column, or in a line for each algorithm or problem."""
    grid = melt(source)
    table, columns, *_ = grid
    _name_rows(source, grid, ["algorithm", "problem"])
    if source.start.rows[0].cells == ["0"]:
        source.note("the 0 in the first line is taken as a run; if it is pandas' header, delete it")
    for title in source.start.titles:
        if title.values:
            source.note(f"line {title.line} is taken as a title")
    several = grid.places.any()
    if several and grid.rows.any() and len(columns) == 1 and "problem" not in source.given:
        return _numbered_problems(source, grid)
    rows = rows_of(source, table, columns)
    groups = groups_of(rows)
    if several:
        again = rows.line != rows.line.groupby(groups).transform("first")
        refuse(rows, again, "a second line of {algorithm!r} on {problem!r}; give each line a name of its own")
    if named(table.header, COUNTER) and rules.are_steps(table, columns, rows, groups):
        raise source.fault("the rows look like steps of one run or several; give --layout log")
    rules.refuse_statistics(source, table, rows, groups)
    return rows
