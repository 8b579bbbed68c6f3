"""Evaluating a costly objective in several processes."""

import pickle
import time
import traceback
from typing import Any

import cloudpickle
import numpy as np

from optlib import workers
from optlib.driver.evaluation import PythonObjective, Tally

_PIECES_PER_WORKER = 4
_objective: PythonObjective


class ParallelObjective:
    """Shares each batch among processes, which get the objective once."""

    def __init__(self, objective: PythonObjective, count: int) -> None:
        try:
            pickled = cloudpickle.dumps(objective)
        except Exception as error:
            raise TypeError(f"with workers, fun, args and constraints must pickle: {error}") from error
        self._pieces = count * (1 if objective.vectorized else _PIECES_PER_WORKER)
        self._pool = workers.Pool(count, _install, pickled)

    def fill(self, points: np.ndarray, tally: Tally, deadline: float) -> None:
        parts = np.array_split(points, min(len(points), self._pieces))
        for future in [self._pool.submit(_evaluate, part, deadline) for part in parts]:
            piece, error = future.result()
            tally.add(piece.values[: piece.count], piece.violations[: piece.count])
            if error is not None:
                raise error
            if piece.count < len(piece.values) or time.monotonic() >= deadline:
                return

    def close(self) -> None:
        self._pool.close()


def _install(objective: bytes) -> None:
    global _objective
    _objective = pickle.loads(objective)


def _evaluate(points: np.ndarray, deadline: float) -> tuple[Tally, Any]:
    tally = Tally(len(points))
    try:
        _objective.fill(points, tally, deadline)
    except Exception as error:
        return tally, _Sent(error, traceback.format_exc())
    return tally, None


class _Sent:
    """Unpickles as the exception that it holds, even one that would not survive pickling itself."""

    def __init__(self, error: Exception, where: str) -> None:
        self.error, self.where = error, where

    def __reduce__(self) -> tuple[Any, ...]:
        error, copy = self.error, _copied(self.error)
        if type(copy) is type(error) and str(copy) == str(error):
            return _noted, (error, self.where)
        # Its __init__ takes other arguments than it stores, or it holds something like an open file.
        args = tuple(repr(arg) if _copied(arg) is _LOST else arg for arg in error.args)
        attributes = {name: value for name, value in vars(error).items() if _copied(value) is not _LOST}
        return _rebuilt, (type(error), args, attributes, self.where)


_LOST = object()


def _copied(value: Any) -> Any:
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return _LOST


def _rebuilt(
    cls: type[Exception], args: tuple[Any, ...], attributes: dict[str, Any], where: str
) -> Exception:
    error = cls.__new__(cls)
    error.args = args
    vars(error).update(attributes)
    return _noted(error, where)


def _noted(error: Exception, where: str) -> Exception:
    error.add_note(f"In a worker:\n{where}")
    return error
