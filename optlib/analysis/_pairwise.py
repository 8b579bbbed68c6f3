"""One algorithm against another, case by case. Holm's correction is over one dimension's tests."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optlib import _checks
from optlib.analysis._results import Case, Results, budget_clause
from optlib.analysis._significance import ALPHA, Comparison, compare_samples, holm
from optlib.analysis._tables import DESIGN_DIGITS, dimension_heading, formatted


class PairwiseTest(NamedTuple):
    """The tests of two algorithms on one problem and dimension."""

    problem: str
    dim: int
    first: str
    second: str
    test: Comparison
    #: The rank test's p, after Holm's correction unless that was turned off.
    p_holm: float | None
    #: The first's "win" or "loss", a "draw" if there is no significant difference, or "untested".
    by_ranks: str
    by_t: str
    results: Results

    @property
    def cell(self) -> Case:
        return self.problem, self.dim


class PairwiseTests(list[PairwiseTest]):
    """A list of tests between two sides, one for each problem and dimension.

    `compare`, `best_against` and `top_two` make it. Each item has `problem`, `dim`, `first`, `second`,
    `p_holm`, the verdicts `by_ranks` and `by_t`, and a `test` with `t`, `p`, `p_rank`, `effect` and `paired`.

    Parameters
    ----------
    tests : iterable
        The tests.
    test : {"rank", "t"}
        Which test gives the verdicts: the rank test with Holm's correction, or the t-test.

    Attributes
    ----------
    wins, draws, losses, untested : int
        The first side's verdicts. A draw is a difference that is not significant at 5%.
    score : str
        The same as text.
    leaders : dict
        For each dimension "first", "second", "neither" or "untested". A side leads where its wins exceed
        its losses by at least a third of the cases.
    unequal_budgets : str
        Such as "A had 1,000 times the evaluations of B", where one side had over twice the other's.
        Otherwise it is empty.
    """

    def __init__(self, tests: Iterable[PairwiseTest] = (), test: str = "rank") -> None:
        if test not in ("rank", "t"):
            raise _checks.unknown("test", str(test), ["rank", "t"])
        super().__init__(tests)
        self.test = test

    def __add__(self, other: Any) -> Any:
        return PairwiseTests([*self, *other], self.test)

    def using(self, test: str) -> "PairwiseTests":
        """The same cases, judged by the "rank" test or by the "t" test."""
        return PairwiseTests(self, test)

    def at(self, dim: int) -> "PairwiseTests":
        """The cases of one dimension."""
        return PairwiseTests((each for each in self if each.dim == dim), self.test)

    @property
    def _verdicts(self) -> list[tuple[Case, str]]:
        return [(each.cell, each.by_t if self.test == "t" else each.by_ranks) for each in self]

    def cases(self, verdict: str) -> list[Case]:
        """The problems and dimensions where the first side has a "win", "draw" or "loss", or "untested"."""
        return [case for case, its in self._verdicts if its == verdict]

    wins = property(lambda self: len(self.cases("win")))
    draws = property(lambda self: len(self.cases("draw")))
    losses = property(lambda self: len(self.cases("loss")))
    untested = property(lambda self: len(self.cases("untested")))

    @property
    def score(self) -> str:
        """Wins, draws and losses, such as "9 / 1 / 0"."""
        if self.untested == len(self):
            return "too few runs"
        rest = f" ({self.untested} untested)" if self.untested else ""
        return f"{self.wins} / {self.draws} / {self.losses}{rest}"

    @property
    def leaders(self) -> dict[int, str]:
        """Who leads in each dimension, since a total can hide a reversal."""
        found = {}
        for dim in sorted({each.dim for each in self}):
            its = self.at(dim)
            if 3 * abs(its.wins - its.losses) >= len(its):
                found[dim] = "first" if its.wins > its.losses else "second"
            else:
                found[dim] = "untested" if 2 * its.untested > len(its) else "neither"
        return found

    @property
    def unequal_budgets(self) -> str:
        return budget_clause(
            each.results.budget_ratio([each.first, each.second], *each.cell) for each in self
        )

    def leads(self, dim: int | None = None) -> bool:
        """Whether the first side leads in that dimension, or else in every one."""
        return set((self if dim is None else self.at(dim)).leaders.values()) == {"first"}

    def trails(self, dim: int | None = None) -> bool:
        """Whether the second side leads in that dimension, or else in every one."""
        return set((self if dim is None else self.at(dim)).leaders.values()) == {"second"}

    def changed(self, other: "PairwiseTests") -> list[Case]:
        """The problems and dimensions that both tested, and where their verdicts differ."""
        theirs = dict(other._verdicts)
        return [case for case, verdict in self._verdicts if theirs.get(case, verdict) != verdict]

    def table(self, sides: Sequence[str] | None = None, named: Sequence[str] = ()) -> pd.DataFrame:
        """A row per case: medians, the rank test and its effect size, or averages and the t-test.

        `sides` head the two columns of values. `named` heads a column for the first's name, and the second's.
        """
        sides = sides or [self[0].first, self[0].second]
        heading = "Average" if self.test == "t" else "Median"
        paired = all(each.test.paired for each in self)
        rows = []
        for each in self:
            row: dict[Any, Any] = {("", head): name for head, name in zip(named, each[2:4], strict=False)}
            values = each.results.column("mean" if self.test == "t" else "median", *each.cell)
            row[heading, sides[0]] = values[each.first]
            row[heading, sides[1]] = values[each.second]
            found = _t_columns(each.test) if self.test == "t" else _rank_columns(each)
            if not paired:
                found["Paired"] = each.test.paired
            rows.append(row | {("", key): math.nan if cell is None else cell for key, cell in found.items()})
        cases = [(each.dim, each.results.title(each.problem)) for each in self]
        table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases, names=["dim", "Problem"]))
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        if len(self.leaders) == 1:
            table = table.droplevel("dim")
        if any(each.results.setup("problems", each.problem).get("own_dim") for each in self):
            return formatted(table, **{heading: DESIGN_DIGITS})
        return formatted(table)

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.4g}".format)


def _t_columns(test: Comparison) -> dict[str, Any]:
    if test.note == "certain":
        # Without scatter there is no t, and so no p.
        return {"t_value": None, "p_t": None, "significant": "yes (certain)"}
    said = test.note.replace("tie", "no (tie)") or ("yes" if test.p < ALPHA else "no")  # type: ignore[operator]
    return {"t_value": test.t, "p_t": test.p, "significant": said}


def _rank_columns(each: PairwiseTest) -> dict[str, Any]:
    verdict = each.by_ranks.replace("untested", "too few runs")
    return {"p_rank": each.test.p_rank, "p_holm": each.p_holm, "effect": each.test.effect, "Verdict": verdict}


def compare(
    results: Results,
    first: str,
    second: str,
    test: str = "rank",
    *,
    paired: bool = True,
    corrected: bool = True,
) -> PairwiseTests:
    """Test one algorithm against another, on each problem and dimension.

    Parameters
    ----------
    results : Results
        The runs.
    first : str
        The algorithm whose wins and losses are counted.
    second : str
        Its opponent.
    test : {"rank", "t"}
        Which test gives the verdicts: the rank test with Holm's correction, or the t-test.
    paired : bool
        Use the paired tests where the runs are pairs: by equal seeds, or by ``Layout(paired=True)``.
        If false, the rank test is always the rank-sum test, as in the competitions.
    corrected : bool
        Apply Holm's correction to the rank tests of each dimension.

    Returns
    -------
    PairwiseTests
        A test for each problem and dimension where both sides ran.

    Examples
    --------
    >>> import pandas as pd
    >>> from optlib import analysis
    >>> runs = {"algorithm": ["A"] * 6 + ["B"] * 6, "fitness": [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]}
    >>> pd.DataFrame(runs).assign(problem="f", dim=2).to_csv("runs.csv", index=False)
    >>> results = analysis.read("runs.csv", analysis.Layout(paired=True))
    >>> tests = analysis.compare(results, "A", "B")
    >>> tests.score, tests.leads(), tests[0].p_holm
    ('1 / 0 / 0', True, 0.03125)
    """
    for name in (first, second):
        if name not in (known := results.among or results.algorithms):
            raise _checks.unknown("algorithm", name, known)
    return _tested(results, lambda problem, dim: (first, second), test, paired, corrected)


def best_against(
    results: Results, team: Sequence[str], second: str, chosen_on: Results | None = None, test: str = "rank"
) -> PairwiseTests:
    """Test the best of several algorithms against another, on each problem and dimension.

    Parameters
    ----------
    results : Results
        The runs.
    team : sequence of str
        In each case, the one of these with the best mean is the first side.
    second : str
        Their opponent.
    chosen_on : Results, optional
        Other runs on which to choose the best. Choosing on the runs that are tested favours the team.
    test : {"rank", "t"}
        Which test gives the verdicts: the rank test with Holm's correction, or the t-test.

    Returns
    -------
    PairwiseTests
        A test for each problem and dimension where both sides ran.
    """
    judged = (chosen_on or results).subset(team)
    return _tested(results, lambda problem, dim: (*judged.best(problem, dim)[:1], second), test)


def top_two(results: Results, test: str = "rank") -> PairwiseTests:
    """Test the algorithm with the best mean against the next, on each problem and dimension.

    Parameters
    ----------
    results : Results
        The runs.
    test : {"rank", "t"}
        Which test gives the verdicts: the rank test with Holm's correction, or the t-test.

    Returns
    -------
    PairwiseTests
        A test for each problem and dimension where both sides ran.
    """

    def choose(problem: str, dim: int) -> Sequence[str]:
        return results.standing(problem, dim).index[:2] if results.best(problem, dim) else []

    return _tested(results, choose, test)


def scoreboard(contests: Mapping[Hashable, PairwiseTests]) -> pd.DataFrame:
    """Tabulate the wins, draws and losses of several comparisons.

    Parameters
    ----------
    contests : mapping
        The `PairwiseTests` of each row, by its label.

    Returns
    -------
    pandas.DataFrame
        A row per comparison and a column per dimension, with cells such as "9 / 1 / 0".
    """
    dims = {each.dim for tests in contests.values() for each in tests}
    rows = [
        {dimension_heading(dim, dims, "Score"): tests.at(dim).score for dim in tests.leaders}
        for tests in contests.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(contests)))


def least_runs(results: Results) -> int:
    """The fewest runs with which a signed-rank test can be significant after Holm's correction.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    int
        The number of runs. With n of them, the test's p is at least 2/2ⁿ.
    """
    tests = min(len(results.problems_in(dim)) for dim in results.dims)
    return math.floor(math.log2(2 * tests / ALPHA)) + 1


def _tested(
    results: Results,
    choose: Callable[[str, int], Sequence[str]],
    test: str,
    paired: bool = True,
    corrected: bool = True,
) -> PairwiseTests:
    """`choose` names the two algorithms to compare on a problem and dimension, if there are two."""
    adjusted: Any = holm if corrected else list
    tests = PairwiseTests(test=test)
    for dim in results.dims:
        family: dict[Any, Comparison] = {}
        for problem in results.problems_in(dim):
            names = [name for name in choose(problem, dim) if (name, problem, dim) in results.samples]
            if len(names) == 2:
                a, b = (results.samples[name, problem, dim] for name in names)
                # A study's pooled instances of a problem have each seed several times.
                same_seeds = results.setup("algorithms", names[0]) and np.array_equal(a.seeds, b.seeds)
                family[problem, dim, *names] = compare_samples(
                    a, b, bool(results.paired or same_seeds), paired
                )
        p_values = adjusted([found.p_rank for found in family.values()])
        at_best = adjusted([found.least_p for found in family.values()])
        for (key, found), p, least in zip(family.items(), p_values, at_best, strict=True):
            by_ranks = _verdict(p, found.lean)
            if by_ranks == "draw" and least >= ALPHA:
                # No outcome of so few runs would have been significant.
                by_ranks = "untested"
            by_t = _verdict(found.p, results.sign(key[0], dim) * (found.t or 0))
            tests.append(PairwiseTest._make([*key, found, p, by_ranks, by_t, results]))
    return tests


def _verdict(p: float | None, direction: float) -> str:
    if p is None:
        return "untested"
    if p >= ALPHA:
        return "draw"
    return "win" if direction < 0 else "loss"
