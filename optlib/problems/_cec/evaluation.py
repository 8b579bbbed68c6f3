"""The one kernel of all CEC functions. It takes eight points at a time, a point in each lane.

A function is a weighted mean of components, and all but the compositions have one. A component shifts the
point, multiplies it by a matrix, and adds up basic functions of consecutive parts of the product.
"""

import numpy as np

from optlib._kernels.elementary import exp
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import (
    WIDTH,
    Lanes,
    align_stack,
    as_bits,
    multiply_add,
    rarely,
    splat,
    sqrt,
    where,
)
from optlib._kernels.rows import lanes_at, on_stack, put_lanes, rows, store, transpose
from optlib.problems._cec.basic import basic_function

MAX_DIM = 100
#: Lunacek's function needs each coordinate twice. The last row takes what a tile's unused rows give.
MAX_ROWS = 2 * MAX_DIM + 1
#: The organisers' matrices are mostly zeros: they rotate groups of variables. So a matrix is stored as tiles
#: of four rows, each with only the columns that those rows need.
TILE_ROWS = 4
_MAX_TILES = MAX_ROWS
_MAX_COLUMNS = MAX_DIM * MAX_DIM // TILE_ROWS
_MAX_TERMS = 7

COMPONENT = np.dtype(
    [
        # Its value is factor × Σ terms + bias. Its weight is e^(decay d²)/d, at a distance d from `shift`.
        ("factor", float), ("bias", float), ("decay", float), ("shift", float, MAX_DIM),
        # The function's, which is added last.
        ("minimum", float),
        # Each term's basic function, and where its rows of the product end.
        ("terms", int), ("kind", int, _MAX_TERMS), ("term_end", int, _MAX_TERMS),
        # Each tile's rows, what is added to them, and where its columns end.
        ("tiles", int), ("row", np.uint32, (_MAX_TILES, TILE_ROWS)),
        ("offset", float, (_MAX_TILES, TILE_ROWS)), ("tile_end", np.uint32, _MAX_TILES),
        ("column", np.uint32, _MAX_COLUMNS), ("entries", float, (_MAX_COLUMNS, TILE_ROWS)),
    ],
    align=True,
)  # fmt: skip

_room_for_point = on_stack(MAX_DIM + WIDTH)
_room_for_product = on_stack(MAX_ROWS)


@inline
def _shift(component: np.void, x: np.ndarray, y: np.ndarray) -> Lanes:
    """y = x − shift. Returns |y|²."""
    squares = splat(0.0)
    for j in range(len(x)):
        moved = lanes_at(x, j) - component["shift"][j]
        put_lanes(y, j, moved)
        squares += moved * moved
    return squares


@inline
def _rotate(component: np.void, y: np.ndarray, z: np.ndarray) -> None:
    """z = matrix · y + offset."""
    entries = component["entries"]
    z_row = component["row"]
    offset = component["offset"]
    begin = np.uint32(0)
    for tile in range(component["tiles"]):
        a = b = c = d = splat(0.0)
        for k in range(begin, component["tile_end"][tile]):
            column = lanes_at(y, component["column"][k])
            a = multiply_add(entries[k, 0], column, a)
            b = multiply_add(entries[k, 1], column, b)
            c = multiply_add(entries[k, 2], column, c)
            d = multiply_add(entries[k, 3], column, d)
        put_lanes(z, z_row[tile, 0], a + offset[tile, 0])
        put_lanes(z, z_row[tile, 1], b + offset[tile, 1])
        put_lanes(z, z_row[tile, 2], c + offset[tile, 2])
        put_lanes(z, z_row[tile, 3], d + offset[tile, 3])
        begin = component["tile_end"][tile]


@kernel
def evaluate(points: np.ndarray, values: np.ndarray, sign: float, bar: float, tables: np.ndarray) -> None:
    """The function whose components are the bytes `tables`, at each row, until sign × value < bar."""
    align_stack()
    components = tables.view(COMPONENT)
    x = _room_for_point()
    y = _room_for_point()
    z = _room_for_product()
    for first in range(0, len(points), WIDTH):
        count = min(WIDTH, len(points) - first)
        transpose(rows(points, first, count), x)
        value = weighted = weights = splat(0.0)
        for component in components:
            distance = _shift(component, rows(x, 0, points.shape[1]), y)
            _rotate(component, y, z)
            own = splat(0.0)
            begin = 0
            for term in range(component["terms"]):
                end = component["term_end"][term]
                own += basic_function(component["kind"][term], rows(z, begin, end - begin))
                begin = end
            own = component["factor"] * own + component["bias"]
            value += own
            if len(components) > 1:
                weight = where(distance == 0, 1e99, exp(component["decay"] * distance) / sqrt(distance))
                weighted += weight * own
                weights += weight
        if len(components) > 1:
            # Far outside the box every weight is 0, and all count alike.
            value = where(weights == 0, value / len(components), weighted / weights)
        value += components[0]["minimum"]
        store(values, (first, count), value)
        if rarely(as_bits(sign * value < bar) != 0):
            return
