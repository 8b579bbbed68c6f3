"""Between arrays and lanes: reading, writing and walking rows of any length. No index is checked.

A row can be indexed by a span, so that a line on eight numbers reads like a line on one:

    for j in spans(len(x)):
        y[j] = 2 * x[j] + 1
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, type_callable

from optlib._kernels.jit import inline
from optlib._kernels.lanes import (
    FLOATS,
    INDICES,
    MASK,
    VECTOR,
    WIDTH,
    Lanes,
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

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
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


def _window(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """Where row[j] is, how many numbers are wanted, and the lanes of a span that walks a row, or None."""
    row = context.make_array(_ROW)(context, builder, args[0])
    if signature.args[1] == types.intp:
        return builder.gep(row.data, [args[1]]), builder.sub(row.nitems, args[1]), None
    j, count, *lanes = cgutils.unpack_tuple(builder, args[1])
    return builder.gep(row.data, [j]), count, lanes[0] if lanes else None


def _mask(builder: Any, count: Any, lanes: Any) -> Any:
    indices = INDICES
    if lanes is not None:
        # No count exceeds this, so LLVM drops all work on those lanes.
        never = ir.Constant(INDICES.type, [2**63 - 1] * WIDTH)
        indices = builder.select(builder.icmp_signed("<", INDICES, broadcast(builder, lanes)), INDICES, never)
    return builder.icmp_signed("<", indices, broadcast(builder, count))


def _part(builder: Any, values: Any, first: int, count: int) -> Any:
    order = ir.Constant(ir.VectorType(_I32, count), list(range(first, first + count)))
    return builder.shuffle_vector(values, values, order)


def _write(builder: Any, values: Any, address: Any) -> None:
    builder.store(values, builder.bitcast(address, values.type.as_pointer()), align=8)


def _write_first(builder: Any, values: Any, address: Any, count: Any) -> None:
    """Write `count` lanes, fewer than all, in pieces of 4, 2 and 1."""
    half = values.type.count // 2
    if not half:
        return
    front = _part(builder, values, 0, half)
    back = _part(builder, values, half, half)
    with builder.if_else(builder.icmp_signed(">=", count, _I64(half))) as (more, fewer):
        with more:
            _write(builder, front, address)
            _write_first(builder, back, builder.gep(address, [_I64(half)]), builder.sub(count, _I64(half)))
        with fewer:
            _write_first(builder, front, address, count)


def _is_row(row: Any) -> bool:
    return isinstance(row, types.Array) and (row.dtype, row.ndim, row.layout) == (types.float64, 1, "C")


def _place(at: Any) -> Any:
    if isinstance(at, types.BaseTuple):
        return types.UniTuple(types.intp, len(at))
    return types.intp


def _load(context: Any, builder: Any, signature: Any, args: Any, filling: float = 0.0) -> Any:
    address, count, lanes = _window(context, builder, signature, args)
    rest = ir.Constant(VECTOR[FLOATS], [filling] * WIDTH)
    operands = builder.bitcast(address, rest.type.as_pointer()), _I32(8), _mask(builder, count, lanes)
    return call_llvm(builder, f"llvm.masked.load.v{WIDTH}f64.p0", rest.type, *operands, rest)


def _loader(filling: float) -> Any:
    lower = partial(_load, filling=filling)
    return intrinsic(lambda typing, row, at: (FLOATS(row, _place(at)), lower) if _is_row(row) else None)


#: `load(row, at)` is row[at : at + 8], where `at` is an index or a `Span`. Lanes past the end read as 1,
#: which is in every elementary function's fast range.
load = _loader(1.0)
#: `load` with 0 past the end, which saves AVX2 an instruction. `row[span]` is the same.
fetch = _loader(0.0)
_costs = _loader(np.inf)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, count, lanes = _window(context, builder, signature, args)
    # A masked store is slow on several processors, so only a row's tail may use one.
    with builder.if_else(builder.icmp_signed(">=", count, _I64(WIDTH))) as (then, otherwise):
        with then:
            _write(builder, args[2], address)
        with otherwise:
            if lanes is None or not SPLIT:
                place = builder.bitcast(address, args[2].type.as_pointer())
                name = f"llvm.masked.store.v{WIDTH}f64.p0"
                call_llvm(builder, name, ir.VoidType(), args[2], place, _I32(8), _mask(builder, count, lanes))
            else:
                _write_first(builder, args[2], address, count)
    return context.get_dummy_value()


@intrinsic
def store(typing: Any, row: Any, at: Any, values: Any) -> Any:
    """row[at : at + 8] = values, leaving out lanes past the end. `row[span] = values` is the same."""
    return (types.none(row, _place(at), FLOATS), _store) if _is_row(row) else None


# A row has one axis, so Numba gives no other meaning to an index of two or three numbers.
_SPANS = types.UniTuple(types.intp, 2), types.UniTuple(types.intp, 3)
for _span in _SPANS:
    lower_builtin(operator.getitem, _ROW, _span)(_load)
    lower_builtin(operator.setitem, _ROW, _span, FLOATS)(_store)


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    return lambda row, at: FLOATS if row == _ROW and at in _SPANS else None


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Any:
    return lambda row, at, values: types.none if values == FLOATS else None


@intrinsic
def within(typing: Any, at: Any) -> Any:
    """The lanes that a span which walks a row covers."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _mask(builder, *cgutils.unpack_tuple(builder, args[0])[1:])

    return MASK(_place(at)), lower


