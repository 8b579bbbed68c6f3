"""Where to search: a box, which variables are integers, and constraints."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import checks


class Space:
    """Bounds with integer variables or constraints. Pass one wherever bounds are taken.

    >>> space = Space([(0, 5), (0, 9)], integers=[1], constraints=lambda x: x[0] + x[1] - 6)

    `integers` holds indices, a True or False per variable, or True for all. A constraint is a function g that
    is met where g(x) ≤ 0 (it may return several numbers), or SciPy's `NonlinearConstraint` or
    `LinearConstraint`.
    """

    def __init__(self, bounds: Any, *, integers: ArrayLike = (), constraints: Any = ()) -> None:
        self.bounds = checks.box(bounds)
        self.dim = len(self.bounds)
        self.integers = _indices(integers, self.dim)
        several = isinstance(constraints, Iterable) and not isinstance(constraints, dict)
        self.constraints = [_at_most_zero(g) for g in (constraints if several else [constraints])]

        # The box that algorithms see. Each integer owns a cell of width 1, so the ends get their fair share.
        self.low, self.high = self.bounds.T.copy()
        for j in self.integers:
            self.low[j], self.high[j] = np.ceil(self.low[j]) - 0.5, np.floor(self.high[j]) + 0.5
            if self.low[j] >= self.high[j]:
                raise ValueError(f"bounds[{j}] is {tuple(self.bounds[j].tolist())}: it holds no integer")

    def decoded(self, points: np.ndarray) -> np.ndarray:
        """An algorithm's points as the objective gets them."""
        if not len(self.integers):
            return points
        points, j = points.copy(), self.integers
        # Adding 0 turns −0 into 0.
        points[..., j] = np.rint(points[..., j]).clip(self.low[j] + 0.5, self.high[j] - 0.5) + 0.0
        return points

    def population(self, size: int, rng: np.random.Generator, x0: ArrayLike | None) -> np.ndarray:
        """Uniform points, of which `x0`, a point or rows of points, replaces the first."""
        points = rng.random((size, self.dim))
        points *= self.high - self.low
        points += self.low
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
            wanted = f"({self.dim},) or (m, {self.dim}) with m up to the population, {size}"
            raise ValueError(f"x0 must have shape {wanted}; got {given.shape}")
        inside = (given >= self.bounds[:, 0]) & (given <= self.bounds[:, 1])
        if not inside.all():
            index = np.argwhere(~inside)[0].tolist()
            raise ValueError(
                f"x0{index} is {given[*index]:g}, outside {tuple(self.bounds[index[-1]].tolist())}"
            )
        return np.atleast_2d(given)


def violation(excess: np.ndarray) -> np.ndarray:
    """Per row of constraint values, the sum of those above 0; NaN counts as infinite."""
    with np.errstate(over="ignore"):
        return np.where(np.isnan(excess), np.inf, np.maximum(excess, 0)).sum(axis=-1)


def _indices(integers: ArrayLike, dim: int) -> np.ndarray:
    given = np.atleast_1d(integers)
    if not given.size:
        return np.empty(0, dtype=int)
    if given.dtype == bool and np.shape(integers) in ((), (dim,)):
        return np.flatnonzero(np.broadcast_to(given, dim))
    distinct = given.dtype.kind in "iu" and given.ndim == 1 and len(set(given)) == len(given)
    if distinct and given.min() >= 0 and given.max() < dim:
        return given
    raise ValueError(
        f"integers must be distinct indices below {dim}, or {dim} of True and False; got {integers!r}"
    )


def _at_most_zero(constraint: Any) -> Callable[[np.ndarray], Any]:
    if callable(constraint):
        return constraint
    if hasattr(constraint, "lb") and (hasattr(constraint, "fun") or hasattr(constraint, "A")):
        return partial(_excess, constraint)
    raise TypeError(f"constraints must be functions or SciPy constraint objects, got {constraint!r}")


def _excess(constraint: Any, x: np.ndarray) -> np.ndarray:
    value = x @ constraint.A.T if hasattr(constraint, "A") else np.asarray(constraint.fun(x), dtype=float)
    # fmax passes over the NaN of ∞ − ∞, where a value is infinite on its open side.
    with np.errstate(invalid="ignore"):
        return np.fmax(constraint.lb - value, value - constraint.ub)
