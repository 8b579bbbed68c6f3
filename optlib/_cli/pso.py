"""The `pso` command: one swarm on one test function."""

import math
import os
import re
import sys
import time
from argparse import ArgumentTypeError, Namespace
from contextlib import suppress
from functools import partial

import optlib
from optlib._cli.parser import Parser

_MULTIPLE_OF_PI = re.compile(r"([+-]?)(?:(.+?)\*?)?(?:pi|π)(?:/(.+))?", re.IGNORECASE)
#: argparse takes -1e3 and -pi for options, unless a space is put before them.
_NEGATIVE = re.compile(r"^-(\.?\d|pi|π|inf|nan)", re.IGNORECASE)


def _bound(text: str) -> float:
    match = _MULTIPLE_OF_PI.fullmatch(text.strip())
    try:
        if match:
            sign, factor, divisor = match.groups()
            return float(sign + (factor or "1")) * math.pi / float(divisor or 1)
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise ArgumentTypeError(f"must be a number such as -5.12, 1e3 or pi, got {text.strip()!r}") from None


def _count(text: str) -> int:
    with suppress(ValueError):
        number = float(text)
        if number.is_integer() and number >= 0:
            return int(number)
    raise ArgumentTypeError(f"must be a whole number of at least 0, got {text.strip()!r}")


def _parser() -> Parser:
    parser = Parser(
        prog="pso",
        description="Minimise a test function with a particle swarm.",
        epilog="Example: pso griewank 8 -50 50 500 1000",
    )
    parser.add_argument("name", metavar="NAME", help="the function, such as griewank or dixon-price")
    parser.add_argument("dim", metavar="DIM", type=_count, help="the number of variables")
    parser.add_argument("low", metavar="LOW", type=_bound, help="every variable's lower bound, such as -pi")
    parser.add_argument("high", metavar="HIGH", type=_bound, help="every variable's upper bound, such as 1e3")
    parser.add_argument("particles", metavar="PARTICLES", type=_count, help="the size of the swarm")
    parser.add_argument(
        "iterations", metavar="ITERATIONS", type=_count, help="the limit; the known minimum ends a run sooner"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="repeat a run")
    parser.add_argument(
        "--method", metavar="NAME", default="PSO/inertia", help="any algorithm (default: %(default)s)"
    )
    return parser


def _run(given: Namespace) -> None:
    problem = optlib.problem(given.name, given.dim, bounds=(given.low, given.high))
    method = optlib.algorithm(given.method, population=given.particles)
    target = None
    if problem.minimum is not None:
        target = problem.minimum + problem.resolution
    search = partial(optlib.minimize, problem, method=method, seed=given.seed)
    # A short run loads the machine code, which is no part of the search's time, and finds any other fault.
    search(generations=1)

    # The wording is the case study's own.
    print(
        f"Objective Function: {problem.name}\n"
        f"The number of variables: {problem.dim}\n"
        f"Lower Bound for all variables: {given.low:f}\n"
        f"Upper Bound for all variables: {given.high:f}\n"
        "-----\n"
        f"{method.name.removesuffix('/inertia')} with is initiated:\n"
        f"Number of particles  = {given.particles}\n"
        f"Number of iterations = {given.iterations}",
        flush=True,
    )

    began = time.process_time()
    result = search(generations=given.iterations, target=target)
    seconds = time.process_time() - began
    print(f"\nResults\n-----\nCPU time: {seconds:.2f} seconds")
    print(f"Optimal fitness: {result.fun:f}")
    print("Optimal position:", *(f"{value:.4f}" for value in result.x), flush=True)


def main() -> None:
    parser = _parser()
    given = parser.parse_args([_NEGATIVE.sub(r" \g<0>", word) for word in sys.argv[1:]])
    try:
        _run(given)
    except (ValueError, TypeError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "pso: interrupted\n")
    except BrokenPipeError:
        # The reader, such as `head`, has left; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        parser.exit(1)


if __name__ == "__main__":
    main()
