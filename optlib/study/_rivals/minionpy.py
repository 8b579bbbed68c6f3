"""minionpy's competition entries. It passes over a setting that it cannot use, so each is checked here."""

import re
from typing import Any

import numpy as np

from optlib import _checks
from optlib.study._rivals.base import Objective, Rival, start_and_seed

#: These need a starting point.
_LOCAL = ["NelderMead", "DA", "L_BFGS", "L_BFGS_B", "GradientDescent"]
_GLOBAL = [
    "ABC",
    "ACMAES",
    "AGSK",
    "ARRDE",
    "BIPOP_aCMAES",
    "CMAES",
    "DE",
    "DMSPSO",
    "IMODE",
    "j2020",
    "JADE",
    "jSO",
    "LSHADE",
    "LSHADE_cnEpSin",
    "LSRTDE",
    "NLSHADE_LBC",
    "NLSHADE_RSP",
    "PSO",
    "RCMAES",
    "RDEX",
    "SPSO2011",
]
#: The classes whose manuals have a method's options, unless that is the class of its own name.
_MANUALS = {
    "DE": "Differential_Evolution",
    "DA": "Dual_Annealing",
    "DMSPSO": "PSO DMSPSO",
    "NLSHADE_LBC": "NLSHADE_RSP",
}


class Minionpy(Rival):
    """An `algo` of minionpy's `Minimizer`."""

    library = "minionpy"
    methods = _GLOBAL + _LOCAL
    population_key = "population_size"
    setup = ("told the budget",)

    def _keys(self) -> dict[str, str]:
        """Each option, with its default as the manual writes it. The manual is the only list of them."""
        classes = [getattr(self.module, name) for name in _MANUALS.get(self.method, self.method).split()]
        self._manual = "".join(f"{cls.__doc__}{cls.__init__.__doc__}" for cls in classes)
        if self.method in ("ABC", "PSO", "DMSPSO"):
            # They stop by tolerances too, which only the base class mentions.
            self._manual += '"x_tol": 1e-8, "f_tol": -1.0'
        described = re.findall(r"\*\*(\w+)\*\* \(\*?(\w+)", self._manual)
        return dict(described + re.findall(r'"(\w+)" *: *([^,\s]+)', self._manual))

    def _defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        # A start ends only once its values agree to rounding. With no tolerance, RCMAES would never restart.
        return {"x_tol": -1.0, "f_tol": 1e-15, "g_epsilon": 0.0, "f_reltol": 0.0, "g_tol": 0.0}

    def _check(self) -> None:
        for key, value in self.settings.items():
            default = self.keys[key]  # type: ignore[index]
            if re.fullmatch(r"int|-?\d+", default):
                self.settings[key] = _checks.whole(key, value, -1, 2**31 - 1)
            elif default in ("True", "False"):
                _checks.flag(key, value)
            elif not default.startswith('"'):
                self.settings[key] = _checks.number(key, value)
            elif f'"{value}"' not in self._manual and self._trial(key, str(value)) == self._trial(key, "?"):
                raise ValueError(f"{self.name} does not know the {key} {value!r}")
        # With fewer members, DE looks for distinct donors for ever.
        _checks.whole("population_size", self.settings.get("population_size") or 4, 4)

    def _trial(self, key: str, value: str) -> list[Any] | None:
        """The points of a short run with this one setting; None if the library refuses it."""
        seen = []

        def sphere(points: list[list[float]]) -> list[float]:
            seen.extend(points)
            return np.square(points).sum(axis=1).tolist()

        try:
            self._minimize(sphere, np.array([[-1.0, 9.0]] * 2), np.random.default_rng(0), 999, {key: value})
        except RuntimeError:
            return None
        return seen

    def _start(self, objective: Objective, rng: np.random.Generator) -> None:
        self._minimize(objective, objective.bounds, rng, max(objective.left, 100), self.settings)

    def _minimize(
        self, fun: Any, bounds: np.ndarray, rng: np.random.Generator, budget: int, options: dict[str, Any]
    ) -> None:
        start, seed = start_and_seed(bounds, rng)
        self.module.Minimizer(
            fun,
            list(map(tuple, bounds)),
            x0=[start.tolist()] if self.method in _LOCAL else None,
            algo=self.method,
            maxevals=budget,
            seed=seed,
            options=options,
        ).optimize()
