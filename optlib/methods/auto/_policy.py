"""Which search runs next, and when no more are needed. docs/auto.md tells the same in words."""

import math
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from optlib._space.constraints import violation
from optlib.methods._cmaes import RESOLUTION, magnitude, usual_population
from optlib.methods._state import State
from optlib.methods.auto._axis_scan import Scan
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._global_searches import (
    CMAESRun,
    DERun,
    FillingCMAESRun,
    NoisyCMAESRun,
    Sampling,
    by_magnitude,
)
from optlib.methods.auto._lane import Lane
from optlib.methods.auto._lattice import Lattice
from optlib.methods.auto._neighbours import NeighbourSearch
from optlib.methods.auto._solver import Batch, LogCoordinates, Solver
from optlib.methods.auto._sqp import ConstrainedDescent
from optlib.methods.de._lshade import LSHADE
from optlib.methods.de._rdex import RDEx

if TYPE_CHECKING:
    from optlib.methods.auto._algorithm import AutoState

#: DE runs in a round of at least so many evaluations per variable.
_DE_FROM = 3000
#: It needs fewer if all the variables are discrete, since there are no digits to gain.
_DISCRETE_DE_FROM = 300
#: The share of such a round that goes on exploring first.
_EXPLORING = 0.15
#: That share while no random point has met the constraints, since only a descent can follow an equality.
_EXPLORING_THIN_REGION = 0.75
#: The share of a round that DE leaves for polishing its answer.
_RESERVE = 0.02
#: The descents' share of the exploring in a wide box or under constraints.
_SHARE_WHEN_FAVOURED = 0.75
#: Their share elsewhere, when they are ahead of CMA-ES and when they are not.
_SHARE_WHEN_AHEAD = 0.5
_SHARE_WHEN_BEHIND = 0.15
#: Under noise, the share of a round that a descent gets. It helps only while the noise is small.
_NOISY_DESCENT = 0.15
#: Without a number of evaluations, the first round has so many per variable, and each next one twice as many.
_FIRST_ROUND = 1000

# Without any budget, the run ends after one of these.

#: Descents that agree with the first.
_AGREEING = 8
#: Rounds without gain. It takes one more if CMA-ES has found other local minima.
_IDLE_ROUNDS = 2
_MOST_ROUNDS = 6
#: Descents that come no nearer to meeting the constraints.
_BLOCKED = 20


