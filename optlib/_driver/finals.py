"""After a search on a noisy objective: choosing among finalists, and an unbiased value for the winner.

The lowest value that the search has seen is mostly luck, so only fresh evaluations count here.
"""

import itertools
import math

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.incumbent import Incumbent
from optlib._space.constraints import violation
from optlib._space.space import Space
from optlib.methods._state import State
from optlib.methods.auto._lattice import Lattice

#: The winner's mean is of at least so many calls, if they are at most this share of those after the search.
#: With fewer, two standard errors would cover the true value much less often than 95 % of the time.
_REPEATS = 30
_MOST_REPEATING = 0.8
_MOST_FINALISTS = 32
_CALLS_PER_FINALIST = 8


def finalists(s: State, seen: np.ndarray) -> np.ndarray:
    """The luckiest points; and centres of the best and of the latest, in which the noise cancels.

    A row of `seen` is a point, its value and its violation.
    """
    seen = seen[np.isfinite(seen[:, -2])]
    points = seen[:, :-2]
    best = points[np.lexsort((s.sign * seen[:, -2], seen[:, -1]))]
    size = len(best)
    if not size:
        return best
    groups = best[: max(2, size // 20)], points[::-1][: max(2, size // 10)], best[:4], best[: 1 + size // 5]
    centres = np.array([group.mean(axis=0) for group in groups])
    # No point lies between two categories.
    centres[:, s.space.unordered] = best[0, s.space.unordered]
    others = best[1:4096]
    if seen[:, -1].any():
        # The luckiest may all break a noisy constraint on average, so those further down get a chance.
        others = best[np.geomspace(1, size, _MOST_FINALISTS - 5, dtype=int) - 1]
    mixed = np.vstack([best[:1], s.space.decoded(centres.clip(s.low, s.high)), others])
    return mixed[np.sort(np.unique(mixed, axis=0, return_index=True)[1])]


def small_grid(space: Space, most: float) -> np.ndarray | None:
    """All the points of a discrete space, if there are no more than `most`."""
    lattice = Lattice(space)
    if lattice.movable.any() or not math.prod((lattice.high - lattice.low + 1).tolist()) <= most < math.inf:
        return None
    values = np.array(list(itertools.product(*map(np.arange, lattice.low, lattice.high + 1))))
    return lattice.placed(np.tile(space.low, (len(values), 1)), values)


class Finals:
    """Successive halving, in which each round repeats the better half of the last, and then the winner."""

    def __init__(self, points: np.ndarray, calls: float, sign: float, is_grid: bool) -> None:
        self.sign = sign
        self.is_grid = is_grid
        share = 1 / 20 if is_grid else 1 / 4
        self.repeats = min(max(_REPEATS, int(share * calls)), math.ceil(_MOST_REPEATING * calls))
        #: The calls that are left for choosing.
        self.calls = max(0, int(calls) - self.repeats)
        if not is_grid:
            points = points[: min(_MOST_FINALISTS, max(2, self.calls // _CALLS_PER_FINALIST))]
        self.points = points
        #: For each point: its values, and the sum over the rounds of its violation.
        self.values = np.empty((len(points), 0))
        self.broken = np.zeros(len(points))

    def next_round(self) -> tuple[np.ndarray, str]:
        """The points to evaluate, and their purpose."""
        alive = len(self.points)
        if alive == 1 or self.calls < alive:
            return self.points[:1].repeat(self.repeats + self.calls, axis=0), "winner"
        rounds = math.ceil(math.log2(alive))
        if self.is_grid:
            # With half of the calls in each round, even the first is nearly as sure as equal shares.
            rounds = min(rounds, 2)
        each = max(1, self.calls // (alive * rounds))
        self.calls -= each * alive
        return self.points.repeat(each, axis=0), "finalist"

    def halve(self, batch: Batch) -> None:
        """Keep the better half of a round's points."""
        alive = len(self.points)
        outputs = np.array(np.split(batch.outputs, alive))
        self.values = np.hstack([self.values, outputs[..., 0]])
        self.broken += violation(_means(outputs[..., 1:]))
        costs = self.sign * _means(self.values)
        kept = np.lexsort((costs, self.broken, np.isnan(costs)))[: (alive + 1) // 2]
        self.points = self.points[kept]
        self.values = self.values[kept]
        self.broken = self.broken[kept]

    @np.errstate(all="ignore")
    def average(self, batch: Batch, best: Incumbent, workers: int) -> float:
        """Make `best` the winner with its means, and return the standard error, if it has one."""
        valued = ~np.isnan(batch.values)
        values = independent(batch.values[valued], workers)
        if len(values) < 2:
            return math.nan
        best.x = self.points[0]
        best.value = float(values.mean())
        rows = batch.outputs[valued, 1:]
        # A constraint without noise keeps its value exactly.
        best.excess = rows.mean(axis=0).clip(rows.min(axis=0), rows.max(axis=0))
        best.violation = float(violation(best.excess))
        return float(values.std(ddof=1) / math.sqrt(len(values)))


@np.errstate(all="ignore")
def independent(values: np.ndarray, workers: int) -> np.ndarray:
    """Values at one point, without the copies that workers draw from copies of one random generator.

    Equal values are no copies if there are more of them than workers, or if the noise comes in whole steps.
    """
    distinct, counts = np.unique(values, return_counts=True)
    gaps = np.diff(distinct)
    steps = gaps / gaps.min(initial=math.inf)
    in_whole_steps = len(steps) > 1 and np.allclose(steps, steps.round(), 0, 1e-4)
    return distinct if 1 < counts.max(initial=0) <= workers and not in_whole_steps else values


@np.errstate(all="ignore")
def _means(values: np.ndarray) -> np.ndarray:
    """Along the second axis, without the failed calls; NaN if all failed."""
    return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)
