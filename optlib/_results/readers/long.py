"""A row a run, or a row a step of a run, under column names or in columns that the user points at."""

import pandas as pd

from optlib._results.fields import rows_of
from optlib._results.layout import CELL
from optlib._results.readers import grid, log, matrix, rules
from optlib._results.source import Source, groups_of, repeats
from optlib._results.text import NoRuns


def _advice(source: Source, columns: dict[str, int]) -> str:
    """The one layout that a table may have whose rows are not single runs."""
    _, header, _, rows = source.start
    others = [name for j, name in enumerate(header.cells) if name and j not in columns.values()]
    if not grid.are_runs(others):
        return f"if {others[:4]} are algorithms or problems, give --layout wide"
    if len(rows) > 1 and matrix.fits(source):
        return "if the columns are runs and the rows checkpoints, give --layout matrix"
    names = [row.filled[0] for row in rows if len(row.filled) > len(row.values) > 1]
    if len(set(names)) == len(names):
        return "if every number is a run's result, give --layout line"
    return "for example --column algorithm=1 --column problem=2 --column dim=3 --column fitness=5"


def read(source: Source) -> list[pd.DataFrame]:
    """The runs in a table."""
    shape = source.layout.shape
    columns = source.columns()
    if "fitness" not in columns:
        raise source.fault(
            "found no header with the columns algorithm, problem, dim and fitness; "
            f"if each row is a run, point at them with --column; {_advice(source, columns)}",
            NoRuns,
        )
    for name in CELL:
        if not shape and name not in columns | source.given:
            raise source.fault(f"no {name} column; give --{name}, --names or --column")
    if not shape and list(source.layout.columns) == list(columns) and matrix.fits(source):
        raise source.fault(f"the rows hold several numbers: {_advice(source, columns)}{rules.AS_THEY_STAND}")
    table = source.table(columns)
    if len(columns) > 2:
        # A note beside the table is no run.
        table = table.only((table.cells[list(columns.values())] != "").any(axis=1))
    if not len(table):
        return []
    rows = rows_of(source, table, columns)
    # A table with a row for each numbered run may be read beside the logs.
    if shape == "log" and repeats(groups_of(rows), rows.run).any():
        return [log.runs_from_steps(source, table, columns, rows)]
    if shape != "runs":
        rules.require_runs(source, table, columns, rows)
    return [rows]
