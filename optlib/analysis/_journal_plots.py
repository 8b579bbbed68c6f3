"""The plots of one run's evaluations. `run` is a `Journal`."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from optlib._space.variables import Categorical, Integer
from optlib.analysis._panels import panels
from optlib.analysis._style import figure_style, plain, use_fonts_for

#: More dots than this would show nothing more.
_MOST_DOTS = 3000
_MOST_LABELS = 12
_COLUMNS = 3
#: Values that span more than this factor get a logarithmic axis.
_WIDE = 1e3
#: Matplotlib overflows beyond this.
_LARGEST = 1e100
_BLUE = "#0072B2"
_GREY = "#AAAAAA"
_RED = "#D55E00"


@figure_style()
def convergence(run: Any, searching: np.ndarray) -> Figure:
    numbers = run.evaluations["eval_number"].to_numpy()
    counted = run.feasible & searching
    best = (np.fmax if run.maximize else np.fmin).accumulate(_values(run)[counted])
    gaps = abs(best - best[-1:])
    # Among noisy values, a gain is mostly luck.
    shows_gaps = not run.noisy and len(np.unique(gaps)) > 2
    figure, axes = panels(2 if shows_gaps else 1, 2, 2.4)
    _dots(run, axes[0], numbers)
    if counted.any():
        label = "luckiest so far" if run.noisy else "best so far"
        axes[0].step(numbers[counted], best, "k", where="post", label=label)
    if shows_gaps:
        least = gaps[gaps > 0].min()
        axes[1].step(numbers[counted], gaps.clip(least / 1e3), "k", where="post")
        axes[1].set(yscale="log", ylabel="Distance from the best value", ylim=(least / 3, None))
    for ax in axes:
        ax.set(xlabel="Evaluation", xlim=(-0.02 * numbers[-1], max(2, 1.02 * numbers[-1])))
        _few_ticks(ax, whole=True)
    return _with_legend(figure)


@figure_style()
def against(run: Any, names: list[str]) -> Figure:
    figure, axes = panels(len(names), _COLUMNS, 1.9)
    for i, name in enumerate(names):
        ax = axes[i]
        kind = run.variables[name]
        use_fonts_for(name + "".join(getattr(kind, "choices", ())))
        x = run.evaluations[name]
        if isinstance(kind, Categorical):
            places = {label: k for k, label in enumerate(kind.choices)}
            # Spread by the golden ratio, so that the dots of a category do not hide each other.
            x = x.map(places) + 0.5 * (x.index * 0.618034 % 1 - 0.5)
            _label_categories(ax, kind.choices)
        else:
            ax.update_datalim([(kind.low, 0), (kind.high, 0)], updatey=False)
            if kind.log:
                ax.set_xscale("log")
                if kind.high >= 10 * kind.low:
                    ax.xaxis.set_minor_formatter(NullFormatter())
            else:
                _few_ticks(ax, whole=isinstance(kind, Integer))
        _dots(run, ax, x.to_numpy(float))
        ax.set_xlabel(plain(name, 28))
        if i % _COLUMNS:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False, which="both")
    return _with_legend(figure)


def _few_ticks(ax: Axes, whole: bool) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))


def _label_categories(ax: Axes, labels: tuple[str, ...]) -> None:
    step = math.ceil(len(labels) / _MOST_LABELS)
    texts = [plain(shortened(label, 16)) for label in labels[::step]]
    ax.set_xticks(range(0, len(labels), step), texts, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.6, len(labels) - 0.4)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _values(run: Any) -> np.ndarray:
    return run.evaluations["value"].to_numpy().clip(-_LARGEST, _LARGEST)


def _dots(run: Any, ax: Axes, x: np.ndarray) -> None:
    """The values at `x`. Those beyond the axis lie on its edge, and calls without one are marks above it."""
    values = _values(run)
    low, high = _scale(run, ax)
    within = values.clip(low, high)
    shown = np.arange(len(x)) % math.ceil(len(x) / _MOST_DOTS) == 0
    dot: Any = {"ls": "", "mew": 0, "ms": 3, "alpha": 0.6, "clip_on": False}
    for label, chosen, colour in (
        ("breaks a constraint", ~run.feasible, _GREY),
        ("evaluation", run.feasible, _BLUE),
    ):
        for marker, where in ("o", values == within), ("^", values > high), ("v", values < low):
            drawn = chosen & shown & where
            if drawn.any():
                name = label if marker == "o" else "beyond the axis"
                ax.plot(x[drawn], within[drawn], marker=marker, color=colour, label=name, **dot)
    failed = x[np.isnan(values)]
    if len(failed):
        failed = failed[:: math.ceil(len(failed) / _MOST_DOTS)]
        top = ax.get_xaxis_transform()
        ax.plot(failed, 0 * failed + 1.04, "|", c=_RED, ms=5, transform=top, label="failed", clip_on=False)
    if run.best is not None:
        value = np.clip(run.best["value"], low, high)
        ax.plot(
            x[run.best.name],
            value,
            "*",
            color="gold",
            mec="k",
            mew=0.6,
            ms=9,
            label="best",
            clip_on=False,
            zorder=4,
        )


def _scale(run: Any, ax: Axes) -> tuple[float, float]:
    """Choose the axis of the values, so that a few far ones do not flatten the rest. Returns its ends."""
    values = _values(run)
    values = values[abs(values) < _LARGEST]
    ax.set_ylabel("Value")
    if not len(values):
        ax.set(ylim=(0, 1), yticks=[])
        return 0, 1
    low = values.min()
    high = values.max()
    # The first points are spread over the box, and the later ones crowd around the best.
    early = np.quantile(values[:50], 0.75)
    least_positive = values.min(where=values > 0, initial=math.inf)
    if not run.maximize and low >= 0 and early > _WIDE * least_positive:
        low = max(least_positive, 1e-30 * early)
        margin = 1.1 * (high / low) ** 0.04
        ax.set(yscale="log", ylim=(low / margin, high * margin))
        return low, high
    best = np.clip(run.best["value"], low, high)
    reach = 3 * max(np.quantile(abs(part - best), 0.75, method="lower") for part in (values[:50], values))
    if reach:
        low = max(low, best - reach)
        high = min(high, best + reach)
    margin = 0.04 * (high - low) if high - low > 1e-12 * abs(high) else 0.05 * abs(high) or 1
    ax.set_ylim(low - margin, high + margin)
    return low, high


def _with_legend(figure: Figure) -> Figure:
    lines, labels = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(labels, lines, strict=True))
    figure.set_figheight(figure.get_figheight() + 0.25)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=6, handlelength=1, columnspacing=1.2
    )
    return figure
