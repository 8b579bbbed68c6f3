"""Reading a journal, also one that is still being written or that a spreadsheet has saved again."""

import io
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from unicodedata import normalize

import numpy as np

from optlib._results.cells import restore
from optlib._results.numerals import number
from optlib._results.text import encoding_of
from optlib._space.variables import Categorical
from optlib.migrations._journals import upgraded_settings

#: The columns after the variables, the value and the constraints. A row that has its goal is whole.
OWN_COLUMNS = (
    "status", "error", "eval_number", "eval_purpose", "eval_seconds", "finished_at", "residuals",
    "run_settings", "run_seed", "run_stage", "run_goal",
)  # fmt: skip
#: A cell that is too long for a spreadsheet goes on in further columns, with this sign at each cut.
CUT = "~"
_CHOICES = {"status": ("ok", "error", "timeout", "crashed"), "run_goal": ("minimize", "maximize")}
_GOAL = re.compile(rb"(?i)\bm(in|ax)imize\b")
_WHOLE = ("eval_number", "run_stage")
_TEXT = set(OWN_COLUMNS) - {*_WHOLE, "eval_seconds"}


class JournalTable:
    """A journal's whole rows, in the order of their numbers. `columns` has an array for each."""

    _table: Any

    def __init__(self, file: BinaryIO, path: Any) -> None:
        self.path = path
        self.header: list[str] = []
        text = decoded(file)
        # Line by line, so that only one copy is in memory.
        data = io.BytesIO()
        data.writelines(map(str.encode, whole_lines(text)))
        file.seek(max(0, file.tell() - 1))
        #: Whether the file is UTF-8, and ends with a whole line.
        self.is_appendable = text.encoding.startswith(("ascii", "utf-8")) and file.read() == b"\n"
        has_rows = bool(_GOAL.search(data.getvalue()))
        self._read(data.getvalue(), _TEXT)

        #: What the rows have said of the run, from first to last; and the latest of that.
        self.all_settings = self._settings() if has_rows or len(self) else [{}]
        self.settings = self.all_settings[-1]
        #: What the settings say of each variable.
        self.variables: dict[str, dict[str, Any]] = self.settings.get("variables", {})
        self._find(self.variables)
        #: The labels of each categorical variable.
        self.labels = {k: v["categorical"] for k, v in self.variables.items() if "categorical" in v}
        if self.labels:
            # Only now is it known which columns are text, however much they look like numbers.
            self._read(data.getvalue(), _TEXT.union(self.labels))
        # From here on the columns serve, so the bytes need no memory.
        del data
        self.decimal = self._table.mark or "."
        names = [*self.variables, "value", *self.constraints, *OWN_COLUMNS]
        self.columns = {name: self._column(name) for name in names}
        # Only the line numbers are still needed.
        self._table.cells = self._table.cells[[]]

    def __len__(self) -> int:
        return len(self._table)

    def require(self, holds: np.ndarray, otherwise: str) -> None:
        """Refuse the first row of which something does not hold."""
        if not holds.all():
            raise self._table.error(self._table.cells.index[holds.argmin()], otherwise)

    def _read_header(self, cells: list[str]) -> None:
        if not is_header(cells):
            raise ValueError(f"{self.path} is not a journal: it has no column run_goal")
        self.header = list(map(restore, cells))
        for name, count in Counter(filter(None, self.header)).items():
            if count > 1:
                raise ValueError(f"{self.path} has two columns called {name!r}")
        own = list(filter(is_own, map(str.lower, self.header)))
        count = sum(name.startswith("constraint_") for name in own)
        self.constraints = [f"constraint_{k}" for k in range(count)]
        self._find(["value", *self.constraints, *OWN_COLUMNS, *own])

    def _find(self, names: Iterable[str]) -> None:
        """Give these names to their columns, which may have been saved with other capitals or accents."""
        keys = list(map(_folded, self.header))
        for name in names:
            if name in self.header:
                continue
            if _folded(name) not in keys:
                raise ValueError(f"{self.path} is a journal that has lost its column {name}")
            self.header[keys.index(_folded(name))] = name

    def _read(self, data: bytes, texts: set[str]) -> None:
        # This brings in pandas, which a new journal does without.
        from optlib._results.tables import Table

        table = self._table = Table(str(self.path), data, own=True)
        table.find_header(lambda cells: 2 * is_header(cells))
        self.separator = table.separator
        if not self.header:
            self._read_header(table.header)
        table.header = self.header
        table.load([j for j, name in enumerate(self.header) if name in texts], ragged=True)
        for name, choices in _CHOICES.items():
            fault = f"this is not a whole row, as its {name} is none of {', '.join(choices)}"
            self.require(table.texts(name, str.lower).isin(choices), f"{fault}; mend or remove it")
        numbers = table.integers("eval_number")
        order = numbers.argsort(kind="stable")
        table.cells = table.cells.iloc[order]
        self.require(np.diff(numbers[order], prepend=0) > 0, "another row has this eval_number")

    def _settings(self) -> list[dict[str, Any]]:
        with suppress(ValueError):
            cells = filter(None, self._column("run_settings"))
            found = [upgraded_settings(json.loads(cell)) for cell in cells]
            if found:
                return found
        raise ValueError(f"{self.path} has lost its run_settings: put back its first row as it was written")

    def _column(self, name: str) -> np.ndarray:
        table = self._table
        if name in _CHOICES:
            return np.asarray(table.texts(name, str.lower), object)
        if name in _WHOLE:
            return table.integers(name)
        if name == "eval_seconds":
            # No result depends on it, so no cell is refused.
            return np.array([number(text.replace(",", ".")) for text in table.texts(name)], float)
        if name not in _TEXT and name not in self.labels:
            return table.numbers(name, None if name in self.variables else math.nan)
        cells = np.asarray(table.texts(name, restore), object)
        part = 2
        while name in _TEXT and f"{name}_{part}" in self.header:
            more = table.texts(f"{name}_{part}")
            cells = np.array([(a + b).replace(CUT, "") for a, b in zip(cells, more, strict=True)], object)
            part += 1
        return cells

    def coded(self, name: str, labels: Any) -> np.ndarray:
        """A column of categories, each as its index among the labels."""
        kind = Categorical(labels, ordered=True)
        cells = self.columns[name]
        indices = {cell: kind._index(f"{name} in {self.path}", str(cell)) for cell in set(cells)}
        return np.array([indices[cell] for cell in cells], dtype=int)

    def frame(self, choices: dict[str, dict[str, Any]]) -> Any:
        """A data frame. `choices` has, for each categorical variable, the object that a label stands for."""
        import pandas as pd

        texts = {name: [text or math.nan for text in self.columns[name]] for name in _TEXT}
        rows = pd.DataFrame(self.columns | texts)
        for name, stated in self.variables.items():
            if "integer" in stated and (rows[name] % 1 == 0).all():
                rows[name] = rows[name].astype(int)
        for name, objects in choices.items():
            column = np.fromiter(objects.values(), object)[self.coded(name, objects)]
            rows[name] = pd.Series(column).infer_objects()
        with suppress(ValueError):
            rows["run_seed"] = pd.to_numeric(rows["run_seed"])
        return rows


def decoded(file: BinaryIO) -> io.TextIOWrapper:
    """The file as text. A sample tells its encoding, since a kill may have cut the last character in two."""
    file.seek(0)
    telling = (line for line in file if not line.isascii() and line.endswith(b"\n"))
    encoding = encoding_of(file.readline() + b"".join(islice(telling, 100)))
    file.seek(0)
    return io.TextIOWrapper(file, encoding or "utf-8", "replace")


def whole_lines(text: Iterable[str]) -> Iterator[str]:
    """All but a last line that was cut short before the end of its goal."""
    return (line.lstrip("\ufeff") for line in text if line.endswith("\n") or _GOAL.search(line.encode()))


def _folded(name: str) -> str:
    return normalize("NFC", name).strip().casefold()


def is_header(cells: list[str]) -> bool:
    return "run_goal" in map(_folded, cells)


def is_own(name: str) -> bool:
    """Whether a journal needs this name for a column of its own."""
    return name in OWN_COLUMNS or bool(re.fullmatch(r"value|(constraint|residuals|run_settings)_\d+", name))


def is_journal(path: Path) -> bool:
    """Whether a file begins as a journal does, in any encoding."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"(?i)\brun_goal\b", file.read(2**20).replace(b"\0", b"")))
