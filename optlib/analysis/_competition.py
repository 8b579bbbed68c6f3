"""Results on the standard suites, by the competitions' rules."""

import dataclasses
import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optlib._results.layout import CELL
from optlib.analysis import _curves, _plots
from optlib.analysis._instances import results_by
from optlib.analysis._pairwise import compare
from optlib.analysis._ranking import Ranking
from optlib.analysis._results import Results
from optlib.analysis._style import plain, styles_of
from optlib.problems import _suites
from optlib.problems._suites import SOLVED, TARGETS, Member, Suite

#: The sign that papers print for each verdict.
_SIGNS = {"win": "+", "draw": "=", "loss": "−", "untested": ""}


class _NoCurve(ValueError):
    """A run's curve is not stored."""


def suite_functions(results: Results) -> dict[str, Member]:
    """The problems that optlib ran as functions of a standard suite.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    dict
        By label, each one's `suite`, `number`, `instance`, `kind` and `title`.
    """
    names = {label: results.setup("problems", label).get("name", "") for label in results.problems}
    return {label: member for label, name in names.items() if (member := _suites.member(name))}


def by_suite(results: Results) -> dict[tuple[Suite, int], Results]:
    """Split results by suite and dimension.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    dict
        The `Results` of each pair of a suite and a dimension. A suite has a `name` and a `title`.
    """
    members = suite_functions(results)
    parts = results_by(results, {label: member.suite for label, member in members.items()})
    return {(suite, dim): part.subset(dims=[dim]) for suite, part in parts.items() for dim in part.dims}


def departures(results: Results) -> list[str]:
    """How the results of one suite and dimension differ from its protocol, in phrases."""
    (((suite, dim), part),) = by_suite(results).items()
    budgets = {part.budget(*cell) for cell in part.cells}
    numbers = part.runs.problem.map({label: member.number for label, member in suite_functions(part).items()})
    runs = set(part.runs.groupby([numbers, "algorithm"]).size())
    setups = [part.setup("problems", *cell) for cell in part.cells]
    tolerance = max(setup.get("tolerance", 0) for setup in setups)
    found = []
    if numbers.nunique() < len(suite.members):
        found.append(f"{numbers.nunique()} of the {len(suite.members)} functions")
    if runs != {suite.runs}:
        found.append(f"{_span(runs)} {'run' if runs == {1} else 'runs'} instead of {suite.runs}")
    if any("generations" in setup for setup in setups):
        found.append("a budget in generations instead of evaluations")
    elif budgets != {suite.budget(dim)} and not suite.has_instances:
        found.append(f"{_span(budgets)} evaluations instead of {suite.budget(dim):,}")
    if tolerance > SOLVED:
        found.append(f"runs that end at an error of {tolerance:g} instead of 1e-8")
    return found


def _span(counts: set[int]) -> str:
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def protocol_table(parts: dict[Any, Results]) -> pd.DataFrame:
    """Tabulate what was run, and where it departs from the competition's protocol.

    Parameters
    ----------
    parts : dict
        By the row's label, `Results` of one suite and dimension.

    Returns
    -------
    pandas.DataFrame
        A row for each part.
    """
    rows = {}
    for key, part in parts.items():
        rows[key] = {
            "Problems": len(part.problems),
            "Runs": part.usual_runs,
            "Evaluations": _span({part.budget(*cell) for cell in part.cells}),
            "Departures from the protocol": "; ".join(departures(part)) or "none",
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def errors(results: Results, share: float | None = None, keep_others: bool = False) -> Results:
    """The runs on the suites, with their errors, f − f*, as values.

    An error below 1e-8 is 0. Errors keep ten digits, so that rounding in the function decides no test between
    runs that end in one local minimum.

    Parameters
    ----------
    results : Results
        The runs.
    share : float, optional
        Take the errors at this share of the budget, which must be one of CEC's checkpoints.
    keep_others : bool
        Keep the runs on other problems too, with their own values.

    Returns
    -------
    Results
        The errors.
    """
    on_suites = results.subset(problems=suite_functions(results))
    return as_errors(results if keep_others else on_suites, on_suites.cells, share)


def as_errors(results: Results, cases: list[tuple[str, int]], share: float | None = None) -> Results:
    """The same runs, with errors of ten digits as their values in these cases."""

    def convert(values: pd.Series) -> Any:
        algorithm, problem, dim = values.name
        if (problem, dim) not in cases:
            return values
        if share is None:
            return _rounded(final_errors(results, algorithm, problem, dim))
        checkpoints, table = checkpoint_errors(results, algorithm, problem, dim)
        wanted = round(share * results.budget(problem, dim))
        if wanted not in checkpoints:
            raise ValueError(f"{problem} has no checkpoint at {share:g} of its budget")
        return _rounded(table[checkpoints.index(wanted)])

    runs = results.runs.reset_index(drop=True)
    runs["fitness"] = runs.sort_values("run").groupby(CELL).fitness.transform(convert)
    return dataclasses.replace(results, runs=runs, errors=[*dict.fromkeys(results.errors + cases)])


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.10g}") for value in values]


