"""From the runs of many files to one comparison, in which like is ranked against like."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results import naming
from optlib._results.layout import CELL, FIELDS, Layout
from optlib._results.runs import NONE, costs_of, groups_of, refuse

_CASE = ["problem", "dim"]


def _refuse_idle_options(runs: pd.DataFrame, layout: Layout) -> None:
    """These options are for files that do not say. If every file says otherwise, the user is mistaken."""
    said = runs.assign(minimize=~runs.maximize, values=runs.measure)
    for name in (*CELL, "maximize", "minimize", "values"):
        given = getattr(layout, name)
        if given and (said[name] != given).all():
            raise ValueError(
                f"{runs.place[0]}: --{name} applies to no run, since the files say otherwise; "
                "leave it out, or see --where and --rename"
            )


def _number_runs(runs: pd.DataFrame) -> None:
    """Number the runs that have no number, after the highest in their group. Refuse one given twice."""
    groups = groups_of(runs)
    blank = runs.run == NONE
    if blank.any():
        highest = runs.run.clip(lower=0).groupby(groups).transform("max")
        runs["run"] = runs.run.mask(blank, highest + blank.groupby(groups).cumsum())
    if not blank.all() and (again := runs.duplicated([*CELL, "run"])).any():
        refuse(
            runs.join(runs.groupby([groups, "run"]).transform("first").add_suffix("_1")),
            again,
            "run {run} of {algorithm!r} on {problem!r} is also in {place_1}, line {line_1}; delete one, tell "
            "them apart with --where or --names, or if they are separate runs, give --column run=none",
        )


def _beside(runs: pd.DataFrame, others: pd.Series) -> pd.Series:
    """Which runs share their problem and dimension with any of the `others`."""
    return others.groupby([runs.problem, runs.dim]).transform("any")


def _cases(runs: pd.DataFrame, chosen: pd.Series) -> list[tuple[str, int]]:
    return list(runs.loc[chosen, _CASE].drop_duplicates().itertuples(index=False, name=None))


def _add_minima(runs: pd.DataFrame, errors: pd.Series, records: dict[Path, Any]) -> None:
    """Turn these errors into fitness, which needs the problem's minimum from one of our records."""
    minima = {
        (problem, record["dim"]): entry.get("minimum")
        for record in records.values()
        for problem, entry in record["problems"].items()
    }
    added = np.where(errors, runs.set_index(_CASE).index.map(minima.get), 0).astype(float)
    refuse(
        runs,
        np.isnan(added),
        "on {problem!r}, this file holds errors (f − f*), but another may hold fitness; "
        "if all hold the same, give --values error or --values fitness",
    )
    runs["fitness"] += added
    if "history" in runs:
        for i, history in runs.history.dropna().items():
            history.values[:] += added[i]


def _failed(runs: pd.DataFrame, layout: Layout, notes: list[str]) -> pd.Series:
    """The runs that are left out. An infeasible run stays, with the worst value."""
    no_result = runs.feasible & ~(costs_of(runs) < np.inf)
    failed = (runs.failed | no_result) & layout.skip_failed
    if failed.all():
        raise ValueError(f"{runs.place[0]}: every run failed; check the column of the fitness")
    if failed.any():
        counts = [f"{count} of {name}" for name, count in Counter(runs.algorithm[failed]).items()]
        notes.append(f"failed runs left out: {', '.join(counts)}")
    elif runs.failed.any():
        notes.append("runs that say that they failed count; --skip-failed leaves them out")
    if not runs.feasible.all():
        notes.append(f"infeasible runs ({sum(~runs.feasible)}) rank last, with an infinite value")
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
    refuse(
        runs,
        ~runs.maximize & _beside(runs, runs.maximize),
        "on {problem!r}, lower is better here, but higher elsewhere; --maximize is for files that do not say",
    )
    errors = runs.measure.isin(["error", "error?"])
    mixed = errors & _beside(runs, ~errors)
    if mixed.any():
        _add_minima(runs, mixed, records)
        notes.append("where files hold errors, the minimum stored with optlib's own runs is added")
    failed = _failed(runs, layout, notes)
    # Until now names were categories, by which a million rows are grouped much faster.
    runs = runs.astype({"algorithm": str, "problem": str, "source": str, "seed": "Int64"})
    runs["seed"] = runs.seed.mask(runs.seed == NONE)
    kept = runs[~failed].reset_index(drop=True)
    return {
        "runs": kept[[*FIELDS, "source"]],
        "failed": runs.loc[failed, [*CELL, "run"]].reset_index(drop=True),
        "errors": _cases(runs, (runs.measure == "error") & ~mixed),
        "maximised": _cases(runs, runs.maximize),
        "benchmarks": _cases(runs, runs.standard),
        "histories": _histories(kept, records, notes) if "history" in runs else {},
        "records": records,
        "notes": list(dict.fromkeys(notes)),
    }
