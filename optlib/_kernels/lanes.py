"""Eight numbers at a time: a SIMD type for Numba kernels.

Rows of 10 to 30 coordinates are too short for LLVM's loop vectoriser, so kernels state the vectors:

    for j in spans(len(x)):
        y[j] = 2 * x[j] + 1

Lanes hold float64, uint64 or booleans, mix with scalars, and take Python's operators. LLVM maps them to
AVX-512, AVX2, SSE2 or NEON, whichever the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from optlib._kernels.jit import inline

WIDTH = 8
#: Lanes exist only inside compiled code.
Lanes: TypeAlias = Any

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_BIT = ir.IntType(1)


class LanesType(types.Type):
    """Numba's type for eight numbers, or flags, that are worked on at once."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


FLOATS = LanesType(types.float64)
WORDS = LanesType(types.uint64)
MASK = LanesType(types.boolean)
VECTOR = {
    FLOATS: ir.VectorType(ir.DoubleType(), WIDTH),
    WORDS: ir.VectorType(_I64, WIDTH),
    MASK: ir.VectorType(_BIT, WIDTH),
}
INDICES = ir.Constant(VECTOR[WORDS], list(range(WIDTH)))


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, VECTOR[lanes])


def broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, WIDTH), None))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    return broadcast(builder, context.cast(builder, value, given, wanted.dtype))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _binary(operation: Any, emit: dict[LanesType, Callable[..., Any]], gives: Any = None) -> None:
    """Teach Numba one operator, for lanes with lanes or with a scalar on either side."""

    def kind(*operands: Any) -> Any:
        kinds = {operand for operand in operands if isinstance(operand, LanesType)}
        return kinds.pop() if len(kinds) == 1 and kinds <= emit.keys() else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = kind(*signature.args)
        operands = [
            _as_lanes(context, builder, *pair, lanes) for pair in zip(args, signature.args, strict=True)
        ]
        return emit[lanes](builder, *operands)

    type_callable(operation)(lambda context: lambda a, b: kind(a, b) and (gives or kind(a, b)))
    for scalar in (LanesType, types.Number, types.Boolean):
        lower_builtin(operation, LanesType, scalar)(lower)
        if scalar is not LanesType:
            lower_builtin(operation, scalar, LanesType)(lower)


_IR = ir.IRBuilder
for _name, _emit in {
    "add": {FLOATS: _IR.fadd, WORDS: _IR.add},
    "sub": {FLOATS: _IR.fsub, WORDS: _IR.sub},
    "mul": {FLOATS: _IR.fmul, WORDS: _IR.mul},
    "truediv": {FLOATS: _IR.fdiv},
    "and": {WORDS: _IR.and_, MASK: _IR.and_},
    "or": {WORDS: _IR.or_, MASK: _IR.or_},
    "xor": {WORDS: _IR.xor},
    "lshift": {WORDS: _IR.shl},
    "rshift": {WORDS: _IR.lshr},
}.items():
    _binary(getattr(operator, f"__{_name}__"), _emit)
    _binary(getattr(operator, f"__i{_name}__"), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), {FLOATS: lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y)}, MASK)


def _primitive(result: Any, operands: tuple[LanesType, ...], emit: Callable[..., Any]) -> Any:
    """A function on lanes, which broadcasts scalar arguments."""

    def typed(*given: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            triples = zip(args, signature.args, operands, strict=True)
            return emit(builder, *[_as_lanes(context, builder, *triple) for triple in triples])

        return result(*given), lower

    if len(operands) == 1:
        return intrinsic(lambda context, a: typed(a))
    return intrinsic(lambda context, a, b, c: typed(a, b, c))


def _llvm(name: str, arity: int = 1) -> Any:
    """LLVM's own function of that name; where the processor has no such instruction, it calls libm."""
    name = f"llvm.{name}.v{WIDTH}f64"
    return _primitive(FLOATS, (FLOATS,) * arity, lambda b, *x: call_llvm(b, name, VECTOR[FLOATS], *x))


def _reduction(combine: Callable[..., Any]) -> Any:
    """Folds the lanes in halves: a fixed order, so every processor rounds alike."""

    def emit(builder: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_I32, WIDTH), [lane ^ half for lane in range(WIDTH)])
            x = combine(builder, x, builder.shuffle_vector(x, x, order))
        return builder.extract_element(x, _I32(0))

    return _primitive(types.float64, (FLOATS,), emit)


