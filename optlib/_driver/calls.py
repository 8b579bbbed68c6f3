"""One supervised call of the user's functions, wherever it runs."""

import pickle
import time
import uuid
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle
import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.objective import Objective
from optlib._failure import Failure
from optlib._space.returns import WrongReturn

#: The status of a call whose exception is to end the run.
FATAL = "fatal"


@dataclass(eq=False)
class Call:
    """Evaluates a block of points, or one unless the objective is vectorized. It raises no error."""

    objective: Objective
    catch: tuple[type[BaseException], ...]

    def __call__(self, points: np.ndarray, number: int = 0) -> Batch:
        """Dask would take calls at the same points for one, but for their `number`."""
        batch = Batch(points)
        began = time.perf_counter()
        try:
            self.objective.fill(batch)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            is_caught = isinstance(error, self.catch) and not isinstance(error, WrongReturn)
            batch.status = "error" if is_caught else FATAL
            batch.failure = Failure(error)
        batch.seconds = (time.perf_counter() - began) / len(points)
        return batch

    @cached_property
    def pickled(self) -> bytes:
        """With a mark of its own, so that no worker takes it for an earlier run's call."""
        try:
            return cloudpickle.dumps((uuid.uuid4().bytes, self.objective, self.catch))
        except Exception as error:
            raise TypeError(f"with workers, fun, args and constraints must pickle: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Through cloudpickle, so that a lambda reaches the workers of any executor.
        return unpickled, (self.pickled,)


@lru_cache(maxsize=2)
def unpickled(pickled: bytes) -> Call:
    """A worker keeps its copy, and with it the state of a generator or a simulator inside."""
    return Call(*pickle.loads(pickled)[1:])


_installed: Call


def install(pickled: bytes) -> None:
    """Give one of our own workers the call, once."""
    global _installed
    _installed = unpickled(pickled)


def call_installed(points: np.ndarray, number: int) -> Batch:
    """What our own workers are asked to do."""
    return _installed(points)
