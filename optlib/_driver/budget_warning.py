"""Telling when a budget was too small for the answer to mean anything."""

import numpy as np

from optlib.methods._algorithm import Algorithm
from optlib.methods._state import State
from optlib.methods.auto._algorithm import Auto


class BudgetWarning(UserWarning):
    """The budget ran out before the search had begun, or long before it settled."""


def why_too_small(method: Algorithm, s: State, x: np.ndarray) -> str:
    """Why a budget that has run out was too small, if it plainly was. `x` is the best point."""
    # Repairs of infeasible points may have searched a lot within the first generation.
    if not s.generation and s.evaluations < 2 * len(s.x):
        return (
            f"nothing was optimised: the budget took {method.name} no generation past its {len(s.x)} "
            'random points; give a larger budget, a smaller population, or method="auto"'
        )
    # A wide spread is normal in a short run. In a box far wider than the answer, it leaves no digit right.
    # The last batch of auto is no population, and may be a random sample.
    width = s.high - s.low
    if max(width.tolist()) <= 1e6 or s.space.variables or isinstance(method, Auto):
        return ""
    scale = np.maximum(1, abs(x))
    spread = np.ptp(s.x, axis=0)
    for j in np.flatnonzero((width > np.minimum(1e6 * scale, 1e12)) & (spread > 1e-3 * scale)):
        return (
            f"the run was still far from settling: x[{j}] is {x[j]:.3g}, and spans {spread[j]:.3g} "
            "in the population; give narrower bounds or a larger budget"
        )
    return ""
