"""The steps of an agenda that start a search. docs/auto.md tells the same in words."""

import math
from typing import Any

import numpy as np

from optlib.methods._cmaes import usual_population
from optlib.methods.auto._axis_scan import Scan
from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._findings import Findings
from optlib.methods.auto._global_searches import (
    CMAESRun,
    DERun,
    FillingCMAESRun,
    NoisyCMAESRun,
    Sampling,
    by_magnitude,
)
from optlib.methods.auto._lane import Step
from optlib.methods.auto._neighbours import NeighbourSearch
from optlib.methods.auto._solver import Batch, Box, Coordinates, Solver
from optlib.methods.auto._sqp import ConstrainedDescent
from optlib.methods.de._lshade import LSHADE
from optlib.methods.de._rdex import RDEx

#: The share of a round that DE and the polishing after it take.
_FOR_DE = 0.85
#: That share while no random point has met the constraints, since only a descent can follow an equality.
_FOR_DE_IN_THIN_REGION = 0.25
#: The share of a round that DE leaves for polishing its answer.
_FOR_POLISHING = 0.02
#: The descents' share of the exploring in a wide box or under constraints.
_SHARE_WHEN_FAVOURED = 0.75
#: Their share elsewhere, when they are ahead of CMA-ES and when they are not.
_SHARE_WHEN_AHEAD = 0.5
_SHARE_WHEN_BEHIND = 0.15
#: Under noise, the share of a round that a descent gets. It helps only while the noise is small.
_NOISY_DESCENT = 0.15


