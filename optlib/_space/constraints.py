"""Constraints in the forms that users write them, each as a function that is met where it is at most 0."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np

from optlib import _checks
from optlib._kernels import rules
from optlib._kernels.jit import kernel
from optlib._space.returns import as_excess
from optlib._space.tolerance import LocalTolerance

Constraint = Callable[[np.ndarray], Any]
#: The keys of SciPy's dicts, and the upper limit of each type. The lower one is 0.
_KEYS = ("type", "fun", "args", "jac")
_UPPER_LIMITS = {"eq": 0.0, "ineq": np.inf}


class Between:
    """low ≤ f(x) ≤ high, as a number per finite limit, so that an equality is two smooth inequalities."""

    #: If the user gave no tolerance, what measures that of an equality at each point.
    local_tolerance: LocalTolerance | None = None

    def __init__(self, function: Any, args: tuple[Any, ...], low: Any, high: Any, keep: Any) -> None:
        self.function = function
        self.args = args
        try:
            self.low, self.high, keep = np.broadcast_arrays(np.ravel(low), np.ravel(high), np.ravel(keep))
            ordered = (self.low <= self.high).all()
        except (TypeError, ValueError):
            ordered = np.False_
        if not ordered:
            raise ValueError(f"a constraint needs lb ≤ ub, of one length; got {low!r} and {high!r}")
        limits = np.array([self.low, self.high], dtype=float)
        finite = limits != [[-np.inf], [np.inf]]
        #: For each finite limit: which value of f it is on, and −1 if it is a lower one or else 1.
        side, self.columns = finite.nonzero()
        self.signs = 2.0 * side - 1
        self.limits = limits[finite]
        #: By how much each limit may be passed: the user's tolerance of an equality, and otherwise 0.
        self.slack = np.zeros(len(side))
        #: Which of the numbers must be met before the objective is called; one flag may stand for all.
        self.keep_feasible = (keep if len(keep) == 1 else keep[self.columns]).astype(bool)

    @cached_property
    def equal(self) -> np.ndarray:
        """Which of the finite limits belong to an equality."""
        return (self.low == self.high)[self.columns]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        beyond = self._beyond(x)
        slack = self.slack
        if self.local_tolerance:
            slack = self.equal * self.local_tolerance(self._beyond, x, beyond)
        return (beyond - slack).reshape(*x.shape[:-1], -1)

    def _beyond(self, x: np.ndarray) -> np.ndarray:
        """How far the function's values pass each limit, which is along the last axis."""
        value = as_excess(self.function(x, *self.args), x)
        if 1 in (len(self.low), value.shape[-1]):
            value = value[..., None]
        elif len(self.low) == value.shape[-1]:
            value = value[..., self.columns]
        else:
            raise ValueError(f"a constraint has {len(self.low)} limits, but gave {value.shape[-1]} values")
        return self.signs * (value - self.limits)


def is_equality(constraint: Constraint) -> TypeGuard[Between]:
    """Whether it is declared to be an equality, in whole or in part."""
    return isinstance(constraint, Between) and bool(constraint.equal.any())


def violation(excess: np.ndarray) -> np.ndarray:
    """Per row of constraint values, the sum of those above 0; NaN counts as infinite."""
    sums = np.empty(excess.shape[:-1])
    _add_excess(
        np.array(excess, dtype=float, order="C").reshape(sums.size, excess.shape[-1]), sums.reshape(-1)
    )
    return sums


@kernel
def _add_excess(excess: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(sums)):
        sums[i] = 0.0
        for g in excess[i]:
            sums[i] += rules.excess(g)


def penalised(costs: np.ndarray, violations: np.ndarray, level: float = 0.0) -> np.ndarray:
    """Costs in the order of the feasibility rules. Violations up to `level` pass, if there is a value."""
    ranked = np.empty(len(costs))
    _penalise(costs, violations, float(level), ranked)
    return ranked


@kernel
def _penalise(costs: np.ndarray, violations: np.ndarray, level: float, ranked: np.ndarray) -> None:
    for i in range(len(costs)):
        ranked[i] = rules.ranked(costs[i], violations[i], level)


def listed(constraints: Any, adapted: Callable[[Any], Any]) -> list[Constraint]:
    """One constraint or several, in any form. `adapted` makes a user's function one of coordinates."""
    if isinstance(constraints, str):
        raise TypeError(f'constraints cannot be {constraints!r}: only minimize and fit take "returned"')
    if isinstance(constraints, dict) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_at_most_zero(given, adapted) for given in constraints]


def _at_most_zero(given: Any, adapted: Callable[[Any], Any]) -> Constraint:
    if callable(given):
        return adapted(given)
    if isinstance(given, dict):
        for key in given.keys() - _KEYS:
            raise _checks.unknown("key of a constraint", key, _KEYS)
        high = _UPPER_LIMITS[_checks.one_of("type of constraint", given.get("type"), _UPPER_LIMITS)]
        if callable(given.get("fun")):
            return Between(adapted(given["fun"]), given.get("args", ()), 0.0, high, False)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(
            f"constraints must be functions, SciPy's objects, or dicts with a 'fun'; got {given!r}"
        )
    args: tuple[Any, ...] = ()
    if hasattr(given, "fun"):
        function = adapted(given.fun)
    elif adapted(_product) is not _product:
        raise TypeError(f"with named variables, write a {type(given).__name__} as a function of their dict")
    elif hasattr(given, "A"):
        function = _product
        args = (given.A,)
    else:
        function = np.array
    return Between(function, args, given.lb, given.ub, getattr(given, "keep_feasible", False))


def _product(x: np.ndarray, matrix: Any) -> np.ndarray:
    return x @ matrix.T
