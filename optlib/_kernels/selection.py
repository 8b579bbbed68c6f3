"""One-to-one selection, compiled: of DE's parents, and of a swarm's personal bests."""

import numpy as np

from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import WIDTH, as_bits, trailing_zeros
from optlib._kernels.rows import copy_row, row, within


@kernel
def replace_beaten(
    x: np.ndarray, cost: np.ndarray, points: np.ndarray, costs: np.ndarray, strict: bool
) -> None:
    """Put each point in its member's place if it is no worse, or with `strict`, better."""
    for first in range(0, len(x), 64):
        # A bit for each of 64 members: a branch for each would often be mispredicted.
        winners = 0
        for k in range(0, min(64, len(x) - first), WIDTH):
            at = first + k, len(x) - first - k
            wins = costs[at] < cost[at] if strict else costs[at] <= cost[at]
            winners |= as_bits(wins & within(at)) << k
        while winners:
            i = first + trailing_zeros(winners)
            winners &= winners - 1
            cost[i] = costs[i]
            copy_row(row(points, i), row(x, i))


@inline
def list_nonzero(flags: np.ndarray, size: int, indices: np.ndarray) -> int:
    """List the indices below `size` at which `flags` is not 0. Returns how many there are."""
    count = 0
    for i in range(size):
        # Every index is written, and only some are kept: a branch would often be mispredicted.
        indices[np.uintp(count)] = i
        if flags[i]:
            count += 1
    return count
