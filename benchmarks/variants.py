"""What a user's own step, constraint or `args` costs: over the plain compiled run, and against C++."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np

import optlib
from benchmarks.cec import _minionpy
from benchmarks.timing import Run, print_table, ratio, run_chosen, timings
from optlib.methods import DE, JADE, JSO, LSHADE, SHADE, Strategy
from optlib.problems import SUITES

#: One function of each kind: unimodal, multimodal, hybrid and composed.
FUNCTIONS = (1, 5, 13, 22)
PER_VARIABLE = 10_000
ROUNDS = 3
STEPS = (
    "population_size", "means", "draw_F", "draw_CR", "elite", "choose_pbest", "choose_donors", "mutate",
    "cross", "repair_trials", "select", "learn", "mean_CR", "propose",
)  # fmt: skip


class OwnF(LSHADE):
    """The manual's example: F from a wave, and then L-SHADE's own."""

    def draw_F(self, s: Any) -> Any:
        if s.progress < 0.5:
            return 0.5 + 0.4 * np.sin(s.generation / 5)
        return super().draw_F(s)


class OwnCR(LSHADE):
    """A uniform CR for each member."""

    def draw_CR(self, s: Any) -> Any:
        return s.rng.random(len(s.x))


class OwnMutation(LSHADE):
    """L-SHADE's mutation, with a stronger pull towards x_pbest."""

    def mutate(self, s: Any, pbest: np.ndarray, r1: np.ndarray, r2: np.ndarray) -> np.ndarray:
        F = s.F[:, None]
        return s.x + 1.1 * F * (s.x[pbest] - s.x) + F * (s.x[r1] - np.vstack([s.x, s.archive])[r2])


class Dither(Strategy):
    """The manual's variant of classic DE."""

    def recipe(self, s: Any) -> Any:
        return self.strategy(s, F=s.rng.uniform(0.5, 1), CR=0.9)


@numba.njit
def _bowl(x: np.ndarray) -> float:
    return _bowl_at(x, 1.0)


@numba.njit
def _bowl_at(x: np.ndarray, centre: float) -> float:
    total = 0.0
    for coordinate in x:
        total += (coordinate - centre) ** 2
    return total


@numba.njit
def _in_half_space(x: np.ndarray) -> float:
    return x.sum()


def _run(problems: Sequence[Any], method: Any, budget: int, **options: Any) -> Run:
    return lambda seed: [
        optlib.minimize(problem, method=method, max_evals=budget, seed=seed, **options)
        for problem in problems
    ]


def _slower(own: Run, plain: Run) -> str:
    """Both spend the same budget, so this is the ratio of their times for each evaluation."""
    timings([own, plain], 1)
    seconds = timings([own, plain], ROUNDS)
    return ratio(seconds[:1], seconds[1:])


def _on_cec(variant: type, dim: int) -> str:
    problems = [optlib.problem(f"cec2017_f{number}", dim) for number in FUNCTIONS]
    budget = PER_VARIABLE * dim
    return _slower(_run(problems, variant(), budget), _run(problems, "L-SHADE", budget))


def _on_bowl(objective: Any, dim: int, **options: Any) -> Run:
    return _run([objective], "L-SHADE", PER_VARIABLE * dim, bounds=[(-5, 5)] * dim, **options)


def _cost_rows() -> Iterator[list[str]]:
    for title, variant, dim in (
        ("`draw_F`", OwnF, 10),
        ("`draw_F`", OwnF, 30),
        ("`draw_CR`", OwnCR, 10),
        ("`draw_CR`", OwnCR, 30),
        ("`mutate` in NumPy", OwnMutation, 30),
    ):
        yield [f"Its own {title}, on CEC 2017, n = {dim}", _on_cec(variant, dim)]
    constrained = _on_bowl(_bowl, 10, constraints=_in_half_space, constraint_handling="rules")
    yield ['An `njit` constraint under `"rules"`, n = 10', _slower(constrained, _on_bowl(_bowl, 10))]
    design = _run([optlib.problem("welded_beam")], "L-SHADE", PER_VARIABLE * 4, constraint_handling="rules")
    yield [
        'The welded beam under `"rules"`, over a bowl in as many variables',
        _slower(design, _on_bowl(_bowl, 4)),
    ]
    with_args = _on_bowl(_bowl_at, 10, args=(1.0,))
    yield ["An `njit` objective with `args`, n = 10", _slower(with_args, _on_bowl(_bowl, 10))]


def cost() -> None:
    title = "L-SHADE's processor time for each evaluation, over that of the plain compiled run"
    print_table(title, ["With", "Ratio"], _cost_rows())


def _passing_on(parent: Any, step: str) -> Any:
    """The parent, with a step that only calls the parent's."""
    inherited: Callable[..., Any] = getattr(parent, step)
    return type("Variant", (parent,), {step: lambda self, *arguments: inherited(self, *arguments)})()


def _step_rows(parents: Sequence[type]) -> Iterator[list[str]]:
    problems = [optlib.problem("cec2022_f7", 20)]
    for step in STEPS:
        runs = [
            (_run(problems, _passing_on(each, step), 50_000), _run(problems, each(), 50_000))
            for each in parents
        ]
        yield [f"`{step}`", *(_slower(*pair).split()[0].strip("*") for pair in runs)]


def steps() -> None:
    parents = JADE, SHADE, LSHADE, JSO
    title = "A step that only calls `super()`: its time over the parent's, on CEC 2022 F7, n = 20"
    print_table(title, ["Step", *(parent.__name__ for parent in parents)], _step_rows(parents))
    problems = [optlib.problem("cec2022_f7", 20)]
    dither = _slower(_run(problems, Dither(), 200_000), _run(problems, DE(CR=0.9), 200_000))
    print(f"\nClassic DE with its own `recipe`: {dither}")


def _cpp_rows() -> Iterator[list[str]]:
    suite = SUITES["cec2017"]
    for dim, budget in ((10, 50_000), (30, 15_000)):
        problems = [optlib.problem(member.name, dim) for member in suite.members]
        ours = [_run(problems, variant(), budget) for variant in (LSHADE, OwnF, OwnMutation)]
        timings([_run(problems, OwnMutation(), 1000), _run(problems, OwnF(), 1000)], 1)
        seconds = timings([_minionpy("cec2017", dim, budget), *ours], ROUNDS)
        # minionpy also runs the withdrawn F2.
        theirs = seconds[:1] * len(problems) / suite.members[-1].number
        yield [f"CEC 2017, n = {dim}", f"{budget:,}", *(ratio(theirs, row[None]) for row in seconds[1:])]


def cpp() -> None:
    header = ["Suite", "Evaluations", "L-SHADE", "With its own `draw_F`", "With its own `mutate`"]
    print_table("Times as fast as minionpy's L-SHADE, which is all C++", header, _cpp_rows())


def main(argv: Sequence[str] | None = None) -> None:
    run_chosen({part.__name__: part for part in (cost, steps, cpp)}, __doc__, argv)


if __name__ == "__main__":
    main()
