"""Calling Python from a kernel: an objective on a batch, or a step of an algorithm.

A function is known by its `id`, so the caller keeps it alive. Its exception passes through the kernel.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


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


@intrinsic
def call_python(typing: Any, function: Any, points: Any, values: Any) -> Any:
    """Call the function of that `id` on the bytes of the contiguous `points`.

    It must return the bytes of a float for each point, which go into `values`. If that is empty, it may
    return anything.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        given = context.make_array(points)(context, builder, args[1])
        wanted = context.make_array(values)(context, builder, args[2])
        gil = python.gil_ensure()
        start = builder.bitcast(given.data, cgutils.voidptr_t)
        batch = python.bytes_from_string_and_size(start, builder.mul(given.nitems, given.itemsize))
        returned = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [batch])
        python.decref(batch)
        _leave_if_raised(context, builder, python, returned, gil)
        with builder.if_then(cgutils.is_not_null(builder, wanted.nitems)):
            count = builder.extract_value(given.shape, 0)
            cgutils.raw_memcpy(builder, wanted.data, python.bytes_as_string(returned), count, wanted.itemsize)
        python.decref(returned)
        python.gil_release(gil)
        return context.get_dummy_value()

    return types.none(function, points, values), lower
