"""What all rivals share: their settings, restarts, fixed variables and points outside the box."""

import importlib
import math
import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from optlib import _checks
from optlib.study._search_function import RunOver, SearchFunction

#: Some libraries never replace a member whose value is NaN, and others fail on it, so they get this.
_WORST = 1e300


class Objective:
    """The function that a library sees: of the free variables only, and defined outside the box too."""

    #: The lowest and the highest value so far.
    best = math.inf
    _highest = -math.inf

    def __init__(self, fun: Callable[[Any], Any], bounds: np.ndarray, max_evals: int) -> None:
        self._fun = fun
        self._corner = bounds[:, 0]
        self._free = self._corner < bounds[:, 1]
        self.bounds = bounds[self._free]
        self.low, self.high = self.bounds.T.copy()
        #: The evaluations that are left.
        self.left = max_evals

    def __call__(self, x: Any) -> Any:
        """The value of a point, or a list with that of each row."""
        if self.left <= 0:
            raise RunOver
        x = np.asarray(x, dtype=float)
        inside = np.minimum(np.maximum(x, self.low), self.high)
        # For few variables, bytes compare several times faster than arrays.
        is_outside = inside.tobytes() != x.tobytes()
        points = inside
        if len(self.low) < len(self._corner):
            points = np.tile(self._corner, (*x.shape[:-1], 1))
            points[..., self._free] = inside
        values = np.fmin(self._fun(points), _WORST)
        for value in values.ravel().tolist():
            if value < self.best and value < _WORST:
                self.best = value
            if self._highest < value < _WORST:
                self._highest = value
        self.left -= values.size
        # Some libraries crash if they go on after a batch that overran the budget.
        if self.left < 0:
            raise RunOver
        if is_outside:
            # Without a penalty, all beyond a wall would be a plateau, on which a search drifts away.
            distance = np.linalg.norm((x - inside) / (self.high - self.low), axis=-1)
            values = np.fmin(values + distance * max(self._highest - self.best, 0), _WORST)
        return values.tolist()


class Rival(SearchFunction):
    """One algorithm of a library, which starts again whenever it ends before the budget does."""

    #: What to import, and what pip calls it.
    library: str
    methods: Collection[str]
    #: In words for the report, what is arranged beside the `settings`.
    setup: tuple[str, ...] = ()

    def __init__(self, prefix: str, method: str, settings: dict[str, Any]) -> None:
        try:
            self.module = importlib.import_module(self.library)
        except ImportError:
            raise ValueError(f"{prefix} is not installed: pip install {self.library}") from None
        self.method = _checks.one_of(f"algorithm of {prefix}", method, self.methods)
        self.name = f"{prefix}/{self.method}".rstrip("/")
        #: The settings that the method takes, less those that the study decides.
        self.keys = self._keys()
        if self.population_key not in self.keys:
            self.population_key = ""
        for key in settings:
            if key not in self.keys:
                raise _checks.unknown(f"setting of {self.name}", key, self.keys)
        self.settings = self._taken(self._defaults(settings)) | settings
        self._check()

    def __call__(self, fun: Callable[[Any], Any], bounds: Any, max_evals: int, seed: int) -> float:
        """Search until `max_evals` are spent, and return the lowest value seen."""
        bounds = np.asarray(bounds, dtype=float)
        objective = Objective(fun, bounds, max_evals)
        if not len(objective.bounds):
            return fun(bounds[:, 0])
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(action="ignore"):
            while objective.left > 0:
                before = objective.left
                try:
                    self._start(objective, rng)
                except (RunOver, Exception):
                    # A library may wrap RunOver in an error of its own.
                    if objective.left > 0:
                        raise
                if objective.left == before:
                    raise ValueError(f"{self.name} evaluates nothing with these settings: {self.settings}")
        return objective.best

    def _taken(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Those of the settings that this method takes."""
        return {key: value for key, value in settings.items() if key in self.keys}

    def _keys(self) -> Collection[str]:
        raise NotImplementedError

    def _defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """Where we depart from the library's defaults."""
        raise NotImplementedError

    def _check(self) -> None:
        """Refuse a setting that the library would not use as it is given."""

    def _start(self, objective: Objective, rng: np.random.Generator) -> None:
        """Run the algorithm once, with the evaluations that are left."""
        raise NotImplementedError


def start_and_seed(bounds: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """A uniform point, and a seed for the library."""
    return rng.uniform(*bounds.T), int(rng.integers(1, 2**30))
