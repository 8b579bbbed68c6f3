"""Where to search: a box, which variables are integers, and constraints."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import _checks
from optlib._kernels.jit import kernel
from optlib._space.constraints import Between, Constraint, is_equality, listed
from optlib._space.tolerance import LocalTolerance
from optlib._space.variables import ByName, Variable, Variables, as_variable


class Space:
    """Bounds with integer variables or constraints. Pass one wherever bounds are taken.

    It is also the one place that maps the user's variables to the box in which algorithms search.

    Parameters
    ----------
    bounds : sequence or dict
        A (low, high) pair for each variable, or named variables, as in `minimize`.
    integers : array_like, optional
        Indices, a True or False for each variable, or True for all. Named variables use `Integer`.
    constraints : callable, dict, SciPy constraint, or a list of them
        A function g is met where g(x) ≤ 0, and may return several numbers.
    tolerance : float, optional
        How closely every equality must hold, in its own units. By default a point must be within about
        eight digits of one that meets it exactly, or four if it is rough. Calls beside the point show that.

    Examples
    --------
    >>> space = optlib.Space([(0, 5), (0, 9)], integers=[1], constraints=lambda x: x[0] + x[1] - 6.5)
    >>> optlib.minimize(lambda x: -x[0] - 2 * x[1], space, seed=1).x.round(3)
    array([0.5, 6. ])
    """

    def __init__(
        self, bounds: Any, *, integers: ArrayLike = (), constraints: Any = (), tolerance: float | None = None
    ) -> None:
        #: The variables by name, if they have names.
        self.variables: Variables | None = None
        if isinstance(bounds, Mapping):
            if not bounds:
                raise ValueError("bounds must name at least one variable")
            self.variables = Variables({name: as_variable(name, given) for name, given in bounds.items()})
            whole = self._named("_is_stepped") & ~self.logarithmic
            if not whole[_indices(integers, len(whole))].all():
                raise ValueError("with named variables, write optlib.Integer(low, high) for an integer")
            integers = whole
            bounds = [kind._box for kind in self.variables.values()]
        elif isinstance(bounds, list | tuple):
            _check_pairs(bounds)
        self.bounds = _checks.box(bounds)
        self.dim = len(self.bounds)
        self.integers = _indices(integers, self.dim)
        if tolerance is not None:
            tolerance = _checks.number("tolerance", tolerance, least=0)
        self.tolerance = tolerance

        # The box that algorithms see. Each integer owns a cell of width 1, so the ends get their fair share.
        self.low, self.high = self.bounds.T.copy()
        for j in self.integers.tolist():
            self.low[j] = np.ceil(self.low[j]) - 0.5
            self.high[j] = np.floor(self.high[j]) + 0.5
            if self.low[j] >= self.high[j]:
                raise ValueError(f"bounds[{j}] is {tuple(self.bounds[j].tolist())}: it holds no integer")
        self.constraints = list(map(self._with_tolerance, listed(constraints, self.adapted)))

    def _with_tolerance(self, g: Constraint) -> Constraint:
        if not is_equality(g):
            return g
        g = copy.copy(g)
        if self.tolerance is None:
            g.local_tolerance = LocalTolerance(self, g.keep_feasible.any())
        else:
            g.slack = self.tolerance * g.equal
        return g

    def extended(self, integrality: ArrayLike | None, constraints: Any) -> "Space":
        """This space with more integers, given as SciPy's mask, and more constraints."""
        mask = np.asarray(False if integrality is None else integrality)
        if mask.shape not in ((), (1,), (self.dim,)) or not np.isin(mask, (0, 1)).all():
            raise ValueError(
                f"integrality must be {self.dim} of True and False, or 1 and 0; got {integrality!r}"
            )
        space = Space(
            self.variables or self.bounds,
            integers=self.discrete | mask.astype(bool),
            constraints=() if constraints is None else constraints,
            tolerance=self.tolerance,
        )
        space.constraints[:0] = map(space._with_tolerance, self.constraints)
        return space

    def adapted(self, function: Any) -> Any:
        """A user's function as one of the search's coordinates."""
        return ByName(function, self.variables) if self.variables else function

    def presented(self, points: np.ndarray) -> Any:
        """A point or rows of points as the user sees them: a fresh array, a dict, or a list of dicts."""
        if not self.variables:
            return self.decoded(points).copy()
        return self.variables.point(points) if points.ndim == 1 else list(map(self.variables.point, points))

    def starting_points(self, x0: Any) -> Any:
        """The user's point or points, in the search's coordinates."""
        if x0 is None or not self.variables:
            return x0
        return list(map(self.variables.coordinates, x0 if isinstance(x0, list | tuple) else [x0]))

    def constraint_names(self, width: int) -> list[str]:
        """For each of so many constraint values, the user's constraint, as far as that can be told."""
        counts = [len(g.columns) if isinstance(g, Between) else 1 for g in self.constraints]
        if sum(counts) == width:
            return [f"constraints[{k}]" for k, count in enumerate(counts) for _ in range(count)]
        return [f"constraint value {k}" for k in range(width)]

    @property
    def is_plain(self) -> bool:
        """Whether it is only a box, whose points the objective takes as they are."""
        return not (self.constraints or len(self.integers) or self.variables)

    @cached_property
    def width(self) -> np.ndarray:
        """That of the box that algorithms see."""
        return self.high - self.low

    @property
    def discrete(self) -> np.ndarray:
        """Which coordinates are rounded to whole numbers before the objective sees them."""
        return np.isin(np.arange(self.dim), self.integers)

    @property
    def stepped(self) -> np.ndarray:
        """Those, and the logarithms of integers."""
        return self.discrete | self._named("_is_stepped")

    @property
    def unordered(self) -> np.ndarray:
        """Which of the discrete ones stand for categories, of which no two are nearer than any others."""
        return self._named("_is_unordered")

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """Which coordinates are the logarithms of their variables."""
        return self._named("log")

    def _named(self, flag: str) -> np.ndarray:
        """Which coordinates belong to named variables that have this flag."""
        kinds = self.variables.values() if self.variables else [None] * self.dim
        return np.array([getattr(kind, flag, False) for kind in kinds])

    @property
    def continuous(self) -> np.ndarray:
        """Which coordinates are neither discrete nor fixed."""
        return (self.width > 0) & ~self.discrete

    @property
    def has_equality(self) -> bool:
        """Whether some constraint is declared to be one."""
        return any(map(is_equality, self.constraints))

    @property
    def measures_tolerance(self) -> bool:
        """Whether some equality has the default tolerance."""
        return self.tolerance is None and self.has_equality

    @property
    def keeps_feasible(self) -> bool:
        """Whether some constraint must be met before the objective is called."""
        return any(np.any(getattr(g, "keep_feasible", False)) for g in self.constraints)

    def sizes(self, points: np.ndarray) -> np.ndarray:
        """What a change of each coordinate is measured against: its own size, but not 0 at 0."""
        sizes = np.where(self.logarithmic, 1.0, abs(points))
        return np.minimum(np.maximum(sizes, 1e-6 * np.minimum(self.width, 1)), self.width)

    def decoded(self, points: np.ndarray) -> np.ndarray:
        """An algorithm's points with their discrete coordinates rounded."""
        if not len(self.integers):
            return points
        points = points.copy()
        j = self.integers
        # Adding 0 turns −0 into 0.
        points[..., j] = np.rint(points[..., j]).clip(self.low[j] + 0.5, self.high[j] - 0.5) + 0.0
        return points

    def population(self, size: int, rng: np.random.Generator, x0: ArrayLike | None) -> np.ndarray:
        """Uniform points, of which `x0`, a point or rows of points, replaces the first."""
        points = rng.random((size, self.dim))
        _stretch(points, self.low, self.high)
        if x0 is not None:
            start = self._start(x0, size)
            points[: len(start)] = start
        return points

    def _start(self, x0: ArrayLike, size: int) -> np.ndarray:
        try:
            given = np.array(x0, dtype=float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"x0 must be a point or rows of points, got {x0!r}") from None
        if given.ndim > 2 or given.shape[-1] != self.dim or not 0 < given.size <= size * self.dim:
            raise ValueError(
                f"x0 must have shape ({self.dim},), or rows of it up to the population, {size}; "
                f"got {given.shape}"
            )
        inside = given.clip(*self.bounds.T)
        # Rounding may put a start that was meant for a bound just past it.
        slack = 1e-12 * np.minimum(self.width, 1e3)
        for index in np.argwhere(~np.isclose(given, inside, 1e-12, slack)).tolist():
            raise ValueError(
                f"x0{index} is {given[*index]:.15g}, outside {tuple(self.bounds[index[-1]].tolist())}"
            )
        return np.atleast_2d(inside)


