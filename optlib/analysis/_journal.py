"""What the journal of one run says: its best point, its failures and its constraints."""

import io
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from optlib._driver.finals import independent
from optlib._driver.journal_table import JournalTable
from optlib._results.text import read_bytes
from optlib._space.constraints import violation
from optlib._space.variables import Categorical, Integer, Real, Variable
from optlib.analysis import _journal_plots

#: A constraint is active within this share of its usual size.
_ACTIVE = 1e-3
#: A real variable is on a limit within this share of its range.
_ON_LIMIT = 1e-6
#: So many of a run's first points show a constraint's usual size.
_EARLY = 20


class Journal:
    """The journal of one run, which may still be going on.

    Parameters
    ----------
    path : path
        The file that `minimize` or `fit` was given as `journal`.

    Attributes
    ----------
    evaluations : DataFrame
        Its whole rows, in the order in which they finished. A category is its name.
    variables : dict
        A `Real`, `Integer` or `Categorical` for each variable's column.
    constraints : list of str
        The constraints' columns.
    feasible : ndarray of bool
        Which evaluations have a value, and meet every constraint.
    maximize, noisy : bool
        What the run was told or had found, the last time that it wrote.

    Examples
    --------
    >>> _ = optlib.minimize(lambda v: abs(v["n"] - 3), {"n": optlib.Integer(0, 9)}, journal="few.csv")
    >>> best = optlib.analysis.Journal("few.csv").best
    >>> print(best["n"], best["value"])
    3 0.0
    """

    def __init__(self, path: Any) -> None:
        self.path = Path(str(path)).expanduser()
        table = JournalTable(io.BytesIO(read_bytes(str(self.path))), self.path)
        if not len(table):
            raise ValueError(f"{self.path} has no evaluation yet")
        self._settings = table.settings
        self.constraints = table.constraints
        self.variables = {name: _kind(stated) for name, stated in table.variables.items()}
        self.evaluations = rows = table.frame({k: {c: c for c in v} for k, v in table.labels.items()})
        self._purposes = table.columns["eval_purpose"]
        self.maximize = rows["run_goal"].iloc[-1] == "maximize"
        self.noisy = bool(table.settings["noisy"] or table.settings.get("noise_found"))
        self._excess = rows[self.constraints].to_numpy(float)
        self._valued = rows["value"].notna().to_numpy()
        self.feasible = self._valued & (self._excess <= 0).all(axis=1)

    @cached_property
    def repeats(self) -> pd.DataFrame:
        """The fresh evaluations of a noisy run's winner; none before the run has come to them."""
        others = np.flatnonzero(~np.isin(self._purposes, ("winner", "stderr")))
        last = np.arange(len(self._purposes)) > others.max(initial=-1)
        rows = self.evaluations[last & self._valued & (self._purposes == "winner")]
        if len(independent(rows["value"].to_numpy(), self._settings["workers"])) < len(rows):
            rows = rows.drop_duplicates("value")
        return rows if len(rows) > 1 else rows[:0]

    @cached_property
    def best(self) -> pd.Series | None:
        """The best row by the feasibility rules, within the run's latest limits; None if none has a value.

        With `repeats`, it is the winner, and its value and constraints are their means.
        """
        rows = self.evaluations
        if len(self.repeats):
            best = self.repeats.iloc[0].copy()
            values = self.repeats[["value", *self.constraints]]
            # A constraint without noise keeps its value exactly.
            best[values.columns] = values.mean().clip(values.min(), values.max())
            return best
        outside = np.zeros(len(rows), dtype=bool)
        for name, kind in self.variables.items():
            if not isinstance(kind, Categorical):
                # A spreadsheet may have rounded a value that lay on a limit.
                inside = rows[name].clip(kind.low, kind.high)
                outside |= ~np.isclose(rows[name], inside, rtol=1e-5, atol=0)
        costs = rows["value"].to_numpy() * (-1 if self.maximize else 1)
        broken = violation(self._excess)
        costs[broken > 0] = 0
        first = np.lexsort((costs, broken, self._purposes == "stderr", outside, ~self._valued))[0]
        return rows.iloc[first] if self._valued[first] else None

    def summary_table(self) -> pd.Series:
        """The run at a glance."""
        rows = self.evaluations
        budget = self._settings["max_evals"]
        seconds = rows["eval_seconds"].sum()
        goal = "maximise" if self.maximize else "minimise"
        undefined = (rows["status"].eq("ok") & ~self._valued).sum()
        facts = {
            "Goal": f"{goal}, with noise" if self.noisy else goal,
            "Method": self._settings["method"],
            "Evaluations": f"{len(rows):,}" + (f" of at most {budget:,}" if budget else ""),
            "Failed": f"{rows['status'].ne('ok').sum():,}",
            "Returned NaN": f"{undefined:,}" if undefined else None,
            "Feasible": f"{self.feasible.sum():,}" if self.constraints else None,
            "Time in the objective": _duration(seconds) if seconds else None,
            "Last evaluation": rows["finished_at"].iloc[-1],
        }
        return pd.Series(facts, name=self.path.name).dropna()

    def point_table(self) -> pd.DataFrame:
        """Each variable's value at the best point, its range, and any limit that it lies on."""
        best = self._needed_best()
        rows = {name: _described(best[name], kind) for name, kind in self.variables.items()}
        table = pd.DataFrame.from_dict(rows, "index", object, ["Value", "Range", "On a limit"])
        table.attrs["formats"] = _exact
        if not table["On a limit"].any():
            del table["On a limit"]
        return table.rename_axis("Variable")

    def constraint_table(self) -> pd.DataFrame:
        """Each constraint's value at the best point, its state there, and how many points broke it."""
        at_best = self._needed_best()[self.constraints].to_numpy(float)
        seen = pd.DataFrame(self._excess[self._valued])
        sizes = seen.abs().replace(math.inf, math.nan)
        usual = np.fmax(sizes[:_EARLY].median(), sizes.median()).to_numpy()
        # An equality is a pair, h − tolerance and −h − tolerance. Wherever it holds, it is active.
        gap = -2 * (self._settings.get("tolerance") or math.nan)
        paired = np.isclose(at_best[:, None] + at_best, gap, rtol=1e-3, atol=0).any(axis=1)
        active = (-at_best <= _ACTIVE * usual) | paired
        columns = {
            "At the best point": at_best,
            "State": np.where(at_best <= 0, np.where(active, "active", "slack"), "broken"),
            "Usual size": usual,
            "Points that broke it": (~(seen <= 0)).sum().to_numpy(),
        }
        return pd.DataFrame(columns, pd.Index(self.constraints, name="Constraint"))

    def failure_table(self, most: int = 12) -> pd.DataFrame:
        """The calls that gave no value, by status and kind of error, with the first one of each."""
        kinds: dict[tuple[str, str], list[Any]] = {}
        failed = self.evaluations.loc[~self._valued, ["status", "error", "eval_number"]]
        for status, error, number in failed.astype(object).fillna("NaN").itertuples(index=False):
            cause, _, message = error.partition(":")
            row = kinds.setdefault(
                (status, cause), [status, cause, 0, number, _journal_plots.shortened(message.strip(), 160)]
            )
            row[2] += 1
        table = pd.DataFrame(kinds.values(), columns=["Status", "Cause", "Calls", "First", "Its message"])
        return table.sort_values("Calls", ascending=False, kind="stable", ignore_index=True)[:most]

    def plot_convergence(self) -> Figure:
        """Draw each evaluation's value and the best so far, and how far that was from the last best."""
        return _journal_plots.convergence(self, self._purposes == "search")

    def plot_variables(self, names: Any = None) -> Figure:
        """Draw the value against each of these variables, or of all, and mark where calls failed."""
        return _journal_plots.against(self, list(names or self.variables))

    def _needed_best(self) -> pd.Series:
        if self.best is None:
            raise ValueError(f"no evaluation in {self.path} has a value, so there is no best point")
        return self.best


def _kind(stated: dict[str, Any]) -> Variable:
    if "categorical" in stated:
        return Categorical(stated["categorical"], ordered=True)
    if "real" in stated:
        return Real(*stated["real"], log=stated["log"])
    return Integer(*stated["integer"], log=stated["log"])


def _described(value: Any, kind: Variable) -> tuple[Any, str, str]:
    if isinstance(kind, Categorical):
        return value, _journal_plots.shortened(", ".join(kind.choices), 60), ""
    if kind.low == kind.high:
        return value, "fixed", ""
    ends = np.array([kind.low, kind.high, max(value, kind.low)])
    span = f"{_exact(kind.low)} to {_exact(kind.high)}"
    if kind.log:
        ends = np.log(ends)
        span += ", log scale"
    low, high, at = ends
    slack = _ON_LIMIT * (high - low) if isinstance(kind, Real) else 0
    if at - low <= slack:
        return value, span, "lower"
    return value, span, "upper" if high - at <= slack else ""


def _exact(value: Any) -> str:
    if isinstance(value, str):
        return value
    return (f"{value:z.7g}" if isinstance(value, float) else str(value)).replace("-", "−")


def _duration(seconds: float) -> str:
    for size, unit in (3600, "h"), (60, "min"):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.3g} s"