def final_errors(results: Results, algorithm: str, problem: str, dim: int) -> np.ndarray:
    """Each run's error, unrounded. By the competitions' rule it is 0 below 1e-8, in any study."""
    return results.error(results.samples[algorithm, problem, dim].values, problem, dim, SOLVED)


def score(results: Results, algorithm: str, problem: str, dim: int) -> float:
    """The per cent of the targets that the runs reach."""
    return 100 * (final_errors(results, algorithm, problem, dim)[:, None] <= TARGETS).mean()


def checkpoint_errors(
    results: Results, algorithm: str, problem: str, dim: int
) -> tuple[list[int], np.ndarray]:
    """The competition's checkpoints, and the errors there: a row for each, and a column per run."""
    excess = np.array(_series(results, _suites.CHECKPOINTS, algorithm, problem, dim)).T
    table = excess + (results.samples[algorithm, problem, dim].values - results.minimum(problem, dim))
    points = suite_functions(results)[problem].suite.checkpoints(dim, results.budget(problem, dim))
    return points, np.where(table <= SOLVED, 0.0, table)


def hits(results: Results, algorithm: str, problem: str, dim: int) -> np.ndarray:
    """The evaluation that first reached each of the 51 targets, or ∞: a row per run."""
    stored = _series(results, _suites.HITS, algorithm, problem, dim)
    return np.array([np.r_[run, np.full(len(TARGETS) - len(run), math.inf)] for run in stored])


def _series(results: Results, name: str, algorithm: str, problem: str, dim: int) -> list[np.ndarray]:
    stored = _curves.traces(results, name, algorithm, problem, dim)
    try:
        return [stored[run].values for run in results.samples[algorithm, problem, dim].runs]
    except KeyError as run:
        raise _NoCurve(
            f"run {run} of {algorithm} on {problem} has no stored curve; "
            "keep the folder curves beside the results, or run the study with curves = true and --fresh"
        ) from None


def target_scores(results: Results) -> pd.DataFrame:
    """The per cent of the 51 targets, from 1e2 down to 1e-8, that the runs reach.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per problem and dimension, and a column per algorithm.
    """
    results = results.subset(problems=suite_functions(results))
    if not results.cells:
        raise ValueError("these results hold no runs by optlib on a CEC suite or BBOB")
    return _by_case(results, [score(results, *cell) for cell in results.summary[CELL].to_numpy()])


def _by_case(results: Results, values: Any) -> pd.DataFrame:
    """A value for each row of the summary, laid out with a row per case and a column per algorithm."""
    table = results.summary.assign(value=values).pivot(index=CELL[1:], columns="algorithm", values="value")
    return table.loc[results.cells, results.algorithms].rename_axis(columns=None)


def reached(results: Results, algorithm: str, dim: int) -> _curves.Curve:
    """The share of runs and targets reached within so many evaluations, each problem weighing the same."""
    problems = [problem for problem in suite_functions(results) if algorithm in results.ran(problem, dim)]
    grid = np.unique(np.geomspace(1, max(results.budget(p, dim) for p in problems), 200).round())
    times = (np.sort(hits(results, algorithm, problem, dim), axis=None) for problem in problems)
    return _curves.Curve(grid, np.mean([t.searchsorted(grid, side="right") / len(t) for t in times], axis=0))


