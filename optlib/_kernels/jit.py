"""The decorators that compile optlib's kernels."""

import gc
from collections.abc import Callable
from typing import Any, NoReturn

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from optlib._kernels.cache import KernelCache

#: Kernels do not allocate, so they count no references (_nrt). Without fastmath, NaN and infinity stay.
_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _Kernel(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        if self.targetoptions["_nrt"]:
            # Code from the cache needs Numba's runtime too, and only compiling would start it.
            rtsys.initialize(self.targetctx)
        # Compiling makes many lasting objects, which the garbage collector would go through again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            with self._cache.locks:
                return super().compile(signature)
        finally:
            if was_collecting:
                gc.enable()


class _Helper(CPUDispatcher):
    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        # A helper has no entry for Python, so Numba would jump to a null address.
        raise TypeError(f"{self.__name__} can be called only from compiled code")


def kernel(function: Callable[..., Any], counts_references: bool = False) -> Any:
    """Compile a function that Python calls, and keep its machine code on disk.

    One that makes arrays, or is given them to free, needs `counts_references`.
    """
    compiled = _Kernel(function, targetoptions=_OPTIONS | {"nogil": True, "_nrt": counts_references})
    compiled._cache = KernelCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each kernel that calls it."""
    return _Helper(function, targetoptions=_OPTIONS | {"forceinline": True, "no_cpython_wrapper": True})


class _EnableJitWhileCompiling(event.Listener):
    """Someone who sets NUMBA_DISABLE_JIT wants their own functions in Python. Ours have no such form,
    and need parts of Numba's library, which it compiles only while that setting is off.
    """

    depth = 0

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        numba.config.DISABLE_JIT = False

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        numba.config.DISABLE_JIT = self.depth == 0


if numba.config.DISABLE_JIT:
    event.register("numba:compiler_lock", _EnableJitWhileCompiling())
