"""Plots of results. Each is one call that takes and returns Matplotlib axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from optlib.analysis import _curves
from optlib.analysis._ranking import Ranking
from optlib.analysis._results import ERROR_FLOOR, Results
from optlib.analysis._style import WIDTH, marker, plain, styles_of
from optlib.analysis._tables import dimension_heading

_BACKGROUND: dict[str, Any] = {"color": "0.82", "linewidth": 0.6, "zorder": 1, "gid": "others"}
#: The bands of more curves than this would hide each other.
_MOST_BANDS = 6


def axes(ax: Axes | None, **figure: Any) -> Axes:
    """The axes given, or new ones."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained", **figure)[1]


def plot_convergence(
    results: Results,
    problem: str,
    dim: int,
    ax: Axes | None = None,
    named: Sequence[str] | None = None,
    spread: bool | None = None,
) -> Axes:
    """Plot each algorithm's median error against evaluations.

    Where the minimum is unknown, it plots the value. A wide range gets a logarithmic scale.

    Parameters
    ----------
    results : Results
        The runs.
    problem : str
        The problem's label.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    named : sequence of str, optional
        The algorithms to draw in colour; the others are grey. By default, all.
    spread : bool, optional
        Shade the middle half of the runs. By default, it is shaded if at most six curves are in colour.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    lines = {}
    for name in results.ran(problem, dim):
        if curve := _curves.best_so_far(results, name, problem, dim):
            lines[name] = curve._replace(values=_floored(results, problem, dim, curve.values))
    ax, drawn = _draw(results, lines, ax, named, spread)
    # Curves start alike and far above where they part, so most of the panel goes to what follows the start.
    late = _finite([line.values[:, line.evaluations >= 0.03 * ax.get_xlim()[1]] for line in drawn])
    if _varies(late):
        _log_if_wide(ax.set_yscale, late)
        ax.dataLim.intervaly = late.min(), late.max()
        ax.autoscale_view(scalex=False)
    else:
        _log_if_wide(ax.set_yscale, _finite([line.values for line in drawn]))
    ax.set(xlabel=results.axis(problem, dim), ylabel=f"median {_quantity(results, problem, dim)}")
    return _titled(ax, results, problem)


def plot_boxes(
    results: Results, problem: str, dim: int, ax: Axes | None = None, named: Sequence[str] | None = None
) -> Axes:
    """Draw a box plot of the final errors, or where the minimum is unknown, of the final values.

    A box spans the middle half of the runs and marks their median; its whiskers reach the best and the worst.
    Runs without a finite value are counted beside it. A wide range gets a logarithmic scale.

    Parameters
    ----------
    results : Results
        The runs.
    problem : str
        The problem's label.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    named : sequence of str, optional
        The algorithms to draw, from the top; by default, all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if (problem, dim) not in results.cells:
        raise ValueError(f"there are no runs on {problem!r} in dimension {dim}")
    names = named or results.algorithms
    ax = axes(ax, figsize=(WIDTH, 0.8 + rows_height(names)))
    minimum = results.minimum(problem, dim) or 0
    drawn = []
    for row, name in enumerate(names):
        note = "not run"
        if sample := results.samples.get((name, problem, dim)):
            values = _finite([_floored(results, problem, dim, sample.values - minimum)])
            missing = len(sample.values) - len(values)
            note = f"{missing} without a value" if missing else ""
            if len(values):
                drawn.append(values)
                _draw_box(ax, row, values, styles_of(results)[name]["color"])
        if note:
            ax.text(1, row - 0.3, note, transform=ax.get_yaxis_transform(), ha="right", va="center", size=6)
    values = _finite(drawn)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    # A range of 100 holds two powers of ten to label.
    if _log_if_wide(ax.set_xscale, values, 100):
        ax.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
    elif len(values) and not _varies(values):
        # Matplotlib would make up a range around the one value.
        solved = results.minimum(problem, dim) is not None and values[0] <= results.floor(problem, dim)
        ax.set_xticks(values[:1], ["solved" if solved else f"{values[0]:.6g}"])
    ax.set_yticks(range(len(names)), [plain(name, 30) for name in names])
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel=f"final {_quantity(results, problem, dim)}", ylim=(len(names) - 0.4, -0.6))
    return _titled(ax, results, problem)


