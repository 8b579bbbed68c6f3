"""Calling the user's functions in Python, and checking what they return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._space.constraints import violation
from optlib._space.returns import TRANSPOSED, WrongReturn, as_excess, as_values

Constraints = Sequence[Callable[[np.ndarray], Any]]
#: Is shown a batch whenever it has gained results, and says whether to leave the other points.
MustStop = Callable[[Batch], bool]


@dataclass
class Objective:
    """The user's functions. They get copies, so they may change or keep their argument."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Constraints = ()
    #: Whether `function` returns (value, g).
    returns_constraints: bool = False
    #: For a fit: what makes residuals of the function's answer. The value is then their sum of squares.
    residuals: Callable[[Any, np.ndarray], np.ndarray] | None = None
    #: Whether a `Screen` comes first. It needs a returned g as one column, so only the violation is kept.
    is_screened: bool = False

    def __post_init__(self) -> None:
        #: Whether a point has no constraint values and no residuals.
        self.value_alone = not (self.constraints or self.returns_constraints or self.residuals)

    def fill(self, batch: Batch, must_stop: MustStop | None = None) -> None:
        """Evaluate the points in order."""
        if self.vectorized:
            self._fill_at_once(batch)
            return
        function = self.function
        args = self.args
        value_alone = self.value_alone
        copies = batch.points.copy()
        for i in range(len(copies)):
            returned = function(copies[i], *args)
            if value_alone and isinstance(returned, float):
                batch.values[i] = returned
                batch.count += 1
            else:
                self._store(batch, i, batch.points[i], returned)
            if must_stop and must_stop(batch):
                return

    def _fill_at_once(self, batch: Batch) -> None:
        count, dim = batch.points.shape
        # From a square array, a function that reads columns as points would return the right shape.
        is_square = count == dim > 1
        try:
            for rows in [slice(-1), slice(-1, None)] if is_square else [slice(None)]:
                x = batch.points[rows]
                self._store(batch, rows, x, self.function(x.copy(), *self.args))
        except IndexError as error:
            if is_square:
                error.add_note(f"If the function was written for SciPy: {TRANSPOSED}")
            raise

    def _store(self, batch: Batch, rows: int | slice, x: np.ndarray, returned: Any) -> None:
        """Check what the objective returned, and call the constraints at the same points."""
        residuals = None
        if self.returns_constraints:
            if not isinstance(returned, tuple | list) or len(returned) != 2:
                raise WrongReturn(f'with constraints="returned", return (value, g); got {returned!r:.80}')
            returned, own = returned
        if self.residuals:
            residuals = self.residuals(returned, x)
            with np.errstate(all="ignore"):
                values = np.vecdot(residuals, residuals)
        else:
            values = as_values(returned, x, "the objective's value")
        excess = []
        for g in self.constraints:
            excess.append(as_excess(g(x.copy()), x))
        if self.returns_constraints:
            own = as_excess(own, x)
            excess.append(violation(own)[..., None] if self.is_screened else own)
        batch.put(rows, values, np.concatenate(excess, axis=-1) if excess else None, residuals)


def excess_of(constraints: Constraints, points: np.ndarray, vectorized: bool) -> Any:
    """The constraints' values alone, a row for each point."""
    batch = Batch(points)
    Objective(lambda x: x[..., 0], (), vectorized, constraints).fill(batch)
    return batch.excess
