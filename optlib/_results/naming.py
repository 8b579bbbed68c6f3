"""One name for each algorithm and problem, over all the files."""

from typing import Any
from unicodedata import normalize

import pandas as pd

from optlib._results.layout import Layout
from optlib._results.runs import NONE, groups_of, refuse
from optlib._results.source import matching
from optlib.problems import _catalog


def _respelt(names: pd.Series, spelling: dict[str, str]) -> pd.Series:
    # As categories, a million rows' names are looked at once each.
    return names.astype("category").map(lambda name: spelling.get(name, name))


def _folded(name: str) -> str:
    return normalize("NFKC", name).casefold()


def unify(runs: pd.DataFrame, field: str) -> None:
    """Give each algorithm or problem one spelling: the catalogue's, or else the first met.

    Two spellings that share a run in one file stay apart: jDE and JDE may be two algorithms.
    """
    names = runs[field]
    firsts: dict[str, str] = {}
    spelling = {}
    for name in names.unique():
        built_in = field == "problem" and _catalog.find(_folded(name))
        spelling[name] = built_in.name if built_in else firsts.setdefault(_folded(name), name)
    runs[field] = _respelt(names, spelling)
    if runs[field].nunique() == len(spelling):
        return
    names = names.astype(str)
    if field == "problem":
        # Without run numbers, Levy and levy are one problem.
        names = names.mask(runs.run == NONE, names.map(_folded))
    shared = names.groupby(groups_of(runs, "place", "run")).transform("nunique") > 1
    runs[field] = runs[field].mask(runs[field].isin(runs[field][shared]), names)
    refuse(
        runs,
        shared & (runs.run == NONE),
        f"{{{field}!r}} is also there in another letter case or form; spell them alike, or --rename one",
    )


def name_suites(runs: pd.DataFrame, notes: list[str]) -> None:
    """F1 is another function in each competition, so it gets its year where it meets other years or runs."""
    first, *others = runs.suite.dropna().unique()
    if others or runs.problem.str.startswith(f"{first}_f").any():
        numbered = runs.suite + "_f" + runs.problem.str.extract(r"^F(\d+)$")[0]
        runs["problem"] = numbered.fillna(runs.problem)
        notes.append(f"in the competitions' files, function 1 is taken as {first}_f1, and so on")


def rename(runs: pd.DataFrame, records: dict[Any, dict[str, Any]], layout: Layout) -> None:
    """Apply `--rename` to the runs, and to the records of our own files. An algorithm's name comes first."""
    left = dict(layout.rename)
    for field in ("algorithm", "problem"):
        spelling: dict[str, str] = {}
        for old in list(left):
            if hits := matching(old.removeprefix(f"{field}:"), runs[field].unique()):
                spelling |= dict.fromkeys(hits, left.pop(old))
        if not spelling:
            continue
        runs[field] = _respelt(runs[field], spelling)
        for record in records.values():
            entries = record[f"{field}s"]
            record[f"{field}s"] = {spelling.get(old, old): entries[old] for old in entries}
            # The curves are stored under the old names.
            record.setdefault("stored_as", {}).update(
                {spelling[old]: old for old in entries if old in spelling}
            )
    if left and not layout.where:
        raise ValueError(f"--rename: no algorithm or problem is called {min(left)!r}")
