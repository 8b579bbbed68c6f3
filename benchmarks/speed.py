"""optlib beside pygmo and SciPy, at the main study's settings."""

from collections.abc import Callable, Sequence
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple

import optlib
from benchmarks import peers
from benchmarks.timing import DIMS, STRATEGIES, Run, chosen, figure, print_table, race


def _compiled(method: str, function: str, dim: int) -> tuple[Run, Run]:
    problem = peers.problem(function, dim)
    return peers.optlib_run(method, problem, problem.bounds), peers.pygmo_run(method, function, dim)


def _in_python(vectorized: bool) -> Callable[[str, str, int], tuple[Run, Run]]:
    def pair(method: str, function: str, dim: int) -> tuple[Run, Run]:
        given = method, peers.FUNCTIONS[function], peers.problem(function, dim).bounds, vectorized
        return peers.optlib_run(*given), peers.scipy_run(*given)

    return pair


class Contest(NamedTuple):
    title: str
    target: str
    methods: Sequence[str]
    #: optlib's run and the peer's, for a method, a function and a dimension.
    pair: Callable[[str, str, int], tuple[Run, Run]]
    rounds: int = 1
    streak: int = 1


# SciPy's runs are long, and the mean over 120 cells is steady without repeating them.
CONTESTS = {
    "de": Contest("DE against pygmo `de`", "10×, no cell under 4×", STRATEGIES, _compiled, 6, 3),
    "pso": Contest("`PSO/inertia` against pygmo `pso`", "5×", ["PSO/inertia"], _compiled, 16, 3),
    "vectorised": Contest("DE against SciPy, vectorised objective", "8×", STRATEGIES, _in_python(True)),
    "one-point": Contest("DE against SciPy, one-point objective", "2×", STRATEGIES, _in_python(False)),
}


def _row(contest: Contest) -> list[str]:
    cells = list(product(contest.methods, peers.FUNCTIONS, DIMS))
    for function in peers.FUNCTIONS:
        # Compiling and loading code are timed in `waiting`.
        race(contest.pair(contest.methods[0], function, DIMS[0]), 1)
    # A round takes in all cells, so that no one noisy spell covers all of a cell's runs.
    least = race([run for cell in cells for run in contest.pair(*cell)], contest.rounds, contest.streak)
    times = list(zip(least[::2], least[1::2], strict=True))
    ours, theirs = (geometric_mean(column) for column in zip(*times, strict=True))
    ratios = {cell: peer / own for cell, (own, peer) in zip(cells, times, strict=True)}
    worst = method, function, dim = min(ratios, key=ratios.__getitem__)
    return [
        contest.title, figure(1e3 * ours), figure(1e3 * theirs), f"**{theirs / ours:.1f}×**", contest.target,
        f"{ratios[worst]:.1f}× ({method}, {optlib.problem(function, dim).function.title}, n = {dim})",
    ]  # fmt: skip


def main(argv: Sequence[str] | None = None, title: str = "Against pygmo and SciPy") -> None:
    names = chosen(CONTESTS, __doc__, argv)
    header = ["What", "optlib, ms", "Peer, ms", "Speed-up", "Target", "Worst cell"]
    print_table(title, header, (_row(CONTESTS[name]) for name in names))


if __name__ == "__main__":
    main()
