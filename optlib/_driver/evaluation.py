"""Calling the user's functions, and checking what they return."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from optlib._driver.from_scipy import TRANSPOSED
from optlib._kernels.callback import BYTES
from optlib._kernels.objective import Compiled, fill_values, from_python
from optlib._space.constraints import amounts, violation

#: Compiled code cannot be interrupted, so it is given about this many seconds of work at a time.
_SLICE_SECONDS = 0.1
_CONSTRAINT, _VECTORIZED = "a constraint's values", "a vectorized objective's values"

Constraints = Sequence[Callable[[np.ndarray], Any]]


class Tally:
    """The results at the first `count` points of a batch, kept as they come so that an error loses none.

    Objectives fill one in rather than yield, since a generator would disguise their StopIteration.
    """

    def __init__(self, size: int, watch: Callable[[int], None] | None = None) -> None:
        self.values, self.count = np.empty(size), 0
        #: The constraints' values, as rows or blocks of rows.
        self.excess: list[np.ndarray] = []
        #: Which points these are, if not the first.
        self.rows: np.ndarray | None = None
        #: A fit's residuals, a row for each point; and whom to tell of each new count.
        self.residuals: np.ndarray | None = None
        self.watch = watch

    def add(self, values: np.ndarray, violations: np.ndarray | None) -> None:
        """`violations` has a row of constraint values for each point, or only its violation."""
        end = self.count + len(values)
        self.values[self.count : end] = values
        if violations is not None:
            self.excess.append(violations if np.ndim(violations) == 2 else np.reshape(violations, (-1, 1)))
        self.count = end
        if self.watch:
            self.watch(end)

    @property
    def violations(self) -> np.ndarray:
        """Each point's violation; nought where none was given."""
        totals = np.zeros(len(self.values))
        if (excess := stacked(self.excess)) is not None:
            totals[: len(excess)] = violation(excess)
        return totals


def stacked(parts: Sequence[np.ndarray]) -> np.ndarray | None:
    """Rows of constraint values as one array; where their number varies, only each row's violation."""
    if len({part.shape[-1] for part in parts}) > 1:
        parts = [violation(part)[..., None] for part in parts]
    return np.vstack(parts) if parts else None


def _numbers(returned: Any, what: str, wanted: str) -> np.ndarray:
    try:
        array = np.asarray(returned)
        if array.dtype.kind in "fiub":
            # A masked number has no value, whatever lies under the mask.
            if array is not returned and np.ma.is_masked(returned):
                return np.where(returned.mask, np.nan, array.astype(float))
            return array.astype(float)
        if array.dtype.kind == "O":
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"{what} must be real, of shape {wanted}; got {returned!r:.80}, a {type(returned).__name__}"
    )


