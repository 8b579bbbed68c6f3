"""The runs of a study, and their summary."""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optlib._results.history import History, on_one_grid
from optlib._results.layout import CELL
from optlib.analysis._ties import TOLERANCE, merge_ties
from optlib.problems import _catalog, _suites

#: Runs this close to the minimum of a built-in problem have found it, and tie in every rank statistic.
ERROR_FLOOR = 1e-8

Case = tuple[str, int]


class RunSample(NamedTuple):
    """One algorithm's runs on one problem and dimension, in order of run number. An unknown seed is −1."""

    runs: np.ndarray
    seeds: np.ndarray
    values: np.ndarray
    #: The values as rank statistics see them: lower is better even where the problem is maximised,
    #: NaN is worst, and those within the floor are the minimum.
    ranked: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The runs of a study, or of any program, and their summary.

    `read` and `load` make it. A *case* is a problem in a dimension.

    Parameters
    ----------
    runs : pandas.DataFrame
        A row per run: algorithm, problem, dim, run, seed, fitness, evaluations and time_ms.
    records : dict
        The settings stored with each file that optlib wrote.
    among : list of str
        In a subset, the algorithms of the whole, so that each keeps its colour.
    notes : list of str
        Whatever was guessed, converted or passed over in reading the files, in sentences.
    failed : pandas.DataFrame
        The algorithm, problem, dim and run of each failed run that was left out.
    errors : list of tuple
        The cases whose values are errors, f − f*.
    maximised : list of tuple
        The cases where higher values are better.
    histories : dict
        From other programs' files: for an algorithm and case, the history of each run.
    chosen : str
        The `subject`, where it is not the study's own.
    benchmarks : list of tuple
        The cases that a competition's or a logger's files show to be standard functions.
    paired : bool
        Runs with one number are pairs, though no seed shows it.

    Attributes
    ----------
    algorithms, problems, dims, cells : list
        What was run, in the study's order. `cells` are the cases.
    designs : list of str
        The problems that are optlib's engineering designs.
    subject : str
        The algorithm that a comparison is about: the one that the study names, or else the first of the
        user's own code, or else the first.
    grids : dict
        For each entry of the study that lists several values of a setting, the labels of its algorithms.
    summary : pandas.DataFrame
        A row per algorithm and case: runs, mean, std, median, best, worst, evaluations, time_ms, solved.

    Examples
    --------
    >>> import pandas as pd
    >>> from optlib import analysis
    >>> runs = {"algorithm": ["A"] * 6 + ["B"] * 6, "fitness": [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]}
    >>> pd.DataFrame(runs).assign(problem="f", dim=2).to_csv("runs.csv", index=False)
    >>> results = analysis.read("runs.csv")
    >>> results.summary["mean"].tolist(), results.best("f", 2)
    ([3.5, 7.0], ['A'])
    >>> results.subset(["B"]).usual_runs
    6
    """

    runs: pd.DataFrame
    records: dict[Path, dict[str, Any]] = field(default_factory=dict)
    among: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failed: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=[*CELL, "run"]))
    errors: list[Case] = field(default_factory=list)
    maximised: list[Case] = field(default_factory=list)
    histories: dict[tuple[str, str, int], dict[int, History]] = field(default_factory=dict)
    chosen: str = ""
    benchmarks: list[Case] = field(default_factory=list)
    paired: bool = False

    @cached_property
    def algorithms(self) -> list[str]:
        return self._ordered("algorithm")

    @cached_property
    def problems(self) -> list[str]:
        return self._ordered("problem")

    @cached_property
    def designs(self) -> list[str]:
        return [problem for problem in self.problems if "form" in self.setup("problems", problem)]

    @cached_property
    def dims(self) -> list[int]:
        return sorted(self.runs.dim.unique().tolist())

    @cached_property
    def cells(self) -> list[Case]:
        """Each problem and dimension that has runs."""
        return [(problem, dim) for dim in self.dims for problem in self.problems if self.ran(problem, dim)]

    @cached_property
    def samples(self) -> dict[tuple[str, str, int], RunSample]:
        """The runs of each algorithm, problem and dimension."""
        numbers = self.runs.run.to_numpy()
        seeds = self.runs.seed.to_numpy("int64", na_value=-1)
        fitness = self.runs.fitness.to_numpy()
        samples = {}
        for (algorithm, problem, dim), rows in self.runs.groupby(CELL, sort=False).indices.items():
            rows = rows[numbers[rows].argsort()]
            values = fitness[rows]
            ranked = np.fmin(self.sign(problem, dim) * values, np.inf)
            if (minimum := self.minimum(problem, dim)) is not None:
                ranked[abs(ranked - minimum) <= self.floor(problem, dim)] = minimum
            samples[algorithm, problem, int(dim)] = RunSample(numbers[rows], seeds[rows], values, ranked)
        return samples

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per algorithm, problem and dimension. `solved` counts the runs under the error floor."""
        costs = self.runs.groupby(CELL)[["evaluations", "time_ms"]].mean().to_dict("index")
        rows = []
        for problem, dim in self.cells:
            minimum = self.minimum(problem, dim)
            for algorithm in self.ran(problem, dim):
                sample = self.samples[algorithm, problem, dim]
                row = {"algorithm": algorithm, "problem": problem, "dim": dim}
                row |= described(sample.values, self.sign(problem, dim))
                row |= costs[algorithm, problem, dim]
                row |= {"minimum": math.nan, "solved": math.nan}
                if minimum is not None:
                    row |= {"minimum": minimum, "solved": (sample.ranked <= minimum).sum()}
                rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def _summary_rows(self) -> dict[Any, Any]:
        return {row[:3]: row for row in self.summary.itertuples(index=False)}

    def row(self, algorithm: str, problem: str, dim: int) -> Any:
        """A row of `summary`, or None where there are no runs."""
        return self._summary_rows.get((algorithm, problem, dim))

    def ran(self, problem: str, dim: int) -> list[str]:
        return [algorithm for algorithm in self.algorithms if (algorithm, problem, dim) in self.samples]

    def problems_in(self, dim: int) -> list[str]:
        return [problem for problem, its_dim in self.cells if its_dim == dim]

    def column(self, name: str, problem: str, dim: int) -> dict[str, float]:
        """A column of `summary`, by the algorithms that ran there."""
        return {each: getattr(self.row(each, problem, dim), name) for each in self.ran(problem, dim)}

    def standing(self, problem: str, dim: int, by: str = "mean") -> pd.Series:
        """The algorithms' means or medians, best first. Lower is better, and those that tie are equal."""
        values = self.sign(problem, dim) * pd.Series(self.column(by, problem, dim), dtype=float)
        return pd.Series(merge_ties(values), values.index).sort_values(kind="stable")

    def best(self, problem: str, dim: int, by: str = "mean") -> list[str]:
        """All with the best mean, or median, to twelve digits. NaN and infinity are never best."""
        values = self.standing(problem, dim, by)
        return list(values.index[(values == values.min()) & (values < math.inf)])

    def firsts(self) -> dict[str, int]:
        """How often each algorithm has the best mean against others, most often first."""
        contested = (cell for cell in self.cells if len(self.ran(*cell)) > 1)
        return dict(Counter(name for cell in contested for name in self.best(*cell)).most_common())

    def solved(self, algorithm: str) -> list[Case]:
        """The problems and dimensions where its median run is within the floor of the minimum."""
        rows = self.summary[self.summary.algorithm == algorithm].itertuples()
        return [row[2:4] for row in rows if median(self.samples[row[1:4]].ranked) <= row.minimum]

    def uneven(self, problem: str, dim: int) -> bool:
        """Whether the algorithms' evaluations differ by over a tenth."""
        spent = pd.Series(self.column("evaluations", problem, dim))
        return bool(spent.max() > 1.1 * spent.min())

    def unequal_budgets(
        self, algorithms: Iterable[str] | None = None, cases: Iterable[Case] | None = None
    ) -> str:
        """A clause for any sentence that names a winner, where one side had over twice the evaluations.

        It is empty otherwise. By default it is about all algorithms and cases.
        """
        names = list(algorithms or self.algorithms)
        return budget_clause(self.budget_ratio(names, *case) for case in cases or self.cells)

    def budget_ratio(self, algorithms: list[str], problem: str, dim: int) -> tuple[float, str, str]:
        """The most evaluations on average over the fewest, and the two algorithms that made them.

        A study's runs under one `max_evals` had equal budgets, even if some ended early.
        """
        spent = self.column("evaluations", problem, dim)
        known = sorted((spent[name], name) for name in algorithms if spent.get(name, 0) > 0)
        ours = all(self.setup("algorithms", name) for _, name in known)
        if not known or (ours and "max_evals" in self.setup("problems", problem, dim)):
            return 1.0, "", ""
        return known[-1][0] / known[0][0], known[-1][1], known[0][1]

    def subset(
        self,
        algorithms: Iterable[str] | None = None,
        problems: Iterable[str] | None = None,
        dims: Iterable[int] | None = None,
    ) -> "Results":
        """The runs of some algorithms, problems and dimensions; by default, of all."""
        runs = self.runs
        failed = self.failed
        for column, chosen in zip(CELL, (algorithms, problems, dims), strict=True):
            if chosen is not None:
                kept = list(chosen)
                runs = runs[runs[column].isin(kept)]
                failed = failed[failed[column].isin(kept)]
        return dataclasses.replace(self, runs=runs, failed=failed, among=self.among or self.algorithms)

    def setup(self, kind: str, label: str, dim: int | None = None) -> dict[str, Any]:
        """The stored settings of one of the "algorithms" or "problems"; empty if there are none."""
        return next((record[kind][label] for record in self.files(label, dim, kind).values()), {})

    def stored_labels(self, path: Path, *labels: str) -> list[str]:
        """The labels as that file of optlib's has them, before any renaming."""
        return [self.records[path].get("stored_as", {}).get(label, label) for label in labels]

    def files(self, label: str, dim: int | None = None, kind: str = "problems") -> dict[Path, dict[str, Any]]:
        """The records of optlib's files that hold a problem, or an algorithm, in that dimension, by path."""
        holding = {path: record for path, record in self.records.items() if label in record[kind]}
        # `merge_own_dims` puts problems into dimension 0.
        return {
            path: record
            for path, record in holding.items()
            if dim in (None, record["dim"]) or (dim == 0 and record[kind][label].get("own_dim"))
        }

    def settings(self, algorithm: str) -> dict[str, Any]:
        return self.setup("algorithms", algorithm).get("settings", {})

    def having(self, **settings: object) -> list[str]:
        """The algorithms whose stored settings include these."""
        stored = (name for name in self.algorithms if self.setup("algorithms", name))
        return [name for name in stored if settings.items() <= self.settings(name).items()]

    def family(self, prefix: str) -> list[str]:
        """The algorithms named like DE/rand/1/bin or de_best1, for a `prefix` of "DE"."""
        return [name for name in self.algorithms if re.match(rf"{prefix}(?![a-z])", name, re.IGNORECASE)]

    def sign(self, problem: str, dim: int) -> int:
        """−1 where higher values are better, and otherwise 1."""
        return -1 if (problem, dim) in self.maximised else 1

    def senses(self, dim: int) -> dict[str, str]:
        """Whether "min" or "max" is best on each problem, by its title; for a table's `best`."""
        return {self.title(p): "min" if self.sign(p, dim) > 0 else "max" for p in self.problems_in(dim)}

    def budget(self, problem: str, dim: int) -> int:
        """The evaluations that a run was allowed; under a limit on generations, the most that any made."""
        allowed = self.setup("problems", problem, dim).get("max_evals")
        return allowed or int(self.subset(problems=[problem], dims=[dim]).runs.evaluations.max())

    @property
    def subject(self) -> str:
        stated = [record.get("subject") for record in self.records.values()]
        own = [name for name in self.algorithms if "source" in self.setup("algorithms", name)]
        for name in (self.chosen, *stated, *own):
            if name in self.algorithms:
                return name
            if name in self.grids:
                return self._variants(name)[0]
        return self.algorithms[0]

    @cached_property
    def grids(self) -> dict[str, list[str]]:
        grids: dict[str, list[str]] = {}
        for name in self.algorithms:
            if label := self.setup("algorithms", name).get("grid_label"):
                grids.setdefault(label, []).append(name)
        return grids

    def _variants(self, grid: str) -> list[str]:
        """A grid's cells, and the entries that differ only in what it varies, in the study's order."""
        first = self.setup("algorithms", self.grids[grid][0])
        fixed = {key: value for key, value in first["settings"].items() if key not in first["grid"]}
        setups = {name: self.setup("algorithms", name) for name in self.having(**fixed)}
        alike = [name for name, its in setups.items() if its["name"] == first["name"] and "grid" not in its]
        return [name for name in self.algorithms if name in alike + self.grids[grid]]

    def full_variant(self, grid: str) -> str:
        """The variant of a grid that is compared with other algorithms: the subject, or the first listed."""
        variants = self._variants(grid)
        return self.subject if self.subject in variants else variants[0]

    def rivals(self) -> "Results":
        """These runs, with each grid represented by its full variant alone."""
        cells = set().union(*self.grids.values()).difference(map(self.full_variant, self.grids))
        return self.subset(set(self.algorithms) - cells)

    def constraint_handling(self) -> dict[str, list[str]]:
        """The problems that have constraints, by the `constraint_handling` with which they ran."""
        found: dict[str, list[str]] = {}
        for problem in self.problems:
            if "constraints" in (setup := self.setup("problems", problem)):
                found.setdefault(setup["constraint_handling"], []).append(problem)
        return found

    def merge_own_dims(self) -> "Results":
        """These runs, with the problems that have a dimension of their own in dimension 0, as one set."""
        own = [problem for problem in self.problems if self.setup("problems", problem).get("own_dim")]
        dims = self.runs.dim.mask(self.runs.problem.isin(own), 0)
        return dataclasses.replace(self, runs=self.runs.assign(dim=dims))

    def progress(self, algorithm: str, problem: str, dim: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Common steps, and each run's best value so far at them, if another program's files hold that."""
        histories = self.histories.get((algorithm, problem, dim))
        return on_one_grid(list(histories.values())) if histories else None

    def axis(self, problem: str, dim: int) -> str:
        """What the steps of the curves there count: "evaluations", "generations" or "checkpoints"."""
        for algorithm in self.algorithms:
            for history in self.histories.get((algorithm, problem, dim), {}).values():
                return history.axis
        return "evaluations"

    def minimum(self, problem: str, dim: int) -> float | None:
        """Known for errors and from stored settings: another program's Rastrigin may have another form."""
        stated = self._stated_minimum(problem, dim)
        return None if stated is None or (problem, dim) in self.refuted else stated

    def _stated_minimum(self, problem: str, dim: int) -> float | None:
        return 0.0 if (problem, dim) in self.errors else self.setup("problems", problem, dim).get("minimum")

    @cached_property
    def refuted(self) -> list[Case]:
        """Where a run is so far below the stated minimum that it cannot be one. It then counts as unknown."""
        found = []
        for case, lowest in self.runs.groupby(["problem", "dim"]).fitness.min().items():
            minimum = self._stated_minimum(*case)
            # A user's function may have any unit. The record has its value at a fixed point.
            checks = self.setup("problems", *case).get("checks")
            rounding = TOLERANCE * abs(float(checks[0][1].split()[0])) if checks else ERROR_FLOOR
            if minimum is not None and lowest < minimum - max(1e-6 * abs(minimum), rounding):
                found.append(case)
        return found

    def is_built_in(self, problem: str, dim: int) -> bool:
        """Whether a problem is one of optlib's or a standard suite's, so that its unit is known."""
        if setup := self.setup("problems", problem, dim):
            return "source" not in setup
        return (problem, dim) in self.benchmarks or bool(_suites.member(problem))

    def floor(self, problem: str, dim: int) -> float:
        """The error within which a run has found the minimum, and at least the study's tolerance.

        It is 1e-8 for a built-in function. Yours may have any unit, so there it is only rounding.
        """
        setup = self.setup("problems", problem, dim)
        size = abs(self.minimum(problem, dim) or 0)
        floor = TOLERANCE * size
        if "form" in setup:
            # The engineering designs' best values run from 1e-12 to 6,000, and are known to nine digits.
            floor = ERROR_FLOOR * size
        elif self.is_built_in(problem, dim):
            floor = ERROR_FLOOR
        # The target was minimum + tolerance, rounded.
        return max(floor, setup.get("tolerance", 0)) + math.ulp(size)

    def error(self, values: Any, problem: str, dim: int, floor: float | None = None) -> np.ndarray:
        """The errors f − f* of some values there, with 0 for those within a floor: by default, its own."""
        minimum = self.minimum(problem, dim)
        if minimum is None:
            raise ValueError(f"the minimum of {problem!r} is not known, or a run lies below it")
        return np.where(values <= minimum + (floor or self.floor(problem, dim)), 0.0, values - minimum)

    def title(self, problem: str) -> str:
        setup = self.setup("problems", problem)
        if setup.get("name") == problem and "title" in setup:
            return setup["title"]
        function = _catalog.find(problem)
        return function.title if function and function.name == problem else problem

    @cached_property
    def titles(self) -> list[str]:
        return list(map(self.title, self.problems))

    def gaps(self) -> list[tuple[str, str, int, int]]:
        """Each algorithm, problem and dimension with an unusual number of runs, and that number."""
        keys = [(algorithm, *cell) for cell in self.cells for algorithm in self.algorithms]
        counted = [(*key, getattr(self.row(*key), "runs", 0)) for key in keys]
        return [gap for gap in counted if gap[-1] != self.usual_runs]

    @cached_property
    def usual_runs(self) -> int:
        return int(self.summary.runs.mode().max())

    def _ordered(self, column: str) -> list[str]:
        """In the order of the study that ran them, or else of the files."""
        present = dict.fromkeys(self.runs[column].unique())
        stored = [label for record in self.records.values() for label in record[f"{column}s"]]
        return list(dict.fromkeys(label for label in (*stored, *present) if label in present))

    def __repr__(self) -> str:
        grid = f"{len(self.algorithms)} algorithms, {len(self.problems)} problems, dimensions {self.dims}"
        return f"<Results: {len(self.runs):,} runs of {grid}>"

    def _repr_html_(self) -> str:
        return self.summary.to_html(max_rows=12, index=False, float_format="{:.4g}".format)


def budget_clause(ratios: Iterable[tuple[float, str, str]]) -> str:
    """The largest of some results of `Results.budget_ratio` in words, if it is over 2."""
    every = sorted(ratios)
    if not every or every[-1][0] <= 2:
        return ""
    ratio, more, fewer = every[-1]
    bound = "" if every[0] == every[-1] else "up to "
    return f"{more} had {bound}{round(ratio, 1):,.12g} times the evaluations of {fewer}"


def unit_of(values: np.ndarray) -> float:
    """A power of two near the largest finite value. Dividing by it is exact, and keeps squares in range."""
    largest = abs(values[np.isfinite(values)]).max(initial=0)
    return math.ldexp(0.5, math.frexp(largest)[1])


def median(values: np.ndarray) -> float:
    """With NaN counted as the worst value."""
    low, high = np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]].tolist()
    return low if low == high else low / 2 + high / 2


def described(values: np.ndarray, sign: int) -> dict[str, Any]:
    """The count, mean, deviation, median and extremes of some runs. NaN is the worst value."""
    ordered = sign * np.sort(sign * values)
    unit = unit_of(values)
    scaled = ordered / unit
    with np.errstate(invalid="ignore"):
        mean = scaled.mean()
        # Equal values must give exactly that mean, or rounding would break ties.
        if not np.ptp(scaled):
            mean = scaled[0]
        # What is left where values cancel is rounding.
        elif abs(mean) < 1e-15 * abs(scaled).mean() < math.inf:
            mean = 0.0
        std = np.std(scaled, ddof=1, mean=mean) if len(values) > 1 else math.nan
    return {
        "runs": len(values),
        "mean": mean * unit,
        "std": std * unit,
        "median": sign * median(sign * values),
        "best": ordered[0],
        "worst": ordered[-1],
    }
