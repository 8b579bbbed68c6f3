"""`optlib summary`: the statistics of results that exist already, as CSV."""

import argparse
import dataclasses
import io
import math
import sys

import pandas as pd

from optlib import analysis
from optlib._cli.layout_options import layout_from
from optlib._results import formats
from optlib._results.cells import protect

_SUMMARY = (
    "algorithm", "problem", "dim", "runs", "mean", "std", "median", "best", "worst", "evaluations", "time_ms",
)  # fmt: skip


def summary(args: argparse.Namespace) -> None:
    """Print a row for each algorithm, problem and dimension."""
    results = analysis.read(args.files, layout_from(args))
    table = (_errors(results) if getattr(args, "errors", False) else results).summary[list(_SUMMARY)]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(formats.line(_SUMMARY))
    for algorithm, problem, dim, *numbers in table.itertuples(index=False):
        cells = ["" if math.isnan(value) else value for value in numbers]
        sys.stdout.write(formats.line([protect(algorithm), protect(problem), dim or "", *cells]))


def _errors(results: "analysis.Results") -> "analysis.Results":
    """Values less their known minima, and 0 within the floor. On the suites they are the report's."""
    if unknown := [cell for cell in results.cells if results.minimum(*cell) is None]:
        raise ValueError(
            f"the minimum of {unknown[0][0]!r} is not known, so it has no errors; "
            "leave out --errors, or choose other problems with --where problem=NAME"
        )
    runs = results.runs.reset_index(drop=True)
    for cell, values in runs.groupby(["problem", "dim"]).fitness:
        errors = values - results.minimum(*cell)
        runs.loc[values.index, "fitness"] = errors.mask(
            errors <= min(analysis.ERROR_FLOOR, results.floor(*cell)), 0
        )
    if analysis.suite_functions(results):
        on_suites = analysis.errors(results).runs
        runs = pd.concat([runs[~runs.problem.isin(on_suites.problem)], on_suites])
    return dataclasses.replace(results, runs=runs, errors=results.cells)
