"""A run's variables as bytes. cloudpickle also carries functions and classes that were defined in a notebook.

It stores them as bytecode, which would crash another version of Python. There the run opens, but only to
be read or saved again as it was.
"""

import io
import pickle
import sys
import time
from array import array
from types import CodeType
from typing import Any, NoReturn

import cloudpickle

from optlib._driver.history import RunHistory
from optlib._driver.incumbent import Incumbent

#: The tag of the Python that wrote it, and the pickle; in the first format, only the pickle.
Packed = tuple[str, bytes] | bytes
#: The first format has no tag, but always holds this function, whose bytecode tells as much.
_FIRST_FORMATS_BYTECODE = (lambda: array("d")).__code__.co_code
#: Where CodeType takes the names of the variables that a function closes over.
_FREE_VARIABLES = 16


def pack(run: Any) -> Packed:
    variables = vars(run) | {"_began": run.seconds}
    return run._foreign or (sys.implementation.cache_tag, cloudpickle.dumps(variables))


def restore(run: Any, packed: Packed) -> None:
    variables, runnable = unpack(packed)
    vars(run).update(upgraded(variables), _foreign=None if runnable else packed)
    run._began = time.perf_counter() - run._began


def unpack(packed: Packed) -> tuple[dict[str, Any], bool]:
    """The variables, and whether all of the user's functions among them can run."""
    if isinstance(packed, bytes):
        native, data, optlibs_functions = _FIRST_FORMATS_BYTECODE in packed, packed, 1
    else:
        native, data, optlibs_functions = packed[0] == sys.implementation.cache_tag, packed[1], 0
    if native:
        return pickle.loads(data), True
    reader = _Foreign(io.BytesIO(data))
    return reader.load(), reader.replaced <= optlibs_functions


def upgraded(variables: dict[str, Any]) -> dict[str, Any]:
    """Version 1.0 kept the best point, the history and the last gain among the optimizer's own variables."""
    if "_best_x" in variables:
        take, history, limits = variables.pop, RunHistory(), variables["limits"]
        best = [take(f"_best_{field}") for field in ("x", "cost", "value", "violation")]
        history.values, history.evaluations, history.notes = (
            take("_history"),
            take("_counts"),
            {**take("_notes")},
        )
        limits.last_gain_cost, limits.last_gain = take("_gain_cost"), take("_gain_generation")
        variables.update(_best=Incumbent(*best, take("_best_part", "")), _history=history)  # type: ignore[call-arg]
        steering = variables.get("_steering")
        for each in filter(
            None, (steering, getattr(steering, "slide", None), getattr(steering, "repair", None))
        ):
            each.stride = vars(each).pop("reach")
    return variables


def refuse(*args: Any, **kwargs: Any) -> NoReturn:
    """Stands in for a function in another Python's bytecode."""
    raise RuntimeError(
        "this run holds a function of your own that another version of Python pickled; resume it with that "
        "version. A function that is imported from a module works in any"
    )


class _Foreign(pickle.Unpickler):
    replaced = 0

    def _harmless_code(self, *fields: Any) -> CodeType:
        self.replaced += 1
        return refuse.__code__.replace(co_freevars=fields[_FREE_VARIABLES])

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name == "_builtin_type":
            return lambda kind: self._harmless_code if kind == "CodeType" else found(kind)
        return found
