"""What becomes of a coordinate that leaves the box, and of its velocity."""

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes, absolute, any_lane, clamped, floor, rarely, where
from optlib._kernels.random import uniform

WALLS = ("clamp", "stop", "reflect", "resample")
CLAMP, STOP, REFLECT, RESAMPLE = range(4)


@inline
def confined(
    x: Lanes, v: Lanes, low: Lanes, high: Lanes, wall: int, stream: np.ndarray
) -> tuple[Lanes, Lanes]:
    """The position and the velocity after the wall has acted on a coordinate that is outside.

    clamp     it goes onto the bound, and keeps its velocity
    stop      it goes onto the bound, at rest
    reflect   it is mirrored at the bound, and its velocity changes sign
    resample  it is drawn anew from the box, at rest
    """
    outside = (x < low) | (x > high)
    if rarely(wall != CLAMP) and any_lane(outside):
        if wall == REFLECT:
            mirrored, turned = _reflected(x, v, low, high)
            x = where(outside, mirrored, x)
            v = where(outside, turned, v)
        else:
            v = where(outside, 0, v)
        if wall == RESAMPLE:
            x = where(outside, low + uniform(stream) * (high - low), x)
    return clamped(x, low, high), v


@inline
def _reflected(x: Lanes, v: Lanes, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """A fast particle bounces to and fro. After 0 or more round trips, it is `way` into the next one."""
    width = high - low
    way = absolute(x - clamped(x, low, high))
    way += 2 * width * (floor(way / (-2 * width)) + 1)
    has_turned = way <= width
    depth = where(has_turned, way, 2 * width - way)
    return where(x < low, low + depth, high - depth), where(has_turned, 0 - v, v)
