"""One run in the ask/tell form. `minimize` is a loop over the same object."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import _checks
from optlib._driver.batch import Batch
from optlib._driver.constraint_handling import HANDLINGS
from optlib._driver.history import RunHistory
from optlib._driver.incumbent import Incumbent
from optlib._driver.keep_feasible import Screen
from optlib._driver.noise import CHECKS, NoisySearch
from optlib._driver.objective import excess_of
from optlib._driver.outcome import result_of
from optlib._driver.result import Result
from optlib._driver.start import chosen_method, first_state
from optlib._driver.stopping import MESSAGES, Limits, Stop
from optlib._space.constraints import violation
from optlib._space.returns import as_excess, as_values
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.methods.auto._algorithm import Auto


class Optimizer(NoisySearch):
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

    #: Words to add to the result's message.
    remark = ""
    #: Whether it starts from the best points of an earlier search of the same problem.
    continues_search = False
    #: Whether the user has been given the pending points, and which of them `keep_feasible` let pass.
    _is_asked = False
    _screen: Screen | None = None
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
        self.space = space = bounds if isinstance(bounds, Space) else Space(bounds)
        self.method = method = chosen_method(space, method, 1, generations, stop, constraint_handling)
        self.sign = -1.0 if _checks.flag("maximize", maximize) else 1.0
        self.limits = Limits(space.dim, self.sign, generations, max_evals, target, stop, method.stops_itself)
        self.constraint_handling = _checks.one_of("constraint_handling", constraint_handling, HANDLINGS)
        self.state = s = first_state(space, method, self.limits, x0, seed, self.sign)
        if noisy is not None:
            s.noisy = _checks.flag("noisy", noisy)
        if isinstance(method, Auto):
            self.workers = method.batch or 1
            if noisy is None:
                self._checks_left = CHECKS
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
    def deadline(self) -> float:
        """When the time is up, by `time.perf_counter`."""
        return self._began + self.limits.seconds

    @property
    def result(self) -> Result:
        """The best so far; available at any time."""
        return result_of(self)

    def ask(self) -> Any:
        """The points to evaluate next, as rows or dicts; the same ones until `tell` gets their values."""
        if self.reason:
            raise RuntimeError(f"the run is over: {MESSAGES[self.reason]}")
        return self.space.presented(self._asked())

    def tell(self, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Give the objective's values at the points asked for, in their order.

        `constraints` has a row of values g per point, met where g ≤ 0. Without it, those of the `Space`
        are called, one point at a time.
        """
        if not self._is_asked:
            raise RuntimeError("tell needs an ask before it")
        points = self._asked()
        values = as_values(values, points, "values")
        excess = None
        if constraints is not None:
            excess = as_excess(constraints, points)
            if self._screen:
                excess = violation(excess)[:, None]
        elif not self._screen and self.space.constraints:
            excess = excess_of(self.space.constraints, points, vectorized=False)
        elif not self._screen and len(self._best.excess):
            raise ValueError("tell needs the constraints' values, since it has had them before")
        batch = Batch(points)
        batch.put(slice(None), values, excess)
        if self._screen:
            batch = self._screen.merged(batch, has_own=excess is not None)
        self.absorb(batch)
        self._is_asked = False
        self._screen = None

    def _asked(self) -> np.ndarray:
        if self._foreign:
            from optlib.migrations._unpickler import refuse

            refuse()
        points = self.points()
        self._is_asked = True
        if not self.space.keeps_feasible:
            return points
        self._screen = self._screen or Screen(self.space.constraints, points, vectorized=False)
        return points[self._screen.allowed]

    def __getstate__(self) -> Any:
        from optlib._driver.pickling import pack

        return pack(self)

    def __setstate__(self, state: Any) -> None:
        from optlib._driver.pickling import restore

        restore(self, state)
