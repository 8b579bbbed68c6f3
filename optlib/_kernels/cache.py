"""Kernels' machine code on disk. Whatever goes wrong with it, the kernel is compiled anew.

Numba's own cache watches only a kernel's own file, and names its code in an index that it writes first,
so that a failed write leaves old code under a new name. Here each file starts with a checksum of its own
content and of the source that it was compiled from.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl
from numba.core.serialize import dumps

from optlib._digest import digest
from optlib._kernels.sources import source_digest

#: A process that holds a lock for longer than this may have been suspended, and is not waited for.
_PATIENCE_SECONDS = 60


class KernelCache:
    """Takes the place of a dispatcher's cache. It touches the disk on first use rather than on import."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        #: The dispatcher releases these once it has compiled the kernel, or has failed to.
        self.locks = ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for these argument types, or None if this process is to compile it.

        A study's workers need the same kernels at the same moment. The first to take a kernel's lock
        compiles it, and the others wait for the result.
        """
        stored = self._read(signature, context)
        if stored:
            return stored
        from filelock import FileLock

        with suppress(Exception):
            path = self._path(signature, context).with_suffix(".lock")
            self.locks.enter_context(FileLock(path, timeout=_PATIENCE_SECONDS))
        return self._read(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the code, if that can be done. A file that is left half written fails its checksum."""
        with suppress(Exception):
            if self._format.check_cachable(compiled):
                data = dumps((signature, self._format.reduce(compiled)))
                self._path(signature, compiled.target_context).write_bytes(
                    self._checksum(data) + b"\n" + data
                )

    def _read(self, signature: Any, context: Any) -> Any:
        # The file may be missing, and so may a class that it names.
        with suppress(Exception):
            checksum, _, data = self._path(signature, context).read_bytes().partition(b"\n")
            if checksum == self._checksum(data):
                stored_signature, reduced = pickle.loads(data)
                if stored_signature == signature:
                    return self._format.rebuild(context, reduced)
        return None

    @cached_property
    def _format(self) -> Any:
        """Finds a folder that can be written, and turns code into data and back."""
        return CompileResultCacheImpl(self._function)

    def _path(self, signature: Any, context: Any) -> Path:
        key = digest(_layout(signature), context.codegen().magic_tuple())
        return Path(self._format.locator.get_cache_path(), f"{self._format.filename_base}.{key}.nbc")

    def _checksum(self, data: bytes) -> bytes:
        source = source_digest(self._function.__module__, bool(self._function.__closure__))
        return (
            hashlib.sha256(f"{numba.__version__} {sys.version} {source}".encode() + data).hexdigest().encode()
        )


def _layout(kind: Any) -> Any:
    """An argument's type. The name that Numba gives a named tuple leaves out the order of its fields."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_layout(member) for member in members]
