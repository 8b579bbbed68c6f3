"""Calling Python from a kernel: an objective on a batch, or a step of an algorithm.

A function is known by its `id`, so the caller keeps it alive. Its exception passes through the kernel.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call_python(typing: Any, function: Any, given: Any, values: Any) -> Any:
    """Call the function of that `id` on the bytes of a contiguous array, or on the object of that `id`.

    Unless `values` is None, it must return the bytes of a float for each row given, which go there.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        if isinstance(given, types.Array):
            points = context.make_array(given)(context, builder, args[1])
            start = builder.bitcast(points.data, cgutils.voidptr_t)
            argument = python.bytes_from_string_and_size(start, builder.mul(points.nitems, points.itemsize))
        else:
            argument = builder.inttoptr(args[1], python.pyobj)
            python.incref(argument)
        returned = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [argument])
        python.decref(argument)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        if values != types.none:
            room = context.make_array(values)(context, builder, args[2]).data
            count = builder.extract_value(points.shape, 0)
            cgutils.raw_memcpy(builder, room, python.bytes_as_string(returned), count, 8)
        python.decref(returned)
        python.gil_release(gil)

    return types.none(function, given, values), lower