def _draw_box(ax: Axes, row: int, values: np.ndarray, colour: str) -> None:
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    edges = [row - 0.32, row + 0.32]
    ax.plot([values.min(), values.max()], [row, row], "|-", color=colour, lw=0.7, ms=3, zorder=1)
    ax.fill_betweenx(edges, low, high, fc=0.65 + 0.35 * np.array(to_rgb(colour)), ec=colour, lw=0.7, zorder=2)
    ax.plot([middle, middle], edges, color=colour, lw=1.6, solid_capstyle="butt")


def rows_height(names: Sequence[str]) -> float:
    """The inches that evenly spaced rows with these labels need."""
    return 0.14 * len(names) * max(1 + plain(name, 30).count("\n") for name in names)


def plot_diversity(
    results: Results,
    problem: str,
    dim: int,
    ax: Axes | None = None,
    named: Sequence[str] | None = None,
    spread: bool | None = None,
) -> Axes:
    """Plot the diversity of each algorithm's population against evaluations: the median of all traced runs.

    Diversity is the members' standard deviation as a share of the box's width, averaged over the variables.
    It is 0.29 for uniform points. A study records it with `trace = true`.

    Parameters
    ----------
    results : Results
        The runs.
    problem : str
        The problem's label.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    named : sequence of str, optional
        The algorithms to draw in colour; the others are grey. By default, all.
    spread : bool, optional
        Shade the middle half of the runs. By default, it is shaded if at most six curves are in colour.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    lines = {}
    for name in results.ran(problem, dim):
        if runs := _curves.traces(results, "spread", name, problem, dim):
            lines[name] = _curves.stacked(list(runs.values()))
    ax = _draw(results, lines, ax, named, spread)[0]
    ax.set(ylabel="diversity", ylim=(0, None))
    return _titled(ax, results, problem)


def plot_targets(
    results: Results, dim: int, ax: Axes | None = None, named: Sequence[str] | None = None
) -> Axes:
    """Plot the share of runs and targets that each algorithm has reached, against evaluations.

    The targets are 61 errors from 1e4 down to 1e-8, on the problems that all ran and whose minimum is known.

    Parameters
    ----------
    results : Results
        The runs.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    named : sequence of str, optional
        The algorithms to draw in colour; the others are grey. By default, all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    lines = {name: curve for name in results.algorithms if (curve := _curves.reached(results, name, dim))}
    ax = _draw(results, lines, ax, named)[0]
    ax.set(title=dimension_heading(dim, results.dims, ""), ylabel="share of targets reached", ylim=(0, None))
    ax.set_xlabel(results.axis(results.problems_in(dim)[0], dim))
    return ax


