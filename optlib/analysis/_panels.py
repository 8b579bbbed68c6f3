"""Plots arranged in panels, at their printed size."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from optlib.analysis import _plots
from optlib.analysis._results import Results
from optlib.analysis._style import COLUMN_WIDTH, WIDTH, figure_style, plain


class PrintedFigure(Figure):
    """A figure that pyplot does not hold. It keeps the report's style when it is saved or shown."""

    @figure_style()
    def savefig(self, *arguments: Any, **options: Any) -> None:
        super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


@figure_style()
def plot_problems(
    plot: Callable[..., Axes],
    results: Results,
    dim: int,
    problems: Sequence[str] | None = None,
    *,
    columns: int | None = None,
    height: float | None = None,
    **options: Any,
) -> Figure:
    """Draw one plot for each problem, in panels with one legend.

    Parameters
    ----------
    plot : callable
        Such as `plot_convergence`; it is called with `results`, a problem, `dim` and the axes.
    results : Results
        The runs.
    dim : int
        The dimension.
    problems : sequence of str, optional
        By default, all of that dimension.
    columns : int, optional
        The most panels in a row; by default three, or two for many curves.
    height : float, optional
        That of a row, in inches.
    **options
        Passed on to `plot`.

    Returns
    -------
    matplotlib.figure.Figure
        As wide as the report's text. Its `singles()` yields each problem with a figure of its own, as wide
        as a journal's column.
    """
    problems = problems or results.problems_in(dim)
    if not problems:
        raise ValueError(f"there are no runs in dimension {dim}; there are in {results.dims}")
    names = options.get("named") or results.algorithms
    boxes = plot is _plots.plot_boxes
    single_height = 2.2
    if boxes:
        single_height = 0.6 + _plots.rows_height(names)
        height = height or single_height
    # Many curves need wide panels, as long as those fit a page.
    crowded = not boxes and len(names) > 8 and len(problems) <= 10
    columns = columns or (2 if crowded else 3)
    figure, axes = panels(len(problems), columns, 1.55 if crowded else 1.75)
    if height:
        figure.set_figheight(height * math.ceil(len(problems) / columns))
    for i, (problem, ax) in enumerate(zip(problems, axes, strict=True)):
        plot(results, problem, dim, ax, **options).tick_params(labelleft=not (boxes and i % columns))

    def singles() -> Iterator[tuple[str, Figure]]:
        for problem in problems:
            with figure_style():
                single = PrintedFigure((COLUMN_WIDTH, single_height), layout="constrained")
                plot(results, problem, dim, single.subplots(), **options)
            yield problem, add_legend(single)

    vars(figure)["singles"] = singles
    return add_legend(figure)


@figure_style()
def plot_heat_maps(tables: dict[str, pd.DataFrame], marked: tuple[Any, Any] | None = None) -> Figure:
    """Draw tables of numbers as colours, side by side on one scale.

    Parameters
    ----------
    tables : dict
        Data frames by title, such as those of `Ranking.grid`.
    marked : tuple, optional
        The labels of a row and a column, whose cell gets a frame.

    Returns
    -------
    matplotlib.figure.Figure
        As wide as the report's text.
    """
    figure, axes = panels(len(tables), 2, 2.0)
    together = pd.concat(tables.values())
    low = together.min(axis=None)
    high = together.max(axis=None)
    for (title, table), ax in zip(tables.items(), axes, strict=True):
        ax.pcolormesh(table, cmap="cividis_r", vmin=low, vmax=high)
        for (i, j), value in np.ma.ndenumerate(np.ma.masked_invalid(table)):
            ink = "white" if value > (low + high) / 2 else "black"
            ax.text(j + 0.5, i + 0.5, f"{value:.1f}", ha="center", va="center", color=ink)
        for axis, labels in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
            axis.set_ticks(np.arange(len(labels)) + 0.5, [plain(str(label)) for label in labels])
            axis.set_label_text(plain(str(labels.name or "")))
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        ax.set_title(title)
        if marked:
            corner = table.columns.get_loc(marked[1]), table.index.get_loc(marked[0])
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="#D55E00", linewidth=2, clip_on=False))
    return figure


@figure_style()
def panels(count: int, columns: int = 3, height: float = 1.8) -> tuple[Figure, list[Axes]]:
    """Make an empty figure of panels, as wide as the report's text.

    Parameters
    ----------
    count : int
        The number of panels.
    columns : int
        The most in a row.
    height : float
        That of a row, in inches.

    Returns
    -------
    tuple
        The figure, and the list of its axes.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = PrintedFigure((WIDTH, rows * height if columns > 1 else 2.6), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


@figure_style()
def add_legend(figure: Figure, axes: list[Axes] | None = None) -> Figure:
    """Give a figure of panels one legend, in their spare room or below them.

    A row or column of panels then shares its axis label.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        From `panels`, with labelled lines drawn on it.
    axes : list of matplotlib.axes.Axes, optional
        Its panels; by default, all.

    Returns
    -------
    matplotlib.figure.Figure
        The same figure.
    """
    axes = axes or figure.axes
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    same_y = len({ax.get_ylabel() for ax in axes}) == 1
    for i, ax in enumerate(axes):
        ax.xaxis.label.set_visible(i + columns >= len(axes))
        ax.yaxis.label.set_visible(not same_y or i % columns == 0)
    lines = _plots.legend_entries(axes)
    if not lines:
        return figure
    widest = max(len(part) for label in lines for part in label.split("\n"))
    if -len(axes) % columns > 1 and len(lines) <= 12 and widest <= 22:
        spare = figure.add_subplot(axes[0].get_gridspec()[-1, len(axes) % columns :])  # type: ignore[index]
        spare.axis("off")
        legend = spare.legend(
            lines.values(), lines, loc="lower right", ncols=2, fontsize=7, columnspacing=0.8, handlelength=2
        )
        legend.set_in_layout(False)
        return figure
    across = max(1, min(len(lines), 5, int(17.8 * figure.get_figwidth()) // (widest + 7)))
    tallest = max(label.count("\n") + 1 for label in lines)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.16 * tallest * math.ceil(len(lines) / across))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=across, columnspacing=1.2)
    return figure
