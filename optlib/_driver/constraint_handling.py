"""Steering any algorithm into a thin feasible region, such as an equality's, and along it.

As in Takahama and Sakai 2006, violations up to a level ε, which falls to 0, count as none, and a few trials
take Newton steps towards feasibility before the algorithm sees them. Besides, the best feasible point slides
downhill by Rosen's gradient projection; once it is at rest, so do random points, because a population that
lies on a thin region seldom leaves its part of it. Every point tried counts as an evaluation.
"""

import math

import numpy as np

from optlib._driver import newton
from optlib._space.constraints import penalised, violation
from optlib.methods._state import State

HANDLINGS = ("rules", "epsilon", "assisted")
#: The region is thin if, of at least so many first points, at most this share lie in it.
_SAMPLE_SIZE = 30
_THIN_SHARE = 0.05
#: A constraint acts as an equality unless it has been met by this share of the first ε.
_ROOM = 1e-3
#: ε starts where this share of the infeasible first points meet it, and falls as (1 − t/end)^power.
_TOLERATED_SHARE = 0.2
_END = 0.35
_POWER = 6
_NEWTON_STEPS = 4
#: The evaluations for repairs and for slides, per evaluation that the algorithm asks for.
_REPAIR_SHARE = 0.5
_SLIDE_SHARE = 0.2
#: The length of a slide before it is projected, in widths of the box.
_FIRST_STEP_SIZE = 0.1
_LEAST_STEP_SIZE = 1e-10
_MOST_STEP_SIZE = 1e3
#: Beyond this, a Jacobian would cost more than it brings.
_MOST_VARIABLES = 1000

#: Rows of points, their costs apart from the constraints, and the constraints' values.
Evaluated = tuple[np.ndarray, ...]


class _Repair:
    """Newton steps for the `moving` rows of a batch, in place. With a step size, the first goes downhill."""

    steps = _NEWTON_STEPS
    #: Whether the points being evaluated are the ends of steps, and not the probes before them.
    stepped = False

    def __init__(self, batch: Evaluated, moving: np.ndarray, level: float, step_size: float = 0.0) -> None:
        self.points, self.costs, self.excess = batch
        self.moving = moving
        self.level = level
        self.step_size = step_size

    def probes(self, s: State, free: np.ndarray) -> np.ndarray | None:
        """The points for the next step's Jacobian, if there is to be a step."""
        if self.steps and len(self.moving):
            return newton.probes(self.points[self.moving], free, s.space)
        return None

    def absorb(self, s: State, free: np.ndarray, floor: np.ndarray, batch: Evaluated) -> np.ndarray | None:
        """Take in the points last wanted, and return those wanted next."""
        self.stepped = not self.stepped
        if self.stepped:
            return self._step(s, free, floor, batch)
        # A step downhill is taken even though it leaves the feasible region.
        taken = (violation(batch[2]) < violation(self.excess[self.moving])) | (self.step_size > 0)
        rows = self.moving[taken]
        self.points[rows], self.costs[rows], self.excess[rows] = (part[taken] for part in batch)
        self.moving = rows[violation(self.excess[rows]) > self.level]
        self.steps -= 1
        self.step_size = 0.0
        return self.probes(s, free)

    @np.errstate(all="ignore")
    def _step(self, s: State, free: np.ndarray, floor: np.ndarray, batch: Evaluated) -> np.ndarray:
        moved = self.points[self.moving]
        width = s.space.width[free]
        per_point = (np.split(part, len(moved)) for part in batch)
        for x, i, probes, costs, excess in zip(moved, self.moving, *per_point, strict=True):
            scale = width / (probes[:, free].diagonal() - x[free])
            jacobian = (excess - self.excess[i]).T * scale
            slope = (costs - self.costs[i]) * scale
            slope[~np.isfinite(slope)] = 0
            downhill = np.nan_to_num(-self.step_size * (slope / np.hypot.reduce(slope, initial=0.0)))
            low, high = (s.space.bounds[free].T - x[free]) / width
            x[free] += width * newton.step(jacobian, self.excess[i], floor, low, high, downhill)
        return moved


