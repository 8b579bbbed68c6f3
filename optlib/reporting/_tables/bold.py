"""Which cells of a table compete, and which of them are the best."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from optlib import _checks
from optlib.analysis._ties import merge_ties
from optlib.reporting._words import number

Place = tuple[int, int]


class Contest(NamedTuple):
    """Cells that compete; the best of them, judged before rounding; and the digits that show it."""

    places: list[Place]
    best: list[Place]
    digits: int


def contests(frame: pd.DataFrame, best: str | Mapping[Any, str], among: Any, per: Any) -> Iterator[Contest]:
    """`Chapter.table` describes the options. NaN and infinity are never the best."""
    values = frame.astype(object).to_numpy()
    for label, places in _competing(frame, among, per):
        sense = best[label] if isinstance(best, Mapping) else best
        sign = {"min": 1, "max": -1}[_checks.one_of("best", sense, ("min", "max"))]
        places = [place for place in places if is_number(values[place]) and sign * values[place] < math.inf]
        scores = merge_ties([sign * values[place] for place in places])
        lowest = sorted(set(scores))[:2]
        enough = (digits for digits in range(4, 14) if len({number(each, digits) for each in lowest}) > 1)
        winners = [place for place, score in zip(places, scores, strict=True) if score == lowest[0]]
        yield Contest(places, winners, next(enough, 4))


def _competing(frame: pd.DataFrame, among: Any, per: Any) -> list[tuple[Any, list[Place]]]:
    """The sets of cells that each have a best, with the label of their row or column."""
    labels = among if isinstance(among, list | set | pd.Index) else [among]
    columns = [
        j
        for j, column in enumerate(frame.columns)
        if among is None or any(label in (column, *levels(column)) for label in labels)
    ]
    if not columns and frame.size:
        raise _checks.unknown("column", str(among), map(str, frame.columns.get_level_values(-1)))
    rows = range(len(frame))
    per = per or ("column" if frame.shape[1] == 1 else "row")
    if per == "row":
        return [(frame.index[i], [(i, j) for j in columns]) for i in rows]
    groups = [rows] if per == "column" else frame.groupby(level=per, sort=False).indices.values()
    return [(frame.columns[j], [(i, j) for i in group]) for group in groups for j in columns]


def levels(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
