"""One name for each algorithm and problem, over all the files."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from optlib._results.layout import Layout
from optlib._results.numerals import NARROW
from optlib._results.source import NONE, groups_of, matching, refuse
from optlib.problems import _catalog


def _respelt(names: pd.Series, new: Callable[[str], str]) -> pd.Series:
    """Each name is looked at once, in order of appearance."""
    spelling = {name: new(name) for name in names.unique()}
    return names if list(spelling) == list(spelling.values()) else names.map(spelling).astype(str)


def _unify(runs: pd.DataFrame, field: str, standard: Callable[[str], str], unnumbered_too: bool) -> Any:
    """Give each name its `standard` spelling, unless two share a run in one file. Returns those runs."""
    names = runs[field]
    runs[field] = _respelt(names, standard)
    shared = pd.Series(False, runs.index)
    if runs[field].nunique() < names.nunique():
        shared = names.groupby(groups_of(runs, "place", "run")).transform("nunique") > 1
        shared &= unnumbered_too | (runs.run != NONE)
        runs[field] = runs[field].mask(runs[field].isin(runs[field][shared]), names.astype(str))
    return shared


def _first_met() -> Callable[[str], str]:
    """A function that gives the first spelling that it has met of a name, in whatever letter case."""
    firsts: dict[str, str] = {}
    return lambda name: firsts.setdefault(name.translate(NARROW).casefold(), name)


def unify(runs: pd.DataFrame) -> None:
    """Give each algorithm and problem one spelling: the catalogue's, or else the first met."""
    # jDE and JDE may be two algorithms; pso and PSO are one.
    refuse(
        runs,
        _unify(runs, "algorithm", _first_met(), unnumbered_too=True) & (runs.run == NONE),
        "{algorithm!r} is also there in another letter case; spell them alike, or --rename one",
    )
    _unify(runs, "problem", _first_met(), unnumbered_too=False)
    _unify(runs, "problem", lambda name: getattr(_catalog.find(name), "name", name), unnumbered_too=True)


def name_suites(runs: pd.DataFrame, notes: list[str]) -> None:
    """F1 is another function in each competition, so it gets its year where it meets other years or runs."""
    suites = runs.suite.dropna().unique()
    if len(suites) > 1 or runs.problem.str.startswith(f"{suites[0]}_f").any():
        numbered = runs.suite + "_f" + runs.problem.str.extract(r"^F(\d+)$", expand=False)
        runs["problem"] = numbered.fillna(runs.problem)
        notes.append(f"in the competitions' files, function 1 is taken as {suites[0]}_f1, and so on")


def rename(runs: pd.DataFrame, records: dict[Any, dict[str, Any]], layout: Layout) -> None:
    """Apply `--rename` to the runs, and to the records of our own files. An algorithm's name comes first."""
    left = dict(layout.rename)
    for field in ("algorithm", "problem"):
        spelling: dict[str, str] = {}
        for old in list(left):
            if hits := matching(old.removeprefix(f"{field}:"), runs[field].unique()):
                spelling |= dict.fromkeys(hits, left.pop(old))
        runs[field] = _respelt(runs[field], lambda name: spelling.get(name, name))  # noqa: B023
        for record in records.values() if spelling else ():
            # The curves are stored under the old names.
            record.setdefault("stored_as", {}).update(
                {spelling[old]: old for old in record[f"{field}s"] if old in spelling}
            )
            record[f"{field}s"] = {
                spelling.get(old, old): entry for old, entry in record[f"{field}s"].items()
            }
    if left and not layout.where:
        raise ValueError(f"--rename: no algorithm or problem is called {min(left)!r}")
