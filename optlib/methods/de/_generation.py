"""The generation that every DE shares, and the compiled loop that repeats it."""

import math
from typing import Any

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.objective import Compiled, fill_costs
from optlib._kernels.rows import clip_rows, copy_row, index_of_least, least, row
from optlib.methods._algorithm import Algorithm
from optlib.methods.de._steps import step
from optlib.methods.de._workspace import Settings, Workspace


class Generation(Algorithm):
    """A trial for each member, made from the last generation, and then selection.

    A subclass has the steps `_plan`, `_make_trials`, `_replace` and `_adapt`, or as many as it needs.
    The trials come in one batch, unless `_make_trials` ends it early.
    """

    @step
    def _propose(self: Any, s: Workspace) -> None:
        if s.begin == 0:
            self._prepare(s)
        s.end = s.size
        self._make_trials(s)

    @step
    def _prepare(self: Any, s: Workspace) -> None:
        _next_size(self, s)
        self.recipe(s)
        self._plan(s)
        s.next_size = 0

    @step
    def _accept(self: Any, s: Workspace) -> None:
        self._replace(s)
        if s.end == s.size:
            s.end = 0
            self._adapt(s)
        s.begin = s.end


@inline
def _next_size(self: Settings, s: Workspace) -> int:
    """NP for the coming generation. It is chosen once, although the budget needs it early."""
    if not s.next_size:
        s.next_size = s.size
        self.population_size(s)
    return s.next_size


def evolve(
    self: Settings,
    s: Workspace,
    objective: Compiled,
    clock: tuple[float, float, float],
    evaluations: int,
    target: float,
    log: np.ndarray,
) -> None:
    """Run a generation for each row of `log`, within so many `evaluations`, or until the `target`."""
    spent = s.evaluations
    best = index_of_least(s.cost)
    copy_row(row(s.x, best), s.best_x)
    # A step in Python may have changed the members' costs.
    s.best_cost = math.inf if self._has_python_steps else s.cost[best]
    for g in range(len(log)):
        left = spent + evaluations - s.evaluations
        s.progress = max(s.generation / clock[0], s.evaluations / clock[1], clock[2])
        if not left or _next_size(self, s) > left:
            return
        while True:
            self._propose(s)
            _evaluate(self, s, objective)
            self._accept(s)
            if s.begin == 0:
                break
        self._after_generation(s)
        log[g, 0] = s.best_cost
        log[g, 1] = s.evaluations - spent
        log[g, 2] = s.size
        log[g, 3] = s.noted_F
        log[g, 4] = s.noted_CR
        s.generation += 1
        if s.best_cost <= target or s.needs_python:
            return


@inline
def _evaluate(self: Settings, s: Workspace, objective: Compiled) -> None:
    """Evaluate the batch, and keep its best point, which a subclass's own selection might discard."""
    trials = s.trials[: s.end - s.begin]
    costs = s.costs[: len(trials)]
    if self._has_python_steps:
        clip_rows(trials, s.low, s.high)
    fill_costs(objective, trials, costs)
    s.evaluations += len(trials)
    if least(costs) < s.best_cost:
        best = index_of_least(costs)
        s.best_cost = costs[best]
        copy_row(row(trials, best), s.best_x)
