"""pygmo's algorithms for one objective without constraints."""

import math
import re
from typing import Any

import numpy as np

from optlib import _checks
from optlib.study._rivals.base import Objective, Rival

_METHODS = [
    "bee_colony",
    "cmaes",
    "compass_search",
    "de",
    "de1220",
    "gaco",
    "gwo",
    "ihs",
    "ipopt",
    "mbh",
    "nlopt",
    "pso",
    "pso_gen",
    "sade",
    "sea",
    "sga",
    "simulated_annealing",
    "xnes",
]


class _Problem:
    """An objective as pygmo takes it."""

    def __init__(self, objective: Objective, pygmo: Any) -> None:
        # pygmo copies its problem, but not what a function refers to.
        self.fitness = lambda x: [objective(x)]
        self.gradient = lambda x: pygmo.estimate_gradient(self.fitness, x)
        self.get_bounds = lambda: tuple(objective.bounds.T)


class Pygmo(Rival):
    """One of pygmo's classes, with a schedule that fills the budget."""

    library = "pygmo"
    methods = _METHODS
    population_key = "population"
    setup = ("schedule fitted to the budget",)

    def _keys(self) -> list[str]:
        # Its classes are compiled, and have their signature in the docstring.
        signature = getattr(self.module, self.method).__doc__.partition("__init__(")[2].partition(")\n")[0]
        return ["population", *(key for key in re.findall(r"(\w+) ?=", signature) if key != "seed")]

    def _defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        # pygmo leaves the population to its caller, and gaco draws its archive from it.
        population = max(50, given.get("ker", 63)) if self.method == "gaco" else 50
        # A start ends only once its values are all equal.
        return {"population": population, "ftol": 1e-300, "xtol": 0.0, "stop_range": 1e-15}

    def _check(self) -> None:
        _checks.whole("population", self.settings["population"], 1, _checks.MAX_POPULATION)
        try:
            self._algorithm(1000, 1)
        except (TypeError, ValueError, RuntimeError) as error:
            cause = str(error).strip().rpartition("what: ")[2].splitlines()[0]
            raise ValueError(f"{self.name} refuses {self.settings}: {cause}") from None

    def _algorithm(self, evaluations: int, dim: int) -> Any:
        """Some, such as the grey wolves, plan by their number of steps, so that must fit the budget."""
        settings = dict(self.settings)
        size = settings.pop("population")
        left = max(1, evaluations - size)
        per_generation = {"bee_colony": 2 * size, "ihs": 1, "sea": 1}.get(self.method, size)
        per_temperature = dim * settings.get("n_range_adj", 10) * settings.get("bin_size", 10)
        schedule = {
            "gen": math.ceil(left / per_generation),
            "n_T_adj": math.ceil(left / max(per_temperature, 1)),
            "max_fevals": left,
        }
        return self.module.algorithm(getattr(self.module, self.method)(**self._taken(schedule) | settings))

    def _start(self, objective: Objective, rng: np.random.Generator) -> None:
        population_seed, seed = rng.integers(1, 2**30, 2).tolist()
        algorithm = self._algorithm(objective.left, len(objective.bounds))
        if algorithm.has_set_seed():
            algorithm.set_seed(seed)
        problem = _Problem(objective, self.module)
        algorithm.evolve(self.module.population(problem, self.settings["population"], seed=population_seed))
