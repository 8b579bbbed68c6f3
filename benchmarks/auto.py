"""`auto` where the league does not look: with integers and categories, under noise, and with no budget."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, rosen

import optlib
from benchmarks.timing import print_table, run_chosen

#: The arguments of `minimize` that make a problem, and its least value.
Case = tuple[dict[str, Any], float]


def _rotation(rng: np.random.Generator, n: int, condition: float) -> np.ndarray:
    return np.geomspace(1, condition, n)[:, None] ** 0.5 * np.linalg.qr(rng.normal(size=(n, n)))[0]


def quadratic(n: int, condition: float, seed: int) -> Case:
    """Rotated, with half the variables integers."""
    rng = np.random.default_rng(seed)
    whole = np.arange(n) < n // 2
    A = _rotation(rng, n, condition)
    centre = rng.uniform(-8, 8, n)
    centre[whole] = centre[whole].round()
    problem = {"fun": lambda x: (((x - centre) @ A.T) ** 2).sum(axis=1), "bounds": [(-10, 10)] * n}
    return problem | {"integrality": whole, "vectorized": True}, 0.0


def linear(n: int, integers: int, high: int, rows: int, seed: int) -> Case:
    """The most profit from limited resources, of which HiGHS finds the optimum."""
    rng = np.random.default_rng(seed)
    whole = np.arange(n) < integers
    profit = rng.uniform(1, 10, n)
    use = rng.uniform(1, 10, (rows, n))
    limits = LinearConstraint(use, ub=0.4 * high * use.sum(axis=1))
    best = milp(
        -profit, integrality=whole, bounds=Bounds(0, high), constraints=limits, options={"mip_rel_gap": 0}
    )
    problem = {"fun": lambda x: -x @ profit, "bounds": [(0, high)] * n, "constraints": limits}
    return problem | {"integrality": whole, "vectorized": True}, best.fun


def valley(seed: int) -> Case:
    """Rosenbrock's function in six variables, of which every other one goes in steps of 0.1."""
    step = np.array([0.1, 1] * 3)
    problem = {"fun": lambda x: rosen((x * step).T), "bounds": [(-30, 30), (-3, 3)] * 3}
    return problem | {"integrality": step < 1, "vectorized": True}, 0.0


def tuning(seed: int) -> Case:
    """Each of six categories has its own floor, and its own best values of two log scales and an integer."""
    rng = np.random.default_rng(seed)
    floor = rng.permutation(6)
    A = _rotation(rng, 3, 10)
    best = np.column_stack([10 ** rng.uniform(-5, -1, 6), rng.integers(4, 900, 6), rng.integers(1, 13, 6)])

    def loss(v: dict[str, Any]) -> float:
        rate, width, depth = best[v["kind"]]
        off = A @ [math.log10(v["rate"] / rate), math.log10(v["width"] / width), (v["depth"] - depth) / 4]
        return floor[v["kind"]] / 10 + off @ off

    bounds = {
        "kind": optlib.Categorical(range(6)), "rate": optlib.Real(1e-6, 1, log=True),
        "width": optlib.Integer(1, 1024, log=True), "depth": optlib.Integer(1, 12),
    }  # fmt: skip
    return {"fun": loss, "bounds": bounds}, 0.0


def design(name: str, least: float, seed: int) -> Case:
    return {"fun": optlib.problem(name)}, least  # type: ignore[call-arg]


#: Each with its budget. The search was developed on the vessel, and on quadratics, knapsacks and category
#: problems with other seeds. It was not tuned on the others.
MIXED: dict[str, tuple[Callable[[int], Case], int]] = {
    "Pressure vessel": (partial(design, "pressure_vessel", 6059.71434), 10_000),
    "Quadratic, n = 10, condition 1e2": (partial(quadratic, 10, 1e2), 10_000),
    "Quadratic, n = 10, condition 1e6": (partial(quadratic, 10, 1e6), 10_000),
    "Quadratic, n = 20, condition 1e4": (partial(quadratic, 20, 1e4), 10_000),
    "Speed reducer": (partial(design, "speed_reducer", 2994.47107), 10_000),
    "Gear train": (partial(design, "gear_train", 2.70085715e-12), 10_000),
    "Rosenbrock, 3 integers of 6": (valley, 10_000),
    "Linear, 4 integers of 8, 3 constraints": (partial(linear, 8, 4, 9, 3), 10_000),
    "Knapsack of 20 items": (partial(linear, 20, 20, 1, 1), 10_000),
    "A category, two log scales, an integer": (tuning, 2000),
}


