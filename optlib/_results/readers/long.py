"""A row a run, or a row a step of a run, under column names or in columns that the user points at."""

import pandas as pd

from optlib._results.fields import rows_of
from optlib._results.layout import CELL
from optlib._results.readers import log, rules
from optlib._results.source import Source, groups_of, repeats
from optlib._results.text import NoRuns


def read(source: Source) -> pd.DataFrame:
    """The runs in a table."""
    shape = source.layout.shape
    columns = source.columns(without="" if shape == "log" else "step")
    if "fitness" not in columns:
        raise source.fault(
            "found no header with the columns algorithm, problem, dim and fitness, but "
            f"{source.start.header.cells[:8] or 'only values'}; if one column holds the results, "
            "point at it and the others, as in --column fitness=5 --column dim=3",
            NoRuns,
        )
    for name in CELL:
        if not shape and name not in columns | source.given:
            raise source.fault(f"no {name} column; give --{name}, --names or --column")
    table = source.table(columns)
    if len(columns) > 2:
        # A note beside the table is no run.
        table = table.only((table.cells[list(columns.values())] != "").any(axis=1))
    rows = rows_of(source, table, columns)
    # A table with a row for each numbered run may be read beside the logs.
    if shape == "log" and repeats(groups_of(rows), rows.run).any():
        return log.runs_from_steps(source, table, columns, rows)
    if shape == "runs":
        source.used.add("--layout runs")
    else:
        rules.require_runs(source, table, columns, rows)
    return rows
