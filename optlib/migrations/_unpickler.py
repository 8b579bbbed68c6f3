"""An unpickler that finds optlib's classes by name, wherever they have moved, and survives their loss."""

import pickle
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any, NoReturn

import optlib
from optlib.methods._registry import _CLASSES

#: Where CodeType takes the names of the variables that a function closes over.
_FREE_VARIABLES = 16


class Record:
    """Stands in for an object whose class is gone, and holds its attributes."""

    def __init__(self, *fields: Any, **named: Any) -> None:
        """The class may have taken any arguments."""

    def __setitem__(self, key: Any, value: Any) -> None:
        """The class may have been a kind of dict."""


def refuse(*args: Any, **kwargs: Any) -> NoReturn:
    """Stands in for a function in another Python's bytecode, which would crash this one."""
    raise RuntimeError(
        "this run holds a function of your own that another version of Python pickled; resume it with that "
        "version. A function that is imported from a module works in any"
    )


class Unpickler(pickle.Unpickler):
    """Set `foreign` if another version of Python wrote the pickle."""

    foreign = False
    #: How many functions could not be restored for that reason.
    refused = 0
    #: Whether a class of optlib's was not found.
    incomplete = False

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "optlib":
            return self.find_own(module, name)
        found = super().find_class(module, name)
        if self.foreign and module.startswith("cloudpickle") and name == "_builtin_type":
            return lambda kind: self._harmless_code if kind == "CodeType" else found(kind)
        return found

    def find_own(self, module: str, name: str) -> Any:
        """A class or function of optlib's."""
        with suppress(ImportError, AttributeError):
            return super().find_class(module, name)
        by_name = {cls.__name__: cls for cls in _CLASSES.values()}
        for namespace in (optlib, optlib.methods, optlib.problems):
            if name in namespace.__all__:
                return getattr(namespace, name)
        self.incomplete |= name not in by_name
        return by_name.get(name, Record)

    def _harmless_code(self, *fields: Any) -> CodeType:
        self.refused += 1
        return refuse.__code__.replace(co_freevars=fields[_FREE_VARIABLES])


def load(path: str | Path) -> Any:
    """Open a pickle that holds runs, results or algorithms of any release.

    A run keeps its best point, history, population and budget. It goes on exactly if its algorithm's state
    is unchanged. Otherwise it evaluates its population again and goes on from there, which `message` says.

    Parameters
    ----------
    path : str or Path
        The file. Like any pickle it can run code, so open only one that you trust.

    Returns
    -------
    object
        What was pickled.
    """
    with open(path, "rb") as file:
        return Unpickler(file).load()
