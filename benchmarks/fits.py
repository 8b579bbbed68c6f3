"""Model fits without a starting guess: `fit` beside SciPy's restarted `least_squares`, in evaluations."""

import itertools
import math
import runpy
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

import optlib
from benchmarks import needles, nist
from benchmarks.timing import print_table, run_chosen

RUNS = 5
EVALUATIONS_PER_PARAMETER = 500
MOST_COUNTED = 4500
#: `fit` was tuned on made-up data from the models of these.
TUNED_ON = {"BoxBOD", "Eckerle4", "Hahn1", "MGH10", "Misra1a", "Thurber"}
MADE_UP = "antoine bennett diode makeham resonance planck richards ringing osborne kirby lorentz dose"
#: A bound is the next power of ten above so many times the parameter's best value, and at least the second.
BOXES = {"Wide": (100, 10), "Narrow": (2, 0)}

Residuals = Callable[[np.ndarray], np.ndarray]
Solver = Callable[[Residuals, np.ndarray, int], Any]


class Problem(NamedTuple):
    """A fit is solved once the sum of squares is at most `target`."""

    residuals: Residuals
    bounds: np.ndarray
    target: float


def _problem(residuals: Residuals, best: np.ndarray, squares: float, data: np.ndarray, box: str) -> Problem:
    times, least = BOXES[box]
    high = np.maximum(least, 10 ** np.ceil(np.log10(times * abs(best))))
    # The second term matters only to Lanczos1, whose data are exact.
    target = (1 + 1e-6) * squares + 1e-22 * data @ data
    return Problem(residuals, np.column_stack([np.where(best > 0, 0, -high), high]), target)


def _residuals(made: Any, x: np.ndarray) -> np.ndarray:
    return made.model(made.t, *x) - made.data


def problems(box: str) -> dict[str, Problem]:
    module = runpy.run_path(str(Path(__file__).parents[1] / "notebooks" / "studies" / "fits.py"))
    made_up = {name: module[name] for name in MADE_UP.split()}
    return {
        name: _problem(each.residuals, each.values, each.squares, each.y, box)
        for name, each in nist.datasets().items()
        if name not in TUNED_ON
    } | {
        name: _problem(partial(_residuals, each), np.array(each.truth), each.least, each.data, box)
        for name, each in made_up.items()
    }


def _descend(residuals: Residuals, bounds: np.ndarray, rng: np.random.Generator, how: str) -> None:
    """From a uniform point, or from one whose orders of magnitude are uniform, as `fit` draws most."""
    low, high = bounds.T
    positive, least = low == 0, 1e-5 * np.minimum(high, 1)
    signs = np.where(positive, 1, rng.choice([-1, 1], len(low)))
    x = rng.uniform(low, high) if how == "uniform" else signs * least * (high / least) ** rng.random(len(low))
    # The default gtol is absolute, and would end a fit to small numbers at once.
    exact: dict[str, Any] = {"gtol": None, "xtol": 1e-12}
    if how != "logarithms":
        least_squares(residuals, x, bounds=(low, high), x_scale="jac", **exact)
        return
    least_squares(
        lambda u: residuals(np.where(positive, np.exp(u), u)), np.where(positive, np.log(x), x),
        bounds=(np.where(positive, -np.inf, low), np.where(positive, np.log(high), high)),
        x_scale=np.where(positive, 1, abs(x)), **exact,
    )  # fmt: skip


def restarted(how: str) -> Solver:
    def solve(residuals: Residuals, bounds: np.ndarray, seed: int) -> None:
        rng = np.random.default_rng(seed)
        while True:
            # It refuses a start, or a Jacobian, that is not finite.
            with suppress(ValueError, np.linalg.LinAlgError):
                _descend(residuals, bounds, rng, how)

    return solve


def _fit(residuals: Residuals, bounds: np.ndarray, seed: int) -> None:
    optlib.fit(residuals, bounds, max_evals=EVALUATIONS_PER_PARAMETER * len(bounds), seed=seed)


def _auto(residuals: Residuals, bounds: np.ndarray, seed: int) -> None:
    budget = EVALUATIONS_PER_PARAMETER * len(bounds)
    optlib.minimize(
        lambda x: np.sum(residuals(x) ** 2), bounds, "auto", max_evals=budget, seed=seed, noisy=False
    )


SOLVERS: dict[str, Solver] = {
    "`fit`": _fit,
    "`least_squares`, uniform starts": restarted("uniform"),
    "`least_squares`, starts of every magnitude": restarted("magnitudes"),
    "`least_squares`, likewise, in logarithms": restarted("logarithms"),
    "`minimize` with `auto`": _auto,
}


class _Over(Exception):
    pass