def plot_trace(results: Results, series: str, problem: str, dim: int, ax: Axes | None = None) -> Axes:
    """Plot what each algorithm recorded during its first run.

    Parameters
    ----------
    results : Results
        The runs.
    series : str
        What a study with `trace = true` recorded, such as "spread", "F" or "CR".
    problem : str
        The problem's label.
    dim : int
        The dimension.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    traced = {name: _curves.traces(results, series, name, problem, dim) for name in results.algorithms}
    ax = _draw(results, {name: runs[min(runs)] for name, runs in traced.items() if runs}, ax)[0]
    ax.set_ylabel(plain(series))
    return _titled(ax, results, problem)


def _titled(ax: Axes, results: Results, problem: str) -> Axes:
    ax.set_title(plain(results.title(problem), 26))
    return ax


def _quantity(results: Results, problem: str, dim: int) -> str:
    return "value" if results.minimum(problem, dim) is None else "error"


def _floored(results: Results, problem: str, dim: int, errors: np.ndarray) -> np.ndarray:
    """Errors that a logarithmic axis can show."""
    if results.minimum(problem, dim) is None:
        return errors
    if results.is_built_in(problem, dim):
        return np.maximum(errors, min(ERROR_FLOOR, results.floor(problem, dim)))
    # A user's function has no floor, so an error of 0 is drawn with the least that is not.
    return np.maximum(errors, min(errors[errors > 0], default=0))


def _finite(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([[], *(values[np.isfinite(values)] for values in arrays)])


def _varies(values: np.ndarray) -> bool:
    return len(values) > 0 and np.ptp(values) > 1e-9 * abs(values).max()


def _log_if_wide(set_scale: Callable[[str], None], values: np.ndarray, ratio: float = 20) -> bool:
    wide = len(values) > 0 and 0 < ratio * values.min() < values.max()
    if wide:
        set_scale("log")
    return wide


def _draw(
    results: Results,
    lines: dict[str, _curves.Curve],
    ax: Axes | None,
    named: Sequence[str] | None = None,
    spread: bool | None = False,
) -> tuple[Axes, list[_curves.Curve]]:
    """Draw each curve, or the median of its rows. Also return what was drawn, with any quartiles."""
    alone = ax is None
    ax = axes(ax, figsize=(WIDTH, 3))
    coloured = [name for name in lines if named is None or name in named]
    if spread is None:
        spread = len(coloured) <= _MOST_BANDS
    drawn = []
    for name, (evaluations, values) in lines.items():
        runs = np.atleast_2d(values)
        rows = np.median(runs, axis=0, keepdims=True)
        if spread and name in coloured:
            with np.errstate(invalid="ignore"):
                rows = np.vstack([rows, np.quantile(runs, [0.25, 0.75], axis=0)])
        rows[np.isinf(rows)] = np.nan
        look = _BACKGROUND
        if name in coloured:
            look = styles_of(results)[name] | {"label": plain(name)}
            # Matplotlib cannot space marks along a line without points, as when no run was feasible.
            if np.isfinite(rows[0]).any():
                look |= marker(look)
        ax.plot(evaluations, rows[0], **look)
        if (rows[1:2] < rows[2:]).any():
            ax.fill_between(evaluations, *rows[1:], color=look["color"], alpha=0.18, lw=0, gid="spread")
        drawn.append(_curves.Curve(evaluations, rows))
    ax.set(xlabel="evaluations", xlim=(0, max((curve.evaluations[-1] for curve in drawn), default=1)))
    ax.xaxis.set(major_locator=MaxNLocator(3, integer=True), major_formatter=EngFormatter(sep=""))
    if not any(np.isfinite(curve.values[0]).any() for curve in drawn):
        note = "no median is finite" if lines else "no curves are stored"
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", color="0.4")
    elif alone:
        key = legend_entries([ax])
        columns = 1 + len(key) // 20
        ax.legend(
            key.values(), key, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", ncols=columns
        )
    return ax, drawn


def legend_entries(panels: Sequence[Axes]) -> dict[str, Any]:
    """What a legend needs, by label: each labelled line once, and what grey lines and bands mean."""
    lines = {str(line.get_label()): line for ax in panels for line in ax.lines}
    key: dict[str, Any] = {label: line for label, line in lines.items() if not label.startswith("_")}
    kinds = {artist.get_gid(): artist for ax in panels for artist in ax.get_children()}
    if "others" in kinds:
        key["the others"] = kinds["others"]
    if "spread" in kinds:
        key["middle half of runs"] = Patch(color="0.5", alpha=0.3, lw=0)
    return key


def plot_ranks(ranking: Ranking, ax: Axes | None = None) -> Axes:
    """Plot mean ranks, best on top, with a bar joining those that do not differ by Nemenyi's test.

    Parameters
    ----------
    ranking : Ranking
        From `rank` or `rank_errors`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    names = ranking.order
    ranks = list(ranking.mean.values())
    k = len(names)
    ax = axes(ax, figsize=(WIDTH, min(8.0, 0.7 + 0.16 * sum(1 + len(name) // 60 for name in names))))
    ax.hlines(range(k), 1, k, color="0.9", linewidth=0.6, zorder=0)
    ax.plot(ranks, range(k), "o", color="#0072B2", markersize=5, clip_on=False)
    for row, rank in enumerate(ranks):
        ax.annotate(f"{rank:.2f}", (rank, row), (5, 0), textcoords="offset points", va="center", size=7)
    step = (k - 1) / 45
    groups = ranking.groups()
    for i, group in enumerate(groups):
        ends = names.index(group[0]) - 0.2, names.index(group[-1]) + 0.2
        label = "" if i else "no significant difference"
        ax.vlines(k + (i + 4) * step, *ends, color="0.15", linewidth=2, label=label)
    critical = ranking.critical_difference
    label = f"critical difference, {critical:.2f}"
    ax.axvspan(ranks[0], min(ranks[0] + critical, k), color="0.93", zorder=-1, linewidth=0, label=label)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0, frameon=False)
    ax.set_yticks(range(k), [plain(name, 60) for name in names])
    ax.set(xticks=range(1, k + 1, 1 + k // 16), xlabel="mean rank")
    ax.set(xlim=(1 - step, k + (len(groups) + 4) * step), ylim=(k - 0.4, -0.6))
    ax.spines["bottom"].set_bounds(1, k)
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    return ax
