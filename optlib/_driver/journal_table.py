"""Reading a journal, also one that is still being written or that a spreadsheet has saved again."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from optlib._driver.journal_format import CUT, OWN_COLUMNS, decoded, folded, is_header, whole_lines
from optlib._results.cells import restore
from optlib._results.numerals import number
from optlib._results.tables import Table
from optlib._space.variables import Categorical
from optlib.migrations._journals import upgraded_settings

_CHOICES = {"status": ("ok", "error", "timeout", "crashed"), "run_goal": ("minimize", "maximize")}
_WHOLE = ("eval_number", "run_stage")
_TEXTS = ("error", "eval_purpose", "finished_at", "residuals", "run_settings", "run_seed")


class JournalTable(Table):
    """A journal's whole rows, in the order of their numbers. `columns` has an array for each."""

    def __init__(self, file: BinaryIO, path: Any) -> None:
        super().__init__(str(path), b"", own=True)
        text = decoded(file)
        self._read(text, _TEXTS)
        file.seek(-1, 2)
        #: Whether the file is UTF-8, and ends with a whole line.
        self.is_appendable = text.encoding.startswith(("ascii", "utf-8")) and file.read() == b"\n"
        #: What the rows have said of the run, from first to last; and the latest of that.
        self.all_settings = self._settings() if len(self) else [{}]
        self.settings = self.all_settings[-1]
        #: What the settings say of each variable.
        self.variables: dict[str, dict[str, Any]] = self.settings.get("variables", {})
        #: The labels of each categorical variable.
        self.labels = {k: v["categorical"] for k, v in self.variables.items() if "categorical" in v}
        if self.labels:
            # Only now is it known which columns are text, however much they look like numbers.
            self._read(text, [*_TEXTS, *self.labels])
        self.constraints = [f"constraint_{k}" for k in range(self._count("constraint"))]
        names = [*self.variables, "value", *self.constraints, *OWN_COLUMNS]
        self.columns = {name: self._column(name) for name in names}
        # From here on the columns serve, so the cells need no memory.
        self.cells = self.cells[[]]

    def _read(self, text: Any, texts: Iterable[str]) -> None:
        text.seek(0)
        self.data = b"".join(map(str.encode, whole_lines(text)))
        self.find_header(lambda cells: 2 * is_header(cells))
        if not is_header(self.header):
            raise ValueError(f"{self.place} is not a journal: it has no column run_goal")
        self.header = list(map(restore, self.header))
        for name, count in Counter(filter(None, self.header)).items():
            if count > 1:
                raise ValueError(f"{self.place} has two columns called {name!r}")
        self.load(list(map(self.find, texts)), ragged=True)
        for name, choices in _CHOICES.items():
            fault = f"this is not a whole row, as its {name} is none of {', '.join(choices)}"
            self._require(self.texts(name, str.lower).isin(choices), f"{fault}; mend or remove it")
        numbers = self.integers("eval_number")
        self._require(~pd.Index(numbers).duplicated(), "another row has this eval_number")
        self.cells = self.cells.iloc[numbers.argsort()]

    def find(self, column: Any) -> int:
        """A column's position. If it was saved under another spelling, it gets its name back."""
        if isinstance(column, str) and column not in self.header:
            spellings = list(map(folded, self.header))
            if folded(column) not in spellings:
                raise ValueError(f"{self.place} is a journal that has lost its column {column}")
            self.header[spellings.index(folded(column))] = column
        return super().find(column)

    def _require(self, holds: np.ndarray, otherwise: str) -> None:
        if not holds.all():
            raise self.error(self.cells.index[holds.argmin()], otherwise)

    def _count(self, stem: str) -> int:
        """How many columns have this name with a number."""
        return sum(bool(re.fullmatch(rf"{stem}_\d+", name.lower())) for name in self.header)

    def _settings(self) -> list[dict[str, Any]]:
        with suppress(ValueError):
            cells = filter(None, self._column("run_settings"))
            if found := [upgraded_settings(json.loads(cell)) for cell in cells]:
                return found
        raise ValueError(f"{self.place} has lost its run_settings: put back its first row as it was written")

    def _column(self, name: str) -> np.ndarray:
        if name in _WHOLE:
            return self.integers(name)
        if name in _CHOICES:
            return np.asarray(self.texts(name, str.lower), object)
        if name == "eval_seconds":
            # No result depends on it, so no cell is refused.
            return np.array([number(text.replace(",", ".")) for text in self.texts(name)], float)
        if name not in _TEXTS and name not in self.labels:
            return self.numbers(name, None if name in self.variables else math.nan)
        cells = np.asarray(self.texts(name, restore), object)
        if name in ("residuals", "run_settings"):
            for k in range(self._count(name)):
                pairs = zip(cells, self.texts(f"{name}_{k + 2}"), strict=True)
                cells = np.array([start.rstrip(CUT) + more.lstrip(CUT) for start, more in pairs], object)
        return cells

    def coded(self, name: str, labels: Any) -> np.ndarray:
        """A column of categories, each as its index among the labels."""
        index_of = partial(Categorical(labels, ordered=True)._index, f"{name} in {self.place}")
        return np.array(list(map(cache(index_of), self.columns[name])), dtype=int)

    def frame(self, choices: dict[str, dict[str, Any]]) -> pd.DataFrame:
        """`choices` has, for each categorical variable, the object that a label stands for."""
        texts = {name: [text or math.nan for text in self.columns[name]] for name in _TEXTS}
        rows = pd.DataFrame(self.columns | texts)
        for name, stated in self.variables.items():
            if "integer" in stated and (rows[name] % 1 == 0).all():
                rows[name] = rows[name].astype(int)
        for name, objects in choices.items():
            rows[name] = np.fromiter(objects.values(), object)[self.coded(name, objects)]
        with suppress(ValueError):
            rows["run_seed"] = pd.to_numeric(rows["run_seed"])
        return rows.infer_objects()
