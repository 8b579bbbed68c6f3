"""The usual tables of a comparison, as data frames that `Chapter.table` shows and prints."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from optlib.analysis._results import Results
from optlib.analysis._significance import ALPHA
from optlib.problems import _catalog

NOT_RUN = "not run"
#: Good designs agree in their first six digits.
DESIGN_DIGITS = 7
#: How the columns of these tables are printed, and their headings in Markdown.
FORMATS: dict[Any, Any] = {
    "Std": 3, "Time": 3, "t_value": 3, "p_t": "p", "p_rank": "p", "p_holm": "p", "effect": ".2f",
    "Success": ".0%", "Evals": ",.0f",
}  # fmt: skip
HEADINGS = {
    "dim": "$n$", "t_value": "$t$", "p_t": "$p$", "significant": f"$p \\lt {ALPHA}$", "p_rank": "$p$",
    "p_holm": r"$p_\mathrm{Holm}$", "effect": "$A$",
}  # fmt: skip
#: The settings of DE that only one mutation uses.
_USED_BY = {"lam": "rand-to-best", "gamma": "blend-to-best"}
#: What the papers call the settings whose names a reader would not know.
_NAMES = {
    "lam": "λ", "gamma": "γ", "sigma": "σ", "tau_F": "τ for F", "tau_CR": "τ for CR",
    "final": "final population", "memory": "memory size",
}  # fmt: skip
_DEFINING = ("bounds", "shift", "rotate", "args", "constraints", "integers", "tolerance")
_BUDGETS = {"generations": "generations", "max_evals": "evaluations"}


def formatted(table: pd.DataFrame, **formats: Any) -> pd.DataFrame:
    """The table, carrying how its columns are printed and headed."""
    table.attrs.update(formats=FORMATS | formats, headings=HEADINGS, not_values=("Time", "t_value"))
    return table


def dimension_heading(dim: int, dims: Iterable[int], alone: str) -> str:
    """Dimension 0 stands for one that is not stated, or is each problem's own."""
    return f"n = {dim}" if dim else "other n" if any(dims) else alone


def average_table(results: Results, dim: int, algorithms: Sequence[str] | None = None) -> pd.DataFrame:
    """Tabulate the average and deviation of the final values.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.
    algorithms : sequence of str, optional
        Those to show; by default, all that ran.

    Returns
    -------
    pandas.DataFrame
        A row per problem; for each algorithm Avg, Std and, if it is known, the mean Time of a run in ms.

    Examples
    --------
    >>> import pandas as pd
    >>> from optlib import analysis
    >>> runs = {"algorithm": ["A"] * 6 + ["B"] * 6, "fitness": [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]}
    >>> pd.DataFrame(runs).assign(problem="f", dim=2).to_csv("runs.csv", index=False)
    >>> results = analysis.read("runs.csv")
    >>> analysis.average_table(results, 2)["A", "Avg"].tolist()
    [3.5]
    """
    timed = {"Time": "time_ms"} if results.runs.time_ms.count() else {}
    return _by_problem(results, dim, algorithms, {"Avg": "mean", "Std": "std", **timed})


def success_table(results: Results, dim: int) -> pd.DataFrame:
    """Tabulate how often the runs reach the minimum, and at what cost.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.

    Returns
    -------
    pandas.DataFrame
        A row per problem; for each algorithm the share of Success, and the mean Evals of all runs.
    """
    return _by_problem(results, dim, None, {"Success": "share", "Evals": "evaluations"})


def summary_table(results: Results, dim: int, column: str = "median") -> pd.DataFrame:
    """Tabulate one statistic of the final values.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.
    column : str
        A column of `Results.summary`, such as "mean", "best" or "evaluations".

    Returns
    -------
    pandas.DataFrame
        A row per algorithm and a column per problem.
    """
    table = _by_problem(results, dim, None, {column: column}).droplevel(1, axis=1)
    return table.T.rename_axis(index="Algorithm", columns=None)


def winner_table(results: Results, by: str = "mean") -> pd.DataFrame:
    """Name the best algorithm in each case.

    Parameters
    ----------
    results : Results
        The runs.
    by : {"mean", "median"}
        What decides.

    Returns
    -------
    pandas.DataFrame
        A row per problem and a column per dimension.
    """

    def named(problem: str, dim: int) -> str:
        ran = len(results.ran(problem, dim))
        best = results.best(problem, dim, by)
        if ran < 2:
            return "only one ran" if ran else NOT_RUN
        if best == results.algorithms:
            return "all tie"
        if len(best) > 3:
            return f"{best[0]} and {len(best) - 1} others"
        return ", ".join(best) or "none"

    columns = {
        dimension_heading(dim, results.dims, "Best"): [named(p, dim) for p in results.problems]
        for dim in results.dims
    }
    return pd.DataFrame(columns, pd.Index(results.titles, name="Problem"))


