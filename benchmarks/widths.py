"""How `auto`'s wait falls with more workers on other kinds of problem, and what an inactive constraint costs.

A batch of m points takes ⌈m / W⌉ ticks on W workers. "Unfilled" is the run of `batch=1` on 32 workers.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, rosen

import optlib
from benchmarks.auto import MIXED, Case, design
from benchmarks.timing import print_table, run_chosen

#: The setting `batch`, and the workers.
WIDTHS = ((1, 1), (1, 32), (8, 8), (32, 32))
HEADER = ["1 worker", "32, unfilled", "8 workers", "32 workers"]
SEEDS = range(1, 16)


def on_sphere(seed: int) -> Case:
    """The nearest point of the unit sphere in ten variables."""
    centre = np.random.default_rng(seed).normal(size=10)
    sphere = NonlinearConstraint(lambda x: (x**2).sum(axis=1), 1, 1)
    problem = {"fun": lambda x: ((x - centre) ** 2).sum(axis=1), "bounds": [(-2, 2)] * 10}
    return problem | {"constraints": sphere, "vectorized": True}, (np.linalg.norm(centre) - 1) ** 2


TO_TARGET: dict[str, Callable[[int], Case]] = {name: make for name, (make, _) in MIXED.items()} | {
    "Welded beam": partial(design, "welded_beam", 1.72485231),
    "Spring": partial(design, "spring", 0.0126652328),
    "An equality, n = 10": on_sphere,
}


def _ticks(result: optlib.Result, workers: int) -> float:
    return np.ceil(np.diff(result.trace["nfev"], prepend=0) / workers).sum()


def _to_target(make: Callable[[int], Case], seed: int, batch: int, **options: Any) -> optlib.Result:
    problem, least = make(seed)
    return optlib.minimize(
        **problem | options, method=optlib.algorithm("auto", batch=batch), seed=seed, noisy=False,
        max_evals=max(20_000, 3000 * batch), target=least + 1e-6 * (abs(least) or 1),
    )  # fmt: skip


def _wait(make: Callable[[int], Case], batch: int, workers: int, seed: int) -> float:
    result = _to_target(make, seed, batch)
    return _ticks(result, workers) if result.reason == "target" else math.inf


def _bowl(batch: int, workers: int, seed: int) -> float:
    tilt = np.random.default_rng(seed).normal(size=(8, 5))
    method = optlib.algorithm("auto", batch=batch)
    result = optlib.minimize(lambda x: ((tilt @ (x - 1)) ** 2).sum(), [(-5, 5)] * 5, method, seed=seed)
    return _ticks(result, workers) if result.fun < 1e-8 else math.inf


def _valley(batch: int, workers: int, seed: int) -> float:
    result = optlib.minimize(rosen, [(-5, 5)] * 3, optlib.algorithm("auto", batch=batch), seed=seed)
    return _ticks(result, workers) if result.fun < 1e-8 else math.inf


def _fit(batch: int, workers: int, seed: int) -> float:
    t = np.linspace(0, 10, 60)
    noise = 0.01 * np.random.default_rng(seed).normal(size=len(t))

    def model(b: Any) -> np.ndarray:
        return b[0] * np.exp(-b[1] * t) + b[2] * np.exp(-b[3] * t)

    result = optlib.fit(
        lambda b: model(b) - model([3, 2, 1, 0.2]) - noise, [(0, 100)] * 4,
        method=optlib.algorithm("auto", batch=batch), seed=seed,
    )  # fmt: skip
    return _ticks(result, workers) if result.fun <= noise @ noise else math.inf


def _median_row(name: str, measure: Callable[[int, int, int], float], digits: str) -> list[str]:
    medians = (np.median([measure(*width, seed) for seed in SEEDS]) for width in WIDTHS)
    return [name, *(format(median, digits) for median in medians)]


def waits() -> None:
    """The ticks until a run is within a millionth of the least value, or with no budget until it ends."""
    measures: dict[str, Any] = {name: partial(_wait, make) for name, make in TO_TARGET.items()}
    measures |= {"A bowl, no budget": _bowl, "Rosenbrock, no budget": _valley, "A fit, no budget": _fit}
    rows = (_median_row(name, measure, ",.0f") for name, measure in measures.items())
    print_table("Median ticks", ["Problem", *HEADER], rows)


def _noisy_error(name: str, n: int, sigma: float, batch: int, workers: int, seed: int) -> float:
    problem = optlib.problem(name, n, shift=seed, rotate=seed)
    rng = np.random.default_rng(seed)
    result = optlib.minimize(
        lambda x: problem(x) + sigma * rng.normal(size=len(x)), problem.bounds,
        optlib.algorithm("auto", batch=batch), vectorized=True, max_evals=300 * workers, seed=seed,
    )  # fmt: skip
    return problem(result.x) - problem.minimum


def noise() -> None:
    """The true error after 300 evaluations per worker. An unfilled run takes more ticks than that."""
    cases = [("de_jong_1", 3, 1), ("de_jong_1", 10, 1), ("ackley", 5, 0.3), ("levy", 4, 0.1)]
    rows = (_median_row(f"{case[0]}, n = {case[1]}", partial(_noisy_error, *case), ".2g") for case in cases)
    print_table("Median error under noise", ["Function", *HEADER], rows)


def inactive() -> None:
    """Evaluations with a constraint that is not active at the minimum, beside those with none."""

    def rows() -> Iterator[list[str]]:
        for name, (make, _) in MIXED.items():
            if not name.startswith(("Quadratic", "Rosenbrock")):
                continue
            high = np.array(make(1)[0]["bounds"])[:, 1]
            limits = [
                None,
                lambda x, high=high: x[:, 0] - 2 * high[0],
                lambda x, high=high: x[:, -1] - 0.9 * high[-1],
            ]
            spent = np.array(
                [[_to_target(make, seed, 1, constraints=g or ()).nfev for g in limits] for seed in SEEDS]
            )
            ratios = np.exp(np.log(spent[:, 1:] / spent[:, :1]).mean(axis=0))
            yield [name, *(f"{ratio:.2f}" for ratio in ratios)]

    print_table(
        "An inactive constraint: geometric mean of the evaluations' ratio",
        ["Problem", "Met everywhere", "Broken in 5 % of the box"],
        rows(),
    )


PARTS = {"waits": waits, "noise": noise, "inactive": inactive}

if __name__ == "__main__":
    run_chosen(PARTS, __doc__, None)