def _rarely(builder: Any, condition: Any) -> Any:
    # The hint keeps the registers that the rare branch needs from being spilled on the usual one.
    return call_llvm(builder, "llvm.expect.i1", _BIT, condition, _BIT(0))


def _any(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _counting(builder: Any, start: Any) -> Any:
    return builder.fadd(start, ir.Constant(VECTOR[FLOATS], list(map(float, range(WIDTH)))))


sqrt = _llvm("sqrt")
absolute = _llvm("fabs")
floor = _llvm("floor")
nearest_whole = _llvm("rint")
libm_sin = _llvm("sin")
libm_cos = _llvm("cos")
libm_exp = _llvm("exp")
libm_log = _llvm("log")
#: a * b + c, in one rounding where the processor can.
multiply_add = _llvm("fmuladd", 3)
add_up = _reduction(_IR.fadd)
multiply_up = _reduction(_IR.fmul)
least_of = _reduction(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
first_of = _primitive(types.float64, (FLOATS,), lambda b, x: b.extract_element(x, _I32(0)))
where = _primitive(FLOATS, (MASK, FLOATS, FLOATS), _IR.select)
splat = _primitive(FLOATS, (FLOATS,), lambda b, x: x)
#: j, j + 1, ..., j + 7, as floats.
count_from = _primitive(FLOATS, (FLOATS,), _counting)
word_indices = _primitive(WORDS, (WORDS,), lambda b, j: b.add(j, INDICES))
as_words = _primitive(WORDS, (FLOATS,), lambda b, x: b.bitcast(x, VECTOR[WORDS]))
as_floats = _primitive(FLOATS, (WORDS,), lambda b, x: b.bitcast(x, VECTOR[FLOATS]))
any_lane = _primitive(types.boolean, (MASK,), _any)
#: An integer with bit k set where lane k is true.
as_bits = _primitive(types.int64, (MASK,), lambda b, m: b.zext(b.bitcast(m, ir.IntType(WIDTH)), _I64))
#: True in the lanes below k.
first_lanes = _primitive(MASK, (WORDS,), lambda b, k: b.icmp_signed("<", INDICES, k))
#: True in lane k alone; in none unless 0 ≤ k < 8.
only_lane = _primitive(MASK, (WORDS,), lambda b, k: b.icmp_signed("==", k, INDICES))


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    """The condition, marked as seldom true: the processor then runs on without waiting for it."""
    return types.boolean(types.boolean), lambda context, builder, signature, args: _rarely(builder, *args)


@intrinsic
def align_stack(typing: Any) -> Any:
    """Have the calling kernel spill its lanes to aligned slots. Left to chance, this can halve its speed."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.alignstack = 8 * WIDTH
        # llvmlite writes the alignment only beside another attribute, and this one holds for all kernels.
        builder.function.attributes.add("nounwind")
        return context.get_dummy_value()

    return types.none(), lower


def polynomial(coefficients: Sequence[float]) -> Any:
    """The function Σ c_k x^k. Estrin's scheme pairs the terms, so that few steps wait for another."""

    def emit(builder: Any, x: Any) -> Any:
        name = f"llvm.fmuladd.v{WIDTH}f64"
        terms = [ir.Constant(x.type, [c] * WIDTH) for c in coefficients]
        while len(terms) > 1:
            pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
            terms = [call_llvm(builder, name, x.type, p[1], x, p[0]) if p[1:] else p[0] for p in pairs]
            x = builder.fmul(x, x)
        return terms[0]

    return _primitive(FLOATS, (FLOATS,), emit)


@inline
def clamped(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The nearest point of the box; NaN goes to `low`."""
    x = where(x > low, x, low)
    return where(x < high, x, high)


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of an integer's lowest bit that is set."""
    return bits(bits), lambda context, builder, signature, args: builder.cttz(args[0], cgutils.false_bit)
