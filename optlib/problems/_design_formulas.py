"""The engineering designs' costs, and their constraints' values g, each of which is met where g ≤ 0."""

from math import inf, pi, sqrt

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.power import power

Values = tuple[float, ...]


@kernel
def spring_cost(x: np.ndarray) -> float:
    d, D, N = x
    return (N + 2) * D * power(d, 2)


@kernel
def spring_constraints(x: np.ndarray) -> Values:
    d, D, N = x
    if d == D:
        return inf, inf, inf, inf
    deflection = 1 - power(D, 3) * N / (71785 * power(d, 4))
    shear = (4 * power(D, 2) - d * D) / (12566 * power(d, 3) * (D - d)) + 1 / (5108 * power(d, 2)) - 1
    surge = 1 - 140.45 * d / (power(D, 2) * N)
    return deflection, shear, surge, (d + D) / 1.5 - 1


@kernel
def welded_beam_cost(x: np.ndarray) -> float:
    h, length, t, b = x
    return 1.10471 * power(h, 2) * length + 0.04811 * t * b * (14 + length)


@kernel
def welded_beam_constraints(x: np.ndarray) -> Values:
    h, length, t, b = x
    P = 6000
    L = 14
    E = 30e6
    G = 12e6
    length_squared = power(length, 2)
    depth_squared = power(h + t, 2)
    R = sqrt(length_squared + depth_squared) / 2
    J = 2 * sqrt(2) * h * length * (length_squared / 12 + depth_squared / 4)
    direct = P / (sqrt(2) * h * length)
    torsional = P * (L + length / 2) * R / J
    shear = sqrt(power(direct, 2) + direct * torsional * length / R + power(torsional, 2))
    buckling_load = 4.013 * E * t * power(b, 3) / (6 * L**2) * (1 - t / (2 * L) * sqrt(E / (4 * G)))
    return (
        shear - 13600,
        6 * P * L / (b * power(t, 2)) - 30000,
        h - b,
        0.10471 * power(h, 2) + 0.04811 * t * b * (14 + length) - 5,
        0.125 - h,
        4 * P * L**3 / (E * power(t, 3) * b) - 0.25,
        P - buckling_load,
    )


@kernel
def pressure_vessel_cost(x: np.ndarray) -> float:
    shell, head, R, L = x
    s = shell / 16
    h = head / 16
    return 0.6224 * s * R * L + 1.7781 * h * power(R, 2) + 3.1661 * power(s, 2) * L + 19.84 * power(s, 2) * R


@kernel
def pressure_vessel_constraints(x: np.ndarray) -> Values:
    shell, head, R, L = x
    return 0.0193 * R - shell / 16, 0.00954 * R - head / 16, 1296000 - pi * power(R, 2) * (L + 4 * R / 3)


@kernel
def speed_reducer_cost(x: np.ndarray) -> float:
    b, m, z, l1, l2, d1, d2 = x
    area1 = power(d1, 2)
    area2 = power(d2, 2)
    gears = 0.7854 * b * power(m, 2) * (3.3333 * power(z, 2) + 14.9334 * z - 43.0934)
    bores = 1.508 * b * (area1 + area2)
    return gears - bores + 7.4777 * (power(d1, 3) + power(d2, 3)) + 0.7854 * (l1 * area1 + l2 * area2)


@kernel
def speed_reducer_constraints(x: np.ndarray) -> Values:
    b, m, z, l1, l2, d1, d2 = x
    tooth = b * power(m, 2)
    pitch = m * z
    return (
        27 / (tooth * z) - 1,
        397.5 / (tooth * power(z, 2)) - 1,
        1.93 * power(l1, 3) / (pitch * power(d1, 4)) - 1,
        1.93 * power(l2, 3) / (pitch * power(d2, 4)) - 1,
        sqrt(power(745 * l1 / pitch, 2) + 16.9e6) / (110 * power(d1, 3)) - 1,
        sqrt(power(745 * l2 / pitch, 2) + 157.5e6) / (85 * power(d2, 3)) - 1,
        pitch / 40 - 1,
        5 * m / b - 1,
        b / (12 * m) - 1,
        (1.5 * d1 + 1.9) / l1 - 1,
        (1.1 * d2 + 1.9) / l2 - 1,
    )


@kernel
def three_bar_truss_cost(x: np.ndarray) -> float:
    a, b = x
    return 100 * (2 * sqrt(2) * a + b)


@kernel
def three_bar_truss_constraints(x: np.ndarray) -> Values:
    a, b = x
    stiffness = sqrt(2) * power(a, 2) + 2 * a * b
    if stiffness == 0:
        # The truss has no outer bars.
        return inf, inf, inf
    return 2 * (sqrt(2) * a + b) / stiffness - 2, 2 * b / stiffness - 2, 2 / (a + sqrt(2) * b) - 2


@kernel
def cantilever_cost(widths: np.ndarray) -> float:
    return 0.0624 * sum(widths)


@kernel
def cantilever_constraints(widths: np.ndarray) -> Values:
    deflection = 0.0
    for k, load in enumerate((61, 37, 19, 7, 1)):
        deflection += load / power(widths[k], 3)
    return (deflection - 1,)


@kernel
def gear_train_cost(x: np.ndarray) -> float:
    a, b, c, d = x
    return power(1 / 6.931 - a * b / (c * d), 2)
