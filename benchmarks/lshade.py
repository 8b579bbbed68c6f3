"""L-SHADE beside minionpy's: time and error, with the same NumPy objective and budget."""

import time
from collections.abc import Iterator
from itertools import product

import numpy as np

import optlib
from benchmarks import peers
from benchmarks.timing import figure, print_table

#: As in the CEC competitions, a smaller error counts as 0.
_SOLVED = 1e-8


def _runs(problem: optlib.Problem, evaluations: int, seeds: int) -> tuple[np.ndarray, str]:
    """Each library's least time, and their median errors as a table's cell."""
    solvers, f = (peers.optlib_lshade, peers.minionpy_lshade), peers.FUNCTIONS[problem.name]
    seconds, values = np.empty((2, seeds, len(solvers)))
    for run, (k, solve) in product(range(seeds), enumerate(solvers)):
        began = time.process_time()
        values[run, k] = solve(f, problem.bounds, evaluations, run + 1)
        seconds[run, k] = time.process_time() - began
    assert problem.minimum is not None
    errors = np.median(values, axis=0) - problem.minimum
    return seconds.min(axis=0), " / ".join("0" if error < _SOLVED else figure(error) for error in errors)


def _rows() -> Iterator[list[str]]:
    for name, dim in product(peers.FUNCTIONS, (10, 30)):
        problem = peers.problem(name, dim)
        (ours, theirs), errors = _runs(problem, 10_000 * dim, seeds=5)
        # Errors that are all 0 compare nothing, so a budget too small to finish follows.
        _, early_errors = _runs(problem, 1000 * dim, seeds=15)
        times = f"{figure(1e3 * ours)} / {figure(1e3 * theirs)}"
        yield [
            f"{problem.function.title}, n = {dim}",
            times,
            f"**{theirs / ours:.1f}×**",
            errors,
            early_errors,
        ]


def main() -> None:
    header = ["Problem", "Time, ms", "Speed-up", "Median error", "With a tenth of the budget"]
    print_table("L-SHADE, optlib / minionpy, 10,000 n evaluations", header, _rows())


if __name__ == "__main__":
    main()
