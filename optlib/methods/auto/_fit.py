"""`auto` for a sum of squares: most of each round goes to descents that use the residuals."""

import math
from functools import partial
from typing import Any

import numpy as np

from optlib.methods._state import State
from optlib.methods.auto._algorithm import Auto, AutoState
from optlib.methods.auto._global_searches import Sampling, by_magnitude
from optlib.methods.auto._lane import Lane
from optlib.methods.auto._marquardt import DIFFERENCES, ConstrainedFit, Marquardt
from optlib.methods.auto._neighbours import NeighbourSearch
from optlib.methods.auto._point_cache import PointCache
from optlib.methods.auto._policy import Policy
from optlib.methods.auto._solver import Batch, Solver

#: The share of a round that is left for the searches that need no smoothness.
_FOR_OTHERS = 0.25
#: Without a budget, the run ends once so many descents from fresh samples have come to the best value, and
#: so many descents of any kind have not bettered it: either pair.
_ENOUGH = ((5, 12), (2, 150))
#: A residual that is not finite at the first so many points is taken for a fault of the data.
_MOST_MISSING = 300
#: With discrete variables, so many residuals of the latest points are kept.
_MOST_KEPT = 2**23


def _draw(s: State, count: int) -> np.ndarray:
    """Random points: three in ten uniform in the box, and the others over its orders of magnitude."""
    uniform = (s.rng.random((count, 1)) < 0.3) | ~s.space.continuous | s.space.logarithmic
    return np.where(uniform, s.rng.uniform(s.low, s.high, (count, len(s.low))), by_magnitude(s, count))


class Redrawing(Sampling):
    """Copies of a point with some variables drawn anew.

    The best is the one whose change of the residuals points most nearly against them, however large it is:
    a peak in the right place, even of the wrong height.
    """

    def __init__(self, s: State, base: Batch, chosen: np.ndarray, count: int) -> None:
        super().__init__(np.where(chosen, _draw(s, count), base.points))
        self.r = base.residuals[0]

    def tell(self, batch: Batch) -> None:
        super().tell(batch)
        if batch.residuals is not None:
            changes = batch.residuals - self.r
            lengths = np.linalg.norm(changes, axis=1) + 1e-9 * np.linalg.norm(self.r)
            self.best = batch.row(int(np.fmin(changes @ self.r / lengths, math.inf).argmin()))


