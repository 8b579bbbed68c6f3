"""Checking what the user's functions return."""

import math
from typing import Any

import numpy as np

TRANSPOSED = "here each point is a row of x, and SciPy's layout is transposed: pass it x.T"


class WrongReturn(TypeError, ValueError):
    """A user's function returned something of the wrong kind or shape. `catch` never hides this."""


def as_values(returned: Any, x: np.ndarray, what: str, several: bool = False) -> np.ndarray:
    """What a function returned at a point or rows of points `x`: a float for each, or a row of `several`."""
    shape = x.shape[:-1]
    # The usual kinds of answer need no more checks.
    if not shape and isinstance(returned, float):
        return np.array([returned]) if several else returned  # type: ignore[return-value]
    if type(returned) is np.ndarray and returned.dtype == float and returned.shape == shape:
        return returned[..., None] if several else returned
    wanted = str(shape)
    if several:
        wanted += f" or ({shape[0]}, k)" if shape else " or (k,)"
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
        array = array.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise WrongReturn(f"{what} must be real, of shape {wanted}; got {returned!r:.80}") from None
    if array is not returned and np.ma.is_masked(returned):
        # A masked number has no value, whatever lies under the mask.
        array = np.where(returned.mask, math.nan, array)
    count = math.prod(shape)
    wrong_rows = shape and (array.shape[:1] != shape or array.ndim > 2)
    if wrong_rows or (array.size != count and not several):
        hint = f"; {TRANSPOSED}" if shape and array.shape[-1:] == x.shape[1:] else ""
        raise WrongReturn(f"{what} must have shape {wanted}; got shape {array.shape}{hint}")
    return array.reshape(*shape, array.size // max(1, count)) if several else array.reshape(shape)


def as_excess(returned: Any, x: np.ndarray) -> np.ndarray:
    """What a constraint returned at `x`, with a row for each point."""
    for part in returned if isinstance(returned, list | tuple) else [returned]:
        # True is 1, which would mean "not met".
        if isinstance(part, bool) or getattr(part, "dtype", None) == np.bool_:
            raise WrongReturn("a constraint must return numbers, not True or False: write a <= b as a - b")
    return as_values(returned, x, "the constraints' values", several=True)
