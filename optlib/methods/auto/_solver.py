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

    def rows(self, chosen: Any) -> "Batch":
        """A copy of some of the points."""
        return Batch(*[column[chosen].copy() for column in self if column is not None])

    def row(self, i: Any) -> "Batch":
        """One of the points, as a batch of its own."""
        return self.rows(slice(i, i + 1))

    @property
    def cost(self) -> float:
        """That of the first point."""
        return self.costs.item(0)

    @property
    def values(self) -> np.ndarray:
        """The objective's, whatever the constraints say."""
        return self.outputs[:, 0]

    @property
    def excess(self) -> np.ndarray:
        """The constraints' values."""
        return self.outputs[:, 1:]

    @property
    def feasible(self) -> Any:
        """Whether each point meets all the constraints."""
        return (self.excess <= 0).all(axis=1)

    @property
    def any_feasible(self) -> bool:
        return bool(self.feasible.any())

    @property
    def best(self) -> "Batch":
        """The point with the lowest cost."""
        return self.row(self.costs.argmin())


class Box(State):
    """As much of a run's state as a search needs: these, the bounds, the space and the random numbers."""

    lattice: Lattice
    width: np.ndarray


class Coordinates(Box):
    """The box as it is, or on a `log_scale`: in u = asinh(x / knee), so that variables move by factors.

    That straightens the valleys of a model such as a exp(b t). Below its knee a variable moves by amounts, so
    one that may change sign has its knee near its size at `x`. Integers stay as they are.
    """

    def __init__(self, s: Box, x: np.ndarray, log_scale: bool) -> None:
        super().__init__(rng=s.rng, space=s.space, lattice=s.lattice, noisy=s.noisy)
        self.real = s.lattice.movable & log_scale
        size = np.where(self.real, magnitude(x, s.width), 1.0)
        knee = size * np.where((s.low < 0) & (s.high > 0), 0.3, 1e-6)
        self.knee = np.maximum(knee, 1e-300 * np.maximum(1, np.maximum(-s.low, s.high)))
        self.low = self.inward(s.low)
        self.high = self.inward(s.high)
        self.width = self.high - self.low
        #: A long step.
        self.unit = np.where(self.real, np.minimum(self.width, 4.0), self.width)

    def inward(self, x: np.ndarray) -> np.ndarray:
        """From the run's coordinates."""
        return np.where(self.real, np.arcsinh(x / self.knee), x)

    def outward(self, u: np.ndarray) -> np.ndarray:
        """To the run's coordinates."""
        return np.where(self.real, self.knee * np.sinh(u), u)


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
    #: The workers that are still free in the batch being made.
    room = 1
    #: If set, the search works in these.
    coordinates: Coordinates | None = None
    #: Whether it is shown the objective alone, for as long as no constraint holds the run back.
    ignores_constraints = False

    @property
    def leads(self) -> bool:
        """Whether it has found the best point so far."""
        return self.lowest < self.cost_to_beat

    @property
    def log_scale(self) -> bool:
        """Whether it works on a logarithmic scale, or samples one."""
        return self.kind == "log" or self.coordinates is not None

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
