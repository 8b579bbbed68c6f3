"""Calling the user's functions, and checking what they return."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from optlib.compiled.objective import Compiled, fill_values
from optlib.driver.space import violation

#: Compiled code cannot be interrupted, so it is given about this many seconds of work at a time.
_SLICE_SECONDS = 0.1
_CONSTRAINT = "a constraint's values"

Constraints = Sequence[Callable[[np.ndarray], Any]]


class Tally:
    """The results at the first `count` points of a batch, kept as they come so that an error loses none.

    Objectives fill one in rather than yield, since a generator would disguise their StopIteration.
    """

    def __init__(self, size: int) -> None:
        self.values, self.violations, self.count = np.empty(size), np.empty(size), 0

    def add(self, values: np.ndarray, violations: np.ndarray | None) -> None:
        end = self.count + len(values)
        self.values[self.count : end] = values
        if violations is not None:
            self.violations[self.count : end] = violations
        self.count = end


def _amounts(returned: Any) -> Any:
    """What a constraint returned, unless it is a truth value: True is 1, which would mean "not met"."""
    parts = returned if isinstance(returned, list | tuple) else [returned]
    if any(isinstance(part, bool) or getattr(part, "dtype", None) == np.bool_ for part in parts):
        raise TypeError("a constraint must return numbers, not True or False: write a <= b as a - b")
    return returned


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


def as_values(returned: Any, count: int, what: str, several: bool = False) -> np.ndarray:
    """A fresh array of one number per point, or with `several`, one row per point."""
    if (
        type(returned) is np.ndarray
        and returned.shape == (count,)
        and returned.dtype == float
        and not several
    ):
        return returned.copy()
    wanted = f"({count},) or ({count}, k)" if several else f"({count},)"
    array = _numbers(_amounts(returned) if several else returned, what, wanted)
    if array.shape[:1] != (count,) or array.ndim > 2 or (array.size != count and not several):
        raise ValueError(f"{what} must have shape {wanted} for {count} points, got shape {array.shape}")
    return array.reshape(count, -1) if several else array.reshape(count)


def _as_value(returned: Any) -> float:
    array = _numbers(returned, "the objective's value", "()")
    if array.size != 1:
        raise ValueError(f"the objective's value must have shape (), one number; got shape {array.shape}")
    return array.item()


def _violation_at(constraints: Constraints, x: np.ndarray) -> float:
    total = 0.0
    for g in constraints:
        total += float(violation(_numbers(_amounts(g(x.copy())), _CONSTRAINT, "() or (k,)").ravel()))
    return total


def violations_of(constraints: Constraints, points: np.ndarray, vectorized: bool) -> np.ndarray | None:
    """The summed violation at each row of points; None without constraints."""
    if not constraints:
        return None
    if not vectorized:
        return np.array([_violation_at(constraints, x) for x in points])
    each = [as_values(g(points.copy()), len(points), _CONSTRAINT, several=True) for g in constraints]
    return violation(np.hstack(each))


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
            values = as_values(function(points.copy(), *args), len(points), "a vectorized objective's values")
            tally.add(values, violations_of(constraints, points, True))
            return
        values, timed, copies = tally.values, deadline < math.inf, points.copy()
        # Iterating over an array ends in an exception, which is dear when it has one row.
        for i in range(len(copies)):
            value = function(copies[i], *args)
            values[i] = value if isinstance(value, float) else _as_value(value)
            if constraints:
                tally.violations[i] = _violation_at(constraints, points[i])
            tally.count = i + 1
            if timed and time.monotonic() >= deadline:
                return


class CompiledObjective:
    """Machine code, called in slices short enough for Ctrl-C to be noticed."""

    def __init__(self, compiled: Compiled, stride: int, vectorized: bool, constraints: Constraints) -> None:
        self.compiled, self.vectorized, self.constraints = compiled, vectorized, constraints
        #: How many evaluations fit in a slice.
        self.stride = stride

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
            tally.add(values, violations_of(self.constraints, piece, self.vectorized))
            if time.monotonic() >= deadline:
                return
