"""Telling when a budget was too small for the answer to mean anything."""

from typing import Any

import numpy as np

from optlib.methods.auto._algorithm import Auto


class BudgetWarning(UserWarning):
    """The budget ran out before the search had begun, or long before it settled."""


def shortfall(run: Any) -> str:
    """Why an `Optimizer`'s budget was too small, if it has run out and plainly was."""
    s = run.state
    method = run.method
    if run.reason not in ("max_evals", "seconds", "generations") or s.finished or run.continues_search:
        return ""
    # Repairs of infeasible points may have searched a lot within the first generation.
    if not s.generation and s.evaluations < 2 * len(s.x):
        return (
            f"nothing was optimised: the budget ended before {method.name} got past its first {len(s.x)} "
            "points; give a larger budget or a smaller population"
        )
    # A wide spread is normal in a short run. In a box far wider than the answer, it leaves no digit right.
    # The last batch of auto is no population, and may be a random sample.
    width = s.high - s.low
    if max(width.tolist()) <= 1e6 or s.space.variables or isinstance(method, Auto):
        return ""
    x = run._best.x
    scale = np.maximum(1, abs(x))
    spread = np.ptp(s.x, axis=0)
    for j in np.flatnonzero((width > np.minimum(1e6 * scale, 1e12)) & (spread > 1e-3 * scale)):
        return (
            f"the run was still far from settling: x[{j}] is {x[j]:.3g}, and spans {spread[j]:.3g} "
            "in the population; give narrower bounds or a larger budget"
        )
    return ""
