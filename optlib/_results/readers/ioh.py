"""IOHprofiler's JSON, with its `.dat` files."""

import json
import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.readers import traces
from optlib._results.source import Source
from optlib._results.text import NoRuns

_BBOB = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid Rosenbrock
RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers RastriginRotated Weierstrass
Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"""
#: The functions of CEC 2022 on which ioh differs from the organisers' code, and so from ours.
_OWN_CEC2022 = (1003, 1005, 1009)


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


def _suite(source: Source, index: dict[str, Any]) -> str:
    """BBOB or SBOX, whose functions have the same names."""
    if stated := re.search("sbox|bbob", str(index.get("suite")).lower()):
        return stated[0]
    fitting = [suite for suite in ("BBOB", "SBOX") if _gives_the_values(suite, index)]
    if fitting == ["SBOX"]:
        source.note("the suite is not stated, but the best points have the values of SBOX")
        return "sbox"
    if fitting != ["BBOB"]:
        source.note("the suite is not stated, and is taken as BBOB; if it was SBOX, use --rename")
    return "bbob"


def _problem(source: Source, index: dict[str, Any]) -> tuple[str, str]:
    """Our name for the function, and what its `raw_y` is: for these suites the error, else the fitness."""
    number = index["function_id"]
    name = index["function_name"].strip()
    if not index["maximization"] and (number, name) in enumerate(_BBOB.split(), 1):
        return f"{_suite(source, index)}_f{number}", "error"
    if not name.startswith("CEC2022"):
        return name, "fitness"
    problem = f"cec2022_f{number - 1000}"
    if number in _OWN_CEC2022:
        source.note("ioh's F3, F5 and F9 differ from the organisers', so are named as in ioh_cec2022_f3")
        problem = f"ioh_{problem}"
    return problem, "error"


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


def _traces(source: Source, scenario: dict[str, Any]) -> list[np.ndarray]:
    """A trace for each run that the index lists. All are empty, unless the data file has just as many."""
    path = traces.data_file(source, scenario["path"])
    found = traces.read_traces(path, 1) if path.is_file() else []
    count = len(scenario["runs"])
    if len(found) == count:
        return found
    source.note(f"{path.name} has {len(found)} runs; the {count} in the index count, without their curves")
    return [np.empty((2, 0))] * count


def read(source: Source) -> pd.DataFrame:
    """The runs that an index lists, each with the best `raw_y` that it found."""
    index = _index(source)
    maximize = bool(index["maximization"])
    problem, measure = _problem(source, index)
    algorithm = index["algorithm"]["name"].strip() or "unnamed"
    runs = []
    for scenario in index["scenarios"]:
        for run, (steps, values) in zip(scenario["runs"], _traces(source, scenario), strict=True):
            best = float(run["best"]["y"])
            # The data have ten decimals and the index all digits, but the index misses what was not logged.
            better = values > best if maximize else values < best
            values[better & np.isclose(values, best, atol=1e-6)] = best
            trace = np.c_[[steps, values], [steps.max(initial=run["evals"]), best]]
            runs.append(traces.Run(run["instance"], algorithm, problem, scenario["dimension"], trace))
    return traces.frame(source, runs, measure, maximize)
