"""The two decorators that compile optlib's kernels."""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.registry import CPUDispatcher

from optlib.fingerprint import core_digest

# Kernels never allocate, so reference counting (_nrt) can go. There is no fastmath: NaN and infinity stay.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _ForgivingFiles(IndexDataCacheFile):
    """An index that cannot be read is empty: it may be cut short, or name a class of an older version."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except (AttributeError, EOFError, ImportError, pickle.UnpicklingError):
            return {}


class _CoreCache(FunctionCache):
    """Numba watches only a kernel's own file; this cache also expires when any file it may call changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _ForgivingFiles(self.cache_path, self._impl.filename_base, core_digest())

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler, a third of a second that finished code does not need.
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _LazyCache(NullCache):
    """Touches the disk on first use rather than on import, and does without where nothing is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _disk(self) -> Any:
        try:
            return _CoreCache(self._function)
        except RuntimeError:
            return NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._disk.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._disk.save_overload(signature, compiled)
        except OSError:
            self._disk = NullCache()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep its machine code on disk."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    compiled._cache = _LazyCache(function)
    return compiled


class _Helper(CPUDispatcher):
    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        # It has no entry for Python, and Numba would jump to a null address.
        raise TypeError(f"{self.__name__} can be called only from compiled code")


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each kernel that calls it."""
    compiled = numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    compiled.__class__ = _Helper
    return compiled
