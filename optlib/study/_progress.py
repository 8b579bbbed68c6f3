"""A run's best value so far, and where it was found."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from optlib._kernels.improvements import Improvements
from optlib._results.history import sample
from optlib.problems._problem import Problem, logged


class Progress:
    """Is given every value of a run in order, and keeps each improvement, up to the first at `target`."""

    evaluations = 0
    #: NaN until there is a value.
    best = math.nan
    #: The best point as the user sees it, and its constraint values.
    x: Any = np.empty(0)
    constraint_values = np.empty(0)

    def __init__(self, target: float = -math.inf) -> None:
        self.target = target
        #: The evaluations that were improvements, and their values.
        self.counts: Any = []
        self.values: Any = []

    @property
    def solved(self) -> bool:
        return self.best <= self.target

    def add(self, values: list[float]) -> None:
        """Count a batch. Neither NaN nor infinity is an improvement."""
        lowest = self.best if self.counts else math.inf
        for count, value in enumerate(values, self.evaluations + 1):
            if value < lowest:
                self.best = lowest = value
                self.counts.append(count)
                self.values.append(value)
                if self.solved:
                    self.evaluations = count
                    return
        self.evaluations += len(values)

    @contextmanager
    def following(self, problem: Problem) -> Iterator[Problem]:
        """A copy of the problem for one whole run, whose values count once that is over."""
        improvements = Improvements()
        yield logged(problem, improvements)
        self.evaluations, counts, values = improvements.read()
        kept = np.count_nonzero(values > self.target) + 1
        self.counts = counts[:kept]
        self.values = values[:kept].tolist()
        self.best = min(self.values, default=math.nan)
        if self.solved:
            self.evaluations = int(self.counts[-1])

    def after(self, evaluations: Any) -> np.ndarray:
        """The best value within each number of evaluations; NaN before there is one."""
        return sample(np.asarray(self.counts), self.values, evaluations)

    def hits(self, targets: np.ndarray) -> list[int]:
        """The evaluation that first reached each of some falling targets, as far as they were reached."""
        first = np.searchsorted(np.negative(self.values), -targets)
        return [self.counts[k] for k in first if k < len(self.counts)]
