"""An algorithm that is a plain `search(fun, bounds, max_evals, seed)`, and so owns its loop.

It runs in a thread of its own, so that its row is handed in whatever it does once its run is over.
"""

import inspect
import math
import sys
import threading
from typing import Any, NoReturn

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.evaluation import Evaluator
from optlib._space.constraints import violation
from optlib._space.space import Space
from optlib.study._progress import Progress

#: Once its run is over, a search has this long to return, and is blocked at this many further calls.
_GRACE_SECONDS = 1.0
_MOST_REFUSALS = 1000
_MOST_BLOCKED = 100
#: Many libraries take no larger seed than a C int.
_SEEDS = 2**31
#: Under constraints, feasible points have values below this, and the others above. Its square is finite.
_INFEASIBLE = 1e30
#: The `fun` of each search that has not returned in time.
_unfinished: list["_Counted"] = []


class RunOver(BaseException):
    """What `fun` raises once the budget is spent or the target reached. `except Exception` lets it pass."""


class SearchFunction:
    """A user's function, with the keyword arguments that the study file gives it."""

    #: The setting that says how many members it has, if there is one.
    population_key = ""

    def __init__(self, name: str, function: Any, settings: dict[str, Any]) -> None:
        self.name = name
        self.settings = settings
        self._function = function
        if isinstance(function, type) or not callable(function):
            wanted = "a subclass of optlib.Algorithm, or a function search(fun, bounds, max_evals, seed)"
            raise TypeError(f"{name} must be {wanted}, got {function!r}")
        try:
            signature = inspect.signature(function)
            signature.bind("fun", "bounds", "max_evals", "seed", **settings)
        except ValueError:
            return  # A compiled function may have no signature.
        except TypeError as error:
            wanted = ", ".join(["fun, bounds, max_evals, seed", *settings])
            raise TypeError(f"{name} must take ({wanted}), but takes {signature}: {error}") from None
        if "population" in signature.parameters:
            self.population_key = "population"

    def __call__(self, fun: Any, bounds: Any, max_evals: int, seed: int) -> Any:
        return self._function(fun, bounds, max_evals, seed, **self.settings)

    def run(self, problem: dict[str, Any], seed: int) -> Progress:
        """One run on a problem that is given as the arguments of `minimize`."""
        fun = _Counted(problem)

        def search() -> None:
            try:
                self(fun, fun.space.bounds.copy(), problem["max_evals"], seed % _SEEDS)
            except BaseException as error:
                # Libraries wrap RunOver in errors of their own.
                if not fun.over.is_set():
                    fun.error = error
            fun.over.set()
            fun.still.set()

        threading.Thread(target=search, name="optlib-search", daemon=True).start()
        fun.over.wait()
        if not fun.still.wait(_GRACE_SECONDS) or fun.refusals > _MOST_REFUSALS:
            _unfinished.append(fun)
        if fun.error:
            raise fun.error
        if not fun.evaluations:
            raise ValueError(f"{self.name} returned without calling fun")
        return fun


def evaluator_of(problem: dict[str, Any]) -> Evaluator:
    """What evaluates points of a problem that is given as the arguments of `minimize`."""
    space = problem["bounds"]
    if not isinstance(space, Space):
        space = Space(space)
    vectorized = problem.get("vectorized", False)
    return Evaluator(problem["fun"], space, problem.get("args", ()), vectorized)


def _by_the_rules(values: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """One value that orders points by the feasibility rules, and is a feasible point's own up to 1e29."""
    knee = _INFEASIBLE / 10
    largest = sys.float_info.max
    squeezed = knee * (1 + np.log(values.clip(knee, largest) / knee) / 100)
    infeasible = _INFEASIBLE * (1 + np.minimum(violations, largest) ** 0.125)
    return np.where(violations > 0, infeasible, np.where(values > knee, squeezed, values))


def runaway() -> bool:
    """Whether this process must be ended: a search computes on after its run, or many lie blocked."""
    return len(_unfinished) > _MOST_BLOCKED or not all(fun.still.is_set() for fun in _unfinished)


class _Counted(Progress):
    """The `fun` that a search gets: it takes one point or rows of them, and moves them into the box."""

    __name__ = "fun"
    error: BaseException | None = None
    #: The calls after the end of the run.
    refusals = 0
    #: The lowest value that the search has seen.
    _lowest = math.inf

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self._evaluator = evaluator_of(problem)
        self._budget = problem["max_evals"]
        self._lock = threading.Lock()
        self.space = self._evaluator.space
        #: The run is over; the search has returned or is blocked.
        self.over = threading.Event()
        self.still = threading.Event()

    def __call__(self, x: Any) -> Any:
        with self._lock:
            if not self.over.is_set():
                try:
                    return self._values(np.asarray(x, dtype=float))
                except Exception as error:
                    # It fails the run, even if the search would swallow it and go on.
                    self.error = error
                    self.over.set()
            self.refusals += 1
        if self.refusals > _MOST_REFUSALS:
            # It swallows whatever is raised.
            self.still.set()
            threading.Event().wait()
        raise RunOver

    def _values(self, x: np.ndarray) -> Any:
        """The values that the search sees. A point with a NaN has the value NaN."""
        space = self.space
        if x.ndim not in (1, 2) or x.shape[-1] != space.dim:
            raise ValueError(f"fun takes shape ({space.dim},) or (m, {space.dim}), got {x.shape}")
        rows = x.reshape(-1, space.dim)
        asked = rows[: self._budget - self.evaluations]
        # These two also move a NaN into the box, so the objective never sees one.
        batch = self._evaluator.evaluate(space.decoded(np.fmin(np.fmax(asked, space.low), space.high)))
        if batch.error:
            raise batch.error
        seen = batch.values
        if batch.excess is not None:
            seen = _by_the_rules(seen, violation(batch.excess))
        if math.isnan(np.vdot(asked, asked)):
            seen[np.isnan(asked).any(axis=1)] = math.nan
        before = self.evaluations
        self.evaluations += len(seen)
        for row, value in enumerate(seen.tolist()):
            if value < self._lowest:
                self._lowest = value
                self._improve(batch, row, before + row + 1)
                if self.over.is_set():
                    break
        if self.evaluations == self._budget:
            self.over.set()
        if len(asked) < len(rows):
            raise RunOver
        return seen.item() if x.ndim == 1 else seen

    def _improve(self, batch: Batch, row: int, count: int) -> None:
        """Keep the best point so far. Its value counts only if it meets the constraints."""
        self.x = self.space.presented(batch.points[row])
        if batch.excess is not None:
            self.constraint_values = batch.excess[row]
            if self._lowest >= _INFEASIBLE or batch.values[row] == math.inf:
                return
        self.best = batch.values.item(row)
        self.counts.append(count)
        self.values.append(self.best)
        if self.best <= self.target:
            self.evaluations = count
            self.over.set()

    def __deepcopy__(self, memo: Any) -> "_Counted":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("fun cannot go to another process, where it would not be counted; use --jobs instead")
