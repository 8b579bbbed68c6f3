"""Room to work in, for kernels, which do not allocate. Threads never share it."""

from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from optlib._kernels.lanes import I64
from optlib._kernels.rows import array_at


def on_stack(dtype: Any, count: int) -> Any:
    """A function that gives an array of that length, which lasts until the calling kernel returns."""
    kind = dtype[::1]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = cgutils.alloca_once(builder, context.get_data_type(dtype), count)
        return array_at(context, builder, kind, room, [I64(count)])

    return intrinsic(lambda typing: (kind(), lower))
