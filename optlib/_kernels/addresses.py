"""Calling machine code by its address, so that one cached kernel serves every function that it calls."""

from functools import lru_cache
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@lru_cache(maxsize=256)
def address_of_kernel(function: Any, parameters: tuple[Any, ...]) -> int:
    """Where a Numba function is compiled to, for these types of parameters."""
    if parameters not in function.overloads:
        function.compile(parameters)
    compiled = function.overloads[parameters]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def emit_call(context: Any, builder: Any, result: Any, parameters: Any, address: Any, arguments: Any) -> Any:
    """Numba's own convention is used, so that an exception reaches Python."""
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(result, parameters).as_pointer())
    status, value = convention.call_function(builder, function, result, parameters, arguments)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return value


@intrinsic
def call_typed(typing: Any, kinds: Any, address: Any, arguments: Any) -> Any:
    """Call a function of any type. `kinds` is a tuple type, of its result and then its parameters."""
    result, *parameters = kinds.instance_type

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = cgutils.unpack_tuple(builder, args[2])
        return emit_call(context, builder, result, parameters, args[1], given)

    return result(kinds, address, types.Tuple(parameters)), lower
