"""A swarm and its two steps: the particles move, and then they update their personal bests.

The steps are compiled. The index j stands for up to eight coordinates, which are worked on at once.
"""

from typing import NamedTuple

import numpy as np

from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import clamped, rarely
from optlib._kernels.random import uniform_pair
from optlib._kernels.rows import Span, along_row, copy_row, row
from optlib.methods.pso._walls import CLAMP, confined


class Swarm(NamedTuple):
    """The particles, a row each, and the rules that they move by."""

    position: np.ndarray
    velocity: np.ndarray
    #: The personal bests, and their costs.
    memory: np.ndarray
    cost: np.ndarray
    #: Whom each particle sees, itself included. With no columns, it sees everyone.
    neighbours: np.ndarray
    low: np.ndarray
    high: np.ndarray
    speed_limit: np.ndarray
    c1: float
    c2: float
    stream: np.ndarray
    #: An index into `WALLS`.
    wall: int = CLAMP


@along_row
def _step(j: Span, swarm: Swarm, i: int, leader: int, w: float, new_x: np.ndarray, new_v: np.ndarray) -> None:
    """v ← w v + c₁ r₁ (p − x) + c₂ r₂ (g − x), then x ← x + v. Each coordinate has its own r₁ and r₂."""
    x = row(swarm.position, i)[j]
    v = row(swarm.velocity, i)[j]
    p = row(swarm.memory, i)[j]
    g = row(swarm.memory, leader)[j]
    r1, r2 = uniform_pair(swarm.stream)

    v = w * v + swarm.c1 * r1 * (p - x) + swarm.c2 * r2 * (g - x)
    v = clamped(v, 0 - swarm.speed_limit[j], swarm.speed_limit[j])
    x, v = confined(x + v, v, swarm.low[j], swarm.high[j], swarm.wall, swarm.stream)

    new_v[j] = v
    new_x[j] = x


@inline
def _leader(swarm: Swarm, i: int, best: int) -> int:
    """Whose personal best is particle i's g: its best neighbour's, or else the best of all."""
    if not swarm.neighbours.shape[1]:
        return best
    leader = i
    for other in row(swarm.neighbours, i):
        if swarm.cost[other] < swarm.cost[leader]:
            leader = other
    return leader


@inline
def move_to(swarm: Swarm, first: int, best: int, w: float, new_x: np.ndarray, new_v: np.ndarray) -> None:
    """Fill in the next positions and velocities of the particles from `first` on, a row each."""
    for k in range(len(new_x)):
        i = first + k
        _step(len(swarm.low), swarm, i, _leader(swarm, i, best), w, row(new_x, k), row(new_v, k))


@inline
def update_best(swarm: Swarm, i: int, best: int, cost: float) -> int:
    """p ← x if f(x) < f(p), for particle i. Returns the index of the global best."""
    if cost < swarm.cost[i]:
        if rarely(cost < swarm.cost[best]):
            best = i
        swarm.cost[i] = cost
        copy_row(row(swarm.position, i), row(swarm.memory, i))
    return best


@kernel
def move(swarm: Swarm, first: int, last: int, best: int, w: float) -> None:
    """Move the particles from `first` to before `last`."""
    move_to(swarm, first, best, w, swarm.position[first:last], swarm.velocity[first:last])


@kernel
def update_bests(swarm: Swarm, first: int, best: int, costs: np.ndarray) -> int:
    """Update the personal bests from particle `first` on. Returns the index of the global best."""
    for k, cost in enumerate(costs):
        best = update_best(swarm, first + k, best, cost)
    return best
