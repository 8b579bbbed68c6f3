"""Loading minionpy so that it cannot change other libraries' exceptions.

It tells pybind11 to turn every C++ exception into RuntimeError, and extensions that were built alike share
such rules. Where Matplotlib is one of them, as in conda's build, no figure could be drawn afterwards.
Importing this module isolates minionpy from then on, also where a study's own code imports it.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from typing import Any

#: minionpy's own registries, which must outlive it.
_own: dict[str, Any] = {}


def _interpreter_dict() -> dict[Any, Any]:
    """Where pybind11 keeps the registries that extensions share."""
    current = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyInterpreterState_Get", ctypes.pythonapi))
    # As an address, since the reference is borrowed.
    its_dict = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(
        ("PyInterpreterState_GetDict", ctypes.pythonapi)
    )
    return ctypes.cast(its_dict(current()), ctypes.py_object).value


def _swap_registries(others: dict[str, Any]) -> dict[str, Any]:
    """Put these in place of the interpreter's, which are returned."""
    state = _interpreter_dict()
    taken = {key: state.pop(key) for key in list(state) if str(key).startswith("__pybind11_internals")}
    state |= others
    return taken


@contextmanager
def _own_registries() -> Iterator[None]:
    shared = _swap_registries(_own)
    try:
        yield
    finally:
        _own.update(_swap_registries(shared))


class _Importer(ExtensionFileLoader):
    """Finds and loads minionpy's extension, and no other module."""

    create_module = _own_registries()(ExtensionFileLoader.create_module)
    exec_module = _own_registries()(ExtensionFileLoader.exec_module)

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "minionpy.minionpycpp":
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec:
            spec.loader = cls(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Importer)
