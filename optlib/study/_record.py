"""A study's record: all that decides its rows, written so that a later run can tell what has changed."""

import dataclasses
import json
import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

import optlib
from optlib import _assets
from optlib._digest import digest
from optlib._results import formats, revisions
from optlib._results.changes import Recorded
from optlib._results.subsets import only
from optlib.methods._algorithm import Algorithm
from optlib.study import _components
from optlib.study._definition import Study
from optlib.study._entries import AlgorithmEntry, Entry, ProblemEntry
from optlib.study._rivals.base import Rival
from optlib.study._user_code import syntax_digest

_LIBRARIES = ("numpy", "numba", "scipy", "cma", "ioh", "minionpy")


def describe(study: Study, dim: int, handling: str = "rules") -> dict[str, Any]:
    """The record of a study in one dimension, as it will read back."""
    problems = study.problems_in(dim)
    algorithms = {algorithm.label: _algorithm(algorithm, dim) for algorithm in study.algorithms}
    record = {
        "format": formats.FORMAT,
        "study": study.name,
        **only(vars(study), "title", "author", "date", "subject", "number_format", "seed"),
        "constraint_handling": handling,
        "built_in": study.path.parent == _assets.STUDIES,
        "dim": dim,
        "requested": {
            "runs": study.runs,
            "algorithms": list(algorithms),
            "problems": {problem.label: problem.algorithms for problem in problems},
        },
        "algorithms": algorithms,
        "problems": {problem.label: _problem(problem, dim, handling) for problem in problems},
        "revisions": revisions.current(_components.OF_PAIRS),
        "versions": _versions(),
        "processors": [],
        "earlier_versions": [],
    }
    return json.loads(json.dumps(record, default=lambda value: getattr(value, "__qualname__", repr(value))))


def spread_points(bounds: np.ndarray, count: int) -> np.ndarray:
    """Points that are spread over a box by the golden ratio, and so depend on no library's random numbers."""
    low, high = bounds.T
    shares = np.arange(1, count * len(bounds) + 1) * (5**0.5 - 1) / 2 % 1
    return low + shares.reshape(count, -1) * (high - low)


def _versions() -> dict[str, str]:
    """Of optlib, Python and the libraries that are installed."""
    found = {"optlib": optlib.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _algorithm(algorithm: AlgorithmEntry, dim: int) -> Recorded:
    method = algorithm.build()
    settings = method.settings
    entry: Recorded = {"name": method.name}
    used = ["driver", *_components.named([method.name, *settings.values()])]
    defaults = {}
    if isinstance(method, Algorithm):
        defaults = {field.name: field.default for field in dataclasses.fields(method)}
        entry["population"] = method.initial_size(dim)
        # Of a user's variant, the nearest built-in parent.
        used += list(filter(None, map(_components.algorithms().get, type(method).mro())))[:1]
    else:
        used.append(_components.SEARCHES)
        if isinstance(method, Rival):
            used.append(method.name)
            entry["library"] = method.library
            entry["version"] = metadata.version(method.library)
            entry["setup"] = (
                *method.setup,
                "started again if it ends early",
                "penalised for points outside the box",
            )
        if size := settings.get(method.population_key):
            entry["population"] = size
    entry["settings"] = settings
    entry["chosen"] = [key for key, value in settings.items() if repr(value) != repr(defaults.get(key, ...))]
    if algorithm.grid:
        entry |= only(vars(algorithm), "grid", "grid_label")
    entry |= _code(algorithm, used)
    if algorithm.codes:
        [entry["source"]] = entry["source"]
    return entry


def _problem(problem: ProblemEntry, dim: int, handling: str) -> Recorded:
    arguments, minimum = problem.build(dim)
    function = arguments["fun"]
    space = arguments["bounds"]
    entry = {"name": problem.name, **problem.options, **problem.budget(dim)}
    entry["minimum"] = 0.0 if problem.instance_per_run else minimum
    if "target" in arguments:
        entry["tolerance"] = problem.gap(function, minimum)
    if problem.fixed_dim:
        entry["own_dim"] = True
    used = list(_components.named([problem.name]))
    if problem.codes:
        if space.has_equality:
            used.append(_components.EQUALITIES)
        if space.variables:
            # Their order decides the runs, and tables are equal in any order.
            entry["variables"] = list(entry["bounds"])
    elif problem.is_design:
        entry |= {key: getattr(function, key) for key in ("title", "form", "variables")}
        entry["bounds"] = space.bounds.tolist()
        if len(space.integers):
            entry["integers"] = space.integers.tolist()
        if space.constraints:
            entry["constraints"] = problem.name
        points = spread_points(space.bounds, 3)
        entry["probe"] = _finite([*function(points), *function.constraints(points[0])])
    else:
        entry["bounds"] = space[0].tolist()
        # A few values show what no revision does: a library's function, or NumPy's shift and rotation.
        entry["probe"] = _finite(function(spread_points(space, 3)))
    if "constraints" in entry:
        entry["constraint_handling"] = handling
        used.append(_components.CONSTRAINTS)
    return entry | _code(problem, used)


def _finite(values: Any) -> list[float | None]:
    """JSON has no other numbers."""
    return [float(value) if np.isfinite(value) else None for value in values]


def _code(of: Entry, used: list[str]) -> Recorded:
    """The revisions of the components that an entry uses, and the digests of a user's code and files."""
    entry: Recorded = {"depends": of.declared} if of.declared else {}
    for code in of.codes:
        sources = code.sources
        entry.setdefault("source", []).append(digest(sources))
        entry.setdefault("syntax", []).append(digest([(name, syntax_digest(text)) for name, text in sources]))
        for name, text in code.elsewhere.items():
            entry.setdefault("imports", {})[name] = syntax_digest(text)
        for _, text in (*sources, *code.elsewhere.items()):
            used += _components.inside(text)
    return entry | {"code": revisions.current(used)}
