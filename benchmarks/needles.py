"""Fits whose best minimum is narrow: frequencies and sharp peaks. The data are made up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, linspace, sin
from scipy.optimize import least_squares


class Needle(NamedTuple):
    """`target` is a little above the sum of squares at the minimum nearest to the truth."""

    residuals: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    target: float


def _needle(
    model: Callable[..., np.ndarray],
    t: np.ndarray,
    truth: list[float],
    bounds: list[tuple[float, float]],
    noise: float,
    other: list[float] | None = None,
) -> Needle:
    """The data may hold the model a second time, with `other` parameters."""
    y = model(t, *truth) + noise * np.random.default_rng(0).standard_normal(len(t))
    if other:
        y += model(t, *other)

    def residuals(x: np.ndarray) -> np.ndarray:
        return model(t, *x.T[..., None]) - y

    return Needle(residuals, bounds, 2.002 * least_squares(residuals, truth).cost + 1e-12)


def _gauss(t: np.ndarray, height: float, centre: float, width: float) -> np.ndarray:
    return height * exp(-0.5 * ((t - centre) / width) ** 2)


def _lorentz(t: np.ndarray, height: float, centre: float, width: float) -> np.ndarray:
    return height / (1 + ((t - centre) / width) ** 2)


def _unsorted(count: int, end: float) -> np.ndarray:
    return np.random.default_rng(1).uniform(0, end, count)


#: `fit` was tuned on these, with seeds from 100 on.
TUNED_ON = {
    "frequency": _needle(lambda t, p: sin(p * t), linspace(0, 100, 300), [1.759], [(0, 5)], 0),
    "peak": _needle(_gauss, linspace(0, 100, 500), [5, 73, 0.3], [(0, 100)] * 3, 0.2, [1, 30, 2]),
    "frequency, unsorted": _needle(lambda t, p: sin(p * t), _unsorted(200, 200), [3.1], [(0, 10)], 0.3),
    "wave": _needle(
        lambda t, a, w, phase, c: a * sin(w * t + phase) + c,
        linspace(0, 60, 200),
        [2, 4.4, 1, 30],
        [(0, 100), (0, 10), (0, 6.3), (-100, 100)],
        0.5,
    ),
    "peak on a slope": _needle(
        lambda t, h, c, w, a, b: _gauss(t, h, c, w) + a + b * t,
        linspace(0, 100, 400),
        [3, 61, 0.4, 10, 0.1],
        [(0, 100)] * 3 + [(-100, 100)] * 2,
        0.2,
    ),
    "two peaks on a level": _needle(
        lambda t, h, c, w, a: _gauss(t, h, c, w) + a,
        linspace(0, 100, 500),
        [5, 57, 0.3, 20],
        [(0, 100)] * 3 + [(0, 1000)],
        0.2,
        [0.7, 20, 6, 0],
    ),
    "peak, unsorted": _needle(_gauss, _unsorted(500, 100), [6, 41, 0.3], [(0, 100)] * 3, 0.2, [1, 80, 3]),
}

HELD_OUT = {
    "cosine": _needle(
        lambda t, a, w: a * cos(w * t), linspace(0, 80, 400), [1.5, 6.37], [(0, 10), (0, 12)], 0.3
    ),
    "period": _needle(
        lambda t, a, period, c: a * sin(2 * np.pi * t / period) + c,
        np.sort(_unsorted(150, 120)),
        [0.8, 3.71, 12],
        [(0, 10), (1, 50), (0, 100)],
        0.2,
    ),
    "ring-down": _needle(
        lambda t, a, k, w, phase: a * exp(-k * t) * cos(w * t + phase),
        linspace(0, 40, 400),
        [3, 0.03, 11.3, 2],
        [(0, 100), (0, 10), (0, 25), (0, 6.3)],
        0.3,
    ),
    "two tones": _needle(
        lambda t, a, w: a * sin(w * t), linspace(0, 100, 400), [1, 4.27], [(0, 10), (0, 8)], 0.2, [0.6, 0.31]
    ),
    "line in a spectrum": _needle(
        _lorentz, linspace(400, 700, 600), [9, 656, 0.7], [(0, 100), (400, 700), (0, 100)], 0.2, [1, 480, 15]
    ),
    "peak beside a hump": _needle(
        _gauss, linspace(0, 50, 600), [8, 8.6, 0.12], [(0, 50)] * 3, 0.3, [0.9, 33, 4]
    ),
    "dip": _needle(
        lambda t, depth, centre, width, level: level - _gauss(t, depth, centre, width),
        linspace(0, 30, 600),
        [0.05, 22.4, 0.08, 1],
        [(0, 1), (0, 30), (0, 10), (0, 10)],
        0.005,
    ),
    "delay": _needle(
        lambda t, a, delay: a * np.sinc(4 * (t - delay)),
        linspace(0, 60, 600),
        [2, 47.2],
        [(0, 10), (0, 60)],
        0.2,
        [1.2, 1.5],
    ),
}
