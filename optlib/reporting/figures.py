"""The report's figures: plots arranged in panels, and saved as vector graphics at their printed size."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from optlib.analysis import plots
from optlib.analysis.ranking import Ranking
from optlib.analysis.results import Results

#: The width of the text, in inches.
_WIDTH = 6.3


class Figures:
    """Each method draws a figure into `folder`, and returns its path as LaTeX needs it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0

    def convergence(
        self, results: Results, problems: Sequence[str], dim: int, named: Sequence[str] | None = None
    ) -> Markup:
        figure, panels = _panels(len(problems), 4 if len(problems) > 6 else 3, 1.36)
        for problem, ax in zip(problems, panels, strict=True):
            plots.convergence(results, problem, dim, ax, named)
        return self._save(_with_legend(figure, panels))

    def targets(self, results: Results, dims: Sequence[int], named: Sequence[str] | None = None) -> Markup:
        figure, panels = _panels(len(dims), 3, 1.8)
        for dim, ax in zip(dims, panels, strict=True):
            plots.targets(results, dim, ax, named)
        return self._save(_with_legend(figure, panels))

    def traces(self, results: Results, dim: int, shown: Sequence[tuple[str, str, str]]) -> Markup:
        """A panel for each series, problem and label of the y axis."""
        figure, panels = _panels(len(shown), 3, 1.6)
        for (series, problem, label), ax in zip(shown, panels, strict=True):
            plots.trace(results, series, problem, dim, ax).set(ylabel=label, ylim=(0, None))
        return self._save(_with_legend(figure, panels))

    def ranks(self, ranking: Ranking) -> Markup:
        lines = sum(1 + len(name) // 60 for name in ranking.order)
        figure = Figure((_WIDTH, min(8.0, 0.5 + 0.16 * lines)), layout="constrained")
        plots.critical_difference(ranking, figure.subplots())
        return self._save(figure)

    def heat_maps(self, tables: dict[str, pd.DataFrame], marked: tuple[Any, Any]) -> Markup:
        """Side by side on one scale, with a frame round the `marked` row and column."""
        figure, panels = _panels(len(tables), 2, 2.0)
        together = pd.concat(tables.values()).to_numpy()
        for (title, table), ax in zip(tables.items(), panels, strict=True):
            plots.heat_map(table, ax, (together.min(), together.max())).set_title(title)
            corner = table.columns.get_loc(marked[1]), table.index.get_loc(marked[0])
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="#D55E00", linewidth=2, clip_on=False))
        return self._save(figure)

    def _save(self, figure: Figure) -> Markup:
        self._count += 1
        name = f"figure-{self._count}.pdf"
        figure.savefig(self._folder / name, metadata={"CreationDate": None})
        return Markup(f"{self._folder.name}/{name}")


def _panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((_WIDTH, rows * height if columns > 1 else 2.6), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _with_legend(figure: Figure, panels: list[Axes]) -> Figure:
    """One legend, in the panels' spare room or below them. A row or column shares its axis label."""
    columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    same_y = len({ax.get_ylabel() for ax in panels}) == 1
    for i, ax in enumerate(panels):
        ax.xaxis.label.set_visible(i + columns >= len(panels))
        ax.yaxis.label.set_visible(not same_y or i % columns == 0)
    lines = {str(line.get_label()): line for ax in panels for line in ax.lines}
    lines = {label: line for label, line in lines.items() if not label.startswith("_")}
    widest = max((len(part) for label in lines for part in label.splitlines()), default=1)
    if -len(panels) % columns > 1 and len(lines) <= 12 and widest <= 22:
        spare = figure.add_subplot(panels[0].get_gridspec()[-1, len(panels) % columns :])  # type: ignore[index]
        spare.axis("off")
        legend = spare.legend(
            lines.values(), lines, loc="lower right", ncols=2, fontsize=7, columnspacing=0.8, handlelength=2
        )
        legend.set_in_layout(False)
        return figure
    across = max(1, min(len(lines), 5, 112 // (widest + 7)))
    tallest = max((label.count("\n") + 1 for label in lines), default=1)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.16 * tallest * math.ceil(len(lines) / across))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=across, columnspacing=1.2)
    return figure
