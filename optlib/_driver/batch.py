"""The results at some points: the one form in which they travel through the driver."""

import math
from typing import Any

import numpy as np

from optlib._space.constraints import violation


class Batch:
    """A row for each of the `points`, with NaN where a call failed, was refused or has not been made."""

    #: The constraints' values, met where at most 0, and a fit's residuals; None if there are none.
    excess: np.ndarray | None = None
    residuals: np.ndarray | None = None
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

    def __init__(self, points: np.ndarray, purpose: str = "search") -> None:
        self.points = points
        self.purpose = purpose
        self.values = np.empty(len(points))
        self.values.fill(math.nan)

    @property
    def complete(self) -> bool:
        return self.count == len(self.points)

    def blank(self, width: int) -> np.ndarray:
        """A row of NaN for each point."""
        return np.full((len(self.points), width), math.nan)

    def put(self, rows: Any, values: Any, excess: Any = None, residuals: Any = None) -> None:
        """Store the results at one point or several. `rows` is any index."""
        if residuals is not None:
            width = residuals.shape[-1]
            if self.residuals is None:
                self.residuals = self.blank(width)
            if width != self.residuals.shape[1]:
                raise ValueError(
                    f"the residuals must not vary in number: {self.residuals.shape[1]}, then {width}"
                )
            self.residuals[rows] = residuals
        if excess is not None:
            if self.excess is None:
                self.excess = self.blank(excess.shape[-1])
            if excess.shape[-1] != self.excess.shape[1]:
                # Of constraints that vary in number, only the violation can be kept.
                self.excess = violation(self.excess)[:, None]
                excess = violation(excess)[..., None]
            self.excess[rows] = excess
        self.values[rows] = values
        self.count += getattr(values, "size", 1)
