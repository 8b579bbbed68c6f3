"""SciPy's global and local methods."""

import inspect
import re
from typing import Any

import numpy as np

from optlib.study._rivals.base import Objective, Rival, start_and_seed

_GLOBAL = ["dual_annealing", "differential_evolution", "basinhopping", "direct", "shgo"]
_LOCAL = ["Nelder-Mead", "Powell", "L-BFGS-B", "TNC", "SLSQP", "COBYLA", "COBYQA", "trust-constr"]
#: The arguments that the study decides.
_OURS = [
    "func",
    "bounds",
    "args",
    "x0",
    "rng",
    "seed",
    "maxfun",
    "callback",
    "constraints",
    "integrality",
    "workers",
    "vectorized",
]


class SciPy(Rival):
    library = "scipy"
    methods = _GLOBAL + _LOCAL

    def _keys(self) -> list[str]:
        optimize = self.module.optimize
        if self.method in _GLOBAL:
            arguments = inspect.signature(getattr(optimize, self.method)).parameters
            return [key for key in arguments if key not in _OURS]
        self.setup = ("starts from a uniform point",)
        manual = optimize.show_options("minimize", self.method, disp=False)
        lines = re.findall(r"(?m)^ *(\w+(?:, \w+)*) ?: ", manual.split("Options\n")[-1].split("Returns\n")[0])
        return ["tol", *(key for key in ", ".join(lines).split(", ") if key not in ("bounds", "workers"))]

    def _defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        if self.method in _LOCAL:
            return {"tol": 1e-12}
        return {"vol_tol": 0.0, "len_tol": 0.0}

    def _start(self, objective: Objective, rng: np.random.Generator) -> None:
        optimize = self.module.optimize
        bounds = objective.bounds
        left = objective.left
        start, seed = start_and_seed(bounds, rng)
        settings = self.settings
        if self.method in _LOCAL:
            options = self._taken({"maxiter": left, "maxfev": left, "maxfun": left}) | settings
            tol = options.pop("tol")
            optimize.minimize(objective, start, method=self.method, bounds=bounds, tol=tol, options=options)
        elif self.method == "dual_annealing":
            optimize.dual_annealing(objective, bounds, maxfun=left, rng=seed, **settings)
        elif self.method == "differential_evolution":
            optimize.differential_evolution(objective, bounds, rng=seed, **settings)
        elif self.method == "basinhopping":
            inner = settings.get("minimizer_kwargs", {}) | {"bounds": bounds}
            optimize.basinhopping(objective, start, rng=seed, **settings | {"minimizer_kwargs": inner})
        elif self.method == "direct":
            optimize.direct(objective, bounds.tolist(), maxfun=left, **{"maxiter": left} | settings)
        else:
            optimize.shgo(objective, bounds, **settings)
