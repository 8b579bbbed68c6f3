"""Shifting and rotating a compiled function."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import WIDTH, Lanes, floor, multiply_add
from optlib._kernels.objective import Frame, evaluate
from optlib._kernels.rows import fetch, load, row, rows, store

_allocate = types.ExternalFunction("malloc", types.CPointer(types.float64)(types.intp))
_free = types.ExternalFunction("free", types.none(types.CPointer(types.float64)))


@intrinsic
def _shaped_like(typing: Any, array: Any, memory: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        view.data = args[1]
        return view._getvalue()

    return array(array, memory), lower


@kernel
def in_frame(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: Any) -> None:
    """A built-in function, seen through a frame. Each call has its own z, so threads may share `data`."""
    objective, frame = data[0]
    memory = _allocate(8 * len(frame.origin))
    z = _shaped_like(rows(points, 0, 1), memory)
    for i in range(len(points)):
        _transform(frame, row(points, i), row(z, 0))
        evaluate(objective, z, rows(values, i, 1))
        if sign * values[i] < bar:
            break
    _free(memory)


@inline
def _transform(frame: Frame, x: np.ndarray, z: np.ndarray) -> None:
    if not len(frame.rotation):
        for j in range(0, len(x), WIDTH):
            _store_wrapped(frame, z, j, load(frame.anchor, j) + (load(x, j) - load(frame.origin, j)))
        return
    # Four sums are formed at a time, since each addition must wait for the one before it.
    for j in range(0, len(x), 4 * WIDTH):
        at = j, j + WIDTH, j + 2 * WIDTH, j + 3 * WIDTH
        a = load(frame.anchor, at[0])
        b = load(frame.anchor, at[1])
        c = load(frame.anchor, at[2])
        d = load(frame.anchor, at[3])
        for k in range(len(x)):
            step = x[k] - frame.origin[k]
            axis = row(frame.rotation, k)
            a = multiply_add(step, fetch(axis, at[0]), a)
            b = multiply_add(step, fetch(axis, at[1]), b)
            if at[2] < len(x):
                c = multiply_add(step, fetch(axis, at[2]), c)
                d = multiply_add(step, fetch(axis, at[3]), d)
        _store_wrapped(frame, z, at[0], a)
        _store_wrapped(frame, z, at[1], b)
        _store_wrapped(frame, z, at[2], c)
        _store_wrapped(frame, z, at[3], d)


@inline
def _store_wrapped(frame: Frame, z: np.ndarray, j: int, moved: Lanes) -> None:
    if j < len(z):
        if frame.period > 0:
            moved -= frame.period * floor((moved - frame.low) / frame.period)
        store(z, j, moved)
