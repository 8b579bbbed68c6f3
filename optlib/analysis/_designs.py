"""Tables of the problems that have a dimension of their own, such as the engineering designs."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from optlib._results import formats
from optlib.analysis._results import Results, described
from optlib.analysis._tables import DESIGN_DIGITS, formatted

_COLUMNS = ["Best", "Median", "Mean", "Worst", "Std", "Feasible"]


def design_table(results: Results) -> pd.DataFrame:
    """Tabulate the runs on all problems that have a dimension of their own.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per problem and algorithm: Best, Median, Mean, Worst, Std, and the share of runs that are
        Feasible. The median counts an infeasible run as the worst; the other figures are those of the
        feasible runs.
    """
    rows = {}
    for problem, dim in _designs(results):
        for name in results.ran(problem, dim):
            values = results.samples[name, problem, dim].values
            feasible = values[~np.isnan(values)]
            figures = described(feasible if len(feasible) else values, results.sign(problem, dim))
            figures.update(
                median=results.row(name, problem, dim).median, feasible=len(feasible) / len(values)
            )
            rows[results.title(problem), name] = [figures[column.lower()] for column in _COLUMNS]
    index = pd.MultiIndex.from_tuples(rows, names=["Problem", "Algorithm"])
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS)
    return formatted(table, Feasible=".0%", **dict.fromkeys(_COLUMNS[:4], DESIGN_DIGITS))


def best_designs(results: Results) -> pd.DataFrame:
    """Tabulate the best point found on each problem that has a dimension of its own.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A column per problem: the Algorithm, the Value, the variables x1, x2, … and the constraints g1, g2, …,
        which are met at 0 or below. A problem is left out if no run was feasible, or the point is not stored.
    """
    columns = {}
    for problem, dim in _designs(results):
        runs = results.subset(problems=[problem]).runs.dropna(subset="fitness")
        best = runs.sort_values("fitness", ascending=results.sign(problem, dim) > 0, kind="stable")
        for run, path in itertools.product(best.head(1).itertuples(), results.files(problem)):
            key: Any = *results.stored_labels(path, run.algorithm, problem), run.run
            if stored := formats.read_points(path).get(key):
                columns[results.title(problem)] = _column(run, *stored)
    # The variables come before the constraints, however many each problem has.
    rows = sorted(pd.DataFrame(columns, dtype=object).index, key=lambda row: "xg".find(row[0]))
    table = pd.DataFrame(columns, rows, dtype=object)
    table.attrs.update(
        formats=dict.fromkeys(table, DESIGN_DIGITS),
        row_formats={key: 3 for key in rows if key[0] == "g"},
        headings={key: f"${key[0]}_{{{key[1:]}}}$" for key in rows[2:]},
    )
    return table


def _column(run: Any, x: Any, constraints: list[float]) -> dict[str, Any]:
    column = {"Algorithm": run.algorithm, "Value": run.fitness}
    for i, value in enumerate(x.values() if isinstance(x, dict) else x, 1):
        is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e7
        column[f"x{i}"] = int(value) if is_whole else value
    return column | {f"g{i}": g for i, g in enumerate(constraints, 1)}


def _designs(results: Results) -> list[tuple[str, int]]:
    cells = {cell[0]: cell for cell in results.cells if results.setup("problems", *cell).get("own_dim")}
    return [cells[problem] for problem in results.problems if problem in cells]
