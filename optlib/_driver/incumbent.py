"""The best point of a run so far."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Incumbent:
    """`x` is in the search's coordinates, `value` has the objective's own sign, and `cost` ranks it."""

    x: np.ndarray
    cost: float = math.inf
    value: float = math.nan
    violation: float = 0.0
    #: The part of the method, or of the constraint handling, that proposed it.
    found_by: str = ""
    #: Its constraints' values, met where at most 0.
    excess: Any = ()

    def beats(self, other: "Incumbent", sign: float) -> bool:
        """Under constraints, huge costs that round to one are told apart by what they were made from."""
        if self.cost != other.cost:
            return self.cost < other.cost
        return (self.violation or sign * self.value) < (other.violation or sign * other.value)

    @property
    def feasible_value(self) -> float:
        """What the history records, and a target is compared with."""
        return math.nan if self.violation else self.value
