"""Checking by doing: whether a user's code still computes what it did when its rows were stored.

No digest shows an environment variable, an outside program or a C library. So the record keeps a function's
values at a few points, as `checks`, and the path that an algorithm takes at the `start` of a run.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from optlib._results import formats
from optlib._results.changes import Recorded
from optlib.study._executors import Executor
from optlib.study._probes import algorithm, function
from optlib.study._store import Store


def probe(store: Store, executor: Executor, judge: bool = True) -> None:
    """Add what the record lacks. With `judge`, set aside the labels that no longer do what it says."""
    # The code of the built-in studies is optlib's own.
    if store.record["built_in"]:
        return
    # An algorithm is tried on a built-in problem if it has one.
    experiments = sorted(store.experiments, key=lambda each: not each.problem.codes)
    futures: dict[tuple[str, str], Any] = {}
    for label, experiment in {each.algorithm.label: each for each in experiments}.items():
        if experiment.algorithm.codes and judge:
            # As another command, it finds none of the state that calls of a function leave in a module.
            apart = replace(experiment, command=(experiment.command, "start"))
            entry = store.record["algorithms"][label]
            futures["algorithms", label] = executor.submit(algorithm.probe, apart, entry)
    for label, experiment in {each.problem.label: each for each in experiments}.items():
        if experiment.problem.codes:
            entry = store.record["problems"][label]
            best = _best(store, label, entry)
            if judge or best:
                futures["problems", label] = executor.submit(function.probe, experiment, entry, best, judge)
    for (kind, label), future in futures.items():
        try:
            why, measured = future.result()
        except (Exception, SystemExit) as error:
            # A failure, such as a licence server that is down, says nothing about the stored rows.
            if store.rows:
                store.tell(f"warning: cannot check {label} against its rows: {type(error).__name__}: {error}")
            continue
        if why:
            store.set_aside(kind, label, why)
        store.record[kind][label] |= measured
    if judge and futures and store.rows and not store.reasons:
        store.remarks.append("reusing stored runs of your code; use --fresh after a change optlib cannot see")


def _best(store: Store, label: str, entry: Recorded) -> tuple[Any, float] | None:
    """The best point of one of a problem's runs, and its value, unless the record has one already."""
    if len(entry.get("checks", ())) <= function.FIXED_POINTS:
        for key, (x, _) in formats.read_points(store.path).items():
            if key[1] == label and key in store.rows:
                fitness = float(store.rows[key].split(",")[-3])
                if np.isfinite(fitness):
                    return x, fitness
    return None
