"""COCO's `.info`, with its `.dat` files."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.readers import traces
from optlib._results.source import Source
from optlib._results.text import NoRuns

_SETTING = r"""(\w+) *= *(?:'(.*?)'(?= *,|\s*$)|"(.*?)"|([^,\s]+))"""
#: A finished run: its instance, evaluations and result, the last to two digits only.
_RUN = r"(\d+):([1-9][\d.]*(?:e\+?\d+)?)\|([^,;\s(]+)"
#: The best error so far is the third column in every version.
_BEST = 2


def _listed(source: Source) -> dict[Path, list[dict[str, Any]]]:
    """For each data file, its finished runs, each with the settings above it."""
    text = re.sub(r"(?m)^\s*%.*", "", source.data.decode())
    if "Precision" not in text or "funcName" in text:
        raise NoRuns(
            f"{source.place}: this is not COCO's index of runs with one objective; "
            "if it is in IOHprofiler's first format, save the runs as CSV"
        )
    settings = {}
    listed = defaultdict(list)
    for line in filter(str.strip, text.splitlines()):
        if "funcId" in line:
            settings = {name: "".join(value) for name, *value in re.findall(_SETTING, line)}
            continue
        # To pass over it would lose runs, or give them the function and dimension of those above.
        if ".dat" not in line:
            raise ValueError(f"{source.place}: {line!r:.80} is not a line of COCO's index")
        if not re.search(_RUN, line):
            source.note("some data files have no finished run, and are left out")
        for instance, spent, result in re.findall(_RUN, line):
            run = {"instance": int(instance), "evaluations": float(spent), "result": float(result)}
            listed[traces.data_file(source, line.partition(",")[0])].append(settings | run)
    return listed


def _finished(source: Source, path: Path, ends: list[float]) -> list[np.ndarray]:
    """The traces in a data file of the runs that the index says to end at `ends`."""
    found = traces.read_traces(path, _BEST)
    if len(found) == len(ends) + 1:
        last = [trace[0, -1] for trace in found]
        fitting = (i for i in reversed(range(len(found))) if last[:i] + last[i + 1 :] == ends)
        unfinished = next(fitting, len(ends))
        del found[unfinished]
        source.note(f"run {unfinished + 1} in {path.name} did not finish, and is left out")
    if len(found) != len(ends):
        raise ValueError(f"{source.place} lists {len(ends)} finished runs, but {path} has {len(found)}")
    return found


def _with_its_end(source: Source, run: dict[str, Any], trace: np.ndarray) -> np.ndarray:
    """Where the data stop before the run does, it ends at the index's error, if that is surely lower."""
    if trace[0, -1] >= run["evaluations"]:
        return trace
    source.note("no .tdat file has the end of some runs, so their results have two sure digits")
    best = np.nanmin(trace[1])
    # The first loggers, which name neither their suite nor their version, subtract the precision.
    offset = 0 if run.keys() & {"suite", "coco_version"} else float(run["Precision"])
    if run["result"] < float(f"{best - offset:.1e}"):
        best = run["result"] + offset
    return np.c_[trace, [run["evaluations"], best]]


def read(source: Source) -> pd.DataFrame:
    """The finished runs that an index lists, with the errors and histories in its data files."""
    runs = []
    for path, listed in _listed(source).items():
        ends = [run["evaluations"] for run in listed]
        found = [_finished(source, path, ends)]
        # In older files .dat has only the targets hit, and .tdat has the run's end.
        if [trace[0, -1] for trace in found[0]] != ends and path.with_suffix(".tdat").is_file():
            found.append(_finished(source, path.with_suffix(".tdat"), ends))
        for run, *pieces in zip(listed, *found, strict=True):
            trace = np.hstack(pieces)
            trace = _with_its_end(source, run, trace[:, trace[0].argsort(kind="stable")])
            algorithm = run.get("algId", "").strip() or source.path.resolve().parent.name
            problem = f"{run.get('suite', 'bbob').lower()}_f{run['funcId']}"
            runs.append(traces.Run(run["instance"], algorithm, problem, int(run["DIM"]), trace))
    return traces.frame(source, runs)
