"""The Jacobian of a fit's residuals at one point, with a measure of its own error."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optlib.methods._finite_differences import derivatives, inward, nudged
from optlib.methods.auto._marquardt import lengths

if TYPE_CHECKING:
    from optlib._driver.fit import FitRun

#: The differences' steps in turn, as shares of each variable. Each is also taken doubled.
_STEPS = (1e-5, 1e-3, 0.03, 0.2, 100.0)
#: Those under noise, when each call is repeated.
_NOISY_STEPS = (0.01, 0.05, 0.2)
_REPEATS = 4
#: A derivative with this relative error is unknown.
UNKNOWN = 0.5


class Linearised(NamedTuple):
    """Residuals and constraints at a point, their Jacobians, and the relative error of each column of J."""

    r: np.ndarray
    J: np.ndarray
    g: np.ndarray
    G: np.ndarray
    errors: np.ndarray


def most_calls(dim: int, noisy: bool) -> int:
    return _REPEATS * (4 * dim * len(_NOISY_STEPS) + 1) if noisy else 4 * dim * len(_STEPS) + 1


def linearised(run: "FitRun", x: np.ndarray, free: np.ndarray, size: np.ndarray) -> Linearised | None:
    """By central differences, over ever longer steps for as long as that makes them more exact.

    They are exact enough once their error is a thousandth of the least singular value of J with columns of
    length 1. Returns None if the calls fail, or if the budget or the time do not allow them.
    """
    noisy = run.optimizer.noisy
    repeats = _REPEATS if noisy and run.left >= most_calls(len(free), noisy) else 1
    centre = _outputs(run, x[None], repeats)
    if centre is None:
        return None
    (at_x,), m = centre
    slopes = np.zeros((len(free), len(at_x)))
    previous = slopes.copy()
    errors = np.full(len(free), math.inf)
    todo = np.arange(len(free))
    for k, (share, factor) in enumerate(itertools.product(_NOISY_STEPS if noisy else _STEPS, (1, 2))):
        if not len(todo):
            break
        j = free[todo]
        ends = _ends(x[j], share * size[todo], factor, run.space.low[j], run.space.high[j])
        found = _outputs(run, nudged(x, ends, j), repeats)
        if found is None:
            if k:
                break
            return None
        changes = (found[0] - at_x).reshape(2, len(j), -1)
        h = (ends - x[j])[:, :, None]
        latest = derivatives(changes, h)[0]
        # Each estimate is judged by the next one; and at first, by how far its two sides differ.
        if k:
            difference = latest - previous[todo]
        else:
            difference = np.subtract(*changes / h)
            previous = latest
        # Two estimates may agree by chance, but neither is more exact than rounding allows.
        rounding = 1e-16 * lengths(abs(x[free]) @ abs(previous[:, :m])) / abs(h[0, :, 0])
        error = (lengths(difference[:, :m]) + rounding) / lengths(previous[todo, :m])
        better = todo[error < errors[todo]]
        slopes[better] = previous[better]
        previous[todo] = latest
        errors[todo] = np.fmin(errors[todo], error)

        directions = np.nan_to_num(slopes[:, :m] / lengths(slopes[:, :m])[:, None])
        needed = 1e-3 * np.linalg.svdvals(directions).min()
        todo = todo[(errors[todo] > UNKNOWN) | ((errors[todo] > needed) & (error < 3 * errors[todo]))]
    return Linearised(at_x[:m], slopes[:, :m].T, at_x[m:], slopes[:, m:].T, errors)


def _outputs(run: "FitRun", points: np.ndarray, repeats: int) -> tuple[np.ndarray, int] | None:
    """For each point its mean residuals and then its constraints, and the number of residuals.

    A point whose calls fail gets NaN. Returns None if all do, or if the run may not make the calls.
    """
    batch = run.evaluate(points.repeat(repeats, axis=0))
    good = np.isfinite(batch.values).reshape(-1, repeats, 1)
    if not (batch.complete and good.any()):
        return None
    parts: Any = [part for part in (batch.residuals, batch.excess) if part is not None]
    outputs = np.hstack(parts).reshape(len(points), repeats, -1)
    # Starting from −0 keeps that mark of a masked datum.
    return outputs.sum(axis=1, where=good, initial=-0.0) / good.sum(axis=1), parts[0].shape[1]


def _ends(x: np.ndarray, h: np.ndarray, factor: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A step to either side; or near a wall, two steps away from it."""
    h = factor * np.maximum(np.minimum(h, (high - low) / 8), 4 * np.spacing(abs(x)))
    away = inward(x, 2 * h, high)
    between = (low <= x - h) & (x + h <= high)
    return (x + np.where(between, [h, -h], [away / 2, away])).clip(low, high)
