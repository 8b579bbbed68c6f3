"""How the adaptive DEs draw F and CR round the cells of a memory, and learn from their successes."""

import math

import numpy as np

from optlib._kernels.distributions import cauchy, normal
from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes, add_up, any_lane, clamped, splat, where
from optlib._kernels.random import uniform
from optlib._kernels.rows import greatest, load, look_up, spans
from optlib.methods.de._workspace import Workspace

_LEAST_GAIN = math.ulp(0.0)


# Drawing F and CR.


@inline
def draw_cells(s: Workspace) -> None:
    """r_i, a cell of the memory taken at random."""
    for members in spans(s.size):
        s.spare[members] = uniform(s.stream) * len(s.M_F)
    cell = s.cell
    for i, drawn in enumerate(s.spare[: s.size]):
        cell[i] = int(drawn)


@inline
def draw_noise(s: Workspace) -> None:
    """A standard normal number for each CR_i, and a Cauchy one for F_i, redrawn until F_i is positive."""
    look_up(s.M_F, s.cell, s.size, s.spare)
    for i in spans(s.size):
        s.normal[i] = normal(s.stream)
        centre = clamped(load(s.spare, i), 0.0, 1.0)
        drawn = cauchy(s.stream)
        while any_lane(centre + 0.1 * drawn <= 0):
            drawn = where(centre + 0.1 * drawn > 0, drawn, cauchy(s.stream))
        s.cauchy[i] = drawn


@inline
def cauchy_F(centre: Lanes, standard: Lanes, most: float) -> Lanes:
    """F = Cauchy(centre, 0.1), up to `most`."""
    return clamped(clamped(centre, 0.0, 1.0) + 0.1 * standard, 0.0, most)


@inline
def normal_CR(centre: Lanes, standard: Lanes) -> Lanes:
    """CR = Normal(centre, 0.1), clipped to [0, 1]. A terminal cell, which is negative, gives 0."""
    return where(centre < 0, 0, clamped(centre + 0.1 * standard, 0.0, 1.0))


# Learning them.


@inline
def gain(old: float, new: float) -> float:
    """f(x) − f(u), halved so that it cannot overflow: only the ratios of the gains matter."""
    return old / 2 - new / 2 + _LEAST_GAIN if new < old else 0.0


@inline
def weigh_by_gain(s: Workspace) -> None:
    """w_k = gain_k / max gain. An infinite gain takes all the weight."""
    most = greatest(s.weights[: s.successes])
    for k in spans(s.successes):
        s.weights[k] = where(s.weights[k] < math.inf, s.weights[k] / most, 1)


@inline
def weighted_sums(s: Workspace, values: np.ndarray) -> tuple[float, float, float]:
    """Σ w, Σ w v and Σ w v², over the successes."""
    sum_w = sum_wv = sum_wvv = 0.0
    for k in range(s.successes):
        sum_w += s.weights[k]
        sum_wv += s.weights[k] * values[k]
        sum_wvv += s.weights[k] * values[k] * values[k]
    return sum_w, sum_wv, sum_wvv


@inline
def lehmer_mean(s: Workspace, values: np.ndarray, otherwise: float) -> float:
    """Σ w v² / Σ w v over the successes, or `otherwise` if that is 0/0."""
    _, sum_wv, sum_wvv = weighted_sums(s, values)
    return sum_wvv / sum_wv if abs(sum_wv) > 0 else otherwise


@inline
def next_cell(s: Workspace) -> int:
    """The memory's cells are written in turn."""
    cell = s.slot % len(s.memory_F)
    s.slot = (cell + 1) % len(s.memory_F)
    return cell


@inline
def mean_of(values: np.ndarray) -> float:
    """The mean that a trace shows, in which a terminal cell counts as 0."""
    total = splat(0.0)
    for i in spans(len(values)):
        total += where(values[i] > 0, values[i], 0)
    return add_up(total) / len(values)