def plot_suite_targets(results: Results, dim: int, ax: Axes | None = None) -> Axes:
    """Plot the share of the 51 targets reached, against evaluations per variable.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax = _plots.axes(ax)
    results = results.subset(dims=[dim])
    end = max(results.budget(*cell) for cell in results.cells) / dim
    for name in results.algorithms:
        # An algorithm whose runs were read from another program's files has no hits stored.
        with suppress(_NoCurve):
            evaluations, shares = reached(results, name, dim)
            ax.plot(evaluations / dim, 100 * shares, label=plain(name), **styles_of(results)[name])
    ax.set(xscale="log", xlim=(min(10, end / 100), end), ylim=(0, None))
    ax.set(xlabel="evaluations / n", ylabel="targets reached, %")
    return ax


def rank_sum_signs(results: Results, first: str, dim: int, corrected: bool = False) -> pd.DataFrame:
    """Mark where an algorithm is significantly better (+) or worse (−) than each other, or neither (=).

    The test is the two-sided rank-sum test at 5%, as in the competitions' papers.

    Parameters
    ----------
    results : Results
        The runs.
    first : str
        The algorithm that the signs are about.
    dim : int
        The dimension.
    corrected : bool
        Apply Holm's correction over the problems.

    Returns
    -------
    pandas.DataFrame
        A row per problem and a column per opponent. A cell is empty where either did not run, or no outcome
        of so few runs is significant.
    """
    results = errors(results.subset(dims=[dim]))
    table = pd.DataFrame("", results.problems, [name for name in results.algorithms if name != first])
    for other in table:
        for test in compare(results, first, other, paired=False, corrected=corrected):
            table.loc[test.problem, other] = _SIGNS[test.by_ranks]
    return table


def count_signs(table: pd.DataFrame) -> pd.DataFrame:
    """Count on how many problems an algorithm is better, equal and worse.

    Parameters
    ----------
    table : pandas.DataFrame
        From `rank_sum_signs`.

    Returns
    -------
    pandas.DataFrame
        A row per opponent.
    """
    signs = {"Better": "+", "Equal": "=", "Worse": "−"}
    return pd.DataFrame({word: (table == sign).sum() for word, sign in signs.items()})


def mean_errors(results: Results) -> pd.DataFrame:
    """The mean errors on the suites, to ten digits.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    pandas.DataFrame
        A row per problem and dimension, and a column per algorithm. A NaN among the runs makes a mean
        infinite.
    """
    results = errors(results)
    return _by_case(results, _rounded(results.summary["mean"].fillna(math.inf)))


def rank_errors(results: Results) -> Ranking:
    """Rank the algorithms by mean error, as the competitions do.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    Ranking
        The ranks, on the problems that every algorithm ran.
    """
    return Ranking(mean_errors(results).dropna().rank(axis=1))


def by_class(results: Results) -> dict[str, Results]:
    """Split results on the suites by class of function.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    dict
        The `Results` of each class, such as "Hybrid".
    """
    return results_by(results, {label: m.kind.capitalize() for label, m in suite_functions(results).items()})


def class_means(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Average a table over all functions, and over each class of them.

    Parameters
    ----------
    results : Results
        The runs.
    table : pandas.DataFrame
        A row per problem and dimension, such as `Ranking.ranks`.

    Returns
    -------
    pandas.DataFrame
        A row per algorithm, a column All, and one for each class.
    """
    known = suite_functions(results)
    kinds = table.groupby([known[problem].kind.capitalize() for problem, _ in table.index], sort=False)
    return pd.concat([table.mean().rename("All"), kinds.mean().T], axis=1).rename_axis("Algorithm")


def numbered(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Give a table's rows the short names of papers, such as F11.

    Parameters
    ----------
    results : Results
        The runs.
    table : pandas.DataFrame
        A row per problem of one suite.

    Returns
    -------
    pandas.DataFrame
        The table. A problem that has a label of its own keeps it.
    """
    short = {
        label: member.title.removeprefix(f"{member.suite.title} ")
        for label, member in suite_functions(results).items()
        if label == member.name
    }
    return table.rename(index=short).rename_axis("Function")


def error_table(results: Results, dim: int) -> pd.DataFrame:
    """Tabulate the mean and deviation of the errors on the suites.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.

    Returns
    -------
    pandas.DataFrame
        A row per problem; for each algorithm, Mean and Std.
    """
    results = errors(results.subset(dims=[dim]))
    columns = {"Mean": mean_errors(results), "Std": _by_case(results, results.summary["std"])}
    return pd.concat(columns, axis=1).swaplevel(axis=1)[results.algorithms].droplevel("dim")
