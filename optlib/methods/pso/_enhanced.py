"""A swarm, cooperative swarms, a local polish and restarts, in rounds."""

import numpy as np

from optlib.methods import _finite_differences
from optlib.methods._algorithm import Algorithm, Count, Flag
from optlib.methods.pso._classic import InertiaPSO
from optlib.methods.pso._cooperative import Cooperative, Effort
from optlib.methods.pso._enhanced_state import EnhancedState
from optlib.methods.pso._polish import Polish
from optlib.methods.pso._swarm import move, update_bests

SWARM, POLISH, THOROUGH, RESTART, QUICK = range(5)
_ROUND = SWARM, POLISH, THOROUGH, POLISH, RESTART, QUICK, POLISH
_THOROUGH_EFFORT = Effort(96, 6, 16)
_QUICK_EFFORT = Effort(16, 2, 8)
#: How far from the best point the swarm is scattered, in widths of the box, round by round.
_RADII = 1.0, 0.25, 0.1
_INERTIA = 0.6
#: Evaluations per variable for a round's restarts, so that cheap descents are repeated.
_CREDIT = 1500


class FullSwarm:
    """The full-dimensional swarm, for longer in each round. It restarts without the best point,
    which would only draw it back into a known basin.
    """

    def __init__(self, s: EnhancedState, scatter: bool) -> None:
        self.done = False
        self.scatter = scatter
        self.moves = max(10, max(50, 250 * s.round) * len(s.low) // len(s.x))

    def propose(self, s: EnhancedState) -> np.ndarray:
        if self.scatter:
            radius = _RADII[s.round % len(_RADII)] * s.width
            low, high = np.clip([s.best_x - radius, s.best_x + radius], s.low, s.high)
            return s.rng.uniform(low, high, s.x.shape)
        move(s.swarm, 0, len(s.x), 0, _INERTIA)
        return s.swarm.position

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        s.swarm.position[:] = points
        if self.scatter:
            s.x[:] = points
            s.cost[:] = costs
            s.swarm.velocity[:] = 0
            self.scatter = False
            return
        update_bests(s.swarm, 0, 0, costs)
        self.moves -= 1
        if not self.moves:
            self.x = s.x[s.cost.argmin()].copy()
            self.cost = s.cost.min()
            self.done = True


class Restart:
    """A random point, which owes nothing to the search so far."""

    def propose(self, s: EnhancedState) -> np.ndarray:
        return s.rng.uniform(s.low, s.high)[None]

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        self.x = points[0]
        self.cost = costs[0]
        self.done = True


class EnhancedPSO(Algorithm):
    """A round is three searches, each ending in a polish: the swarm; thorough cooperative sweeps
    from the best point so far; and quick ones from random points.

    Each flag switches one ingredient off; without `restarts` the swarm is not scattered either.
    A generation is as many batches as it takes to spend `population` evaluations.
    """

    population: Count = 50
    swarm: Flag = True
    cooperative: Flag = True
    polish: Flag = True
    restarts: Flag = True

    state_type = EnhancedState

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.swarm or self.cooperative or self.polish):
            raise ValueError(f"swarm, cooperative and polish cannot all be False for {self.name}")

    def initial_size(self, dim: int) -> int:
        if self.polish:
            _finite_differences.check_dimension(dim, self.name)
        return self.population

    def start(self, s: EnhancedState) -> None:
        InertiaPSO(population=self.population, topology="von Neumann").start(s)
        s.width = s.high - s.low
        s.unit = np.where(s.width > 0, s.width, 1)
        s.best_x = s.x[s.cost.argmin()].copy()
        s.best_cost = s.cost.min()
        wanted = {
            SWARM: self.swarm,
            POLISH: self.polish,
            THOROUGH: self.cooperative,
            RESTART: self.restarts and (self.cooperative or self.polish),
            QUICK: self.restarts and self.cooperative,
        }
        s.plan = [kind for kind in _ROUND if wanted[kind]]
        s.ahead = s.plan.copy()
        s.round = s.credit = 0
        self._begin_phase(s, s.best_x, s.best_cost)

    def propose(self, s: EnhancedState) -> np.ndarray:
        s.notes.update(phase=s.kind, round=s.round)
        return s.phase.propose(s)

    def accept(self, s: EnhancedState, points: np.ndarray, costs: np.ndarray) -> None:
        s.phase.accept(s, points, costs)
        s.credit -= len(costs)
        if s.phase.done:
            if s.phase.cost < s.best_cost:
                s.best_x = s.phase.x
                s.best_cost = s.phase.cost
            self._begin_phase(s, s.phase.x, s.phase.cost)
        s.step += len(costs)
        if s.step >= self.population:
            s.step = 0

    def _begin_phase(self, s: EnhancedState, x: np.ndarray, cost: float) -> None:
        """Hand the point at which one phase ended to the next."""
        if not s.ahead and s.credit > 0:
            s.ahead = s.plan[s.plan.index(RESTART) :]
        elif not s.ahead:
            s.ahead = s.plan.copy()
            s.round += 1
        s.kind = s.ahead.pop(0)
        if s.kind == SWARM:
            s.phase = FullSwarm(s, scatter=self.restarts and s.round > 0)
        elif s.kind == POLISH:
            s.phase = Polish(x, cost)
        elif s.kind == RESTART:
            s.phase = Restart()
            if s.credit <= 0:
                s.credit = _CREDIT * len(x)
        elif s.kind == THOROUGH:
            s.phase = Cooperative(s, s.best_x, s.best_cost, _THOROUGH_EFFORT)
        else:
            s.phase = Cooperative(s, x, cost, _QUICK_EFFORT)
