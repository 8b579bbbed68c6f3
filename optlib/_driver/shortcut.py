"""Whole generations in compiled code, since a return to Python costs about as much as one."""

import math
from typing import Any

import numpy as np

from optlib._driver.compiling import best_seen
from optlib._driver.incumbent import Incumbent
from optlib._driver.objective import excess_of
from optlib._driver.optimizer import Optimizer
from optlib._kernels.objective import Compiled
from optlib._kernels.rules import DEAREST_FEASIBLE
from optlib.methods._algorithm import Generations

#: In one call of compiled code, which makes room for a record of each.
_MOST_GENERATIONS = 2**14
_MOST_EVALUATIONS = 2**22
_NOTHING = Generations()


def advance(run: Optimizer, objective: Compiled, evaluations: Any, generations: Any = math.inf) -> bool:
    """Run whole generations, of up to `evaluations` in all. False if none can be."""
    s = run.state
    limits = run.limits
    if s.step or not run._started or run._steering:
        return False
    until_stall = limits.last_gain + limits.stall - s.generation
    generations = min(generations, limits.generations - s.generation, until_stall, _MOST_GENERATIONS)
    evaluations = int(min(evaluations, run.unwatched, limits.evaluations - run.nfev, _MOST_EVALUATIONS))
    if evaluations < 1:
        return False
    seconds = run.seconds
    s.clock = limits.clock(seconds)
    s.progress = limits.progress(s.generation, run.nfev, seconds)
    earlier = run._best
    done = _NOTHING
    try:
        done = run.method.advance_counted(s, objective, int(generations), evaluations, limits.target)
    finally:
        # Ctrl-C or an error must not lose what the kernel has found.
        _keep_best(run, objective, done.best)
    if len(done.costs):
        _catch_up(run, done, earlier)
    if done.error is not None:
        run.nfev += done.more
        raise done.error
    return len(done.costs) > 0


def _keep_best(run: Optimizer, objective: Compiled, best: tuple[np.ndarray, float] | None) -> None:
    """From the objective if it has rules, and else from the method."""
    s = run.state
    if run.space.is_plain:
        i = s.cost.argmin()
        x, cost = best or (s.x[i], s.cost[i])
        found = Incumbent(x.copy(), float(cost), run.sign * float(cost))
    else:
        found = Incumbent(*best_seen(objective) or [s.low])
    if found.beats(run._best, run.sign):
        found.found_by = s.part
        if run.space.constraints:
            points = run.space.decoded(found.x[None])
            found.excess = excess_of(run.space.constraints, points, vectorized=False)[0]
        run._best = found


def _catch_up(run: Optimizer, finished: Generations, earlier: Incumbent) -> None:
    """Record the generations. `earlier` was the best point before them."""
    s = run.state
    costs, spent, notes, *_ = finished
    for name, column in notes.items():
        s.notes[name] = column[-1]
    if len(costs) > 1:
        lowest = np.minimum(costs[:-1], earlier.cost)
        values = run.sign * lowest
        if lowest[0] > DEAREST_FEASIBLE:
            # An infinite cost may stand for NaN, and an infeasible point has no value in the history.
            unchanged = lowest > DEAREST_FEASIBLE if run.space.constraints else lowest == math.inf
            values[unchanged] = earlier.feasible_value
        run._history.extend(values, run.nfev + spent[:-1], notes)
    if run.limits.stall < math.inf:
        for ahead, cost in enumerate(costs, start=1):
            run.limits.note_gain(cost, s.generation + ahead)
    s.generation += len(costs)
    s.evaluations = run.nfev = run.nfev + int(spent[-1])
    run._record()
