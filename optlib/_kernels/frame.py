"""Shifting and rotating a compiled function."""

from functools import partial
from typing import Any

import numpy as np
from numba import types

from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import FLOATS, WIDTH, Lanes, floor, multiply_add
from optlib._kernels.objective import Frame, evaluate
from optlib._kernels.rows import Span, row, rows, spans
from optlib._kernels.stack import on_stack

_room_for_sums = on_stack(FLOATS, 4)
#: A swarm calls with one point at a time, and the heap would then cost as much as the function.
_room_for_point = on_stack(types.float64, 512)


@partial(kernel, counts_references=True)
def in_frame(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: Any) -> None:
    """A built-in function, seen through a frame. Each call has its own z, so threads may share `data`."""
    objective, frame = data[0]
    n = points.shape[1]
    room = _room_for_point()
    if n > len(room):
        room = np.empty(n)
    z = room[:n].reshape(1, n)
    for i in range(len(points)):
        _transform(frame, row(points, i), row(z, 0))
        evaluate(objective, z, rows(values, i, 1))
        if sign * values[i] < bar:
            break


@inline
def _transform(frame: Frame, x: np.ndarray, z: np.ndarray) -> None:
    if not len(frame.rotation):
        for j in spans(len(x)):
            _store_wrapped(frame, z, j, frame.anchor[j] + (x[j] - frame.origin[j]))
        return
    # Four sums are formed at a time, since each addition must wait for the one before it.
    sums = _room_for_sums()
    for first in range(0, len(x), 4 * WIDTH):
        for b in range(4):
            sums[b] = frame.anchor[_span(x, first, b)]
        for k in range(len(x)):
            step = x[k] - frame.origin[k]
            for b in range(4):
                sums[b] = multiply_add(step, row(frame.rotation, k)[_span(x, first, b)], sums[b])
        for b in range(4):
            _store_wrapped(frame, z, _span(x, first, b), sums[b])


@inline
def _span(x: np.ndarray, first: int, b: int) -> Span:
    j = first + b * WIDTH
    return j, len(x) - j


@inline
def _store_wrapped(frame: Frame, z: np.ndarray, j: Span, moved: Lanes) -> None:
    if frame.period > 0:
        moved -= frame.period * floor((moved - frame.low) / frame.period)
    z[j] = moved
