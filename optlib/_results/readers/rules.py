"""The rules by which rows that read well are yet not separate runs. docs/results.md states each."""

import numpy as np
import pandas as pd

from optlib._results.columns import ANY_FIELD, COUNTER, INSTANCE, SETTING, STATISTIC, SUMMARY, named
from optlib._results.source import Source, costs_of, groups_of, refuse, repeats
from optlib._results.tables import Table
from optlib._results.text import NoRuns

AS_THEY_STAND = "; if the rows are runs as they stand, give --layout runs"
_MEASURE = "(indicator|measure|metric|stat(istic)?|variable|quantity|criterion)(name|type)?"


def _changes(values: np.ndarray | pd.Series, groups: np.ndarray) -> np.ndarray:
    """From the row before in the same group; NaN for a group's first."""
    return pd.Series(values).groupby(groups).diff().to_numpy()


def refuse_measures(table: Table, columns: dict[str, int], groups: np.ndarray) -> None:
    """Refuse errors, times and the like in one column."""
    for j in set(table.cells.select_dtypes(exclude="number")).difference(columns.values()):
        texts = table.texts(j)
        words = texts.categories[:20]
        if named([table.header[j]], _MEASURE) or len(named(words, f"{ANY_FIELD}|{SUMMARY}")) > 1:
            best = words[min(named(words, ".*(error|fitness|best|cost|value)"), default=0)]
            cause = (
                f"is another measure, and no run; choose one, as in --where {table.header[j] or j + 1}={best}"
            )
            table.refuse(j, abs(_changes(texts.codes, groups)) > 0, cause)


def are_steps(table: Table, columns: dict[str, int], rows: pd.DataFrame, groups: np.ndarray) -> bool:
    """Whether the rows look like the steps of runs. Rows with a run number or seed each never do."""
    for name in sorted(columns.keys() & {"run", "seed"}):
        if not repeats(groups, rows[name]).any():
            return False
        groups = rows.groupby([groups, name]).ngroup().to_numpy()
    losses = _changes(costs_of(rows), groups)
    if (losses < 0).sum() > 1.5 * (losses > 0).sum() + 7:
        return True
    counters = named(table.header, COUNTER)
    for j in set(table.cells.select_dtypes("number")) - {
        *columns.values(),
        *named(table.header, INSTANCE),
    } | {*counters}:
        steps = pd.to_numeric(table.cells[j].to_numpy(), errors="coerce")
        changes = _changes(steps, groups)
        rises = changes > 0
        if rises.sum() < max(2, (changes <= 0).sum()):
            continue
        improving = losses[rises].max() <= 0 > losses[rises].min()
        start_alike = np.ptp(steps[~rises]) == 0
        # A log may hold each step's own value, and not the best so far.
        if j in counters and (improving or (start_alike and rises.sum() > 3)):
            return True
        if improving and start_alike and (changes < 0).any():
            return True
    return False


def refuse_statistics(source: Source, table: Table, rows: pd.DataFrame, groups: np.ndarray) -> None:
    """Refuse the runs' mean at the foot of a table, below an empty row.

    Without that gap it may be chance, so it is only noted, and only if the deviation is there too.
    """
    last = rows[groups == groups[-1]]
    for count in range(max(2, len(last) - 6), len(last)):
        runs = last.fitness.iloc[:count]
        rest = last.iloc[count:]
        with np.errstate(all="ignore"):
            mean, *spreads = (
                abs(rest.fitness - x) < 0.02 * runs.std() for x in (runs.mean(), runs.std(), runs.std(ddof=0))
            )
        line = rest.line.iloc[0]
        if line > last.line.iloc[count - 1] and line - 1 not in table.lines:
            refuse(rest, mean, "{fitness:g} is the mean of the runs above; delete it, or the gap before it")
        if mean.any() and np.any(spreads) and count > 2:
            source.note("what follows the runs equals their mean and deviation, yet counts as runs")


def require_runs(
    source: Source,
    table: Table,
    columns: dict[str, int],
    rows: pd.DataFrame,
    for_steps: str = "give --layout log",
    otherwise: str = AS_THEY_STAND,
) -> None:
    """Apply every rule, with these remedies."""
    groups = groups_of(rows)
    refuse_measures(table, columns, groups)
    unread = [name for j, name in enumerate(table.header) if j not in columns.values()]
    unnumbered = "run" not in columns
    if are_steps(table, columns, rows, groups) or (
        unnumbered and named(unread, "iter(ation)?|gen(eration)?|epoch")
    ):
        raise source.fault(f"the rows look like steps of one run or several; {for_steps}{otherwise}")
    for j in set(named(table.header, SETTING)).difference(columns.values()):
        cause = "varies under one name; put the setting into the name, or choose one with --where"
        table.refuse(j, abs(_changes(table.texts(j).codes, groups)) > 0, cause + otherwise)
    if not unnumbered:
        return
    refuse_statistics(source, table, rows, groups)
    for j in named(unread, STATISTIC):
        raise source.fault(f"with {unread[j]!r}, the rows may be a summary of runs" + otherwise, NoRuns)
    if "seed" in columns:
        # One seed for all the runs is only a careless record, if their results differ.
        results = rows.fitness.groupby([groups, rows.seed])
        twins = (results.transform("nunique") == 1) & (results.cumcount() > 0) & (rows.seed >= 0)
        refuse(rows, twins, "the seed and fitness of a row above are repeated" + otherwise)
