"""A row a run, or a row a step of a run, under column names or in columns that the user points at."""

import pandas as pd

from optlib._results.fields import rows_of
from optlib._results.layout import CELL
from optlib._results.readers import log, rules
from optlib._results.source import Source
from optlib._results.text import NoRuns


def read(source: Source) -> pd.DataFrame:
    """The runs in a table."""
    shape = source.layout.shape
    if "fitness" not in source.fields:
        found = list(filter(None, source.header))[:8] or "only values"
        raise source.fault(
            f"found no header with the columns algorithm, problem, dim and fitness, but {found}; if one "
            "column holds the results, point at it and the others, as in --column fitness=5 --column dim=3",
            NoRuns,
        )
    for name in CELL:
        if not shape and name not in source.fields | source.given:
            raise source.fault(f"no {name} column; give --{name}, --names or --column")
    source.load_fields(without=[] if shape == "log" else ["step"])
    if len(source.columns) > 2:
        # A note beside the table is no run.
        source.keep((source.cells[list(source.columns.values())] != "").any(axis=1))
    rows = rows_of(source)
    # A table with a row for each numbered run may be read beside the logs.
    if shape == "log" and rows.duplicated([*CELL, "run"]).any():
        return log.runs_from_steps(source, rows)
    if shape == "runs":
        source.used.add("--layout runs")
    else:
        rules.require_runs(source, rows, "give --layout log", rules.AS_THEY_STAND)
    return rows