def algorithm_table(results: Results) -> pd.DataFrame:
    """Tabulate the algorithms' stored settings.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per algorithm, with its population and the settings that its name does not give. Those that
        all of several algorithms share are left out, and stand as text in `attrs["shared"]`. Another
        library's algorithm has that Library and its version.
    """
    setups = {label: results.setup("algorithms", label) for label in results.having()}
    settings = {}
    for label, setup in setups.items():
        used = used_settings(setup["name"], setup.get("settings", {}))
        used["population"] = _population(results, label) or used.get("population")
        # Another library's settings keep the names that its manual has.
        if "library" not in setup:
            used = {_NAMES.get(key, key.replace("_", " ")): value for key, value in used.items()}
        settings[label] = [written({key: value}) for key, value in used.items()]
    lists = list(settings.values())
    shared = [each for each in lists[0] if all(each in others for others in lists)] if lists[1:] else []
    rows = {}
    for label, setup in setups.items():
        own = [each for each in settings[label] if each not in shared]
        # A function or class of the user's is known to a reader by its label.
        if setup["name"] != label and "source" not in setup:
            own.insert(0, setup["name"])
        rows[label] = {"Settings": ", ".join(filter(None, own + setup.get("setup", [])))}
        if "library" in setup:
            rows[label]["Settings"] += "; otherwise the library's defaults"
            rows[label]["Library"] = f"{setup['library']} {setup['version']}"
    table = pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis("Algorithm")
    table.attrs["shared"] = ", ".join(filter(None, shared))
    return table


def _population(results: Results, label: str) -> str:
    """The default population of many algorithms grows with the dimension, also on the engineering designs."""
    records = results.files(label, kind="algorithms").values()
    sizes = {record["dim"]: record["algorithms"][label].get("population") for record in records}
    sizes = {dim: size for dim, size in sorted(sizes.items()) if size}
    if len(set(sizes.values())) < 2:
        return str(max(sizes.values(), default=""))
    per_variable = {size / dim for dim, size in sizes.items()}
    if len(per_variable) == 1:
        return f"{per_variable.pop():g}n"
    return f"{'/'.join(map(str, sizes.values()))} for n = {'/'.join(map(str, sizes))}"


def used_settings(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, without those of DE that its name gives or its mutation ignores."""
    hidden = [key for key, user in _USED_BY.items() if settings.get("mutation", user) != user]
    if name.count("/") == 3:
        hidden += ["mutation", "differences", "crossover"]
    return {key: value for key, value in settings.items() if key not in hidden}


def problem_table(results: Results) -> pd.DataFrame:
    """Tabulate the problems' stored definitions, budgets and minima.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per problem. Values that vary with the dimension are separated by semicolons. A star marks a
        minimum that is only the best value known.
    """
    rows = []
    titles = []
    for problem in results.problems:
        dims = [dim for dim in results.dims if results.ran(problem, dim) and results.files(problem, dim)]
        if dims:
            columns = zip(*(_described(results, problem, dim) for dim in dims), strict=True)
            rows.append(["; ".join(column) if len(set(column)) > 1 else column[0] for column in columns])
            titles.append(results.title(problem))
    return pd.DataFrame(rows, pd.Index(titles, name="Problem"), ["Definition", "Budget", "Minimum"])


def _described(results: Results, problem: str, dim: int) -> tuple[str, str, str]:
    """A problem's definition, budget and minimum."""
    setup = results.setup("problems", problem, dim)
    shown = {"function": setup["name"]} if setup["name"] != problem else {}
    if setup.get("own_dim"):
        shown["variables"] = setup.get("variables") or next(iter(results.files(problem).values()))["dim"]
    for key in filter(setup.__contains__, ("tolerance",) if "form" in setup else _DEFINING):
        shown[key] = "as in the study file" if len(str(setup[key])) > 80 else setup[key]
    definition = ". ".join(filter(None, [written(shown), setup.get("form")]))
    budgets = (f"{setup[key]:,}\N{NO-BREAK SPACE}{unit}" for key, unit in _BUDGETS.items() if key in setup)
    minimum = "–"
    if (least := results.minimum(problem, dim)) is not None:
        minimum = written(float(f"{least:.7g}"))
        function = _catalog.find(setup["name"])
        if "form" in setup or (function and not function.certified):
            minimum += "*"
    return definition, next(budgets, "the default"), minimum


def written(value: Any) -> str:
    """Settings as a study file would have them."""
    if isinstance(value, dict):
        given = {key: each for key, each in value.items() if each is not None}
        return ", ".join(f"{key}\N{NO-BREAK SPACE}{written(each)}" for key, each in given.items())
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return "π" if value == math.pi else re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.10g}").replace("-", "−")


def _by_problem(
    results: Results, dim: int, algorithms: Sequence[str] | None, columns: dict[str, str]
) -> pd.DataFrame:
    problems = results.problems_in(dim)
    names = algorithms or results.subset(dims=[dim]).algorithms

    def cells(row: Any) -> list[Any]:
        if row is None:
            return [NOT_RUN] + [""] * (len(columns) - 1)
        return [row.solved / row.runs if key == "share" else getattr(row, key) for key in columns.values()]

    rows = [[cell for name in names for cell in cells(results.row(name, p, dim))] for p in problems]
    index = pd.Index(map(results.title, problems), name="Problem")
    return formatted(pd.DataFrame(rows, index, pd.MultiIndex.from_product([names, list(columns)])))
