"""A log of an objective's improvements, kept inside the compiled loops, to the single evaluation."""

import math

import numpy as np

from optlib._kernels.callback import call_python
from optlib._kernels.jit import kernel
from optlib._kernels.lanes import rarely


class Improvements:
    """Each evaluation that gave the lowest value so far, with that value."""

    def __init__(self) -> None:
        #: The evaluations so far, and their lowest value.
        self.tally = np.array([0, math.inf])
        self._log = bytearray()
        self.write = self._log.extend

    def read(self) -> tuple[int, np.ndarray, np.ndarray]:
        """How many evaluations there were, which of them were improvements, and the values of those."""
        counts, values = np.frombuffer(bytes(self._log)).reshape(-1, 2).T
        return int(self.tally[0]), counts.astype(int), values


@kernel
def log_improvements(tally: np.ndarray, write: int, values: np.ndarray) -> None:
    """Count the values, and `write` the tally at each that is the lowest so far. NaN never is."""
    evaluations = tally[0]
    for value in values:
        evaluations += 1
        tally[0] = evaluations
        if rarely(value < tally[1]):
            tally[1] = value
            call_python(write, tally, None)
