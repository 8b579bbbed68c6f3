"""Noise in the objective: finding it, and keeping a part of the budget from the search."""

import math
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.finals import Finals, finalists, small_grid
from optlib._driver.search import Search
from optlib._space.constraints import violation

#: Unless a run is told about noise, it repeats its best point so many times: after the first population,
#: and when half of the budget is spent or the search ends, since huge first values may have hidden it.
CHECKS = 2, 1
#: The share of the budget that follows the search.
_RESERVE = 0.25
#: After a search that ended by itself, at least so many evaluations follow.
_LEAST_CALLS = 80
#: Without any budget, a grid gets so many evaluations for each variable.
_GRID_CALLS = 1000
#: Values at one point differ only by rounding if they are within this share of each other, or this amount.
_RELATIVE_ROUNDING = 1e-9
_ABSOLUTE_ROUNDING = 1e-12


class NoisySearch(Search):
    """A search with batches of repeats, of which the method sees nothing: checks for noise, and finals."""

    #: What the pending points are for: "search", "check", "finalist" or "winner".
    purpose = "search"
    #: How many workers evaluate the points, each perhaps with a copy of one random generator.
    workers = 1
    #: The standard error of the winner's mean; NaN while there is noise and no winner.
    stderr: float | None = None
    _checks_left: tuple[int, ...] = ()
    #: The first population and its results, while they wait for the first check.
    _held: tuple[np.ndarray, Batch] | None = None
    #: The search's points since the noise has been known, each with its value and violation.
    _seen: Any = None
    #: Every point of a discrete space that is small enough to need no search.
    _grid: np.ndarray | None = None
    #: Why the search ended, if finals follow it.
    _reason_of_search = ""

    @property
    def noisy(self) -> bool:
        """Whether the objective was said, or has been found, to have noise."""
        return self.state.noisy

    @property
    def unwatched(self) -> float:
        """How many evaluations the search may now make in compiled code, which hands over no batch."""
        if self.noisy or self._pending is not None:
            return 0
        return self.state.budget / 2 - self.nfev if self._checks_left else math.inf

    def _first_population(self) -> np.ndarray:
        # Only now is the budget final, since a fit or a journal may have taken a part.
        if self.noisy and self._seen is None:
            self._expect_noise()
        return self.state.x

    def _learn(self, points: np.ndarray, batch: Batch) -> None:
        purpose = self.purpose
        self.purpose = "search"
        if purpose == "check" and self._differs(batch):
            self._expect_noise()
        if self._seen is not None:
            broken = violation(batch.outputs[:, 1:])
            self._seen.append(np.column_stack([batch.points, batch.values, broken]))
        if purpose == "search":
            super()._learn(points, batch)
        elif self._held:
            self._learn(*self._held)
            self._held = None
        elif purpose == "finalist" and batch.complete:
            self._finals.halve(batch)
            self._pending, self.purpose = self._finals.next_round()
        else:
            if purpose == "winner":
                self.stderr = self._finals.average(batch, self._best, self.workers)
            self.reason = self._reason_of_search or self._reason()

    def _postpones_start(self, points: np.ndarray, batch: Batch) -> bool:
        """The method is to know of the noise when it starts."""
        if super()._postpones_start(points, batch):
            return True
        if self._held or not self._check():
            return False
        self._held = points, batch
        return True

    def _reason(self, otherwise: str = "") -> str:
        """The run goes on while there are repeats to make."""
        reason = super()._reason(otherwise)
        s = self.state
        if not (s.noisy or self._checks_left) or reason in ("unbounded", "interrupted"):
            return reason
        if self._grid is not None:
            s.finished = f"compared all {len(self._grid):,} points of the grid"
            reason = "finished"
        if s.noisy and reason:
            self._begin_finals(reason)
        elif self._checks_left and reason != "seconds" and self.nfev < s.budget:
            halfway = 2 * self.nfev >= s.budget or 2 * self.seconds >= self.limits.seconds
            if reason or halfway or self._checks_left == CHECKS:
                self._check()
        return reason if self._pending is None else ""

    def _check(self) -> bool:
        """Ask for the best point again, if a check is left and there is a value to compare with."""
        best = self._best
        if not (self._checks_left and math.isfinite(best.value)):
            return False
        self._expected = np.append(best.value, best.excess)
        if self._checks_left == CHECKS:
            # A function in small units has small rounding errors.
            self._rounding = _ABSOLUTE_ROUNDING * np.fmin(1, abs(self._expected))
        self._pending = best.x[None].repeat(self._checks_left[0], axis=0)
        self._checks_left = self._checks_left[1:]
        self.purpose = "check"
        return True

    def _differs(self, batch: Batch) -> bool:
        outputs = batch.outputs[np.isfinite(batch.values)]
        return not np.allclose(outputs, self._expected, _RELATIVE_ROUNDING, self._rounding, equal_nan=True)

    def _expect_noise(self) -> None:
        """Keep a part of the budget from the search."""
        s = self.state
        s.noisy = True
        self.stderr = math.nan
        self._checks_left = ()
        self._seen = []
        self._whole_limits = vars(self.limits).copy()
        self._grid_calls = _GRID_CALLS * s.space.dim if s.open_ended else s.budget
        self._grid = small_grid(s.space, self._grid_calls / 2)
        self.limits.reserve(s, int(_RESERVE * s.budget) if s.budget < math.inf else 0, _RESERVE)
        # A lucky value must not pass for the target.
        self.limits.target = -math.inf

    def _begin_finals(self, reason: str) -> None:
        self._reason_of_search = reason
        vars(self.limits).update(self._whole_limits)
        calls = self.limits.evaluations - self.nfev
        in_proportion = self.nfev * _RESERVE / (1 - _RESERVE)
        if self._grid is not None:
            calls = min(calls, self._grid_calls)
        elif reason == "seconds":
            calls = min(calls, in_proportion)
        elif reason != "max_evals":
            calls = min(calls, max(_LEAST_CALLS, in_proportion))
        points = finalists(self.state, np.vstack(self._seen)) if self._grid is None else self._grid
        self._seen = None
        if len(points) and calls >= 1:
            self._finals = Finals(points, calls, self.sign, is_grid=self._grid is not None)
            self._pending, self.purpose = self._finals.next_round()
