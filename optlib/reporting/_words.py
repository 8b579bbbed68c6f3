"""Names, numbers and phrases as Markdown, for the findings and captions of a chapter."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from optlib.analysis._ranking import Ranking
    from optlib.analysis._results import Results

_Item = TypeVar("_Item")
_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_POWER = re.compile(r"(?<![\w.#:/-])(\d(?:\.\d+)?)e(−?\d+)(?![\w-])")
_RAISED = str.maketrans("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def literal(text: Any) -> str:
    """Escape a label, so that Markdown prints it as it is written.

    Parameters
    ----------
    text : object
        The label, such as an algorithm's.

    Returns
    -------
    str
        Markdown.

    Examples
    --------
    >>> optlib.reporting.literal("DE_1")
    'DE\\\\_1'
    """
    marks = r"""[\\`*_\[\]<>$&#|~"']|^[-+=]|(?<=\d)[.)](?= |$)"""
    escaped = re.sub(marks, r"\\\g<0>", " ".join(str(text).split()))
    # A label such as 1e5 must not be taken for a number, and set as a power of ten.
    return _POWER.sub(lambda found: found[0].replace("e", "&#101;"), escaped)


def number(value: float | None, digits: int = 4) -> str:
    """Round a number to some significant digits.

    Parameters
    ----------
    value : float or None
        NaN and None give a dash.
    digits : int
        How many digits.

    Returns
    -------
    str
        The number, with a true minus sign.

    Examples
    --------
    >>> optlib.reporting.number(-0.000012345, 2)
    '−1.2e−5'
    """
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value) or value == 0:
        return formatted(value, "z.0f")
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if -3 < exponent <= max(digits, 3):
        return formatted(value, f".{max(0, digits - 1 - exponent)}f")
    return f"{mantissa}e{exponent}".replace("-", "−")


def formatted(value: Any, form: str) -> str:
    """By a format of Python, with a true minus sign."""
    if math.isinf(value):
        form = ""
    return format(value, form).replace("-", "−")


def label_text(label: Any) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)


def with_powers(text: str) -> str:
    """Prose has 2.5 × 10⁻⁶ where a table has the shorter 2.5e−6."""

    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else f"{found[1]}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}"
        return f"{factor}10{found[2].translate(_RAISED)}"

    return _POWER.sub(power, text)


def p_value(value: float | None) -> str:
    """Round a p-value, with enough digits to show on which side of 0.05 it falls.

    Parameters
    ----------
    value : float or None
        The p-value. One that underflows is given as a bound, never as 0.

    Returns
    -------
    str
        Such as "0.030" or "0.04996".
    """
    if value is None:
        return number(value)
    if value < 1e-300:
        return "< 1e−300"
    return number(value, 4 if abs(value - 0.05) < 0.001 else 2)


def p_statement(value: float | None) -> str:
    """State a p-value in a sentence.

    Parameters
    ----------
    value : float or None
        The p-value.

    Returns
    -------
    str
        Markdown, such as "$p$ = 0.030".
    """
    return f"$p$ = {p_value(value)}".replace("= <", "<").replace(" ", "\N{NO-BREAK SPACE}")


def counted(count: int, noun: str = "") -> str:
    """Say a count, in words up to ten.

    Parameters
    ----------
    count : int
        How many.
    noun : str
        What is counted. Its plural adds an "s".

    Returns
    -------
    str
        Such as "no run", "one run" and "30 runs".

    Examples
    --------
    >>> optlib.reporting.counted(3, "run")
    'three runs'
    """
    count = int(count)
    figure = _WORDS[count] if count < len(_WORDS) else f"{count:,}"
    if not noun:
        return figure if count else "none"
    return f"{figure} {noun}s" if count > 1 else f"{figure} {noun}"


def joined(phrases: Iterable[str], most: int = 12) -> str:
    """Join phrases of Markdown as "a, b and c".

    Parameters
    ----------
    phrases : iterable of str
        They are taken as they are; `listing` is for labels.
    most : int
        How many are named. The rest are counted.

    Returns
    -------
    str
        Markdown; "none" if there are no phrases.
    """
    parts = list(phrases)
    if len(parts) > most:
        parts[most - 1 :] = [counted(len(parts) - most + 1, "other")]
    return _series(parts, " and ")


def _series(parts: list[str], conjunction: str) -> str:
    return conjunction.join(filter(None, [", ".join(parts[:-1]), *parts[-1:]])) or "none"


def listing(names: Iterable[Any], most: int = 12) -> str:
    """Join labels as "a, b and c", each printed as it is written.

    Parameters
    ----------
    names : iterable
        The labels.
    most : int
        How many are named. The rest are counted.

    Returns
    -------
    str
        Markdown; "none" if there are no labels.

    Examples
    --------
    >>> optlib.reporting.listing(["JADE", "SHADE", "PSO"])
    'JADE, SHADE and PSO'
    """
    return joined(map(literal, names), most)


def in_dimensions(*dims: int) -> str:
    """Name dimensions at the end of a phrase.

    Parameters
    ----------
    *dims : int
        The dimensions. 0 stands for one that the files do not state.

    Returns
    -------
    str
        Such as " in dimension 10", after a space; empty if none is stated.
    """
    stated = [str(dim) for dim in dims if dim]
    if not stated:
        return ""
    return f" in {'dimensions' if stated[1:] else 'dimension'} {joined(stated)}"


def cases(results: "Results", cells: Iterable[tuple[str, int]], most: int = 8) -> str:
    """Name problems, grouped by their dimension.

    Parameters
    ----------
    results : Results
        They know the problems' titles.
    cells : iterable of (str, int)
        Each problem and dimension.
    most : int
        How many are named in a dimension. The rest are counted.

    Returns
    -------
    str
        Markdown, such as "Schwefel and Levy at $n = 10$, and Rastrigin at $n = 30$".
    """
    by_dim: dict[int, list[str]] = {}
    for problem, dim in cells:
        by_dim.setdefault(dim, []).append(results.title(problem))
    parts = [f"{listing(titles, most)} at $n = {dim}$" for dim, titles in by_dim.items()]
    return _series([part.removesuffix(" at $n = 0$") for part in parts], ", and ")


def ranked(ranking: "Ranking", names: Iterable[str], most: int = 12) -> str:
    """Name algorithms with their mean ranks.

    Parameters
    ----------
    ranking : Ranking
        The mean ranks.
    names : iterable of str
        The algorithms.
    most : int
        How many are named. The rest are counted.

    Returns
    -------
    str
        Markdown, such as "A (1.80) and B (1.95)".
    """
    return joined((f"{literal(each)} ({ranking.mean[each]:.2f})" for each in names), most)


def batches(items: Sequence[_Item], most: int) -> list[Sequence[_Item]]:
    """Split items into as few batches as will do, of nearly equal size.

    Parameters
    ----------
    items : sequence
        Such as the problems whose curves need several figures.
    most : int
        The largest size of a batch.

    Returns
    -------
    list of sequence
        The batches, in order.

    Examples
    --------
    >>> optlib.reporting.batches("abcde", 4)
    ['abc', 'de']
    """
    count = math.ceil(len(items) / most)
    ends = [math.ceil(i * len(items) / count) for i in range(1, count + 1)]
    return [items[start:end] for start, end in itertools.pairwise([0, *ends])]
