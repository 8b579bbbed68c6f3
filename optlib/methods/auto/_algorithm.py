"""`auto`: a local search, CMA-ES and DE under one policy."""

from typing import TYPE_CHECKING, Annotated

import numpy as np

from optlib.methods._algorithm import Algorithm, Count, Flag, optional
from optlib.methods._state import State
from optlib.methods.auto._conflict import conflict
from optlib.methods.auto._lattice import Lattice
from optlib.methods.auto._point_cache import PointCache
from optlib.methods.auto._solver import Batch

if TYPE_CHECKING:
    from optlib.methods.auto._policy import Policy

#: After asking for this many points in a row that are all known, it draws so many new ones at random.
_MOST_KNOWN, _DRAWN = 300, 25
#: The scan and the descents hold n × n numbers, so they are left out above this n.
_MOST_SQUARED = 3000
#: Infinite and missing values are ordinary here, and the searches check what comes of them.
_quietly = np.errstate(all="ignore")


class AutoState(State):
    """What a run of `auto` holds."""

    policy: "Policy"
    #: With discrete variables, every point so far.
    grid: PointCache | None
    #: The points that the policy asked for, of which only the new ones are proposed.
    asked: np.ndarray | None

    @property
    def _conflict(self) -> str:
        return conflict(self.policy.broken, self.space) if hasattr(self, "policy") else ""


class Auto(Algorithm):
    """Local searches, CMA-ES and DE under one policy: the best answer for the budget, with nothing to tune.

    With no budget it stops by itself. The flags leave a part out, to see what it contributes.

    Parameters
    ----------
    name : str
        What results call it.
    population : int, optional
        The size of the first sample; by default 8 + n, and at most 100.
    batch : int, optional
        How many points can be evaluated at once. By default, the number of `workers`, or else 1.
        A run is fixed by its seed and this number.
    scan : bool
        Search each axis globally, if the objective proves separable.
    local : bool
        Descend by BFGS, or under constraints by sequential quadratic programming, and try the neighbours
        of discrete variables.
    cma : bool
        Run CMA-ES, with restarts.
    de : bool
        Give most of a large budget to an adaptive DE.

    Examples
    --------
    >>> r = optlib.minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, "auto", seed=1)
    >>> r.x.round(6), r.reason
    (array([1., 1., 1.]), 'finished')
    """

    population: Annotated[int | None, optional(Count)] = None  # type: ignore[assignment]
    batch: Annotated[int | None, optional(Count)] = None
    scan: Flag = True
    local: Flag = True
    cma: Flag = True
    de: Flag = True

    state_type = AutoState
    stops_itself = True
    handles_constraints = True

    def initial_size(self, dim: int) -> int:
        return self.population or min(100, 8 + dim)

    def prepare(self, s: AutoState) -> None:
        s.part = "sample"
        lattice = Lattice(s.space)
        repeats_points = len(lattice.axes) or (s.open_ended and not lattice.movable.any())
        # Under noise, a second value at a point is worth having.
        s.grid = PointCache(s) if repeats_points and not s.noisy else None
        if s.grid:
            s.x = s.grid.new(s.x)

    @_quietly
    def start(self, s: AutoState) -> None:
        fits = len(s.low) <= _MOST_SQUARED
        flags = {"scan": self.scan and fits, "local": self.local and fits, "CMA-ES": self.cma, "DE": self.de}
        s.policy = self._policy(s, self._batch(s, s.x, s.cost), {part for part in flags if flags[part]})
        self._end_if_exhausted(s)

    def _policy(self, s: AutoState, first: Batch, parts: set[str]) -> "Policy":
        # SciPy's linear algebra takes a while to import, and other methods do without it.
        from optlib.methods.auto._policy import Policy

        return Policy(s, first, parts)

    @_quietly
    def propose(self, s: AutoState) -> np.ndarray:
        known = 0
        while known < _MOST_KNOWN:
            s.part, s.asked = s.policy.search.part, s.policy.ask()
            if not s.grid:
                return s.asked
            if len(new := s.grid.new(s.asked)):
                return new
            s.policy.tell(s.grid.look_up(s.asked))
            known += len(s.asked)
        assert s.grid
        s.part, s.asked = "sample", None
        return s.grid.unseen(_DRAWN)

    @_quietly
    def accept(self, s: AutoState, points: np.ndarray, costs: np.ndarray) -> None:
        s.x, s.cost = points, costs
        batch = self._batch(s, points, costs)
        if s.asked is None:
            s.policy.observe(batch)
        else:
            s.policy.tell(s.grid.look_up(s.asked) if s.grid else batch)
        self._end_if_exhausted(s)

    def _batch(self, s: AutoState, points: np.ndarray, costs: np.ndarray) -> Batch:
        outputs = costs[:, None] if s.excess is None else np.column_stack([s.values, s.excess])
        batch = Batch(points, costs, outputs)
        if s.grid:
            s.grid.remember(batch)
        return batch

    def _end_if_exhausted(self, s: AutoState) -> None:
        if s.grid and s.grid.exhausted:
            points = f"all {s.grid.size:,} points of the grid" if s.grid.size > 1 else "the only point"
            s.finished = f"evaluated {points}"
