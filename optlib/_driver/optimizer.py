"""One run, a batch at a time: the ask/tell form, on which `minimize` is a loop."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import _checks
from optlib._driver.batch import Batch
from optlib._driver.constraint_handling import HANDLINGS, Steering
from optlib._driver.history import RunHistory
from optlib._driver.incumbent import Incumbent
from optlib._driver.keep_feasible import Screen
from optlib._driver.noise import Noise
from optlib._driver.objective import excess_of
from optlib._driver.outcome import result_of
from optlib._driver.result import Result
from optlib._driver.returns import as_excess, as_values
from optlib._driver.start import chosen_method, first_state
from optlib._driver.stopping import MESSAGES, Limits, Stop
from optlib._kernels.jit import kernel
from optlib._kernels.lanes import WIDTH, clamped
from optlib._kernels.rows import load, store
from optlib._kernels.rules import DEAREST_EXACT
from optlib._space.constraints import penalised, violation
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.methods.auto._algorithm import Auto

_NO_STOP = Stop()


class Optimizer:
    """A run whose points you evaluate yourself. It can be pickled at any moment, and resumes exactly.

    Parameters
    ----------
    bounds : sequence, dict or Space
        As in `minimize`. Constraints, and the integers among unnamed variables, go in a `Space`.
    method : str or Algorithm, optional
        As in `minimize`.
    x0, seed, maximize, generations, max_evals, target, stop, constraint_handling, noisy : optional
        As in `minimize`, which makes the same run.

    Examples
    --------
    >>> run = optlib.Optimizer([(-5, 5)] * 2, "JADE", max_evals=2000, seed=1)
    >>> while not run.done:
    ...     points = run.ask()
    ...     run.tell((points**2).sum(axis=1))
    >>> run.result.fun < 1e-3
    True
    """

    nfev = 0
    #: Why the run ended, as in `Result`; and words to add to its message.
    reason = ""
    remark = ""
    #: How many workers evaluate the points, each perhaps with a copy of one random generator.
    workers = 1
    #: Whether it starts from the best points of an earlier search of the same problem.
    continues_search = False
    noise: Noise | None = None
    _steering: Steering | None = None
    #: The points that were asked for, before any were rounded, cut off by the budget or screened.
    _pending: np.ndarray | None = None
    _screen: Screen | None = None
    #: The first population and its results, while they wait for the check for noise.
    _held: tuple[np.ndarray, Batch] | None = None
    #: Whether the pending points were asked for by a search that could not be restored.
    _orphaned = False
    #: Whether the method has had its first population.
    _started = False
    #: Points that `keep_feasible` held back. They spend the budget, but are no calls.
    _refused = 0
    #: The state as it was pickled, if it holds functions that this version of Python cannot run.
    _foreign: Any = None

    def __init__(
        self,
        bounds: Any,
        method: str | Algorithm | None = None,
        *,
        x0: Any = None,
        seed: int | np.random.Generator | None = None,
        maximize: bool = False,
        generations: int | None = None,
        max_evals: int | None = None,
        target: float | None = None,
        stop: Stop | None = None,
        constraint_handling: str = "assisted",
        noisy: bool | None = None,
    ) -> None:
        space = bounds if isinstance(bounds, Space) else Space(bounds)
        self.space = space
        self.method = method = chosen_method(space, method, 1, generations, stop, constraint_handling)
        self.sign = -1.0 if _checks.flag("maximize", maximize) else 1.0
        stop = _NO_STOP if stop is None else stop
        if not isinstance(stop, Stop):
            raise TypeError(f"stop must be an optlib.Stop, got {stop!r}")
        self.limits = Limits(space.dim, self.sign, generations, max_evals, target, stop, method.stops_itself)
        if constraint_handling not in HANDLINGS:
            constraint_handling = _checks.one_of("constraint_handling", constraint_handling, HANDLINGS)
        self.constraint_handling = constraint_handling
        self.state = s = first_state(space, method, self.limits, x0, seed, self.sign)
        s.noisy = noisy is not None and _checks.flag("noisy", noisy)
        if isinstance(method, Auto):
            self.workers = method.batch or 1
        if noisy or (noisy is None and isinstance(method, Auto)):
            self.noise = Noise(s)
        method.prepare(s)
        self._best = Incumbent(s.x[0])
        self._history = RunHistory()
        self._began = time.perf_counter()

    @property
    def done(self) -> bool:
        return bool(self.reason)

    @property
    def best(self) -> float:
        """The value of the best point so far."""
        return self._best.value

    @property
    def seconds(self) -> float:
        """Time since the run began, without the time that it spent pickled."""
        return time.perf_counter() - self._began

    @property
    def deadline(self) -> float:
        """When the time is up, by `time.perf_counter`."""
        return self._began + self.limits.seconds

    @property
    def noisy(self) -> bool:
        """Whether the objective was said, or has been found, to have noise."""
        return self.state.noisy

    @property
    def calls(self) -> int:
        """The evaluations in which the objective was called."""
        return self.nfev - self._refused

    @property
    def result(self) -> Result:
        """The best so far; available at any time."""
        return result_of(self)

    @property
    def purpose(self) -> str:
        """What the next points are for: "search"; or for noise, "check", "finalist" or "winner"."""
        return self.noise.purpose if self.noise else "search"

    def ask(self) -> Any:
        """The points to evaluate next, as rows or dicts; the same ones until `tell` gets their values."""
        return self.space.presented(self._asked().points)

    def _asked(self) -> Batch:
        batch = Batch(self.points())
        if not self.space.keeps_feasible:
            return batch
        self._screen = self._screen or Screen(self.space.constraints, batch, vectorized=False)
        return self._screen.passed

    def tell(self, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Give the objective's values at the points asked for, in their order.

        `constraints` has a row of values g per point, met where g ≤ 0. Without it, those of the `Space`
        are called, one point at a time.
        """
        if self._pending is None:
            raise RuntimeError("tell needs an ask before it")
        batch = self._asked()
        values = as_values(values, batch.points, "values")
        excess = None if constraints is None else as_excess(constraints, batch.points)
        if self._screen:
            batch.put(slice(None), values, None if excess is None else violation(excess)[:, None])
            batch = self._screen.merged(excess is not None)
            self._screen = None
        else:
            if excess is None:
                excess = excess_of(self.space.constraints, batch.points, vectorized=False)
            batch.put(slice(None), values, excess)
        self.absorb(batch)

    def points(self) -> np.ndarray:
        """Like `ask`, in the search's coordinates and not screened. The caller must not change them."""
        if self.reason:
            raise RuntimeError(f"the run is over: {MESSAGES[self.reason]}")
        if self._foreign:
            from optlib._driver.pickling import refuse

            refuse()
        if self._pending is None:
            self._pending = self._proposed()
        points = self._pending
        left = self.limits.evaluations - self.nfev
        return self.space.decoded(points if len(points) <= left else points[:left])

    def _proposed(self) -> np.ndarray:
        s = self.state
        if self.noise and self.noise.wanted is not None:
            return self.noise.wanted
        if not self._started:
            if self.noise and s.noisy and self.noise.seen is None:
                self.noise.begin(self.limits)
            proposed = s.x
        elif self._steering and self._steering.wanted is not None:
            proposed = self._steering.wanted
        else:
            if not s.step:
                s.progress = self.limits.progress(s.generation, self.nfev, self.seconds)
                if self._steering:
                    self._steering.tighten(s)
            proposed = self.method.propose(s)
        proposed = np.ascontiguousarray(proposed, dtype=float)
        if proposed.ndim != 2 or proposed.shape[1] != self.space.dim or not len(proposed):
            raise ValueError(
                f"{self.method.name} must propose shape (m, {self.space.dim}), got {proposed.shape}"
            )
        inside = np.empty(proposed.shape)
        _clamp(proposed, s.low, s.high, inside)
        return inside

    def absorb(self, batch: Batch) -> None:
        """Take in the results at `points()`. A batch that lacks some ends the search."""
        points: Any = self._pending
        self._pending = None
        self.state.evaluations = self.nfev = self.nfev + batch.count
        self._refused += batch.refused
        if self._orphaned:
            self._orphaned = False
            self._rank(points, batch)
            self._record()
        elif self.noise is None or self.noise.wanted is None:
            self._learn(points, batch)
        else:
            self.noise.absorb(batch, self._best, self.limits, self.workers)
            if self._held:
                self._learn(*self._held)
                self._held = None
            elif self.noise.wanted is None:
                self.reason = self.noise.reason or self._reason()

    def _learn(self, points: np.ndarray, batch: Batch) -> None:
        """Take in a batch of the search."""
        s = self.state
        limits = self.limits
        plain, costs = self._rank(points, batch)
        is_whole = batch.count == len(points)
        if is_whole and not self._started and self.nfev < limits.evaluations:
            if batch.shapeless:
                # No method can start without knowing the number of constraints or residuals.
                s.x = self.space.population(len(points), s.rng, None)
                s.given = 0
                self.method.prepare(s)
                return
            if self.noise and not self._held and self.noise.check(self._best):
                self._held = points, batch
                return
        if self.noise:
            self.noise.watch(batch)
        if is_whole and not batch.shapeless:
            s.residuals = batch.residuals
            self._hand_over(points, costs, plain, batch.excess)
        if (
            (s.step == 0 and not self._repairing)
            or not is_whole
            or s.finished
            or self.nfev >= limits.evaluations
            or self.seconds >= limits.seconds
        ):
            self._record("" if is_whole else "interrupted")

    @property
    def _repairing(self) -> bool:
        """Whether the steering needs more points before the method gets its batch."""
        return self._steering is not None and self._steering.wanted is not None

    def _rank(self, points: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Keep the best point. Returns the costs without the constraints, and by the feasibility rules."""
        costs = plain = np.empty(len(batch.values))
        i = _costs(batch.values, self.sign, plain)
        if batch.excess is not None:
            violations = violation(batch.excess)
            costs = penalised(plain, violations)
            i = costs.argmin()
            if costs[i] > DEAREST_EXACT:
                # Rounding may have made these costs equal.
                i = np.lexsort((np.where(violations > 0, violations, plain), costs))[0]
        is_first = not self._started and math.isnan(self._best.value)
        if is_first or costs[i] <= self._best.cost:
            part = self._steering.part if self._steering and self._repairing else self.state.part
            # A batch of auto may hold the points of several parts.
            part = part if isinstance(part, str) else part[i]
            found = Incumbent(points[i].copy(), float(costs[i]), float(batch.values[i]), 0.0, part)
            if batch.excess is not None:
                found.violation = float(violations[i])
                found.excess = batch.excess[i].copy()
            if is_first or found.beats(self._best, self.sign):
                self._best = found
        return plain, costs

    def _hand_over(
        self, points: np.ndarray, costs: np.ndarray, plain: np.ndarray, excess: np.ndarray | None
    ) -> None:
        """Give a whole batch to the method, by way of the steering if the feasible region is thin."""
        s = self.state
        is_first = not self._started
        self._started = True
        if self.method.handles_constraints:
            s.values = plain
            s.excess = excess if is_first else _as_wide_as(s.excess, excess)
        elif is_first and excess is not None and self.constraint_handling != "rules":
            self._steering = Steering(s, excess.shape[1], assists=self.constraint_handling == "assisted")
        if self._steering:
            excess = np.zeros((len(points), 0)) if excess is None else excess
            steered = self._steering.absorb(s, points, plain, excess)
            if not steered:
                return
            points, costs = steered
            if self._steering.needless:
                self._steering = None
        if is_first:
            s.x = points
            s.cost = costs
            self.method.start(s)
        else:
            self.method.accept(s, points, costs)
            if s.step == 0:
                s.generation += 1

    def _record(self, otherwise: str = "") -> None:
        """Note where the run stands, and decide whether it ends."""
        s = self.state
        self._history.append(self._best.feasible_value, self.calls, s.notes)
        self.limits.note_gain(self._best.cost, s.generation)
        if self._steering and self._steering.level:
            # The search is not yet after points that count.
            self.limits.last_gain = s.generation
        self.reason = self._reason(otherwise)

    def _reason(self, otherwise: str = "") -> str:
        s = self.state
        cost = self.sign * self._best.feasible_value
        seconds = self.seconds
        reason = self.limits.reason(cost, s.generation, self.nfev, seconds)
        reason = reason or ("finished" if s.finished else otherwise)
        return self.noise.review(self._best, reason, self.limits, seconds) if self.noise else reason

    def __getstate__(self) -> Any:
        from optlib._driver import pickling

        return pickling.pack(self)

    def __setstate__(self, state: Any) -> None:
        from optlib._driver import pickling

        pickling.restore(self, state)


def _as_wide_as(earlier: Any, excess: Any) -> Any:
    """Of constraints that vary in number, a method gets the violation, in the first of the usual columns."""
    if earlier is None or excess is None or earlier.shape[1] == excess.shape[1]:
        return excess
    return np.pad(violation(excess)[:, None], ((0, 0), (0, earlier.shape[1] - 1)))


@kernel
def _clamp(points: np.ndarray, low: np.ndarray, high: np.ndarray, inside: np.ndarray) -> None:
    for i in range(len(points)):
        for j in range(0, len(low), WIDTH):
            store(inside[i], j, clamped(load(points[i], j), load(low, j), load(high, j)))


@kernel
def _costs(values: np.ndarray, sign: float, costs: np.ndarray) -> int:
    """Fill in the costs, NaN ranking worst, and return the index of the lowest."""
    best = 0
    for i in range(len(values)):
        costs[i] = math.inf if math.isnan(values[i]) else sign * values[i]
        if costs[i] < costs[best]:
            best = i
    return best
