"""What a run holds."""

from typing import Any

import numpy as np

from optlib._space.space import Space


class State:
    """All that changes during a run. It must pickle.

    An algorithm adds what it needs in `start`, by plain assignment. The built-in ones also declare their
    fields, in a subclass that is their `state_type`.

    Parameters
    ----------
    **fields
        The first values. The driver gives all that are declared here but `cost`, `values` and `excess`.
    """

    #: The population, (NP, n), and its costs: lower is better, and never NaN.
    x: np.ndarray
    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: Random numbers for NumPy code, and for kernels.
    rng: np.random.Generator
    stream: np.ndarray
    #: −1 when maximising: costs are the objective's values times this.
    sign: float
    #: Generations finished, and the share of the budget spent when this one began (t/T).
    generation: int
    progress: float
    #: A generation of several batches keeps this above 0 until its last one is accepted.
    step: int
    #: Numbers to record after each generation, in `Result.trace`.
    notes: dict[str, float]
    #: Evaluations spent, and the most allowed, which may be infinite.
    evaluations: int = 0
    budget: float
    #: Whether no budget of any kind was given, so that a method which `stops_itself` must end the run.
    open_ended: bool
    #: For `advance_counted`: the limits on generations and evaluations, and the share of the time spent.
    clock: tuple[float, float, float]
    space: Space
    #: How many of the first members are the user's own starting points.
    given: int
    #: For the method to set: which of its parts proposes the batch, and why the run should end.
    part: str
    finished: str = ""
    #: With `handles_constraints`, the last batch's costs apart from the constraints, and the (m, k) values
    #: of those, met where at most 0; None if there are none.
    values: np.ndarray
    excess: np.ndarray | None
    #: In a fit, the last batch's (m, k) residuals, with NaN for a point that has none.
    residuals: np.ndarray | None = None
    #: Whether the user said that the objective has noise.
    noisy: bool = False
    #: What a DE's compiled steps work on.
    workspace: Any = None

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    @property
    def _conflict(self) -> str:
        """If no point has met the constraints and the method knows which are to blame, those."""
        return ""

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"
