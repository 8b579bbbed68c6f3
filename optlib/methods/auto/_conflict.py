"""Naming the constraints that contradict each other."""

import numpy as np

from optlib._space.space import Space


def conflict(broken: set[bytes], space: Space) -> str:
    """Some constraints that no point has met together, none of which could be left out; or nothing.

    Each member of `broken` is a row of flags, for the constraint values that one point broke.
    """
    if len({len(row) for row in broken}) != 1:
        return ""
    flags = np.array([np.frombuffer(row, bool) for row in broken])
    counts = flags.sum(axis=1)
    needed = np.ones(flags.shape[1], dtype=bool)
    if not counts.all():
        return ""
    # Those that were broken in the fewest ways are the first to be let off.
    for k in flags.sum(axis=0).argsort(kind="stable"):
        if (counts > flags[:, k]).all():
            counts = counts - flags[:, k]
            needed[k] = False
    *others, last = dict.fromkeys(np.compress(needed, space.constraint_names(len(needed))).tolist())
    return f"{', '.join(others)} and {last} were never met together" if others else f"{last} was never met"
