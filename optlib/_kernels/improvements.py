"""A log of an objective's improvements, kept inside the compiled loops, to the single evaluation."""

import math

import numpy as np

from optlib._kernels.callback import call_python
from optlib._kernels.jit import kernel
from optlib._kernels.lanes import rarely
from optlib._kernels.rows import rows

_ROOM = 1024


class Improvements:
    """A row of `log` is an evaluation and its value; row 0 has the evaluations so far, and the last row."""

    def __init__(self) -> None:
        self.log = np.empty((_ROOM, 2))
        self.log[:2] = (0, 1), (0, math.inf)
        self._full: list[bytes] = []
        #: What `log_improvements` calls to make room.
        self.drain = self._full.append

    def read(self) -> tuple[int, np.ndarray, np.ndarray]:
        """How many evaluations there were, which of them were improvements, and the values of those."""
        evaluations, last = map(int, self.log[0])
        written = b"".join([*self._full, self.log[1 : last + 1].tobytes()])
        counts, values = np.frombuffer(written).reshape(-1, 2)[1:].T
        return evaluations, counts.astype(int), values


@kernel
def log_improvements(log: np.ndarray, drain: int, values: np.ndarray) -> None:
    """Count the values, and note each that is the lowest so far. NaN never is."""
    evaluations = log[0, 0]
    last = int(log[0, 1])
    best = log[last, 1]
    for i in range(len(values)):
        if rarely(values[i] < best):
            if last == len(log) - 1:
                call_python(drain, rows(log, 1, last), rows(values, 0, 0))
                last = 0
            last += 1
            best = values[i]
            log[last, 0] = evaluations + i + 1
            log[last, 1] = best
    log[0, 0] = evaluations + len(values)
    log[0, 1] = last
