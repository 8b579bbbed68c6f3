"""Local search over the discrete variables, with the continuous ones solved again at each neighbour."""

import itertools
import math
from operator import attrgetter

import numpy as np

from optlib.methods.auto._bfgs import Descent
from optlib.methods.auto._quadratic_model import model_minima, stencil
from optlib.methods.auto._solver import Batch, Box, Solver

#: Some discrete coordinates, each with the amount by which it changes.
Move = tuple[tuple[int, float], ...]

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
    #: The best point at the neighbour in hand, and the evaluations that its descent has left.
    found: Batch
    patience: int
    #: The steps that have been asked for to model the objective.
    probes: np.ndarray | None = None

    def __init__(
        self,
        s: Box,
        start: Batch,
        unit: np.ndarray,
        method: type[Descent],
        searched: dict[bytes, float] | None,
    ) -> None:
        """Without `searched`, it keeps to the categories of the start."""
        self.keeps_categories = searched is None
        self.s = s
        self.unit = unit
        self.method = method
        self.lattice = lattice = s.lattice
        self.ordered = lattice.ordered
        #: The least and the greatest value of each discrete variable.
        self.ends = lattice.ends
        #: The integers along which there is room for a parabola.
        self.modelled = np.flatnonzero(self.ordered & (lattice.high - lattice.low >= 2))
        #: The cost at each z where an earlier search of this run ended.
        self.searched = {} if searched is None else searched
        #: The best point at each z of this search.
        self.solved: dict[bytes, Batch] = {}
        #: How the best point shifts when an integer rises by 1.
        self.drift: dict[int, np.ndarray] = {}
        #: The descent whose curvatures the next ones inherit.
        self.last_descent: Descent | None = None
        self.descent: Descent | None = None
        self.move: Move = ()
        self.start_cost = start.cost
        self.steps = 0
        self.stage = "singles"
        self.centre = self.best = start._replace(
            points=lattice.placed(start.points, lattice.values(start.points))
        )
        self.asked = self.centre.points
        self.tell(self.centre)

    def ask(self) -> np.ndarray:
        return self.descent.ask() if self.descent else self.asked

    def tell(self, batch: Batch) -> None:
        if self.probes is not None:
            self.moves = self._lowest(self.probes, batch.values)
            self.probes = None
            self._choose()
            return
        found = batch._replace(points=self.ask()).best
        if self.descent:
            self.found = min(self.found, found, key=_cost)
            self.descent.tell(batch)
            self.patience -= len(batch.costs)
            if self.patience > 0 and not self.descent.is_near_end():
                return
            # A Lagrangian's curvatures depend on the active constraints, and mislead more than they help.
            if self.method is Descent and self.found.cost < math.inf:
                self.last_descent = self.descent
        else:
            self.found = found
            if self.lattice.has_continuous:
                self._descend()
                return
        self.descent = None
        self._compare()
        self._choose()

    def look_ahead(self) -> np.ndarray | None:
        """That of the descent; or else the next neighbours, which the grid keeps."""
        if self.descent:
            return self.descent.look_ahead()
        if self.moves and not self.lattice.has_continuous:
            return np.vstack([self._guess(move) for move in self.moves[1 - self.room :]])
        if self.method is Descent or self.s.noisy or not self.lattice.has_continuous:
            return None
        # Under constraints, the first differences at a neighbour do not depend on its value.
        points = self.asked[:0]
        for move in reversed([*self.moves, self.move]):
            start = self.centre._replace(points=self._guess(move))
            points = np.vstack([points, start.points, self.method(self.s, start, self.unit).ask()])
            if len(points) >= self.room:
                break
        return points[1 : self.room]

    def adopt_look_ahead(self) -> bool:
        return self.descent is not None and self.descent.adopt_look_ahead()

    def runners_up(self) -> list[Batch]:
        """The best points in other categories, each of which may do better with integers of its own."""
        if not (self.done and (self.ordered & (self.lattice.low < self.lattice.high)).any()):
            return []
        keys = (self._moved(move).tobytes() for move in self._singles() if not self.ordered[move[0][0]])
        best = sorted((self.solved[key] for key in keys if key in self.solved), key=_cost)[:_MOST_RUNNERS_UP]
        return [each._replace(points=self.outward(each.points)) for each in best]

    def _descend(self) -> None:
        self.descent = descent = self.method(self.s, self.found, self.unit)
        n = len(descent.x)
        self.patience = (n + 2) * (30 + 3 * n if self.move else 300)
        if self.move:
            descent.cost_to_beat = self.centre.cost
        if self.last_descent:
            descent.inherit(self.last_descent)

    def _key(self, batch: Batch) -> bytes:
        return self.lattice.values(batch.points[0]).tobytes()

    def _compare(self) -> None:
        """Record the neighbour that has been solved, and go there if it is better."""
        found = self.found
        move = self.move
        # By what was asked for: a huge integer may not come back from its logarithm.
        self.solved[self._moved(move).tobytes() if move else self._key(found)] = found
        if len(move) == 1 and self.ordered[move[0][0]] and found.any_feasible and self.centre.any_feasible:
            self.drift[move[0][0]] = (found.points[0] - self.centre.points[0]) / move[0][1]
        self.best = min(self.best, found, key=_cost)
        if not move or (self.best is found and self.stage in ("singles", "pairs")):
            self._recentre()
            if move and all(self.ordered[j] for j, _ in move):
                self.moves.append(tuple((j, 2 * step) for j, step in move))

    def _recentre(self) -> None:
        self.centre = self.best
        self.steps += 1
        self.z = self.lattice.values(self.centre.points[0])
        self.moves = []
        self.stages = ["singles", "probe", "stencil", "model", "pairs"]
        if self.steps == 1:
            self.stages.insert(0, "probe")
        elif self.steps % (4 * len(self.z) + 4) == 0:
            # A long walk in single steps is a zigzag down a valley, which a model can follow.
            self.stages[:0] = ["stencil", "model"]
        cost = self.centre.cost
        if self.searched.get(self._key(self.centre), math.inf) - 1e-6 * abs(cost) <= cost:
            self.stages = []

    def _choose(self) -> None:
        """Go on to the next neighbour that is in the box and new, or end."""
        while self.probes is None:
            if self.moves:
                self.move = self.moves.pop()
                if self._moved(self.move).tobytes() not in self.solved:
                    self.asked = self._guess(self.move)
                    return
            elif self.best is not self.centre and self.stage != "stencil":
                self._recentre()
            elif self.stages:
                self.stage = self.stages.pop(0)
                if self.stage == "singles" or self.centre.cost <= self.cost_to_beat:
                    self.moves = getattr(self, f"_{self.stage}")()
            else:
                self.searched[self._key(self.centre)] = self.centre.cost
                self.done = True
                return

    def _guess(self, move: Move) -> np.ndarray:
        """The neighbour, with its continuous variables where they are expected to be best."""
        shift = sum(step * self.drift.get(j, 0.0) for j, step in move)
        guess = np.fmin(np.fmax(self.centre.points + shift, self.s.low), self.s.high)
        return self.lattice.placed(guess, self._moved(move))

    def _moved(self, move: Move) -> np.ndarray:
        z = self.z.copy()
        for j, step in move:
            z[j] += step
        return z.clip(*self.ends) + 0.0

    # The neighbourhoods, each with its first move last

    def _singles(self) -> list[Move]:
        moves: list[Move] = [
            ((j, value - z),)
            for j, (z, low, high) in enumerate(zip(self.z, *self.ends, strict=True))
            for value in ((z - 1, z + 1) if self.ordered[j] else np.arange(low, high + 1))
            if low <= value <= high and value != z and (self.ordered[j] or not self.keeps_categories)
        ]
        return [moves[i] for i in self.s.rng.permutation(len(moves))]

    def _probe(self) -> list[Move]:
        """Ask for the points that determine a quadratic in the integers and the continuous variables."""
        x = self.centre.points[0]
        real = self.lattice.movable
        k = len(self.modelled)
        if k and k + real.sum() <= _MOST_VARIABLES and self.method is Descent:
            h = 0.02 * self.unit[real]
            room = (np.array([self.s.low, self.s.high]) - x)[:, real] / h
            self.probes = stencil(*np.hstack([self._room(), room]))
            z = np.tile(self.z, (len(self.probes), 1))
            points = np.tile(x, (len(self.probes), 1))
            z[:, self.modelled] += self.probes[:, :k]
            points[:, real] += h * self.probes[:, k:]
            self.asked = self.lattice.placed(points, z)
        return []

    def _stencil(self) -> list[Move]:
        """The neighbours that determine a quadratic for φ."""
        fits = len(self.modelled) <= _MOST_INTEGERS and self.centre.any_feasible
        return self._as_moves(stencil(*self._room())) if fits else []

    def _model(self) -> list[Move]:
        known = [self.solved[self._moved(move).tobytes()] for move in self._stencil()]
        if not (known and all(each.any_feasible for each in known)):
            return []
        return self._lowest(stencil(*self._room()), np.array([each.values[0] for each in known]))

    def _room(self) -> np.ndarray:
        return (self.ends - self.z)[:, self.modelled]

    def _lowest(self, steps: np.ndarray, values: np.ndarray) -> list[Move]:
        found = model_minima(steps, values - self.centre.values[0], *self._room())
        return self._as_moves(found[:_TRIED][::-1])

    def _as_moves(self, steps: np.ndarray) -> list[Move]:
        return [tuple(zip(self.modelled[d != 0].tolist(), d[d != 0], strict=True)) for d in steps if d.any()]

    def _pairs(self) -> list[Move]:
        """By the objective alone, so that a gain that breaks a constraint is paired with its repair."""
        value = {move: self.solved[self._moved(move).tobytes()].values[0] for move in self._singles()}
        best = sorted(value, key=value.__getitem__)[:_MOST_PAIRED]
        pairs = [a + b for a, b in itertools.combinations(best, 2) if a[0][0] != b[0][0]]
        return sorted(pairs, key=lambda pair: -value[pair[:1]] - value[pair[1:]])
