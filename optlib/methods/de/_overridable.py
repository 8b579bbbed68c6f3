"""What JADE, SHADE, L-SHADE and jSO need so that a subclass can write any of their steps in Python."""

import math
from typing import Any

import numpy as np

from optlib import _checks
from optlib.methods.de._adaptive import Adaptive, AdaptiveState
from optlib.methods.de._steps import SIGNATURES, overridden, write

_TRIAL_STEPS = frozenset({"mutate", "cross", "repair_trials"})


class Overridable(Adaptive):
    """Shows the archive and the memory's turn in the state, and checks what some steps return."""

    _overridable = tuple(SIGNATURES)
    _rows = (
        "spare", "cauchy", "normal", "elite_sizes", "pbest", "r1", "r2", "j_rand",
        "survives", "success_F", "success_CR", "weights",
    )  # fmt: skip

    @property
    def _in_one_pass(self) -> bool:
        return _TRIAL_STEPS.isdisjoint(overridden(type(self)))

    @property
    def _unused_steps(self) -> frozenset[str]:
        unused = _TRIAL_STEPS if self._in_one_pass else frozenset({"_make_trials_in_one_pass"})
        return unused | {"means"} - overridden(type(self))

    def _collect(self, s: AdaptiveState) -> Any:
        w = super()._collect(s)
        w.slot = s.slot
        if s.archive is not w.archive_seen or len(w.archive) < w.archived + w.size:
            self._store_archive(s, w)
        return w

    def _publish(self, s: AdaptiveState, w: Any) -> None:
        super()._publish(s, w)
        s.slot = w.slot
        if w.archived != len(s.archive):
            s.archive = w.archive_seen = w.archive[: w.archived]

    def _store_archive(self, s: AdaptiveState, w: Any) -> None:
        """Put the archive at the start of an array with room to grow, by no more than it may soon need."""
        held = len(s.archive)
        most = min(w.settings.archive * w.size, 2 * held + 3 * w.size)
        room = np.empty((max(held, round(most)) + 2 * w.size, len(s.low)))
        if held:
            room[:held] = s.archive
        w.archive = room
        w.archived = held
        s.archive = w.archive_seen = room[:held]

    def _after_foreign_trials(self, s: AdaptiveState) -> None:
        """An own `propose` finds the population and the archive cut to size, and F and CR drawn."""
        self._prepare(s)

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
        means = [np.array(centres, float) for centres in returned] if np.iterable(returned) else []
        if len(means) != 2 or not all(centres.ndim == 1 and len(centres) for centres in means):
            raise ValueError(f"{self.name}.means must return two arrays, M_F and M_CR; got {returned!r:.80}")
        w.M_F, w.M_CR = means

    def _use_elite(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        write(w, "elite_sizes", returned, "elite")
        w.elites_differ = np.ndim(returned) > 0

    def _use_mean_CR(self, s: AdaptiveState, w: Any, returned: Any) -> None:
        if returned is None or np.ndim(returned) or math.isnan(returned):
            raise ValueError(f"{self.name}.mean_CR must return a number, got {returned!r:.80}")
        w.learned_CR = returned
