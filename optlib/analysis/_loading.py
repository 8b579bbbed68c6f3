"""From results files to `Results`."""

import dataclasses
import logging
from pathlib import Path

from optlib._results import formats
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

    Notes
    -----
    The order, letter case and punctuation of column names do not matter, and other columns are ignored.

    - ``algorithm``: also algo, method, strategy, optimizer, solver, variant.
    - ``problem``: function, func, benchmark, fid.
    - ``dim``: dimension, D, nvars.
    - ``fitness``: best, best fitness, best value, final cost, objective, fbest, fval, fmin, f(x); failing
      those, value, result, cost, score, error.
    - ``run``: trial, rep, repetition, replicate. Without it, runs are numbered in order, on across files.
    - ``seed``: random seed.
    - ``evaluations``: evals, nfev, NFE, FEs.
    - ``time_ms``: time, runtime, elapsed, CPU time or duration, with a unit from ns to h, as in
      ``Time (s)``, or with cells such as ``0 days 00:00:40``.
    - ``direction``: sense, goal, maximize, minimize.
    - ``feasible``: infeasible, violation, maxcv.

    Cells may be separated by a comma, a semicolon, a tab, ``|``, white space, or what a ``sep=`` line
    declares. Titles within the first 200 lines, comments (``#``, ``%``, ``//``), empty rows and columns,
    repeated headers and R's row names are skipped. Workbooks may be .xlsx, .xls, .xlsb or .ods. In a folder,
    files that hold no runs are passed over.

    A number may have a decimal point or comma and thousands separators, or be ``1.5D+02``, ``−3``, ``NaN``,
    ``-nan(ind)``, ``Inf`` or ``1.#INF``. Names such as ``NA`` and ``007`` stay text. ``Egg Holder`` is the
    built-in ``egg_holder``, and ``pso`` in one file is ``PSO`` in another; but two spellings that share a
    run in one file, such as ``jDE`` and ``JDE``, stay apart.

    A CEC competition's file has 14, 16 or 17 rows of checkpoints. An error of 1e-8 or less is 0 there, and
    the 17th row is evaluations.

    In COCO's folder, a run's result is its best error at its last evaluation. Older .dat files hold only the
    targets hit, so the end comes from .tdat, or without that from .info, to two digits. A run that the index
    does not finish is left out.

    IOHprofiler gives SBOX and BBOB the same function names. Unless it states the suite, the ioh package
    evaluates a logged point to tell ``sbox_f8`` from ``bbob_f8``; in doubt it is BBOB, and a note says so.
    ioh's F3, F5 and F9 of CEC 2022 differ from the organisers', and are named as in ``ioh_cec2022_f3``.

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
        if as_requested and record and not record["requested"]["problems"]:
            continue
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


def _requested(results: Results) -> Results:
    """The runs that the studies asked for when they last ran."""
    runs = results.runs
    for path, record in results.records.items():
        asked = record["requested"]
        # A problem may be for only some of the algorithms.
        pairs = [
            (name, key) for key, only in asked["problems"].items() for name in only or asked["algorithms"]
        ]
        wanted = runs.set_index(["algorithm", "problem"]).index.isin(pairs) & (runs.run <= asked["runs"])
        runs = runs[wanted | (runs.source != str(path))]
    return dataclasses.replace(results, runs=runs)
