"""The basic functions of the CEC suites, each of eight points at once: z[j] is their coordinate j.

`z` comes shifted, scaled and rotated. `haversine(x)` is sin² πx, which serves for every cosine too.
"""

import math

import numpy as np

from optlib._kernels.elementary import exp, haversine, log, sin
from optlib._kernels.jit import inline, kernel
from optlib._kernels.lanes import Lanes, absolute, floor, multiply_add, nearest_whole, sqrt, where


@inline
def _sums(z: np.ndarray) -> tuple[Lanes, Lanes]:
    """Σ z² and Σ z, rounded as in the organisers' code: HappyCat takes a root of what cancels in them."""
    squares = total = 0.0
    for x in z:
        squares += x * x
        total += x
    return squares, total


@inline
def _versines(z: np.ndarray) -> Lanes:
    """Σ 1 − cos 2πz."""
    total = 0.0
    for x in z:
        total += haversine(x)
    return 2 * total


@inline
def _valley(x: Lanes, y: Lanes) -> Lanes:
    """Rosenbrock's term, 100 (x² − y)² + (x − 1)²."""
    across = x * x - y
    along = x - 1
    return 100 * across * across + along * along


@inline
def _lower(x: Lanes, y: Lanes) -> Lanes:
    return where(x < y, x, y)


@kernel
def sphere(z: np.ndarray) -> Lanes:
    """Σ z²."""
    return _sums(z)[0]


@kernel
def ripples(z: np.ndarray) -> Lanes:
    """10 Σ 1 − cos 2πz."""
    return 10 * _versines(z)


@kernel
def rastrigin(z: np.ndarray) -> Lanes:
    """Σ z² + 10 (1 − cos 2πz)."""
    return sphere(z) + ripples(z)


@kernel
def ackley(z: np.ndarray) -> Lanes:
    """20 + e − 20 exp(−0.2 √mean(z²)) − exp(mean(cos 2πz))."""
    return math.e - 20 * exp(-0.2 * sqrt(sphere(z) / len(z))) - exp(1 - _versines(z) / len(z)) + 20


@kernel
def happy_cat(z: np.ndarray) -> Lanes:
    """|Σ z² − n|^¼ + (Σ z²/2 + Σ z)/n + ½."""
    squares, total = _sums(z)
    return sqrt(sqrt(absolute(squares - len(z)))) + (0.5 * squares + total) / len(z) + 0.5


@kernel
def hgbat(z: np.ndarray) -> Lanes:
    """|(Σ z²)² − (Σ z)²|^½ + (Σ z²/2 + Σ z)/n + ½."""
    squares, total = _sums(z)
    return sqrt(absolute(squares * squares - total * total)) + (0.5 * squares + total) / len(z) + 0.5


@kernel
def zakharov(z: np.ndarray) -> Lanes:
    """Σ z² + s² + s⁴, with s = Σ i z_i/2."""
    s = 0.0
    for i, x in enumerate(z, 1):
        s = multiply_add(0.5 * i, x, s)
    return sphere(z) + s * s * (1 + s * s)


@kernel
def rosenbrock(z: np.ndarray) -> Lanes:
    """Σ 100 (x² − y)² + (x − 1)² over neighbours x and y."""
    total = 0.0
    for j, y in enumerate(z[1:]):
        total += _valley(z[j], y)
    return total


@kernel
def lunacek(z: np.ndarray) -> Lanes:
    """The lower of two funnels, Σ z² and n + s Σ (z + μ₀ − μ₁)². Rastrigin's ripples are added to it."""
    s = 1 - 1 / (2 * math.sqrt(len(z) + 20) - 8.2)
    apart = 2.5 + math.sqrt((2.5**2 - 1) / s)
    far = 0.0
    for x in z:
        far += (x + apart) * (x + apart)
    return _lower(sphere(z), len(z) + s * far)


@kernel
def levy(z: np.ndarray) -> Lanes:
    """sin² πw₁ + Σ (w − 1)² (1 + 10 sin²(πw + 1)) + (w_n − 1)² (1 + sin² 2πw_n), with w = 1 + z."""
    total = haversine(z[0])
    for x in z[:-1]:
        total += x * x * (1 + 10 * haversine(x + 1 / math.pi))
    last = z[-1]
    return total + last * last * (1 + haversine(2 * last))


