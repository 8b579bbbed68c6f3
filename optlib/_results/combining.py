"""From the runs of many files to one comparison, in which like is ranked against like."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results import naming
from optlib._results.layout import CELL, FIELDS, Layout
from optlib._results.source import NONE, costs_of, groups_of, refuse, repeats

#: Until the end, names may be categories, by which a million rows are grouped much faster.
_AS_TEXT = {"algorithm": str, "problem": str, "source": str}
_CASE = ["problem", "dim"]


def _refuse_idle_options(runs: pd.DataFrame, layout: Layout) -> None:
    """These options are for files that do not say. If every file says otherwise, the user is mistaken."""
    held = {name: runs[name] for name in (*CELL, "maximize")}
    for name, column in (held | {"minimize": ~runs.maximize, "values": runs.measure}).items():
        if (value := getattr(layout, name)) and not (column == value).any():
            raise ValueError(
                f"{runs.place[0]}: --{name} applies to no run, since the files say otherwise; "
                "leave it out, or see --where and --rename"
            )


def _number_runs(runs: pd.DataFrame) -> None:
    """Number the runs that have no number, after the highest in their group. Refuse one given twice."""
    groups = groups_of(runs)
    if (blank := runs.run == NONE).any():
        highest = runs.run.clip(lower=0).groupby(groups).transform("max")
        runs["run"] = runs.run.mask(blank, highest + blank.groupby(groups).cumsum())
    if not blank.all() and (again := repeats(groups, runs.run)).any():
        same = runs.groupby([groups, runs.run])
        refuse(
            runs.assign(place_1=same.place.transform("first"), line_1=same.line.transform("first")),
            again,
            "run {run} of {algorithm!r} on {problem!r} is also in {place_1}, line {line_1}; delete one, tell "
            "them apart with --where or --names, or if they are separate runs, give --column run=none",
        )


def _reconcile(runs: pd.DataFrame, records: dict[Path, Any], notes: list[str]) -> dict[str, Any]:
    """Find what each case's values are. Refuses to rank errors against fitness, or high against low."""
    cases = runs.groupby(_CASE, sort=False).ngroup()

    def in_its_case(holds: pd.Series) -> pd.Series:
        return cases.isin(cases[holds])

    def listed(holds: pd.Series) -> list[Any]:
        return list(runs.loc[holds, _CASE].drop_duplicates().itertuples(index=False, name=None))

    refuse(
        runs,
        ~runs.maximize & in_its_case(runs.maximize),
        "on {problem!r}, lower is better here, but higher elsewhere; --maximize is for files that do not say",
    )
    errors = runs.measure.isin(["error", "error?"])
    mixed = errors & in_its_case(~errors)
    found = {
        "errors": listed((runs.measure == "error") & ~mixed),
        "maximised": listed(runs.maximize),
        "benchmarks": listed(runs.standard),
    }
    if mixed.any():
        minima = {
            (problem, record["dim"]): entry.get("minimum")
            for record in records.values()
            for problem, entry in record["problems"].items()
        }
        added = pd.Series(map(minima.get, zip(runs.problem, runs.dim, strict=True)), dtype=float).where(
            mixed, 0
        )
        refuse(
            runs,
            added.isna(),
            "on {problem!r}, this file holds errors (f − f*), but another may hold fitness; "
            "if all hold the same, give --values error or --values fitness",
        )
        runs["fitness"] += added
        for i, history in runs.get("history", added[:0]).dropna().items():
            history.values[:] += added[i]
        notes.append("where files hold errors, the minimum stored with optlib's own runs is added")
    return found


def _failed(runs: pd.DataFrame, layout: Layout, notes: list[str]) -> pd.Series:
    """The runs that are left out. An infeasible run stays, with the worst value."""
    failed = (runs.failed | (runs.feasible & ~(costs_of(runs) < np.inf))) & layout.skip_failed
    if failed.all():
        raise ValueError(f"{runs.place[0]}: every run failed; check the column of the fitness")
    if failed.any():
        counts = runs.algorithm[failed].astype(str).value_counts(sort=False)
        notes.append(
            "failed runs left out: " + ", ".join(f"{count} of {name}" for name, count in counts.items())
        )
    elif runs.failed.any():
        notes.append(
            f"runs that say that they failed ({runs.failed.sum()}) count; --skip-failed leaves them out"
        )
    if not runs.feasible.all():
        runs["fitness"] = runs.fitness.where(runs.feasible, np.where(runs.maximize, -np.inf, np.inf))
        notes.append(f"infeasible runs ({(~runs.feasible).sum()}) rank last, with an infinite value")
    return failed


def _histories(runs: pd.DataFrame, records: dict[Path, Any], notes: list[str]) -> dict[Any, Any]:
    """Curves can share a plot only if their steps count the same thing. Our own count evaluations."""
    curved = runs.dropna(subset="history")
    axes = {history.axis for history in curved.history}
    # Generations say more than checkpoints.
    shown = "evaluations" if records or "evaluations" in axes else max(axes, default="")
    histories: dict[Any, Any] = {}
    for row in curved.itertuples():
        if row.history.axis == shown:
            histories.setdefault((row.algorithm, row.problem, row.dim), {})[row.run] = row.history
        else:
            notes.append(f"curves of {row.algorithm} are left out, since others count {shown}")
    return histories


def combine(runs: pd.DataFrame, layout: Layout, notes: list[str], records: dict[Path, Any]) -> dict[str, Any]:
    """All the runs, named, numbered and made comparable, and the other fields of `analysis.Results`."""
    _refuse_idle_options(runs, layout)
    if "suite" in runs:
        naming.name_suites(runs, notes)
    naming.rename(runs, records, layout)
    naming.unify(runs, "algorithm")
    naming.unify(runs, "problem")
    _number_runs(runs)
    # Loggers make a new folder for each experiment, but do not insist on a new name for its algorithm.
    if "folder" in runs and runs.groupby(CELL).folder.nunique().max() > 1:
        notes.append(
            'runs of one name are pooled from several folders; --names "{algorithm}/*" keeps them apart'
        )
    found = _reconcile(runs, records, notes)
    failed = _failed(runs, layout, notes)
    runs = runs.astype(_AS_TEXT)
    found["failed"] = runs.loc[failed, [*CELL, "run"]].reset_index(drop=True)
    runs = runs[~failed].reset_index(drop=True)
    if "history" in runs:
        found["histories"] = _histories(runs, records, notes)
    runs["seed"] = runs.seed.astype("Int64").mask(runs.seed == NONE)
    return found | {
        "runs": runs[[*FIELDS, "source"]],
        "records": records,
        "notes": list(dict.fromkeys(notes)),
    }
