"""Results files, ours or any program's, as one table of runs."""

import os
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from optlib.problems import catalog
from optlib.results.columns import FIELDS, Layout, key
from optlib.results.doubts import refuse_doubts
from optlib.results.numerals import NARROW
from optlib.results.table import read_table
from optlib.results.text import fault
from optlib.results.values import read_values

__all__ = ["Layout", "read_results"]

_Runs = dict[str, list[Any]]
_TYPES = {"dim": "int64", "run": "int64", "seed": "Int64"}


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _folded(name: str) -> str:
    return _composed(name).translate(NARROW).casefold()


def _built_in(name: str) -> str | None:
    function = catalog.find(name.translate(NARROW))
    return function.name if function else None


def _groups(runs: _Runs, field: str, group_of: Callable[[str], str | None]) -> dict[str, str]:
    """Each name's group of spellings, except where one file gives the same run under two of them."""
    groups = {name: group for name in dict.fromkeys(runs[field]) if (group := group_of(name))}
    other = runs["problem" if field == "algorithm" else "algorithm"]
    seen: dict[tuple[Any, ...], int] = {}
    apart = set()
    places = zip(runs[field], runs["run"], runs["source"], runs["dim"], other, strict=True)
    for i, (name, run, *place) in enumerate(places):
        j = seen.setdefault((groups[name], run, *place), i) if name in groups else i
        first = runs[field][j]
        if _composed(first) == _composed(name):
            continue
        if run is not None or key(_folded(first)) != key(_folded(name)):
            apart.add(groups[name])
        elif field == "algorithm" or not _built_in(name):
            # jDE and JDE may be two algorithms; pso and PSO are one.
            cause = f"{name!r} may or may not be the {field} {first!r} of line {runs['line'][j]}"
            raise fault(
                place[0], runs["line"][i], f"{cause}; spell them alike, rename one or add a run column"
            )
    return {name: group for name, group in groups.items() if group not in apart}


def _unify(runs: _Runs, field: str) -> None:
    """Give each algorithm or problem one spelling: the catalogue's, or else the first met."""
    firsts: dict[str, str] = {}
    spelling = {name: firsts.setdefault(group, name) for name, group in _groups(runs, field, _folded).items()}
    if field == "problem":
        spelling |= _groups(runs, field, _built_in)
    runs[field] = [spelling.get(name, name) for name in runs[field]]


def _number_runs(runs: _Runs) -> None:
    """Number the runs that have no number, and refuse one that appears twice."""
    last: dict[tuple[str, str, int], int] = {}
    seen: dict[tuple[Any, ...], int] = {}
    for i, group in enumerate(zip(runs["algorithm"], runs["problem"], runs["dim"], strict=True)):
        if runs["run"][i] is None:
            runs["run"][i] = last.get(group, 0) + 1
        run = runs["run"][i]
        last[group] = max(run, last.get(group, 0))
        if (j := seen.setdefault((group, run), i)) != i:
            raise fault(
                runs["source"][i],
                runs["line"][i],
                f"run {run} of {group[0]!r} on {group[1]!r}, dim {group[2]}, is also in {runs['source'][j]}, "
                f"line {runs['line'][j]}; delete one, or if they are separate runs give --column run=none",
            )


def read_results(paths: Sequence[str | Path], layout: Layout = Layout()) -> pd.DataFrame:  # noqa: B008
    """One row a run, in file order: the columns of our own files, and `source`.

    Whatever cannot be read with certainty raises ValueError, with the file, line, cause and remedy.
    """
    files = [str(paths)] if isinstance(paths, str | Path) else [str(path) for path in paths]
    if not files:
        raise ValueError("no results files were given")
    runs: _Runs = {name: [] for name in (*FIELDS, "source", "line")}
    headers = {"none"}
    read: dict[str, str] = {}
    for path in files:
        table = read_table(path, layout)
        if (real := os.path.realpath(path)) in read:
            line = table.rows[0].line
            raise fault(path, line, f"this run is also in {read[real]}, line {line}: the file is given twice")
        read[real] = path
        headers.update(map(key, table.header))
        runs["line"] += [row.line for row in table.rows]
        runs["source"] += [path] * len(table.rows)
        values = read_values(table)
        refuse_doubts(table, values)
        for name in values:
            runs[name] += values[name]
    for name, wanted in layout.columns.items():
        if not wanted.isdecimal() and key(wanted) not in headers:
            raise ValueError(f"{', '.join(files)}: no column is called {wanted!r}; check --column {name}=")
    _unify(runs, "algorithm")
    _unify(runs, "problem")
    _number_runs(runs)
    del runs["line"]
    return pd.DataFrame({name: pd.Series(values, dtype=_TYPES.get(name)) for name, values in runs.items()})
