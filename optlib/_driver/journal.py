"""The journal: a CSV file with a row for each evaluation, appended as it finishes."""

import codecs
import csv
import io
import itertools
import json
import math
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.journal_table import CUT, OWN_COLUMNS, JournalTable, is_own
from optlib._results.cells import protect
from optlib._space.space import Space
from optlib._space.variables import Categorical, Integer, Real, Variables
from optlib.migrations._results import Snapshot as Snapshot  # Pickled results name it here.

#: After a call that took this long, waiting for the disk is cheap, and guards the row against a power cut.
_SYNC_SECONDS = 0.1
#: Excel holds 32,767 characters in a cell.
_LONGEST_CELL = 32_000


class Journal:
    """The file, which only this process may write until `close`."""

    #: The rows that it had when it was opened, if any.
    table: JournalTable | None = None
    #: What each new row says of the run.
    seed: int | None = None
    stage = 1
    first_error = ""
    _number = 0
    _separator = ","
    _decimal = "."
    _file: Any = None
    _prepared_for: list[str] | None = None

    def __init__(self, path: Any, space: Space, maximize: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a file's path, such as 'run.csv'; got {path!r}")
        self.path = Path(path).expanduser().resolve()
        if self.path.is_dir():
            raise ValueError(f"journal must be a file, but {self.path} is a folder")
        self.variables = space.variables or _numbered(space)
        for name in self.variables:
            if is_own(name) or name != name.strip() or not name.isprintable():
                raise ValueError(f"a journal cannot hold a variable called {name!r}: rename it")
        #: For each categorical variable, its choices by their labels.
        self.choices = {k: v._labelled for k, v in self.variables.items() if isinstance(v, Categorical)}
        self.goal = "maximize" if maximize else "minimize"
        #: They are written in the first row, and wherever they change.
        self.settings: dict[str, Any] = {}
        self._written: dict[str, Any] = {}
        self.statuses: Counter[str] = Counter()
        self._header: list[str] = []
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self.path.with_name(f".{self.path.name}.lock"))

    def open(self) -> None:
        """Take the lock, and read the rows. The file stays as it is until a row is appended."""
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            message = f"{self.path} is in use by another run: wait for it, or name another"
            raise RuntimeError(message) from None
        with self.path.open("a+b") as file:
            file.seek(0)
            data = file.read()
        # The start of our own header is nobody else's data.
        start = self._line([*map(protect, self.variables), "value"]).encode()[:-1]
        is_one_line = b"\n" not in data and b"\r" not in data
        if is_one_line and start.startswith(data.removeprefix(codecs.BOM_UTF8)[: len(start)]):
            return
        table = JournalTable(data, self.path)
        # From here on the columns serve, so the bytes need no memory.
        del table.data
        table.require_columns(OWN_COLUMNS)
        if set(table.variables) != set(self.variables):
            raise ValueError(
                f"{self.path} is a journal of other variables: it has {', '.join(table.variables)}, "
                f"and this run has {', '.join(self.variables)}"
            )
        if len(table):
            self.table = table
            self._header = table.header
            self._separator = table.separator
            self._decimal = table.decimal
            self._written = table.settings
            self._number = int(table.columns["eval_number"][-1])
            self.stage = int(table.columns["run_stage"].max())
            self.statuses.update(table.columns["status"])
            self.first_error = next(filter(None, table.columns["error"]), "")
            # A spreadsheet may have rounded the seed, which costs only the exact repeat.
            seed = re.match(r"\d*", table.columns["run_seed"][-1])[0]  # type: ignore[index]
            self.seed = int(seed) if seed else None

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._lock.release()

    def append(self, outcome: Batch, purpose: str) -> None:
        """Write a row for each point of a call, each in one piece."""
        error = ""
        if outcome.failure:
            error = _one_line(f"{type(outcome.failure.error).__name__}: {outcome.failure.error}")
        for i in range(len(outcome.points)):
            cells = dict(zip(self.variables, self.variables.texts(outcome.points[i]), strict=False))
            if self._decimal != ".":
                cells |= {k: v.replace(".", ",") for k, v in cells.items() if k not in self.choices}
            for name in self.choices:
                cells[name] = _as_cell(cells[name])
            cells["value"] = self._as_number(outcome.values.item(i))
            if outcome.excess is not None:
                for k, g in enumerate(outcome.excess[i].tolist()):
                    cells[f"constraint_{k}"] = self._as_number(g)
            self._number += 1
            cells["status"] = outcome.status
            cells["error"] = error and protect(error)
            cells["eval_number"] = str(self._number)
            cells["eval_purpose"] = purpose
            cells["eval_seconds"] = self._as_number(outcome.seconds, ".4g")
            cells["finished_at"] = _clock(int(time.time()))
            cells["residuals"] = ""
            if outcome.residuals is not None:
                cells |= _cut("residuals", f"[{' '.join(map(repr, outcome.residuals[i].tolist()))}]")
            cells["run_settings"] = ""
            if self.settings is not self._written and self.settings != self._written:
                cells |= _cut("run_settings", json.dumps(self.settings).replace(CUT, "\\u007e"))
            cells["run_seed"] = "" if self.seed is None else str(self.seed)
            cells["run_stage"] = str(self.stage)
            cells["run_goal"] = self.goal
            self._write(cells)
            self._written = self.settings
            self.statuses[outcome.status] += 1
        self.first_error = self.first_error or error
        if not outcome.seconds < _SYNC_SECONDS:
            os.fsync(self._file.fileno())

    def _as_number(self, number: float, form: str = "") -> str:
        return "" if math.isnan(number) else format(number, form).replace(".", self._decimal)

    def _write(self, cells: dict[str, str]) -> None:
        names = list(cells)
        if names != self._prepared_for:
            self._prepare(names)
        in_order = list(cells.values()) if names == self._header else [cells.get(k, "") for k in self._header]
        data = self._line(in_order).encode(errors="backslashreplace")
        while data:
            data = data[self._file.write(data) :]

    def _line(self, cells: list[str]) -> str:
        line = self._separator.join(cells)
        # The csv module is slow, and few rows need its quotes.
        if '"' not in line and "\n" not in line and line.count(self._separator) < len(cells):
            return line + "\n"
        quoted = io.StringIO()
        csv.writer(quoted, delimiter=self._separator, lineterminator="\n").writerow(cells)
        return quoted.getvalue()

    def _prepare(self, names: list[str]) -> None:
        """Open the file for a row with these columns. Only a success shows how many constraints there are."""
        if self._file:
            self._file.close()
        if not self._header:
            self._header = names
            self._replace([list(map(protect, names))])
        elif not set(names) <= set(self._header) or (
            self.table and not (self._file or self.table.is_appendable)
        ):
            self._replace(self._widened(names))
        self._file = self.path.open("ab", buffering=0)
        self._prepared_for = names

    def _widened(self, names: list[str]) -> Iterable[list[str]]:
        """The file's whole rows, with any new column after the one that it follows among the names."""
        added = []
        for before, name in itertools.pairwise(names):
            if name not in self._header:
                added.append((self._header.index(before) + 1, name))
                self._header.insert(*added[-1])
        text = "".join(JournalTable(self.path.read_bytes(), self.path).pieces())
        for row in csv.reader(io.StringIO(text), delimiter=self._separator):
            is_header = "run_goal" in (cell.strip().lower() for cell in row)
            for j, name in added:
                row.insert(j, name if is_header else "")
            yield row

    def _replace(self, rows: Iterable[list[str]]) -> None:
        """Write the file anew, so that a kill leaves either the old or the new."""
        # Without its mark, Excel takes UTF-8 for its own code page.
        is_ascii = str([self._header, *map(list, self.choices.values())]).isascii()
        partial = self.path.with_name(f".{self.path.name}.partial")
        with partial.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
            file.writelines(map(self._line, rows))
            if self.table:
                file.flush()
                os.fsync(file.fileno())
        shutil.copymode(self.path, partial)
        os.replace(partial, self.path)


def _cut(name: str, text: str) -> dict[str, str]:
    """A cell, and further ones if it is too long."""
    parts = [text[i : i + _LONGEST_CELL] for i in range(0, len(text), _LONGEST_CELL)]
    first, *others = f"{CUT}\n{CUT}".join(parts).split("\n")
    return {name: first} | {f"{name}_{k}": part for k, part in enumerate(others, start=2)}


@lru_cache(maxsize=1024)
def _as_cell(label: str) -> str:
    """A negative number is no formula."""
    return label if re.fullmatch(r"-[\d.]+(e[+-]\d+)?", label) else protect(label)


def _one_line(message: str) -> str:
    """Without a terminal's colours and other control characters."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\0-\x1f]", " ", message).split())[:500]


@lru_cache(maxsize=1)
def _clock(second: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(second))


def _numbered(space: Space) -> Variables:
    """x0, x1, … for variables without names."""
    lows, highs = space.decoded(np.array([space.low, space.high])).tolist()
    kinds = [Integer if whole else Real for whole in space.discrete]
    return Variables({f"x{j}": kind(lows[j], highs[j]) for j, kind in enumerate(kinds)})
