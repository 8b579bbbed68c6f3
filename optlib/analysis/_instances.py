"""Problems that differ only in the seeds of their shift and rotation are instances of one problem."""

import dataclasses
from typing import Any

import pandas as pd

from optlib.analysis._results import Results

_SEEDS = ("shift", "rotate")


def pool_instances(results: Results) -> Results:
    """Pool the problems that differ only in the seeds of their shift and rotation.

    No verdict then rests on one instance. A pool is named after its function. If that also appears unrotated,
    a rotated pool says so.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    Results
        The same runs, with each pool as one problem.
    """
    names = _pool_names(results)
    parts = []
    taken = dict.fromkeys(names.values(), 0)
    for label, name in names.items():
        runs = results.runs[results.runs.problem == label]
        parts.append(runs.assign(problem=name, run=runs.run + taken[name]))
        taken[name] += runs.run.max()
    records = {
        path: record | {"problems": {names[k]: v for k, v in record["problems"].items() if k in names}}
        for path, record in results.records.items()
    }
    return dataclasses.replace(results, runs=pd.concat(parts), records=records)


def by_shift(results: Results) -> dict[int | None, Results]:
    """Split results by the seed of their problems' shift.

    Parameters
    ----------
    results : Results
        The runs.

    Returns
    -------
    dict
        The `Results` under each seed, and under None those that are not shifted.
    """
    return results_by(results, {p: results.setup("problems", p).get("shift") for p in results.problems})


def results_by(results: Results, groups: dict[str, Any]) -> dict[Any, Results]:
    """Split results by the group that each problem is in."""
    return {
        group: results.subset(problems=[problem for problem in groups if groups[problem] == group])
        for group in dict.fromkeys(groups.values())
    }


def _pool_names(results: Results) -> dict[str, str]:
    setups = {label: results.setup("problems", label) for label in results.problems}
    unrotated = {setup.get("name") for setup in setups.values() if "rotate" not in setup}
    names = {}
    pools: dict[str, dict[str, Any]] = {}
    for label, setup in setups.items():
        name = setup.get("name", label)
        if "rotate" in setup and name in unrotated:
            name = f"rotated {name}"
        # The stored probe of the function's values differs with the seeds.
        shared = setup | {"probe": None} | {key: key in setup for key in _SEEDS}
        if pools.setdefault(name, shared) != shared:
            raise ValueError(
                f"{label!r} and another {name} differ in more than a seed, so they cannot be pooled"
            )
        names[label] = name
    return names
