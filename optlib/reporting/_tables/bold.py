"""Which cells of a table compete, and which of them are the best."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optlib import _checks
from optlib.analysis._ties import merge_ties
from optlib.reporting._words import number


class Contest(NamedTuple):
    """Cells that compete; the best of them, judged before rounding; and the digits that show it.

    A cell's place is its number, counted row by row.
    """

    places: list[int]
    best: list[int]
    digits: int


def contests(frame: pd.DataFrame, best: str | Mapping[Any, str], among: Any, per: Any) -> Iterator[Contest]:
    """`Chapter.table` describes the options. NaN is never the best, nor is the worst infinity."""
    values = frame.map(as_number).to_numpy(float).ravel()
    for label, places in _competing(frame, among, per):
        sense = _checks.one_of("best", best[label] if isinstance(best, Mapping) else best, ("min", "max"))
        scores = merge_ties(values[places] if sense == "min" else -values[places])
        lowest = np.unique(scores[scores < math.inf])[:2]
        enough = (digits for digits in range(4, 14) if len({number(each, digits) for each in lowest}) > 1)
        yield Contest(list(places), list(places[np.isin(scores, lowest[:1])]), next(enough, 4))


def _competing(frame: pd.DataFrame, among: Any, per: Any) -> Iterable[tuple[Any, pd.Series]]:
    """The places of each set of cells that has a best, with the label of its row or column."""
    places = pd.DataFrame(np.arange(frame.size).reshape(frame.shape), frame.index, frame.columns)
    if among is not None:
        labels = among if isinstance(among, list | set | pd.Index) else [among]
        places = places.loc[:, [not set(labels).isdisjoint(names(column)) for column in frame]]
    if places.empty and not frame.empty:
        raise _checks.unknown("column", str(among), map(str, frame.columns.get_level_values(-1)))
    if per == "row" or (not per and frame.shape[1] > 1):
        return places.iterrows()
    if per in (None, "column"):
        return places.items()
    return (column for _, group in places.groupby(level=per) for column in group.items())


def levels(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def names(label: Any) -> tuple[Any, ...]:
    """What an option may call a column: its whole label, or one of its levels, the innermost first."""
    return label, *reversed(levels(label))


def as_number(value: Any) -> float:
    """NaN for what is no number."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
