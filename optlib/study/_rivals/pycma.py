"""pycma's BIPOP-CMA-ES, as its author runs it on BBOB."""

from functools import partial
from typing import Any

import numpy as np

from optlib.study._rivals.base import Objective, Rival, start_and_seed

#: These go to `fmin2` itself, and all other settings are its options.
_ARGUMENTS = ("restarts", "bipop", "incpopsize", "sigma0")


class Pycma(Rival):
    """`cma.fmin2` with restarts."""

    library = "cma"
    methods = ("",)
    population_key = "popsize"
    setup = ("starts in the middle 80% of the box, by default with a step of a fifth of its width",)

    def _keys(self) -> list[str]:
        return [key for key in (*_ARGUMENTS, *self.module.CMAOptions()) if key not in ("bounds", "seed")]

    def _defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"restarts": 9, "bipop": True}

    def _start(self, objective: Objective, rng: np.random.Generator) -> None:
        low, high = objective.bounds.T
        _, seed = start_and_seed(objective.bounds, rng)
        draw_start = partial(rng.uniform, 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)
        options = {"bounds": [low, high], "seed": seed, "verbose": -9, "verb_log": 0}
        if len(low) == 1:
            # In one dimension, pycma fails as it limits its step to the box.
            options["maxstd_boundrange"] = np.inf
        options |= {"sigma0": 0.2 * (high - low).max()} | self.settings
        arguments = {key: options.pop(key) for key in _ARGUMENTS if key in options}
        self.module.fmin2(None, draw_start, options=options, parallel_objective=objective, **arguments)