class FitPolicy(Policy):
    """Descends from sample after sample, and then leaves the rest of the round to `auto`'s other searches."""

    def __init__(self, s: State, first: Batch, parts: set[str]) -> None:
        #: Which residuals have had no finite value, and at how many points.
        self.missing: Any = True
        self.valueless = 0
        #: The widest of the `DIFFERENCES` that have been of use.
        self.roughness = 0
        #: The variables that have next to no effect at the best point.
        self.idle_variables = np.zeros(len(s.low), dtype=bool)
        #: The descents since the last that gained, and the weight of those that agree with it.
        self.in_vain, self.witnesses = 0, 0.0
        #: Of the descent in hand: the record before it, its lowest cost, and whether its sample was all new.
        self.before, self.reached, self.fresh = math.inf, math.inf, True
        self._check(first)
        super().__init__(s, first, parts)

    def tell(self, lane: Lane, batch: Batch) -> None:
        if np.any(self.missing):
            self._check(batch)
        super().tell(lane, batch)

    def _check(self, batch: Batch) -> None:
        allowed = (batch.outputs[:, 1:] <= 0).all(axis=1)
        if batch.residuals is None or not allowed.any():
            return
        self.missing = self.missing & ~np.isfinite(batch.residuals[allowed]).any(axis=0)
        self.valueless += allowed.sum()
        if self.valueless >= _MOST_MISSING and self.missing.any():
            which = np.array2string(np.flatnonzero(self.missing), separator=", ", threshold=6)
            raise ValueError(
                f"residuals{which} had no finite value at any of the first {self.valueless} points: "
                "leave out data that are NaN, or give bounds or an x0 where the model has a value"
            )

    def _plan_round(self) -> None:
        super()._plan_round()
        if "local" not in self.parts or not self.lattice.movable.any():
            return
        others = [
            step for step in self.agenda if step not in (self.scan, self.sample_magnitudes, self.confirm)
        ]
        self.agenda[:] = [*[self.begin] * (self.rounds == 1), self.resample, *others]

    def begin(self) -> Solver | None:
        """Descend from the user's guess, even if a random point is better."""
        self.agenda.insert(0, self.tally)
        return self._descent(self.first.row(int(self.first.costs[: self.s.given or None].argmin())), False)

    def resample(self) -> Solver | None:
        """Draw all the variables anew, or from the best point only the idle ones or a random half."""
        s, n = self.s, self.n
        if self.left <= _FOR_OTHERS * self.round_size:
            return None
        self.agenda[:0] = [self.restart, self.tally, self.resample]
        self.before, self.reached, self.fresh = self.best_cost, math.inf, False
        if self.best.residuals is not None and math.isfinite(self.best.outputs[0, 0]):
            if self.idle_variables.any() and s.rng.random() < 0.5:
                return Redrawing(s, self.best, self.idle_variables, min(100, 5 * n))
            if s.rng.random() < 0.4:
                chosen = s.rng.random(len(s.low)) < 0.5
                chosen[s.rng.choice(np.flatnonzero(self.width))] = True
                return Redrawing(s, self.best, chosen, min(100, 2 * n))
        self.fresh = True
        return Sampling(_draw(s, min(100, 2 * n)))

    def _descent(self, start: Batch, log_scale: bool, moving: str = "all") -> Solver | None:
        s, known = self.s, start.residuals is not None and np.isfinite(start.residuals).all()
        if not (known and "local" in self.parts and self.lattice.movable.any()):
            return super()._descent(start, log_scale, moving)
        roughness = s.rng.integers(2, len(DIFFERENCES)) if s.noisy else s.rng.integers(self.roughness + 1)
        method = partial(Marquardt, roughness=int(roughness))
        # Under constraints, the discrete variables wait for the descent that sees them.
        self.agenda[:0] = [partial(self.constrain, moving)] * self.constrained
        return self._local(method, start, self.width, "continuous" if self.constrained else moving)

    def constrain(self, moving: str) -> Solver | None:
        """Go on under the constraints from where a descent that did not see them has ended."""
        last = self.search
        if not isinstance(last, Marquardt):
            return None
        # Constraints that must be kept may have blocked it. Others can only raise its value.
        settled = last.reached.any_feasible and not len(self.lattice.axes)
        if not self.s.space.keeps_feasible and (
            settled or last.value > self.best_cost + last.cost_resolution
        ):
            return None
        unit = self.width.copy()
        unit[last.free] = last.grown
        return self._local(ConstrainedFit, last.reached, unit, moving)

    def _local(self, method: Any, start: Batch, unit: np.ndarray, moving: str) -> Solver:
        if moving != "continuous" and len(self.lattice.axes):
            search: Solver = NeighbourSearch(
                self.s, start, unit, method, self.searched if moving == "all" else None
            )
        else:
            search = method(self.s, start, unit)
        search.allowance = max(300 * max(self.n, self.s.batch), 0.1 * self.round_size)
        return search

    def _review(self, search: Solver) -> None:
        super()._review(search)
        if not isinstance(search, Sampling):
            self.reached = min(self.reached, search.lowest)
        if not isinstance(search, Marquardt) or search.lowest >= search.cost_to_beat:
            return
        self.idle_variables[search.free] = search.idle
        if search.helpful > self.roughness:
            self.roughness = search.helpful

    def tally(self) -> Solver | None:
        """Without a budget, end the run once enough descents agree."""
        # A tenth of the residuals' variance is nothing that the data could tell, but covers a solver's error.
        blur = max(self.cost_resolution, 0.1 * self.best_cost / max(10, np.size(self.best.residuals)))
        if self.best_cost < self.before - blur:
            self.in_vain, self.witnesses = 0, 0.0
        self.in_vain += 1
        if self.fresh and self.reached <= self.best_cost + blur < math.inf:
            # Many descents end on a plateau, so there each says less.
            self.witnesses += 1 / (1 + self.idle_variables.sum() ** 2)
        enough = any(self.witnesses >= agreeing and self.in_vain > idle for agreeing, idle in _ENOUGH)
        if enough and self.s.open_ended and self.best.any_feasible:
            self.s.finished = (
                f"descents from different points agree, and the last {self.in_vain - 1} found nothing better"
            )
        return None


class ResidualCache(PointCache):
    """Also has the residuals of the latest points."""

    def __init__(self, grid: PointCache) -> None:
        vars(self).update(vars(grid))
        self.residuals: dict[bytes, np.ndarray] = {}

    def keep(self, points: np.ndarray, rows: np.ndarray) -> None:
        """Keep the residuals of evaluated points, and forget the oldest."""
        kept = self.residuals
        kept.update(pair for pair in zip(self._keys(points), rows, strict=True) if np.isfinite(pair[1]).all())
        if len(kept) * rows.shape[1] > _MOST_KEPT:
            self.residuals = dict(list(kept.items())[len(kept) // 2 :])

    def look_up(self, points: np.ndarray) -> Batch:
        blank = np.nan * next(iter(self.residuals.values()), np.ones(1))
        rows = [self.residuals.get(key, blank) for key in self._keys(points)]
        return super().look_up(points)._replace(residuals=np.array(rows))


class AutoFit(Auto):
    """`auto` on an objective whose residuals the driver hands over."""

    def prepare(self, s: AutoState) -> None:
        s.x[s.given :] = _draw(s, len(s.x) - s.given).clip(s.low, s.high)
        super().prepare(s)
        s.grid = s.grid and ResidualCache(s.grid)

    def _policy(self, s: AutoState, first: Batch, parts: set[str]) -> Policy:
        return FitPolicy(s, first, parts)

    def _batch(self, s: AutoState, points: np.ndarray, costs: np.ndarray) -> Batch:
        if isinstance(s.grid, ResidualCache) and s.residuals is not None:
            s.grid.keep(points, s.residuals)
        return super()._batch(s, points, costs)._replace(residuals=s.residuals)
