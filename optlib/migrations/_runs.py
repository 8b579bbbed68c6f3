"""Pickled runs of formats 1 to 3, which held an `Optimizer`'s attributes as they were.

Format 1 is bytes. Formats 2 and 3 are a pair of the Python's tag and bytes. Format 3 has `_best`.
"""

import io
import sys
from array import array
from typing import Any

import numpy as np

from optlib.methods._cmaes import EvolutionStrategy
from optlib.methods._state import State
from optlib.methods.de._adaptive import Adaptive
from optlib.methods.pso._polish import Polish
from optlib.migrations import _adaptive_de
from optlib.migrations._unpickler import Record, Unpickler

#: Format 1 has no tag, but always holds this function, whose bytecode tells as much.
_BYTECODE_OF_FORMAT_1 = (lambda: array("d")).__code__.co_code
#: Where the earlier private classes are now, as far as they still have their attributes.
_MOVED = {
    "optlib.driver.constraints:Between": "optlib._space.constraints:Between",
    "optlib.driver.space:_excess": "optlib.migrations._runs:_excess",
    "optlib.driver.steering:Steering": "optlib._driver.constraint_handling:Steering",
    "optlib.driver.steering:_Repair": "optlib._driver.constraint_handling:_Repair",
    "optlib.methods.cmaes:Strategy": "optlib.migrations._runs:_EvolutionStrategy",
    "optlib.methods._cmaes:EvolutionStrategy": "optlib.migrations._runs:_EvolutionStrategy",
    "optlib.methods.enhanced:Flight": "optlib.methods.pso._enhanced:FullSwarm",
    "optlib.methods.enhanced:Restart": "optlib.methods.pso._enhanced:Restart",
    "optlib.methods.enhanced_cooperative:Cooperative": "optlib.methods.pso._cooperative:Cooperative",
    "optlib.methods.enhanced_cooperative:Effort": "optlib.methods.pso._cooperative:Effort",
    "optlib.methods.enhanced_polish:Polish": "optlib.migrations._runs:_Polish",
    "optlib.methods.pso._polish:Polish": "optlib.migrations._runs:_Polish",
    "optlib.methods.flight:Swarm": "optlib.methods.pso._swarm:Swarm",
}
#: These become plain dicts, so it is no loss that their classes are gone.
_PLAIN = ("Limits", "Incumbent", "RunHistory", "Parts")
_STEERING_NAMES = {
    "height": "slider_cost",
    "record": "best_cost",
    "stride": "step_size",
    "reach": "step_size",
}


class _EarlierUnpickler(Unpickler):
    def find_own(self, module: str, name: str) -> Any:
        if name in _PLAIN:
            return Record
        if name.endswith("State"):
            return State
        if "auto" in module:
            # Its state has changed, though many of its classes have kept their names.
            self.incomplete = True
            module = "optlib"
        path = f"{module}:{name}"
        return super().find_own(*_MOVED.get(path, path).split(":"))


class _EvolutionStrategy(EvolutionStrategy):
    """Formats 2 and 3 kept each of its `rates` under its own name."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__class__ = EvolutionStrategy  # type: ignore[assignment]
        self.set_size(self.size)


class _Polish(Polish):
    """Formats 1 and 2 kept a curvature after each of its `pairs`. Format 3 kept one more number at the end of
    each step and change, and had room for more pairs than were `held`.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        n = len(state["x"])
        held = list(state["pairs"])[: state.pop("held", None)]
        vars(self).update(state)
        self.pairs = np.reshape([(pair[0][:n], pair[1][:n]) for pair in held], (-1, 2, n))
        self.__class__ = Polish  # type: ignore[assignment]


def read(packed: bytes | tuple[str, bytes]) -> tuple[dict[str, Any], Unpickler]:
    """The attributes as today's format has them, and the unpickler, which knows what it could not restore."""
    if isinstance(packed, bytes):
        unpickler = _EarlierUnpickler(io.BytesIO(packed))
        unpickler.foreign = _BYTECODE_OF_FORMAT_1 not in packed
        if unpickler.foreign:
            # That function is optlib's own and is never called, so it does not count.
            unpickler.refused = -1
    else:
        unpickler = _EarlierUnpickler(io.BytesIO(packed[1]))
        unpickler.foreign = packed[0] != sys.implementation.cache_tag
    run = unpickler.load()
    limits = run["limits"] = vars(run["limits"])
    if "_best" in run:
        run["_best"] = {name: value for name, value in vars(run["_best"]).items() if value is not None}
        run["_history"] = vars(run["_history"])
    else:
        run["_best"] = {key: run.pop(f"_best_{key}") for key in ("x", "cost", "value", "violation")}
        run["_best"]["found_by"] = run.pop("_best_part", "")
        notes = dict(run.pop("_notes"))
        run["_history"] = {"values": run["_history"], "evaluations": run.pop("_counts"), "notes": notes}
        limits.update(last_gain_cost=run.pop("_gain_cost"), last_gain=run.pop("_gain_generation"))
    run.update(_started=run["nfev"] > 0, _screen=None, _is_asked=run["_pending"] is not None)
    run.setdefault("constraint_handling", "assisted")
    space = run["space"]
    space.__dict__ = {"tolerance": 1e-4, "variables": None} | vars(space)
    _upgrade_steering(run.get("_steering"))
    unlimited = min(limits["evaluations"], limits["generations"], limits["seconds"]) == np.inf
    added = {"space": space, "budget": limits["evaluations"], "open_ended": unlimited, "given": 0}
    added.update(evaluations=run["nfev"], part="", finished="")
    run["state"] = run["method"].state_type(**added | vars(run["state"]))
    if isinstance(run["method"], Adaptive) and "F" in run["state"].notes:
        _adaptive_de.upgrade(run["method"], run["state"], run["_pending"] is not None)
    return run, unpickler


def _upgrade_steering(steering: Any) -> None:
    if steering:
        vars(steering).setdefault("assists", True)
        for part in filter(None, (steering, steering.slide, getattr(steering, "repair", None))):
            part.__dict__ = {_STEERING_NAMES.get(name, name): value for name, value in vars(part).items()}


def _excess(constraint: Any, x: np.ndarray) -> np.ndarray:
    """A SciPy constraint of format 1 had one value for both of its limits."""
    value = x @ constraint.A.T if hasattr(constraint, "A") else constraint.fun(x)
    # fmax passes over the NaN of ∞ − ∞, where a value is infinite on its open side.
    with np.errstate(invalid="ignore"):
        return np.fmax(constraint.lb - np.asarray(value), np.asarray(value) - constraint.ub)
