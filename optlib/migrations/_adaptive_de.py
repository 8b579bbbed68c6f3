"""The state of an adaptive DE in pickled runs of formats 1 to 3, which had no workspace.

Format 1 had only the memory and the archive. Later ones kept their numbers in a `record`, and their scratch
rows in `members` and `floats`. A variant that ran in NumPy had `slot`, and in JADE the two means, by name.
"""

from typing import Any

import numpy as np

from optlib.methods.de._jade import JADE
from optlib.methods.de._jde import JDE
from optlib.methods.de._lsrtde import LSRTDE
from optlib.methods.de._workspace import Workspace

_NUMBERS = {"first": "first_size", "success": "success_rate", "cursor": "cursor", "survivors": "successes"}
#: The rows of `members` and of `floats` that L-SRTDE needs within a generation.
_MEMBERS = {"target": 0, "pbest": 1, "survivors": 2}
_FLOATS = {"r1": 0, "r2": 1, "share_crossed": 3, "j_rand": 4, "success_F": 6, "success_CR": 7, "weights": 8}
_GONE = "record order members floats store stored fitted batch trial_F trial_CR mean_F mean_CR chance elite"


def upgrade(method: Any, s: Any, is_asked: bool) -> None:
    """Give a state that has started its workspace. `is_asked` says that a batch awaits its costs."""
    fields = vars(s)
    old = {name: fields.pop(name) for name in _GONE.split() if name in fields}
    record = old["record"][0] if "record" in old else {"slot": 0}
    if isinstance(method, JADE) and "mean_F" in old:
        fields.update(memory_F=[old["mean_F"]], memory_CR=[old["mean_CR"]])
    s.workspace = Workspace()
    defaults = {"F": 0.5, "CR": 0.5, "cell": 0, "slot": record["slot"], "archive": s.x[:0]}
    for name, default in (defaults | {"memory_F": 0.5, "memory_CR": 0.5}).items():
        setattr(s, name, fields.pop(name, default))
    s.memory_CR = np.maximum(s.memory_CR, -1.0)
    w = method._collect(s)
    w.first_size = method.initial_size(len(s.low))
    if is_asked:
        w.end = w.size
    if isinstance(method, JDE):
        w.trial_F[: w.size] = old.get("trial_F", s.F)
        w.trial_CR[: w.size] = old.get("trial_CR", s.CR)
    if "record" not in old:
        return
    w.order[:] = old["order"][:, : w.size]
    for name, field in _NUMBERS.items():
        setattr(w, field, record[name])
    if isinstance(method, LSRTDE):
        w.begin = record["begin"]
        w.end = record["end"] if is_asked else w.begin
        for block, rows in (("members", _MEMBERS), ("floats", _FLOATS)):
            for field, k in rows.items():
                getattr(w, field)[: w.size] = old[block][k, : w.size]
        w.share_crossed /= len(s.low)
