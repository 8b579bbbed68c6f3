"""One run, a batch at a time: the ask/tell form, on which `minimize` is a loop."""

import math
import sys
import time
from array import array
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import checks
from optlib.compiled.jit import kernel
from optlib.compiled.lanes import WIDTH, clamped
from optlib.compiled.objective import Compiled
from optlib.compiled.rows import load, store
from optlib.driver.evaluation import as_values, violations_of
from optlib.driver.result import Result
from optlib.driver.space import Space, violation
from optlib.driver.stopping import Limits, Stop
from optlib.methods.base import Algorithm, State, has_shortcut
from optlib.methods.registry import algorithm

DEFAULT_METHOD = "L-SHADE"
#: Feasibility rules as one number. A feasible point costs at most the first of these, and an infeasible
#: one the second times the eighth root of its violation, which lies between 1e-41 and 1e39 at any scale.
_DEAREST_FEASIBLE, _INFEASIBLE = 1e200, 1e250
_NO_STOP = Stop()
_MESSAGES = {
    "": "still running",
    "target": "reached the target",
    "max_evals": "spent the budget of evaluations",
    "generations": "finished the last generation",
    "seconds": "ran out of time",
    "stall": "stalled",
    "callback": "stopped by the callback",
    "unbounded": "found an infinitely good value",
    "interrupted": "interrupted",
}


