"""How runs went, from the curves stored beside optlib's own results, or the histories in other programs'."""

from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optlib._results import formats
from optlib._results.cells import restore
from optlib._results.history import sample
from optlib.analysis._results import Results

#: The errors that count as targets: five to a decade, from 1e4 down to the error floor.
TARGETS = np.logspace(4, -8, 61)


class Curve(NamedTuple):
    """Values after so many evaluations."""

    evaluations: np.ndarray
    values: np.ndarray


def traces(results: Results, name: str, algorithm: str, problem: str, dim: int) -> dict[int, Curve]:
    """What an algorithm recorded during its runs.

    Parameters
    ----------
    results : Results
        The runs.
    name : str
        What a study with `trace = true` recorded, such as "spread", "F" or "CR".
    algorithm : str
        The algorithm's label.
    problem : str
        The problem's label.
    dim : int
        The dimension.

    Returns
    -------
    dict
        For each run that has it, by number, a curve with `evaluations` and `values`.
    """
    kept = results.samples.get((algorithm, problem, dim))
    curves = {}
    for rows in results.files(problem, dim):
        path = formats.curves_path(rows)
        labels = results.stored_labels(rows, algorithm, problem)
        if kept and path.is_file():
            for run, span, text in _stored(path, path.stat().st_mtime_ns)[*labels, name]:
                if run in kept.runs:
                    values = np.array(text.split(), dtype=float)
                    curves[run] = Curve(formats.checkpoints(float(span), len(values)), values)
    return curves


def best_so_far(results: Results, algorithm: str, problem: str, dim: int) -> Curve | None:
    """The convergence curves of an algorithm's runs.

    Parameters
    ----------
    results : Results
        The runs.
    algorithm : str
        The algorithm's label.
    problem : str
        The problem's label.
    dim : int
        The dimension.

    Returns
    -------
    Curve or None
        Common checkpoints as `evaluations`, and `values` with a row per run: the error, or where the minimum
        is unknown, the value. None if the files hold no curves.
    """
    minimum = results.minimum(problem, dim) or 0
    if curves := traces(results, formats.EXCESS, algorithm, problem, dim):
        # A stored curve is the excess over the run's final value.
        runs = results.samples[algorithm, problem, dim]
        grid, excess = stacked(list(curves.values()))
        values = excess + (runs.values[runs.runs.searchsorted(list(curves)), None] - minimum)
    elif logged := results.progress(algorithm, problem, dim):
        grid = logged[0]
        values = logged[1] - minimum
    else:
        return None
    return Curve(grid, np.where(np.isnan(values), results.sign(problem, dim) * np.inf, values))


def stacked(curves: list[Curve]) -> Curve:
    """A row per curve, on the checkpoints of the longest. One that has ended holds its last value."""
    grid = max((curve.evaluations for curve in curves), key=lambda points: points[-1])
    return Curve(grid, np.array([sample(*curve, grid) for curve in curves]))


def reached(results: Results, algorithm: str, dim: int) -> Curve | None:
    """The share of runs and `TARGETS` reached, over the problems that all ran and whose minimum is known."""
    shares = []
    ran = {problem: results.ran(problem, dim) for problem in results.problems_in(dim)}
    everyone = set().union(*ran.values())
    for problem in ran:
        counts = results.minimum(problem, dim) is not None and set(ran[problem]) == everyone
        if counts and (curve := best_so_far(results, algorithm, problem, dim)):
            hits = curve.values[:, :, None] <= np.maximum(TARGETS, results.floor(problem, dim))
            shares.append(Curve(curve.evaluations, hits.mean(axis=(0, 2))))
    if not shares:
        return None
    grid = np.unique(np.concatenate([share.evaluations for share in shares]))
    return Curve(grid, np.nan_to_num([sample(*share, grid) for share in shares]).mean(axis=0))


def with_curves(results: Results, problem: str, dim: int) -> list[str]:
    """The algorithms that have convergence curves on a problem.

    Parameters
    ----------
    results : Results
        The runs.
    problem : str
        The problem's label.
    dim : int
        The dimension.

    Returns
    -------
    list of str
        Their labels.
    """
    return [
        name
        for name in results.ran(problem, dim)
        if (name, problem, dim) in results.histories or traces(results, formats.EXCESS, name, problem, dim)
    ]


def final_traces(results: Results, name: str, algorithm: str, dim: int) -> list[float]:
    """Where a recorded series ended.

    Parameters
    ----------
    results : Results
        The runs.
    name : str
        What a study with `trace = true` recorded, such as "spread", "F" or "CR".
    algorithm : str
        The algorithm's label.
    dim : int
        The dimension.

    Returns
    -------
    list of float
        Its last value in each traced run, problem by problem.
    """
    traced = (traces(results, name, algorithm, problem, dim) for problem in results.problems_in(dim))
    return [float(curve.values[-1]) for curves in traced for curve in curves.values()]


@lru_cache(maxsize=4)
def _stored(path: Path, modified: int) -> dict[tuple[str, ...], list[tuple[int, str, str]]]:
    """By algorithm, problem and series: each run's number, span and values, as text."""
    stored: Any = defaultdict(list)
    for _, cells in formats.whole_lines(path, formats.CURVE_FIELDS):
        algorithm, problem, _, run, name, span, values = cells
        if run.isdecimal():
            stored[restore(algorithm), restore(problem), restore(name)].append((int(run), span, values))
    return stored
