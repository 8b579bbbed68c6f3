"""Finding a population's best or worst few: a heap of their indices, in O(NP log k)."""

import math

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.lanes import rarely
from optlib._kernels.rows import copy_row, either, row, rows

# For a plain 0, Numba would compile `sift` a second time.
ROOT = np.intp(0)


@inline
def sift(heap: np.ndarray, count: int, at: int, cost: np.ndarray, sign: float) -> None:
    """Let heap[at] sink to its place among heap[:count], whose root has the highest sign × cost."""
    member = heap[at]
    key = sign * cost[member]
    while 2 * at + 1 < count:
        left = 2 * at + 1
        right = min(left + 1, count - 1)
        child = either(sign * cost[heap[right]] > sign * cost[heap[left]], right, left)
        if sign * cost[heap[child]] <= key:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = member


@inline
def lowest(order: np.ndarray, cost: np.ndarray, count: int, sign: float) -> None:
    """Bring the `count` lowest of sign × cost to the front of the permutation `order`, as a heap.

    It may start as any permutation, but the last generation's leaves the least to do.
    """
    at = count // 2
    while at:
        at -= 1
        sift(order, count, at, cost, sign)
    worst = sign * cost[order[0]]
    for at in range(count, len(cost)):
        if rarely(sign * cost[order[at]] < worst):
            order[0], order[at] = order[at], order[0]
            sift(order, count, ROOT, cost, sign)
            worst = sign * cost[order[0]]


@inline
def sort(heap: np.ndarray, cost: np.ndarray, count: int) -> None:
    """Put a heap in order of cost."""
    while count > 1:
        count -= 1
        heap[0], heap[count] = heap[count], heap[0]
        sift(heap, count, ROOT, cost, 1.0)


@inline
def drop_worst(x: np.ndarray, cost: np.ndarray, orders: np.ndarray, before: int, after: int) -> None:
    """Cut populations that lie end to end from `before` members to `after`, keeping their sequence."""
    kept = 0
    for k in range(len(orders)):
        order = row(orders, k)
        own = rows(cost, k * before, before)
        lowest(order, own, before - after, -1.0)
        for at in range(before - after):
            own[order[at]] = math.nan
        for i in range(k * before, (k + 1) * before):
            if not math.isnan(cost[i]):
                if kept < i:
                    copy_row(row(x, i), row(x, kept))
                cost[kept] = cost[i]
                kept += 1
        for i in range(after):
            order[i] = i
