"""Noise in the objective: finding it, choosing among finalists, and an unbiased value for the winner.

The lowest value that a search has seen is mostly luck, so only fresh evaluations count in the end.
"""

import copy
import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.incumbent import Incumbent
from optlib._space.constraints import violation
from optlib._space.space import Space
from optlib._space.variables import Integer

if TYPE_CHECKING:
    from optlib._driver.optimizer import Optimizer

#: The share of the budget that follows the search.
_RESERVE = 0.25
#: The winner's mean is of at least so many calls, if they are at most this share of those after the search.
#: With fewer, two standard errors would cover the true value much less often than 95 % of the time.
_REPEATS = 30
_MOST_REPEATING = 0.8
_MOST_FINALISTS = 32
_CALLS_PER_FINALIST = 8
#: Without a number of evaluations, at least so many follow the search.
_LEAST_CALLS = 80
#: Without any budget, a grid gets so many evaluations for each variable.
_GRID_CALLS = 1000
#: Values at one point that differ by no more than this share differ by rounding.
ROUNDING = 1e-9


class Noise:
    """What a run does about noise. While `wanted` holds points, they go before the method's.

    Unless it was told, it checks the best point twice: after the first population, and when half of the
    budget is spent or the search ends. The second check sees noise that huge first values had hidden.
    """

    def __init__(self, told: bool) -> None:
        #: How many calls each of the checks to come will make.
        self.checks = [] if told else [2, 1]
        self.wanted: np.ndarray | None = None
        #: What they are for: "check", "finalist" or "winner".
        self.purpose = ""
        #: The search's points since the noise has been known, and their values and violations.
        self.seen: list[np.ndarray] | None = None
        #: Every point of a discrete space that is small enough to need no search.
        self.grid: np.ndarray | None = None
        #: Why the search ended, and the standard error of the winner's mean.
        self.reason = ""
        self.stderr = math.nan
        self._least_difference = 1e-12

    # Finding noise

    def check(self, best: Incumbent) -> bool:
        """Ask for the best point again, if a check is left and there is a value to compare with."""
        if not (self.checks and math.isfinite(best.value)):
            return False
        if len(self.checks) > 1:
            # Near a minimum of 0, rounding may change every digit.
            self._least_difference *= min(1, abs(best.value))
        self._want(best.x[None], self.checks.pop(0), "check")
        return True

    def _differs(self, batch: Batch, best: Incumbent) -> bool:
        values = batch.values[np.isfinite(batch.values)]
        if not np.allclose(values, best.value, ROUNDING, self._least_difference):
            return True
        if batch.excess is None or np.shape(best.excess) != batch.excess.shape[1:]:
            return False
        with np.errstate(invalid="ignore"):
            return bool((abs(batch.excess - best.excess) > 1e-12 + ROUNDING * abs(batch.excess)).any())

    def begin(self, run: "Optimizer") -> None:
        """Keep a part of the budget from the search, now that the noise is known."""
        self.checks = []
        self.seen = []
        self.limits = copy.copy(run.limits)
        self.grid_calls = _GRID_CALLS * run.space.dim if run.state.open_ended else run.limits.evaluations
        self.grid = _grid(run.space, self.grid_calls / 2)
        run.state.noisy = True
        budget = run.limits.evaluations
        run.reserve(int(_RESERVE * budget) if budget < math.inf else 0, _RESERVE)
        # A lucky value must not pass for the target.
        run.limits.target = -math.inf

    # Watching the search

    def unwatched(self, run: "Optimizer") -> float:
        """How many evaluations the search may now make in compiled code, which hands over no batch."""
        if run.noisy or self.wanted is not None:
            return 0
        return run.limits.evaluations / 2 - run.nfev if self.checks else math.inf

    def watch(self, batch: Batch) -> None:
        """Note a batch of the search."""
        if self.seen is not None:
            broken = np.zeros(len(batch.values)) if batch.excess is None else violation(batch.excess)
            self.seen.append(np.column_stack([batch.points, batch.values, broken]))

    def review(self, run: "Optimizer", best: Incumbent, reason: str) -> str:
        """After a generation that gives this reason to end the run, or none: the reason that stands."""
        if reason in ("unbounded", "interrupted"):
            return reason
        if self.grid is not None:
            run.state.finished = f"compared all {len(self.grid):,} points of the grid"
            reason = "finished"
        if run.noisy and reason:
            self.reason = reason
            self._begin_finals(run)
        elif self.checks and reason not in ("max_evals", "seconds") and run.nfev < run.limits.evaluations:
            halfway = run.limits.progress(0, 2 * run.nfev, 2 * run.seconds) >= 1
            if reason or halfway or len(self.checks) > 1:
                self.check(best)
        return reason if self.wanted is None else ""

    # After the search

    def _begin_finals(self, run: "Optimizer") -> None:
        run.limits = self.limits
        if self.grid is not None:
            calls = self.grid_calls - run.nfev
        else:
            calls = run.limits.evaluations - run.nfev
            if self.reason != "max_evals":
                calls = min(calls, max(_LEAST_CALLS, run.nfev * _RESERVE / (1 - _RESERVE)))
        share = 1 / 4 if self.grid is None else 1 / 20
        self.repeats = min(max(_REPEATS, int(share * calls)), math.ceil(_MOST_REPEATING * calls))
        #: The calls that are left for choosing.
        self.calls = int(calls) - self.repeats
        self.finalists = self._finalists(run) if self.grid is None else self.grid
        #: For each finalist: its values, and the sum of its violations in each round.
        self.values = np.empty((len(self.finalists), 0))
        self.broken = np.zeros(len(self.finalists))
        if len(self.finalists) and self.repeats > 0:
            self._next_round()

    def _finalists(self, run: "Optimizer") -> np.ndarray:
        """The luckiest points; and centres of the best and of the latest, in which the noise cancels."""
        space = run.space
        seen = np.vstack(self.seen or [])
        self.seen = None
        seen = seen[np.isfinite(seen[:, -2])]
        points = seen[:, :-2]
        best = points[np.lexsort((run.sign * seen[:, -2], seen[:, -1]))]
        if not len(best):
            return best
        size = len(best)
        groups = (
            best[: max(2, size // 20)],
            points[::-1][: max(2, size // 10)],
            best[:4],
            best[: 1 + size // 5],
        )
        centres = np.array([group.mean(axis=0) for group in groups])
        # No point lies between two categories.
        centres[:, space.unordered] = best[0, space.unordered]
        mixed = np.vstack([best[:1], space.decoded(centres.clip(space.low, space.high)), best[1:]])
        count = min(_MOST_FINALISTS, max(2, self.calls // _CALLS_PER_FINALIST))
        return mixed[np.sort(np.unique(mixed, axis=0, return_index=True)[1])[:count]]

    def _next_round(self) -> None:
        """Successive halving: each round repeats the better half of the last round's points."""
        alive = len(self.finalists)
        rounds = math.ceil(math.log2(alive))
        if self.grid is not None:
            # With half of the calls in each round, even the first is nearly as sure as equal shares.
            rounds = min(rounds, 2)
        if alive == 1 or self.calls < alive:
            self._want(self.finalists[:1], self.repeats + self.calls, "winner")
            return
        each = max(1, self.calls // (alive * rounds))
        self.calls -= each * alive
        self._want(self.finalists, each, "finalist")

    def _want(self, points: np.ndarray, repeats: int, purpose: str) -> None:
        self.wanted = points.repeat(repeats, axis=0)
        self.purpose = purpose

    def absorb(self, run: "Optimizer", batch: Batch, best: Incumbent) -> Incumbent:
        """Take in the results at the wanted points, and return the run's best point."""
        self.wanted = None
        if self.purpose == "winner":
            return self._averaged(run, batch, best) or best
        if self.purpose == "check" and self._differs(batch, best):
            self.begin(run)
            self.watch(batch)
        elif self.purpose == "finalist" and batch.complete:
            self._halve(batch, run.sign)
            self._next_round()
        return best

    def _halve(self, batch: Batch, sign: float) -> None:
        alive = len(self.finalists)
        self.values = np.hstack([self.values, batch.values.reshape(alive, -1)])
        if batch.excess is not None:
            self.broken += violation(_mean(np.array(np.split(batch.excess, alive)), axis=1))
        costs = sign * _mean(self.values, axis=1)
        kept = np.lexsort((costs, self.broken, np.isnan(costs)))[: (alive + 1) // 2]
        self.finalists = self.finalists[kept]
        self.values = self.values[kept]
        self.broken = self.broken[kept]

    def _averaged(self, run: "Optimizer", batch: Batch, best: Incumbent) -> Incumbent | None:
        valued = ~np.isnan(batch.values)
        values = independent(batch.values[valued], run.workers)
        if len(values) < 2:
            return None
        with np.errstate(all="ignore"):
            self.stderr = float(values.std(ddof=1) / math.sqrt(len(values)))
            winner = Incumbent(batch.points[0], value=float(values.mean()), found_by=best.found_by)
        if batch.excess is not None:
            rows = batch.excess[valued]
            # A constraint without noise keeps its value exactly.
            winner.excess = rows.mean(axis=0).clip(rows.min(axis=0), rows.max(axis=0))
            winner.violation = float(violation(winner.excess))
        return winner


def independent(values: np.ndarray, workers: int) -> np.ndarray:
    """Values at one point, without the copies that workers draw from copies of one random generator.

    Equal values are no copies if there are more of them than workers, or if the noise comes in whole steps.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if not 1 < counts.max(initial=0) <= workers:
        return values
    with np.errstate(all="ignore"):
        gaps = np.diff(distinct)
        steps = gaps / gaps.min(initial=math.inf)
    in_whole_steps = len(steps) > 1 and np.allclose(steps, steps.round(), 0, 1e-4)
    return values if in_whole_steps else distinct


@np.errstate(all="ignore")
def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Without the failed calls; NaN if all failed."""
    return np.nansum(values, axis) / (~np.isnan(values)).sum(axis)


def _grid(space: Space, most: float) -> np.ndarray | None:
    """All the points of a discrete space, if there are no more than `most`."""
    ends = space.decoded(np.array([space.low, space.high]))
    kinds = space.variables.values() if space.variables else [None] * space.dim
    axes = []
    for (low, high), kind, continuous in zip(ends.T, kinds, space.continuous, strict=True):
        on_log_scale = isinstance(kind, Integer) and kind.log
        if on_log_scale:
            low = kind.low
            high = kind.high
        most /= high - low + 1
        if not 1 <= most < math.inf or (continuous and not on_log_scale):
            return None
        axis = low + np.arange(high - low + 1)
        axes.append(np.log(axis) if on_log_scale else axis)
    return np.array(list(itertools.product(*axes)))
