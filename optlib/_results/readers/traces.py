"""What IOHprofiler's and COCO's readers share: `.dat` files, with a header line before each run."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.source import Source
from optlib._results.text import decode, read_bytes

#: How the header of a run starts.
HEADER = r'(?:%\s*f(?:unction)?\sevaluation|"function evaluation"|evaluations raw_y)'


def data_file(index: Source, relative: str) -> Path:
    """Where an index's data are. One written on Windows has backslashes."""
    return Path(index.path).parent / relative.strip().replace("\\", "/")


def read_traces(path: Path, column: int) -> list[np.ndarray]:
    """For each run in a data file, two rows: the evaluations logged, and the values in a column."""
    # A logger that was killed leaves a last line without its end.
    text = decode(read_bytes(str(path))).replace("(ind)", "").rpartition("\n")[0]
    blocks = filter(str.strip, re.split(f"{HEADER}.*", text))
    try:
        return [
            np.loadtxt(block.splitlines(), comments="%", usecols=(0, column), ndmin=2).T for block in blocks
        ]
    except ValueError as error:
        raise ValueError(f"{path}: not all lines are logged evaluations ({error})") from None


def frame(
    index: Source, runs: list[Any], algorithm: str, problem: str, dim: int, maximize: bool, measure: str
) -> pd.DataFrame:
    """Each run is its instance, evaluations, result and history.

    They are put in order of instance, so that `--paired` pairs two algorithms' runs on one instance.
    """
    runs.sort(key=lambda run: run[0])
    fields = dict(pd.DataFrame(runs, columns=["instance", "evaluations", "fitness", "history"]))
    index.notes.append(f"the logger's best values are read as {measure} values")
    stated = {
        "algorithm": algorithm,
        "problem": problem,
        "dim": dim,
        "maximize": maximize,
        "measure": measure,
    }
    stated |= {"standard": measure == "error", "folder": Path(index.path).resolve().parent}
    return index.frame(fields, stated)
