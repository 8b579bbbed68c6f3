"""Pictures of runs. Each draws on `ax`, or on a new figure, and returns the axes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from optlib._driver.result import Result
from optlib.analysis._plots import axes, legend_entries
from optlib.analysis._results import ERROR_FLOOR
from optlib.analysis._style import figure_style, line_styles, plain


def population(points: Result | ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the first two coordinates of some points.

    Parameters
    ----------
    points : Result or array_like
        Rows of points, or a result, whose members are drawn with its best as a star.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    rows = np.asarray(points.population if isinstance(points, Result) else points, dtype=float)
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise ValueError(f"points must have shape (m, n) with n at least 2, got {rows.shape}")
    with figure_style():
        ax = axes(ax, figsize=(4, 4))
        ax.scatter(
            rows[:, 0], rows[:, 1], s=16, c="#E69F00", edgecolors="black", linewidths=0.4, clip_on=False
        )
        if isinstance(points, Result):
            x, y = points.x[:2]
            ax.scatter(x, y, s=130, c="white", edgecolors="black", linewidths=0.7, marker="*")
        ax.set(xlabel="$x_1$", ylabel="$x_2$")
    return ax


def convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    ax: Axes | None = None,
    minimum: float | None = None,
) -> Axes:
    """Plot the best value of one or more runs against evaluations.

    Where a linear axis would show only the first drop, the axis is logarithmic in the value, or in its
    distance from the best. If the runs were over early, that of the evaluations is logarithmic too.

    Parameters
    ----------
    results : Result, or list or dict of them
        The runs. A dictionary's keys label them.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    minimum : float, optional
        The problem's minimum, or its maximum if it was maximised. With it, the plot shows the error, on a
        logarithmic axis down to 1e-8.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> result = optlib.minimize(optlib.problem("sphere", 2), method="JADE", max_evals=3000, seed=1)
    >>> optlib.explore.convergence(result, minimum=0).get_ylabel()
    'error'
    """
    runs = _labelled(results)
    styles = line_styles(label for label, _ in runs)
    with figure_style():
        ax = axes(ax, figsize=(6, 3.6))
        for label, run in runs:
            values = run.history
            if minimum is not None:
                values = abs(values - minimum).clip(ERROR_FLOOR)
            # A line through one point is invisible.
            marker = "o" if np.isfinite(values).sum() < 10 else ""
            ax.plot(run.trace["nfev"], values, label=plain(label), marker=marker, ms=3, **styles[label])
        ax.set(xlabel="evaluations", ylabel="best value" if minimum is None else "error")
        # Repeated runs share an entry, and curves from earlier calls keep theirs.
        entries = legend_entries([ax])
        ax.legend(entries.values(), entries)
        drawn = (np.ma.compress_rows(np.ma.masked_invalid(line.get_xydata())) for line in ax.lines)
        curves = [curve.T for curve in drawn if len(curve)]
        if not curves:
            ax.text(0.5, 0.5, "no feasible point with a finite value", transform=ax.transAxes, ha="center")
            return ax
        if minimum is None:
            _scale_to_fit(ax, curves)
        else:
            ax.set_yscale("log")
        # Runs that were over early would be a corner on any vertical scale.
        last_gain = max(evaluations[values == values[-1]][0] for evaluations, values in curves)
        evaluations = np.hstack(curves)[0]
        ax.set_xscale("log" if evaluations.min() < last_gain < evaluations.max() / 5 else "linear")
    return ax


def _labelled(results: Any) -> list[tuple[str, Result]]:
    if isinstance(results, Result) or not isinstance(results, Iterable):
        results = [results]
    runs = list(results.values() if isinstance(results, Mapping) else results)
    if not runs or not all(isinstance(run, Result) for run in runs):
        raise TypeError(f"results must be one or more results of optlib.minimize, got {results!r}")
    if isinstance(results, Mapping):
        return [(str(label), run) for label, run in results.items()]
    return [(run.method, run) for run in runs]


def _scale_to_fit(ax: Axes, curves: list[np.ndarray]) -> None:
    """A linear axis, or one that is logarithmic in the value, or else in its distance from the best."""
    values = np.hstack(curves)[1]
    # On a scale that suits them, the curves still have some way to go after a fifth of the evaluations.
    later = np.hstack([best[evaluations >= evaluations[-1] / 5] for evaluations, best in curves])
    if len(set(values)) < 3 or np.ptp(later) >= np.ptp(values) / 10:
        ax.set_yscale("linear")
    elif values.min() > 0 and np.ptp(np.log(later)) >= np.ptp(np.log(values)) / 10:
        ax.set_yscale("log")
    elif any(best[-1] > best[0] for _, best in curves):
        _scale_from_best(ax, values, values.max(), -1)
    else:
        _scale_from_best(ax, values, values.min(), 1)


def _scale_from_best(ax: Axes, values: np.ndarray, best: float, sign: int) -> None:
    gaps = abs(values[values != best] - best)
    top = math.floor(math.log10(gaps.max()))
    least = max(gaps.min(), 1e-12 * abs(best), 1e-24 * gaps.max())
    # Up to seven ticks mark powers of ten. The nearest stays well clear of the tick of the best value.
    step = 1 + abs(math.log10(gaps.max() / least)) // 7
    powers = np.arange(top, min(math.log10(least), top - 1), -step)
    unit = min(least, 10 ** (powers[-1] - step / 2))
    ax.set_yscale(
        "function", functions=(lambda y: np.arcsinh((y - best) / unit), lambda s: best + unit * np.sinh(s))
    )
    labels = (f"best {'+' if sign > 0 else '−'} $10^{{{power:.0f}}}$" for power in powers)
    ax.set_yticks([best, *best + sign * 10**powers], [f"{best:.8g}".replace("-", "−"), *labels])
    ax.set_ylim(*sorted([best - sign * unit, best + sign * 2 * gaps.max()]))
