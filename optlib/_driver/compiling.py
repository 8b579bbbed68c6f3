"""The user's objective, constraints and integers, in the form that a compiled loop evaluates."""

import inspect
import math
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from optlib._kernels.addresses import address_of_kernel, call_typed
from optlib._kernels.jit import inline, kernel
from optlib._kernels.objective import POINT, Compiled, bind, cost_of, evaluate
from optlib._kernels.rows import copy_row, row, rows
from optlib._kernels.rules import excess, ranked
from optlib._space.constraints import Between
from optlib._space.space import Space
from optlib.problems._engineering import Design
from optlib.problems._problem import Problem

_REAL = types.Float, types.Integer
#: How many points are rounded, evaluated and ranked at a time.
_CHUNK = 32


class _Call(NamedTuple):
    """A `numba.njit` function with its further arguments."""

    #: The Numba types of its result and of its parameters, as one tuple type.
    kinds: Any
    address: int
    args: tuple[Any, ...]
    #: It is given this copy of each point, which it may change.
    x: np.ndarray


def compiled_objective(fun: Any, args: tuple[Any, ...], dim: int) -> Compiled | None:
    """A problem, a design or a `numba.njit` function of one point; None for what Python must call."""
    # A subclass may have changed __call__.
    if type(fun) is Problem and fun.dim == dim and not args:
        return fun._objective
    if type(fun) is Design and fun.dim == dim:
        fun = fun._cost
    call = _call_of(fun, args, dim)
    if call is None or not isinstance(call.kinds[0], _REAL):
        return None
    return bind(_fill_values, call, fun)


def _compiled_constraint(g: Any, dim: int) -> Compiled | None:
    """A function that adds the constraint's part to each point's violation; None if Python must call it."""
    args = ()
    limits = -math.inf, 0.0, 0.0
    if isinstance(g, Between) and len(g.low) == 1 and not g.local_tolerance:
        args = g.args
        limits = float(g.low[0]), float(g.high[0]), float(g.slack.max(initial=0))
        g = g.function
    if getattr(g, "__func__", None) is Design.constraints and g.__self__.dim == dim:
        g = g.__self__._constraints
    call = _call_of(g, args, dim)
    if call is None:
        return None
    result, *parameters = call.kinds
    if isinstance(result, _REAL):
        # In machine code, a number is the same as a tuple of one.
        result = types.UniTuple(result, 1)
    if not isinstance(getattr(result, "dtype", None), _REAL) or getattr(result, "ndim", 1) != 1:
        return None
    return bind(_add_violations, (call._replace(kinds=types.Tuple((result, *parameters))), limits), g)


def _call_of(function: Any, args: tuple[Any, ...], dim: int) -> _Call | None:
    if not is_jitted(function) or function.targetoptions.get("forceobj"):
        return None
    # Machine code takes a value for each parameter: also for one with a default, and a tuple for *args.
    try:
        bound = inspect.signature(function.py_func).bind(None, *args)
    except TypeError:
        # Python's call will name the fault.
        return None
    bound.apply_defaults()
    args = tuple(bound.arguments.values())[1:]
    if not (function.py_func.__code__.co_argcount and _is_numeric(args)):
        return None
    given = POINT, *map(numba.typeof, args)
    if function._can_compile:
        function.compile(given)
    signature = function.typingctx.resolve_overload(function, function.nopython_signatures, given, {})
    if signature is None:
        return None
    kinds = types.Tuple((signature.return_type, *signature.args))
    return _Call(kinds, address_of_kernel(function, signature.args), args, np.empty(dim))


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float | complex | np.number | np.bool_ | np.ndarray)


@kernel
def _fill_values(points: np.ndarray, values: np.ndarray, sign: float, bar: float, data: Any) -> None:
    call = data[0]
    for i in range(len(points)):
        copy_row(row(points, i), call.x)
        values[i] = call_typed(call.kinds, call.address, (call.x, *call.args))


