"""When a run ends: its budget of evaluations, generations or time, its target, and a stall."""

import math
from dataclasses import dataclass

from optlib import _checks
from optlib.methods._state import State

_DEFAULT_EVALUATIONS_PER_VARIABLE = 10_000
#: Each reason for which a run ends, in words.
MESSAGES = {
    "": "still running",
    "target": "reached the target",
    "max_evals": "spent the budget of evaluations",
    "generations": "finished the last generation",
    "seconds": "ran out of time",
    "stall": "stalled",
    "callback": "stopped by the callback",
    "finished": "the method had no more to try",
    "unbounded": "found an infinitely good value",
    "interrupted": "interrupted",
}


@dataclass(frozen=True, kw_only=True)
class Stop:
    """More reasons to stop than the budget and the target.

    Parameters
    ----------
    seconds : float, optional
        A limit on the wall-clock time. Alone, it counts as a budget.
    stall : int, optional
        End the run once so many generations in a row have gained no more than `tolerance` in all.
    tolerance : float
        The gain in the best value that `stall` disregards.

    Examples
    --------
    >>> optlib.minimize(lambda x: 1.0, [(0, 1)], stop=optlib.Stop(seconds=60, stall=5)).reason
    'stall'
    """

    seconds: float | None = None
    stall: int | None = None
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        if self.seconds is not None:
            _checks.positive("seconds", self.seconds)
        if self.stall is not None:
            _checks.whole("stall", self.stall, least=1)
        elif self.tolerance:
            raise ValueError(f"tolerance {self.tolerance!r} needs a stall, in generations, to apply to")
        _checks.number("tolerance", self.tolerance, least=0)


_NO_STOP = Stop()


class Limits:
    """All the limits of one run, with infinity for those not set. The target is a cost."""

    def __init__(
        self,
        dim: int,
        sign: float,
        generations: int | None,
        max_evals: int | None,
        target: float | None,
        stop: Stop | None,
        open_ended: bool,
    ) -> None:
        if stop is None:
            stop = _NO_STOP
        if not isinstance(stop, Stop):
            raise TypeError(f"stop must be an optlib.Stop, got {stop!r}")
        if generations is None and max_evals is None and stop.seconds is None and not open_ended:
            max_evals = _DEFAULT_EVALUATIONS_PER_VARIABLE * dim
        self.generations = math.inf if generations is None else _checks.whole("generations", generations)
        self.evaluations = math.inf if max_evals is None else _checks.whole("max_evals", max_evals, least=1)
        self.target = -math.inf if target is None else sign * _checks.number("target", target)
        self.seconds = stop.seconds or math.inf
        self.stall = stop.stall or math.inf
        self.tolerance = stop.tolerance
        #: The generation of the last improvement that counts against a stall, and the cost that it reached.
        self.last_gain = 0
        self.last_gain_cost = math.inf

    def reserve(self, s: State, evaluations: float, share_of_seconds: float = 0.0) -> None:
        """Keep a part of the budget from the search."""
        s.budget = self.evaluations = self.evaluations - evaluations
        self.seconds *= 1 - share_of_seconds

    def note_gain(self, cost: float, generation: int) -> None:
        """Count a stall from this generation, if its lowest cost is better by more than the tolerance."""
        if cost < self.last_gain_cost - self.tolerance:
            self.last_gain = generation
            self.last_gain_cost = cost

    def progress(self, generations: float, evaluations: int, seconds: float) -> float:
        """The share spent of whichever budget is furthest gone."""
        counted = max(generations / self.generations, evaluations / self.evaluations)
        return max(counted, min(1.0, seconds / self.seconds))

    def clock(self, seconds: float) -> tuple[float, float, float]:
        """What compiled code needs to work out `progress` for itself."""
        return float(self.generations), float(self.evaluations), min(1.0, seconds / self.seconds)

    def reason(self, best: float, generations: int, evaluations: int, seconds: float) -> str:
        """Why to stop now, or nothing. `best` is the lowest feasible cost, or NaN."""
        if best <= self.target:
            return "target" if best > -math.inf else "unbounded"
        if evaluations >= self.evaluations:
            return "max_evals"
        if generations >= self.generations:
            return "generations"
        if seconds >= self.seconds:
            return "seconds"
        return "stall" if generations - self.last_gain >= self.stall else ""
