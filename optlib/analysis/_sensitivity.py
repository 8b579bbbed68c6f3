"""What an algorithm's settings do, from a study's grid; and what the algorithm itself costs."""

from typing import Any

import pandas as pd

from optlib import _checks
from optlib.analysis._pairwise import compare, scoreboard
from optlib.analysis._ranking import rank
from optlib.analysis._results import Results
from optlib.analysis._tables import dimension_heading, formatted, written


def sensitivity_table(results: Results, grid: str | None = None) -> pd.DataFrame:
    """Tabulate the mean rank of a grid's cells by each setting's value.

    The cells are ranked among themselves, by their medians in each case.

    Parameters
    ----------
    results : Results
        The runs.
    grid : str, optional
        One of `results.grids`; by default, the first.

    Returns
    -------
    pandas.DataFrame
        A row for each value of each setting, and a column per dimension.
    """
    cells = _cells(results, _named(results, grid))
    ranks = rank(results.subset(cells)).ranks
    dims = ranks.index.unique("dim")
    parts = {dimension_heading(dim, dims, "Mean rank"): its for dim, its in ranks.groupby(level="dim")}
    if len(parts) != 1:
        parts["All"] = ranks
    rows: dict[tuple[str, str], list[str]] = {}
    for setting in next(iter(cells.values())):
        for name, values in cells.items():
            rows.setdefault((setting, written(values[setting])), []).append(name)
    means = [[part[names].mean(axis=None) for part in parts.values()] for names in rows.values()]
    table = pd.DataFrame(means, pd.MultiIndex.from_tuples(rows, names=["Setting", "Value"]), list(parts))
    return formatted(table, **dict.fromkeys(parts, ".2f"))


def ablation_table(results: Results, grid: str | None = None, test: str = "rank") -> pd.DataFrame:
    """Compare a grid's full variant with each cell that changes one of its settings.

    The full variant is the study's `subject`, if that is a cell of the grid or the same algorithm in an entry
    of its own. Otherwise it is such an entry, or else the cell with the first value of each setting.

    Parameters
    ----------
    results : Results
        The runs.
    grid : str, optional
        One of `results.grids`; by default, the first.
    test : {"rank", "t"}
        Which test gives the verdicts: the rank test with Holm's correction, or the t-test.

    Returns
    -------
    pandas.DataFrame
        A row per change: its mean rank among these, and in each dimension the full variant's wins / draws /
        losses against it.
    """
    grid = _named(results, grid)
    full = results.full_variant(grid)
    cells = _cells(results, grid)
    own = cells.get(full) or results.settings(full)
    changes = {}
    for setting in sorted(own):
        for name, values in cells.items():
            if [key for key in values if values[key] != own.get(key)] == [setting]:
                changes[f"{setting} = {written(values[setting])}"] = name
    mean = rank(results.subset([full, *changes.values()])).mean
    table = pd.Series({"none": full} | changes).map(mean).to_frame("Mean rank")
    scores = scoreboard({change: compare(results, full, name, test) for change, name in changes.items()})
    return formatted(table.join(scores).rename_axis("Change"), **{"Mean rank": ".2f"})


def complexity_table(results: Results) -> pd.DataFrame:
    """Tabulate the competitions' T0, T1 and T2, which a study times with `complexity = true`.

    T0 is a fixed loop of arithmetic, and T1 is 200,000 evaluations. T2 is T1 plus the time that a run of so
    many spends outside the function. Every algorithm, compiled or not, calls the same Python function.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per dimension and algorithm, in seconds. It is empty if nothing was timed.
    """
    rows = {}
    for record in sorted(results.records.values(), key=lambda record: record["dim"]):
        times = record.get("complexity", {"T2": {}})
        for name in filter(times["T2"].__contains__, results.algorithms):
            t2 = times["T2"][name]
            rows[record["dim"], name] = times["T0"], times["T1"], t2, (t2 - times["T1"]) / times["T0"]
    index = pd.MultiIndex.from_tuples(rows, names=["dim", "Algorithm"])
    table = pd.DataFrame(list(rows.values()), index, ["T0", "T1", "T2", "(T2 − T1) / T0"])
    return formatted(table, **dict.fromkeys(table, "#.3g"))


def _named(results: Results, grid: str | None) -> str:
    if not results.grids:
        raise ValueError("these results hold no grid; a study makes one where a setting has a list of values")
    if grid is not None and grid not in results.grids:
        raise _checks.unknown("grid", grid, list(results.grids))
    return grid or next(iter(results.grids))


def _cells(results: Results, grid: str) -> dict[str, dict[str, Any]]:
    return {name: results.setup("algorithms", name)["grid"] for name in results.grids[grid]}
