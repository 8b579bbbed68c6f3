"""For notebooks: plots that are one call, and widgets to watch a run and to browse a study."""

from optlib.explore.browse import browser
from optlib.explore.play import playground
from optlib.explore.plots import convergence, landscape, population

__all__ = ["browser", "convergence", "landscape", "playground", "population"]
