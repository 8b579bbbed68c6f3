"""The layouts `wide` and `line`. Both are melted to a row a run; a wide table's header says whose each is."""

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, RUN, named
from optlib._results.fields import rows_of
from optlib._results.numerals import is_counting
from optlib._results.readers import grid, log, matrix, rules
from optlib._results.source import Source, groups_of, refuse
from optlib._results.tables import Table
from optlib._results.text import NoRuns
from optlib.problems import _catalog


def _are_problems(names: list[str]) -> bool:
    """Whether the names are such as F1, or those of built-in functions."""
    return all(named([name], r"(f|func|function|problem)\d+") or _catalog.find(name) for name in set(names))


def _role(source: Source, columns: dict[str, int], names: list[str]) -> str:
    """What the columns of values stand for: "run", "algorithm" or "problem"."""
    known = columns | source.given
    codes = is_counting(names) and "algorithm" not in known
    if source.layout.shape != "wide" or (any(names) and grid.are_runs(names) and not codes):
        return "run"
    role = "algorithm"
    if "problem" not in columns and (
        _are_problems(names) or known.keys() & {"algorithm", "problem"} == {"algorithm"}
    ):
        role = "problem"
    if role in columns or len(set(names) - {""}) < len(names):
        raise source.fault(
            f"each column of values needs the name of its {role} above it, and only there", NoRuns
        )
    source.notes.append(f"the columns {', '.join(names[:30])} are taken as {role}s")
    return role


def _row_names(table: Table, labels: list[int], many: bool) -> list[pd.Series]:
    """The labels before the values, as names. `many` says that a row holds many runs."""
    found = []
    for j in labels:
        names = pd.Series(table.texts(j, lambda text: text.rstrip(":= ")), table.lines, str)
        if table.cells[j].dtype != "category":
            if table.header[j] or many:
                found.append((f"{table.header[j]}=" if table.header[j] else "F") + names)
        # Words such as "fitness" or "run 3" name nothing.
        elif not names.str.fullmatch(rf"(?i)({RUN}|fitness|best|error|value|result)? ?\d*").all():
            found.append(names)
    return found


def _with_names(
    source: Source, table: Table, columns: dict[str, int], names: list[pd.Series], role: str
) -> Table:
    """The table with the rows' names as the algorithm or the problem that `columns` lacks, and now gets."""
    free = [field for field in ("algorithm", "problem") if field not in (*columns, role)]
    if len(names) == 1 and (source.given.keys() & free == {"algorithm"} or _are_problems(list(names[0]))):
        free = free[-1:]
    for i, field in enumerate(free[: len(names)]):
        joined = names[i]
        if field == free[-1]:
            # The last field takes all the names that are left.
            for more in names[i + 1 :]:
                joined = joined + ", " + more
        columns[field] = len(table.header)
        table = grid.with_column(table, field, pd.Categorical(joined))
    return table


def _numbered_problems(source: Source, count: int, may_be_matrix: bool) -> pd.Series:
    """Names for lines of runs that have none."""
    if may_be_matrix:
        raise source.fault(
            "each column only improves; for checkpoints by runs, give --layout matrix; "
            "if the lines are problems, begin each with its name"
        )
    source.notes.append("each line is taken as a problem, from F1 on, and all its numbers as runs")
    return pd.Series([f"F{i + 1}" for i in range(count)])


def _fields(source: Source) -> dict[str, int]:
    """The columns of fields. Notes the first lines that may be misjudged."""
    columns = source.columns(without="fitness")
    _, header, titles, rows = source.start
    if ",C,D," in ",".join(["", *header.cells, ""]):
        # Among algorithms called A, B and C, a D is no dimension.
        columns = {field: j for field, j in columns.items() if header.cells[j] != "D"}
    if rows[0].cells == ["0"]:
        source.notes.append("the 0 in the first line is taken as a run; if it is pandas' header, delete it")
    source.notes += [f"line {row.line} is taken as a title" for row in titles if row.values]
    return columns


def read(source: Source) -> list[pd.DataFrame]:
    """A run for each value. With a rising column of evaluations or generations, the table is a log."""
    columns = _fields(source)
    bare = not columns and grid.are_runs(source.start.header.cells)
    may_be_matrix = bare and len(source.start.rows) > 2 and matrix.fits(source)
    table = source.table(columns, ragged=source.layout.shape != "wide")
    if not len(table):
        return []
    rules.refuse_measures(table, columns, np.zeros(len(table)))
    labels, valued = grid.sort_columns(source, table, columns)
    # Merged cells, and tables in papers, give a name only in the first of its rows.
    for j in {*labels, columns.get("problem"), columns.get("dim")} & {*table.cells}:
        if (empty := table.cells[j] == "").any():
            table.cells[j] = table.cells[j].mask(empty).ffill().fillna("")
    used = np.compress((table.cells[valued].to_numpy() != "").any(axis=0), valued).tolist()
    heads = [table.header[j] for j in used]
    role = _role(source, columns, heads)
    counted = named(table.header, COUNTER)
    many = role == "run" and len(used) > 1 and not counted
    names = _row_names(table, labels, many)
    if bare and many and len(table) > 1 and not names and "problem" not in source.given:
        names = [_numbered_problems(source, len(table), may_be_matrix)]
    table = _with_names(source, table, columns, names, role)
    columns["fitness"] = len(table.header)
    if role == "run":
        table, _ = grid.melted(source, table, valued, gaps=False)
    else:
        table, places = grid.melted(source, table, used, gaps=True)
        columns[role] = len(table.header)
        table = grid.with_column(table, role, pd.Categorical.from_codes(places, heads))
    # A row's time is not that of each of its runs.
    columns.pop("time_ms", None)
    rows = rows_of(source, table, columns)
    groups = groups_of(rows)
    if counted and rules.are_steps(table, columns, rows, groups):
        source.notes.append("the rows are taken as the steps of runs")
        return [log.runs_from_steps(source, table, columns, rows)]
    if many:
        again = rows.line != rows.line.groupby(groups).transform("first")
        refuse(rows, again, "a second line of {algorithm!r} on {problem!r}; give each line a name of its own")
    if role == "run":
        rules.refuse_statistics(source, table, rows, groups)
    else:
        # No other layout would read these columns, so none is advised.
        rules.require_runs(source, table, columns, rows, "add a column of runs or evaluations", "")
    return [rows]
