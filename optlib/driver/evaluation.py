"""Calling the user's functions, and checking what they return."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from optlib.compiled.objective import Compiled, fill_values
from optlib.driver.space import violation

#: Compiled code cannot be interrupted, so it is given about this many seconds of work at a time.
_SLICE_SECONDS = 0.1

Constraints = Sequence[Callable[[np.ndarray], Any]]
#: The values at some consecutive points, and their violations if there are constraints.
Piece = tuple[Any, Any]


def _numbers(returned: Any, what: str, wanted: str) -> np.ndarray:
    try:
        array = np.asarray(returned)
        if array.dtype.kind in "fiub":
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
    wanted = f"({count},) or ({count}, k)" if several else f"({count},)"
    array = _numbers(returned, what, wanted)
    if array.shape[:1] != (count,) or array.ndim > 2 or (array.size != count and not several):
        raise ValueError(f"{what} must have shape {wanted} for {count} points, got shape {array.shape}")
    return array.reshape(count, -1) if several else array.reshape(count)


def _as_value(returned: Any) -> float:
    array = _numbers(returned, "the objective's value", "()")
    if array.size != 1:
        raise ValueError(f"the objective's value must have shape (), one number; got shape {array.shape}")
    return array.item()


def violations_of(constraints: Constraints, x: np.ndarray) -> Any:
    """The summed violation at one point, or at each row of points."""
    what = "a constraint's values"
    if x.ndim == 1:
        return sum(violation(_numbers(g(x.copy()), what, "() or (k,)").ravel()) for g in constraints)
    return sum(violation(as_values(g(x.copy()), len(x), what, several=True)) for g in constraints)


class PythonObjective:
    """Any callable. It gets copies, so it may change or keep its argument."""

    def __init__(
        self, function: Any, args: tuple[Any, ...], vectorized: bool, constraints: Constraints
    ) -> None:
        self.function, self.args, self.vectorized, self.constraints = function, args, vectorized, constraints

    def pieces(self, points: np.ndarray) -> Iterator[Piece]:
        """The results in order, as they come, so that an interruption loses none."""
        function, args, constraints = self.function, self.args, self.constraints
        if self.vectorized:
            values = as_values(function(points.copy(), *args), len(points), "a vectorized objective's values")
            yield values, violations_of(constraints, points) if constraints else None
            return
        for i, x in enumerate(points.copy()):
            value = function(x, *args)
            if not isinstance(value, float):
                value = _as_value(value)
            yield (value,), (violations_of(constraints, points[i]),) if constraints else None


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

    def pieces(self, points: np.ndarray) -> Iterator[Piece]:
        while len(points):
            piece, points = points[: self.stride], points[self.stride :]
            values, began = np.empty(len(piece)), time.perf_counter()
            fill_values(self.compiled, piece, values)
            self.timed(len(piece), time.perf_counter() - began)
            if not self.constraints:
                yield values, None
            elif self.vectorized:
                yield values, violations_of(self.constraints, piece)
            else:
                yield values, [violations_of(self.constraints, x) for x in piece]
