"""Noise in the objective: finding it, and keeping a part of the budget from the search."""

import math
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.finals import Finals, finalists, small_grid
from optlib._driver.incumbent import Incumbent
from optlib._driver.stopping import Limits
from optlib._space.constraints import violation
from optlib.methods._state import State

#: The share of the budget that follows the search.
_RESERVE = 0.25
#: After a search that ended by itself, at least so many evaluations follow.
_LEAST_CALLS = 80
#: Without any budget, a grid gets so many evaluations for each variable.
_GRID_CALLS = 1000
#: Values at one point differ only by rounding if they are within this share of each other, or this amount.
_RELATIVE_ROUNDING = 1e-9
_ABSOLUTE_ROUNDING = 1e-12


class Noise:
    """What a run does about noise. While `wanted` holds points, they go before the method's.

    Unless it was told, it checks the best point twice: after the first population, and when half of the
    budget is spent or the search ends. The second check sees noise that huge first values had hidden.
    """

    wanted: np.ndarray | None = None
    #: The search's points since the noise has been known, each with its value and violation.
    seen: list[np.ndarray] | None = None
    #: Every point of a discrete space that is small enough to need no search.
    grid: np.ndarray | None = None
    finals: Finals | None = None
    #: Why the search ended, and the standard error of the winner's mean.
    reason = ""
    stderr = math.nan
    #: That amount for the objective, and for each constraint.
    _rounding = _ABSOLUTE_ROUNDING
    _constraint_rounding: Any = _ABSOLUTE_ROUNDING

    def __init__(self, s: State) -> None:
        self.s = s
        #: How many calls each of the checks to come will make.
        self.checks = [] if s.noisy else [2, 1]

    @property
    def purpose(self) -> str:
        """What the run's next points are for."""
        if self.wanted is None:
            return "search"
        return self.finals.purpose if self.finals else "check"

    def check(self, best: Incumbent) -> bool:
        """Ask for the best point again, if a check is left and there is a value to compare with."""
        if not (self.checks and math.isfinite(best.value)):
            return False
        if len(self.checks) > 1:
            # An objective in small units has small rounding errors.
            self._rounding *= min(1, abs(best.value))
            if best.excess is not None:
                self._constraint_rounding = _ABSOLUTE_ROUNDING * np.fmin(1, abs(best.excess))
        self.wanted = best.x[None].repeat(self.checks.pop(0), axis=0)
        return True

    def _differs(self, batch: Batch, best: Incumbent) -> bool:
        valued = np.isfinite(batch.values)
        same = np.allclose(batch.values[valued], best.value, _RELATIVE_ROUNDING, self._rounding)
        before: Any = best.excess
        if same and batch.excess is not None and np.shape(before) == batch.excess.shape[1:]:
            rounding = np.resize(self._constraint_rounding, len(before))
            same = np.allclose(batch.excess[valued], before, _RELATIVE_ROUNDING, rounding, True)
        return not same

    def begin(self, limits: Limits) -> None:
        """Keep a part of the budget from the search, now that the noise is known."""
        s = self.s
        s.noisy = True
        self.checks = []
        self.seen = []
        self._whole_limits = vars(limits).copy()
        self._grid_calls = _GRID_CALLS * s.space.dim if s.open_ended else s.budget
        self.grid = small_grid(s.space, self._grid_calls / 2)
        limits.reserve(s, int(_RESERVE * s.budget) if s.budget < math.inf else 0, _RESERVE)
        # A lucky value must not pass for the target.
        limits.target = -math.inf

    @property
    def unwatched(self) -> float:
        """How many evaluations the search may now make in compiled code, which hands over no batch."""
        if self.s.noisy or self.wanted is not None:
            return 0
        return self.s.budget / 2 - self.s.evaluations if self.checks else math.inf

    def watch(self, batch: Batch) -> None:
        """Note a batch of the search."""
        if self.seen is not None:
            broken = np.zeros(len(batch.values)) if batch.excess is None else violation(batch.excess)
            self.seen.append(np.column_stack([batch.points, batch.values, broken]))

    def review(self, best: Incumbent, reason: str, limits: Limits, seconds: float) -> str:
        """After a generation that gives this reason to end the run, or none: the reason that stands."""
        s = self.s
        if reason in ("unbounded", "interrupted"):
            return reason
        if self.grid is not None:
            s.finished = f"compared all {len(self.grid):,} points of the grid"
            reason = "finished"
        if s.noisy and reason:
            self.reason = reason
            self._begin_finals(limits)
        elif self.checks and reason != "seconds" and s.evaluations < s.budget:
            halfway = 2 * s.evaluations >= s.budget or 2 * seconds >= limits.seconds
            if reason or halfway or len(self.checks) > 1:
                self.check(best)
        return reason if self.wanted is None else ""

    def _begin_finals(self, limits: Limits) -> None:
        s = self.s
        vars(limits).update(self._whole_limits)
        calls = limits.evaluations - s.evaluations
        in_proportion = s.evaluations * _RESERVE / (1 - _RESERVE)
        if self.grid is not None:
            calls = min(calls, self._grid_calls)
        elif self.reason == "seconds":
            calls = min(calls, in_proportion)
        elif self.reason != "max_evals":
            calls = min(calls, max(_LEAST_CALLS, in_proportion))
        points = finalists(s, np.vstack(self.seen or [])) if self.grid is None else self.grid
        self.seen = None
        if len(points) and calls >= 1:
            self.finals = Finals(points, calls, s.sign, is_grid=self.grid is not None)
            self.wanted = self.finals.next_round()

    def absorb(self, batch: Batch, best: Incumbent, limits: Limits, workers: int) -> None:
        """Take in the results at the wanted points. In the end, `best` becomes the winner."""
        self.wanted = None
        if self.finals is None:
            if self._differs(batch, best):
                self.begin(limits)
                self.watch(batch)
        elif self.finals.purpose == "winner":
            self.stderr = self.finals.average(batch, best, workers)
        elif batch.complete:
            self.finals.halve(batch)
            self.wanted = self.finals.next_round()
