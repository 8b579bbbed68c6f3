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
    """A global method of `scipy.optimize`, or a bounded method of its `minimize`."""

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
        left = objective.left
        start, seed = start_and_seed(objective.bounds, rng)
        box = objective.bounds.tolist()
        if self.method in _LOCAL:
            options = self._taken({"maxiter": left, "maxfev": left, "maxfun": left}) | self.settings
            optimize.minimize(
                objective, start, method=self.method, bounds=box, tol=options.pop("tol"), options=options
            )
            return
        function = getattr(optimize, self.method)
        ours = {"bounds": box, "rng": seed, "maxfun": left}
        arguments = {key: ours[key] for key in ours.keys() & inspect.signature(function).parameters}
        arguments |= self.settings
        if self.method == "direct":
            arguments.setdefault("maxiter", left)
        elif self.method == "basinhopping":
            arguments["x0"] = start
            arguments["minimizer_kwargs"] = arguments.get("minimizer_kwargs", {}) | {"bounds": box}
        function(objective, **arguments)