class Policy:
    """A run is a series of rounds, and a round an agenda of steps, each of which may start a search.

    The main lane follows that agenda. With several workers, side lanes restart descents beside it, and in a
    last lane CMA-ES takes the workers that are left. `search` and `agenda` are those of the lane whose step
    is being taken.
    """

    def __init__(self, s: "AutoState", first: Batch, parts: set[str]) -> None:
        self.s = s
        self.parts = parts
        self.first = first
        self.lattice = Lattice(s.space)
        self.n = max(1, int((s.low < s.high).sum()))
        self.width = s.high - s.low
        self.wide = self.width.max() > min(2000, 100 * self.width[self.width > 0].min(initial=np.inf))

        self.best = first.best
        self.best_cost = float(self.best.costs[0])
        #: Whether the best point was found on a logarithmic scale.
        self.log_scale = False
        #: The least difference of costs that means anything near the best point.
        self.cost_resolution = 0.0
        #: The evaluations of all searches; and by their `kind`, the evaluations and the lowest cost.
        self.clock = 0
        self.spent: Counter[str] = Counter()
        self.lowest = dict.fromkeys(("plain", "log", "CMA-ES"), math.inf)
        #: That of the latest restart of CMA-ES.
        self.population = usual_population(self.n)
        #: The discrete values that have no better neighbour, with their costs.
        self.searched: dict[bytes, float] = {}

        self.constrained = first.outputs.shape[1] > 1
        #: Whether no random point has met the constraints.
        self.thin_region = not first.any_feasible
        #: The lowest value of the objective at a point that broke them.
        self.lowest_infeasible = math.inf
        #: The `clock` when they last did not bind, and whether they have stopped a search that ignored them.
        self.last_unbound = 0
        self.has_been_held_back = False
        #: Descents that lowered their violation in vain, since the least of all last fell by a hundredth.
        self.blocked_descents = 0

        self.rounds = 0
        self.idle_rounds = 0
        self.exploring = False
        #: Descents that have ended at `first_minimum`, and whether any has ended elsewhere.
        self.agreeing = 0
        self.disagreed = False
        self.local_minima_found = 0
        self.observe(first)

        self.lanes = [Lane(self._plan_round)]
        if s.batch > 1 and "local" in parts:
            self.lanes += [Lane(self.assist) for _ in range(1 + 2 * s.batch // (self.n + 2))]
        self.fills = s.batch > 1 and "CMA-ES" in parts
        if self.fills:
            self.lanes.append(Lane(self.fill))
        for lane in self.lanes:
            self._advance(lane)

    @property
    def found(self) -> bool:
        """Whether a point has a value and meets the constraints."""
        return self.best_cost < math.inf and self.best.any_feasible

    @property
    def constraints_bind(self) -> bool:
        """Whether a point that breaks the constraints has had a lower value than all that meet them."""
        return self.lowest_infeasible < self.best_cost

    @property
    def left(self) -> float:
        """The evaluations that this round has left."""
        return self.round_end - self.clock

    @property
    def descents_are_due(self) -> bool:
        """Whether descents have had no more than their share of the exploring."""
        lowest = self.lowest
        # CMA-ES starts slowly, so it is not judged while its first run is still filling the batches.
        judged = not self.fills or lowest["CMA-ES"] < math.inf
        share = _SHARE_WHEN_BEHIND
        if self.wide or self.constraints_bind:
            share = _SHARE_WHEN_FAVOURED
        elif judged and min(lowest["plain"], lowest["log"]) < lowest["CMA-ES"] - self.cost_resolution:
            share = _SHARE_WHEN_AHEAD
        local = self.spent["plain"] + self.spent["log"]
        return local <= share * (local + self.spent["CMA-ES"])

    def is_urgent(self, lane: Lane) -> bool:
        """Whether the run is waiting for this lane, which then gets workers whatever its share."""
        confirming = self.agreeing and not self.disagreed
        return confirming or lane.search.leads or (lane is self.lanes[0] and not self.exploring)

    def has_turn(self, lane: Lane) -> bool:
        """Whether this lane adds its points to the batch being made."""
        return not self.fills or lane is self.lanes[-1] or self.is_urgent(lane) or self.descents_are_due

    def tell(self, lane: Lane, batch: Batch) -> None:
        """Pass values on to a lane's search."""
        search = lane.search
        self.count(search, batch, len(batch.costs))
        if self.thin_region and isinstance(search, Sampling) and search.kind == "plain":
            self.thin_region = not batch.any_feasible
        if self.constrained and isinstance(search, Descent | NeighbourSearch):
            batch = self._for_descent(batch, search.ignores_constraints)
        search.tell(batch)
        self.end_if_over(lane)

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

    def count(self, search: Solver, batch: Batch, evaluations: int) -> None:
        """Charge evaluations to a search, and let the others know if it has found a better point."""
        self.clock += evaluations
        self.spent[search.kind] += evaluations
        i = batch.costs.argmin()
        if batch.costs[i] < search.lowest:
            search.lowest = float(batch.costs[i])
            search.point = batch.points[i]
        improved = search.lowest < self.best_cost
        if improved:
            self.log_scale = search.coordinates is not None or search.kind == "log"
        self.observe(batch)
        for lane in self.lanes:
            lane.search.spent += evaluations
            # The opening search of the neighbours goes its own way, or it would give up its models too soon.
            opening = (
                lane is self.lanes[0] and not self.exploring and isinstance(lane.search, NeighbourSearch)
            )
            if improved and lane.search is not search and not opening:
                lane.search.cost_to_beat = self.best_cost

    def observe(self, batch: Batch) -> None:
        """Note what the points show of the constraints, and keep the best."""
        if self.constrained:
            # A missing value may be one that the constraints kept from being computed.
            values = np.nan_to_num(batch.outputs[~batch.feasible, 0], nan=-np.inf, posinf=-np.inf)
            self.lowest_infeasible = values.min(initial=self.lowest_infeasible)
        if self.constrained and not self.found:
            self.s.broken.update(map(np.ndarray.tobytes, ~(batch.outputs[:, 1:] <= 0)))
            if violation(batch.outputs[:, 1:]).min() < 0.99 * violation(self.best.outputs[:, 1:])[0]:
                self.blocked_descents = 0
        i = batch.costs.argmin()
        if batch.costs[i] < self.best_cost:
            self.best = batch.row(i)
            self.best_cost = float(batch.costs[i])

    def _for_descent(self, batch: Batch, ignores_constraints: bool) -> Batch:
        """What a descent is shown of the outputs."""
        if ignores_constraints:
            return batch._replace(outputs=batch.outputs[:, :1])
        if self.s.noisy and self.thin_region:
            # A noisy gradient would keep it from ever reaching the region.
            return batch._replace(outputs=np.column_stack([np.zeros(len(batch.costs)), batch.outputs[:, 1:]]))
        return batch

    def _may_overrun(self, search: Solver) -> bool:
        """A local search that leads goes on among neighbours, in a wide box's valleys, or beside CMA-ES."""
        slow = isinstance(search, NeighbourSearch) or (
            (self.wide or self.fills) and isinstance(search, Descent)
        )
        return slow and search.leads and search.spent < self.left and not self.s.noisy

    def _review(self, search: Solver) -> None:
        """Learn from a search that has ended, and add the steps that follow from it."""
        self.lowest[search.kind] = min(self.lowest.get(search.kind, math.inf), search.lowest)
        if isinstance(search, Descent) and search.leads:
            self.cost_resolution = search.cost_resolution
        if (
            isinstance(search, NeighbourSearch)
            and min(search.start_cost, search.lowest) <= search.cost_to_beat
        ):
            self.agenda[:0] = [
                partial(self._descent, x, self.log_scale, "integers") for x in search.runners_up()
            ]
            if search.leads:
                self.agenda[:0] = [self.polish, self.descend] if search.keeps_categories else [self.polish]
        if isinstance(search, Descent | NeighbourSearch) and search.done and not self.best.any_feasible:
            gave_way = isinstance(search, ConstrainedDescent) and search.elastic
            if gave_way or search.lowest < search.start_cost:
                self.blocked_descents += 1
        if search.kind != "CMA-ES":
            return
        if search.leads and len(self.lattice.axes):
            self.lanes[0].agenda.insert(0, self.descend)
        higher = search.done and self.best_cost + self.cost_resolution < search.lowest < math.inf
        if higher and (abs(search.point - self.best.points[0]) > 0.02 * self.width).any():
            self.local_minima_found += 1

    def _advance(self, lane: Lane) -> None:
        """Take the lane's steps until one starts a search."""
        self.search: Any = lane.search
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

    def _plan_round(self) -> None:
        s = self.s
        self.round_size = _FIRST_ROUND * self.n * 2**self.rounds
        if s.budget < math.inf:
            self.round_size = max(s.budget - s.evaluations, 1)
        self.round_end = self.clock + self.round_size
        discrete = len(self.lattice.axes) and not self.lattice.movable.any()
        least = _DISCRETE_DE_FROM if discrete else _DE_FROM
        self.with_de = "DE" in self.parts and self.round_size >= least * self.n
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

    # Steps that search

    def scan(self) -> Solver | None:
        """Search each axis by itself, if the objective proves separable."""
        if (
            "scan" not in self.parts
            or self.constraints_bind
            or not self.width.any()
            or self._cannot_afford(8)
        ):
            return None
        order = self.first.costs.argsort()
        search = Scan(self.s, self.first.row(order[0]), self.first.row(order[:2][-1]))
        search.ignores_constraints = self.constrained
        return search

    def _cannot_afford(self, per_variable: int) -> bool:
        """With many variables, a small budget could run out before such a search has taken its first step."""
        return self.n > 100 and self.s.budget < per_variable * self.n

    def sample_magnitudes(self) -> Solver | None:
        """In a wide box, sample every order of magnitude."""
        if not self.wide:
            return None
        return Sampling(by_magnitude(self.s, min(100, 10 * self.n)), "log")

    def descend(self) -> Solver | None:
        """Descend from the best point."""
        return self._descent(self.best, self.log_scale)

    def polish(self) -> Solver | None:
        """Descend from the best point, in its continuous variables alone."""
        return self._descent(self.best, self.log_scale, "continuous")

    def refine(self) -> Solver | None:
        """Run CMA-ES from the best point: with long steps early in a round, and with short ones late."""
        if "CMA-ES" not in self.parts:
            return None
        x = self.best.points[0]
        size = usual_population(self.n)
        sigma = 0.1 if self.left > self.round_size / 2 else 1e-3
        if not self.log_scale:
            return CMAESRun(self.s, x, sigma * self.width, size)
        coordinates = LogCoordinates(self.s, x)
        search = CMAESRun(coordinates.state, coordinates.inward(x), sigma * coordinates.unit, size)
        search.coordinates = coordinates
        return search

    def average(self) -> Solver | None:
        """Under noise, give CMA-ES the round, or half of it if the feasible region is thin."""
        if "CMA-ES" not in self.parts:
            return None
        noise = float(np.ptp(self.search.batch.outputs[:, 0]))
        values = np.sort(self.first.outputs[np.isfinite(self.first.outputs[:, 0]), 0])
        slight = len(values) and noise < 1e-3 * (values[len(values) // 3] - values[0])
        factor = 1 if slight else 2
        size = factor * usual_population(self.n)
        size += -size % self.s.batch
        search = NoisyCMAESRun(self.s, self.best.points[0], 0.1 * factor * self.width, size, noise)
        search.allowance = self.left / 2 if self.thin_region else self.left
        return search

    def explore(self) -> Solver | None:
        """Restart descents and ever larger CMA-ES, giving more to whichever has come lower."""
        room = self.left
        if self.with_de:
            room -= (1 - (_EXPLORING_THIN_REGION if self.thin_region else _EXPLORING)) * self.round_size
        if self.fills and not self.exploring:
            # The opening descent, however long, must not keep the restarts waiting.
            self.spent.clear()
        self.exploring = room > 0
        if not self.exploring:
            return None
        self.agenda.insert(0, self.explore)
        if self.fills or "CMA-ES" not in self.parts or ("local" in self.parts and self.descents_are_due):
            return self.assist()
        return self._restarted(CMAESRun, room)

    def assist(self) -> Solver | None:
        """Draw a sample, and descend from its best point."""
        if self.agreeing and not self.disagreed:
            return self._next_confirmation()
        log_is_ahead = self.lowest["log"] < self.lowest["plain"] - self.cost_resolution
        count = min(100, (10 if self.wide else 3) * self.n + 10)
        return self._sample(count, odds=3 if self.wide or log_is_ahead else 1 / 5)

    def fill(self) -> Solver | None:
        """Run CMA-ES on the workers that the other lanes leave idle, at first from the best point."""
        self.agenda.append(self.fill_nearby)
        if self.clock:
            return self._restarted(FillingCMAESRun, self.left)
        # A population above `batch` takes two batches, which pays if there is time for 40 n generations.
        self.population = max(self.population, int(min(1.25 * self.s.batch, self.left / 40 / self.n)))
        return FillingCMAESRun(self.s, self.best.points[0], 0.2 * self.width, self.population)

    def fill_nearby(self) -> Solver | None:
        """Search the valleys round the best point, with the covariance that the last run has learnt."""
        search = FillingCMAESRun(self.s, self.best.points[0], 0.05 * self.width, self.population)
        search.strategy.inherit_shape(self.search.strategy)
        return search

    def _restarted(self, method: type[CMAESRun], room: float) -> Solver:
        """CMA-ES from a random point, with twice the population if that leaves it 20 n generations."""
        s = self.s
        self.population = min(2 * self.population, max(usual_population(self.n), int(room / 20 / self.n)))
        mean = s.rng.uniform(s.low + 0.1 * self.width, s.high - 0.1 * self.width)
        search = method(s, mean, 0.2 * self.width, self.population)
        search.allowance = room
        return search

    def evolve(self) -> Solver | None:
        """Give DE the rest of a large round."""
        if not self.with_de:
            return None
        search = DERun(self.s, LSHADE() if self.constraints_bind else RDEx())
        search.allowance = max(1, self.left - _RESERVE * self.round_size)
        return search

    def restart(self) -> Solver | None:
        """Descend from the best point of the sample that was just drawn."""
        return self._descent(self.search.best, self.search.kind == "log")

    def _sample(self, count: int, odds: float) -> Solver:
        """Random points and then a descent, on a logarithmic scale or not so as to keep to these odds."""
        s = self.s
        self.agenda.insert(0, self.restart)
        if self.spent["log"] < odds * self.spent["plain"]:
            return Sampling(by_magnitude(s, count), "log")
        return Sampling(s.rng.uniform(s.low, s.high, (count, len(s.low))))

    def _descent(self, start: Batch, log_scale: bool, moving: str = "all") -> Solver | None:
        """A local search of "all" the variables, the "continuous" ones, or those and the "integers"."""
        s: State = self.s
        among_neighbours = moving != "continuous" and len(self.lattice.axes) > 0
        if "local" not in self.parts or not (among_neighbours or self.lattice.movable.any()):
            return None
        if self._cannot_afford(3):
            return None
        origin = start.points[0]
        ignores_constraints = self.constrained and not self.constraints_bind and start.any_feasible
        start = self._for_descent(start, ignores_constraints)
        method = ConstrainedDescent if start.outputs.shape[1] > 1 else Descent
        unit = self.width
        coordinates = None
        if log_scale:
            coordinates = LogCoordinates(s, origin)
            s = coordinates.state
            unit = coordinates.unit
            start = start._replace(points=coordinates.inward(start.points))
        search: Solver
        if among_neighbours:
            search = NeighbourSearch(s, start, unit, method, self.searched if moving == "all" else None)
        else:
            search = method(s, start, unit)
        search.kind = "log" if log_scale else "plain"
        search.origin = origin
        search.coordinates = coordinates
        search.ignores_constraints = ignores_constraints
        search.allowance = self._descent_allowance()
        return search

    def _descent_allowance(self) -> float:
        if self.s.noisy:
            return _NOISY_DESCENT * self.round_size
        return max(300 * max(self.n, self.s.batch), 0.1 * self.round_size)

    # Steps that decide when a run without a budget ends

    def confirm(self) -> Solver | None:
        """Descend from random points, for as long as all end at the same minimum."""
        last = self.search
        applies = self.s.open_ended and isinstance(last, Descent) and not len(self.lattice.axes)
        if self.disagreed or not applies or self.clock >= self.s.batch * self.round_end:
            self.disagreed = True
            return None
        if not self.agreeing:
            if last.coordinates:
                self.agenda.insert(0, self.confirm)
                return self._descent(self.best, log_scale=False)
            self.first_minimum = self.best.points[0]
        # A descent from a point without a value says nothing about the minimum.
        if last.start_cost < math.inf:
            if not self.agreeing or self._agrees(last):
                self.agreeing += 1
            # On a log scale, a variable near 0 may be stuck on the wrong side. That is no second minimum.
            elif not (last.coordinates and last.lowest > last.cost_to_beat):
                self.disagreed = True
                return None
        if self.agreeing > _AGREEING and self.best.any_feasible:
            self.s.finished = f"{self.agreeing} descents from different points ended at the same minimum"
        return self._next_confirmation()

    def _next_confirmation(self) -> Solver:
        self.agenda.insert(0, self.confirm)
        return self._sample(3, odds=self.wide)

    def _agrees(self, descent: Descent) -> bool:
        """Whether it ended where the first did. One value at different places is only a plateau."""
        # A descent that moved hardly further than rounding reaches says nothing about the minimum.
        drop = descent.start_cost - descent.lowest
        tolerance = min(descent.cost_resolution + self.cost_resolution, 1e-4 * drop)
        if not abs(descent.lowest - descent.cost_to_beat) < tolerance:
            return False
        distances = abs(np.array([descent.origin, descent.point]) - self.first_minimum) / self.width
        before, after = distances[:, descent.free].max(axis=1)
        return bool(after <= 0.02 * before)

    def repeat(self) -> Solver | None:
        """Evaluate the best point again, which shows any noise."""
        return Sampling(self.best.points.repeat(3, axis=0), "repeat")

    def judge(self) -> Solver | None:
        """End the run if the last rounds have gained nothing that counts."""
        x = self.best.points[0]
        repeats = self.search.batch.costs
        noise = float(repeats[repeats < math.inf].max(initial=self.best_cost)) - self.best_cost
        gain = float(self.best_before_round.costs[0]) - self.best_cost
        gained = gain > self.cost_resolution + noise + RESOLUTION * abs(self.best_cost)
        moved = (abs(x - self.best_before_round.points[0]) > 1e-6 * magnitude(x, self.width)).any()
        self.idle_rounds += 1
        if self.rounds == 1 or (gained and moved):
            self.idle_rounds = 0
        patience = _IDLE_ROUNDS + 1 if self.local_minima_found > 1 else _IDLE_ROUNDS
        if self.blocked_descents >= _BLOCKED and not self.best.any_feasible:
            self.s.finished = f"{self.blocked_descents} descents came no nearer to meeting the constraints"
        # While no point has a value, or meets the constraints, every round is worth trying.
        elif self.idle_rounds >= patience and self.found:
            self.s.finished = f"the last {self.idle_rounds} rounds of search found nothing better"
        elif self.rounds >= _MOST_ROUNDS:
            self.s.finished = f"ended after {self.rounds} rounds of search"
            if self.best.any_feasible:
                self.s.finished += "; a larger max_evals may find more"
        return None
