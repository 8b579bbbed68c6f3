"""The playground: choose a problem, an algorithm and its settings, and watch the run."""

import html
from typing import Any

import ipywidgets as widgets

from optlib.explore._controls import controls, row, value_of
from optlib.explore._film import Film
from optlib.methods._registry import algorithm, algorithms
from optlib.problems._catalog import FUNCTIONS
from optlib.problems._problem import Problem


class Playground(widgets.VBox):
    """Any change makes a new run, whose generations the slider and the play button go through."""

    def __init__(self) -> None:
        problems = [(function.title, function.name) for function in FUNCTIONS if function.least_dim <= 2]
        self.problem = widgets.Dropdown(description="problem", options=problems, value="schwefel")
        self.method = widgets.Dropdown(description="algorithm", options=algorithms(), value="DE/rand/1/bin")
        self.seed = widgets.IntText(1, description="seed")
        self.length = widgets.BoundedIntText(60, min=1, max=1000, description="generations")
        self.play = widgets.Play(interval=100)
        self.generation = widgets.IntSlider(description="generation", layout={"width": "420px"})
        self.message = widgets.HTML()
        self.picture = widgets.Image(format="jpeg", layout={"width": "100%", "max_width": "900px"})
        #: The run on show, or None while a setting is refused.
        self.film: Film | None = None
        self._panel = widgets.Box()
        choices = self.problem, self.method, self.seed, self.length
        player = widgets.HBox([self.play, self.generation])
        super().__init__([row(*choices), self._panel, player, self.message, self.picture])

        # Linked in the browser: through the kernel, a late echo would drag the player back.
        self._link = widgets.jslink((self.play, "value"), (self.generation, "value"))
        self.generation.observe(self._show, "value")
        for choice in choices:
            choice.observe(self._choose if choice is self.method else self._run, "value")
        self._choose()

    def _choose(self, change: Any = None) -> None:
        self.settings = controls(self.method.value)
        for control in self.settings.values():
            control.observe(self._run, "value")
        self._panel.children = [row(*self.settings.values())]
        self._run()

    def _run(self, change: Any = None) -> None:
        try:
            settings = {name: value_of(control) for name, control in self.settings.items()}
            method = algorithm(self.method.value, **settings)
            self.film = Film(Problem(self.problem.value, 2), method, self.length.value, self.seed.value)
        except (TypeError, ValueError) as error:
            self.film = None
            self.play.playing = False
            self.message.value = f'<b style="color: #D55E00">{html.escape(str(error))}</b>'
        else:
            self.generation.max = self.play.max = len(self.film.steps) - 1
        self.picture.layout.visibility = "visible" if self.film else "hidden"
        self._show()

    def _show(self, change: Any = None) -> None:
        if self.film:
            step = self.film.steps[self.generation.value]
            self.picture.value = self.film.frame(self.generation.value)
            self.message.value = f"best {step.fun:.6g} after {step.nfev:,} evaluations"


def playground() -> Playground:
    """Widgets that show a population moving over a landscape, beside its convergence curve.

    Returns
    -------
    ipywidgets.Widget
        For a notebook to display.
    """
    return Playground()
