"""Telling apart choices that have no name of their own, such as lambdas, by what they hold."""

import io
import pickle
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from optlib._digest import digest


class _Contents(pickle.Pickler):
    """Writes what is the same in every process, also for functions and classes that cannot be imported."""

    functions: tuple[FunctionType, ...] = ()

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, type | ModuleType):
            return item.__name__
        if isinstance(item, set | frozenset):
            return sorted(map(digest_of, item))
        if isinstance(item, FunctionType):
            # A function may refer to itself.
            if item in self.functions:
                return self.functions.index(item)
            self.functions += (item,)
            return [item.__code__, item.__defaults__, item.__kwdefaults__, item.__closure__]
        if isinstance(item, CodeType):
            return [item.co_code, item.co_consts, item.co_names]
        if isinstance(item, CellType):
            return [item.cell_contents]
        return None

    def reducer_override(self, item: Any) -> Any:
        try:
            return item.__reduce_ex__(4)
        except Exception:
            # It is an open file, a lock or the like.
            return type(item), ()


def digest_of(choice: Any) -> str:
    """A digest of an object's attributes, or of a function's code and of the values bound in it."""
    written = io.BytesIO()
    _Contents(written).dump(choice)
    return digest(written.getvalue())
