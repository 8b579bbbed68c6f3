"""An exception on its way from one process to another."""

import pickle
import traceback
from typing import Any

import cloudpickle

_LOST = object()


class Failure:
    """An exception and its traceback. Its type and text arrive even if it would not pickle itself."""

    def __init__(self, error: BaseException, where: str = "") -> None:
        self.error = error
        self.traceback = where or "".join(traceback.format_exception(error))

    def __reduce__(self) -> tuple[Any, ...]:
        error: Any = self.error
        copy = _copied(error)
        if type(copy) is not type(error) or str(copy) != str(error):
            # Its __init__ takes other arguments than it stores, or it holds something like an open file.
            args = tuple(repr(arg) if _copied(arg) is _LOST else arg for arg in error.args)
            error = type(error), args, {k: v for k, v in vars(error).items() if _copied(v) is not _LOST}
        return _arrived, (cloudpickle.dumps(error), self.traceback)


def _copied(value: Any) -> Any:
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return _LOST


def _arrived(pickled: bytes, where: str) -> Failure:
    error = pickle.loads(pickled)
    if isinstance(error, tuple):
        cls, args, attributes = error
        error = cls.__new__(cls)
        error.args = args
        vars(error).update(attributes)
    error.add_note(f"In a worker:\n{where}")
    return Failure(error, where)
