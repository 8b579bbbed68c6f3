"""What the searches of `auto` have in common."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optlib.methods._cmaes import magnitude
from optlib.methods._state import State
from optlib.methods.auto._lattice import Lattice


class Batch(NamedTuple):
    """Evaluated points. A row of `outputs` is the objective, then the constraints, met where ≤ 0."""

    points: np.ndarray
    costs: np.ndarray
    outputs: np.ndarray
    #: In a fit, a row for each point.
    residuals: Any = None

    def rows(self, chosen: slice) -> "Batch":
        """A copy of some of the points."""
        return Batch(*[column[chosen].copy() for column in self if column is not None])

    def row(self, i: Any) -> "Batch":
        """One of the points, as a batch of its own."""
        return self.rows(slice(i, i + 1))

    @property
    def feasible(self) -> Any:
        """Whether each point meets all the constraints."""
        return (self.outputs[:, 1:] <= 0).all(axis=1)

    @property
    def any_feasible(self) -> bool:
        return bool(self.feasible.any())

    @property
    def best(self) -> "Batch":
        """The point with the lowest cost."""
        return self.row(int(self.costs.argmin()))


class LogCoordinates:
    """Coordinates u = asinh(x / knee), in which each variable moves by factors rather than by amounts.

    They straighten the valleys of a model such as a exp(b t). Below its knee a variable moves by amounts, so
    one that may change sign has its knee near its size at `x`. Integers stay as they are.
    """

    def __init__(self, s: State, x: np.ndarray) -> None:
        self.real = Lattice(s.space).movable
        size = np.where(self.real, magnitude(x, s.high - s.low), 1.0)
        knee = size * np.where((s.low < 0) & (s.high > 0), 0.3, 1e-6)
        self.knee = np.maximum(knee, 1e-300 * np.maximum(1, np.maximum(-s.low, s.high)))
        #: The run's state as a search sees it in these coordinates.
        self.state = State(low=self.inward(s.low), high=self.inward(s.high), rng=s.rng, space=s.space)
        width = self.state.high - self.state.low
        #: A long step.
        self.unit = np.where(self.real, np.minimum(width, 4.0), width)

    def inward(self, x: np.ndarray) -> np.ndarray:
        """From the box's coordinates."""
        return np.where(self.real, np.arcsinh(x / self.knee), x)

    def outward(self, u: np.ndarray) -> np.ndarray:
        """To the box's coordinates."""
        return np.where(self.real, self.knee * np.sinh(u * self.real), u)


class Solver:
    """One search, by ask and tell: unlike a solver that calls the objective, it can be pickled."""

    #: What `Result.found_by` calls it.
    part: ClassVar[str]
    #: The account that its evaluations go to. Samples and descents are "plain" or "log".
    kind = "plain"
    done = False
    #: The lowest cost that other searches have found. A search that is settling well above it gives up.
    cost_to_beat = math.inf
    #: The run's evaluations since it began, those of searches beside it included, and the most allowed.
    spent = 0
    allowance = math.inf
    #: Its lowest cost, and the point of that in the box's coordinates.
    lowest = math.inf
    point: np.ndarray
    #: Where a descent began, in the box's coordinates.
    origin: np.ndarray
    #: The workers that are still free in the batch being made.
    room = 1
    #: If set, the search works in these.
    coordinates: LogCoordinates | None = None
    #: Whether it is shown the objective alone, for as long as no constraint holds the run back.
    ignores_constraints = False

    @property
    def leads(self) -> bool:
        """Whether it has found the best point so far."""
        return self.lowest < self.cost_to_beat

    def outward(self, points: np.ndarray) -> np.ndarray:
        """Its points in the box's coordinates."""
        return self.coordinates.outward(points) if self.coordinates else points

    def ask(self) -> np.ndarray:
        """The next points."""
        raise NotImplementedError

    def tell(self, batch: Batch) -> None:
        """Learn from their values."""
        raise NotImplementedError

    def look_ahead(self) -> np.ndarray | None:
        """Points that it will probably ask for after those of `ask`, for idle workers to evaluate."""
        return None

    def adopt_look_ahead(self) -> bool:
        """After `tell`, make the points of `look_ahead` the ones asked for, if they will do."""
        return False
