"""The results at some points: the one form in which they travel through the driver."""

import math
from typing import Any

import numpy as np

from optlib._space.constraints import violation


class Batch:
    """A row for each of the `points`, with NaN where a call failed, was refused or has not been made.

    It has as many constraint values and residuals as the batch that it is `like`, even if every call fails.
    """

    #: The constraints' values, met where at most 0, and a fit's residuals; None if there are none.
    excess: Any = None
    residuals: Any = None
    #: How many of the points have a result, and how many of those `keep_feasible` refused.
    count = 0
    refused = 0
    #: What ended the evaluation early. The results so far still count, and then it is raised.
    error: BaseException | None = None
    #: No call has succeeded yet, so the number of constraint values or residuals is not known.
    shapeless = False
    #: Of a supervised call: "ok", "error", "timeout" or "crashed"; its time; and its `Failure`.
    status = "ok"
    seconds = math.nan
    failure: Any = None

    def __init__(self, points: np.ndarray, like: "Batch | None" = None) -> None:
        self.points = points
        self.values = np.empty(len(points))
        self.values.fill(math.nan)
        if like:
            self.excess = self._blank(like.excess)
            self.residuals = self._blank(like.residuals)

    @property
    def complete(self) -> bool:
        return self.count == len(self.points)

    @property
    def outputs(self) -> np.ndarray:
        """For each point, its value and then its constraints' values."""
        if self.excess is None:
            return self.values[:, None]
        return np.column_stack([self.values, self.excess])

    def put(self, rows: Any, values: Any, excess: Any = None, residuals: Any = None) -> None:
        """Store the results at one point or several. `rows` is any index."""
        if residuals is not None:
            if self.residuals is None:
                self.residuals = self._blank(residuals)
            usual = self.residuals.shape[1]
            if residuals.shape[-1] != usual:
                raise ValueError(
                    f"the residuals must not vary in number: {usual}, then {residuals.shape[-1]}"
                )
            self.residuals[rows] = residuals
        if excess is not None:
            if self.excess is None:
                self.excess = self._blank(excess)
            elif excess.shape[-1] > self.excess.shape[1]:
                self.excess = as_wide_as(excess, self.excess)
            self.excess[rows] = as_wide_as(self.excess, excess)
        self.values[rows] = values
        self.count += getattr(values, "size", 1)

    def _blank(self, example: np.ndarray | None) -> Any:
        if example is None:
            return None
        blank = np.empty((len(self.points), example.shape[-1]))
        blank.fill(math.nan)
        return blank


def as_wide_as(usual: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Fewer constraint values, such as a failed call's one NaN, get zeros. More become their violation."""
    if excess.shape[-1] == usual.shape[-1]:
        return excess
    if excess.shape[-1] > usual.shape[-1]:
        excess = violation(excess)[..., None]
    padded = np.zeros((*excess.shape[:-1], usual.shape[-1]))
    padded[..., : excess.shape[-1]] = excess
    return padded