class Optimizer:
    """A run whose points you evaluate yourself. It can be pickled at any moment, and resumes exactly.

    >>> run = optlib.Optimizer([(-5, 5)] * 2, "JADE", max_evals=2000, seed=1)
    >>> while not run.done:
    ...     points = run.ask()
    ...     run.tell((points**2).sum(axis=1))
    >>> run.result.fun < 1e-3
    True

    The arguments are those of `minimize`.
    """

    def __init__(
        self,
        bounds: Any,
        method: str | Algorithm = DEFAULT_METHOD,
        *,
        x0: ArrayLike | None = None,
        seed: int | np.random.Generator | None = None,
        maximize: bool = False,
        generations: int | None = None,
        max_evals: int | None = None,
        target: float | None = None,
        stop: Stop | None = None,
    ) -> None:
        self.space = space = bounds if isinstance(bounds, Space) else Space(bounds)
        if not isinstance(method, str | Algorithm):
            raise TypeError(f"method must be a name or come from optlib.algorithm, got {method!r}")
        self.method = algorithm(method) if isinstance(method, str) else method
        self.sign = -1.0 if checks.flag("maximize", maximize) else 1.0
        self.limits = Limits(
            space.dim, self.sign, generations, max_evals, target, _NO_STOP if stop is None else stop
        )
        size = self.method.initial_size(space.dim)
        checks.whole(
            f"population × dimension of {self.method.name}", size * space.dim, 1, checks.MAX_COORDINATES
        )
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = checks.whole("seed", seed)
        rng = np.random.default_rng(seed)
        first = space.population(size, rng, x0)
        self.state = State(
            x=first, low=space.low, high=space.high, rng=rng, stream=rng.bit_generator.random_raw(1),
            sign=self.sign, generation=0, progress=0.0, step=0, notes={},
        )  # fmt: skip

        self.nfev, self.reason = 0, ""
        self._pending: np.ndarray | None = None
        self._best_x, self._best_cost = first[0].copy(), math.inf
        self._best_value, self._best_violation = math.nan, 0.0
        # The last improvement that counted against a stall.
        self._gain_cost, self._gain_generation = math.inf, 0
        self._history, self._counts = array("d"), array("q")
        self._notes: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._began = time.perf_counter()

    @property
    def done(self) -> bool:
        return bool(self.reason)

    @property
    def best(self) -> float:
        """The value of the best point so far."""
        return self._best_value

    @property
    def seconds(self) -> float:
        """Time since the run began, without the time that it spent pickled."""
        return time.perf_counter() - self._began

    @property
    def between_generations(self) -> bool:
        return self.nfev > 0 and self._pending is None and self.state.step == 0

    @property
    def can_advance(self) -> bool:
        """Whether the method and the space let `advance` run generations in compiled code."""
        cls: type = type(self.method)
        return has_shortcut(cls) and not self.space.constraints and not len(self.space.integers)

    def ask(self) -> np.ndarray:
        """The points to evaluate next, one per row; the same ones until `tell` gets their values."""
        return self.points().copy()

    def points(self) -> np.ndarray:
        """Like `ask`, without the copy: for callers that will not change the array."""
        if self.reason:
            raise RuntimeError(f"the run is over: {_MESSAGES[self.reason]}")
        if self._pending is None:
            s = self.state
            if self.between_generations:
                s.progress = self.limits.progress(s.generation, self.nfev, self.seconds)
            proposed = np.ascontiguousarray(self.method.propose(s) if self.nfev else s.x, dtype=float)
            if proposed.ndim != 2 or proposed.shape[1] != self.space.dim or not len(proposed):
                wanted = f"(m, {self.space.dim})"
                raise ValueError(f"{self.method.name} must propose shape {wanted}, got {proposed.shape}")
            self._pending = np.empty(proposed.shape)
            _clamp(proposed, s.low, s.high, self._pending)
        left = self.limits.evaluations - self.nfev
        return self.space.decoded(self._pending if len(self._pending) <= left else self._pending[:left])

    def tell(self, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Give the objective's values at the points asked for, in their order.

        `constraints` has a row of values g per point, met where g ≤ 0. Without it, those of the `Space`
        are called, one point at a time.
        """
        if self._pending is None:
            raise RuntimeError("tell needs an ask before it")
        points = self.points()
        checked = as_values(values, len(points), "values")
        if constraints is not None:
            self.absorb(checked, violation(as_values(constraints, len(points), "constraints", several=True)))
        else:
            self.absorb(checked, violations_of(self.space.constraints, points, vectorized=False))

    def absorb(self, values: np.ndarray, violations: np.ndarray | None = None) -> None:
        """`tell` for values that are already checked. Fewer values than points end the run."""
        s, points = self.state, self._pending
        assert points is not None
        self._pending = None
        costs = np.empty(len(values))
        best = _rank(values, self.sign, costs)
        if violations is not None:
            penalties = _INFEASIBLE * np.minimum(violations, sys.float_info.max) ** 0.125
            feasible = np.where(costs < math.inf, np.minimum(costs, _DEAREST_FEASIBLE), math.inf)
            costs = np.where(violations > 0, penalties, feasible)
            best = costs.argmin()
        if costs[best] < self._best_cost or not self.nfev:
            self._best_x, self._best_cost = points[best].copy(), float(costs[best])
            self._best_value = float(values[best])
            self._best_violation = 0.0 if violations is None else float(violations[best])

        first, whole = not self.nfev, len(values) == len(points)
        self.nfev += len(values)
        if whole and first:
            s.x, s.cost = points, costs
            self.method.start(s)
        elif whole:
            self.method.accept(s, points, costs)
            s.generation += s.step == 0
        limits = self.limits
        if s.step == 0 or not whole or self.nfev >= limits.evaluations or self.seconds >= limits.seconds:
            self._record()
            if not whole:
                self.reason = self.reason or "interrupted"

    def advance(self, objective: Compiled, evaluations: int) -> bool:
        """Run whole generations, of up to `evaluations` in all, in compiled code. False if none can be."""
        s, limits = self.state, self.limits
        if not (self.between_generations and self.can_advance):
            return False
        each = len(s.x) * self.method.evaluations_per_member
        allowed = min(evaluations, limits.evaluations - self.nfev) // each
        until_stall = self._gain_generation + limits.stall - s.generation
        count = int(min(allowed, limits.generations - s.generation, until_stall))
        if not count:
            return False
        steps = np.arange(count, dtype=np.int64)
        spent = self.nfev + each * steps
        progress = limits.progress(s.generation + steps, spent, self.seconds)
        s.progress = float(progress[0])
        earlier = self._best_value
        try:
            costs = self.method.advance(s, objective, progress, limits.target)
        finally:
            # Also after Ctrl-C or an error, which must not lose what the kernel has found.
            best = s.cost.argmin()
            if s.cost[best] < self._best_cost:
                self._best_x, self._best_cost = s.x[best].copy(), float(s.cost[best])
                self._best_value = self.sign * self._best_cost
        if not len(costs):
            return False

        values = self.sign * costs[:-1]
        if costs[0] == math.inf:
            # An infinite cost may stand for NaN.
            values[costs[:-1] == math.inf] = earlier
        self._history.frombytes(values.tobytes())
        self._counts.frombytes(spent[1 : len(costs)].tobytes())
        if limits.stall < math.inf:
            for ahead, cost in enumerate(costs, start=1):
                self._watch_stall(cost, s.generation + ahead)
        s.generation += len(costs)
        self.nfev += each * len(costs)
        self._record()
        return True

    def _watch_stall(self, cost: float, generation: int) -> None:
        if cost < self._gain_cost - self.limits.tolerance:
            self._gain_cost, self._gain_generation = cost, generation

    def _record(self) -> None:
        """Note where the run stands, and decide whether it ends."""
        s = self.state
        for name, value in s.notes.items():
            column = self._notes[name]
            if len(column) < len(self._history):
                column.extend([math.nan] * (len(self._history) - len(column)))
            column.append(value)
        self._history.append(math.nan if self._best_violation else self._best_value)
        self._counts.append(self.nfev)
        self._watch_stall(self._best_cost, s.generation)
        stalled = s.generation - self._gain_generation
        self.reason = self.limits.reason(self._best_cost, s.generation, self.nfev, self.seconds, stalled)

    @property
    def result(self) -> Result:
        """The best so far; available at any time."""
        if self._best_violation:
            fault = "; no point with a finite value met the constraints"
        elif not math.isfinite(self._best_value):
            fault = "" if self.reason == "unbounded" else "; the objective gave no finite value"
        else:
            fault = "; the target was not reached" if self._best_cost > self.limits.target > -math.inf else ""
        s = self.state
        members = s.swarm.position if hasattr(s, "swarm") else s.x
        return Result(
            x=self.space.decoded(self._best_x).copy(),
            fun=self._best_value,
            nfev=self.nfev,
            nit=s.generation,
            success=not fault and self.reason not in ("unbounded", "interrupted"),
            message=_MESSAGES[self.reason] + fault,
            reason=self.reason,
            violation=self._best_violation,
            history=np.array(self._history),
            trace={"nfev": np.array(self._counts)} | {name: np.array(v) for name, v in self._notes.items()},
            population=self.space.decoded(members).copy(),
            method=self.method.name,
        )

    def __getstate__(self) -> bytes:
        # cloudpickle also carries constraints and algorithms that were defined in a notebook.
        import cloudpickle

        return cloudpickle.dumps(vars(self) | {"_began": self.seconds})

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state))
        self._began = time.perf_counter() - self._began


@kernel
def _clamp(points: np.ndarray, low: np.ndarray, high: np.ndarray, inside: np.ndarray) -> None:
    for i in range(len(points)):
        for j in range(0, len(low), WIDTH):
            store(inside[i], j, clamped(load(points[i], j), load(low, j), load(high, j)))


@kernel
def _rank(values: np.ndarray, sign: float, costs: np.ndarray) -> int:
    """Fill in the costs, NaN ranking worst, and return the index of the lowest."""
    best = 0
    for i in range(len(values)):
        costs[i] = math.inf if math.isnan(values[i]) else sign * values[i]
        if costs[i] < costs[best]:
            best = i
    return best
