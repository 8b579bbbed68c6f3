"""A run as a pickle. cloudpickle also carries the functions and classes that were defined in a notebook.

What a run must never lose is stored as plain data. If a class of the algorithm's own state has been renamed,
the run goes on from its population. Raise `FORMAT`, and add a migration, when an attribute changes meaning.
"""

import io
import sys
import time
from typing import Any

import cloudpickle
import numpy as np

from optlib._driver.history import RunHistory
from optlib._driver.incumbent import Incumbent
from optlib._driver.stopping import Limits
from optlib.methods._state import State
from optlib.migrations import _runs
from optlib.migrations._unpickler import Unpickler

FORMAT = 4
_PLAIN: dict[str, Any] = {"limits": Limits, "_best": Incumbent, "_history": RunHistory}


def pack(run: Any) -> Any:
    """The state of an `Optimizer`. One with another Python's functions is saved again as it was."""
    attributes = vars(run) | {name: vars(vars(run)[name]) for name in _PLAIN} | {"_began": run.seconds}
    python = sys.implementation.cache_tag
    return run._foreign or {"format": FORMAT, "python": python, "data": cloudpickle.dumps(attributes)}


def restore(run: Any, packed: Any) -> None:
    """Give a blank `Optimizer` that state."""
    if not isinstance(packed, dict):
        attributes, unpickler = _runs.read(packed)
    elif packed["format"] > FORMAT:
        raise ValueError("a later release of optlib pickled this run; upgrade optlib to open it")
    else:
        unpickler = Unpickler(io.BytesIO(packed["data"]))
        unpickler.foreign = packed["python"] != sys.implementation.cache_tag
        attributes = unpickler.load()
    for name, cls in _PLAIN.items():
        part = cls.__new__(cls)
        part.__dict__ = attributes[name]
        attributes[name] = part
    vars(run).update(attributes)
    run._began = time.perf_counter() - run._began
    if unpickler.refused:
        run._foreign = packed
    if unpickler.incomplete:
        _go_on_from_population(run)


def _go_on_from_population(run: Any) -> None:
    """Start the algorithm anew, with its members and the best point as its first population."""
    known = {name: value for name, value in vars(run.state).items() if name in State.__annotations__}
    s = run.state = run.method.state_type(**known | {"step": 0, "workspace": None})
    if run.done or run._foreign:
        return
    if run._started:
        run.remark = (
            f"it went on from its population after {run.nfev:,} evaluations, since optlib has changed"
        )
        run._orphaned = run._is_asked and run.purpose == "search"
        if not (s.x == run._best.x).all(axis=1).any():
            s.x = np.vstack([run._best.x, s.x])
        s.given = len(s.x)
    run._started = False
    run._steering = None
    run.method.prepare(s)