@kernel
def _stretch(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """From the unit cube to the box. NumPy is slow to broadcast along short rows."""
    for i in range(len(points)):
        for j in range(len(low)):
            points[i, j] = points[i, j] * (high[j] - low[j]) + low[j]


def _check_pairs(bounds: list[Any] | tuple[Any, ...]) -> None:
    """Refuse variables without names, and what may be `curve_fit`'s (lows, highs)."""
    if any(isinstance(each, Variable) for each in bounds):
        raise TypeError('Real, Integer and Categorical need names: bounds={"name": optlib.Real(0, 1)}')
    # For two parameters both forms have one shape. Ours is a list of tuples, and seldom fixes one of the two.
    if len(bounds) != 2:
        return
    in_tuple = isinstance(bounds, tuple)
    of_tuples = all(isinstance(each, tuple) for each in bounds)
    if of_tuples and not in_tuple:
        return
    if (in_tuple and not of_tuples) or (np.shape(bounds[0]) == (2,) and bounds[0][0] == bounds[0][1]):
        raise ValueError(
            f"bounds must be a list with one (low, high) pair per variable, such as [(0, 10), (0, 100)], "
            f"and not (lows, highs) as for curve_fit; got {bounds!r}"
        )


def _indices(integers: ArrayLike, dim: int) -> np.ndarray:
    given = np.array(integers, ndmin=1)
    if not given.size:
        return np.empty(0, dtype=int)
    if given.dtype == bool and np.shape(integers) in ((), (dim,)):
        return np.flatnonzero(np.broadcast_to(given, dim))
    distinct = given.dtype.kind in "iu" and given.ndim == 1 and len(set(given)) == len(given)
    if not (distinct and given.min() >= 0 and given.max() < dim):
        raise ValueError(
            f"integers must be distinct indices below {dim}, or {dim} of True and False; got {integers!r}"
        )
    if len(given) == dim == 2 and not isinstance(integers, range):
        raise ValueError(
            f"integers={integers!r} is ambiguous, as it may be indices or a mask: "
            "write True or False for each variable"
        )
    return given
