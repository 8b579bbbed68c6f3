"""Particle swarms (Kennedy and Eberhart 1995), with inertia (Shi and Eberhart 1998)."""

import math
from typing import Annotated, Any

import numpy as np

from optlib._kernels.objective import Compiled
from optlib.methods._algorithm import Algorithm, Weight, choice, optional
from optlib.methods._state import State
from optlib.methods.pso._swarm import Swarm, move, update_bests
from optlib.methods.pso._sweeps import run_sweeps
from optlib.methods.pso._walls import WALLS


class SwarmState(State):
    """The population, `x`, is the personal bests, and `best` the index of the global one."""

    swarm: Swarm
    best: int


class PSO(Algorithm):
    """The particle swarm of Kennedy and Eberhart (1995): nothing damps it, so it does not settle.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 200
        The number of particles.
    w : float, default 1.0
        The inertia.
    c1 : float, default 0.8
        The attraction of a particle's own best point.
    c2 : float, default 1.2
        The attraction of its neighbourhood's.
    v_start : float, default 0.5
        Velocities start uniform in [0, `v_start`], in widths of the box.
    v_max : float, optional
        Velocities stay within ±`v_max`, in widths of the box.
    w_end : float, optional
        The inertia goes linearly from `w` to this.
    topology : {"global", "ring", "von Neumann"}, default "global"
        Which particles make up a neighbourhood.
    updating : {"immediate", "deferred"}, default "immediate"
        "immediate" lets a particle follow a best found earlier in the same sweep. "deferred" moves all
        first, which suits vectorised and parallel objectives.
    wall : {"clamp", "stop", "reflect", "resample"}, default "clamp"
        What becomes of a coordinate that leaves the box, and of its velocity.
    """

    w: Weight = 1.0
    c1: Weight = 0.8
    c2: Weight = 1.2
    v_start: Weight = 0.5
    v_max: Annotated[float | None, optional(Weight)] = None
    w_end: Annotated[float | None, optional(Weight)] = None
    topology: Annotated[str, choice("global", "ring", "von Neumann")] = "global"
    updating: Annotated[str, choice("immediate", "deferred")] = "immediate"
    wall: Annotated[str, choice(*WALLS)] = "clamp"

    state_type = SwarmState

    @property
    def one_point_at_a_time(self) -> bool:
        return self.updating == "immediate"

    @property
    def _group(self) -> int:
        """How many particles move before any is evaluated."""
        return 1 if self.one_point_at_a_time else self.population

    def inertia(self, progress: Any) -> Any:
        """w when this share of the budget is spent. A subclass may give it another course."""
        fall = 0 if self.w_end is None else self.w - self.w_end
        return self.w - progress * fall

    def start(self, s: SwarmState) -> None:
        width = s.high - s.low
        speed_limit = np.full(len(width), math.inf)
        if self.v_max is not None:
            speed_limit = self.v_max * width
        s.swarm = Swarm(
            position=s.x.copy(),
            velocity=s.rng.random(s.x.shape) * (self.v_start * width),
            memory=s.x,
            cost=s.cost,
            neighbours=_neighbours(self.topology, self.population),
            low=s.low,
            high=s.high,
            speed_limit=speed_limit,
            c1=self.c1,
            c2=self.c2,
            stream=s.stream,
            wall=WALLS.index(self.wall),
        )

    def propose(self, s: SwarmState) -> np.ndarray:
        # `step` is the next particle to move.
        if s.step == 0:
            s.best = int(s.cost.argmin())
        last = s.step + self._group
        move(s.swarm, s.step, last, s.best, float(self.inertia(s.progress)))
        return s.swarm.position[s.step : last]

    def accept(self, s: SwarmState, points: np.ndarray, costs: np.ndarray) -> None:
        s.swarm.position[s.step : s.step + len(points)] = points
        s.best = update_bests(s.swarm, s.step, s.best, costs)
        s.step = (s.step + len(costs)) % self.population

    def advance(self, s: SwarmState, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        if type(self).inertia is PSO.inertia:
            inertia = self.inertia(progress)
        else:
            # A subclass's own may take only one number.
            inertia = np.fromiter(map(self.inertia, progress.tolist()), float)
        return run_sweeps(objective, s.swarm, self._group, inertia, target)


def _neighbours(topology: str, size: int) -> np.ndarray:
    """A ring links i ± 1. Von Neumann's adds i ± √size: a twisted torus, which fits any size."""
    if topology == "global":
        return np.empty((size, 0), int)
    offsets = [0, -1, 1]
    if topology == "von Neumann":
        side = round(math.sqrt(size))
        offsets += -side, side
    return np.add.outer(np.arange(size), offsets) % size


class InertiaPSO(PSO):
    """The swarm that settles: damped by inertia (Shi and Eberhart 1998), and starting at rest.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 200
        The number of particles.
    w : float, default 0.7
        The inertia.
    c1 : float, default 1.5
        The attraction of a particle's own best point.
    c2 : float, default 1.5
        The attraction of its neighbourhood's.
    v_start : float, default 0.0
        Velocities start uniform in [0, `v_start`], in widths of the box.
    v_max : float, optional
        Velocities stay within ±`v_max`, in widths of the box.
    w_end : float, optional
        The inertia goes linearly from `w` to this.
    topology : {"global", "ring", "von Neumann"}, default "global"
        Which particles make up a neighbourhood.
    updating : {"immediate", "deferred"}, default "immediate"
        "immediate" lets a particle follow a best found earlier in the same sweep. "deferred" moves all
        first, which suits vectorised and parallel objectives.
    wall : {"clamp", "stop", "reflect", "resample"}, default "clamp"
        What becomes of a coordinate that leaves the box, and of its velocity.

    Examples
    --------
    >>> swarm = optlib.methods.InertiaPSO(population=20, topology="ring")
    >>> optlib.minimize(optlib.problem("sphere", 2), method=swarm, generations=200, seed=1).fun < 1e-8
    True
    """

    w: Weight = 0.7
    c1: Weight = 1.5
    c2: Weight = 1.5
    v_start: Weight = 0.0
