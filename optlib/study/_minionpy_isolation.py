"""Loading minionpy so that it cannot change other libraries' exceptions.

It tells pybind11 to turn every C++ exception into RuntimeError, and extensions that were built alike share
such rules. Where Matplotlib is one of them, as in conda's build, no figure could be drawn afterwards.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from typing import Any

_EXTENSION = "minionpy.minionpycpp"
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


def _take_registries(state: dict[Any, Any]) -> dict[str, Any]:
    return {key: state.pop(key) for key in list(state) if str(key).startswith("__pybind11_internals")}


@contextmanager
def _own_registries() -> Iterator[None]:
    state = _interpreter_dict()
    shared = _take_registries(state)
    state.update(_own)
    try:
        yield
    finally:
        _own.update(_take_registries(state))
        state.update(shared)


class _Loader(ExtensionFileLoader):
    create_module = _own_registries()(ExtensionFileLoader.create_module)
    exec_module = _own_registries()(ExtensionFileLoader.exec_module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _EXTENSION else None
        if spec and isinstance(spec.loader, ExtensionFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec


def install() -> None:
    """Isolate minionpy from now on, also where a study's own code imports it."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
