"""The frame that every reader gives: a row for each run, with the `FIELDS` and where it came from.

- `source`, `place` and `line` are its file's path, how messages name that file or sheet, and its line.
- `measure` is "error" or "fitness" where that is sure, and "error?" where only a column's name says so.
- `standard` says that the problem is known to be a standard suite's.
- `history`, a competition's `suite` and a logger's `folder` are there only where a format has them.
"""

from typing import Any

import numpy as np
import pandas as pd

from optlib._results.layout import CELL

#: The run number, or the seed, of a run that has none.
NONE = -1
#: The competitions count an error this small as none, and end the run.
SOLVED = 1e-8
#: What a run has if its file says nothing.
BLANK = {
    "dim": 0,
    "run": NONE,
    "seed": NONE,
    "evaluations": np.nan,
    "time_ms": np.nan,
    "line": 1,
    "failed": False,
    "feasible": True,
    "standard": False,
}


def refuse(runs: pd.DataFrame, wrong: Any, message: str) -> None:
    """Raise an error about the first run that is `wrong`, if any is. The message may name its {fields}."""
    if wrong.any():
        raise ValueError(("{place}, line {line}: " + message).format_map(runs.iloc[wrong.argmax()]))


def groups_of(runs: pd.DataFrame, *more: Any) -> np.ndarray:
    """A number for each row's algorithm, problem and dimension, and any more fields."""
    return runs.groupby([*CELL, *more], sort=False).ngroup().to_numpy()


def costs_of(runs: pd.DataFrame) -> pd.Series:
    """The fitness, with its sign turned where higher is better."""
    return runs.fitness.mask(runs.maximize, -runs.fitness)
