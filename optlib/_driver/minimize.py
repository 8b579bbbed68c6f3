"""`minimize`: one call from an objective to a result."""

import copy
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlib import _checks
from optlib._driver.budget_warning import BudgetWarning, why_too_small
from optlib._driver.compiling import compiled_objective
from optlib._driver.evaluation import CalledBack, CompiledObjective, PythonObjective
from optlib._driver.from_scipy import check_callback, naming_equivalents
from optlib._driver.loop import drive
from optlib._driver.optimizer import Optimizer
from optlib._driver.progress_bar import ProgressBar
from optlib._driver.residuals import Residuals
from optlib._driver.result import Result
from optlib._driver.stopping import Stop
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.problems._problem import Problem

_last_result: Result | None = None


@naming_equivalents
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
    noisy: bool = False,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Find the lowest value of `fun(x, *args)` in a box.

    Parameters
    ----------
    fun : callable
        Takes a point and returns a number; NaN ranks worst. The point is an array, or with named
        variables a dict.
    bounds : sequence, dict or Space, optional
        A (low, high) pair for each variable, or SciPy's `Bounds`. A dict names the variables, and may also
        hold `Real`, `Integer` and `Categorical`. By default `fun.bounds`, which a `Problem` has.
    method : str or Algorithm, optional
        A name from `algorithms()`, or settings from `algorithm()`. "auto" has nothing to tune, and is the
        default for named variables; otherwise the default is "L-SHADE".
    args : tuple
        Further arguments of `fun`.
    constraints : callable, dict, SciPy constraint, or a list of them
        A function g is met where g(x) ≤ 0. SciPy's objects and dicts mean what they do there.
    integrality : array_like of bool, optional
        True for each integer variable.
    constraint_handling : {"assisted", "epsilon", "rules"}
        "rules" compares points by the feasibility rules alone. "epsilon" adds a falling ε level.
        "assisted" also repairs points and slides along a thin feasible region, such as an equality's.
    x0 : array_like or dict, optional
        A starting point, or several.
    seed : int or numpy.random.Generator, optional
        Equal seeds give equal runs.
    maximize : bool
        Seek the highest value.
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
        A CSV file to which each evaluation is appended. The same call goes on from it, and repeats none.
    catch : exception class or tuple of them, optional
        These count as a failed evaluation, and do not end the run.
    eval_timeout : float, optional
        End a call that takes more seconds than this, and count it as failed.
    noisy : bool
        `fun` has noise. A quarter of the budget then repeats the finalists, and the result has the
        winner's mean and its standard error.
    callback : callable, optional
        Gets the `Result` so far after each generation, and stops the run by returning True.
    progress : bool
        Show a bar.

    Returns
    -------
    Result
        After Ctrl-C or an error, `last_result()` has the best so far.

    Examples
    --------
    >>> optlib.minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, "auto", seed=1).x.round(6)
    array([1., 1., 1.])

    >>> can = {"radius": (1, 10), "ribs": optlib.Integer(0, 8)}
    >>> best = optlib.minimize(lambda v: (v["radius"] - 4) ** 2 + abs(v["ribs"] - 3), can, seed=1).x
    >>> round(best["radius"], 6), best["ribs"]
    (4.0, 3)
    """
    global _last_result
    for name, function in (("fun", fun), ("callback", print if callback is None else callback)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}")
    if callback is not None:
        check_callback(callback)
    if not isinstance(args, tuple):
        raise TypeError(f"args must be a tuple, such as (value,); got {args!r}")
    if bounds is None and not hasattr(fun, "bounds"):
        raise TypeError("bounds must be given, one (low, high) pair per variable, unless fun has its own")
    box = fun.bounds if bounds is None else bounds  # type: ignore[attr-defined]
    space = box if isinstance(box, Space) else Space(box)
    if integrality is not None or not isinstance(constraints, tuple) or constraints:
        space = space.extended(integrality, constraints)
    arguments: dict[str, Any] = {
        "bounds": space, "method": method, "x0": x0, "seed": seed, "maximize": maximize, "stop": stop,
        "generations": generations, "max_evals": max_evals, "target": target,
        "constraint_handling": constraint_handling,
    }  # fmt: skip
    fit = fun if isinstance(fun, Residuals) else None
    supervised = fit or type(workers) is not int or workers != 1 or _checks.flag("noisy", noisy)
    supervised = supervised or journal is not None or catch is not None or eval_timeout is not None
    # A supervised run starts anew, so this one must leave a generator as it was.
    run = Optimizer(**arguments | {"seed": copy.deepcopy(seed)} if supervised else arguments)
    run.vectorized, progress = _checks.flag("vectorized", vectorized), _checks.flag("progress", progress)
    if isinstance(fun, Problem) and fun.dim != space.dim:
        raise ValueError(f"bounds has {space.dim} variables, but the problem has {fun.dim}")
    python = PythonObjective(
        space.adapted(fun), args, run.vectorized, () if run.screens else space.constraints
    )

    supervision = bar = None
    if supervised:
        # This brings in libraries for processes and files, which most runs do without.
        from optlib._driver.supervised_run import SupervisedRun

        options = workers, catch, eval_timeout, journal, _checks.flag("noisy", noisy), fit
        supervision = SupervisedRun(run, arguments, python, *options)
    try:
        bar = ProgressBar(run.state.open_ended) if progress else None
        if supervision:
            result = supervision.perform(callback, bar)
        else:
            drive(run, _fastest(run, python), callback, bar)
            result = run.result
    except BaseException as error:
        run = supervision.run if supervision else run
        run.reason = "interrupted"
        _last_result = supervision.accounted(run.result) if supervision else run.result
        if isinstance(error, KeyboardInterrupt):
            error.add_note("optlib.last_result() has the best point so far.")
        raise
    finally:
        if supervision:
            supervision.close()
        if bar:
            bar.close()
    _last_result, run = result, supervision.run if supervision else run
    if run.state.warning:
        warnings.warn(run.state.warning, stacklevel=3)
    if warning := why_too_small(run, result):
        warnings.warn(warning, BudgetWarning, stacklevel=3)
    return result


def last_result() -> Result | None:
    """The result of the latest `minimize`, even one that Ctrl-C or an error cut short.

    Returns
    -------
    Result or None
        None if there has been no run in this process.
    """
    return _last_result


def _fastest(run: Optimizer, python: PythonObjective) -> Any:
    """The fastest way to evaluate an objective in this process."""
    fun, args, dim = python.function, python.args, run.space.dim
    vectorized, constraints = python.vectorized, python.constraints
    if type(fun) is Problem and not args:
        work = dim if fun.rotate is None else dim * dim
        return CompiledObjective(fun.compiled(run.sign), max(1, 10**7 // work), vectorized, constraints)
    if not vectorized and (compiled := compiled_objective(fun, args, run.sign, dim)):
        return CompiledObjective(compiled, 1, vectorized, constraints)
    return CalledBack(fun, args, run.sign, dim) if vectorized and not run.space.constraints else python