def as_values(returned: Any, count: int, what: str, several: bool = False, dim: int = 0) -> np.ndarray:
    """A fresh array of one number per point, or with `several`, one row per point."""
    if (
        type(returned) is np.ndarray
        and returned.shape == (count,)
        and returned.dtype == float
        and not several
    ):
        return returned.copy()
    wanted = f"({count},) or ({count}, k)" if several else f"({count},)"
    array = _numbers(amounts(returned) if several else returned, what, wanted)
    if array.shape[:1] != (count,) or array.ndim > 2 or (array.size != count and not several):
        hint = f"; {TRANSPOSED}" if array.shape[-1:] == (dim,) else ""
        raise ValueError(f"{what} must have shape {wanted} for {count} points, got shape {array.shape}{hint}")
    return array.reshape(count, array.size // max(1, count)) if several else array.reshape(count)


def _on_rows(
    function: Any, points: np.ndarray, args: tuple[Any, ...], what: str, several: bool
) -> np.ndarray:
    """A vectorized function's checked values."""
    count, dim = points.shape
    if count == dim > 1:
        # From a square array, a function that reads columns as points would return the right shape.
        try:
            first = _on_rows(function, points[:-1], args, what, several)
        except IndexError as error:
            error.add_note(f"If the function was written for SciPy: {TRANSPOSED}")
            raise
        return np.concatenate([first, _on_rows(function, points[-1:], args, what, several)])
    return as_values(function(points.copy(), *args), count, what, several, dim)


def value_of(returned: Any) -> float:
    """What an objective returned at one point, checked."""
    if isinstance(returned, float):
        return float(returned)
    array = _numbers(returned, "the objective's value", "()")
    if array.size != 1:
        raise ValueError(f"the objective's value must have shape (), one number; got shape {array.shape}")
    return array.item()


def as_residuals(function: Any, points: np.ndarray, vectorized: bool, fewest: int) -> np.ndarray:
    """A fit's checked residuals, a row for each point."""
    if vectorized:
        rows = _on_rows(function, points, (), "the residuals", several=True)
    elif not (rows := _numbers(function(points[0].copy()), "the residuals", "(k,)")).ndim:
        advice = "an array of NaN marks a failure" if np.isnan(rows) else "fit squares and sums them itself"
        raise ValueError(f"the residuals must be an array, not the one number {rows:g}: {advice}")
    if (count := rows.size // len(points)) < fewest:
        raise ValueError(f"there must be a residual for each free parameter: {fewest} or more, not {count}")
    return rows.reshape(len(points), -1)


def _excess_at(constraints: Constraints, x: np.ndarray) -> np.ndarray:
    each = [_numbers(amounts(g(x.copy())), _CONSTRAINT, "() or (k,)").ravel() for g in constraints]
    return np.concatenate(each)


def excess_of(constraints: Constraints, points: np.ndarray, vectorized: bool) -> np.ndarray | None:
    """The constraints' values, a row for each row of points; None without constraints."""
    if not constraints:
        return None
    if not vectorized:
        return stacked([_excess_at(constraints, x) for x in points])
    return np.hstack([_on_rows(g, points, (), _CONSTRAINT, several=True) for g in constraints])


class PythonObjective:
    """Any callable. It gets copies, so it may change or keep its argument."""

    def __init__(
        self, function: Any, args: tuple[Any, ...], vectorized: bool, constraints: Constraints
    ) -> None:
        self.function, self.args, self.vectorized, self.constraints = function, args, vectorized, constraints

    def fill(self, points: np.ndarray, tally: Tally, deadline: float) -> None:
        """Evaluate the points in order, but only the first once `time.monotonic` is past the deadline."""
        function, args, constraints = self.function, self.args, self.constraints
        if self.vectorized:
            values = _on_rows(function, points, args, _VECTORIZED, several=False)
            tally.add(values, excess_of(constraints, points, True))
            return
        values, watch, timed, copies = tally.values, tally.watch, deadline < math.inf, points.copy()
        # Iterating over an array ends in an exception, which is dear when it has one row.
        for i in range(len(copies)):
            value = function(copies[i], *args)
            values[i] = value if isinstance(value, float) else value_of(value)
            if constraints:
                tally.excess.append(_excess_at(constraints, points[i]))
            tally.count = i + 1
            if watch:
                watch(i + 1)
            if timed and time.monotonic() >= deadline:
                return


class CalledBack(PythonObjective):
    """A vectorized function that a compiled loop calls, which spares it the driver's work on each batch."""

    #: It is Python, so Ctrl-C is noticed however many evaluations one call of the loop makes.
    stride = sys.maxsize

    def __init__(self, function: Any, args: tuple[Any, ...], sign: float, dim: int) -> None:
        super().__init__(function, args, True, ())

        def on_bytes(batch: bytes) -> bytes:
            points = np.ndarray((len(batch) // (8 * dim), dim), float, batch)
            return _on_rows(function, points, args, _VECTORIZED, False).tobytes()

        self.compiled = from_python(on_bytes, BYTES, sign)

    def timed(self, evaluations: int, seconds: float) -> None:
        """It needs no slices."""


class CompiledObjective:
    """Machine code, called in slices short enough for Ctrl-C to be noticed."""

    def __init__(self, compiled: Compiled, stride: int, vectorized: bool, constraints: Constraints) -> None:
        self.compiled, self.vectorized, self.constraints = compiled, vectorized, constraints
        #: How many evaluations fit in a slice.
        self.stride = stride
        #: A batch of up to so many points needs no slices, and no clock.
        self.at_once = 0 if constraints or stride == 1 else stride

    def timed(self, evaluations: int, seconds: float) -> None:
        fitting = int(evaluations * _SLICE_SECONDS / max(seconds, 1e-7))
        # A short piece is mostly overhead, and says nothing against a longer stride.
        if fitting > self.stride or seconds > _SLICE_SECONDS:
            self.stride = max(1, fitting)

    def fill(self, points: np.ndarray, tally: Tally, deadline: float) -> None:
        # Constraints in Python may be slow, and the deadline must not wait for a whole slice of them.
        singly = self.constraints and not self.vectorized
        while tally.count < len(points):
            piece = points[tally.count : tally.count + (1 if singly else self.stride)]
            values, began = np.empty(len(piece)), time.perf_counter()
            fill_values(self.compiled, piece, values)
            self.timed(len(piece), time.perf_counter() - began)
            tally.add(values, excess_of(self.constraints, piece, self.vectorized))
            if time.monotonic() >= deadline:
                return