@kernel
def schwefel(z: np.ndarray) -> Lanes:
    """418.98… n − Σ z sin √|z|. Beyond ±500 a coordinate is folded back, and pays a quadratic penalty."""
    total = 0.0
    penalty = 1e-4 / len(z)
    for x in z:
        size = absolute(x)
        beyond = where(size > 500, size - 500, 0)
        size = where(size > 500, absolute(500 * floor(size * 0.002) + 500 - size), size)
        total += penalty * beyond * beyond - where(x < 0, 0 - size, size) * sin(sqrt(size))
    return total + 418.9828872724338 * len(z)


@kernel
def griewank(z: np.ndarray) -> Lanes:
    """1 + Σ x²/4000 − Π cos(x_i/√i), given z_i = x_i/√i."""
    squares = 0.0
    product = 1.0
    for i, x in enumerate(z, 1):
        squares += i * x * x
        product *= 1 - 2 * haversine(x * (0.5 / math.pi))
    return 1 + squares / 4000 - product


@kernel
def weierstrass(z: np.ndarray) -> Lanes:
    """Σ_i Σ_k 2⁻ᵏ (1 − cos 2π 3ᵏ z_i), for k = 0, …, 20.

    1 − cos 3θ is a cubic in 1 − cos θ. That magnifies rounding, so every seventh term is computed anew.
    """
    total = 0.0
    for x in z:
        a = haversine(x)
        b = haversine(3.0**7 * x)
        c = haversine(3.0**14 * x)
        weight = 2.0
        for _ in range(7):
            total = multiply_add(weight, multiply_add(2.0**-7, multiply_add(2.0**-7, c, b), a), total)
            a = _tripled(a)
            b = _tripled(b)
            c = _tripled(c)
            weight /= 2
    return total


@inline
def _tripled(s: Lanes) -> Lanes:
    """sin² 3θ from sin² θ."""
    factor = multiply_add(s, -4, 3)
    return s * factor * factor


@kernel
def katsuura(z: np.ndarray) -> Lanes:
    """10/n² (Π (1 + i Σ_k d_k(z_i))^(10/n^1.2) − 1), where d_k is the distance to a multiple of 2⁻ᵏ."""
    n = len(z)
    product = 1.0
    for i, x in enumerate(z, 1):
        total = 0.0
        step = 0.5
        # For k = 1, …, 32, in two halves that need not wait for each other.
        coarse = absolute(x - nearest_whole(x))
        fine = absolute(x - nearest_whole(x * 2.0**16) / 2.0**16)
        for _ in range(16):
            coarse = _lower(coarse, step - coarse)
            fine = _lower(fine, step / 2.0**16 - fine)
            total += coarse + fine
            step /= 2
        product *= 1 + i * total
    return 10 / (n * n) * (exp(10 / n**1.2 * log(product)) - 1)


@kernel
def griewank_rosenbrock(z: np.ndarray) -> Lanes:
    """Σ t²/4000 + 1 − cos t, where t is Rosenbrock's term of neighbours on a ring."""
    total = 0.0
    for j, y in enumerate(z):
        t = _valley(z[j - 1], y)
        total += t * t * (1 / 4000) + 2 * haversine(t * (0.5 / math.pi))
    return total


@kernel
def schaffer_f6(z: np.ndarray) -> Lanes:
    """Σ 0.5 + (sin² √s − 0.5)/(1 + 0.001 s)², with s = x² + y² of neighbours on a ring."""
    total = 0.0
    for j, y in enumerate(z):
        x = z[j - 1]
        s = x * x + y * y
        damping = 1 + 0.001 * s
        total += 0.5 + (haversine(sqrt(s) * (1 / math.pi)) - 0.5) / (damping * damping)
    return total


@kernel
def schaffer_f7(z: np.ndarray) -> Lanes:
    """The squared mean of s^0.25 (1 + sin² 50 s^0.1), with s = x² + y² of neighbours. It overwrites z."""
    # In one loop, each sine would wait for its exponential, and that for its logarithm.
    pairs = z[:-1]
    for j, x in enumerate(pairs):
        y = z[j + 1]
        pairs[j] = 0.05 * log(x * x + y * y)
    for j, logarithm in enumerate(pairs):
        pairs[j] = exp(logarithm)
    total = 0.0
    for root in pairs:
        square = root * root
        total += square * square * root * (1 + haversine(50 / math.pi * square))
    return total * total / len(pairs) ** 2