@intrinsic
def row(typing: Any, matrix: Any, i: Any) -> Any:
    """matrix[i], without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        unsigned = signature.return_type(matrix, types.uintp)
        return context.get_function(operator.getitem, unsigned)(builder, args)

    return matrix.copy(ndim=1)(matrix, types.intp), lower


@intrinsic
def stacked_row(typing: Any, upper: Any, count: Any, lower: Any, i: Any) -> Any:
    """Row i of upper[:count] with `lower` beneath it. It has no branch, for i may be as likely in either."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        take = context.get_function(operator.getitem, signature.return_type(upper, types.uintp))
        above = take(builder, (args[0], args[3]))
        below = take(builder, (args[2], builder.sub(args[3], args[1])))
        chosen = builder.select(builder.icmp_signed("<", args[3], args[1]), above, below)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return upper.copy(ndim=1)(upper, types.intp, lower, types.intp), emit


@intrinsic
def rows(typing: Any, array: Any, first: Any, count: Any) -> Any:
    """array[first : first + count], without a slice's checks."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        rest = cgutils.unpack_tuple(builder, view.shape)[1:]
        width = rest[0] if rest else _I64(1)
        view.data = builder.gep(view.data, [builder.mul(args[1], width)])
        view.shape = cgutils.pack_array(builder, [args[2], *rest])
        view.nitems = builder.mul(args[2], width)
        view.meminfo = cgutils.get_null_value(view.meminfo.type)  # It holds no reference to be counted.
        return view._getvalue()

    return (array(array, types.intp, types.intp), lower) if array.layout == "C" and array.ndim <= 2 else None


@inline
def least(cost: np.ndarray) -> float:
    """The lowest, or infinity if there is none."""
    lowest: Lanes = splat(np.inf)
    for i in range(0, len(cost), WIDTH):
        costs = _costs(cost, i)
        lowest = where(costs < lowest, costs, lowest)
    return least_of(lowest)


@inline
def index_of_least(cost: np.ndarray) -> int:
    """The first of the lowest. Two passes, because each record on the way would be a mispredicted branch."""
    lowest = least(cost)
    for i in range(0, len(cost), WIDTH):
        found = as_bits(_costs(cost, i) == lowest)
        if found:
            return i + trailing_zeros(found)
    return 0


@inline
def greatest(values: np.ndarray) -> float:
    """The highest of numbers that are not negative."""
    highest = splat(0.0)
    for i in range(0, len(values), WIDTH):
        each = fetch(values, i)
        highest = where(each > highest, each, highest)
    return -least_of(0 - highest)


@inline
def look_up(table: np.ndarray, indices: np.ndarray, count: int, found: np.ndarray) -> None:
    """found[i] = table[⌊indices[i]⌋], for i below `count`."""
    for i in range(count):
        index = np.uintp(int(indices[i]))
        if rarely(index >= np.uintp(len(table))):
            raise IndexError("an index is out of range")
        found[i] = table[index]


def along_ring(step: Callable[..., Lanes]) -> Any:
    """Turn `step(span, *args) -> lanes` into `f(points, i, start, length, *args)`.

    That writes `length` adjacent coordinates of points[i] from `start`, wrapping round at the end.
    """
    compiled_step = inline(step)

    @inline
    def write(at: Span, points: np.ndarray, i: int, *args: Any) -> None:
        values = compiled_step(at, *args)
        x = row(points, i)
        j, count, lanes = at
        if SPLIT and not rarely((len(points) - 1 - i) * len(x) < WIDTH):
            # Writing back what is there, even in the next row, is quicker than a masked store.
            whole = j, lanes, lanes
            store(x, whole, where(within(at), values, fetch(x, whole)))
        else:
            store(x, (j, count), values)

    def cover(points: np.ndarray, i: int, j: int, left: int, *args: Any) -> None:
        n = points.shape[1]
        while left:
            count = min(left, n - j, WIDTH)
            if SPLIT and count <= HALF:
                write((j, count, HALF), points, i, *args)
            else:
                write((j, count, WIDTH), points, i, *args)
            j = j + count if j + count < n else 0
            left -= count

    return inline(cover)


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