class Steering:
    """Stands between the driver and the algorithm. `wanted` holds the points that it needs evaluated."""

    wanted: np.ndarray | None = None
    thin = False
    #: ε at first, and now.
    first_level = level = 0.0
    #: The feasible point that slides, as a batch of one; and the slide in hand.
    slider: Evaluated = ()
    slide: _Repair | None = None
    #: Its cost now, its cost before the running slide, and the lowest feasible cost of all.
    slider_cost = start_cost = best_cost = math.inf
    #: The next slide's length, or 0 if the slider is at rest.
    step_size = 0.0
    #: The evaluations that repairs and slides may still take.
    repair_credit = slide_credit = 0.0

    def __init__(self, s: State, width: int, assists: bool) -> None:
        #: Whether it repairs and slides, and uses ε only where that helps. If not, there is only ε.
        self.assists = assists
        free = s.space.continuous & assists
        self.free = np.flatnonzero(free & (free.sum() <= _MOST_VARIABLES))
        #: The first points' violations, which tell whether the region is thin.
        self.sample: list[float] = []
        #: By point, the violations that ε has let pass.
        self.tolerated: dict[bytes, float] = {}
        #: The lowest that each of the `width` constraint values has been, if below 0.
        self.floor = np.zeros(width)

    @property
    def part(self) -> str:
        """What the `wanted` points are for."""
        return "slide" if self.slide else "repair"

    @property
    def needless(self) -> bool:
        """Whether the first points have shown that the feasibility rules alone will do."""
        return len(self.sample) >= _SAMPLE_SIZE and not self.thin

    def tighten(self, s: State) -> None:
        """Lower ε, and give the members that no longer meet it the costs of infeasible points."""
        self.level = self.first_level * max(0.0, 1 - s.progress / _END) ** _POWER
        if self.tolerated:
            violations = np.array([self.tolerated.get(x.tobytes(), 0.0) for x in s.x])
            np.copyto(s.cost, penalised(s.cost, violations), where=violations > self.level)
            self._keep_tolerated(s.x, violations, {})

    def _keep_tolerated(self, points: np.ndarray, violations: np.ndarray, kept: dict[bytes, float]) -> None:
        for i in np.flatnonzero((violations > 0) & (violations <= self.level)):
            kept[points[i].tobytes()] = violations[i]
        self.tolerated = kept

    def absorb(
        self, s: State, points: np.ndarray, costs: np.ndarray, excess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Take in a batch. Returns the algorithm's points and their costs, unless more are `wanted` first."""
        batch = (points, costs, excess)
        from_algorithm = self.wanted is None
        if from_algorithm:
            self.trials = batch
            self.slide = None
        np.fmin(self.floor, excess.min(axis=0), out=self.floor)
        violations = violation(excess)
        self._update_slider(batch, violations)

        if len(self.sample) < _SAMPLE_SIZE:
            self._survey(s, violations)
        elif len(self.free):
            self.wanted = self._begin_repair(s, violations) if from_algorithm else self._go_on(s, batch)
            if self.wanted is None and not self.slide and self.slide_credit > 0:
                self.wanted = self._begin_slide(s)
        if self.wanted is not None:
            return None
        points, costs, excess = self.trials
        violations = violation(excess)
        if self.level:
            self._keep_tolerated(points, violations, self.tolerated)
        return points, penalised(costs, violations, self.level)

    def _update_slider(self, batch: Evaluated, violations: np.ndarray) -> None:
        """A new best point becomes the slider, and so does any gain of the running slide."""
        costs = np.where(violations > 0, math.inf, batch[1])
        i = costs.argmin()
        sliding = self.slide and self.wanted is not None
        if costs[i] < (self.slider_cost if sliding else self.best_cost):
            self.slider = tuple(part[[i]] for part in batch)
            self.slider_cost = costs[i]
            self.best_cost = min(self.best_cost, costs[i])
            self.step_size = self.step_size or _FIRST_STEP_SIZE

    def _survey(self, s: State, violations: np.ndarray) -> None:
        """Once there are enough first points, decide whether the region is thin, and set the first ε."""
        self.sample += violations.tolist()
        if len(self.sample) < _SAMPLE_SIZE:
            return
        sample = np.sort(self.sample)
        always = s.space.has_equality or not self.assists
        self.thin = always or (sample == 0).mean() <= _THIN_SHARE
        broken = sample[(sample > 0) & (sample < math.inf)]
        if self.thin and len(broken):
            level = broken[int(_TOLERATED_SHARE * len(broken))]
            # Where every constraint can be met with room to spare, ε would only lure the search outside.
            if always or (self.floor > -_ROOM * level).any():
                self.first_level = self.level = level

    def _begin_repair(self, s: State, violations: np.ndarray) -> np.ndarray | None:
        """Begin on as many infeasible trials, taken at random, as there is credit for."""
        size = len(violations)
        price = 2 * (len(self.free) + 1)
        self.repair_credit = min(self.repair_credit + _REPAIR_SHARE * size, price + size)
        self.slide_credit = min(self.slide_credit + _SLIDE_SHARE * size, price)
        if self.repair_credit < price:
            return None
        rows = s.rng.permutation(np.flatnonzero((violations > self.level) & (violations < math.inf)))
        self.repair = _Repair(self.trials, rows[: int(self.repair_credit / price)], self.level)
        return self.repair.probes(s, self.free)

    def _begin_slide(self, s: State) -> np.ndarray | None:
        if self.step_size:
            self.start_cost = self.slider_cost
            self.slide = _Repair(tuple(map(np.copy, self.slider)), np.arange(1), 0.0, self.step_size)
            return self.slide.probes(s, self.free)
        # A random point is yet to be evaluated, and may need many steps.
        point = s.rng.uniform(s.low, s.high)[None]
        unknown = (point.copy(), np.full(1, math.inf), np.full((1, len(self.floor)), math.inf))
        self.slide = _Repair(unknown, np.arange(1), 0.0)
        self.slide.steps *= 3
        self.slide.stepped = True
        self.slider_cost = self.start_cost = math.inf
        return point

    def _go_on(self, s: State, batch: Evaluated) -> np.ndarray | None:
        """Give the batch to the running repair or slide, and adapt the step size when a slide ends."""
        if not self.slide:
            self.repair_credit -= len(batch[0])
            return self.repair.absorb(s, self.free, self.floor, batch)
        self.slide_credit -= len(batch[0])
        wanted = self.slide.absorb(s, self.free, self.floor, batch)
        if wanted is not None:
            return wanted
        if not violation(self.slide.excess)[0] and self.slide.costs[0] < self.start_cost:
            self.step_size = min(2 * self.step_size, _MOST_STEP_SIZE)
        else:
            self.step_size /= 4
        if self.step_size < _LEAST_STEP_SIZE:
            self.step_size = 0.0
        return None
