"""Numbers and phrases as LaTeX. `Markup` marks what is LaTeX already; templates escape all else."""

import math
import re
from collections.abc import Iterable
from typing import Any

from markupsafe import Markup

from optlib.reporting.escape import escape

_MISSING = Markup("--")
_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_MOST_DIGITS = 7


def latex(value: Any) -> Markup:
    """What a template prints for a value."""
    return value if isinstance(value, Markup) else Markup(escape(str(value)))


def breakable(text: str) -> Markup:
    """Text that may break anywhere in a long word, for narrow columns."""
    pieces = re.findall(r"\s+|[^\s/_-]{1,11}(?:[/_-]|(?!\S))|\S{1,6}", text)
    joined = r"\allowbreak{}".join(map(escape, pieces)).replace("{]}{[}U+", r"{]}\allowbreak{}{[}U+")
    return Markup(joined.replace(r"\allowbreak{} \allowbreak{}", " "))


def number(value: float | None, digits: int = 4) -> Markup:
    """To some significant digits, in text mode so that bold shows. NaN is a dash."""
    if value is None or math.isnan(value):
        return _MISSING
    if math.isinf(value):
        return Markup(r"\textminus{}inf" if value < 0 else "inf")
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if value == 0:
        text = "0"
    elif -3 < exponent < max(digits, 4) + (digits > 3):
        text = f"{value:.{max(0, digits - 1 - exponent)}f}"
    else:
        text = f"{mantissa}e{exponent}"
    return Markup(text.replace("-", r"\textminus{}"))


def short(value: Any) -> Markup:
    """A setting as it was written."""
    if isinstance(value, list):
        return Markup("{[}" + ", ".join(map(short, value)) + "{]}")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return latex(value)
    text = r"$\pi$" if value == math.pi else re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.10g}")
    return Markup(text.replace("-", r"\textminus{}"))


def digits_apart(values: Iterable[float]) -> int:
    """The fewest digits, from four, at which the lowest value looks different from the next."""
    lowest = sorted({value for value in values if math.isfinite(value)})[:2]
    enough = (d for d in range(4, _MOST_DIGITS + 1) if len({number(v, d) for v in lowest}) == len(lowest))
    return next(enough, 4)


def p_value(p: float | None) -> Markup:
    """With enough digits to show on which side of 0.05 it falls."""
    return number(p, 4 if p is not None and abs(p - 0.05) < 0.001 else 2)


def fixed(value: float | None, decimals: int = 2) -> Markup:
    if value is None or not math.isfinite(value):
        return number(value)
    return Markup(f"{value:z,.{decimals}f}".replace("-", r"\textminus{}"))


def percent(share: float) -> Markup:
    return Markup(f"{fixed(100 * share, 0)}\\,\\%")


def bold(text: Any, wanted: bool = True) -> Markup:
    return Markup(rf"\textbf{{{latex(text)}}}") if wanted else latex(text)


def counted(count: int, noun: str = "") -> str:
    """Such as "no run", "one run" and "30 runs"."""
    figure = _WORDS[count] if count < len(_WORDS) else f"{count:,}"
    return f"{figure} {noun}{'s' if count > 1 else ''}" if noun else "none" if count == 0 else figure


def listing(items: Iterable[Any], most: int = 12) -> Markup:
    """Such as "a, b and c"."""
    words: list[str] = [latex(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [counted(len(words) - most + 1, "other")]
    return Markup(" and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none")


FILTERS = {
    function.__name__: function
    for function in (breakable, number, short, digits_apart, p_value, fixed, percent, bold, counted, listing)
}
