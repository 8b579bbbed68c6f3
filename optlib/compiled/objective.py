"""A compiled objective as plain data, so that one cached kernel serves every objective."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

from optlib.compiled.jit import inline, kernel
from optlib.compiled.lanes import WIDTH, floor, multiply_add
from optlib.compiled.rows import load, row, store

_ROW = types.float64[::1]
_NO_ROWS = np.empty((0, 0))


class Frame(NamedTuple):
    """A change of coordinates, z = anchor + (x − origin) · rotation, wrapped into a box if `period` > 0."""

    origin: np.ndarray
    anchor: np.ndarray
    rotation: np.ndarray = _NO_ROWS
    low: float = 0.0
    period: float = 0.0


class Compiled(NamedTuple):
    """`sign` times the machine code at `address`, seen through `frame`. One per thread: `z` is scratch."""

    address: int
    sign: float
    frame: Frame
    z: np.ndarray


UNMOVED = Frame(np.empty(0), np.empty(0))


def address_of(function: Any) -> int | None:
    """Where a Numba function from a row to a float is compiled to; None for any other callable."""
    if not isinstance(function, Dispatcher):
        return None
    if (_ROW,) not in function.overloads and function._can_compile:
        if function.py_func.__code__.co_argcount != 1:
            return None
        function.compile((_ROW,))
    compiled = function.overloads.get((_ROW,)) or function.overloads.get((types.float64[:],))
    if compiled is None or compiled.objectmode or compiled.signature.return_type != types.float64:
        return None
    return _entry_point(compiled.library, compiled.fndesc.llvm_func_name)


@lru_cache(maxsize=64)
def _entry_point(library: Any, name: str) -> int:
    # LLVM's look-up would be a tenth of a short run.
    return library.get_pointer_to_function(name)


@intrinsic
def _call(typing: Any, address: Any, row: Any) -> Any:
    """Calls by Numba's own convention, so that an exception in the objective reaches Python."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(args[0], convention.get_function_type(types.float64, [_ROW]).as_pointer())
        status, value = convention.call_function(builder, function, types.float64, [_ROW], args[1:])
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value

    return types.float64(types.intp, _ROW), lower


@inline
def _value(objective: Compiled, x: np.ndarray) -> float:
    frame, z = objective.frame, objective.z
    if not len(frame.origin):
        return _call(objective.address, x)
    for j in range(0, len(x), WIDTH):
        moved = load(frame.anchor, j)
        if len(frame.rotation):
            for k in range(len(x)):
                moved = multiply_add(x[k] - frame.origin[k], load(row(frame.rotation, k), j), moved)
        else:
            moved += load(x, j) - load(frame.origin, j)
        if frame.period > 0:
            moved -= frame.period * floor((moved - frame.low) / frame.period)
        store(z, j, moved)
    return _call(objective.address, z)


@inline
def cost_of(objective: Compiled, x: np.ndarray) -> float:
    """What an algorithm minimises: the signed value, with NaN ranked worst."""
    cost = objective.sign * _value(objective, x)
    return math.inf if math.isnan(cost) else cost


@kernel
def fill_values(objective: Compiled, points: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(points)):
        values[i] = _value(objective, row(points, i))
