"""The default tolerance of an equality h = 0, from the sizes that h takes at a few fixed points.

The points depend on the box alone, so every method and seed solves the same problem.
"""

import copy
from contextlib import closing
from typing import Any

import numpy as np

from optlib._space.constraints import UNSCALED_TOLERANCE, Between, is_equality
from optlib._space.space import Space

#: How many points lead towards 0, and how many lie in each of the box's lowest and highest corners.
_POINTS = 16
_CORNER_POINTS = 4
#: The tolerance as a share of the scale. With `keep_feasible`, finite differences must fit inside it.
_SHARE = 1e-8
_SHARE_IF_KEPT = 3e-5


def measured(space: Space, vectorized: bool = False, workers: Any = 1, eval_timeout: Any = None) -> Space:
    """The space with a tolerance for each equality. If the user gave none, their scales are measured."""
    if not space.constraints or space.tolerance is not None or space.is_measured or not space.has_equality:
        return space
    space = copy.copy(space)
    space.is_measured = True
    space.constraints = [copy.copy(g) if is_equality(g) else g for g in space.constraints]
    for g in filter(is_equality, space.constraints):
        h = _values(g, space, vectorized, workers, eval_timeout)
        share = _SHARE_IF_KEPT if g.keep_feasible.any() else _SHARE
        g.slack = g.equal * np.apply_along_axis(_tolerance, 0, h, space, share).squeeze()
    return space


@np.errstate(all="ignore")
def _values(g: Between, space: Space, vectorized: bool, workers: Any, eval_timeout: Any) -> Any:
    """How far the function passes its limits, all over the box, ever nearer to 0, and in two corners.

    In a generous box most points give a huge h, which says nothing of its size near the answer.
    An h such as exp(E / T) − c is huge near 0 instead.
    """
    # This brings in libraries for processes, which most runs do without.
    from optlib._driver.supervisor import Supervisor

    low = space.low
    high = space.high
    rng = np.random.default_rng(0)
    points = rng.uniform(low, high, (_POINTS, space.dim))
    origin = np.clip(0, low, high)
    shares = np.geomspace(1, 0.01 / np.maximum(high - low, 1), _POINTS)
    points = np.where(space.logarithmic, points, origin + shares * (points - origin))
    # A corner is a hundredth of each side, and holds at least two values of a discrete variable.
    side = np.clip(2 * space.discrete, 0.01 * (high - low), high - low)
    depths = rng.uniform(0, side, (_CORNER_POINTS, space.dim))
    points = np.vstack([points, low + depths, high - depths])

    alone = Space(space.bounds, constraints=lambda x: g.function(x, *g.args))
    # A call that fails has no value. If that is an error, the run itself will raise it.
    calls = Supervisor(workers, Exception, eval_timeout, lambda x: x[..., 0], alone, (), vectorized)
    with closing(calls):
        batch = calls.evaluate(space.decoded(points))
    if isinstance(batch.error, KeyboardInterrupt):
        raise batch.error
    return g.beyond(batch.excess)  # type: ignore[arg-type]


@np.errstate(all="ignore")
def _tolerance(h: np.ndarray, space: Space, share: float) -> float:
    """A share of the small values of |h|; or up to 10⁻⁴ of them, if rounding at the large ones demands it."""
    if len(set(h[np.isfinite(h)])) < 2:
        return UNSCALED_TOLERANCE
    # A grid's point may meet the equality but for rounding, which is no size.
    least, *others = np.unique(_sizes(h))
    if others and least < 1e-12 * others[0]:
        h = np.where(abs(h) == least, 0, h)
    sizes = _sizes(h[:_POINTS])
    if len(set(sizes)) < 2:
        sizes = _sizes(h)
    small, large = np.quantile(sizes, [0.25, 0.75], method="lower")
    # However huge h is on one side of 0, its scale is no more than it reaches on the other.
    for side in (_sizes(h[h > 0]), _sizes(h[h < 0])):
        if len(side):
            small = min(small, side.max())
    # In a narrow box far from 0, the variables have few digits to spare.
    remoteness = np.max(abs(space.high) / (space.high - space.low), initial=1, where=space.continuous)
    return np.clip(1e-12 * remoteness * large, share * small, 1e-4 * small)


def _sizes(h: np.ndarray) -> np.ndarray:
    return abs(h[np.isfinite(h) & (h != 0)])
