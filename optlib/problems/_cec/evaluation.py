"""The one kernel of all CEC functions. It takes eight points at a time, a point in each lane.

A function is a weighted mean of components, and all but the compositions have one. A component shifts the
point, multiplies it by a matrix, and adds up basic functions of consecutive parts of the product.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from optlib._kernels.addresses import call_typed
from optlib._kernels.elementary import exp
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import (
    FLOATS,
    WIDTH,
    align_stack,
    any_lane,
    count_from,
    multiply_add,
    splat,
    sqrt,
    where,
)
from optlib._kernels.rows import row, rows
from optlib._kernels.stack import on_stack

#: The organisers' matrices are mostly zeros: they rotate groups of variables. So a matrix is stored in tiles,
#: each the four `entries` that some `rows` have in one column. Tiles of zeros are left out.
TILE_ROWS = 4
TILE = np.dtype([("rows", np.uint8, TILE_ROWS), ("column", np.uint32), ("entries", float, TILE_ROWS)])
#: What a basic function takes.
COORDINATES = FLOATS[::1]

#: There are up to 100 variables, and Lunacek's function needs each twice.
_room = on_stack(FLOATS, 200)
_room_for_sums = on_stack(FLOATS, TILE_ROWS)
_FORMULA = types.Tuple((FLOATS, COORDINATES))


class Component(NamedTuple):
    """Its value is factor × Σ terms + bias. Its weight is e^(decay d²)/d, at a distance d from `shift`."""

    shift: np.ndarray
    #: The matrix has one more column, for offsets. That is the last tile of any rows.
    tiles: np.ndarray
    #: A row for each: the address of its basic function, and how many coordinates that takes.
    terms: np.ndarray
    factor: float
    bias: float
    decay: float
    #: The whole function's, which is added last.
    minimum: float


@inline
def _spread(points: np.ndarray, x: np.ndarray) -> None:
    """Put the first eight points in the lanes of x. If there are fewer, the last is repeated."""
    for j in range(len(x)):
        coordinate = splat(0.0)
        for k in range(WIDTH):
            coordinate = where(count_from(0) == k, row(points, min(k, len(points) - 1))[j], coordinate)
        x[j] = coordinate


@inline
def _multiply(tiles: np.ndarray, y: np.ndarray, z: np.ndarray) -> None:
    """z = matrix · y."""
    sums = _room_for_sums()
    sums[:] = 0.0
    for tile in tiles:
        for k in range(TILE_ROWS):
            sums[k] = multiply_add(tile.entries[k], y[tile.column], sums[k])
        if tile.column == len(y) - 1:
            for k in range(TILE_ROWS):
                z[tile.rows[k]] = sums[k]
                sums[k] = 0.0


@kernel
def evaluate(points: np.ndarray, values: np.ndarray, sign: float, bar: float, components: Any) -> None:
    """The function with these components at each row, until sign × value < bar."""
    align_stack()
    n = points.shape[1]
    x = _room()[:n]
    y = _room()[: n + 1]
    z = _room()
    y[n] = 1.0
    for first in range(0, len(points), WIDTH):
        _spread(points[first:], x)
        total = weighted = weights = splat(0.0)
        for k in range(len(components)):
            component = components[k]
            square_distance = value = splat(0.0)
            for j in range(n):
                y[j] = moved = x[j] - component.shift[j]
                square_distance += moved * moved
            _multiply(component.tiles, y, z)
            begin = 0
            for formula, size in component.terms:
                value += call_typed(_FORMULA, formula, (rows(z, begin, size),))
                begin += size
            value = component.factor * value + component.bias
            total += value
            if len(components) > 1:
                weight = exp(component.decay * square_distance) / sqrt(square_distance)
                weight = where(square_distance == 0, 1e99, weight)
                weighted += weight * value
                weights += weight
        # Far outside the box every weight is 0, and all count alike.
        value = where(weights == 0, total / len(components), weighted / weights) + component.minimum
        values[first, len(points) - first] = value
        if any_lane(sign * value < bar):
            return
