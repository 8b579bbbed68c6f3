"""What JADE, SHADE, L-SHADE and jSO need so that a subclass can write any of their steps in Python."""

import math
from typing import Any

import numpy as np

from optlib import _checks
from optlib.methods.de._adaptive import Adaptive, AdaptiveState
from optlib.methods.de._steps import ELITE, SIGNATURES, overridden


class Overridable(Adaptive):
    """Keeps room in the archive, and handles the steps whose result is not an array for each member."""

    _overridable = tuple(SIGNATURES)
    _prepares_own_propose = True
    _rows = (
        "costs", "spare", "cauchy", "normal", "elite_sizes", "pbest", "r1", "r2", "j_rand",
        "survives", "success_F", "success_CR", "weights",
    )  # fmt: skip

    @property
    def _python_steps(self) -> frozenset[str]:
        cls: type = type(self)
        return overridden(cls).intersection(SIGNATURES)

    def _bind(self, s: AdaptiveState, w: Any) -> None:
        super()._bind(s, w)
        held = w.archived
        if len(w.archive) < held + w.size:
            # The setting may allow any size, so the archive grows as it fills.
            room = np.zeros((2 * held + 3 * w.size, len(s.low)))
            room[:held] = s.archive.reshape(held, len(s.low))
            w.archive = room

    def _result_of_population_size(self, w: Any) -> int:
        return w.next_size

    def _use_population_size(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        size = _checks.whole(f"what {self.name}.population_size returns", returned, 4, _checks.MAX_POPULATION)
        if size > w.size:
            kept = np.append(np.arange(w.size), s.rng.integers(w.size, size=size - w.size))
            s.x = s.x[kept]
            s.cost = s.cost[kept]
            s.notes["population"] = size
            self._collect(s)
        w.next_size = size

    def _use_means(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        try:
            w.M_F, w.M_CR = np.array(returned, float).reshape(2, len(returned[0]) or 1)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{self.name}.means must return M_F and M_CR, of one length") from error

    def _result_of_elite(self, w: Any) -> Any:
        return ELITE.read(w) if w.elites_differ else int(w.elite_sizes[0])

    def _use_elite(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        ELITE.write(w, returned, "elite")
        w.elites_differ = np.ndim(returned) > 0

    def _result_of_mean_CR(self, w: Any) -> float:
        return w.learned_CR

    def _use_mean_CR(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        if returned is None or np.ndim(returned) or math.isnan(returned):
            raise ValueError(f"{self.name}.mean_CR must return a number, got {returned!r:.80}")
        w.learned_CR = returned
