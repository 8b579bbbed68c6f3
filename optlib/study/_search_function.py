"""An algorithm that is a plain `search(fun, bounds, max_evals, seed)`, and so owns its loop.

It runs in a thread of its own, so that its row is handed in whatever it does once its run is over.
"""

import inspect
import math
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from optlib._driver.evaluation import Evaluator
from optlib._driver.tolerance import measured
from optlib._space.constraints import violation
from optlib._space.space import Space
from optlib.study import _minionpy_isolation
from optlib.study._progress import Progress

# A search may be one of minionpy's, and its module may import that before anything runs.
_minionpy_isolation.install()

#: Once its run is over, a search has this long to return, and is blocked at this many further calls.
_GRACE_SECONDS, _MOST_REFUSALS = 1.0, 1000
_MOST_BLOCKED = 100
#: Many libraries take no larger seed than a C int.
_SEEDS = 2**31
#: Under constraints, feasible points have values below this, and the others above. Its square is finite.
_INFEASIBLE = 1e30
#: The `fun` of each search that has not returned in time.
_unfinished: list["_Counted"] = []


class RunOver(BaseException):
    """What `fun` raises once the budget is spent or the target reached. `except Exception` lets it pass."""


@dataclass(frozen=True)
class SearchFunction:
    """A user's function, with the keyword arguments that the study file gives it."""

    name: str
    function: Callable[..., Any]
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        try:
            signature = inspect.signature(self.function)
        except ValueError:
            return  # Compiled functions may have none.
        try:
            signature.bind("fun", "bounds", "max_evals", "seed", **self.settings)
        except TypeError as error:
            wanted = ", ".join(["fun, bounds, max_evals, seed", *(f"{key}=…" for key in self.settings)])
            raise TypeError(f"{self.name} must take ({wanted}), but takes {signature}: {error}") from None

    def search(self, fun: Any, bounds: np.ndarray, max_evals: int, seed: int) -> None:
        self.function(fun, bounds, max_evals, seed, **self.settings)

    def run(self, problem: dict[str, Any], seed: int) -> Progress:
        """One run on a problem that is given as the arguments of `minimize`."""
        return self.counted(problem, seed).progress

    def counted(self, problem: dict[str, Any], seed: int) -> "_Counted":
        """Likewise, and return the `fun` that it had, which also knows the best point."""
        fun = _Counted(problem)
        arguments = fun, fun.space.bounds.copy(), problem["max_evals"], seed % _SEEDS
        threading.Thread(
            target=fun.serve, args=(self.search, arguments), name="optlib-search", daemon=True
        ).start()
        fun.over.wait()
        if not fun.still.wait(_GRACE_SECONDS) or fun.refusals > _MOST_REFUSALS:
            _unfinished.append(fun)
        if fun.error:
            raise fun.error
        if not fun.progress.evaluations:
            raise ValueError(f"{self.name} returned without calling fun")
        if fun.progress.best == math.inf:
            fun.progress.best = math.nan
        return fun


def _by_the_rules(values: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """One value that orders points by the feasibility rules, and is a feasible point's own up to 1e29."""
    knee, largest = _INFEASIBLE / 10, sys.float_info.max
    squeezed = knee * (1 + np.log(values.clip(knee, largest) / knee) / 100)
    infeasible = _INFEASIBLE * (1 + np.minimum(violations, largest) ** 0.125)
    return np.where(violations > 0, infeasible, np.where(values > knee, squeezed, values))


def runaway() -> bool:
    """Whether this process must be ended: a search computes on after its run, or many lie blocked."""
    return len(_unfinished) > _MOST_BLOCKED or not all(fun.still.is_set() for fun in _unfinished)


class _Counted:
    """The `fun` that a search gets: it takes one point or rows of them, and moves them into the box."""

    __name__ = "fun"

    def __init__(self, problem: dict[str, Any]) -> None:
        function, bounds = problem["fun"], problem["bounds"]
        self.space = bounds if isinstance(bounds, Space) else Space(bounds)
        self.space = measured(self.space, problem.get("vectorized", False))
        self.progress = Progress(problem.get("target", -math.inf))
        #: The run is over; the search has returned or is blocked.
        self.over, self.still = threading.Event(), threading.Event()
        self.error: BaseException | None = None
        #: The best point, its constraint values, and the value that the search saw there.
        self.x: Any = np.empty(0)
        self.constraint_values, self._lowest = np.empty(0), math.inf
        self._evaluator = Evaluator(
            function, self.space, problem.get("args", ()), problem.get("vectorized", False)
        )
        self._budget, self._turn, self.refusals = problem["max_evals"], threading.Lock(), 0

    def serve(self, search: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        try:
            search(*arguments)
        except BaseException as error:
            # Libraries wrap RunOver in errors of their own.
            if not self.over.is_set():
                self.error = error
        self.over.set()
        self.still.set()

    def __call__(self, x: Any) -> Any:
        with self._turn:
            if not self.over.is_set():
                try:
                    values = self._values(np.asarray(x, dtype=float))
                except Exception as error:
                    # It fails the run, even if the search would swallow it and go on.
                    self.error, values = error, None
                if values is None or self.progress.solved or self.progress.evaluations >= self._budget:
                    self.over.set()
                if values is not None:
                    return values
            self.refusals += 1
        if self.refusals > _MOST_REFUSALS:
            # It swallows whatever is raised.
            self.still.set()
            threading.Event().wait()
        raise RunOver

    def _values(self, x: np.ndarray) -> Any:
        """None for a batch that the budget cuts short."""
        space = self.space
        if x.ndim not in (1, 2) or x.shape[-1] != space.dim:
            raise ValueError(f"fun takes shape ({space.dim},) or (m, {space.dim}), got {x.shape}")
        asked = x.reshape(-1, space.dim)
        points = asked[: self._budget - self.progress.evaluations]
        points = space.decoded(np.minimum(np.maximum(points, space.low), space.high))
        if math.isnan(np.vdot(points, points)):
            sound = ~np.isnan(points).any(axis=1)
            values, seen = np.full((2, len(points)), math.nan)
            values[sound], seen[sound] = self._evaluated(points[sound])
        else:
            values, seen = self._evaluated(points)
        self.progress.add(values.tolist())
        return None if len(points) < len(asked) else seen.item() if x.ndim == 1 else seen

    def _evaluated(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values that count, NaN where a constraint is broken; and those that the search sees."""
        space = self.space
        if not len(points):
            return np.empty(0), np.empty(0)
        batch = self._evaluator.evaluate(points)
        if batch.error is not None:
            raise batch.error
        values, excess = batch.values, batch.excess
        seen = values
        if excess is not None:
            violations = violation(excess)
            values, seen = np.where(violations > 0, math.nan, values), _by_the_rules(values, violations)
        # Not `<`: a NaN that comes first is what min returns.
        if not min(seen.tolist()) >= self._lowest and not np.isnan(seen).all():
            best = np.nanargmin(seen)
            if seen[best] < self._lowest:
                self._lowest, self.x = seen[best], space.presented(points[best])
                self.constraint_values = self.constraint_values if excess is None else excess[best]
        return values, seen

    def __deepcopy__(self, memo: Any) -> "_Counted":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("fun cannot go to another process, where it would not be counted; use --jobs instead")
