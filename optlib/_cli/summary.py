"""`optlib summary`: the statistics of results that exist already, as CSV."""

import argparse
import dataclasses
import sys

from optlib import analysis
from optlib._cli.layout_options import layout_from
from optlib._results.cells import protect


def summary(args: argparse.Namespace) -> None:
    """Print a row for each algorithm, problem and dimension."""
    results = analysis.read(args.files, layout_from(args))
    if args.errors:
        by_case = results.runs.groupby(["problem", "dim"]).fitness
        errors = by_case.transform(lambda values: results.error(values, *values.name))
        results = dataclasses.replace(results, runs=results.runs.assign(fitness=errors), errors=results.cells)
    table = results.summary.drop(columns=["minimum", "solved"])
    table[["algorithm", "problem"]] = table[["algorithm", "problem"]].map(protect)
    table["dim"] = table.dim.replace(0, None)
    # The bytes are UTF-8 whatever the console's code page.
    table.to_csv(getattr(sys.stdout, "buffer", sys.stdout), index=False, lineterminator="\n")
    if clause := results.unequal_budgets():
        print(f"optlib: the budgets are unequal: {clause}", file=sys.stderr)
