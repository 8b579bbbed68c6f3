"""A row a checkpoint, and a column a run; among them the CEC competitions' `Algorithm_function_dim.txt`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.fields import column_of
from optlib._results.history import History
from optlib._results.readers.grid import melt
from optlib._results.readers.log import counter_of
from optlib._results.runs import SOLVED
from optlib._results.source import Source

_CEC_NAME = r"(?i)(.+?)[_ -]+(?:f|func|function)?_?0*(\d{1,3})[_ -]+(?:d|dim)?_?0*([1-9]\d{0,4})d?"
#: The year, by the number of rows.
_EDITIONS = {14: 2017, 16: 2020, 17: 2022}
#: The evaluations, by year and dimension.
_BUDGETS = {2020: {5: 5e4, 10: 1e6, 15: 3e6, 20: 1e7}, 2022: {10: 2e5, 20: 1e6}}


def _load(source: Source) -> History:
    """The values by checkpoint and run, with the steps that a column gives."""
    labels, rows, places, _ = melt(source)
    if labels or source.columns.keys() - {"fitness", "step", "evaluations"}:
        raise source.fault("the rows of a matrix are checkpoints, with no names or fields")
    count = rows.max() + 1
    if count < 2 or (np.bincount(places) != count).any():
        raise source.fault("every run needs a value at each of several checkpoints")
    values = column_of(source, "fitness").reshape(-1, count).T
    steps, axis = counter_of(source)
    if steps is not None:
        return History(steps[:count], values, axis)
    rises = np.diff(values[:, 0])
    # Where higher is better a run rises too, but not in equal steps.
    if places.any() and rises.min() > 0 and not (source.layout.maximize and np.ptp(rises)):
        source.note("the first column counts up, and is taken as the checkpoints, not as a run")
        return History(values[:, 0], values[:, 1:], axis)
    return History(np.arange(count) + 1, values, axis)


def _runs(source: Source, matrix: History, stated: dict[str, Any], slips: float = 0) -> pd.DataFrame:
    """A row for each run, with its last checkpoint's value. Only a share of `slips` may get worse."""
    steps, values, axis = matrix
    costs = -values if source.layout.maximize else values
    worse = costs[1:] > costs[:-1]
    if worse.mean() > slips or worse[-1].mean() > 0.5:
        raise source.fault(
            f"a run gets worse in row {worse.any(axis=1).argmax() + 2} of the values; a matrix has a column "
            "for each run, which holds its best value so far, and rises only with --maximize"
        )
    # The mean of all the columns is the mean of the others, if the last is.
    with np.errstate(invalid="ignore"):
        is_mean = abs(values[:, -1] - values.mean(1)) <= 0.001 * values.std(1)
    if is_mean.all() and np.ptp(values[0]):
        raise source.fault("the last column equals the mean of the others; delete it, or call it mean")
    histories = pd.Series([History(steps, run, axis) for run in values.T])
    return source.frame({"fitness": values[-1], "history": histories}, **stated)


def _fields_in_name(source: Source) -> dict[str, Any]:
    """The algorithm, problem and dimension of a file that is named by CEC's rules."""
    found = re.fullmatch(_CEC_NAME, source.path.stem)
    return {"algorithm": found[1], "problem": f"F{found[2]}", "dim": int(found[3])} if found else {}


def read(source: Source) -> pd.DataFrame:
    """The runs in a matrix, none of which may get worse."""
    return _runs(source, _load(source), _fields_in_name(source) | source.given)


def is_cec(source: Source) -> bool:
    """Whether a file has the name and the number of rows that a competition asks for, and no fields."""
    bare = source.fields.keys() <= {"evaluations", "step"} and not source.layout.maximize
    return bare and len(source.head) in _EDITIONS and bool(_fields_in_name(source))


def read_cec(source: Source) -> pd.DataFrame:
    """The runs in a competition's file."""
    year = _EDITIONS[len(source.head)]
    steps, values, axis = _load(source)
    measure = source.layout.values or "error"
    source.note(f"read by the rules of CEC {year}, as {measure} values")
    stated = _fields_in_name(source)
    stated.update(measure=measure, suite=f"cec{year}", run=np.arange(values.shape[1]) + 1)
    if year == 2022:
        if (values[-1] % 1 > 0).any():
            raise source.fault("the last row should hold evaluations, but is not whole numbers")
        # Some entrants wrote the number of the checkpoint instead.
        if values[-1].max() > 17:
            stated["evaluations"] = values[-1]
    if measure == "error":
        stated["standard"] = True
        values = np.where(abs(values) <= SOLVED, 0.0, values)
    if axis != "evaluations" and (official := _checkpoints(year, stated["dim"])) is not None:
        steps = official
        axis = "evaluations"
    # Real entries have a few slips.
    return _runs(source, History(steps[:16], values[:16], axis), stated, slips=0.1)


def _checkpoints(year: int, dim: int) -> np.ndarray | None:
    """The evaluations at which the rules ask for a row, if they have this dimension."""
    if year == 2017:
        return np.r_[1, 2, 3, 5, 10:101:10] * 100 * dim
    budget = _BUDGETS[year].get(dim)
    # The nudge keeps 10⁻³ of the budget from falling just short of a whole number.
    return np.floor(dim ** (np.arange(16) / 5 - 3) * budget + 1e-6) if budget else None
