"""The league with many workers: `auto`, pycma and SciPy's DE after so many ticks of the clock.

With W workers, a batch of m points takes ⌈m / W⌉ ticks, so nothing needs to sleep. The functions are those of
SBOX, BBOB's twin whose minima lie anywhere in the box. `league` prints the table from the stored runs.
`run` makes those that are missing, so delete a method's rows to renew them.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import differential_evolution

import optlib
from benchmarks.timing import print_table, run_chosen
from optlib.problems import TARGETS

STORED = Path(__file__).parents[1] / "notebooks" / "studies" / "many-workers.csv"
DIMS = (5, 10, 20)
WORKERS = (8, 32)
TICKS = (150, 1000)
FUNCTIONS = range(1, 25)
#: `auto` was tuned on the instances from 101 on.
INSTANCES = range(1, 11)
CASE = ("method", "dim", "workers", "function", "instance")
PEERS = ("pycma", "SciPy's DE")


class Finished(Exception):
    """The time is up, or the last target has been reached."""


class Clock:
    """A function of SBOX that notes the least error after each tick."""

    def __init__(self, function: int, instance: int, dim: int, workers: int, ticks: int) -> None:
        import ioh

        self.problem = ioh.get_problem(function, instance, dim, ioh.ProblemClass.SBOX)
        self.dim = dim
        self.workers = workers
        self.ticks = ticks
        self.errors: list[float] = []

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = np.array(self.problem(np.clip(points, -5, 5)))
        for first in range(0, len(values), self.workers):
            self.errors.append(values[first : first + self.workers].min() - self.problem.optimum.y)
        if len(self.errors) >= self.ticks or values.min() - self.problem.optimum.y <= TARGETS[-1]:
            raise Finished
        return values

    def targets_reached(self, ticks: int) -> int:
        return int((min(self.errors[:ticks]) <= TARGETS).sum())

    def rounded_up(self, population: int) -> int:
        return self.workers * math.ceil(population / self.workers)


def auto(clock: Clock, seed: int) -> None:
    method = optlib.algorithm("auto", batch=clock.workers)
    run = optlib.Optimizer([(-5, 5)] * clock.dim, method, max_evals=clock.workers * clock.ticks, seed=seed)
    while not run.done:
        run.tell(clock(run.ask()))


def pycma(clock: Clock, seed: int) -> None:
    """Its usual population is rounded up to a multiple of the workers, and doubled at each restart."""
    import cma

    rng = np.random.default_rng(seed)
    population = clock.rounded_up(4 + int(3 * math.log(clock.dim)))
    while True:
        options = {"bounds": [-5, 5], "popsize": population, "seed": rng.integers(1, 2**31), "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, clock.dim), 2.0, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, clock(np.array(points)).tolist())
        population *= 2


def scipy_de(clock: Clock, seed: int) -> None:
    """Restarted, with 3 n members and at least 30: its usual 15 n would leave it few generations."""
    rng = np.random.default_rng(seed)
    while True:
        members = rng.uniform(-5, 5, (clock.rounded_up(max(30, 3 * clock.dim)), clock.dim))
        differential_evolution(
            lambda columns: clock(columns.T), [(-5, 5)] * clock.dim, init=members, rng=rng,
            updating="deferred", vectorized=True, polish=False, tol=0, atol=1e-10,
        )  # fmt: skip


METHODS = {"auto": auto, "pycma": pycma, "SciPy's DE": scipy_de}


def measure(method: str, dim: int, workers: int, function: int, instance: int) -> list[int]:
    """The targets reached after each of `TICKS`. `auto` plans by its budget, so it needs a run for each."""
    reached = []
    clock = None
    for ticks in reversed(TICKS):
        if clock is None or method == "auto":
            clock = Clock(function, instance, dim, workers, ticks)
            with suppress(Finished):
                METHODS[method](clock, seed=100 * instance + function)
        reached.append(clock.targets_reached(ticks))
    return reached[::-1]


def run(methods: Any = METHODS) -> None:
    columns = list(CASE)
    if not STORED.exists():
        STORED.write_text(",".join(columns + [f"targets_{ticks}" for ticks in TICKS]) + "\n")
    stored = set(pd.read_csv(STORED)[columns].itertuples(index=False, name=None))
    for instance, method, dim, workers, function in itertools.product(
        INSTANCES, methods, DIMS, WORKERS, FUNCTIONS
    ):
        case = (method, dim, workers, function, instance)
        if case not in stored:
            row = ",".join(map(str, [*case, *measure(*case)]))
            with STORED.open("a") as file:
                print(row, file=file)


def scores() -> pd.DataFrame:
    """Mean scores in per cent, by dimension, workers, ticks and function, with a column for each method."""
    runs = pd.wide_to_long(pd.read_csv(STORED), "targets", list(CASE), "ticks", sep="_").reset_index()
    return 100 / len(TARGETS) * runs.pivot_table("targets", ["dim", "workers", "ticks", "function"], "method")


def _with_interval(margins: pd.Series) -> str:
    """The mean of the functions' margins, with the half-width of its 95 % interval."""
    return f"{margins.mean():+.1f} ± {stats.t.ppf(0.975, len(margins) - 1) * margins.sem():.1f}"


def league() -> None:
    table = scores()[list(METHODS)]
    margins = []

    def rows() -> Iterator[list[object]]:
        for (dim, workers, ticks), cell in table.groupby(["dim", "workers", "ticks"]):
            margins.append(cell["auto"] - cell[cell[list(PEERS)].mean().idxmax()])
            yield [dim, workers, f"{ticks:,}", *cell.mean().round(1), _with_interval(margins[-1])]
        by_function = pd.concat(margins).groupby("function").mean()
        yield ["Mean", "", "", *table.mean().round(1), _with_interval(by_function)]

    print_table("The league with many workers", ["n", "Workers", "Ticks", *METHODS, "Margin"], rows())


PARTS = {"league": league, "run": run}

if __name__ == "__main__":
    run_chosen(PARTS, __doc__, None)
