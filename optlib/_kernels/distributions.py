"""Random draws other than uniform ones, eight at a time."""

import numpy as np

from optlib._kernels.elementary import haversine, log
from optlib._kernels.jit import inline
from optlib._kernels.lanes import WIDTH, Lanes, any_lane, count_from, floor, rarely, splat, sqrt, where
from optlib._kernels.random import uniform, uniform_pair
from optlib._kernels.rows import copy_row, load, row

#: Stopping at the exact end of the longest run would cost a mispredicted branch each time.
_STEPS_UNCHECKED = 10


@inline
def normal(stream: np.ndarray) -> Lanes:
    """Standard normal numbers, by Box and Muller's √(−2 ln u) cos 2πv."""
    u, v = uniform_pair(stream)
    return sqrt(-2 * log(1 - u)) * (1 - 2 * haversine(v))


@inline
def cauchy(stream: np.ndarray) -> Lanes:
    """Standard Cauchy numbers, tan πu."""
    u = uniform(stream)
    square = haversine(u)
    return where(u < 0.5, 1, -1) * sqrt(square / (1 - square))


@inline
def geometric(p: Lanes, most: int, stream: np.ndarray) -> Lanes:
    """1, and 1 more for as long as U(0, 1) < p, up to `most`: so k more with probability p^k."""
    chance = uniform(stream)
    count = splat(1.0)
    odds = p
    for _ in range(0, most - 1, _STEPS_UNCHECKED):
        for _ in range(_STEPS_UNCHECKED):
            count += where(chance < odds, 1, 0)
            odds *= p
        if not any_lane(chance < odds):
            break
    return where(count < most, count, most)


@inline
def draw_distinct(draws: np.ndarray, count: int, size: int, more: int, stream: np.ndarray) -> None:
    """Fill `count` rows with indices below `size`, which in each column i differ from i and from each other.

    The last row may also have the next `more` indices.
    """
    for k in range(count):
        choices = size + (more if k == count - 1 else 0)
        for i in range(0, size, WIDTH):
            # Lanes beyond `size` draw too, as far as the row has room.
            members = i, draws.shape[1] - i
            pick = floor(uniform(stream) * choices)
            while True:
                # 0 where the pick is taken: AVX2 is slow to carry a mask round a loop.
                free = pick - count_from(i)
                for earlier in range(k):
                    free = where(pick == load(row(draws, earlier), members), 0, free)
                if not rarely(any_lane(free == 0)):
                    break
                pick = where(free == 0, floor(uniform(stream) * choices), pick)
            row(draws, k)[members] = pick


@inline
def drop_at_random(points: np.ndarray, held: int, most: float, stream: np.ndarray, spare: np.ndarray) -> int:
    """Remove rows from the first `held` until `most` or fewer are left. Returns how many are."""
    removed = 0
    while held > most:
        if removed % WIDTH == 0:
            spare[0, WIDTH] = uniform(stream)
        copy_row(row(points, held - 1), row(points, int(spare[removed % WIDTH] * held)))
        held -= 1
        removed += 1
    return held
