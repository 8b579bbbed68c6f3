"""`auto`: a local search, CMA-ES and DE under one policy."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.objective import Compiled, fill_costs
from optlib._kernels.rows import clip_rows
from optlib.methods._algorithm import Algorithm, Count, Flag, Generations, optional
from optlib.methods.auto._conflict import conflict
from optlib.methods.auto._global_searches import DERun
from optlib.methods.auto._lane import Lane
from optlib.methods.auto._lattice import Lattice
from optlib.methods.auto._point_cache import PointCache
from optlib.methods.auto._solver import Batch, Box, Solver

if TYPE_CHECKING:
    from optlib.methods.auto._policy import Policy

#: When the searches ask only for points that are known, at least so many new ones are drawn at random.
_DRAWN = 25
#: The scan and the descents hold n × n numbers, so they are left out above this n.
_MOST_SQUARED = 3000
#: Infinite and missing values are ordinary here, and the searches check what comes of them.
_quietly = np.errstate(all="ignore")


@kernel
def _evaluate(
    objective: Compiled, points: np.ndarray, low: np.ndarray, high: np.ndarray, costs: np.ndarray
) -> None:
    clip_rows(points, low, high)
    fill_costs(objective, points, costs)


class AutoState(Box):
    """What a run of `auto` holds."""

    policy: "Policy"
    #: The part that proposes the batch, or if there are several, the part of each point.
    part: Any
    #: How many points can be evaluated at once.
    batch: int
    #: With discrete variables, every point so far.
    grid: PointCache | None
    #: While no point has been feasible, the sets of constraints that points have broken.
    broken: set[bytes]
    #: Each constraint is scaled by this power of 2, so that its squares neither overflow nor vanish.
    constraint_exponents: np.ndarray
    #: The lanes that have points in the batch.
    asking: list[Lane]

    @property
    def _conflict(self) -> str:
        return conflict(self.broken, self.space)


class Auto(Algorithm):
    """Local searches, CMA-ES and DE under one policy: the best answer for the budget, with nothing to tune.

    With no budget it stops by itself. The flags leave a part out, to see what it contributes.

    Parameters
    ----------
    name : str
        What results call it.
    population : int, optional
        The size of the first sample; by default 8 + n, at most 100, rounded up to a multiple of `batch`.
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
        size = min(100, 8 + dim)
        return self.population or size + -size % (self.batch or 1)

    def prepare(self, s: AutoState) -> None:
        s.part = "sample"
        s.batch = self.batch or 1
        s.broken = set()
        s.lattice = Lattice(s.space)
        s.width = s.high - s.low
        s.grid = None
        if s.lattice.has_discrete or (s.open_ended and not s.lattice.has_continuous):
            s.grid = PointCache(s)
            s.x = s.grid.new(s.x)

    @_quietly
    def start(self, s: AutoState) -> None:
        if s.noisy:
            # A second value at a point is then worth having.
            s.grid = None
        if s.excess is not None:
            _, s.constraint_exponents = np.frexp(np.median(abs(s.excess), axis=0))
        parts = self if len(s.low) <= _MOST_SQUARED else replace(self, scan=False, local=False)
        s.policy = self._policy(s, self._batch(s, s.x, s.cost), parts)
        self._end_if_exhausted(s)

    def _policy(self, s: AutoState, first: Batch, parts: "Auto") -> "Policy":
        # SciPy's linear algebra takes a while to import, and other methods do without it.
        from optlib.methods.auto._policy import Policy

        return Policy(s, first, parts)

    @_quietly
    def propose(self, s: AutoState) -> np.ndarray:
        """The lanes add their points in turn, until there is a whole number of them for each worker."""
        policy = s.policy
        s.asking = []
        points = s.x[:0]
        parts: list[str] = []
        for lane in policy.lanes:
            room = s.batch - len(points) % s.batch
            if not (policy.has_turn(lane) and lane.ask(policy, s.grid, room)):
                continue
            # An urgent search is not kept waiting for a second turn of the workers.
            hurried = s.asking and policy.is_urgent(s.asking[0])
            if len(lane.points) > room and hurried and not policy.is_urgent(lane):
                continue
            s.asking.append(lane)
            points = np.concatenate([points, lane.points])
            if s.grid:
                points = s.grid.new(points)
            parts += [lane.search.part] * (len(points) - len(parts))
            if len(points) % s.batch == 0:
                break
        if s.grid and not s.asking:
            s.part = "sample"
            return s.grid.unseen(max(_DRAWN, s.batch))
        s.part = parts if len(s.asking) > 1 else parts[0]
        return points

    @_quietly
    def accept(self, s: AutoState, points: np.ndarray, costs: np.ndarray) -> None:
        s.x = points
        s.cost = costs
        batch = self._batch(s, points, costs)
        if not s.asking:
            s.policy.count(Solver(), batch, 0)
        for lane in s.asking:
            if s.grid:
                lane.tell(s.policy, s.grid.look_up(lane.points))
            elif lane is s.asking[-1]:
                lane.tell(s.policy, batch)
            else:
                lane.tell(s.policy, batch.rows(slice(len(lane.points))))
                batch = batch.rows(slice(len(lane.points), None))
        self._end_if_exhausted(s)

    @_quietly
    def advance_counted(
        self, s: AutoState, objective: Compiled, generations: int, evaluations: int, target: float
    ) -> Generations:
        """Go on with the running search without returning to the driver, and with DE in its compiled loop."""
        if not s.space.is_plain or s.batch > 1 or s.grid:
            return Generations()
        policy = s.policy
        lane = policy.main
        search = lane.search
        s.part = search.part
        lowest: list[float] = []
        #: The run's evaluations after each generation.
        counts: list[int] = []
        before = s.evaluations
        error = None
        try:
            while lane.search is search and len(lowest) < generations and policy.best_cost > target:
                left = before + evaluations - s.evaluations
                if isinstance(search, DERun) and search.state.generation >= 0 and not lane.waiting:
                    done: Any = search.advance(objective, generations - len(lowest), left, target)
                    if len(done.costs):
                        lowest.extend(np.minimum(done.costs, policy.best_cost))
                        counts.extend(s.evaluations + done.spent)
                        spent = int(done.spent[-1])
                        s.evaluations += spent
                        x, cost = done.best
                        policy.count(search, Batch(x[None], np.array([cost]), np.array([[cost]])), spent)
                    if done.error is not None:
                        raise done.error
                    if len(done.costs):
                        policy.end_if_over(lane)
                        continue
                lane.ask(policy, None, 1)
                if lane.needed > left:
                    break
                s.x = lane.points
                s.cost = np.empty(lane.needed)
                _evaluate(objective, s.x, s.low, s.high, s.cost)
                s.evaluations += lane.needed
                lane.tell(policy, Batch(s.x, s.cost, s.cost[:, None]))
                lowest.append(policy.best_cost)
                counts.append(s.evaluations)
        except BaseException as raised:
            error = raised
        best = policy.best.points[0], policy.best_cost
        return Generations(np.array(lowest), np.array(counts) - before, best=best, error=error)

    def _batch(self, s: AutoState, points: np.ndarray, costs: np.ndarray) -> Batch:
        outputs = costs[:, None]
        if s.excess is not None:
            outputs = np.column_stack([s.values, np.ldexp(s.excess, -s.constraint_exponents)])
        batch = Batch(points, costs, outputs, s.residuals)
        if s.grid:
            s.grid.remember(batch)
        return batch

    def _end_if_exhausted(self, s: AutoState) -> None:
        if s.grid and s.grid.exhausted:
            s.finished = "evaluated the only point"
            if s.grid.size > 1:
                s.finished = f"evaluated all {s.grid.size:,} points of the grid"
