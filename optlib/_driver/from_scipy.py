"""Errors for SciPy's habits, which say what to write here instead."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from optlib import _checks

#: The keywords of `differential_evolution`, `curve_fit` and `least_squares` that we lack.
EQUIVALENTS = {
    "func": "fun, the first argument",
    "strategy": 'method, as in method="DE/best/1/bin"',
    "maxiter": "generations, or max_evals",
    "popsize": "method=optlib.algorithm(name, population=popsize * n)",
    "mutation": 'method=optlib.algorithm("DE/best/1/bin", F=…)',
    "recombination": 'method=optlib.algorithm("DE/best/1/bin", CR=…)',
    "tol": 'stop=optlib.Stop(stall=…, tolerance=…), or method="auto", which stops by itself',
    "atol": "stop=optlib.Stop(stall=…, tolerance=…), or target",
    "rng": "seed",
    "disp": "progress=True, or a callback",
    "polish": 'method="auto", which includes a local search',
    "init": "x0, which takes rows of points",
    "updating": 'method=optlib.algorithm("PSO/inertia", updating=…); DE always defers',
    "p0": "x0, or nothing: no guess is needed",
    "sigma": "residuals that are divided by it",
    "max_nfev": "max_evals",
    "maxfev": "max_evals",
}


def refuse_keywords(keywords: Iterable[str]) -> None:
    """Refuse any, and name our equivalents of SciPy's, as Python's own error would not."""
    for key in keywords:
        if key in EQUIVALENTS:
            raise TypeError(f"for SciPy's {key} use {EQUIVALENTS[key]}")
        raise TypeError(f"unexpected keyword argument {key!r}")


def check_callback(callback: Callable[..., Any]) -> None:
    """Refuse a callback that cannot take a result, before any evaluation is spent."""
    try:
        bound = inspect.signature(callback, follow_wrapped=False).bind(None)
    except ValueError:
        return  # Some built-in functions have no signature.
    except TypeError:
        raise TypeError(
            "callback must be a function of one argument, the result so far; for SciPy's "
            f"callback(x, convergence), write callback(result) and read result.x; got {callback!r}"
        ) from None
    if "xk" in bound.arguments:
        _checks.warn("callback gets the result so far, not a point: for SciPy's callback(xk), read result.x")
