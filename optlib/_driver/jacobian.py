"""The Jacobian of a fit's residuals at one point, with a measure of its own error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.optimizer import Optimizer
from optlib.methods._cmaes import magnitude
from optlib.methods._finite_differences import derivatives, inward, nudged

Evaluate = Callable[[np.ndarray], Batch]
#: The differences' steps in turn, as shares of each variable; and under noise, when each call is repeated.
_STEPS, _NOISY_STEPS, _REPEATS = (1e-5, 1e-3, 0.03, 0.2, 100.0), (0.01, 0.05, 0.2), 4
#: A derivative with the first of these relative errors needs no other step. With the second it is unknown.
_EXACT, UNKNOWN = 1e-6, 0.5


class Linearised(NamedTuple):
    """Residuals and constraints at a point, their Jacobians, and the relative error of each column of J."""

    r: np.ndarray
    J: np.ndarray
    g: np.ndarray
    G: np.ndarray
    errors: np.ndarray


def calls(dim: int, noisy: bool) -> tuple[int, int]:
    """The fewest and the most evaluations that `linearised` makes."""
    most = _REPEATS * (4 * dim * len(_NOISY_STEPS) + 1) if noisy else 4 * dim * len(_STEPS) + 1
    return 4 * dim + 1, most


def linearised(
    run: Optimizer, x: np.ndarray, free: np.ndarray, evaluate: Evaluate, left: float
) -> Linearised | None:
    """By differences of second order, each over the shortest step at which the model proves smooth.

    Returns None if the calls that are `left`, or the time, do not suffice.
    """
    space, noisy = run.space, run.state.noisy
    fewest, most = calls(len(free), noisy)
    repeats = _REPEATS if noisy and left >= most else 1
    if left < fewest or (centre := _outputs(run, x[None], evaluate, repeats)) is None:
        return None
    (at_x,), m = centre
    width = space.high - space.low
    size = np.minimum(np.where(space.logarithmic, 1.0, magnitude(x, width)), width)
    slopes, errors = np.zeros((len(free), len(at_x))), np.full(len(free), math.inf)
    todo, left = np.arange(len(free)), left - repeats
    for k, share in enumerate(_NOISY_STEPS if noisy else _STEPS):
        j, left = free[todo], left - 4 * len(todo) * repeats
        if left < 0 or not len(j):
            break
        ends = _four_ends(x[j], share * size[j], space.low[j], space.high[j])
        if not (found := _outputs(run, nudged(x, ends, j), evaluate, repeats)):
            if k:
                break
            return None
        new, error = _compared((found[0] - at_x).reshape(4, len(j), -1), ends - x[j], m)
        better = error < errors[todo]
        slopes[todo[better]], errors[todo[better]] = new[better], error[better]
        todo = todo[(errors[todo] > _EXACT) & (better | (errors[todo] > UNKNOWN))]
    return Linearised(at_x[:m], slopes[:, :m].T, at_x[m:], slopes[:, m:].T, errors)


def _outputs(
    run: Optimizer, points: np.ndarray, evaluate: Evaluate, repeats: int
) -> tuple[np.ndarray, int] | None:
    """For each point its mean residuals and then its constraints, and the number of residuals.

    A call that fails, or that a constraint forbids, gives NaN. Returns None if all do, or time runs out.
    """
    batch = evaluate(points.repeat(repeats, axis=0))
    good = np.isfinite(batch.values)
    if not batch.complete or not good.any() or batch.residuals is None:
        return None
    rows = np.arange(len(points)).repeat(repeats)[good]
    residuals = batch.residuals[good]
    outputs = residuals if batch.excess is None else np.column_stack([residuals, batch.excess[good]])
    sums = np.zeros((len(points), outputs.shape[1]))
    np.add.at(sums, rows, outputs)
    counts = np.bincount(rows, minlength=len(points))
    return sums / np.where(counts, counts, math.nan)[:, None], residuals.shape[1]


def _four_ends(x: np.ndarray, h: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """x ± h and x ± 2h; or near a wall, four steps away from it."""
    h = np.maximum(np.minimum(h, (high - low) / 8), 4 * np.spacing(abs(x)))
    away = np.outer([1, 2, 3, 4], inward(x, 4 * h, high) / 4)
    between = (low <= x - 2 * h) & (x + 2 * h <= high)
    return (x + np.where(between, np.outer([1, -1, 2, -2], h), away)).clip(low, high)


@np.errstate(all="ignore")
def _compared(changes: np.ndarray, offsets: np.ndarray, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Derivatives from the first two steps, and how far the other two disagree on the first m of them."""
    near, far = (derivatives(changes[pair], offsets[pair, :, None])[0] for pair in (slice(2), slice(2, 4)))
    apart, length = (np.hypot.reduce(each[:, :m], axis=1, initial=0.0) for each in (near - far, near))
    return near, np.fmin(apart / length, math.inf)
