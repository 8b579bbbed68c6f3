"""Friedman ranks over problems, and Nemenyi's critical difference (Demšar 2006)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from optlib.analysis._results import Results, median
from optlib.analysis._significance import ALPHA
from optlib.analysis._ties import merge_ties


@dataclass(frozen=True, eq=False)
class Ranking:
    """The ranks of algorithms over many problems, with Friedman's and Nemenyi's tests.

    Parameters
    ----------
    ranks : pandas.DataFrame
        A row per problem and dimension and a column per algorithm; 1 is best, and ties share.

    Attributes
    ----------
    mean : dict
        Each algorithm's mean rank, best first.
    order, leaders : list of str
        The algorithms, best first; and those that share the first place.
    blocks : int
        The number of cases.
    p : float or None
        Friedman's test that all rank alike; None with under three algorithms or two cases.
    critical_difference : float
        The least gap in mean rank that Nemenyi's test finds significant.
    """

    ranks: pd.DataFrame

    @property
    def blocks(self) -> int:
        return len(self.ranks)

    @cached_property
    def mean(self) -> dict[str, float]:
        """Each algorithm's mean rank, best first."""
        return self.ranks.mean().sort_values(kind="stable").to_dict() if self.blocks else {}

    @property
    def order(self) -> list[str]:
        return list(self.mean)

    @property
    def leaders(self) -> list[str]:
        return [name for name in self.mean if self.place(name) == 1]

    def place(self, name: str) -> int:
        return 1 + sum(rank < self.mean[name] for rank in self.mean.values())

    @cached_property
    def p(self) -> float | None:
        """Friedman's test that all rank alike; None with under three algorithms or two problems."""
        if self.blocks < 2 or len(self.mean) < 3:
            return None
        table = self.ranks.to_numpy()
        if not np.ptp(table):
            return 1.0
        # With few problems and many ties, SciPy's χ² can claim less than the chance of this very agreement.
        ties = (np.unique(row, return_counts=True)[1] for row in table)
        orders = sorted(
            math.lgamma(len(self.mean) + 1) - sum(map(math.lgamma, counts + 1)) for counts in ties
        )
        return max(float(stats.friedmanchisquare(*table.T).pvalue), math.exp(-sum(orders[:-1])))

    @cached_property
    def critical_difference(self) -> float:
        k = len(self.mean)
        q = stats.studentized_range.ppf(1 - ALPHA, k, np.inf) / math.sqrt(2)
        return float(q * math.sqrt(k * (k + 1) / (6 * self.blocks)))

    def near(self, name: str) -> list[str]:
        """The others whose mean ranks lie within the critical difference of this one's."""
        gaps = abs(pd.Series(self.mean).drop(name) - self.mean[name])
        return list(gaps.index[gaps < self.critical_difference])

    def groups(self) -> list[list[str]]:
        """The longest runs of algorithms, best first, whose mean ranks lie within the critical difference."""
        groups: list[list[str]] = []
        for rank in self.mean.values():
            group = [
                name for name, other in self.mean.items() if 0 <= other - rank < self.critical_difference
            ]
            if len(group) > 1 and not (groups and group[-1] in groups[-1]):
                groups.append(group)
        return groups

    def grid(self, results: Results, rows: str, columns: str, **fixed: object) -> pd.DataFrame:
        """The mean ranks of the algorithms with the `fixed` settings, laid out by two other settings."""
        chosen = [results.settings(name) | {"rank": self.mean[name]} for name in results.having(**fixed)]
        return pd.DataFrame(chosen).pivot(index=rows, columns=columns, values="rank")


def rank(results: Results) -> Ranking:
    """Rank the algorithms by their medians, on the problems and dimensions that all ran.

    Medians that agree to twelve digits share a rank.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    Ranking
        The ranks.

    Examples
    --------
    >>> import pandas as pd
    >>> from optlib import analysis
    >>> runs = {"algorithm": ["A"] * 6 + ["B"] * 6, "fitness": [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]}
    >>> pd.DataFrame(runs).assign(problem="f", dim=2).to_csv("runs.csv", index=False)
    >>> results = analysis.read("runs.csv")
    >>> analysis.rank(results).mean
    {'A': 1.0, 'B': 2.0}
    """
    names = results.algorithms
    cells = [cell for cell in results.cells if results.ran(*cell) == names]
    medians = [merge_ties([median(results.samples[name, *cell].ranked) for name in names]) for cell in cells]
    index = pd.MultiIndex.from_tuples(cells, names=["problem", "dim"])
    return Ranking(pd.DataFrame(medians, index=index, columns=names, dtype=float).rank(axis=1))
