"""What JADE, SHADE, L-SHADE and jSO need so that a subclass can write any of their steps in Python."""

import math
from typing import Any

import numpy as np

from optlib import _checks
from optlib.methods.de._adaptive import Adaptive, AdaptiveState
from optlib.methods.de._steps import ELITE, SIGNATURES

_TRIAL_STEPS = frozenset({"mutate", "cross", "repair_trials"})


class Overridable(Adaptive):
    """Keeps room in the archive, and handles the steps whose result is not an array for each member."""

    _overridable = tuple(SIGNATURES)
    _rows = (
        "spare", "cauchy", "normal", "elite_sizes", "pbest", "r1", "r2", "j_rand",
        "survives", "success_F", "success_CR", "weights",
    )  # fmt: skip

    @property
    def _in_one_pass(self) -> bool:
        return _TRIAL_STEPS.isdisjoint(self._overridden)

    @property
    def _unused_steps(self) -> frozenset[str]:
        unused = _TRIAL_STEPS if self._in_one_pass else frozenset({"_make_trials_in_one_pass"})
        return unused | {"means"} - self._overridden

    def _bind(self, s: AdaptiveState, w: Any) -> None:
        super()._bind(s, w)
        held = w.archived
        if len(w.archive) < held + w.size:
            # The setting may allow any size, so the archive grows by no more than it may soon need.
            most = min(w.settings.archive * w.size, 2 * held + 3 * w.size)
            room = np.zeros((max(held, round(most)) + 2 * w.size, len(s.low)))
            room[:held] = s.archive.reshape(held, len(s.low))
            w.archive = room

    def _after_foreign_trials(self, s: AdaptiveState) -> None:
        """An own `propose` finds the population and the archive cut to size, and F and CR drawn."""
        self._prepare(s)
        self._publish(s, s.workspace)

    def _result_of_population_size(self, w: Any) -> int:
        return w.next_size

    def _use_population_size(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        size = _checks.whole(f"what {self.name}.population_size returns", returned, 4, _checks.MAX_POPULATION)
        if size != w.size:
            s.notes.setdefault("population", w.size)
        if size > w.size:
            kept = np.append(np.arange(w.size), s.rng.integers(w.size, size=size - w.size))
            s.x = s.x[kept]
            s.cost = s.cost[kept]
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
