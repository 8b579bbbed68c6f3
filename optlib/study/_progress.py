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
    """Each improvement of a run, up to the first at the target. `problem` has the arguments of `minimize`."""

    evaluations = 0
    #: NaN until there is a value.
    best = math.nan
    #: The best point as the user sees it, and its constraint values.
    x: Any = np.empty(0)
    constraint_values = np.empty(0)

    def __init__(self, problem: dict[str, Any]) -> None:
        self.target = problem.get("target", -math.inf)
        #: The evaluations that were improvements, and their values.
        self.counts: Any = []
        self.values: Any = []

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
        if self.best <= self.target:
            self.evaluations = int(self.counts[-1])

    def excess(self, evaluations: Any) -> np.ndarray:
        """The best value within each number of evaluations, less the final one; NaN before there is one."""
        with np.errstate(invalid="ignore"):
            return sample(np.asarray(self.counts), self.values, evaluations) - self.best

    def hits(self, targets: np.ndarray) -> np.ndarray:
        """The evaluation that first reached each of some falling targets, as far as they were reached."""
        first = np.searchsorted(np.negative(self.values), -targets)
        return np.take(self.counts, first[first < len(self.counts)])
