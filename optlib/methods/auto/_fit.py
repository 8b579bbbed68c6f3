"""`auto` for a sum of squares: most of each round goes to descents that use the residuals."""

import math
import reprlib
from functools import partial
from typing import Any

import numpy as np

from optlib.methods._state import State
from optlib.methods.auto._algorithm import Auto, AutoState
from optlib.methods.auto._global_searches import Sampling, by_magnitude
from optlib.methods.auto._lane import Lane
from optlib.methods.auto._marquardt import DIFFERENCES, ConstrainedFit, Marquardt, lengths
from optlib.methods.auto._point_cache import PointCache
from optlib.methods.auto._policy import Policy
from optlib.methods.auto._solver import Batch, Solver

#: The share of a round that is left for the searches that need no smoothness.
_FOR_OTHERS = 0.25
#: Without a budget, the run ends once so many descents from new samples have come to the best value, and
#: so many descents of any kind have not bettered it: any pair.
_ENOUGH = ((5, 12), (2, 150), (0, 400))
#: If the best fit is doubtful, that takes at least so many descents; and from so many on, most samples are
#: large enough to hit a narrow minimum.
_ENOUGH_IN_DOUBT = 80
_LARGE_SAMPLES_FROM = 4
_LARGE_SAMPLE = 100
#: A lane is opened for every so many evaluations per variable in the budget, so that its descents can end.
_PER_LANE = 60
#: A residual that is not finite at the first so many points is taken for a fault of the data.
_MOST_MISSING = 300
#: With discrete variables, so many residuals of the latest points are kept.
_MOST_KEPT = 2**23


def is_systematic(r: np.ndarray) -> bool:
    """Whether neighbouring residuals are plainly correlated. About one random series in 1,000 seems so."""
    # For random residuals, each autocorrelation has a standard deviation of about 1/√m.
    products = np.array([r[lag:] @ r[:-lag] for lag in range(1, 5)]) * math.sqrt(len(r))
    return bool(products[0] > 3 * r @ r or abs(products).max() > 4 * r @ r)


def _draw(s: State, count: int, uniform_share: Any = None) -> np.ndarray:
    """Random points. Each coordinate is uniform in the box with this chance, or else over its magnitudes."""
    if uniform_share is None:
        uniform_share = s.rng.random((count, 1)) < 0.3
    shape = (count, len(s.low))
    uniform = (s.rng.random(shape) < uniform_share) | ~s.space.continuous | s.space.logarithmic
    return np.where(uniform, s.rng.uniform(s.low, s.high, shape), by_magnitude(s, count))


class Redrawing(Sampling):
    """Copies of a point with some variables drawn anew.

    The best is the one whose change of the residuals points most nearly against them, however large it is:
    a peak in the right place, even of the wrong height.
    """

    def __init__(self, base: Batch, chosen: np.ndarray, drawn: np.ndarray) -> None:
        super().__init__(np.where(chosen, drawn, base.points))
        self.r = base.residuals[0]

    def tell(self, batch: Batch) -> None:
        super().tell(batch)
        changes = batch.residuals - self.r
        along = changes @ self.r / (lengths(changes) + 1e-9 * lengths(self.r))
        self.best = batch.row(np.fmin(along, math.inf).argmin())


