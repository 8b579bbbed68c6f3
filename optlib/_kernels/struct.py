"""Structures that Python and kernels share, so that a method may be compiled or written in Python alike.

A structure's annotations declare its fields. In a kernel, a number can be read and assigned, an array read
and written into, and a method called, all as they would be in Python.
"""

import ctypes
import inspect
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from optlib._kernels.addresses import caller, emit_call
from optlib._kernels.jit import kernel

_WORD = ir.IntType(64)
#: Where NumPy's C interface keeps the addresses of an array's data and of its shape.
_DATA = object.__basicsize__
_SHAPE = _DATA + 16


class StructType(types.Type):
    """Numba's type for the address of a structure.

    A kernel that calls no method may take it as `steady`, and LLVM then looks up each array only once.
    """

    def __init__(self, cls: Any, steady: bool) -> None:
        self.members = {name: (getattr(cls, name).offset, kind) for name, kind in _kinds(cls).items()}
        self.steady = steady
        super().__init__(f"{cls.__name__}(steady={steady})")


class _MethodType(types.Callable):
    """A method of a structure. It takes another structure, and returns nothing."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        # A method may be Python, which may put other arrays in the structure.
        return None if args[0].steady else signature(types.none, *args, recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, sig: Any) -> Any:
        return _MethodType


_METHOD = _MethodType("Method")

# An array must be contiguous, and of its field's type. Kernels check neither.
Row: TypeAlias = Annotated[np.ndarray, types.float64[::1]]
Rows: TypeAlias = Annotated[np.ndarray, types.float64[:, ::1]]
Indices: TypeAlias = Annotated[np.ndarray, types.int64[::1]]
Permutations: TypeAlias = Annotated[np.ndarray, types.uint32[:, ::1]]
Stream: TypeAlias = Annotated[np.ndarray, types.uint64[::1]]
#: The address of a kernel, and its first argument, or 0 for the structure itself. With no address, a call
#: does nothing.
Method: TypeAlias = Annotated[Any, _METHOD]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_IN_C = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double, _METHOD: ctypes.c_int64 * 2}


def _kinds(cls: type) -> dict[str, Any]:
    return {
        name: _NUMBERS.get(hint) or hint.__metadata__[0]
        for name, hint in inspect.get_annotations(cls).items()
    }


def lay_out(cls: Any) -> Any:
    """Give a `ctypes.Structure` the fields that it declares. Returns its type in kernels."""
    cls._fields_ = [(name, _IN_C.get(kind, ctypes.py_object)) for name, kind in _kinds(cls).items()]
    return StructType(cls, steady=False)


def contiguous(values: Any) -> np.ndarray:
    """Values that fit a `Row` or `Rows`: the very same array if it does, since others may hold it too."""
    if isinstance(values, np.ndarray) and values.dtype == float and values.flags.carray:
        return values
    return np.array(values, float, order="C")


def found_at(kind: StructType) -> Any:
    """A function for kernels, from an address to the structure of that kind which is there."""
    return intrinsic(lambda typing, address: (kind(types.intp), lambda context, builder, sig, args: args[0]))


@register_model(StructType)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD)


@register_model(_MethodType)
class _AddressAndArgument(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_WORD, 2))


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.members[name][1]


def _pointer(builder: Any, address: Any, offset: int, to: Any) -> Any:
    return builder.inttoptr(builder.add(address, _WORD(offset)), to.as_pointer())


@lower_getattr_generic(StructType)
def _read(context: Any, builder: Any, struct: StructType, address: Any, name: str) -> Any:
    def load(place: Any, offset: int, held: Any = _WORD) -> Any:
        value = builder.load(_pointer(builder, place, offset, held))
        if struct.steady and isinstance(kind, types.Array):
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    offset, kind = struct.members[name]
    if kind == _METHOD:
        given = load(address, offset + 8)
        first = builder.select(cgutils.is_null(builder, given), address, given)
        return cgutils.pack_array(builder, [load(address, offset), first])
    if not isinstance(kind, types.Array):
        return load(address, offset, context.get_value_type(kind))
    ndarray = load(address, offset)
    array = context.make_array(kind)(context, builder)
    shape = [load(load(ndarray, _SHAPE), 8 * axis) for axis in range(kind.ndim)]
    itemsize = _WORD(kind.dtype.bitwidth // 8)
    strides = [*(builder.mul(columns, itemsize) for columns in shape[1:]), itemsize]
    data = load(ndarray, _DATA, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _assign(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    offset, kind = signature.args[0].members[name]
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, _pointer(builder, args[0], offset, value.type))


_call = caller(types.none, types.intp, types.intp)


@kernel
def perform(address: int, first: int, second: int) -> None:
    """Call the kernel at that address on the structures at those."""
    _call(address, (first, second))


@lower_builtin(_MethodType, _MethodType, StructType)
def _call_method(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, first = cgutils.unpack_tuple(builder, args[0])
    with builder.if_then(cgutils.is_not_null(builder, address)):
        arguments = cgutils.pack_array(builder, [first, args[1]])
        emit_call(context, builder, types.none, (types.intp, types.intp), address, arguments)
    return context.get_dummy_value()
