"""Structures that Python and kernels share, so that a method may be compiled or written in Python alike.

A structure's annotations declare its fields. In a kernel, a number can be read and assigned, an array read
and written into, and a method called, all as they would be in Python.
"""

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from optlib._kernels.addresses import address_of_kernel, emit_call
from optlib._kernels.callback import call_python
from optlib._kernels.jit import kernel
from optlib._kernels.lanes import I64
from optlib._kernels.rows import array_at

#: Where an array or a structure keeps the address of its data, and an array that of its shape.
_DATA = object.__basicsize__
_SHAPE = _DATA + 16


class _StructType(types.Type):
    """Numba's type for the address of a structure.

    A kernel that calls no method may take it as `steady`, and LLVM then looks up each array only once.
    """

    def __init__(self, cls: Any, steady: bool = False) -> None:
        self.cls = cls
        self.steady = steady
        super().__init__(f"{cls.__name__}(steady={steady})")


class _MethodType(types.Callable):
    """A method of a structure. It takes another structure, and returns nothing."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return signature(types.none, *args, recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, sig: Any) -> Any:
        return _MethodType


# An array must be contiguous, and of its field's type. Kernels check neither.
Row: TypeAlias = Annotated[np.ndarray, types.float64[::1]]
Rows: TypeAlias = Annotated[np.ndarray, types.float64[:, ::1]]
Indices: TypeAlias = Annotated[np.ndarray, types.int64[::1]]
Permutations: TypeAlias = Annotated[np.ndarray, types.uint32[:, ::1]]
Stream: TypeAlias = Annotated[np.ndarray, types.uint64[::1]]
_METHOD = _MethodType("Method")
#: The address of a kernel, and its first argument. Until the field is set, a call does nothing.
Method: TypeAlias = Annotated[Any, _METHOD]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_IN_C = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double, _METHOD: ctypes.c_int64 * 2}


def _kind(cls: type, name: str) -> Any:
    """A field's type in kernels."""
    hint = cls.__annotations__[name]
    return _NUMBERS.get(hint) or hint.__metadata__[0]


def laid_out(cls: Any) -> Any:
    """Give a `ctypes.Structure` the fields that it declares."""
    cls._fields_ = [(name, _IN_C.get(_kind(cls, name), ctypes.py_object)) for name in cls.__annotations__]
    return cls


def contiguous(values: Any) -> np.ndarray:
    """Values that fit a `Row` or `Rows`: the very same array if it does, since others may hold it too."""
    if isinstance(values, np.ndarray) and values.dtype == float and values.flags.carray:
        return values
    return np.array(values, float, order="C")


class CompiledMethod:
    """`function(self, s)`, on structures of the classes `own` and `other`. It is compiled on first use.

    Any further parameters have the types of the `examples`, in their order.
    """

    def __init__(self, function: Callable[..., None], own: Any, other: Any, **examples: Any) -> None:
        self.kernel = kernel(function)
        # A method that it calls may be Python, which may put other arrays in `s`.
        steady = Method not in map(own.__annotations__.get, function.__code__.co_names)
        self._parameters = _StructType(own), _StructType(other, steady), *map(typeof, examples.values())

    @cached_property
    def run(self) -> Callable[..., None]:
        """The method, for Python to call. Nothing checks the types of its arguments."""
        return self.kernel.compile(self._parameters)

    def bound_to(self, own: Any) -> Method:
        return address_of_kernel(self.kernel, self._parameters), ctypes.addressof(own)


def python_method(function: Callable[[Any], None], other: Any) -> Method:
    """A method that calls `function`, which must stay alive, on the object whose `id` is `s.owner`."""
    return address_of_kernel(_enter_python, (types.intp, _StructType(other))), id(function)


@kernel
def _enter_python(function: int, s: Any) -> None:
    call_python(function, s.owner, None)


@register_model(_MethodType)
@register_model(_StructType)
class _Address(models.PrimitiveModel):
    """A structure is known by its address, and a method by that of its field."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, I64)


def _pointer(builder: Any, address: Any, offset: int, to: Any = I64) -> Any:
    return builder.inttoptr(builder.add(address, I64(offset)), to.as_pointer())


@unbox(_StructType)
def _from_python(kind: _StructType, struct: Any, c: Any) -> Any:
    return NativeValue(c.builder.load(_pointer(c.builder, c.builder.ptrtoint(struct, I64), _DATA)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return _kind(struct.cls, name)


@lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, struct: _StructType, address: Any, name: str) -> Any:
    kind = _kind(struct.cls, name)
    offset = getattr(struct.cls, name).offset
    if kind == _METHOD:
        return builder.add(address, I64(offset))
    if not isinstance(kind, types.Array):
        return builder.load(_pointer(builder, address, offset, context.get_value_type(kind)))

    def load(place: Any, offset: int, held: Any = I64) -> Any:
        value = builder.load(_pointer(builder, place, offset, held))
        if struct.steady:
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    ndarray = load(address, offset)
    data = load(ndarray, _DATA, context.get_data_type(kind.dtype).as_pointer())
    shape = [load(load(ndarray, _SHAPE), 8 * axis) for axis in range(kind.ndim)]
    return array_at(context, builder, kind, data, shape)


@lower_setattr_generic(_StructType)
def _assign(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, args[1], given, _kind(struct.cls, name))
    builder.store(value, _pointer(builder, args[0], getattr(struct.cls, name).offset, value.type))


@lower_builtin(_MethodType, _MethodType, _StructType)
def _call_method(context: Any, builder: Any, signature: Any, args: Any) -> None:
    field, s = args
    address = builder.load(_pointer(builder, field, 0))
    with builder.if_then(cgutils.is_not_null(builder, address)):
        arguments = builder.load(_pointer(builder, field, 8)), s
        emit_call(context, builder, types.none, (types.intp, types.intp), address, arguments)
