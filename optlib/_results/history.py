"""How another program's runs went."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_POINTS = 200


class History(NamedTuple):
    """One run's best value so far, at rising `steps`, which count what `axis` names."""

    steps: np.ndarray
    values: np.ndarray
    axis: str = "evaluations"


def improvements(steps: np.ndarray, values: np.ndarray, maximize: bool, axis: str = "evaluations") -> History:
    """The history of logged values: the first, each that beats all before it, and the last."""
    best = (np.fmax if maximize else np.fmin).accumulate(values)
    kept = np.ones(len(best), bool)
    kept[1:-1] = best[1:-1] != best[:-2]
    return History(steps[kept], best[kept], axis)


def sample(steps: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """A curve's values on a grid: NaN before its first step, and held from each step to the next."""
    return np.r_[np.nan, values][steps.searchsorted(grid, side="right")]


def on_one_grid(histories: Sequence[History]) -> tuple[np.ndarray, np.ndarray]:
    """Common steps, and each run's values at them."""
    grid = np.unique(np.concatenate([history.steps for history in histories]))
    if len(grid) > _MOST_POINTS:
        # Half evenly and half by ratio, to suit either kind of axis.
        ends = max(grid[0], 1), grid[-1], _MOST_POINTS // 2
        wanted = np.r_[grid[0], np.linspace(*ends), np.geomspace(*ends)]
        grid = np.unique(grid[grid.searchsorted(wanted).clip(max=len(grid) - 1)])
    return grid, np.array([sample(steps, values, grid) for steps, values, _ in histories])
