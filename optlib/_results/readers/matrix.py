"""A row a checkpoint, and a column a run; among them the CEC competitions' `Algorithm_function_dim.txt`."""

import re
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, axis_of, named
from optlib._results.fields import column_as
from optlib._results.history import History
from optlib._results.readers import grid
from optlib._results.source import SOLVED, Source

_CEC_NAME = r"(?i)(.+?)[_ -]+(?:f|func|function)?_?0*(\d{1,3})[_ -]+(?:d|dim)?_?0*([1-9]\d{0,4})d?"
#: The year, by the number of rows.
_EDITIONS = {14: 2017, 16: 2020, 17: 2022, 1000: 2024, 1001: 2024}
_BUDGETS = {2020: {5: 5e4, 10: 1e6, 15: 3e6, 20: 1e7}, 2022: {10: 2e5, 20: 1e6}}


def _load(source: Source) -> History:
    """The values by checkpoint and run, with the steps that a column gives."""
    columns = source.columns(without="fitness")
    table = source.table(columns)
    labels, valued = grid.sort_columns(source, table, columns)
    named_rows = any(len(named(table.texts(j), rf"({COUNTER})?\d+")) < len(table) for j in labels)
    if named_rows or columns.keys() - {"step", "evaluations", "time_ms"}:
        raise source.fault(
            "the rows of a matrix are checkpoints, with no names or fields; leave out --layout"
        )
    long, places = grid.melted(source, table, valued, gaps=False)
    if (np.bincount(places) != len(table)).any():
        raise source.fault("a cell is empty, but every run needs a value at every checkpoint")
    values = column_as("fitness", source, long, len(table.header)).reshape(-1, len(table)).T
    for j in [columns["step"]] if "step" in columns else named(table.header, COUNTER):
        return History(table.numbers(j), values, axis_of(table.header[j]))
    rises = np.diff(values[:, 0])
    # Where higher is better a run rises too, but not in equal steps.
    if min(values.shape) > 1 and rises.min() > 0 and not (source.layout.maximize and np.ptp(rises)):
        source.notes.append("the first column counts up, and is taken as the checkpoints, not as a run")
        return History(values[:, 0], values[:, 1:], "checkpoints")
    return History(np.arange(len(values)) + 1, values, "checkpoints")


def _worsens(values: np.ndarray, maximize: bool = False) -> np.ndarray:
    """Where a run is worse at the next checkpoint."""
    return values[1:] < values[:-1] if maximize else values[1:] > values[:-1]


def fits(source: Source) -> bool:
    """Whether the file could be a matrix of several runs."""
    try:
        values = _load(replace(source, notes=[])).values
    except ValueError:
        return False
    return values.shape[1] > 1 and not _worsens(values, source.layout.maximize).any()


def _runs(source: Source, matrix: History, stated: dict[str, Any]) -> list[pd.DataFrame]:
    """A row for each run, whose result is that at the last checkpoint."""
    steps, values, axis = matrix
    others = values[:, :-1]
    if (
        min(others.shape) > 1
        and np.ptp(others[0])
        and (abs(values[:, -1] - others.mean(1)) <= 0.001 * others.std(1)).all()
    ):
        raise source.fault("the last column equals the mean of the others; delete it, or call it mean")
    histories = pd.Series([History(steps, run, axis) for run in values.T])
    return [source.frame({"fitness": values[-1], "history": histories}, stated)]


def _fields_in_name(source: Source) -> dict[str, Any]:
    """The algorithm, problem and dimension of a file that is named by CEC's rules."""
    found = re.fullmatch(_CEC_NAME, Path(source.path).stem)
    return {"algorithm": found[1], "problem": f"F{found[2]}", "dim": int(found[3])} if found else {}


def read(source: Source) -> list[pd.DataFrame]:
    """The runs in a matrix, none of which may get worse."""
    matrix = _load(source)
    maximize = source.layout.maximize
    worse = _worsens(matrix.values, maximize)
    if not worse.any():
        return _runs(source, matrix, _fields_in_name(source) | source.given)
    remedy = "if every number is a run's result, give --layout line"
    if not _worsens(matrix.values, not maximize).any():
        remedy = "checkpoints rise with --maximize, and fall without; " + remedy
    elif worse.mean() < 0.2 or not _worsens(matrix.values[1:].T, maximize).any():
        remedy = "a matrix has a column for each run, which holds its best value so far and nothing else"
    raise source.fault(f"a run gets worse in row {worse.any(axis=1).argmax() + 2} of the values; {remedy}")


def _checkpoints(year: int, dim: int) -> np.ndarray | None:
    if year == 2017:
        return np.r_[1, 2, 3, 5, 10:101:10] * 100 * dim
    if year == 2024:
        return np.arange(1, 1001) * 10 * dim
    budget = _BUDGETS[year].get(dim)
    # The nudge keeps 10⁻³ of the budget from falling just short of a whole number.
    return np.floor(dim ** (np.arange(16) / 5 - 3) * budget + 1e-6) if budget else None


def read_cec(source: Source) -> list[pd.DataFrame]:
    """The runs of a file that is named and shaped by a competition's rules; otherwise none."""
    stated = _fields_in_name(source)
    # Only the first rows are known so far.
    if not stated or (200 > len(source.start.rows) not in _EDITIONS):
        return []
    # Another reader may still need the source.
    steps, values, axis = _load(copy(source))
    year = _EDITIONS.get(len(values))
    if len(values) in (17, 1001):
        spent = values[-1]
        values = values[:-1]
        if (spent % 1 > 0).any():
            raise source.fault("the last row should hold evaluations, but is not whole numbers")
        # Some entrants wrote the number of the checkpoint instead.
        if spent.max() > 17:
            stated["evaluations"] = spent
    errors = source.layout.values != "fitness"
    values = np.where(errors & (np.abs(values) <= SOLVED), 0.0, values)
    # Real entries have a few slips.
    worse = _worsens(values)
    if not year or worse.mean() > 0.1 or worse[-1].mean() > 0.5:
        return []
    stated |= {"measure": source.layout.values or "error", "standard": errors, "suite": f"cec{year}"}
    stated |= {"run": np.arange(values.shape[1]) + 1, "maximize": False}
    source.notes.append(f"read by the rules of CEC {year}, as {stated['measure']} values")
    matrix = History(steps[: len(values)], values, axis)
    if axis != "evaluations" and (official := _checkpoints(year, stated["dim"])) is not None:
        matrix = History(official, values)
    return _runs(source, matrix, stated)
