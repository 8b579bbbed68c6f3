"""Which search runs next in each lane, and for how long."""

import math
from functools import partial
from typing import TYPE_CHECKING

from optlib.methods._cmaes import usual_population
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._global_searches import NoisyCMAESRun
from optlib.methods.auto._lane import Lane, Step
from optlib.methods.auto._neighbours import NeighbourSearch
from optlib.methods.auto._solver import Batch, Solver
from optlib.methods.auto._sqp import ConstrainedDescent
from optlib.methods.auto._stopping import StoppingSteps

if TYPE_CHECKING:
    from optlib.methods.auto._algorithm import Auto, AutoState

#: DE runs in a round of at least so many evaluations per variable.
_DE_FROM = 3000
#: It needs fewer if all the variables are discrete, since there are no digits to gain.
_DISCRETE_DE_FROM = 300
#: Without a number of evaluations, the first round has so many per variable, and each next one twice as many.
_FIRST_ROUND = 1000


class Policy(StoppingSteps):
    """A run is a series of rounds, and a round an agenda of steps, each of which may start a search.

    The main lane follows that agenda. With several workers, side lanes restart descents beside it, and in a
    last lane CMA-ES takes the workers that are left. The steps are in the base classes.
    """

    #: The `clock` when the constraints last did not bind, and whether they have stopped a search that
    #: ignored them.
    last_unbound = 0
    has_been_held_back = False

    def __init__(self, s: "AutoState", first: Batch, parts: "Auto") -> None:
        super().__init__(s, first, parts)
        self.population = usual_population(self.n)
        self.searched = {}
        self.main = Lane(self._plan_round)
        self.lanes = [self.main]
        if s.batch > 1 and parts.local:
            self.lanes += [Lane(self.assist) for _ in range(1 + 2 * s.batch // (self.n + 2))]
        if self.fills:
            self.lanes.append(Lane(self.fill))
        for lane in self.lanes:
            self._advance(lane)

    def _plan_round(self) -> None:
        s = self.s
        self.round_size = _FIRST_ROUND * self.n * 2**self.rounds
        if s.budget < math.inf:
            self.round_size = max(s.budget - s.evaluations, 1)
        self.round_end = self.clock + self.round_size
        discrete = self.lattice.has_discrete and not self.lattice.has_continuous
        least = _DISCRETE_DE_FROM if discrete else _DE_FROM
        self.with_de = self.parts.de and self.round_size >= least * self.n
        if not self.rounds:
            self.agenda += [self.scan, self.sample_magnitudes, self.descend, self.confirm]
            if s.noisy and not self.wide:
                self.agenda += [self.repeat, self.average]
            elif not (self.wide or self.fills):
                self.agenda.append(self.refine)
        self.agenda += [self.explore, self.evolve, self.descend, self.refine]
        if s.open_ended:
            self.agenda += [self.repeat, self.judge]
        self.rounds += 1
        self.best_before_round = self.best

    # Sharing the workers

    def is_urgent(self, lane: Lane) -> bool:
        """Whether the run is waiting for this lane, which then gets workers whatever its share."""
        return self.confirming or lane.search.leads or (lane is self.main and not self.exploring)

    def has_turn(self, lane: Lane) -> bool:
        """Whether this lane adds its points to the batch being made."""
        return not self.fills or lane is self.lanes[-1] or self.is_urgent(lane) or self.descents_are_due

    # Taking in values

    def tell(self, lane: Lane, batch: Batch) -> None:
        """Pass values on to a lane's search."""
        search = lane.search
        self.count(search, batch, len(batch.costs))
        if self.constrained and isinstance(search, Descent | NeighbourSearch):
            batch = self._for_descent(batch, search.ignores_constraints)
        search.tell(batch)
        self.end_if_over(lane)

    def count(self, search: Solver, batch: Batch, evaluations: int) -> None:
        """Charge evaluations to a search, and let the others know if it has found a better point."""
        self.clock += evaluations
        self.spent[search.kind] += evaluations
        for lane in self.lanes:
            lane.search.spent += evaluations
        self.observe(batch)
        i = batch.costs.argmin()
        cost = batch.costs.item(i)
        if cost < search.lowest:
            search.lowest = cost
            search.point = batch.points[i]
        if cost < self.best_cost:
            self.best = batch.row(i)
            self.best_cost = cost
            self.log_scale = search.log_scale
            for lane in self.lanes:
                # The opening search of the neighbours goes its own way, or it would give up too soon.
                opening = (
                    lane is self.main and not self.exploring and isinstance(lane.search, NeighbourSearch)
                )
                if lane.search is not search and not opening:
                    lane.search.cost_to_beat = cost

    # From one search to the next

    def end_if_over(self, lane: Lane) -> None:
        """Start the lane's next search, if this one has ended or should."""
        search = lane.search
        if self.constrained and self._misjudges_constraints(search):
            lane.agenda.insert(0, self.descend)
            self._advance(lane)
        elif search.done or (search.spent >= search.allowance and not self._may_overrun(search)):
            self.agenda = lane.agenda
            self._review(search)
            self._advance(lane)

    def _misjudges_constraints(self, search: Solver) -> bool:
        """Whether it ignores constraints that bind, or heeds others where that is several times as dear."""
        if not self.constraints_bind:
            self.last_unbound = self.clock
            heeds = isinstance(search, NeighbourSearch) and search.method is ConstrainedDescent
            return heeds and search.leads and self.found and not self.has_been_held_back
        # A descent may only be passing through the forbidden region, and is given time to leave it.
        overdue = search.done or self.clock - self.last_unbound > 20 * max(self.n, self.s.batch)
        held_back = search.ignores_constraints and overdue
        self.has_been_held_back |= held_back
        return held_back

    def _may_overrun(self, search: Solver) -> bool:
        """A local search that leads goes on among neighbours, in a wide box's valleys, or beside CMA-ES."""
        slow = isinstance(search, NeighbourSearch) or (
            (self.wide or self.fills) and isinstance(search, Descent)
        )
        return slow and search.leads and search.spent < self.left and not self.s.noisy

    def _review(self, search: Solver) -> None:
        """Learn from a search that has ended, and add the steps that follow from it."""
        if search.kind in self.lowest:
            self.lowest[search.kind] = min(self.lowest[search.kind], search.lowest)
        if isinstance(search, Descent) and search.leads:
            self.cost_resolution = search.cost_resolution
        if isinstance(search, NeighbourSearch):
            self._follow_up(search)
        if isinstance(search, Descent | NeighbourSearch) and search.done and not self.best.any_feasible:
            gave_way = isinstance(search, ConstrainedDescent) and search.elastic
            if gave_way or search.lowest < search.start_cost:
                self.blocked_descents += 1
        if search.kind == "CMA-ES":
            if search.leads and self.lattice.has_discrete:
                self._plan_descent()
            higher = search.done and self.best_cost + self.cost_resolution < search.lowest < math.inf
            if higher and (abs(search.point - self.best.points) > 0.02 * self.width).any():
                self.local_minima_found += 1

    def _plan_descent(self) -> None:
        """Have the main lane descend from the best point, after any steps that need its running search."""
        agenda = self.main.agenda
        independent = self.explore, self.repeat
        place = next((i for i, step in enumerate(agenda) if step in independent), len(agenda))
        agenda.insert(place, self.descend)

    def _follow_up(self, search: NeighbourSearch) -> None:
        """Polish what a search of the neighbours has gained, and give other categories their turn."""
        if min(search.start_cost, search.lowest) > search.cost_to_beat:
            return
        steps: list[Step] = []
        if search.leads:
            steps.append(partial(self.descend, "continuous"))
            if search.keeps_categories:
                steps.append(self.descend)
        steps += [partial(self._descent, x, self.log_scale, "integers") for x in search.runners_up()]
        self.agenda[:0] = steps

    def _advance(self, lane: Lane) -> None:
        """Take the lane's steps until one starts a search."""
        self.search = lane.search
        self.agenda = lane.agenda
        search = None
        while search is None or search.done:
            step = self.agenda.pop(0) if self.agenda else lane.when_idle
            search = step()
        lane.search = search
        search.cost_to_beat = self.best_cost
        if self.thin_region and search.kind == "CMA-ES" and not isinstance(search, NoisyCMAESRun):
            # It would crawl along the constraints for ever.
            search.allowance = min(search.allowance, 0.05 * self.round_size)