def evaluations(solver: Solver, problem: Problem, seed: int) -> float:
    """The calls, with those for differences, up to the first that solves the fit; infinite if none does."""
    count, solved = 0, False

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal count, solved
        r = problem.residuals(x)
        count, solved = count + 1, r @ r <= problem.target
        if solved or count >= EVALUATIONS_PER_PARAMETER * len(x):
            raise _Over
        return r

    with suppress(_Over), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver(counted, problem.bounds, seed)
    return count if solved else math.inf


def _rows(box: str) -> Iterator[list[str]]:
    fits, ours = problems(box), None
    for name, solver in SOLVERS.items():
        counts = [
            [evaluations(solver, problem, 1000 * k + run) for run in range(RUNS)]
            for k, problem in enumerate(fits.values(), 1)
        ]
        medians = np.median(counts, axis=1)
        ours = medians if ours is None else ours
        both, unsolved = np.isfinite(medians + ours), np.compress(np.isinf(medians), list(fits))
        yield [
            name, f"{len(fits) - len(unsolved)}", f"{np.isfinite(counts).mean():.0%}",
            f"{np.median(medians[both]):.0f}", f"{np.median(ours[both]):.0f}",
            f"{(ours[both] / medians[both]).max():.1f}", ", ".join(unsolved),
        ]  # fmt: skip


def _race() -> None:
    header = ["Solver", "Fits solved", "Runs solved", "Its calls", "`fit`'s", "Worst ratio", "Not solved"]
    for box in BOXES:
        print_table(f"{box} boxes", header, _rows(box))


def _nist(box: str) -> list[Problem]:
    return [
        _problem(each.residuals, each.values, each.squares, each.y, box) for each in nist.datasets().values()
    ]


def _until_it_stops(problem: Problem, seed: int) -> tuple[int, bool]:
    """The calls with no budget, counted up to a limit; and whether the run stopped at another minimum."""
    count = 0

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += 1
        if count > MOST_COUNTED:
            raise _Over
        return problem.residuals(x)

    with suppress(_Over):
        result = optlib.fit(counted, problem.bounds, seed=seed)
        return count, result.fun > problem.target
    return count, False


def _unbudgeted(box: str) -> list[str]:
    calls, wrong = np.transpose([_until_it_stops(each, seed) for each in _nist(box) for seed in (1, 2, 3)])
    return [box, f"{np.median(calls):,.0f}", f"{wrong.sum()} of {(calls <= MOST_COUNTED).sum()}"]


def _stopping() -> None:
    header = ["Box", "Median calls", f"Wrong, of those that stop within {MOST_COUNTED:,}"]
    print_table("`fit` on NIST's datasets with no budget", header, map(_unbudgeted, BOXES))


def _needle(name: str, needle: needles.Needle) -> list[str]:
    """A run ends when it finds the narrow minimum, or else when `fit` stops by itself."""
    runs = [
        optlib.fit(needle.residuals, needle.bounds, target=needle.target, vectorized=True, seed=seed)
        for seed in range(20)
    ]
    return [name, str(sum(r.reason == "target" for r in runs)), f"{np.median([r.nfev for r in runs]):,.0f}"]


def _needles() -> None:
    for title, fits in (("tuned on", needles.TUNED_ON), ("held out", needles.HELD_OUT)):
        header = ["Fit", "Found, of 20", "Median calls"]
        print_table(
            f"Narrow minima with no budget, {title}", header, itertools.starmap(_needle, fits.items())
        )


def _from_guesses(problem: Problem, best: np.ndarray, rng: np.random.Generator) -> list[float]:
    """The calls of "local" over MINPACK's, from guesses up to 15 % off from which both solve the fit."""
    ratios = []
    for guess in best * rng.uniform(0.85, 1.15, (RUNS, len(best))):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            theirs = leastsq(problem.residuals, guess, full_output=True)[2]
        ours = optlib.fit(problem.residuals, problem.bounds, "local", x0=guess)
        if max(ours.fun, theirs["fvec"] @ theirs["fvec"]) <= problem.target:
            ratios.append(ours.nfev / theirs["nfev"])
    return ratios


def _local() -> None:
    rng = np.random.default_rng(0)
    ratios = np.concatenate([
        _from_guesses(problem, each.values, rng)
        for problem, each in zip(_nist("Wide"), nist.datasets().values(), strict=True)
    ])  # fmt: skip
    row = [str(len(ratios)), f"{np.median(ratios):.2f}", str((ratios <= 2).sum()), f"{ratios.max():.1f}"]
    print_table("`local` beside MINPACK", ["Runs", "Median ratio of calls", "At most 2", "Worst"], [row])


def main(argv: Sequence[str] | None = None) -> None:
    run_chosen({"race": _race, "stopping": _stopping, "needles": _needles, "local": _local}, __doc__, argv)


if __name__ == "__main__":
    main()
