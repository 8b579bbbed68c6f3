"""Room to work in, for kernels, which do not allocate. Threads never share it."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def on_stack(dtype: Any, count: int) -> Any:
    """A function that gives an array of that length, which lasts until the calling kernel returns."""
    kind = dtype[::1]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.get_data_type(dtype)
        room = cgutils.alloca_once(builder, item, count)
        size = context.get_constant(types.intp, context.get_abi_sizeof(item))
        array = context.make_array(kind)(context, builder)
        shape = [size.type(count)]
        context.populate_array(array, data=room, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return intrinsic(lambda typing: (kind(), lower))
