"""IOHprofiler's JSON, with its `.dat` files."""

import json
import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.history import improvements
from optlib._results.readers import traces
from optlib._results.source import Source
from optlib._results.text import NoRuns

_BBOB = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid Rosenbrock
RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers RastriginRotated Weierstrass
Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"""
#: The functions of CEC 2022 on which ioh differs from the organisers' code, and so from ours.
_OWN_CEC2022 = (1003, 1005, 1009)


def problem_of(suite: str, number: int, name: str, maximize: bool) -> tuple[str, str]:
    """Our name for a function, and what its `raw_y` is: for these suites the error, and else the fitness."""
    if not maximize and [name] == _BBOB.split()[number - 1 : number]:
        return f"{'sbox' if 'sbox' in suite else 'bbob'}_f{number}", "error"
    if name.startswith("CEC2022"):
        return f"{'ioh_' if number in _OWN_CEC2022 else ''}cec2022_f{number - 1000}", "error"
    return name, "fitness"


def _gives_the_values(suite: str, index: dict[str, Any]) -> bool:
    """Whether a suite's function, as the ioh package has it, gives the first run's best value."""
    with suppress(ImportError, LookupError, TypeError, ValueError):
        import ioh

        run = index["scenarios"][0]["runs"][0]
        x: Any = list(map(float, run["best"]["x"]))
        function = ioh.get_problem(
            index["function_id"], run["instance"], len(x), getattr(ioh.ProblemClass, suite)
        )
        return math.isclose(function(x) - function.optimum.y, run["best"]["y"], rel_tol=1e-5, abs_tol=1e-8)
    return False


def _suite_by_values(source: Source, index: dict[str, Any]) -> str:
    """BBOB or SBOX, whose functions have the same names."""
    fitting = [suite for suite in ("BBOB", "SBOX") if _gives_the_values(suite, index)]
    if fitting == ["SBOX"]:
        source.notes.append("the suite is not stated, but the best points have the values of SBOX")
        return "sbox"
    if fitting != ["BBOB"]:
        source.notes.append("the suite is not stated, and is taken as BBOB; if it was SBOX, use --rename")
    return "bbob"


def _index(source: Source) -> dict[str, Any]:
    text = source.data.decode()
    if '"scenarios"' not in text:
        raise NoRuns(f"{source.place}: this JSON is not IOHprofiler's; save the runs as CSV")
    # The logger does not escape the backslashes of Windows' paths, and prints ∞ and NaN as C++ does.
    text = re.sub(r'"path": *"[^"]*"', lambda path: re.sub(r"\\+/?", "/", path[0]), text)
    text = re.sub(r"(?<=[-:,\[ ])inf(?= *[,\]}])", "Infinity", text)
    text = re.sub(r"(?<=[:,\[ ])-?nan(\(ind\))?(?= *[,\]}])", "NaN", text)
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(f"{source.place}: not valid JSON ({error}); was the logger closed?") from None


def _runs(source: Source, scenario: dict[str, Any], sign: int) -> list[Any]:
    """The runs that the index lists, with a history for each that the data file has."""
    path = traces.data_file(source, scenario["path"])
    found = traces.read_traces(path, 1) if path.is_file() else []
    whole = len(found) == len(scenario["runs"])
    if not whole:
        source.notes.append(
            f"{path.name} has {len(found)} runs; only the {len(scenario['runs'])} in the index count"
        )
    rest = iter(found)
    runs = []
    for run in scenario["runs"]:
        best = float(run["best"]["y"])
        trace = next((trace for trace in rest if whole or run["best"]["evals"] in trace[0]), None)
        history = None
        if trace is not None:
            # The data have ten decimals and the index all digits, but the index misses what was not logged.
            logged = np.nanmin(sign * trace[1])
            if logged < sign * best and not math.isclose(logged, sign * best, rel_tol=1e-5, abs_tol=1e-6):
                best = sign * logged
            steps, values = np.c_[trace, [max(run["evals"], trace[0, -1]), best]]
            history = improvements(steps, sign * np.maximum(sign * values, sign * best), sign)
        runs.append((run["instance"], float(run["evals"]), best, history))
    return runs


def read(source: Source) -> list[pd.DataFrame]:
    """The runs that an index lists, each with the best `raw_y` that it found."""
    index = _index(source)
    maximize = bool(index["maximization"])
    function = index["function_id"], index["function_name"].strip(), maximize
    suite = str(index.get("suite")).lower()
    problem, measure = problem_of(suite, *function)
    if problem.startswith("bbob_f") and "bbob" not in suite:
        problem, measure = problem_of(_suite_by_values(source, index), *function)
    if problem.startswith("ioh_cec"):
        source.notes.append(
            "ioh's F3, F5 and F9 differ from the organisers', so are named as in ioh_cec2022_f3"
        )
    algorithm = index["algorithm"]["name"].strip() or "unnamed"
    parts = []
    for scenario in index["scenarios"]:
        if runs := _runs(source, scenario, -1 if maximize else 1):
            parts.append(
                traces.frame(source, runs, algorithm, problem, scenario["dimension"], maximize, measure)
            )
    return parts
