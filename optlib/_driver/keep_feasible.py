"""Holding back from the objective the points that break a constraint with `keep_feasible`."""

from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.objective import Constraints, excess_of


class Screen:
    """The constraints' values at some points, and which of the points are `allowed` to be evaluated."""

    def __init__(
        self, constraints: Constraints, points: np.ndarray, vectorized: bool, values_of: Any = excess_of
    ) -> None:
        self.points = points
        self.columns = [values_of([g], points, vectorized) for g in constraints]
        self.allowed = np.ones(len(points), dtype=bool)
        for g, excess in zip(constraints, self.columns, strict=True):
            broken = ~(excess <= 0) & getattr(g, "keep_feasible", False)
            self.allowed &= ~broken.any(axis=1)

    def merged(self, passed: Batch, has_own: bool) -> Batch:
        """The whole batch, from that of the allowed points, which may end with a constraint of their own."""
        batch = Batch(self.points)
        batch.put(self.allowed, passed.values, None, passed.residuals)
        batch.excess = np.hstack([*self.columns, np.zeros((len(self.points), int(has_own)))])
        if has_own and passed.excess is not None:
            batch.excess[self.allowed, -1] = passed.excess[:, -1]
        batch.refused = len(self.points) - len(passed.points)
        batch.count = batch.refused + passed.count
        batch.error = passed.error
        return batch
