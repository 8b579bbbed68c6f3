"""One look for every figure: colours that colour-blind readers can tell apart, and one per algorithm."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager

from optlib.analysis._results import Results

#: The widths of the report's text and of a journal's column, in inches.
WIDTH = 6.3
COLUMN_WIDTH = 3.4
# From the palettes of Okabe and Ito, and of Paul Tol. Dashes tell apart what colours alone cannot.
_PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
    "#882255", "#999933", "#332288", "#663300", "#000000", "#EE3377",
)  # fmt: skip
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 3)))
#: One for each colour, for print without colour.
_MARKERS = "osD^vP*X<>hp"
#: Each built-in algorithm's colour and dash, as positions in the above. For DE, a mutation has a colour and
#: a crossover a dash, so that ten curves need only five colours.
_SLOTS = {
    f"DE/{mutation}/{crossover}": (colour, dash)
    for colour, mutation in enumerate(["best/1", "rand/1", "rand-to-best/1", "best/2", "rand/2"])
    for dash, crossover in enumerate(["bin", "exp"])
} | {
    "PSO": (10, 0), "PSO/inertia": (11, 0), "PSO/enhanced": (8, 0),
    "PSO/switching": (10, 2), "PSO/de": (11, 2),
    "jDE": (9, 0), "JADE": (5, 0), "SHADE": (7, 0), "L-SHADE": (6, 0),
    "DE/switching": (0, 3), "DE/gradient": (1, 3), "DE/dynamic": (2, 3), "DE/ga": (3, 3),
    "DE/self-adaptive": (4, 3), "DE/noise": (1, 2), "DE/rank": (2, 2),
}  # fmt: skip

_RC: Any = {
    "font.size": 8, "axes.titlesize": 8.5, "legend.fontsize": 8,
    "xtick.labelsize": 7.5, "ytick.labelsize": 7.5,
    "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6,
    "lines.linewidth": 1.0, "legend.frameon": False, "legend.handlelength": 2.6,
    "pdf.fonttype": 42, "text.usetex": False,
}  # fmt: skip


def use_style() -> None:
    """Draw in the report's style from now on."""
    mpl.rcParams.update(_RC)


@contextmanager
def figure_style() -> Iterator[None]:
    """The report's style, for figures drawn at their printed size."""
    # rc_context would also undo the interactive mode that a notebook's first figure switches on.
    before = {key: mpl.rcParams[key] for key in _RC}
    use_style()
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a dash for each algorithm, as in optlib's own plots.

    A built-in name always has the same ones; others take the least used colours.

    Parameters
    ----------
    names : iterable of str
        The algorithms' labels.

    Returns
    -------
    dict
        For each name, arguments for Matplotlib's `plot`.
    """
    names = list(dict.fromkeys(names))
    slots = {name: _SLOTS[name] for name in names if name in _SLOTS}
    free = [(c, d) for d in range(len(_DASHES)) for c in range(len(_PALETTE)) if (c, d) not in slots.values()]
    taken = {colour for colour, _ in slots.values()}
    free.sort(key=lambda slot: slot[0] in taken or slot[1] > 0)
    slots |= zip((name for name in names if name not in _SLOTS), itertools.cycle(free))
    return {name: {"color": _PALETTE[slots[name][0]], "linestyle": _DASHES[slots[name][1]]} for name in names}


def styles_of(results: Results) -> dict[str, dict[str, Any]]:
    """An algorithm keeps its style in every subset of the results."""
    return line_styles(results.among or results.algorithms)


def marker(style: dict[str, Any]) -> dict[str, Any]:
    """More arguments for `plot`: a few marks along a line of this style, hollow if it is dashed."""
    colour = _PALETTE.index(style["color"])
    dash = _DASHES.index(style["linestyle"])
    # Staggered, so that lines which coincide still show each mark.
    start = 0.15 + 0.4 * ((colour * 0.382 + dash * 0.19) % 1)
    face = "white" if dash else style["color"]
    return {"marker": _MARKERS[colour], "markevery": (start, 0.45), "ms": 3.6, "mew": 0.8, "mfc": face}


@cache
def font_with(char: str) -> Path | None:
    """A font that has this character. None for right-to-left scripts, which would come out backwards."""
    if unicodedata.category(char)[0] != "C" and unicodedata.bidirectional(char) not in ("R", "AL"):
        for path in _fonts():
            with suppress(OSError, RuntimeError):
                if (font := font_manager.get_font(path)).scalable and font.get_char_index(ord(char)):
                    return Path(path)
    return None


@cache
def _fonts() -> list[str]:
    """Those that come with Matplotlib, and then the system's, whose list in Matplotlib's cache may be old."""
    own = [str(Path(mpl.get_data_path(), "fonts", "ttf", f"DejaVu{face}.ttf")) for face in ("Serif", "Sans")]
    usable = (path for path in font_manager.findSystemFonts() if not re.search("(?i)emoji|lastresort", path))
    return own + sorted(usable, key=lambda path: (bool(re.search("(?i)bold|italic|oblique", path)), path))


def use_fonts_for(text: str) -> None:
    """Let later figures take from other fonts the characters of this text that their own lacks."""
    for char in sorted(set(text)):
        if not _drawn(char) and (path := font_with(char)):
            font_manager.fontManager.addfont(path)
            mpl.rcParams["font.family"] = [
                *mpl.rcParams["font.family"],
                font_manager.get_font(path).family_name,
            ]


def _drawn(char: str) -> bool:
    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[name]))
        for name in mpl.rcParams["font.family"]
    )
    return char.isspace() or any(font_manager.get_font(path).get_char_index(ord(char)) for path in paths)


def plain(text: str, width: int = 40) -> str:
    """Text that Matplotlib shows as it is, on lines of up to `width`. A missing glyph is its code point."""
    text = "".join(c if " " <= c <= "~" or _drawn(c) else f"[U+{ord(c):04X}]" for c in text)
    shown = textwrap.fill(text, width).replace("$", r"\$")
    # A legend leaves out labels that begin with an underscore.
    return f"\N{HAIR SPACE}{shown}" if shown.startswith("_") else shown
