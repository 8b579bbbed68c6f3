"""Calling the user's functions in Python, and checking what they return."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.from_scipy import TRANSPOSED
from optlib._space.constraints import amounts, violation

Constraints = Sequence[Callable[[np.ndarray], Any]]
#: Is shown a batch whenever it has gained results.
Watch = Callable[[Batch], None] | None


class WrongReturn(TypeError, ValueError):
    """A user's function returned something of the wrong kind or shape. `catch` never hides this."""


@dataclass
class Objective:
    """The user's functions. They get copies, so they may change or keep their argument."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Constraints = ()
    #: Whether `function` returns (value, g), and whether only the violation of that g is kept.
    returns_constraints: bool = False
    sums_constraints: bool = False
    #: If above 0, `function` returns at least so many residuals, and the value is their sum of squares.
    fewest_residuals: int = 0

    def fill(self, batch: Batch, deadline: float = math.inf, watch: Watch = None) -> None:
        """Evaluate the points in order, but only the first once `time.perf_counter` is past the deadline."""
        if self.vectorized:
            self._fill_at_once(batch)
            return
        function = self.function
        args = self.args
        value_alone = not (self.constraints or self.returns_constraints or self.fewest_residuals)
        copies = batch.points.copy()
        for i in range(len(copies)):
            returned = function(copies[i], *args)
            if value_alone and isinstance(returned, float):
                batch.values[i] = returned
                batch.count += 1
            else:
                self._store(batch, i, returned)
            if watch:
                watch(batch)
            if deadline < math.inf and time.perf_counter() >= deadline:
                return

    def _fill_at_once(self, batch: Batch) -> None:
        count, dim = batch.points.shape
        # From a square array, a function that reads columns as points would return the right shape.
        is_square = count == dim > 1
        try:
            for rows in [slice(-1), slice(-1, None)] if is_square else [slice(None)]:
                self._store(batch, rows, self.function(batch.points[rows].copy(), *self.args))
        except IndexError as error:
            if is_square:
                error.add_note(f"If the function was written for SciPy: {TRANSPOSED}")
            raise

    def _store(self, batch: Batch, rows: int | slice, returned: Any) -> None:
        """Check what the objective returned, and call the constraints at the same points."""
        x = batch.points[rows]
        residuals = None
        if self.returns_constraints:
            if not isinstance(returned, tuple | list) or len(returned) != 2:
                raise WrongReturn(f'with constraints="returned", return (value, g); got {returned!r:.80}')
            returned, own = returned
        if self.fewest_residuals:
            residuals = self._residuals(returned, x)
            with np.errstate(all="ignore"):
                values = np.vecdot(residuals, residuals)
        else:
            values = as_values(returned, x, "the objective's value")
        excess = [as_excess(g(x.copy()), x) for g in self.constraints]
        if self.returns_constraints:
            own = as_excess(own, x)
            excess.append(violation(own)[..., None] if self.sums_constraints else own)
        batch.put(rows, values, np.concatenate(excess, axis=-1) if excess else None, residuals)

    def _residuals(self, returned: Any, x: np.ndarray) -> np.ndarray:
        residuals = as_values(returned, x, "the residuals", several=True)
        if not np.ndim(returned):
            raise WrongReturn(
                f"the residuals must be an array, not the one number {returned:g}: "
                "fit squares and sums them itself, and an array of NaN marks a failure"
            )
        if residuals.shape[-1] < self.fewest_residuals:
            raise WrongReturn(
                "there must be a residual for each free parameter: "
                f"{self.fewest_residuals} or more, not {residuals.shape[-1]}"
            )
        return residuals


def as_values(returned: Any, x: np.ndarray, what: str, several: bool = False) -> np.ndarray:
    """What a function returned at a point or rows of points `x`: a float for each, or a row of `several`."""
    shape = x.shape[:-1]
    # The usual kinds of answer need no more checks.
    if not shape and isinstance(returned, float):
        return np.array([returned]) if several else returned  # type: ignore[return-value]
    if type(returned) is np.ndarray and returned.dtype == float and returned.shape == shape and not several:
        return returned
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
        array = array.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        wanted = _wanted(shape, several)
        raise WrongReturn(
            f"{what} must be real, of shape {wanted}; got {returned!r:.80}, a {type(returned).__name__}"
        ) from None
    if array is not returned and np.ma.is_masked(returned):
        # A masked number has no value, whatever lies under the mask.
        array = np.where(returned.mask, math.nan, array)
    count = math.prod(shape)
    wrong_rows = shape and (array.shape[:1] != shape or array.ndim > 2)
    if wrong_rows or (array.size != count and not several):
        hint = f"; {TRANSPOSED}" if shape and array.shape[-1:] == x.shape[1:] else ""
        raise WrongReturn(f"{what} must have shape {_wanted(shape, several)}; got shape {array.shape}{hint}")
    return array.reshape(*shape, array.size // max(1, count)) if several else array.reshape(shape)


def _wanted(shape: tuple[int, ...], several: bool) -> str:
    if not several:
        return str(shape)
    return f"{shape} or ({shape[0]}, k)" if shape else "() or (k,)"


def as_excess(returned: Any, x: np.ndarray) -> np.ndarray:
    """What a constraint returned at `x`, with a row for each point."""
    try:
        return as_values(amounts(returned), x, "the constraints' values", several=True)
    except TypeError as error:
        raise WrongReturn(*error.args) from None


def excess_of(constraints: Constraints, points: np.ndarray, vectorized: bool) -> Any:
    """The constraints' values alone, a row for each point; None without constraints."""
    if not constraints:
        return None
    batch = Batch(points)
    Objective(lambda x: x[..., 0], (), vectorized, constraints).fill(batch)
    return batch.excess
