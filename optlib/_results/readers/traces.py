"""What IOHprofiler's and COCO's readers share: `.dat` files, with a header line before each run."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optlib._results.history import improvements
from optlib._results.source import Source
from optlib._results.text import decode, read_bytes

#: How the header of a run starts.
HEADER = r'(?:%\s*f(?:unction)?\sevaluation|"function evaluation"|evaluations raw_y)'


class Run(NamedTuple):
    """A logged run. Its trace has two rows, evaluations and values, and ends where the run does."""

    instance: int
    algorithm: str
    problem: str
    dim: int
    trace: np.ndarray


def data_file(index: Source, relative: str) -> Path:
    """Where an index's data are. One written on Windows has backslashes."""
    return index.path.parent / relative.strip().replace("\\", "/")


def read_traces(path: Path, column: int) -> list[np.ndarray]:
    """For each run in a data file, two rows: the evaluations logged, and the values in a column."""
    # A logger that was killed leaves a last line without its end.
    text = decode(read_bytes(path)).replace("(ind)", "").rpartition("\n")[0]
    blocks = filter(str.strip, re.split(f"{HEADER}.*", text))
    try:
        return [
            np.loadtxt(block.splitlines(), comments="%", usecols=(0, column), ndmin=2).T for block in blocks
        ]
    except ValueError as error:
        raise ValueError(f"{path}: not all lines are logged evaluations ({error})") from None


def frame(index: Source, runs: list[Run], measure: str = "error", maximize: bool = False) -> pd.DataFrame:
    """The runs in order of instance, so that `--paired` pairs two algorithms' runs on one instance."""
    runs.sort(key=lambda run: run.instance)
    stated: dict[str, Any] = dict(pd.DataFrame(runs, columns=Run._fields))
    histories = [improvements(steps, values, maximize) for steps, values in stated.pop("trace")]
    stated |= {
        "evaluations": [history.steps[-1] for history in histories],
        "history": pd.Series(histories),
        "maximize": maximize,
        "measure": measure,
        "standard": measure == "error",
        "folder": index.path.resolve().parent,
    }
    index.note(f"the logger's best values are read as {measure} values")
    return index.frame({"fitness": [history.values[-1] for history in histories]}, **stated)
