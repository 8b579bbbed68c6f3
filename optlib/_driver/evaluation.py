"""`evaluate(points)`: the one way in which the driver gets results, with the fast paths behind it."""

import math
import sys
import time
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.compiling import compiled_objective, with_rules
from optlib._driver.keep_feasible import Screen
from optlib._driver.objective import Objective, excess_of
from optlib._driver.result import Result
from optlib._kernels.objective import Compiled, fill_values, from_python
from optlib._space.returns import as_values
from optlib._space.space import Space
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem

#: Compiled code cannot be interrupted, so it is given about this many seconds of work at a time.
_SLICE_SECONDS = 0.1


class Evaluator:
    """Evaluates in this process. The `further` arguments are fields of `Objective`."""

    #: How many calls can run at once, as far as that can be told.
    width = 1
    #: The `ProgressBar`, if there is one.
    bar: Any = None
    #: The objective as machine code, if it has that form.
    compiled: Any = None
    #: How many evaluations by machine code fit in a slice.
    stride = 1
    #: The latest batch, which shows how many constraint values and residuals there are.
    _latest: Batch | None = None
    #: How a `Screen` gets the constraints' values.
    _excess_of: Any = staticmethod(excess_of)

    def __init__(
        self, fun: Any, space: Space, args: tuple[Any, ...] = (), vectorized: bool = False, *further: Any
    ) -> None:
        self.space = space
        self.objective = Objective(space.adapted(fun), args, vectorized, space.constraints, *further)
        self.objective.is_screened = space.keeps_feasible
        self._prepare()

    def _prepare(self) -> None:
        """Spare what calls can be spared, and compile what can be compiled."""
        objective = self.objective
        fun = objective.function
        dim = self.space.dim
        if objective.is_screened:
            objective.constraints = ()
        if objective.returns_constraints or objective.residuals:
            return
        is_design = type(fun) is Design and self.space.constraints is fun.bounds.constraints
        is_problem = type(fun) is Problem and not objective.constraints
        if is_design or is_problem or not objective.vectorized:
            self.compiled = compiled_objective(fun, objective.args, dim)
        if is_design:
            objective.vectorized = True
        if type(fun) is Problem:
            self.stride = max(1, 10**7 // (dim if fun.rotate is None else dim * dim))

    def evaluate(self, points: np.ndarray, purpose: str = "search", deadline: float = math.inf) -> Batch:
        """The results at the points, or at as many as the deadline on `time.perf_counter` allows.

        So that no result is lost, an error is not raised: the caller must raise the batch's `error`.
        """
        self.purpose = purpose
        self.deadline = deadline
        screen = None
        if self.objective.is_screened:
            screen = Screen(self.space.constraints, points, self.objective.vectorized, self._excess_of)
            points = points[screen.allowed]
        batch = Batch(points, self._latest)
        if not self.objective.value_alone:
            self._latest = batch
        try:
            if len(points):
                self._fill(batch)
        except BaseException as error:
            batch.error = error
        return screen.merged(batch, self.objective.returns_constraints) if screen else batch

    def account(self, result: Result) -> None:
        """Add to a run's result what only the evaluator knows."""

    def close(self) -> None:
        """End any workers of our own."""

    def _must_stop(self, batch: Batch) -> bool:
        if self.bar:
            self.bar.show(batch.count)
        return time.perf_counter() >= self.deadline

    def _fill(self, batch: Batch) -> None:
        if self.compiled is None or self.objective.constraints:
            is_attended = self.bar or self.deadline < math.inf
            self.objective.fill(batch, self._must_stop if is_attended else None)
        elif len(batch.points) <= self.stride:
            fill_values(self.compiled, batch.points, batch.values)
            batch.count = len(batch.points)
        else:
            self._fill_in_slices(batch)

    def _fill_in_slices(self, batch: Batch) -> None:
        while not batch.complete:
            rows = slice(batch.count, batch.count + self.stride)
            points = batch.points[rows]
            began = time.perf_counter()
            fill_values(self.compiled, points, batch.values[rows])
            batch.count += len(points)
            self.note_speed(len(points), began)
            if self._must_stop(batch):
                return

    def note_speed(self, evaluations: int, began: float) -> None:
        """Fit the stride to a slice that has just ended."""
        seconds = time.perf_counter() - began
        fitting = int(evaluations * _SLICE_SECONDS / (seconds + 1e-7))
        # A short slice is mostly overhead, and says nothing against a longer stride.
        if fitting > self.stride or seconds > _SLICE_SECONDS:
            self.stride = max(1, fitting)

    def for_compiled_loop(self, sign: float, may_call_python: bool) -> Compiled | None:
        """The objective and the space's rules in the form that `advance` takes, if they have it."""
        compiled = self.compiled
        if not compiled and may_call_python and self.objective.vectorized and self.objective.value_alone:
            compiled = from_python(self._on_bytes)
            # Python notices Ctrl-C by itself, so this needs no slices.
            self.stride = sys.maxsize
        if compiled and sign < 0:
            compiled = compiled._replace(sign=sign)
        return compiled and with_rules(compiled, self.space)

    def _on_bytes(self, data: bytes) -> bytes:
        """A vectorized objective as a compiled loop calls it."""
        dim = self.space.dim
        points = np.ndarray((len(data) // (8 * dim), dim), float, data)
        returned = self.objective.function(points.copy(), *self.objective.args)
        return as_values(returned, points, "the objective's value").tobytes()
