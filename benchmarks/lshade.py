"""L-SHADE beside minionpy's: time and error, with the same NumPy objective and 10,000 n evaluations."""

import time
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

import optlib
from benchmarks import peers
from benchmarks.timing import figure, print_table

SEEDS = range(1, 6)
#: As in the CEC competitions, a smaller error counts as 0.
_SOLVED = 1e-8


def _ours(f: peers.Objective, bounds: np.ndarray, evaluations: int, seed: int) -> float:
    return optlib.minimize(f, bounds, "L-SHADE", max_evals=evaluations, vectorized=True, seed=seed).fun


def _rows() -> Iterator[list[str]]:
    solvers = [_ours, *(partial(peers.minionpy_lshade, paper=paper) for paper in (True, False))]
    for name, f in peers.FUNCTIONS.items():
        for dim in (10, 30):
            problem = peers.problem(name, dim)
            seconds, values = np.empty((2, len(solvers), len(SEEDS)))
            for column, seed in enumerate(SEEDS):
                for k, solve in enumerate(solvers):
                    began = time.process_time()
                    values[k, column] = solve(f, problem.bounds, 10_000 * dim, seed)
                    seconds[k, column] = time.process_time() - began
            least, errors = seconds.min(axis=1), map(median, values - problem.minimum)
            yield [
                f"{problem.function.title}, n = {dim}",
                " / ".join(figure(1e3 * each) for each in least),
                " / ".join(f"{each / least[0]:.1f}×" for each in least[1:]),
                " / ".join("0" if error < _SOLVED else f"{error:.2g}" for error in errors),
            ]


def main() -> None:
    title = "L-SHADE: optlib / minionpy with the paper's population / minionpy with its own"
    print_table(title, ["Problem", "Time, ms", "Speed-up", "Median error"], _rows())


if __name__ == "__main__":
    main()