class FitPolicy(Policy):
    """Descends from sample after sample, and then leaves the rest of the round to `auto`'s other searches."""

    s: AutoState
    #: The variables that have next to no effect at the best point.
    idle: Any = np.False_
    #: The costs at which descents have ended.
    minima: tuple[float, ...] = ()
    #: The widest of the `DIFFERENCES` that have been of use.
    roughness = 0
    #: The best cost after the last gain that counts, the descents since, and those of them that came to it.
    cost_at_last_gain = math.inf
    descents_without_gain = 0
    confirmations = 0.0

    @property
    def in_doubt(self) -> bool:
        """Whether the best fit leaves so much unexplained that a narrow minimum elsewhere may be better.

        So it is if it is hardly better than a random point, or if it leaves a pattern in the residuals and is
        hardly better than another minimum.
        """
        best = self.best_cost
        # With exact data, the costs at one minimum differ widely by rounding alone.
        contested = any(1.02 * best + self.cost_resolution < cost < 5 * best for cost in self.minima)
        return self.first.costs.min() < 5 * best or (contested and is_systematic(self.best.residuals[0]))

    def is_urgent(self, lane: Lane) -> bool:
        """The main lane's descents are worth no more than the others'."""
        return lane.search.leads

    def has_turn(self, lane: Lane) -> bool:
        if self.exploring:
            return super().has_turn(lane)
        is_filler = self.fills and lane is self.lanes[-1]
        return not is_filler and self.lanes.index(lane) * _PER_LANE * self.n < self.s.budget

    def _plan_round(self) -> None:
        super()._plan_round()
        needless = (self.scan, self.sample_magnitudes, self.confirm)
        self.agenda[:] = [self.resample, *(step for step in self.agenda if step not in needless)]
        if self.rounds == 1:
            self.agenda[:0] = [self.begin, partial(self.tally, True)]

    def begin(self) -> Solver | None:
        """Descend from the user's guess, even if a random point is better."""
        return self._descent(self.first.rows(slice(self.s.given or None)).best, False)

    def resample(self) -> Solver | None:
        if self.left <= _FOR_OTHERS * self.round_size:
            return None
        self.agenda.insert(0, self.resample)
        return self.assist()

    def assist(self) -> Solver | None:
        """Draw all the variables anew, or from the best point only the idle ones or a random half."""
        s = self.s
        search = Sampling(_draw(s, min(_LARGE_SAMPLE, 2 * self.n)))
        if _has_residuals(self.best):
            half = s.rng.random(len(s.low)) < 0.5
            half[s.rng.choice(np.flatnonzero(self.width))] = True
            if self.descents_without_gain >= _LARGE_SAMPLES_FROM and s.rng.random() < 0.6 and self.in_doubt:
                search = Redrawing(self.best, half | self.idle, _draw(s, _LARGE_SAMPLE, 0.6))
            elif self.idle.any() and s.rng.random() < 0.5:
                search = Redrawing(self.best, self.idle, _draw(s, min(_LARGE_SAMPLE, 5 * self.n)))
            elif s.rng.random() < 0.4:
                search = Redrawing(self.best, half, search.points)
        self.agenda[:0] = [self.restart, partial(self.tally, type(search) is Sampling)]
        return search

    def _descent(self, start: Batch, log_scale: bool, moving: str = "all") -> Solver | None:
        if not (self.lattice.has_continuous and _has_residuals(start)):
            return super()._descent(start, log_scale, moving)
        if self.constrained:
            # The discrete variables wait for the descent that sees the constraints.
            self.agenda.insert(0, partial(self.constrain, moving))
            moving = "continuous"
        rng = self.s.rng
        roughness = rng.integers(2, len(DIFFERENCES)) if self.s.noisy else rng.integers(self.roughness + 1)
        return self._local(partial(Marquardt, roughness=roughness), self.s, start, self.width, moving)

    def constrain(self, moving: str) -> Solver | None:
        """Go on under the constraints from where a descent that did not see them has ended."""
        last = self.search
        if not isinstance(last, Marquardt):
            return None
        # Constraints that must be kept may have blocked it. Others can only raise its value.
        settled = last.reached.any_feasible and not len(self.lattice.axes)
        hopeless = last.value > self.best_cost + last.cost_resolution
        if (settled or hopeless) and not self.s.space.keeps_feasible:
            return None
        unit = self.width.copy()
        unit[last.free] = last.unit
        return self._local(ConstrainedFit, self.s, last.reached, unit, moving)

    def _descent_allowance(self) -> float:
        return max(300 * self.n * self.s.batch, 0.1 * self.round_size)

    def _review(self, search: Solver) -> None:
        super()._review(search)
        if isinstance(search, Marquardt) and search.leads:
            self.idle = np.isin(range(len(self.width)), search.idle)
            self.roughness = max(self.roughness, search.useful_roughness)

    def tally(self, independent: bool) -> None:
        """Count the descent that has just ended. Without a budget, end the run once enough agree."""
        # A tenth of the residuals' variance is nothing that the data could tell, but covers a solver's error.
        margin = max(self.cost_resolution, 0.1 * self.best_cost / max(10, np.size(self.best.residuals)))
        if self.best_cost < self.cost_at_last_gain - margin:
            self.descents_without_gain = 0
            self.confirmations = 0.0
        else:
            self.descents_without_gain += 1
        self.cost_at_last_gain = self.best_cost
        self.minima += (self.search.lowest,)
        if independent and self.search.lowest <= self.best_cost + margin < math.inf:
            # Many descents end on a plateau, so there each says less.
            self.confirmations += 1 / (1 + self.idle.sum() ** 2)
        count = self.descents_without_gain
        agreed = any(self.confirmations >= agreeing and count >= without for agreeing, without in _ENOUGH)
        if agreed and self.s.open_ended and self.found and (count >= _ENOUGH_IN_DOUBT or not self.in_doubt):
            self.s.finished = (
                f"descents from different points agree, and the last {count} found nothing better"
            )


