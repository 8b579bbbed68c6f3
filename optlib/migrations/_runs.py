"""Pickled runs of formats 1 to 3, which held an `Optimizer`'s attributes as they were.

Format 1 is bytes. Formats 2 and 3 are a pair of the Python's tag and bytes. Format 3 has `_best`.
"""

import io
import pkgutil
import sys
from array import array
from typing import Any

import numpy as np

from optlib.methods._state import State
from optlib.migrations._unpickler import Record, Unpickler

#: Format 1 has no tag, but always holds this function, whose bytecode tells as much.
_BYTECODE_OF_FORMAT_1 = (lambda: array("d")).__code__.co_code
#: The private classes that still have their attributes, or that `_steering` below gives them.
_KEPT = {
    "Between": "_space.constraints",
    "Steering": "_driver.constraint_handling",
    "_Repair": "_driver.constraint_handling",
    "Swarm": "methods.pso._swarm",
}
#: These become plain dicts, so it is no loss that their classes are gone.
_PLAIN = ("Limits", "Incumbent", "RunHistory")
_STEERING_NAMES = {"height": "slider_cost", "record": "best_cost", "stride": "step_size", "reach": "step_size"}


class _EarlierUnpickler(Unpickler):
    def find_own(self, module: str, name: str) -> Any:
        if name in _PLAIN:
            return Record
        if name.endswith("State"):
            return State
        if name == "_excess":
            return _excess
        if name in _KEPT:
            return pkgutil.resolve_name(f"optlib.{_KEPT[name]}:{name}")
        if "auto" in module:
            # Its classes have changed, though many have kept their names.
            module = "optlib"
        return super().find_own(module, name)


def read(packed: bytes | tuple[str, bytes]) -> tuple[dict[str, Any], Unpickler]:
    """The attributes as today's format has them, and the unpickler, which knows what it could not restore."""
    if isinstance(packed, bytes):
        unpickler = _EarlierUnpickler(io.BytesIO(packed))
        unpickler.foreign = _BYTECODE_OF_FORMAT_1 not in packed
        # That function is optlib's, and is never called.
        unpickler.refused = -unpickler.foreign
    else:
        unpickler = _EarlierUnpickler(io.BytesIO(packed[1]))
        unpickler.foreign = packed[0] != sys.implementation.cache_tag
    run = unpickler.load()
    limits = run["limits"] = _attributes(run["limits"])
    if "_best" in run:
        run["_best"] = _attributes(run["_best"])
        run["_history"] = _attributes(run["_history"])
    else:
        run["_best"] = {key: run.pop(f"_best_{key}") for key in ("x", "cost", "value", "violation")}
        run["_best"]["found_by"] = run.pop("_best_part", "")
        notes = dict(run.pop("_notes"))
        run["_history"] = {"values": run["_history"], "evaluations": run.pop("_counts"), "notes": notes}
        limits.update(last_gain_cost=run.pop("_gain_cost"), last_gain=run.pop("_gain_generation"))
    run.update(_started=run["nfev"] > 0, _screen=None)
    run.setdefault("constraint_handling", "assisted")
    space = run["space"]
    space.__dict__ = {"tolerance": 1e-4, "variables": None} | vars(space)
    _upgrade_steering(run.get("_steering"))
    unlimited = min(limits["evaluations"], limits["generations"], limits["seconds"]) == np.inf
    added = {"space": space, "budget": limits["evaluations"], "open_ended": unlimited, "given": 0}
    added.update(evaluations=run["nfev"], part="", finished="")
    run["state"] = run["method"].state_type(**added | vars(run["state"]))
    return run, unpickler


def _attributes(record: Record) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name != "_fields"}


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
