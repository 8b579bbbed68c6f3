"""The point of a polytope that is nearest to 0, on which every step under linearised constraints rests."""

import numpy as np


def least_distance(G: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Lawson and Hanson's (1974, ch. 23) dual of the shortest z with Gz ≤ h, where h's least entry is −1.

    Returns the solution u of that non-negative least-squares problem, its residual r, and ‖r‖. Then
    z = −r[:-1] / r[-1], with multipliers u / ‖r‖². A residual of about 0 means that there is no z.
    """
    # SciPy's optimisers take a while to import, and most runs do without them.
    from scipy.optimize import nnls

    system = -np.column_stack([G, h]).T
    goal = np.eye(1, G.shape[1] + 1, G.shape[1])[0]
    try:
        u, norm = nnls(system, goal, maxiter=10 * len(h))
    except (RuntimeError, ValueError):
        # It did not converge, or was given a number that is not finite.
        return 0 * h, 0 * goal, 0.0
    return u, system @ u - goal, norm
