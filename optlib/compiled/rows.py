"""Between arrays and lanes: reading, writing and walking rows of any length. No index is checked."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from optlib.compiled.jit import inline
from optlib.compiled.lanes import FLOATS, INDICES, VECTOR, WIDTH, broadcast, call_llvm, rarely

#: A first index and a count, of which at most eight are taken. Rows that share one share its mask.
Span: TypeAlias = tuple[int, int]

_SPAN = types.UniTuple(types.intp, 2)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def along_row(step: Callable[..., None]) -> Any:
    """Turn `step(span, *args)` into `f(n, *args)`, which covers n coordinates and masks only their tail."""
    compiled_step = inline(step)

    def cover(n: int, *args: Any) -> None:
        tail = n % WIDTH
        for j in range(0, n - tail, WIDTH):
            compiled_step((j, WIDTH), *args)
        if tail:
            compiled_step((n - tail, tail), *args)

    return inline(cover)


def _window(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """Where row[j] is, whether all eight lanes are wanted, and which are."""
    row = context.make_array(signature.args[0])(context, builder, args[0])
    if signature.args[1] == _SPAN:
        j, count = cgutils.unpack_tuple(builder, args[1])
    else:
        j, count = args[1], builder.sub(row.nitems, args[1])
    address = builder.bitcast(builder.gep(row.data, [j]), VECTOR[FLOATS].as_pointer())
    whole = builder.icmp_signed(">=", count, _I64(WIDTH))
    return address, whole, builder.icmp_signed("<", INDICES, broadcast(builder, count))


def _is_row(row: Any) -> bool:
    return isinstance(row, types.Array) and (row.dtype, row.ndim, row.layout) == (types.float64, 1, "C")


def _place(at: Any) -> Any:
    return _SPAN if isinstance(at, types.BaseTuple) else types.intp


@intrinsic
def load(typing: Any, row: Any, at: Any) -> Any:
    """row[at : at + 8], where `at` is an index or a `Span`.

    Lanes past the end read as 1, which is in every elementary function's fast range.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, _, inside = _window(context, builder, signature, args)
        ones = ir.Constant(VECTOR[FLOATS], [1.0] * WIDTH)
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return call_llvm(builder, name, ones.type, address, _I32(8), inside, ones)

    return (FLOATS(row, _place(at)), lower) if _is_row(row) else None


@intrinsic
def store(typing: Any, row: Any, at: Any, values: Any) -> Any:
    """row[at : at + 8] = values, leaving out lanes past the end."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, whole, inside = _window(context, builder, signature, args)
        name = f"llvm.masked.store.v{WIDTH}f64.p0"
        # A masked store is slow on several processors, so only a row's tail uses one.
        with builder.if_else(whole) as (then, otherwise):
            with then:
                builder.store(args[2], address, align=8)
            with otherwise:
                call_llvm(builder, name, ir.VoidType(), args[2], address, _I32(8), inside)
        return context.get_dummy_value()

    return (types.none(row, _place(at), FLOATS), lower) if _is_row(row) else None


@intrinsic
def row(typing: Any, matrix: Any, i: Any) -> Any:
    """matrix[i], without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        unsigned = signature.return_type(matrix, types.uintp)
        return context.get_function(operator.getitem, unsigned)(builder, args)

    return matrix.copy(ndim=1)(matrix, types.intp), lower


@intrinsic
def rows(typing: Any, array: Any, first: Any, count: Any) -> Any:
    """array[first : first + count], without a slice's checks."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        rest = cgutils.unpack_tuple(builder, view.shape)[1:]
        width = rest[0] if rest else _I64(1)
        view.data = builder.gep(view.data, [builder.mul(args[1], width)])
        view.shape, view.nitems = cgutils.pack_array(builder, [args[2], *rest]), builder.mul(args[2], width)
        return view._getvalue()

    return (array(array, types.intp, types.intp), lower) if array.layout == "C" and array.ndim <= 2 else None


@inline
def index_of_least(cost: np.ndarray) -> int:
    best, least = 0, cost[0]
    for i in range(1, len(cost)):
        if rarely(cost[i] < least):
            best, least = i, cost[i]
    return best


@along_row
def copy(at: Span, source: np.ndarray, destination: np.ndarray) -> None:
    store(destination, at, load(source, at))


@inline
def copy_row(source: np.ndarray, destination: np.ndarray) -> None:
    copy(len(source), source, destination)
