"""From results files to `Results`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from optlib.analysis.results import Results
from optlib.results import formats
from optlib.results.reading import Layout, read_results

#: What makes two problems of one label the same function. Budgets may differ, and the report shows them.
_IDENTITY = ("name", "bounds", "shift", "rotate", "source", "args", "integers")


def read(paths: Sequence[str | Path], layout: Layout | None = None) -> Results:
    """The runs in some files, ours or any program's, as one comparison."""
    runs = read_results(paths, layout or Layout())
    records = {
        Path(path): record for path in runs.source.unique() if (record := formats.read_record(Path(path)))
    }
    _refuse_clashes(records)
    return Results(runs, records)


def read_studies(paths: Sequence[str | Path], as_requested: bool = False) -> dict[str, Results]:
    """optlib's own files, by study. `as_requested` keeps only the runs that it last asked for."""
    files: dict[str, list[Path]] = {}
    for path in map(Path, paths):
        record = formats.read_record(path)
        files.setdefault(record["study"] if record else path.stem, []).append(path)
    studies = {name: read(its_files) for name, its_files in files.items()}
    return {name: _requested(results) for name, results in studies.items()} if as_requested else studies


def load(folder: str | Path) -> dict[str, Results]:
    """Every study that has runs in a folder such as results/raw."""
    paths = sorted(Path(folder).glob("*.csv"))
    return read_studies([path for path in paths if next(formats.whole_lines(path, formats.ROW_FIELDS), None)])


def _refuse_clashes(records: dict[Path, dict[str, Any]]) -> None:
    seen: dict[tuple[Any, ...], tuple[Path, Any]] = {}
    for path, record in records.items():
        meanings = {("algorithm", label, None): entry for label, entry in record["algorithms"].items()}
        for label, entry in record["problems"].items():
            meanings["problem", label, record["dim"]] = {key: entry.get(key) for key in _IDENTITY}
        for key, meaning in meanings.items():
            other, its_meaning = seen.setdefault(key, (path, meaning))
            if meaning != its_meaning:
                raise ValueError(
                    f"{path}: the {key[0]} {key[1]!r} has other settings than in {other}; "
                    "report them apart, or run one under another label"
                )


def _requested(results: Results) -> Results:
    parts = []
    for source, runs in results.runs.groupby("source", sort=False):
        if record := results.records.get(Path(source)):
            asked = record["requested"]
            pairs = {(a, p) for p, only in asked["problems"].items() for a in only or asked["algorithms"]}
            wanted = [pair in pairs for pair in zip(runs.algorithm, runs.problem, strict=True)]
            runs = runs[(runs.run <= asked["runs"]) & pd.Series(wanted, runs.index)]
        parts.append(runs)
    return Results(pd.concat(parts), results.records)
