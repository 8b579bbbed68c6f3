"""Between arrays and lanes: reading, writing and walking rows of any length. No index is checked.

A row can be indexed by a span, so that a line on eight numbers reads like a line on one:

    for j in spans(len(x)):
        y[j] = 2 * x[j] + 1

Lanes beyond the span are read as 0, and are not written.
"""

import operator
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, reduce
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import infer_global, make_concrete_template
from numba.extending import intrinsic, lower_builtin

from optlib._kernels.jit import inline
from optlib._kernels.lanes import (
    FLOAT_VECTOR,
    FLOATS,
    I32,
    I64,
    MASK,
    WIDTH,
    WORD_VECTOR,
    align_stack,
    as_bits,
    broadcast,
    call_llvm,
    clamped,
    least_of,
    rarely,
    splat,
    trailing_zeros,
    where,
)

#: A first index and a count, of which at most eight are taken. Rows that share one share its mask.
#: The spans that walk a row also say how many lanes they may need, 8 or 4: a constant, once inlined.
Span: TypeAlias = tuple[int, ...]

_ROW = types.float64[::1]
_FEATURES = numba.config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = get_host_cpu_features()

#: Whether eight lanes take several registers. A short span then skips some, and masked stores are slow.
SPLIT = "+avx512f" not in _FEATURES
HALF = WIDTH // 2


@inline
def spans(count: int) -> Any:
    """The indices below `count`, eight at a time."""
    align_stack()
    return zip(range(0, count, WIDTH), range(count, 0, -WIDTH))  # noqa: B905 (Numba knows no `strict`)


# An iterator lives on its maker's stack, so Numba itself must inline this function.
spans.targetoptions["inline"] = "always"


def fold_row(step: Callable[..., Any]) -> Any:
    """Turn `step(span, total, *args) -> total` into `f(n, total, *args)`, which covers n coordinates.

    Only their tail is masked.
    """
    compiled_step = inline(step)

    def cover(n: int, total: Any, *args: Any) -> Any:
        tail = n % WIDTH
        for j in range(0, n - tail, WIDTH):
            total = compiled_step((j, WIDTH, WIDTH), total, *args)
        if SPLIT and 0 < tail <= HALF:
            return compiled_step((n - tail, tail, HALF), total, *args)
        if tail:
            return compiled_step((n - tail, tail, WIDTH), total, *args)
        return total

    return inline(cover)


def along_row(step: Callable[..., None]) -> Any:
    """`fold_row` without a total: `step(span, *args)` becomes `f(n, *args)`."""
    compiled_step = inline(step)
    fold = fold_row(lambda at, nothing, *args: compiled_step(at, *args))
    return inline(lambda n, *args: fold(n, None, *args))


def _mask(builder: Any, span: Any) -> Any:
    _, count, *lanes = cgutils.unpack_tuple(builder, span)
    indices = WORD_VECTOR(list(range(WIDTH)))
    if lanes:
        # No count exceeds this, so LLVM drops all work on those lanes.
        never = broadcast(builder, I64(2**63 - 1))
        needed = builder.icmp_signed("<", indices, broadcast(builder, *lanes))
        indices = builder.select(needed, indices, never)
    return builder.icmp_signed("<", indices, broadcast(builder, count))


def _first(context: Any, builder: Any, row: Any, span: Any) -> Any:
    """The address of the span's first number."""
    data = context.make_array(_ROW)(context, builder, row).data
    return builder.gep(data, [builder.extract_value(span, 0)])


def _load(context: Any, builder: Any, signature: Any, args: Any, filling: float = 0.0) -> Any:
    row, span = args
    place = builder.bitcast(_first(context, builder, row, span), FLOAT_VECTOR.as_pointer())
    operands = place, I32(8), _mask(builder, span), FLOAT_VECTOR([filling] * WIDTH)
    return call_llvm(builder, "llvm.masked.load.v8f64.p0", FLOAT_VECTOR, *operands)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    row, span, values = args
    first = _first(context, builder, row, span)
    place = builder.bitcast(first, FLOAT_VECTOR.as_pointer())
    _, count, *lanes = cgutils.unpack_tuple(builder, span)
    # A masked store is slow on several processors, so only a row's tail may use one.
    with builder.if_else(builder.icmp_signed(">=", count, I64(WIDTH))) as (whole, tail):
        with whole:
            builder.store(values, place, align=8)
        with tail, ExitStack() as nested:
            if SPLIT and lanes:
                for k in map(I64, range(WIDTH - 1)):
                    nested.enter_context(builder.if_then(builder.icmp_signed("<", k, count)))
                    builder.store(builder.extract_element(values, k), builder.gep(first, [k]))
            else:
                operands = values, place, I32(8), _mask(builder, span)
                call_llvm(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), *operands)


