"""From results files to `Results`."""

import dataclasses
import itertools
import logging
from pathlib import Path
from typing import Any

from optlib._results import changes, formats
from optlib._results.layout import Layout as Layout
from optlib._results.paths import Paths, find_files
from optlib._results.reading import read_files
from optlib.analysis._results import Results


def read(paths: Paths, layout: Layout | None = None, quiet: bool = False) -> Results:
    """Read results files, optlib's or any program's, as one comparison.

    Parameters
    ----------
    paths : path or list of paths
        Files, folders or patterns.
    layout : Layout, optional
        How to read files whose layout cannot be recognised.
    quiet : bool
        Do not log what had to be guessed. It is in the result's `notes` either way.

    Returns
    -------
    Results
        All their runs.

    Examples
    --------
    >>> import pandas as pd
    >>> from optlib import analysis
    >>> runs = {"algorithm": ["A"] * 6 + ["B"] * 6, "fitness": [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]}
    >>> pd.DataFrame(runs).assign(problem="f", dim=2).to_csv("runs.csv", index=False)
    >>> results = analysis.read("runs.csv")
    >>> results
    <Results: 12 runs of 2 algorithms, 1 problems, dimensions [2]>
    """
    layout = layout or Layout()
    records = {path: record for path in find_files(paths, layout) if (record := formats.read_record(path))}
    if "run" not in layout.columns:
        _refuse_overlaps(records)
    changes.refuse_clashes(records)
    results = Results(**read_files(paths, layout), paired=layout.paired)
    if not quiet:
        # Python prints these on standard error, unless it is told otherwise.
        for note in results.notes:
            logging.getLogger("optlib.results").warning("optlib: %s", note)
    return results


def read_studies(
    paths: Paths, as_requested: bool = False, layout: Layout | None = None, quiet: bool = False
) -> dict[str, Results]:
    """Read optlib's own results files, and keep the studies apart.

    Parameters
    ----------
    paths : path or list of paths
        Files, folders or patterns.
    as_requested : bool
        Keep only the runs that each study asked for when it last ran.
    layout : Layout, optional
        How to read files whose layout cannot be recognised.
    quiet : bool
        Do not log what had to be guessed. It is in the result's `notes` either way.

    Returns
    -------
    dict
        The `Results` of each study, by its name.
    """
    files: dict[str, list[Path]] = {}
    for path in find_files(paths, layout) if paths else ():
        record = formats.read_record(path)
        files.setdefault(record["study"] if record else path.stem, []).append(path)
    studies = {name: read(its_files, layout, quiet) for name, its_files in files.items()}
    return {name: _requested(results) for name, results in studies.items()} if as_requested else studies


def load(folder: str | Path) -> dict[str, Results]:
    """Read every study that has runs in a folder.

    Parameters
    ----------
    folder : path
        Such as results/raw.

    Returns
    -------
    dict
        The `Results` of each study, by its name.
    """
    paths = sorted(Path(folder).glob("*.csv"))
    return read_studies([path for path in paths if next(formats.whole_lines(path, formats.ROW_FIELDS), None)])


def _refuse_overlaps(records: dict[Path, dict[str, Any]]) -> None:
    for (path, one), (other, two) in itertools.combinations(records.items(), 2):
        shared = [one[kind].keys() & two[kind].keys() for kind in ("algorithms", "problems")]
        if one["study"] != two["study"] and one["dim"] == two["dim"] and all(shared):
            raise ValueError(
                f"{path} and {other} are of different studies, which both ran {min(shared[0])!r} "
                f"on {min(shared[1])!r}; give one study's files at a time"
            )


def _requested(results: Results) -> Results:
    """The runs that the studies asked for when they last ran."""

    def is_wanted(run: Any) -> bool:
        asked = results.records.get(Path(run.source), {}).get("requested")
        if not asked:
            return True
        # A problem may be for only some of the algorithms.
        algorithms = asked["problems"].get(run.problem) or asked["algorithms"]
        return run.run <= asked["runs"] and run.problem in asked["problems"] and run.algorithm in algorithms

    return dataclasses.replace(results, runs=results.runs[list(map(is_wanted, results.runs.itertuples()))])
