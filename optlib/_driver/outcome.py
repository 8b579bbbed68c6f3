"""What a run has found so far, and whether that can be relied on."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optlib._driver.budget_warning import shortfall
from optlib._driver.result import Result
from optlib._driver.stopping import MESSAGES

if TYPE_CHECKING:
    from optlib._driver.optimizer import Optimizer


def result_of(run: "Optimizer") -> Result:
    s = run.state
    best = run._best
    fault = _fault(run)
    ending = s.finished if run.reason == "finished" else MESSAGES[run.reason]
    return Result(
        x=run.space.presented(best.x),
        fun=best.value,
        nfev=run.calls,
        nit=s.generation,
        success=not fault and run.reason not in ("unbounded", "interrupted"),
        message="; ".join(filter(None, (ending, fault, run.remark))),
        reason=run.reason,
        violation=best.violation,
        history=np.array(run._history.values),
        trace=run._history.trace(),
        population=run.space.presented(s.swarm.position if hasattr(s, "swarm") else s.x),
        method=run.method.name,
        found_by=best.found_by,
        constraint_values=np.array(best.excess),
        fun_stderr=run.stderr,
    )


def _fault(run: "Optimizer") -> str:
    """Why the best point cannot be relied on, if it cannot."""
    best = run._best
    if best.violation:
        conflict = run.state._conflict if run.done else ""
        return "no point with a finite value met the constraints" + (conflict and f": {conflict}")
    if not math.isfinite(best.value):
        return "" if run.reason == "unbounded" else "the objective gave no finite value"
    if run.stderr and math.isnan(run.stderr) and run.done:
        return "the best point could not be repeated, so fun is a lucky value"
    if run.sign * best.value > run.limits.target > -math.inf:
        return "the target was not reached"
    return shortfall(run)
