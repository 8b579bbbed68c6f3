"""A compiled objective as plain data, so that one cached kernel serves every objective.

Its code is a kernel `f(points, values, sign, bar, data)`, which fills in a value for each row of points. It
may stop after the first for which sign × value < bar. `data` holds whatever else it needs, and that may be
another objective: so a shift, a log and constraints are each a layer, and cost nothing where they are absent.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from optlib._kernels.addresses import address_of_kernel, call_typed
from optlib._kernels.callback import call_python
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import rarely
from optlib._kernels.rows import rows

POINT = types.float64[::1]
_BATCH = types.float64[:, ::1], POINT, types.float64, types.float64
_BYTES = types.uint8[::1]
NO_DATA = np.empty(0, np.uint8)
_KINDS = types.Tuple((types.none, *_BATCH, _BYTES))


class Compiled(NamedTuple):
    """The kernel at `address`, with the bytes of its `data`. Algorithms minimise `sign` times its value."""

    address: int
    data: np.ndarray
    #: Whether the kernel stops at the bar. If not, it is given one point at a time when there is one.
    stops_at_bar: bool
    sign: float = 1.0


class Frame(NamedTuple):
    """A change of coordinates, z = anchor + (x − origin) · rotation, wrapped into a box if `period` > 0."""

    origin: np.ndarray
    anchor: np.ndarray
    #: Empty if there is none.
    rotation: np.ndarray
    low: float
    period: float


def address_of_rows(function: Any) -> int:
    """Where a kernel that takes its data as bytes is compiled to."""
    return address_of_kernel(function, (*_BATCH, _BYTES))


class _Memory(bytearray):
    """Tuples as machine code lays them out. It keeps alive the objects that they point to."""

    state: tuple[Any, ...]
    owners: Any


def bind(function: Any, state: tuple[Any, ...], owner: Any = None, stops_at_bar: bool = False) -> Compiled:
    """An objective from a kernel that finds `state`, a tuple of numbers, arrays and tuples, in `data[0]`."""
    return bind_each(function, [state], owner, stops_at_bar)


def bind_each(function: Any, states: list[Any], owner: Any = None, stops_at_bar: bool = False) -> Compiled:
    """`bind` for several states of one type, which the kernel finds in `data[k]`; it cannot iterate."""
    address, size = _address_and_size(function, numba.typeof(states[0]))
    memory = _Memory(size * len(states))
    memory.state = states[0]
    memory.owners = states, owner
    for k, state in enumerate(states):
        _pack(state, np.frombuffer(memory, np.uint8, offset=k * size))
    # The kernel takes this array's length for the number of states.
    return Compiled(address, np.ndarray(len(states), np.uint8, memory), stops_at_bar)


@lru_cache(maxsize=64)
def _address_and_size(function: Any, kind: Any) -> tuple[int, int]:
    address = address_of_kernel(function, (*_BATCH, types.Array(kind, 1, "C")))
    return address, function.targetctx.get_abi_sizeof(function.targetctx.get_data_type(kind))


@intrinsic
def _write(typing: Any, state: Any, data: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(data)(context, builder, args[1]).data
        place = builder.bitcast(start, context.get_data_type(state).as_pointer())
        context.pack_value(builder, state, args[0], place)

    return types.none(state, data), lower


@kernel
def _pack(state: tuple[Any, ...], data: np.ndarray) -> None:
    _write(state, data)


def from_python(function: Any, sign: float = 1.0) -> Compiled:
    """A Python function as an objective. It takes the bytes of a batch, and returns those of its values."""
    return bind(_in_python, (id(function),), function)._replace(sign=sign)


@kernel
def _in_python(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: Any) -> None:
    (function,) = data[0]
    call_python(function, points, values)


@inline
def evaluate(objective: Compiled, points: np.ndarray, values: np.ndarray) -> None:
    """The objective's own values, one for each row."""
    call_typed(_KINDS, objective.address, (points, values, 1.0, -math.inf, objective.data))


@inline
def evaluate_until(
    objective: Compiled, points: np.ndarray, values: np.ndarray, sign: float, bar: float
) -> int:
    """`evaluate`, up to the first point with sign × value < bar. Returns how many were evaluated."""
    at_once = objective.stops_at_bar or bar == -math.inf
    if at_once:
        call_typed(_KINDS, objective.address, (points, values, sign, bar, objective.data))
    for i in range(len(points)):
        if not at_once:
            evaluate(objective, rows(points, i, 1), rows(values, i, 1))
        if rarely(sign * values[i] < bar):
            return i + 1
    return len(points)


@inline
def cost_of(value: float, sign: float) -> float:
    """What an algorithm minimises: the signed value, with NaN ranked worst."""
    return math.inf if math.isnan(value) else sign * value


@inline
def fill_costs(objective: Compiled, points: np.ndarray, costs: np.ndarray) -> None:
    """The cost of each point."""
    fill_costs_until(objective, points, costs, -math.inf)


@inline
def fill_costs_until(objective: Compiled, points: np.ndarray, costs: np.ndarray, bar: float) -> int:
    """`fill_costs`, which evaluates no point after the first that costs less than `bar`. Returns how many."""
    count = evaluate_until(objective, points, costs, objective.sign, bar)
    for i in range(count):
        costs[i] = cost_of(costs[i], objective.sign)
    return count


@kernel
def fill_values(objective: Compiled, points: np.ndarray, values: np.ndarray) -> None:
    """`evaluate`, for Python to call."""
    evaluate(objective, points, values)
