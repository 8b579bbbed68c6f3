"""Which reader a table goes to, and which layouts a refusal may advise: those that read its first rows."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from optlib._results.header import head_of
from optlib._results.readers import grid, long, matrix
from optlib._results.readers.rules import AS_THEY_STAND
from optlib._results.source import Source
from optlib._results.text import NoRuns

_READERS: dict[Any, Any] = {"wide": grid.read_wide, "matrix": matrix.read, "line": grid.read_lines}
_MEANINGS = {
    "wide": "each column is an algorithm or a problem",
    "matrix": "the columns are runs and the rows checkpoints",
    "line": "every number is a run's result",
}
# Python's and MATLAB's brackets, NumPy's way of printing a number in a list, and a colon after a name.
_WRAPPING = (
    rb"(?m)np\.float\d+\(|array\(|^ *[\[{(]+|[\]})]+[;,]? *$|(?<=\d)\)|(?<=[ =:])\[| ?[:=](?=\s+[-+.\d\[])"
)


def _count_runs(unread: Source, shape: str) -> int:
    """The runs that the first rows would give in a layout; none if they contradict it."""
    layout = replace(unread.layout, shape=shape, where={}, skip_failed=False)
    trial = replace(unread, layout=layout, notes=defaultdict(set))
    try:
        trial.find_fields()
        return len(_READERS[shape](trial))
    except ValueError:
        return 0


def _advice(unread: Source) -> str:
    return "".join(
        f"; if {meaning}, give --layout {shape}"
        for shape, meaning in _MEANINGS.items()
        if _count_runs(unread, shape) and shape != unread.layout.shape
    )


def read(source: Source) -> pd.DataFrame:
    """The runs in a table. One that says what it is outranks `--layout`, which is for the others."""
    shape = source.layout.shape
    if shape in ("line", "matrix") and re.search(rb"[\[{:]\s*(np\.|[-+.\d])", source.data[:2000]):
        source.data = re.sub(_WRAPPING, b"", source.data)
    unread = replace(source, data=head_of(source.data))
    source.find_fields()
    fields = list(source.fields)
    if "algorithm" in fields and "fitness" in fields:
        return long.read(source)
    if source.named is None:
        raise NoRuns(f"{source.place}: its path does not fit --names")
    pointed_at = not shape and fields == list(source.layout.columns) == ["fitness"]
    if pointed_at and (_count_runs(unread, "matrix") > 1 or _count_runs(unread, "line") > len(source.head)):
        raise source.fault(f"the rows hold several numbers{_advice(unread)}{AS_THEY_STAND}")
    if shape not in _READERS and "fitness" in fields:
        return long.read(source)
    reader = _READERS.get(shape, long.read)
    if shape in (None, "matrix") and matrix.is_cec(source):
        reader = matrix.read_cec
    # This is what pandas writes for a Series without a name.
    elif not shape and source.header[:2] == ["", "0"] and not any(source.header[2:]):
        reader = grid.read_lines
    try:
        runs = reader(source)
    except ValueError as error:
        raise type(error)(f"{error}{_advice(unread)}") from None
    source.used.add(f"--layout {shape}")
    return runs