def _solved(make: Callable[[int], Case], budget: int, method: str) -> list[int]:
    """The evaluations of those of 20 runs that come within a millionth of the least value, or of 0."""
    runs = (
        optlib.minimize(
            **problem, method=method, max_evals=budget, seed=seed, target=least + 1e-6 * (abs(least) or 1)
        )
        for seed in range(1, 21)
        for problem, least in [make(seed)]
    )
    return [r.nfev for r in runs if r.reason == "target"]


def mixed() -> None:
    def rows() -> Iterator[list[object]]:
        for name, (make, budget) in MIXED.items():
            ours, theirs = (_solved(make, budget, method) for method in ("auto", "L-SHADE"))
            yield [name, f"{budget:,}", len(ours), f"{np.median(ours or math.nan):,.0f}", len(theirs)]

    header = ["Problem", "Budget", "`auto` solves, of 20", "Its median evaluations", "L-SHADE solves"]
    print_table("Mixed problems", header, rows())


#: A test function, its dimension, the deviation of the noise, and the budget. Only spheres were tuned on.
NOISY = [
    ("de_jong_1", 3, 1, 600), ("de_jong_1", 10, 1, 3000), ("de_jong_1", 5, 1e-3, 1000),
    ("ackley", 5, 0.3, 2000), ("griewank", 5, 0.1, 2000), ("levy", 4, 0.1, 1000),
]  # fmt: skip


def _noisy_run(
    name: str, n: int, sigma: float, budget: int, seed: int, noisy: bool | None
) -> tuple[float, bool]:
    """The true error at `x`, and whether the true value lies within two standard errors of `fun`."""
    p = optlib.problem(name, n, shift=seed, rotate=seed)
    rng = np.random.default_rng(-seed % 2**32)
    r = optlib.minimize(
        lambda x: p(x) + sigma * rng.normal(size=len(x)), p.bounds, "auto",
        vectorized=True, max_evals=budget, seed=seed, noisy=noisy,
    )  # fmt: skip
    return p(r.x) - p.minimum, abs(r.fun - p(r.x)) < 2 * (r.fun_stderr or 0)


def noise() -> None:
    def rows() -> Iterator[list[object]]:
        for case in NOISY:
            errors, covered = np.transpose([_noisy_run(*case, seed, None) for seed in range(1, 51)])
            ignored = np.median([_noisy_run(*case, seed, False)[0] for seed in range(1, 51)])
            yield [*case, f"{np.median(errors):.2g}", int(covered.sum()), f"{ignored:.2g}"]

    header = ["Function", "n", "σ", "Budget", "Median error", "Covered, of 50", "Error with `noisy=False`"]
    print_table("Noise", header, rows())


def peak(x: np.ndarray) -> float:
    """The squared residuals of a narrow peak. Wherever the model misses it, they are a plateau."""
    u = np.arange(1001.0)
    return float(
        (
            (x[0] * np.exp(-0.5 * ((u - x[1]) / x[2]) ** 2) - 5 * np.exp(-0.5 * ((u - 623) / 2) ** 2)) ** 2
        ).sum()
    )


def stopping() -> None:
    tilt = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 10]])
    cases: dict[str, dict[str, Any]] = {
        "A bowl in three variables": {"fun": lambda x: (x - 1) @ tilt @ (x - 1), "bounds": [(-5, 5)] * 3},
        "A fit of a narrow peak": {"fun": peak, "bounds": [(0, 10), (0, 1000), (0.1, 50)]},
        "x₀ ≥ 1 and x₀ ≤ 0, in two variables": {
            "fun": np.sum, "bounds": [(-5, 5)] * 2, "constraints": [lambda x: 1 - x[0], lambda x: x[0]],
        },
    }  # fmt: skip

    def rows() -> Iterator[list[object]]:
        for name, problem in cases.items():
            runs = [optlib.minimize(**problem, method="auto", seed=seed) for seed in range(1, 41)]
            spent = np.percentile([r.nfev for r in runs], [50, 100])
            yield [name, sum(r.success and r.fun > 1e-6 for r in runs), *(f"{each:,.0f}" for each in spent)]

    print_table("With no budget", ["Problem", "False successes, of 40", "Median evaluations", "Most"], rows())


PARTS = {"mixed": mixed, "noise": noise, "stopping": stopping}

if __name__ == "__main__":
    run_chosen(PARTS, __doc__, None)
