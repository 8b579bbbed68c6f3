"""CEC 2006: how many of its constrained problems each method solves, beside SciPy's DE."""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np
import pygmo
from scipy.optimize import NonlinearConstraint, differential_evolution

import optlib
from benchmarks.timing import print_table

#: g20 has no known feasible point.
NUMBERS = [number for number in range(1, 25) if number != 20]
TOLERANCE, EVALUATIONS_PER_VARIABLE = 1e-4, 10_000


class _Over(Exception):
    pass


class Problem:
    """One of the problems. A point is one evaluation, whether its value or its constraints are asked for."""

    def __init__(self, number: int) -> None:
        source = pygmo.cec2006(number)
        self._problem = problem = pygmo.problem(source)
        self.bounds = np.transpose(problem.get_bounds())
        self.equalities, self.inequalities = problem.get_nec(), problem.get_nic()
        self.target = problem.fitness(source.best_known())[0] + TOLERANCE
        self.budget = EVALUATIONS_PER_VARIABLE * len(self.bounds)
        self._key, self._rows = b"", np.empty(0)

    def rows(self, points: np.ndarray) -> np.ndarray:
        """For each point: its value, then the equalities' and the inequalities'."""
        if points.tobytes() != self._key:
            self._key, self._rows = points.tobytes(), np.array([self._problem.fitness(x) for x in points])
        return self._rows

    def excess(self, points: np.ndarray) -> np.ndarray:
        _, h, g = np.split(self.rows(points), [1, 1 + self.equalities], axis=1)
        return np.hstack([abs(h) - TOLERANCE, g])

    def solved_at(self, points: np.ndarray) -> bool:
        return bool(((self.excess(points) <= 0).all(axis=1) & (self.rows(points)[:, 0] <= self.target)).any())


def solved_by_optlib(problem: Problem, method: str, seed: int, absolute: bool) -> bool:
    low = [0] * problem.equalities + [-np.inf] * problem.inequalities
    constraints = (
        problem.excess if absolute else NonlinearConstraint(lambda x: problem.rows(x)[:, 1:], low, 0)
    )
    space = optlib.Space(problem.bounds, constraints=constraints, tolerance=TOLERANCE)
    result = optlib.minimize(
        lambda x: problem.rows(x)[:, 0], space, method, noisy=False,
        max_evals=problem.budget, target=problem.target, vectorized=True, seed=seed,
    )  # fmt: skip
    return problem.solved_at(result.x[None])


def solved_by_scipy(problem: Problem, seed: int) -> bool:
    """With its defaults, but for updating once a generation, and restarted until the budget is spent."""
    spent, solved, rng = 0, False, np.random.default_rng(seed)

    def excess(columns: np.ndarray) -> np.ndarray:
        nonlocal spent, solved
        points = np.ascontiguousarray(np.atleast_2d(columns.T))
        spent += len(points)
        solved = problem.solved_at(points)
        if solved or spent >= problem.budget:
            raise _Over
        return problem.excess(points).T.reshape(-1, *columns.shape[1:])

    def value(columns: np.ndarray) -> np.ndarray:
        return (
            problem.rows(np.ascontiguousarray(np.atleast_2d(columns.T)))[:, 0]
            if columns.size
            else np.empty(0)
        )

    try:
        while True:
            differential_evolution(
                value, problem.bounds, constraints=NonlinearConstraint(excess, -np.inf, 0), rng=rng,
                vectorized=True, updating="deferred", tol=0, polish=False,
            )  # fmt: skip
    except _Over:
        return solved


def _row(method: str, absolute: bool, seeds: Sequence[int], numbers: Sequence[int]) -> list[str]:
    solved = np.array([
        [
            solved_by_scipy(Problem(number), seed) if method == "SciPy"
            else solved_by_optlib(Problem(number), method, seed, absolute)
            for number in numbers
        ]
        for seed in seeds
    ])  # fmt: skip
    misses = [
        f"g{number:02} ({count})"
        for number, count in zip(numbers, (~solved).sum(axis=0), strict=True)
        if count
    ]
    form = "abs(h) − 1e-4" if absolute else "lb = ub"
    return [method, form, ", ".join(map(str, solved.sum(axis=1))), ", ".join(misses)]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["L-SHADE", "auto", "SciPy"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--problems", nargs="+", type=int, default=NUMBERS)
    args = parser.parse_args(argv)
    warnings.simplefilter("ignore")
    forms = [(method, absolute) for method in args.methods for absolute in (False, True)[method == "SciPy" :]]
    print_table(
        "CEC 2006",
        ["Method", "Equalities as", f"Solved of {len(args.problems)}, by seed", "Missed (seeds)"],
        (_row(*form, args.seeds, args.problems) for form in forms),
    )


if __name__ == "__main__":
    main()
