"""A test function in a given dimension and box, optionally shifted and rotated."""

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from optlib import _checks
from optlib._kernels.frame import in_frame
from optlib._kernels.improvements import Improvements, log_improvements
from optlib._kernels.jit import kernel
from optlib._kernels.objective import (
    NO_DATA,
    Compiled,
    Frame,
    address_of_rows,
    bind,
    evaluate,
    evaluate_until,
    fill_values,
)
from optlib._kernels.rows import rows
from optlib._kernels.stack import on_stack
from optlib.problems import _catalog, _engineering, _functions, _suites
from optlib.problems._points import as_points

#: A shifted optimum lands in this central share of the box.
_SHIFT_SHARE = 0.8


class Problem:
    """A compiled test function with its box and, where known, its minimum.

    Called with a point it returns a float, and with rows of points an array.

    Parameters
    ----------
    name : str
        One of `optlib.problems.FUNCTIONS`, or a suite's function, such as "cec2017_f11" or "bbob_f8".
        Letter case, spaces, hyphens and underscores are free, and "sphere" is "de_jong_1".
        An engineering design's name, such as "spring", gives a `Design`, and needs no `dim`.
    dim : int
        The number of variables.
    bounds : (float, float), optional
        One (low, high) for all variables, in place of the usual box.
    shift : int, optional
        A seed, by which the optimum moves to a random place in the middle 80% of the box.
    rotate : int, optional
        A seed, by which the function turns round its optimum, for `dim` up to 10,000.
        A suite's function takes none of these three.
    instance : int, optional
        Which instance of a BBOB function; by default the first.

    Attributes
    ----------
    bounds : ndarray of shape (dim, 2)
        The box.
    minimum : float or None
        The lowest value in the box, which a shift and a rotation keep. It is None where it is not known,
        as in a box that may miss the optimum or take in lower values, or for a rotated Ackley One or
        Egg Holder.
    function : Function
        Its title and formula.

    Notes
    -----
    Schwefel, Egg Holder and Michalewicz fall lower outside their boxes, so when moved they wrap round: what
    leaves by one wall comes back by the opposite one. That leaves a seam in the landscape, and a shifted
    Egg Holder's optimum may lie anywhere. Schwefel's minimum is not 0, because its constant is rounded.

    Examples
    --------
    >>> p = optlib.problem("rastrigin", 2)
    >>> p([0, 0]), p([[1, 0], [1, 1]])
    (0.0, array([1., 2.]))
    >>> optlib.minimize(p, method="L-SHADE", max_evals=5000, seed=1).fun < 1e-8
    True
    """

    #: Which function of a standard suite this is, if it is one.
    member: _suites.Member | None = None
    minimum: float | None

    def __new__(cls, name: Any = None, *arguments: Any, **options: Any) -> Any:
        if cls is Problem and _engineering.names(name):
            return _engineering.requested(name, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self,
        name: str,
        dim: int,
        bounds: tuple[float, float] | None = None,
        shift: int | None = None,
        rotate: int | None = None,
        instance: int | None = None,
    ) -> None:
        if instance is not None:
            member = _suites.member(_catalog.require(name).name)
            if member is None:
                raise ValueError(f"{name} has no instances; only BBOB's functions have")
            name = member.at(instance).name
        function = _catalog.require(name)
        self.function = function
        self.name = function.name
        self.dim = _checks.whole(f"dim of {self.name}", dim, function.least_dim, _checks.MAX_DIM)
        self.shift = None if shift is None else _checks.whole("shift (a seed)", shift)
        self.rotate = None
        if rotate is not None:
            self.rotate = _checks.whole("rotate (a seed)", rotate)
            _checks.whole("dim of a rotated problem", dim, 1, math.isqrt(_checks.MAX_COORDINATES))
        if bounds is None:
            bounds = function.box
        if np.array(bounds, dtype=object).shape != (2,) or np.ndim(bounds[0]):
            raise ValueError(f"bounds must be one (low, high) pair for all variables, got {bounds!r}")
        self.bounds = np.repeat(_checks.box([bounds]), self.dim, axis=0)
        self.bounds.flags.writeable = False

        low, high = self.bounds[0]
        self.member = _suites.member(self.name)
        if self.member:
            if (low, high) != function.box or self._is_moved:
                raise ValueError(
                    f"{function.title} has its own bounds, shift and rotation, and takes no others"
                )
            self._objective, self.minimum = self.member.load(self.dim)
            return
        minimiser = np.asarray(function.minimiser(self.dim))
        holds_optimum = low <= minimiser.min() - function.slack and minimiser.max() + function.slack <= high
        nothing_lower = function.domain[0] <= low and high <= function.domain[1]
        turned_away = rotate is not None and function.slack > 0
        self.minimum = None
        if holds_optimum and nothing_lower and not turned_away:
            self.minimum = function.minimum(self.dim)

    # So that help shows these parameters.
    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]

    @property
    def _is_moved(self) -> bool:
        return self.shift is not None or self.rotate is not None

    def _moved_frame(self) -> Frame:
        low, high = self.bounds[0]
        origin = anchor = np.full(self.dim, self.function.minimiser(self.dim), dtype=float)
        rotation = np.empty((0, 0))
        period = 0.0
        margin = self.function.slack
        if math.isfinite(self.function.domain[0]):
            # A function that falls lower outside its box wraps round, so a move shows it no new values.
            period = high - low
            margin = 0
        if self.shift is not None:
            room = _SHIFT_SHARE * max(0, (high - low) / 2 - margin)
            origin = (low + high) / 2 + np.random.default_rng([self.shift, 0]).uniform(-room, room, self.dim)
        if self.rotate is not None:
            q, r = np.linalg.qr(np.random.default_rng([self.rotate, 1]).normal(size=(self.dim, self.dim)))
            rotation = np.ascontiguousarray(q * np.sign(r.diagonal()))
        return Frame(origin, anchor, rotation, low, period)

    @cached_property
    def _objective(self) -> Compiled:
        objective = Compiled(address_of_rows(_functions.over_rows(self.name)), NO_DATA, stops_at_bar=True)
        if self._is_moved:
            return bind(in_frame, (objective, self._moved_frame()), stops_at_bar=True)
        return objective

    @property
    def resolution(self) -> float:
        """How close to `minimum` double precision can be relied on to come."""
        size = max(abs(self.minimum or 0), self.function.rounding * self.dim)
        return sys.float_info.epsilon * max(1, 2 * size)

    def compiled(self, sign: float = 1.0) -> Compiled:
        """This problem in the form that kernels call."""
        return self._objective._replace(sign=sign)

    def __call__(self, x: ArrayLike) -> Any:
        """The value at one point, as a float, or at each row of points, as an array."""
        points = as_points(x, self.dim)
        if points.ndim == 1:
            return _value_at(self._objective.address, self._objective.data, points[None])
        values = np.empty(len(points))
        fill_values(self._objective, points, values)
        return values

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.member:
            # ioh's functions do not pickle, and CEC's data need not travel.
            return type(self), (self.name, self.dim)
        return super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_objective"}

    def __repr__(self) -> str:
        if self.member:
            return f"problem({self.name!r}, {self.dim})"
        bounds = tuple(self.bounds[0].tolist())
        return (
            f"problem({self.name!r}, {self.dim}, bounds={bounds}, shift={self.shift}, rotate={self.rotate})"
        )

    def _repr_markdown_(self) -> str:
        title = self.function.title
        if self.shift is not None:
            title += ", shifted"
        if self.rotate is not None:
            title += ", rotated"
        minimum = "not known" if self.minimum is None else f"{self.minimum:.10g}"
        low, high = self.bounds[0]
        text = (
            f"**{title}** on $[{low:g}, {high:g}]^{{{self.dim}}}$, minimum {minimum}\n\n"
            f"$f(x) = {self.function.formula}$"
        )
        if "s_i" in self.function.formula:
            text += r", where $s_i = x_i^2 + x_{i+1}^2$"
        return text


problem = Problem
_room_for_values = on_stack(types.float64, 1)


@kernel
def _value_at(address: int, data: np.ndarray, one_point: np.ndarray) -> float:
    """This spares Python an array and a tuple, which would cost more than the function."""
    values = _room_for_values()
    evaluate(Compiled(address, data, False, 1.0), one_point, values)
    return values[0]


def logged(problem: Problem, improvements: Improvements) -> Problem:
    """A copy of the problem that notes its improvements, also inside compiled loops."""
    state = problem._objective, improvements.tally, id(improvements.write)
    twin = object.__new__(type(problem))
    vars(twin).update(vars(problem))
    twin._objective = bind(_evaluate_and_log, state, improvements, stops_at_bar=True)
    return twin


@kernel
def _evaluate_and_log(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: Any) -> None:
    objective, tally, write = data[0]
    count = evaluate_until(objective, points, values, sign, bar)
    log_improvements(tally, write, rows(values, 0, count))