class Steps(Findings):
    """Each public method is a step. It returns the search that it starts, or None if it does not apply."""

    #: Of the lane that is taking the step: the search that has just ended, and the steps that are to follow.
    search: Any
    agenda: list[Step]
    #: Whether this round is large enough for DE, and whether it has come to its restarts.
    with_de: bool
    exploring = False
    #: That of the latest restart of CMA-ES.
    population: int
    #: The discrete values that have no better neighbour, with their costs.
    searched: dict[bytes, float]

    # The opening

    def scan(self) -> Solver | None:
        """Search each axis by itself, if the objective proves separable."""
        if not self.parts.scan or self.constraints_bind or not self.width.any() or self._cannot_afford(8):
            return None
        best_two = np.resize(self.first.costs.argsort(), 2)
        search = Scan(self.s, self.first.rows(best_two))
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

    # From the best point

    def descend(self, moving: str = "all") -> Solver | None:
        """Descend from the best point."""
        return self._descent(self.best, self.log_scale, moving)

    def refine(self) -> Solver | None:
        """Run CMA-ES from the best point: with long steps early in a round, and with short ones late."""
        if not self.parts.cma:
            return None
        x = self.best.points[0]
        box = Coordinates(self.s, x, self.log_scale)
        sigma = 0.1 if self.left > self.round_size / 2 else 1e-3
        search = CMAESRun(box, box.inward(x), sigma * box.unit, usual_population(self.n))
        if self.log_scale:
            search.coordinates = box
        return search

    def repeat(self) -> Solver | None:
        """Evaluate the best point again, which shows any noise."""
        return Sampling(self.best.points.repeat(3, axis=0), "repeat")

    def average(self) -> Solver | None:
        """After `repeat`, give CMA-ES the round, or half of it if the feasible region is thin."""
        if not self.parts.cma:
            return None
        noise = np.ptp(self.search.batch.values)
        values = np.sort(self.first.values[np.isfinite(self.first.values)])
        slight = len(values) and noise < 1e-3 * (values[len(values) // 3] - values[0])
        factor = 1 if slight else 2
        size = factor * usual_population(self.n)
        size += -size % self.s.batch
        search = NoisyCMAESRun(self.s, self.best.points[0], 0.1 * factor * self.width, size)
        search.noise = noise
        search.allowance = self.left / 2 if self.thin_region else self.left
        return search

    # Restarts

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

    def explore(self) -> Solver | None:
        """Restart descents and ever larger CMA-ES, giving more to whichever has come lower."""
        room = self.left
        if self.with_de:
            room -= (_FOR_DE_IN_THIN_REGION if self.thin_region else _FOR_DE) * self.round_size
        if self.fills and not self.exploring:
            # The opening descent, however long, must not keep the restarts waiting.
            self.spent.clear()
        self.exploring = room > 0
        if not self.exploring:
            return None
        self.agenda.insert(0, self.explore)
        if self.fills or not self.parts.cma or (self.parts.local and self.descents_are_due):
            return self.assist()
        return self._restarted(CMAESRun, room)

    def assist(self) -> Solver | None:
        """Draw a sample, and descend from its best point."""
        log_is_ahead = self.lowest["log"] < self.lowest["plain"] - self.cost_resolution
        count = min(100, (10 if self.wide else 3) * self.n + 10)
        return self._sample(count, odds=3 if self.wide or log_is_ahead else 0.2)

    def _sample(self, count: int, odds: float) -> Solver:
        """Random points and then a descent, on a logarithmic scale or not so as to keep to these odds."""
        s = self.s
        self.agenda.insert(0, self.restart)
        if self.spent["log"] < odds * self.spent["plain"]:
            return Sampling(by_magnitude(s, count), "log")
        return Sampling(s.space.population(count, s.rng, None))

    def restart(self) -> Solver | None:
        """Descend from the best point of the sample that was just drawn."""
        if self.search.best.any_feasible:
            self.thin_region = False
        return self._descent(self.search.best, self.search.log_scale)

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
        search.inherit_shape(self.search)
        return search

    def _restarted(self, method: type[CMAESRun], room: float) -> Solver:
        """CMA-ES from a random point, with twice the population if that leaves it 20 n generations."""
        s = self.s
        self.population = min(2 * self.population, max(usual_population(self.n), int(room / 20 / self.n)))
        mean = s.rng.uniform(s.low + 0.1 * s.width, s.high - 0.1 * s.width)
        search = method(s, mean, 0.2 * s.width, self.population)
        search.allowance = room
        return search

    def evolve(self) -> Solver | None:
        """Give DE the rest of a large round."""
        if not self.with_de:
            return None
        search = DERun(self.s, LSHADE() if self.constraints_bind else RDEx())
        search.allowance = max(1, self.left - _FOR_POLISHING * self.round_size)
        return search

    # Making a descent

    def _descent(self, start: Batch, log_scale: bool, moving: str = "all") -> Solver | None:
        """A local search of "all" the variables, the "continuous" ones, or those and the "integers"."""
        movable = self.lattice.has_continuous or (self.lattice.has_discrete and moving != "continuous")
        if not (self.parts.local and movable) or self._cannot_afford(3):
            return None
        box = Coordinates(self.s, start.points[0], log_scale)
        ignores_constraints = self.constrained and not self.constraints_bind and start.any_feasible
        start = self._for_descent(start, ignores_constraints)._replace(points=box.inward(start.points))
        method = ConstrainedDescent if start.excess.size else Descent
        search = self._local(method, box, start, box.unit, moving)
        if log_scale:
            search.kind = "log"
            search.coordinates = box
        search.ignores_constraints = ignores_constraints
        return search

    def _local(self, method: Any, box: Box, start: Batch, unit: np.ndarray, moving: str) -> Solver:
        """A descent by this method, or a search of the discrete neighbours that makes one at each."""
        search: Solver
        if self.lattice.has_discrete and moving != "continuous":
            search = NeighbourSearch(box, start, unit, method, self.searched if moving == "all" else None)
        else:
            search = method(box, start, unit)
        search.allowance = self._descent_allowance()
        return search

    def _descent_allowance(self) -> float:
        if self.s.noisy:
            return _NOISY_DESCENT * self.round_size
        return max(300 * max(self.n, self.s.batch), 0.1 * self.round_size)

    def _for_descent(self, batch: Batch, ignores_constraints: bool) -> Batch:
        """What a descent is shown of the outputs."""
        if ignores_constraints:
            return batch._replace(outputs=batch.outputs[:, :1])
        if self.s.noisy and self.thin_region:
            # A noisy gradient would keep it from ever reaching the region.
            return batch._replace(outputs=np.column_stack([np.zeros(len(batch.costs)), batch.excess]))
        return batch
