"""Many sweeps of a swarm in one compiled loop, which makes the run of `PSO.propose` and `PSO.accept`.

When particles move one at a time, each move waits for the last evaluation. But the global best seldom
changes. So a few particles move early, on spare rows, and again with the same random numbers if it does.
"""

import math
from typing import Any

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.lanes import WIDTH, align_stack
from optlib._kernels.objective import Compiled, fill_costs_until
from optlib._kernels.random import rewind
from optlib._kernels.rows import copy, index_of_least, row, rows
from optlib._kernels.selection import replace_beaten
from optlib.methods.pso._swarm import Swarm, move_to, update_best
from optlib.methods.pso._walls import RESAMPLE

#: How many particles may move before their turn, and how many coordinates in all.
_EARLY_PARTICLES = 8
_EARLY_COORDINATES = 512


def run_sweeps(
    objective: Compiled, swarm: Swarm, group: int, inertia: np.ndarray, target: float
) -> np.ndarray:
    """A sweep for each inertia, which moves `group` particles at a time. Returns their lowest costs."""
    size, n = swarm.position.shape
    early = 0
    if group == 1 and not swarm.neighbours.shape[1] and swarm.wall != RESAMPLE:
        early = min(_EARLY_PARTICLES, _EARLY_COORDINATES // n)
    history = np.empty(len(inertia))
    room = np.empty(size), np.empty((early, n)), np.empty((early, n))
    # Numba takes a plain tuple much faster than a named one.
    sweeps = _run_sweeps(objective, tuple(swarm), early or group, inertia, target, history, room)
    return history[:sweeps]


@kernel
def _run_sweeps(
    objective: Compiled,
    fields: Any,
    group: int,
    inertia: np.ndarray,
    target: float,
    history: np.ndarray,
    room: Any,
) -> int:
    align_stack()
    swarm = Swarm(*fields)
    costs, early_x, early_v = room
    size, n = swarm.position.shape
    for sweep, w in enumerate(inertia):
        best = index_of_least(swarm.cost)
        # The particles before i are evaluated, and those before `moved` have moved.
        i = moved = 0
        while i < size:
            is_new_group = i == moved
            if is_new_group:
                moved = min(i + group, size)
            count = moved - i
            if len(early_x):
                x = rows(early_x, 0, count)
                v = rows(early_v, 0, count)
            else:
                x = rows(swarm.position, i, count)
                v = rows(swarm.velocity, i, count)
            if is_new_group:
                move_to(swarm, i, best, w, x, v)
            # Evaluation stops at a personal best that others may follow. The rest wait for the sweep's end.
            bar = math.inf if swarm.neighbours.shape[1] else swarm.cost[best]
            done = fill_costs_until(objective, x, rows(costs, i, count), bar)
            if len(early_x):
                copy(done * n, row(x, 0), row(swarm.position, i))
                copy(done * n, row(v, 0), row(swarm.velocity, i))
                rewind(swarm.stream, (count - done) * ((n + WIDTH - 1) // WIDTH))
                moved = i + done
            i += done
            if costs[i - 1] < bar:
                best = update_best(swarm, i - 1, best, costs[i - 1])
        replace_beaten(swarm.memory, swarm.cost, swarm.position, costs, np.True_)
        history[sweep] = swarm.cost[best]
        if history[sweep] <= target:
            return sweep + 1
    return len(inertia)
