"""Small whole powers, with the value that Python gives them."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from optlib._kernels.jit import inline


@intrinsic
def _fused_multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return types.float64(a, b, c), lambda context, builder, signature, args: builder.fma(*args)


@inline
def power(x: float, n: int) -> float:
    """x**n as libm's `pow` rounds it, in a fraction of its time. Numba's own x**n rounds at every step.

    The product is carried in two parts, and rounded once. Between 1e-70 and 1e70, glibc's `pow` is within
    0.52 units in the last place. So it can differ only where the exact value is nearly half-way between
    two floats, and is called only there.
    """
    high = x
    low = 0.0
    for _ in range(n - 1):
        product = high * x
        low = low * x + _fused_multiply_add(high, x, -product)
        high = product
    rounded = high + low
    error = low - (rounded - high)
    if rounded + 1.05 * error == rounded:
        return rounded
    # With an exponent that it knew to be 2, LLVM would multiply.
    return x ** (n + 0.0 * x)
