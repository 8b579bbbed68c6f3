"""Holding back from the objective the points that break a constraint with `keep_feasible`."""

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.objective import Constraints, excess_of


class Screen:
    """The constraints' values at some points. `passed` is a batch of those that may be evaluated."""

    def __init__(self, constraints: Constraints, batch: Batch, vectorized: bool) -> None:
        self.batch = batch
        self.columns = [excess_of([g], batch.points, vectorized) for g in constraints]
        self.allowed = np.ones(len(batch.points), dtype=bool)
        for g, excess in zip(constraints, self.columns, strict=True):
            optional = np.logical_not(getattr(g, "keep_feasible", False))
            self.allowed &= ((excess <= 0) | optional).all(axis=1)
        self.passed = Batch(batch.points[self.allowed], batch.purpose)

    def merged(self, has_own: bool) -> Batch:
        """The whole batch, once `passed` has its results. Those may end with a constraint of their own."""
        batch = self.batch
        passed = self.passed
        batch.put(self.allowed, passed.values, None, passed.residuals)
        batch.excess = np.hstack([*self.columns, np.zeros((len(batch.points), int(has_own)))])
        if has_own and passed.excess is not None:
            batch.excess[self.allowed, -1] = passed.excess[:, -1]
        batch.refused = len(batch.points) - len(passed.points)
        batch.count = batch.refused + passed.count
        return batch