def _teach(operation: Any, signature: Any, lower: Any) -> None:
    infer_global(operation)(make_concrete_template("Span", operation, [signature]))
    lower_builtin(operation, *signature.args)(lower)


# A row has one axis, so Numba gives no other meaning to an index of two or three numbers.
for _span in types.UniTuple(types.intp, 2), types.UniTuple(types.intp, 3):
    _teach(operator.getitem, FLOATS(_ROW, _span), _load)
    _teach(operator.setitem, types.none(_ROW, _span, FLOATS), _store)


def _loader(filling: float) -> Any:
    lower = partial(_load, filling=filling)
    return intrinsic(lambda typing, row, at: (FLOATS(row, at), lower) if row.is_c_contig else None)


#: `load(row, span)` is `row[span]` with 1 beyond the span: every elementary function is fast there.
load = _loader(1.0)
_load_costs = _loader(np.inf)


@intrinsic
def within(typing: Any, at: Any) -> Any:
    """The lanes that a span covers."""
    return MASK(at), lambda context, builder, signature, args: _mask(builder, *args)


@intrinsic
def row(typing: Any, matrix: Any, i: Any) -> Any:
    """matrix[i], without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        unsigned = signature.return_type(matrix, types.uintp)
        return context.get_function(operator.getitem, unsigned)(builder, args)

    return matrix.copy(ndim=1)(matrix, types.intp), lower


@intrinsic
def either(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` without a branch, for a condition that is as often true as false."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return a(types.boolean, a, a), lower


@intrinsic
def rows(typing: Any, array: Any, first: Any, count: Any) -> Any:
    """array[first : first + count], without a slice's checks."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(array)(context, builder, args[0])
        rest = cgutils.unpack_tuple(builder, whole.shape)[1:]
        data = builder.gep(whole.data, [reduce(builder.mul, rest, args[1])])
        return array_at(context, builder, array, data, [args[2], *rest])

    return (array(array, types.intp, types.intp), lower) if array.is_c_contig else None


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous array of one or two axes, which does not own its data."""
    array = context.make_array(kind)(context, builder)
    itemsize = I64(context.get_abi_sizeof(data.type.pointee))
    strides = [*(builder.mul(columns, itemsize) for columns in shape[1:]), itemsize]
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@inline
def least(cost: np.ndarray) -> float:
    """The lowest, or infinity if there is none."""
    lowest = splat(np.inf)
    for i in spans(len(cost)):
        costs = _load_costs(cost, i)
        lowest = where(costs < lowest, costs, lowest)
    return least_of(lowest)


@inline
def index_of_least(cost: np.ndarray) -> int:
    """The first of the lowest. Two passes, because each record on the way would be a mispredicted branch."""
    lowest = least(cost)
    for i in spans(len(cost)):
        found = as_bits(_load_costs(cost, i) == lowest)
        if found:
            return i[0] + trailing_zeros(found)
    return 0


@inline
def greatest(values: np.ndarray) -> float:
    """The highest of numbers that are not negative."""
    highest = splat(0.0)
    for i in spans(len(values)):
        highest = where(values[i] > highest, values[i], highest)
    return -least_of(0 - highest)


@inline
def look_up(table: np.ndarray, indices: np.ndarray, count: int, found: np.ndarray) -> None:
    """found[i] = table[⌊indices[i]⌋], for i below `count`."""
    for i in range(count):
        index = np.uintp(int(indices[i]))
        if rarely(index >= np.uintp(len(table))):
            raise IndexError("an index is out of range")
        found[i] = table[index]


@inline
def store_short(x: np.ndarray, at: Span, values: Any) -> None:
    """x[at] = values, for spans whose length cannot be foreseen. Eight more numbers must follow x."""
    if SPLIT:
        # Writing back what is there is quicker than a masked store.
        whole = at[0], WIDTH
        x[whole] = where(within(at), values, x[whole])
    else:
        x[at] = values


@along_row
def copy(j: Span, source: np.ndarray, destination: np.ndarray) -> None:
    destination[j] = source[j]


@inline
def copy_row(source: np.ndarray, destination: np.ndarray) -> None:
    copy(len(source), source, destination)


@inline
def clip_rows(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Move each point to the nearest one in the box."""
    for i in range(len(points)):
        x = row(points, i)
        for j in spans(len(low)):
            x[j] = clamped(x[j], low[j], high[j])
