"""Local search over the discrete variables, with the continuous ones solved again at each neighbour."""

import itertools
import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._quadratic_model import model_minima, stencil
from optlib.methods.auto._solver import Batch, Box, Solver

#: Some discrete coordinates, each with the amount by which it changes.
Move = dict[int, float]

#: A quadratic model takes k (k + 3) / 2 points, so it is left out above so many integers, or variables.
_MOST_INTEGERS = 20
_MOST_VARIABLES = 50
#: Pairs are made of this many single moves, the best by the objective alone.
_MOST_PAIRED = 80
#: A model's best points that are tried.
_TRIED = 4
#: The other categories that get a search of their own.
_MOST_RUNNERS_UP = 8

_cost = attrgetter("cost")


class NeighbourSearch(Solver):
    """Variable neighbourhood descent on φ(z), the least cost that a descent finds for discrete values z.

    It moves to the first better neighbour, and doubles a step that gained. Neighbours differ by 1 in one
    integer, or in one category. If none is better and this search leads, it tries the best points of
    quadratic models, which can follow a narrow valley, and then two changes at once. A model of the objective
    is cheap, and one of φ knows of constraints and of a valley's bends.
    """

    part = "neighbours"
    #: The neighbours still to be compared, with the one in hand last, and the neighbourhoods after those.
    moves: list[Move]
    stages: list[Callable[[], list[Move]]]
    #: The descent at the neighbour in hand, the best point there, and the evaluations that it has left.
    descent: Descent | None = None
    found: Batch
    patience: int
    #: The descent whose curvatures the next ones inherit.
    last_descent: Descent | None = None
    #: The steps that have been asked for to model the objective.
    probes: np.ndarray | None = None

    def __init__(self, s: Box, start: Batch, unit: np.ndarray, method: Any, keeps_categories: bool) -> None:
        self.s = s
        self.unit = unit
        self.method = method
        self.keeps_categories = keeps_categories
        self.lattice = lattice = s.lattice
        #: How far a single move may change each discrete variable.
        self.reach = np.where(lattice.ordered, 1, 0 if keeps_categories else math.inf)
        #: The integers along which there is room for a parabola.
        self.modelled = np.flatnonzero(lattice.ordered & (lattice.high - lattice.low >= 2))
        #: The best point at each z so far.
        self.solved: dict[bytes, Batch] = {}
        #: How the best point shifts when an integer rises by 1.
        self.drift: dict[int, np.ndarray] = {}
        self.start_cost = start.cost
        #: The best point of all, and its discrete values.
        self.centre = start
        self.z = lattice.values(start.points[0])
        # The start is solved like a neighbour, at no distance.
        self.move: Move = {}
        self.moves = [self.move]
        self.asked = self._guess(self.move)
        self.tell(start)

    @property
    def is_ahead(self) -> bool:
        """Whether no other search has found a better point than its centre."""
        return self.centre.cost <= self.cost_to_beat

    def ask(self) -> np.ndarray:
        return self.descent.ask() if self.descent else self.asked

    def tell(self, batch: Batch) -> None:
        # The batch has the points in the run's coordinates.
        found = batch._replace(points=self.ask()).best
        if self.probes is not None:
            self.moves += self._lowest(self.probes, batch.values)
            self.probes = None
        elif self.descent:
            self.found = min(self.found, found, key=_cost)
            self.descent.tell(batch)
            self.patience -= len(batch.costs)
            if self.patience > 0 and not self.descent.is_near_end():
                return
            self._learn()
            self.descent = None
            self._record(self.found)
        elif self.lattice.has_continuous:
            self._descend(found)
            return
        else:
            self._record(found)
        self._choose()

    def look_ahead(self) -> np.ndarray | None:
        """That of the descent; or else the first points at the next neighbours, which the grid keeps."""
        if self.descent:
            return self.descent.look_ahead()
        # Only under constraints do the first differences at a neighbour not depend on its value.
        if self.s.noisy or (self.lattice.has_continuous and self.method is Descent):
            return None
        points = self.asked[:0]
        for move in reversed(self.moves):
            start = self.centre._replace(points=self._guess(move))
            points = np.vstack([points, start.points])
            if self.lattice.has_continuous:
                points = np.vstack([points, self.method(self.s, start, self.unit).ask()])
            if len(points) >= self.room:
                break
        return points[1 : self.room]

    def adopt_look_ahead(self) -> bool:
        return self.descent is not None and self.descent.adopt_look_ahead()

    def runners_up(self) -> list[Batch]:
        """The best points in other categories, each of which may do better with integers of its own."""
        if not (self.done and self.is_ahead and self.lattice.ordered.any()):
            return []
        others = map(self._solution, self._singles(np.where(self.lattice.ordered, 0, self.reach)))
        best = sorted(others, key=_cost)[:_MOST_RUNNERS_UP]
        return [each._replace(points=self.outward(each.points)) for each in best]

    def _descend(self, start: Batch) -> None:
        self.found = start
        self.descent = descent = self.method(self.s, start, self.unit)
        n = len(descent.x)
        self.patience = (n + 2) * (30 + 3 * n if self.move else 300)
        if self.move:
            descent.cost_to_beat = self.centre.cost
        if self.last_descent:
            descent.inherit(self.last_descent)

    def _learn(self) -> None:
        """Keep what the descent that has just ended can tell the next ones."""
        if not (self.found.any_feasible and self.found.cost < math.inf):
            return
        # A Lagrangian's curvatures depend on the active constraints, and mislead more than they help.
        if self.method is Descent:
            self.last_descent = self.descent
        for j, step in self.move.items():
            if len(self.move) == 1 and self.lattice.ordered[j] and self.centre.any_feasible:
                self.drift[j] = (self.found.points - self.centre.points) / step

    def _record(self, found: Batch) -> None:
        self.solved[self._moved(self.move).tobytes()] = found

    def _choose(self) -> None:
        """Go to any better neighbour that has been solved, until one has not been, or none is left."""
        while self.probes is None:
            if self.moves:
                self.move = self.moves[-1]
                found = self._solution(self.move)
                if not found:
                    self.asked = self._guess(self.move)
                    return
                self.moves.pop()
                # A model needs its whole stencil round one centre.
                if not self.move or (found.cost < self.centre.cost and self.stages[:1] != [self._model]):
                    self._recentre(found)
            elif self.stages and self.is_ahead:
                self.moves = self.stages.pop(0)()
            else:
                self.done = True
                return

    def _recentre(self, found: Batch) -> None:
        self.centre = found
        self.z = self._moved(self.move)
        self.moves = self._singles(self.reach)
        self.stages = [self._probe, self._stencil, self._model, self._pairs]
        if self.move and self.lattice.ordered[list(self.move)].all():
            self.moves.append({j: 2 * step for j, step in self.move.items()})
        if not self.move and self.is_ahead:
            # At the start, a model may save a long walk.
            self._probe()

    def _guess(self, move: Move) -> np.ndarray:
        """The neighbour, with its continuous variables where they are expected to be best."""
        shift = sum(step * self.drift.get(j, 0.0) for j, step in move.items())
        guess = np.clip(self.centre.points + shift, self.s.low, self.s.high)
        return self.lattice.placed(guess, self._moved(move))

    def _moved(self, move: Move) -> np.ndarray:
        z = self.z.copy()
        for j, step in move.items():
            z[j] += step
        return z.clip(*self.lattice.ends) + 0.0

    def _solution(self, move: Move) -> Any:
        """The best point at a neighbour, or None if that has not been solved."""
        return self.solved.get(self._moved(move).tobytes())

    # The neighbourhoods

    def _singles(self, reach: np.ndarray) -> list[Move]:
        low, high = np.clip(self.lattice.ends - self.z, -reach, reach)
        moves = [{j: step} for j in range(len(reach)) for step in np.arange(low[j], high[j] + 1) if step]
        self.s.rng.shuffle(moves)
        return moves

    def _probe(self) -> list[Move]:
        """Ask for the points that determine a quadratic in the integers and the continuous variables."""
        x = self.centre.points[0]
        real = self.lattice.movable
        k = len(self.modelled)
        if k and k + real.sum() <= _MOST_VARIABLES and self.method is Descent:
            h = 0.02 * self.unit[real]
            room = (np.array([self.s.low, self.s.high]) - x)[:, real] / h
            self.probes = stencil(*np.hstack([self._room(), room]))
            self.asked = np.tile(x, (len(self.probes), 1))
            self.asked[:, real] += h * self.probes[:, k:]
            z = list(map(self._moved, self._as_moves(self.probes)))
            self.asked = self.lattice.placed(self.asked, np.array(z))
        return []

    def _stencil(self) -> list[Move]:
        """The neighbours that determine a quadratic for φ."""
        fits = len(self.modelled) <= _MOST_INTEGERS and self.centre.any_feasible
        return self._as_moves(stencil(*self._room())) if fits else []

    def _model(self) -> list[Move]:
        """The model's best points, and after those the stencil's own."""
        moves = self._stencil()
        known = list(map(self._solution, moves))
        if known and all(each.any_feasible for each in known):
            moves += self._lowest(stencil(*self._room()), np.concatenate([each.values for each in known]))
        return moves

    def _room(self) -> np.ndarray:
        return (self.lattice.ends - self.z)[:, self.modelled]

    def _lowest(self, steps: np.ndarray, values: np.ndarray) -> list[Move]:
        found = model_minima(steps, values - self.centre.values, *self._room())
        return self._as_moves(found[:_TRIED][::-1])

    def _as_moves(self, steps: np.ndarray) -> list[Move]:
        """Of steps whose first columns are the modelled integers."""
        return [dict(zip(self.modelled, step, strict=False)) for step in steps]

    def _pairs(self) -> list[Move]:
        """By the objective alone, so that a gain that breaks a constraint is paired with its repair."""
        best = sorted(self._singles(self.reach), key=lambda move: self._solution(move).values[0])
        return [a | b for a, b in itertools.combinations(best[:_MOST_PAIRED], 2)][::-1]
