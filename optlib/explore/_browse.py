"""The browser: a study's results, one problem and dimension at a time."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from optlib.analysis import Results, load, plot_convergence
from optlib.analysis._panels import PrintedFigure
from optlib.analysis._style import figure_style
from optlib.explore._controls import row

_COLUMNS = ["algorithm", "runs", "median", "mean", "std", "best", "worst"]
#: So many of the best algorithms fit a legend; the rest are drawn in grey.
_MOST_NAMED = 16


class Browser(widgets.VBox):
    """Each dropdown offers what the ones before it leave."""

    def __init__(self, studies: dict[str, Results]) -> None:
        self.studies = studies
        self.study = widgets.Dropdown(description="study", options=list(studies))
        self.dim = widgets.Dropdown(description="dimension")
        self.problem = widgets.Dropdown(description="problem")
        self.picture = widgets.Image(layout={"width": "100%", "max_width": "850px"})
        self.table = widgets.HTML(layout={"max_height": "480px", "overflow": "auto"})
        self.note = widgets.HTML()
        self.table.add_class("jp-RenderedHTMLCommon")
        super().__init__([row(self.study, self.dim, self.problem), self.picture, self.note, self.table])
        for dropdown in (self.study, self.dim, self.problem):
            dropdown.observe(self._update, "value")
        self._updating = False
        self._update()

    def _update(self, change: Any = None) -> None:
        # New options change a dropdown's value, which calls this again.
        if self._updating:
            return
        self._updating = True
        try:
            results = self.studies[self.study.value]
            dim = _offer(self.dim, results.dims, str)
            problem = _offer(self.problem, results.problems_in(dim), results.title)
            self._show(results, problem, dim)
        finally:
            self._updating = False

    def _show(self, results: Results, problem: str, dim: int) -> None:
        results = results.subset(problems=[problem], dims=[dim])
        rows = results.summary.sort_values("median", ascending=results.sign(problem, dim) > 0, kind="stable")
        # The plot shows errors wherever they are known, so the table does too.
        minimum = results.minimum(problem, dim)
        rows[["median", "mean", "best", "worst"]] -= minimum or 0
        self.table.value = rows[_COLUMNS].to_html(
            index=False, border=0, na_rep="–", float_format="{:.6g}".format
        )
        with figure_style():
            figure = PrintedFigure((6.6, 3.2), layout="constrained")
            named = list(rows.algorithm[:_MOST_NAMED])
            ax = plot_convergence(results, problem, dim, figure.subplots(), named)
            if ax.lines:
                figure.legend(loc="outside right center")
        self.picture.value = figure._repr_png_()
        self.picture.layout.display = None if ax.lines else "none"
        note = "The table has the final values; the minimum is not known."
        if minimum is not None:
            note = f"The table has the final errors: values less the minimum, {minimum:.10g}."
        self.note.value = note if ax.lines else f"This study keeps no curves, so there is no plot. {note}"


def _offer(dropdown: Any, values: list[Any], label: Callable[[Any], str]) -> Any:
    """Replace the options, keeping the choice if it is still among them, and return it."""
    chosen = dropdown.value
    dropdown.options = [(label(value), value) for value in values]
    dropdown.value = chosen if chosen in values else values[0]
    return dropdown.value


def browser(folder: str | Path) -> Any:
    """Widgets that show stored studies: convergence curves, and a summary with the best first.

    Parameters
    ----------
    folder : path
        The folder of the results, such as results/raw.

    Returns
    -------
    ipywidgets.Widget
        For a notebook to display.
    """
    try:
        if studies := load(folder):
            return Browser(studies)
        message = f"There are no results in {folder}. “optlib run” makes them."
    except (OSError, ValueError) as error:
        message = str(error)
    return widgets.HTML(html.escape(message))
