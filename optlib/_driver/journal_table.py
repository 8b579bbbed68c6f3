"""Reading a journal, also one that is still being written or that a spreadsheet has saved again."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any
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
_WHOLE = ("eval_number", "run_stage")
_TEXT = set(OWN_COLUMNS) - {*_WHOLE, "eval_seconds"}
_HEADER = re.compile(r"(?i)([,;\t|]) *\"?run_goal\b|\brun_goal\"? *([,;\t|])")
#: The file is read in so many pieces, since text takes far more memory while it is being split.
_PIECES = 24
_LEAST_PIECE = 2**16


class JournalTable:
    """A journal's whole rows, in the order of their numbers. `columns` has an array for each."""

    columns: dict[str, np.ndarray]
    _lines: np.ndarray

    def __init__(self, data: bytes, path: Any) -> None:
        self.path = path
        self.data = data
        csv.field_size_limit(max(csv.field_size_limit(), 2**30))
        # A sample spares memory. A kill may have cut the last line within a character.
        file = io.BytesIO(data)
        telling = (line for line in file if not line.isascii() and line.endswith(b"\n"))
        self.encoding = encoding_of(file.readline() + b"".join(islice(telling, 100))) or "utf-8"
        #: Whether it is UTF-8, and ends with a whole line.
        self.is_appendable = self.encoding.startswith(("ascii", "utf-8")) and data.endswith(b"\n")
        try:
            self._read(max(_LEAST_PIECE, len(data) // _PIECES))
        except ValueError:
            # In one piece, no quoted cell is cut, and an error has the right line.
            self._read(-1)
        numbers = self.columns.setdefault("eval_number", np.arange(1, len(self) + 1))
        if (np.diff(numbers) <= 0).any():
            order = numbers.argsort(kind="stable")
            self.columns = {name: column[order] for name, column in self.columns.items()}
            self._lines = self._lines[order]
            is_new = np.diff(numbers[order], prepend=-math.inf) > 0
            self.require(is_new, "another row has this eval_number")

    def __len__(self) -> int:
        return len(self._lines)

    def require(self, holds: np.ndarray, otherwise: str) -> None:
        """Refuse the first row of which something does not hold."""
        if not holds.all():
            raise ValueError(f"{self.path}, line {self._lines[holds.argmin()]}: {otherwise}")

    def require_columns(self, names: Any) -> None:
        missing = [name for name in names if name not in self.header]
        if missing:
            raise ValueError(f"{self.path} is a journal that has lost its column {', '.join(missing)}")

    def pieces(self, size: int = _LEAST_PIECE) -> Iterator[str]:
        """The text down to the header, and then its whole rows, in pieces of about this size."""
        file = io.TextIOWrapper(io.BytesIO(self.data), self.encoding, "replace")
        head = ""
        for line in file:
            head += line.lstrip("\ufeff")
            if found := _HEADER.search(line):
                self.separator = found[1] or found[2]
                break
        else:
            raise ValueError(f"{self.path} is not a journal: it has no column run_goal")
        yield head.rstrip("\n") + "\n"
        while lines := file.readlines(size):
            if not lines[-1].endswith("\n"):
                lines[-1] = lines[-1] + "\n" if self._is_whole(lines[-1]) else ""
            yield "".join(lines)

    def _is_whole(self, line: str) -> bool:
        """Whether a last line lacks only its line end."""
        cells = next(csv.reader([line], delimiter=self.separator))
        last = max(j for j, name in enumerate(self.header) if is_own(name))
        return len(cells) > last and cells[self.header.index("run_goal")].strip().lower().endswith("imize")

    def _read(self, size: int) -> None:
        head = next(self.pieces())
        table = self._table(head)
        self.header = list(map(restore, table.header))
        self._respell(filter(is_own, [name.lower() for name in self.header]))
        for j, name in enumerate(self.header):
            if name and name in self.header[:j]:
                raise ValueError(f"{self.path} has two columns called {name!r}")
        count = sum(name.startswith("constraint_") and is_own(name) for name in self.header)
        self.constraints = [f"constraint_{k}" for k in range(count)]
        self.require_columns(["value", *self.constraints, *_CHOICES])

        stating = [head, *(piece for piece in self.pieces(size) if '""variables""' in piece)]
        #: What the rows have said of the run, from first to last; and the latest of that.
        self.all_settings = self._settings_in(self._table("".join(stating)))
        self.settings = self.all_settings[-1] if self.all_settings else {}
        #: Each variable's column, and what the settings say of it.
        self.variables = self._find_variables()

        self.decimal = "," if self.separator == ";" else "."
        parts: dict[str, list[np.ndarray]] = {}
        for i, piece in enumerate(self.pieces(size)):
            table = self._table(head + piece if i else head)
            for name, column in self._converted(table):
                parts.setdefault(name, []).append(column)
            self.decimal = table.mark or self.decimal
        self.columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        self._lines = self.columns.pop("")

    def _respell(self, names: Any) -> None:
        """Give these names to the columns that have them with other capitals or accents. Exact ones stay."""
        keys = [normalize("NFC", name).casefold() for name in self.header]
        for name in names:
            key = normalize("NFC", name).casefold()
            if name not in self.header and key in keys:
                self.header[keys.index(key)] = name

    def _table(self, text: str) -> Any:
        # This brings in pandas, which a new journal does without.
        from optlib._results.header import find_start
        from optlib._results.tables import read_rows

        data = text.encode()
        start = find_start(data, lambda cells: 3 * [*map(str.lower, cells)].count("run_goal"), self.separator)
        as_text = dict.fromkeys(range(len(start.header.cells)), object)
        return read_rows(data, str(self.path), start, as_text, own=True, ragged=True)

    def _joined(self, table: Any, name: str) -> np.ndarray:
        """A column of text, with the columns in which its long cells go on."""
        cells = np.asarray(table.labels(self.header.index(name)), object)
        part = 2
        while f"{name}_{part}" in self.header:
            more = table.texts(self.header.index(f"{name}_{part}"))
            cells = np.array([(a + b).replace(CUT, "") for a, b in zip(cells, more, strict=True)], object)
            part += 1
        return cells

    def _settings_in(self, table: Any) -> list[dict[str, Any]]:
        """They only describe the run, so a journal can do without them."""
        found = []
        if {"run_settings", "eval_number"} <= set(self.header):
            order = np.array([int(text) if text.isdecimal() else 0 for text in table.texts("eval_number")])
            order = order.argsort()
            for cell in filter(None, self._joined(table, "run_settings")[order]):
                with suppress(ValueError, LookupError, TypeError):
                    settings = json.loads(cell)
                    settings["variables"] = {k: dict(v) for k, v in dict(settings["variables"]).items()}
                    found.append(upgraded_settings(settings))
        return found

    def _find_variables(self) -> dict[str, dict[str, Any]]:
        """They stand before the value, unless they were moved. A column may have been renamed."""
        stated = self.settings.get("variables", {})
        self._respell(stated)
        before = self.header[: self.header.index("value")]
        others = [name for name in before if name and not is_own(name) and name not in stated]
        if not stated:
            return {name: {} for name in others}
        lost = [name for name in stated if name not in self.header]
        if len(lost) != len(others):
            self.require_columns(lost)
        renamed = dict(zip(lost, others, strict=False))
        return {renamed.get(name, name): kind for name, kind in stated.items()}

    def _converted(self, table: Any) -> Iterator[tuple[str, np.ndarray]]:
        """The columns of a piece, and under the empty name its line numbers."""
        self._lines = table.lines
        yield "", table.lines
        for name, choices in _CHOICES.items():
            cells = table.texts(self.header.index(name), str.lower)
            fault = f"this is not a whole row, as its {name} is none of {', '.join(choices)}"
            self.require(cells.isin(choices), f"{fault}; mend or remove it")
            yield name, np.asarray(cells, object)
        for j, name in enumerate(self.header):
            if name in self.variables:
                yield name, self._variable(table, j, self.variables[name])
            elif name in _TEXT and name not in _CHOICES:
                yield name, self._joined(table, name)
            elif name in _WHOLE:
                yield name, table.integers(j)
            elif name in ("value", *self.constraints):
                yield name, table.numbers(j, math.nan)
            elif name == "eval_seconds":
                # No result depends on it, so no cell is refused.
                yield name, np.array([number(text.replace(",", ".")) for text in table.texts(j)], float)

    def _variable(self, table: Any, j: int, stated: dict[str, Any]) -> np.ndarray:
        if "categorical" in stated:
            return np.asarray(table.labels(j), object)
        try:
            numbers = table.numbers(j)
        except ValueError:
            if stated:
                raise
            return np.asarray(table.labels(j), object)
        self.require(np.isfinite(numbers), f"{self.header[j]} needs a finite number")
        return numbers

    def coded(self, name: str, labels: Any) -> np.ndarray:
        """A column of categories, each as its index among the labels."""
        kind = Categorical(labels, ordered=True)
        cells = self.columns[name]
        try:
            indices = {cell: kind._index(name, str(cell)) for cell in set(cells)}
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return np.array([indices[cell] for cell in cells], dtype=int)

    def frame(self, choices: dict[str, dict[str, Any]]) -> Any:
        """A data frame. `choices` has, for each categorical variable, the object that a label stands for."""
        import pandas as pd

        names = [*self.variables, "value", *self.constraints, *OWN_COLUMNS]
        columns: dict[str, Any] = {name: self.columns[name] for name in names if name in self.columns}
        for name in _TEXT.intersection(columns):
            columns[name] = [text or math.nan for text in columns[name]]
        rows = pd.DataFrame(columns)
        for name, stated in self.variables.items():
            if "integer" in stated and (rows[name] % 1 == 0).all():
                rows[name] = rows[name].astype(int)
        for name, objects in choices.items():
            column = np.fromiter(objects.values(), object)[self.coded(name, objects)]
            rows[name] = pd.Series(column).infer_objects()
        with suppress(ValueError, KeyError):
            rows["run_seed"] = pd.to_numeric(rows["run_seed"])
        return rows


def is_own(name: str) -> bool:
    """Whether a journal needs this name for a column of its own."""
    return name in OWN_COLUMNS or bool(re.fullmatch(r"value|(constraint|residuals|run_settings)_\d+", name))


def is_journal(path: Path) -> bool:
    """Whether a file begins as a journal does, in any encoding."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(2**20).replace(b"\0", b"").decode("latin-1")
    return any(_HEADER.search(line) and "value" in line.lower() for line in start.splitlines())
