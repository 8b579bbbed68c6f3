"""A function of two variables, as a map or as a surface."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from optlib import _checks
from optlib.analysis._style import figure_style, plain
from optlib.problems._problem import Problem

#: A view is bumpy if the best quadratic leaves this share of its deviation unexplained.
_BUMPY = 0.3


def landscape(
    problem: Problem | Callable[[np.ndarray], float],
    ax: Axes | None = None,
    *,
    bounds: ArrayLike | None = None,
    surface: bool = False,
    zoom: float | str | None = None,
    resolution: int | None = None,
) -> Axes:
    """Draw a function of two variables, as a map or as a surface.

    Darker is lower, and each shade covers an equal area. Where the value is not finite the map is grey.

    Parameters
    ----------
    problem : Problem or callable
        From `optlib.problem`, or a function that takes a point and returns a number.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    bounds : array_like, optional
        What to draw: a (low, high) for each variable, or one for both. By default, a problem's own box.
    surface : bool
        Draw in three dimensions. Axes that are given must have `projection="3d"`.
    zoom : float or "auto", optional
        Magnify so many times, around the lowest point. "auto" magnifies, up to 100 times, until ripples show
        on a function that looks like a bowl from afar.
    resolution : int, optional
        The points along each side; by default 101, or 301 for the map of a `Problem`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = optlib.explore.landscape(lambda x: (x[0] - 1) ** 2 + abs(x[1]), bounds=(-5, 5), zoom=10)
    >>> [round(float(limit), 9) for limit in ax.get_xlim()]
    [0.5, 1.5]
    """
    built_in = isinstance(problem, Problem)
    box = _box(problem, bounds)
    if zoom not in (None, "auto") and (isinstance(zoom, str) or not 1 <= zoom < np.inf):
        raise ValueError(f'zoom must be a number from 1, or "auto", got {zoom!r}')
    if ax is not None and surface != (ax.name == "3d"):
        raise ValueError('surface=True needs axes with projection="3d", and a map needs plain ones')
    if resolution is None:
        resolution = 301 if built_in and not surface else 101
    count = _checks.whole("resolution", resolution, 2, 2001)
    if zoom:
        box = _zoomed(problem, box, zoom, count)
    x, y, values = _sampled(problem, box, count)
    # Shading by rank shows the valleys however steep the walls are.
    ranks = np.sort(values.compressed()).searchsorted(values)
    shades = np.ma.array(ranks / values.count(), mask=values.mask)
    colours = plt.get_cmap("Blues_r").with_extremes(bad="0.7")
    with figure_style():
        drawn: Any = ax or plt.figure(figsize=(4, 4), layout="constrained").add_subplot(
            projection="3d" if surface else None
        )
        if surface:
            drawn.plot_surface(
                x,
                y,
                values,
                facecolors=colours(0.8 * shades),
                rcount=count,
                ccount=count,
                lw=0,
                antialiased=False,
                rasterized=True,
            )
            drawn.locator_params(nbins=4)
            drawn.set_box_aspect(None, zoom=0.85)
        else:
            drawn.imshow(
                shades, colours, vmin=0, vmax=1, origin="lower", extent=tuple(box.ravel()), aspect="auto"
            )
            drawn.set_box_aspect(1)
            drawn.grid(False)
        title = getattr(problem, "__name__", "").replace("<lambda>", "")
        if isinstance(problem, Problem):
            title = problem.function.title
        drawn.set(title=plain(title), xlabel="$x_1$", ylabel="$x_2$")
    return drawn


def _box(problem: Any, bounds: Any) -> np.ndarray:
    if not callable(problem):
        raise TypeError(f"problem must be a function, or come from optlib.problem, got {problem!r}")
    if bounds is None:
        if not isinstance(problem, Problem):
            raise TypeError("a function of your own needs bounds, such as bounds=[(-5, 5), (0, 1)]")
        bounds = problem.bounds
    box = _checks.box([bounds] * 2 if np.shape(bounds) == (2,) else bounds)
    if len(box) != 2 or not np.ptp(box, axis=1).all():
        raise ValueError(f"a landscape needs 2 variables, each with some width; got the box {box.tolist()}")
    return box


def _sampled(function: Any, box: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ma.MaskedArray]:
    """A grid over the box and the values on it, which are masked where they are not finite."""
    x, y = np.meshgrid(*np.linspace(box[:, 0], box[:, 1], count).T)
    points = np.column_stack([x.ravel(), y.ravel()])
    with np.errstate(all="ignore"):
        found = function(points) if isinstance(function, Problem) else list(map(function, points))
    values = np.ma.masked_invalid(np.array(found, float))
    if values.size != x.size:
        raise ValueError(f"the function must return one number for a point, got shape {values.shape[1:]}")
    if not values.count():
        raise ValueError(f"the function has no finite value in {box.tolist()}")
    return x, y, values.reshape(x.shape)


def _zoomed(function: Any, box: np.ndarray, zoom: Any, count: int) -> np.ndarray:
    """The part of the box around its lowest point. "auto" goes in until the view is no plain bowl."""
    view = box
    for factor in (1, 3, 10, 30, 100) if zoom == "auto" else (zoom,):
        x, y, values = _sampled(function, view, count)
        lowest = values.argmin()
        width = np.ptp(box, axis=1) / factor
        low = np.clip([x.flat[lowest], y.flat[lowest]] - width / 2, box[:, 0], box[:, 1] - width)
        view = np.column_stack([low, low + width])
        if zoom != "auto" or _is_bumpy(_sampled(function, view, min(count, 40))[2]):
            return view
    return box


def _is_bumpy(values: np.ma.MaskedArray) -> bool:
    if values.mask.any():
        return True
    u, v = np.indices(values.shape).reshape(2, -1) / len(values)
    terms = np.column_stack([u**0, u, v, u * u, u * v, v * v])
    fitted = terms @ np.linalg.lstsq(terms, values.ravel(), rcond=None)[0]
    return bool((values.ravel() - fitted).std() > _BUMPY * values.std())
