"""Evaluating a costly objective in several processes."""

import pickle
import traceback
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from optlib import workers
from optlib.driver.evaluation import Piece, PythonObjective

_PIECES_PER_WORKER = 4
_objective: PythonObjective


class ParallelObjective:
    """Shares each batch among processes, which get the objective once."""

    def __init__(self, objective: PythonObjective, count: int) -> None:
        self._pieces = count * (1 if objective.vectorized else _PIECES_PER_WORKER)
        self._pool = workers.Pool(count, _install, cloudpickle.dumps(objective))

    def pieces(self, points: np.ndarray) -> Iterator[Piece]:
        parts = np.array_split(points, min(len(points), self._pieces))
        for future in [self._pool.submit(_evaluate, part) for part in parts]:
            finished, error = future.result()
            yield from finished
            if error:
                raise _rebuilt(*error)

    def close(self) -> None:
        self._pool.close()


def _install(objective: bytes) -> None:
    global _objective
    _objective = pickle.loads(objective)


def _evaluate(points: np.ndarray) -> tuple[list[Piece], Any]:
    finished: list[Piece] = []
    try:
        finished.extend(_objective.pieces(points))
    except Exception as error:
        # Sent in parts, since an exception whose __init__ takes other arguments than it stores won't unpickle.
        return finished, (type(error), error.__reduce__()[1], vars(error), traceback.format_exc())
    return finished, None


def _rebuilt(
    cls: type[Exception], args: tuple[Any, ...], attributes: dict[str, Any], where: str
) -> Exception:
    error = cls(*args) if cls.__module__ == "builtins" else cls.__new__(cls, *args)
    vars(error).update(attributes)
    error.add_note(f"In a worker:\n{where}")
    return error