# An array or a list that a constraint returns must be freed.
@partial(kernel, counts_references=True)
def _add_violations(points: np.ndarray, violations: np.ndarray, sign: float, bar: float, data: Any) -> None:
    call, (low, high, slack) = data[0]
    for i in range(len(points)):
        copy_row(row(points, i), call.x)
        for g in call_typed(call.kinds, call.address, (call.x, *call.args)):
            if low > -math.inf:
                violations[i] += excess(low - g - slack)
            if high < math.inf:
                violations[i] += excess(g - high - slack)


class _Rules(NamedTuple):
    #: The objective, and then the constraints.
    functions: tuple[Compiled, ...]
    integers: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: Room for a chunk's rounded points, and for their violations.
    rounded: np.ndarray
    violations: np.ndarray
    #: The best point so far; and its cost, value and violation, and what breaks a tie in cost.
    best_x: np.ndarray
    best: np.ndarray


def with_rules(objective: Compiled, space: Space) -> Compiled | None:
    """An objective that rounds the integers, and ranks points by the feasibility rules.

    None if the space needs Python. It keeps its best point, for `best_seen`, so it serves one run.
    """
    if space.is_plain:
        return objective
    if space.variables or space.keeps_feasible:
        return None
    functions: Any = objective, *(_compiled_constraint(g, space.dim) for g in space.constraints)
    if not all(functions):
        return None
    rules = _Rules(
        functions,
        space.integers,
        space.low,
        space.high,
        np.empty((_CHUNK, space.dim)),
        np.empty(_CHUNK),
        np.empty(space.dim),
        np.full(4, math.inf),
    )
    return bind(_fill_ranked, rules)


def best_seen(objective: Compiled) -> tuple[Any, ...] | None:
    """The best point that an objective from `with_rules` has evaluated, with its cost, value and violation.

    None for any other objective, and until some point has had a finite cost.
    """
    rules = getattr(objective.data.base, "state", None)
    if not isinstance(rules, _Rules) or rules.best[0] == math.inf:
        return None
    return rules.best_x.copy(), *rules.best[:3].tolist()


@kernel
def _fill_ranked(points: np.ndarray, costs: np.ndarray, sign: float, bar: float, data: Any) -> None:
    rules = data[0]
    for first in range(0, len(points), _CHUNK):
        count = min(_CHUNK, len(points) - first)
        _rank_chunk(rules, rows(points, first, count), rows(costs, first, count))


@inline
def _rank_chunk(rules: _Rules, points: np.ndarray, costs: np.ndarray) -> None:
    objective = rules.functions[0]
    x = points
    if len(rules.integers):
        x = rows(rules.rounded, 0, len(points))
        _round(rules, points, x)
    evaluate(objective, x, costs)
    rules.violations.fill(0.0)
    for k in range(1, len(rules.functions)):
        evaluate(rules.functions[k], x, rules.violations)
    for i in range(len(points)):
        value = costs[i]
        violation = rules.violations[i]
        cost = cost_of(value, objective.sign)
        # Rounding can give two points one huge cost, so a tie goes by what the cost was made from.
        tie_break = violation if violation > 0 else cost
        if len(rules.functions) > 1:
            cost = ranked(cost, violation, 0.0)
        costs[i] = cost
        if (cost, tie_break) < (rules.best[0], rules.best[3]):
            copy_row(row(points, i), rules.best_x)
            for k, number in enumerate((cost, value, violation, tie_break)):
                rules.best[k] = number


@inline
def _round(rules: _Rules, points: np.ndarray, x: np.ndarray) -> None:
    """Fill x with the points as `Space.decoded` gives them."""
    for i in range(len(points)):
        copy_row(row(points, i), row(x, i))
        for j in rules.integers:
            # Adding 0 turns −0 into 0.
            x[i, j] = min(max(np.rint(x[i, j]), rules.low[j] + 0.5), rules.high[j] - 0.5) + 0.0
