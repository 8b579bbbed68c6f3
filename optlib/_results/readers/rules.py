"""The rules by which rows that read well are yet not separate runs. docs/results.md states each."""

from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.columns import ANY_FIELD, COUNTER, INSTANCE, SETTING, STATISTIC, SUMMARY, named
from optlib._results.layout import CELL
from optlib._results.runs import costs_of, groups_of, refuse
from optlib._results.source import Source
from optlib._results.text import NoRuns

AS_THEY_STAND = "; if the rows are runs as they stand, give --layout runs"
_MEASURE = "(indicator|measure|metric|stat(istic)?|variable|quantity|criterion)(name|type)?"


def changes(values: Any, groups: np.ndarray) -> np.ndarray:
    """From the row before in the same group; NaN for a group's first."""
    return pd.Series(values).groupby(groups).diff().to_numpy()


def _refuse_varying(source: Source, j: int, groups: np.ndarray, cause: str) -> None:
    source.refuse(j, abs(changes(source.texts(j).codes, groups)) > 0, cause)


def refuse_measures(source: Source, groups: np.ndarray) -> None:
    """Refuse errors, times and the like in one column."""
    for j in filterfalse(source.is_numeric, source.unread()):
        name = source.header[j]
        words = source.texts(j).categories[:20]
        if named([name], _MEASURE) or len(named(words, f"{ANY_FIELD}|{SUMMARY}")) > 1:
            best = words[min(named(words, ".*(error|fitness|best|cost|value)"), default=0)]
            cause = f"is another measure, and no run; choose one, as in --where {name or j + 1}={best}"
            _refuse_varying(source, j, groups, cause)


def are_steps(source: Source, rows: pd.DataFrame, groups: np.ndarray) -> bool:
    """Whether the rows look like the steps of runs. Rows with a run number or seed each never do."""
    for name in source.columns.keys() & {"run", "seed"}:
        if not rows.duplicated([*CELL, name]).any():
            return False
        groups = groups_of(rows, "run", "seed")
    losses = changes(costs_of(rows), groups)
    if (losses < 0).sum() > 1.5 * (losses > 0).sum() + 7:
        return True
    counters = named(source.header, COUNTER)
    for j in {*counters, *filter(source.is_numeric, source.unread())}.difference(
        named(source.header, INSTANCE)
    ):
        steps = pd.to_numeric(source.cells[j].to_numpy(), errors="coerce")
        strides = changes(steps, groups)
        rises = strides > 0
        if rises.sum() < max(2, (strides <= 0).sum()):
            continue
        improving = losses[rises].max() <= 0 > losses[rises].min()
        start_alike = np.ptp(steps[~rises]) == 0
        # A log may hold each step's own value, and not the best so far.
        if j in counters and (improving or (start_alike and rises.sum() > 3)):
            return True
        if improving and start_alike and (strides < 0).any():
            return True
    return False


def refuse_statistics(source: Source, rows: pd.DataFrame, groups: np.ndarray) -> None:
    """Refuse the runs' mean at the foot of a table, below an empty row.

    Without that gap it may be chance, so it is only noted, and only if the deviation is there too.
    """
    last = rows[groups == groups[-1]]
    for count in range(max(2, len(last) - 6), len(last)):
        runs = last.fitness[:count].to_numpy()
        foot = last[count:]
        with np.errstate(all="ignore"):
            statistics = runs.mean(), runs.std(), runs.std(ddof=1)
            equal = abs(np.subtract.outer(statistics, foot.fitness.to_numpy())) < 0.02 * statistics[2]
        line = foot.line.iloc[0]
        if line - 1 not in source.cells.index and line > last.line.iloc[count - 1]:
            refuse(
                foot, equal[0], "{fitness:g} is the mean of the runs above; delete it, or the gap before it"
            )
        if count > 2 and equal[0].any() and equal[1:].any():
            source.note("what follows the runs equals their mean and deviation, yet counts as runs")


def require_runs(source: Source, rows: pd.DataFrame, for_steps: str, otherwise: str = "") -> None:
    """Apply every rule, with these remedies."""
    groups = groups_of(rows)
    refuse_measures(source, groups)
    unread = list(source.unread().values())
    numbered = "run" in source.columns
    if are_steps(source, rows, groups) or (
        not numbered and named(unread, "iter(ation)?|gen(eration)?|epoch")
    ):
        raise source.fault(f"the rows look like steps of one run or several; {for_steps}{otherwise}")
    for j in source.unread().keys() & named(source.header, SETTING):
        cause = "varies under one name; put the setting into the name, or choose one with --where"
        _refuse_varying(source, j, groups, cause + otherwise)
    if numbered:
        return
    refuse_statistics(source, rows, groups)
    for i in named(unread, STATISTIC):
        raise source.fault(f"with {unread[i]!r}, the rows may be a summary of runs{otherwise}", NoRuns)
    if "seed" in source.columns:
        # One seed for all the runs is only a careless record, if their results differ.
        results = rows.fitness.groupby([groups, rows.seed])
        twins = (results.transform("nunique") == 1) & (results.cumcount() > 0) & (rows.seed >= 0)
        refuse(rows, twins, f"the seed and fitness of a row above are repeated{otherwise}")
