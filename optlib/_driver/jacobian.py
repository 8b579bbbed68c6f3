"""The Jacobian of a fit's residuals at one point, with a measure of its own error."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optlib.methods._finite_differences import beside, derivatives, nudged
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


def linearised(run: "FitRun", x: np.ndarray, free: np.ndarray) -> Linearised | None:
    """By central differences, over ever longer steps for as long as that makes them more exact.

    They are exact enough once their error is a thousandth of the least singular value of J with columns of
    length 1. Returns None if the calls fail, or if the budget or the time do not allow them.
    """
    noisy = run.optimizer.noisy
    repeats = _REPEATS if noisy and run.left >= most_calls(len(free), noisy) else 1
    at_x, m = _outputs(run, x[None], repeats)
    if not m:
        return None
    space = run.space
    slopes = np.zeros((len(free), at_x.size))
    errors = np.full(len(free), math.inf)
    todo = np.arange(len(free))
    previous: Any = None
    for share, factor in itertools.product(_NOISY_STEPS if noisy else _STEPS, (1, 2)):
        if not len(todo):
            break
        j = free[todo]
        steps = factor * np.minimum(share * space.sizes(x), space.width / 8)
        ends = beside(x, steps, space.low, space.high, central=True)[:, j]
        outputs, succeeded = _outputs(run, nudged(x, ends, j), repeats)
        if not succeeded:
            break
        changes = (outputs - at_x).reshape(2, len(todo), -1)
        h = (ends - x[j])[..., None]
        latest = derivatives(changes, h)[0]
        # Each estimate is judged by the next one; and the first also by how far its two sides differ.
        if previous is None:
            difference = np.subtract(*changes / h)
            previous = latest
        else:
            difference = latest - previous[todo]
        # Two estimates may agree by chance, but neither is more exact than rounding allows.
        rounding = 1e-16 * lengths(abs(x[free]) @ abs(previous[:, :m])) / abs(h[0, :, 0])
        error = (lengths(difference[:, :m]) + rounding) / lengths(previous[todo, :m])
        better = todo[error < errors[todo]]
        slopes[better] = previous[better]
        previous[todo] = latest
        least_error = errors[todo] = np.fmin(errors[todo], error)

        needed = 1e-3 * np.linalg.svdvals(np.nan_to_num(directions(slopes[:, :m]))).min()
        todo = todo[(least_error > UNKNOWN) | ((least_error > needed) & (error < 3 * least_error))]
    if previous is None and len(free):
        return None
    return Linearised(at_x[0, :m], slopes[:, :m].T, at_x[0, m:], slopes[:, m:].T, errors)


def directions(rows: np.ndarray) -> np.ndarray:
    """Each row over its length."""
    return rows / lengths(rows)[:, None]


def _outputs(run: "FitRun", points: np.ndarray, repeats: int) -> tuple[np.ndarray, int]:
    """For each point its mean residuals and then its constraints; and the number of residuals.

    A point whose calls fail gets NaN. That number is 0 if all do, or if the run may not make the calls.
    """
    batch = run.evaluate(points.repeat(repeats, axis=0))
    good = np.isfinite(batch.values).reshape(-1, repeats, 1)
    if not (batch.complete and good.any()):
        return points, 0
    parts: Any = [part for part in (batch.residuals, batch.excess) if part is not None]
    outputs = np.hstack(parts).reshape(len(points), repeats, -1)
    # Starting from −0 keeps that mark of a masked datum.
    return outputs.sum(axis=1, where=good, initial=-0.0) / good.sum(axis=1), parts[0].shape[1]
