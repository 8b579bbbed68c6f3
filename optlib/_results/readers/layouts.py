"""Which reader a table goes to, and which layouts a refusal may advise: those that read its first rows."""

import re
from dataclasses import replace

import pandas as pd

from optlib._results.columns import match_fields
from optlib._results.header import head_of
from optlib._results.readers import long, matrix, spread
from optlib._results.readers.rules import AS_THEY_STAND
from optlib._results.source import Source
from optlib._results.text import NoRuns

_READERS = {"wide": spread.read_wide, "matrix": matrix.read, "line": spread.read_lines}
_MEANINGS = {
    "wide": "each column is an algorithm or a problem",
    "matrix": "the columns are runs and the rows checkpoints",
    "line": "every number is a run's result",
}
# Python's and MATLAB's brackets, NumPy's way of printing a number in a list, and a colon after a name.
_WRAPPING = (
    rb"(?m)np\.float\d+\(|array\(|^ *[\[{(]+|[\]})]+[;,]? *$|(?<=\d)\)|(?<=[ =:])\[| ?[:=](?=\s+[-+.\d\[])"
)


def _count_runs(source: Source, shape: str) -> int:
    """The runs that the first rows would give in a layout; none if they contradict it."""
    layout = replace(source.layout, shape=shape, where={}, skip_failed=False)
    try:
        return len(_READERS[shape](replace(source, layout=layout, data=head_of(source.data), notes=[])))
    except ValueError:
        return 0


def _advice(source: Source) -> str:
    return "".join(
        f"; if {meaning}, give --layout {shape}"
        for shape, meaning in _MEANINGS.items()
        if shape != source.layout.shape and _count_runs(source, shape)
    )


def read(source: Source) -> pd.DataFrame:
    """The runs in a table. One that says what it is outranks `--layout`, which is for the others."""
    layout = source.layout
    shape = layout.shape
    if shape in ("line", "matrix") and re.search(rb"[\[{:]\s*(np\.|[-+.\d])", source.data[:2000]):
        source.data = re.sub(_WRAPPING, b"", source.data)
    header = source.start.header.cells
    fields = list(match_fields(header, layout.columns))
    complete = "algorithm" in fields and "fitness" in fields
    if source.named is None and not complete:
        raise NoRuns(f"{source.place}: its path does not fit --names")
    pointed_at = not shape and fields == list(layout.columns) == ["fitness"]
    if pointed_at and (
        _count_runs(source, "matrix") > 1 or _count_runs(source, "line") > len(source.start.rows)
    ):
        raise source.fault(f"the rows hold several numbers{_advice(source)}{AS_THEY_STAND}")
    if complete or (shape not in _READERS and "fitness" in fields):
        return long.read(source)
    reader = _READERS.get(str(shape), long.read)
    if shape in (None, "matrix") and set(fields) <= {"evaluations", "step"} and matrix.is_cec(source):
        reader = matrix.read_cec
    elif not shape and list(filter(None, header)) == header[1:2] == ["0"]:
        # This is what pandas writes for a Series without a name.
        reader = spread.read_lines
    try:
        runs = reader(source)
    except ValueError as error:
        raise type(error)(f"{error}{_advice(source)}") from None
    source.used.add(f"--layout {shape}")
    return runs
