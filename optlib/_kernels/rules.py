"""The feasibility rules (Deb 2000) as one number, by which any algorithm can rank points."""

import math
import sys

from optlib._kernels.jit import inline

#: A feasible point's cost is its own up to this, and grows as a logarithm beyond.
DEAREST_EXACT = 1e200
#: So no feasible point with a finite value costs more than this, and every infeasible one does.
DEAREST_FEASIBLE = 1e205
#: An infeasible point costs this times the eighth root of its violation, which lies between 1e-41 and 1e39.
_INFEASIBLE = 1e250
_LARGEST = sys.float_info.max


@inline
def excess(g: float) -> float:
    """What one constraint value adds to a point's violation. NaN counts as infinite."""
    return math.inf if math.isnan(g) else max(g, 0.0)


@inline
def ranked(cost: float, violation: float, level: float) -> float:
    """A cost in the order of the feasibility rules. A violation up to `level` passes, if there is a value."""
    if violation > (level if cost < math.inf else 0.0):
        return _INFEASIBLE * min(violation, _LARGEST) ** 0.125
    if cost > DEAREST_EXACT:
        return DEAREST_EXACT * (1 + math.log(cost / DEAREST_EXACT))
    return cost
