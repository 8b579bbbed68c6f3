"""`evaluate(points)`: the one way in which the driver gets results, with the fast paths behind it."""

import math
import sys
import time
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.compiling import compiled_objective, with_rules
from optlib._driver.keep_feasible import Screen
from optlib._driver.objective import Objective, Watch
from optlib._driver.result import Result
from optlib._driver.returns import as_values
from optlib._kernels.objective import Compiled, fill_values, from_python
from optlib._space.space import Space
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem

#: Compiled code cannot be interrupted, so it is given about this many seconds of work at a time.
_SLICE_SECONDS = 0.1


class Evaluator:
    """Evaluates in this process. The `further` arguments are fields of `Objective`."""

    #: How many calls can run at once, as far as that can be told.
    width = 1
    #: The objective as machine code, if it has that form.
    compiled: Compiled | None = None
    #: How many evaluations by machine code fit in a slice.
    stride = 1
    #: How many residuals a fit's function has been returning.
    _residual_count = 0

    def __init__(
        self,
        fun: Any,
        space: Space,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
        sign: float = 1.0,
        *further: Any,
    ) -> None:
        self.space = space
        self.sign = sign
        self.screens = space.keeps_feasible
        constraints = () if self.screens else space.constraints
        self.objective = Objective(space.adapted(fun), args, vectorized, constraints, *further)
        self.objective.sums_constraints = self.screens
        self._compile()

    def evaluate(
        self, points: np.ndarray, purpose: str = "search", deadline: float = math.inf, watch: Watch = None
    ) -> Batch:
        """The results at the points, or at as many as the deadline on `time.perf_counter` allows.

        It raises nothing, so that no result is lost: the caller must raise the batch's `error`.
        """
        batch = Batch(points, purpose)
        if self._residual_count:
            batch.residuals = batch.blank(self._residual_count)
        try:
            if self.screens:
                self._fill_screened(batch, deadline, watch)
            else:
                self._fill(batch, deadline, watch)
        except BaseException as error:
            batch.error = error
        if batch.residuals is not None:
            self._residual_count = batch.residuals.shape[1]
        return batch

    def account(self, result: Result) -> None:
        """Add to a run's result what only the evaluator knows."""

    def close(self) -> None:
        """End any workers of our own."""

    def _fill_screened(self, batch: Batch, deadline: float, watch: Watch) -> None:
        screen = Screen(self.space.constraints, batch, self.objective.vectorized)
        try:
            if screen.allowed.any():
                self._fill(screen.passed, deadline, watch)
        finally:
            screen.merged(self.objective.returns_constraints)

    def _fill(self, batch: Batch, deadline: float, watch: Watch) -> None:
        if self.compiled is None or self.objective.constraints:
            self.objective.fill(batch, deadline, watch)
            return
        while batch.count < len(batch.points):
            rows = slice(batch.count, batch.count + self.stride)
            points = batch.points[rows]
            began = time.perf_counter()
            fill_values(self.compiled, points, batch.values[rows])
            batch.count += len(points)
            if self.note_speed(len(points), began) >= deadline:
                return
            if watch:
                watch(batch)

    def note_speed(self, evaluations: int, began: float) -> float:
        """Fit the stride to a slice that has just ended, and return the time."""
        now = time.perf_counter()
        seconds = now - began
        fitting = int(evaluations * _SLICE_SECONDS / (seconds + 1e-7))
        # A short slice is mostly overhead, and says nothing against a longer stride.
        if fitting > self.stride or seconds > _SLICE_SECONDS:
            self.stride = max(1, fitting)
        return now

    def _compile(self) -> None:
        objective = self.objective
        fun = objective.function
        dim = self.space.dim
        if objective.returns_constraints or objective.residuals:
            return
        if type(fun) is Design and self.space.constraints is fun.bounds.constraints:
            objective.vectorized = True
        if type(fun) in (Problem, Design) or not objective.vectorized:
            self.compiled = compiled_objective(fun, objective.args, self.sign, dim)
        if type(fun) is Problem:
            self.stride = max(1, 10**7 // (dim if fun.rotate is None else dim * dim))

    def for_compiled_loop(self, may_call_python: bool) -> Compiled | None:
        """The objective and the space's rules in the form that `advance` takes, if they have it."""
        objective = self.objective
        compiled = self.compiled
        if objective.vectorized and type(objective.function) is not Design:
            if self.space.constraints or objective.returns_constraints or objective.residuals:
                return None
            if may_call_python and not compiled:
                compiled = from_python(self._on_bytes, self.sign)
                # Python notices Ctrl-C by itself, so this needs no slices.
                self.stride = sys.maxsize
        return compiled and with_rules(compiled, self.space)

    def _on_bytes(self, data: bytes) -> bytes:
        """A vectorized objective as a compiled loop calls it."""
        dim = self.space.dim
        points = np.ndarray((len(data) // (8 * dim), dim), float, data)
        returned = self.objective.function(points.copy(), *self.objective.args)
        return as_values(returned, points, "the objective's value").tobytes()
