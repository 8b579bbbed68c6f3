"""Calling Python from a kernel: an objective on a batch, or a step of an algorithm.

A function is known by its `id`, so the caller keeps it alive. Its exception passes through the kernel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from optlib._kernels.jit import kernel

#: How a Python function takes a batch and returns its values: as lists of floats, which the suites' libraries
#: want, or as the bytes of arrays, which are nearly free.
LISTS = 1
BYTES = 2


def _as_lists(python: Any, builder: Any, points: Any) -> Any:
    count, dim = cgutils.unpack_tuple(builder, points.shape)
    batch = python.list_new(count)
    with cgutils.for_range(builder, count) as i:
        point = python.list_new(dim)
        start = builder.gep(points.data, [builder.mul(i.index, dim)])
        with cgutils.for_range(builder, dim) as j:
            coordinate = builder.load(builder.gep(start, [j.index]))
            python.list_setitem(point, j.index, python.float_from_double(coordinate))
        python.list_setitem(batch, i.index, point)
    return batch


def _from_list(python: Any, builder: Any, returned: Any, values: Any, count: Any) -> None:
    with cgutils.for_range(builder, count) as i:
        value = python.float_as_double(python.list_getitem(returned, i.index))
        builder.store(value, builder.gep(values.data, [i.index]))


def _as_bytes(python: Any, builder: Any, points: Any) -> Any:
    start = builder.bitcast(points.data, cgutils.voidptr_t)
    return python.bytes_from_string_and_size(start, builder.mul(points.nitems, points.itemsize))


def _from_bytes(python: Any, builder: Any, returned: Any, values: Any, count: Any) -> None:
    cgutils.raw_memcpy(builder, values.data, python.bytes_as_string(returned), count, values.itemsize)


def _leave_if_raised(context: Any, builder: Any, python: Any, returned: Any, gil: Any) -> None:
    with builder.if_then(cgutils.is_null(builder, returned), likely=False):
        python.gil_release(gil)
        context.call_conv.return_exc(builder)


@intrinsic
def call_back(typing: Any, function: Any, *arguments: Any) -> Any:
    """Call the function of that `id` on the objects of those `id`s, and drop what it returns."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        ids = args[0], *cgutils.unpack_tuple(builder, args[1])
        called, *objects = (builder.inttoptr(each, python.pyobj) for each in ids)
        gil = python.gil_ensure()
        returned = python.call_function_objargs(called, objects)
        _leave_if_raised(context, builder, python, returned, gil)
        python.decref(returned)
        python.gil_release(gil)
        return context.get_dummy_value()

    return types.none(types.intp, types.StarArgTuple.from_types(arguments)), lower


def _calling(pack: Callable[..., Any], unpack: Callable[..., None]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        points, values = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (1, 2))
        gil = python.gil_ensure()
        batch = pack(python, builder, points)
        returned = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [batch])
        python.decref(batch)
        _leave_if_raised(context, builder, python, returned, gil)
        with builder.if_then(cgutils.is_not_null(builder, values.nitems)):
            unpack(python, builder, returned, values, builder.extract_value(points.shape, 0))
        python.decref(returned)
        python.gil_release(gil)
        return context.get_dummy_value()

    return intrinsic(lambda typing, address, points, values: (types.none(address, points, values), lower))


_with_lists = _calling(_as_lists, _from_list)
_with_bytes = _calling(_as_bytes, _from_bytes)


@kernel
def call_python(address: int, form: int, points: np.ndarray, values: np.ndarray) -> None:
    """Fill in `values` by the function whose `id` is `address`.

    It takes the contiguous `points` in that `form`, and must return as many floats in the same form.
    If `values` is empty, it may return anything.
    """
    if form == LISTS:
        _with_lists(address, points, values)
    else:
        _with_bytes(address, points, values)
