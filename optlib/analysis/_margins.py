"""By how much one algorithm outscores another, and how far that would carry over to other functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from optlib.analysis._competition import as_errors, score, suite_functions
from optlib.analysis._pairwise import compare
from optlib.analysis._results import Results
from optlib.analysis._significance import ALPHA


def score_margins(contests: Mapping[Any, tuple[Results, str, str]]) -> pd.DataFrame:
    """Tabulate one algorithm's lead over another in the score, with intervals over the functions.

    A run's score is the per cent of `optlib.problems.TARGETS` that its error reaches. The interval treats
    the functions as a sample, so unlike one over runs it does not vanish when there are many runs.

    Parameters
    ----------
    contests : mapping
        By the row's label: `Results` and two of their algorithms. Each problem must have one dimension, and a
        known minimum.

    Returns
    -------
    pandas.DataFrame
        A row per contest and a last one, "Mean", for all. Margin is the first's mean score less the second's,
        Interval the half-width of its 95% interval, and Median the median function's margin. Wins, Ties and
        Losses count functions by the two-sided rank-sum test of the errors at 5%, uncorrected. In the last
        row these are totals, and a function that is in several contests counts once for the interval.
    """
    cases = pd.DataFrame(
        [row for k, contest in enumerate(contests.values()) for row in _cases(k, *contest)],
        columns=["contest", "suite", "function", "margin", "verdict"],
    )
    rows = [_summary(part) for _, part in cases.groupby("contest")]
    table = pd.DataFrame([*rows, _summary(cases)], [*contests, "Mean"])
    table.attrs["formats"] = {"Margin": "+.1f", "Interval": ".1f", "Median": "+.1f"}
    return table


def _cases(contest: int, results: Results, first: str, second: str) -> list[tuple[Any, ...]]:
    if len(results.cells) != len(results.problems):
        raise ValueError(f"a contest takes each problem in one dimension, got {results.dims}")
    for name in (first, second):
        if missing := set(results.problems) - set(results.subset([name]).problems):
            raise ValueError(f"{name} has no runs on {min(missing)}")
    results = results.subset([first, second])
    suites = {label: member.suite.name for label, member in suite_functions(results).items()}
    rows = []
    for test in compare(as_errors(results, results.cells), first, second, paired=False, corrected=False):
        margin = score(results, first, *test.cell) - score(results, second, *test.cell)
        rows.append((contest, suites.get(test.problem, ""), test.problem, margin, test.by_ranks))
    return rows


def _summary(cases: pd.DataFrame) -> dict[str, float]:
    """Each contest weighs the same. The suites are independent strata, and their functions the units."""
    weight = 1 / cases.groupby("contest").margin.transform("size") / cases.contest.nunique()
    shares = (weight * cases.margin).groupby([cases.suite, cases.function]).sum().groupby("suite")
    variances = shares.var() * shares.size()
    variance = variances.sum(skipna=False)
    # Welch and Satterthwaite's degrees of freedom.
    freedom = variance**2 / (variances**2 / (shares.size() - 1)).sum() if variance > 0 else 1
    return {
        "Margin": shares.sum().sum(),
        "Interval": stats.t.ppf(1 - ALPHA / 2, freedom) * np.sqrt(variance),
        "Median": cases.margin.median(),
        "Wins": (cases.verdict == "win").sum(),
        "Ties": cases.verdict.isin(["draw", "untested"]).sum(),
        "Losses": (cases.verdict == "loss").sum(),
    }
