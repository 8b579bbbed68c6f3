"""What a run records after each generation."""

import math
from array import array

import numpy as np


class RunHistory:
    """The best value, the evaluations made, and the algorithm's notes, as columns that grow."""

    def __init__(self) -> None:
        self.values = array("d")
        self.evaluations = array("q")
        self.notes: dict[str, array[float]] = {}

    def append(self, value: float, evaluations: int, notes: dict[str, float]) -> None:
        """Record a generation."""
        for name, note in notes.items():
            self._column(name).append(note)
        self.values.append(value)
        self.evaluations.append(evaluations)

    def extend(self, values: np.ndarray, evaluations: np.ndarray, notes: dict[str, np.ndarray]) -> None:
        """Record several. A column of notes may be longer than the values."""
        for name, column in notes.items():
            self._column(name).frombytes(column[: len(values)].astype(float).tobytes())
        self.values.frombytes(values.tobytes())
        self.evaluations.frombytes(evaluations.astype(np.int64, copy=False).tobytes())

    def trace(self) -> dict[str, np.ndarray]:
        """As `Result.trace` has it."""
        return {"nfev": np.array(self.evaluations)} | {name: np.array(v) for name, v in self.notes.items()}

    def _column(self, name: str) -> "array[float]":
        """With NaN for the generations in which it was not noted."""
        column = self.notes.get(name)
        if column is None:
            column = self.notes[name] = array("d")
        if len(column) < len(self.values):
            column.extend([math.nan] * (len(self.values) - len(column)))
        return column