class OneDescent(FitPolicy):
    """Descends from the user's guess, and ends."""

    def has_turn(self, lane: Lane) -> bool:
        return lane is self.main

    def _plan_round(self) -> None:
        super()._plan_round()
        self.agenda[:] = [self.begin, self.finish]

    def finish(self) -> Solver | None:
        self.s.finished = "the descent from x0 has ended"
        # A step must start a search, though this one is never asked for points.
        return self.repeat()


def _has_residuals(point: Batch) -> bool:
    return point.residuals is not None and np.isfinite(point.residuals).all()


class ResidualCache(PointCache):
    """Also has the residuals of the latest points."""

    #: What stands for those that have been forgotten.
    blank = np.full(1, np.nan)

    def __init__(self, s: AutoState) -> None:
        super().__init__(s)
        self.residuals: dict[bytes, np.ndarray] = {}

    def remember(self, batch: Batch) -> None:
        super().remember(batch)
        if batch.residuals is not None:
            self.blank = np.nan * batch.residuals[0]
            if len(self.residuals) * len(self.blank) > _MOST_KEPT:
                self.residuals.clear()
            self.residuals.update(zip(self._keys(batch.points), batch.residuals, strict=True))

    def look_up(self, points: np.ndarray) -> Batch:
        rows = [self.residuals.get(key, self.blank) for key in self._keys(points)]
        return super().look_up(points)._replace(residuals=np.array(rows))


class AutoFit(Auto):
    """`auto` on an objective whose residuals the driver hands over."""

    def prepare(self, s: Any) -> None:
        s.x[s.given :] = _draw(s, len(s.x) - s.given).clip(s.low, s.high)
        super().prepare(s)
        s.grid = s.grid and ResidualCache(s)
        # These say which residuals have had no finite value, and at how many points.
        s.missing = np.True_
        s.points_checked = 0

    def _policy(self, s: AutoState, first: Batch, parts: Auto) -> Policy:
        if parts.local and s.lattice.has_continuous:
            return FitPolicy(s, first, parts)
        return Policy(s, first, parts)

    def _batch(self, s: Any, points: np.ndarray, costs: np.ndarray) -> Batch:
        """Also refuse a residual that never has a value."""
        batch = super()._batch(s, points, costs)
        if s.missing.any() and batch.residuals is not None:
            rows = batch.residuals[batch.feasible]
            s.missing &= ~np.isfinite(rows).any(axis=0)
            s.points_checked += len(rows)
            if s.points_checked >= _MOST_MISSING and s.missing.any():
                raise ValueError(
                    f"residuals{reprlib.repr(np.flatnonzero(s.missing).tolist())} had no finite value at any "
                    f"of the first {s.points_checked} points: leave out or mask data that are NaN, or give "
                    "bounds or an x0 where the model has a value"
                )
        return batch


class LocalFit(AutoFit):
    """`fit`'s method "local"."""

    def _policy(self, s: AutoState, first: Batch, parts: Auto) -> Policy:
        return OneDescent(s, first, parts)
