"""Eight numbers at a time: a SIMD type for Numba kernels.

Rows of 10 to 30 coordinates are too short for LLVM's loop vectoriser, so kernels state the vectors:

    for j in spans(len(x)):
        y[j] = 2 * x[j] + 1

Lanes hold float64, uint64 or booleans, and take Python's operators. Wherever lanes are wanted, one number
stands for eight of it. LLVM maps them to AVX-512, AVX2, SSE2 or NEON, whichever the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from optlib._kernels.jit import inline

WIDTH = 8
#: Lanes exist only inside compiled code.
Lanes: TypeAlias = Any

I32 = ir.IntType(32)
I64 = ir.IntType(64)
FLOAT_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
WORD_VECTOR = ir.VectorType(I64, WIDTH)


class LanesType(types.Type):
    """Numba's type for eight numbers, or flags, that are worked on at once."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


FLOATS = LanesType(types.float64)
WORDS = LanesType(types.uint64)
MASK = LanesType(types.boolean)


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager[lanes.dtype].get_value_type(), WIDTH))


def shuffled(builder: Any, x: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, x, ir.VectorType(I32, WIDTH)(order))


def broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, WIDTH)(None)
    return shuffled(builder, builder.insert_element(empty, scalar, I32(0)), [0] * WIDTH)


@lower_cast(types.Number, LanesType)
def _from_number(context: Any, builder: Any, given: Any, wanted: LanesType, number: Any) -> Any:
    return broadcast(builder, context.cast(builder, number, given, wanted.dtype))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _operator(name: str, emit: dict[LanesType, Callable[..., Any]], gives: Any = None) -> None:
    """Teach Numba one operator, for each of these kinds of lanes."""

    def signature_for(a: Any, b: Any) -> Any:
        for lanes in emit:
            if lanes in (a, b):
                return (gives or lanes)(lanes, lanes)
        return None

    operation = getattr(operator, f"__{name}__")
    type_callable(operation)(lambda context: signature_for)

    @lower_builtin(operation, LanesType, LanesType)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit[signature.args[0]](builder, *args)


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
    _operator(_name, _emit)
    _operator(f"i{_name}", _emit)
# As in Python, only != holds for NaN.
for _name, _test in {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}.items():
    _operator(_name, {FLOATS: lambda builder, a, b, test=_test: builder.fcmp_ordered(test, a, b)}, MASK)


def primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels with those types, whose instructions `emit(builder, *arguments)` writes."""
    typed = signature, lambda context, builder, signature, args: emit(builder, *args)
    # Numba reads the parameters from the function that it is given.
    return intrinsic(wraps(emit)(lambda *given: typed))


def _llvm(name: str) -> Any:
    """LLVM's own function of that name; where the processor has no such instruction, it calls libm."""
    return primitive(FLOATS(FLOATS), lambda builder, x: call_llvm(builder, f"llvm.{name}.v8f64", x.type, x))


def _reduction(combine: Callable[..., Any]) -> Any:
    """Folds the lanes in halves: a fixed order, so every processor rounds alike."""

    def emit(builder: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            x = combine(builder, x, shuffled(builder, x, [lane ^ half for lane in range(WIDTH)]))
        return builder.extract_element(x, I32(0))

    return primitive(types.float64(FLOATS), emit)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call_llvm(builder, "llvm.fmuladd.v8f64", a.type, a, b, c)


def _rarely(builder: Any, condition: Any) -> Any:
    return call_llvm(builder, "llvm.expect.i1", condition.type, condition, cgutils.false_bit)


def _align_stack(builder: Any) -> None:
    builder.function.attributes.alignstack = 8 * WIDTH
    # llvmlite writes the alignment only beside another attribute, and this one holds for all kernels.
    builder.function.attributes.add("nounwind")


sqrt = _llvm("sqrt")
absolute = _llvm("fabs")
floor = _llvm("floor")
nearest_whole = _llvm("rint")
libm_sin = _llvm("sin")
libm_cos = _llvm("cos")
libm_exp = _llvm("exp")
libm_log = _llvm("log")
#: a * b + c, in one rounding where the processor can.
multiply_add = primitive(FLOATS(FLOATS, FLOATS, FLOATS), _multiply_add)
add_up = _reduction(_IR.fadd)
multiply_up = _reduction(_IR.fmul)
least_of = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
first_of = _reduction(lambda builder, a, b: a)
where = primitive(FLOATS(MASK, FLOATS, FLOATS), lambda builder, mask, a, b: builder.select(mask, a, b))
splat = primitive(FLOATS(FLOATS), lambda builder, x: x)
#: j, j + 1, ..., j + 7.
count_from = primitive(FLOATS(FLOATS), lambda builder, j: builder.fadd(j, j.type(list(range(WIDTH)))))
as_words = primitive(WORDS(FLOATS), lambda builder, x: builder.bitcast(x, WORD_VECTOR))
as_floats = primitive(FLOATS(WORDS), lambda builder, x: builder.bitcast(x, FLOAT_VECTOR))
#: An integer with bit k set where lane k is true. As a condition, it says whether any is.
as_bits = any_lane = primitive(types.uint8(MASK), lambda builder, mask: builder.bitcast(mask, ir.IntType(8)))
#: The place of an integer's lowest bit that is set.
trailing_zeros = primitive(types.intp(types.intp), lambda builder, n: builder.cttz(n, cgutils.false_bit))
#: The condition, marked as seldom true. The usual branch then spills no registers for the rare one.
rarely = primitive(types.boolean(types.boolean), _rarely)
#: Has the calling kernel spill its lanes to aligned slots. Left to chance, this can halve its speed.
align_stack = primitive(types.none(), _align_stack)


def polynomial(coefficients: Sequence[float]) -> Any:
    """The function Σ c_k x^k. Estrin's scheme pairs the terms, so that few steps wait for another."""

    def emit(builder: Any, x: Any) -> Any:
        terms = [x.type([c] * WIDTH) for c in coefficients]
        while len(terms) > 1:
            for k in range(1, len(terms), 2):
                terms[k - 1] = _multiply_add(builder, terms[k], x, terms[k - 1])
            terms = terms[::2]
            x = builder.fmul(x, x)
        return terms[0]

    return primitive(FLOATS(FLOATS), emit)


@inline
def clamped(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The nearest point of the box; NaN goes to `low`."""
    x = where(x > low, x, low)
    return where(x < high, x, high)
