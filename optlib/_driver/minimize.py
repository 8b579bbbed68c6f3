"""`minimize`: one call from an objective to a result."""

import os
from collections.abc import Callable
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from optlib._driver.result import Result
from optlib._driver.run import Run
from optlib._driver.stopping import Stop
from optlib.methods._algorithm import Algorithm


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    method: str | Algorithm | None = None,
    *,
    args: tuple[Any, ...] = (),
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    constraint_handling: str = "assisted",
    x0: Any = None,
    seed: int | np.random.Generator | None = None,
    maximize: bool = False,
    generations: int | None = None,
    max_evals: int | None = None,
    target: float | None = None,
    stop: Stop | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    journal: str | os.PathLike[str] | None = None,
    catch: Any = None,
    eval_timeout: float | None = None,
    noisy: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    **others: Never,
) -> Result:
    """Find the lowest value of `fun(x, *args)` in a box.

    Parameters
    ----------
    fun : callable
        Takes a point and returns a number; NaN ranks worst. The point is an array, or with named
        variables a dict. It may change or keep its argument.
    bounds : sequence, dict or Space, optional
        A finite (low, high) pair for each variable, or SciPy's `Bounds`; (2, 2) fixes a variable. A dict
        names the variables, and may also hold `Real`, `Integer` and `Categorical`. By default `fun.bounds`,
        which a `Problem` has.
    method : str or Algorithm, optional
        A name from `algorithms()`, or settings from `algorithm()`. The default is "auto", which has nothing
        to tune; but for unnamed variables "L-SHADE", if the call has `generations`, a stall or another
        `constraint_handling`.
    args : tuple
        Further arguments of `fun`.
    constraints : callable, dict, SciPy constraint, a list of them, or "returned"
        A function g is met where g(x) ≤ 0. SciPy's objects and dicts mean what they do there.
        With "returned", `fun` returns (value, g), and any further constraints go in a `Space`.
    integrality : array_like of bool, optional
        True for each integer variable.
    constraint_handling : {"assisted", "epsilon", "rules"}
        "rules" compares points by the feasibility rules alone. "epsilon" adds a falling ε level.
        "assisted" also repairs points and slides along a thin feasible region, such as an equality's.
    x0 : array_like or dict, optional
        A starting point, or several, which replace the first members of the random population.
    seed : int or numpy.random.Generator, optional
        Equal seeds give equal runs. NumPy's global state is not used.
    maximize : bool
        Seek the highest value. The target and the result keep the objective's own sign.
    generations : int, optional
        End after so many generations.
    max_evals : int, optional
        End after exactly so many evaluations. With no budget of any kind it is 10,000 for each variable,
        but "auto" then stops when more is unlikely to help.
    target : float, optional
        End with the generation that reaches this value.
    stop : Stop, optional
        A limit on time, or on stalling.
    vectorized : bool
        `fun` and the constraints take m points at once: an (m, n) array, or a dict of arrays.
    workers : int, Executor or callable
        So many processes evaluate `fun`, or with −1 one for each core. Also a
        `concurrent.futures.Executor`, Dask's client, or a function like `map`.
    journal : path, optional
        A CSV file to which each evaluation is appended. The same call goes on from it, after it has
        checked that the best row still holds.
    catch : exception class or tuple of them, optional
        These count as a failed evaluation, and do not end the run.
    eval_timeout : float, optional
        End a call that takes more seconds than this, and count it as failed.
    noisy : bool, optional
        Whether `fun` has noise. If so, a quarter of the budget repeats the finalists, and the result has
        the winner's mean and its standard error. By default "auto" finds out, with up to three calls.
    callback : callable, optional
        Gets the `Result` so far after each generation, and stops the run by returning True.
    progress : bool
        Show a bar.
    **others : none
        Any other keyword is refused. If it is SciPy's, the error names our equivalent.

    Returns
    -------
    Result
        After Ctrl-C or an error, `last_result()` has the best so far.

    Notes
    -----
    The limits are 100,000 variables, a population of 1,000,000, and 10⁸ for their product.
    A bad argument raises `ValueError` or `TypeError` before the first evaluation.

    Examples
    --------
    >>> optlib.minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, seed=1).x.round(6)
    array([1., 1., 1.])

    >>> can = {"radius": (1, 10), "ribs": optlib.Integer(0, 8)}
    >>> best = optlib.minimize(lambda v: (v["radius"] - 4) ** 2 + abs(v["ribs"] - 3), can, seed=1).x
    >>> round(best["radius"], 6), best["ribs"]
    (4.0, 3)
    """
    return Run(**locals()).perform()


def last_result() -> Result | None:
    """The result of the latest `minimize`, even one that Ctrl-C or an error cut short.

    Returns
    -------
    Result or None
        None if there has been no run in this process.
    """
    return Run.last_result
