"""The journal: a CSV file with a row for each evaluation, appended as it finishes."""

import csv
import io
import json
import math
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.journal_table import (
    CUT,
    OWN_COLUMNS,
    JournalTable,
    decoded,
    is_header,
    is_own,
    whole_lines,
)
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
    _number = 0
    _separator = ","
    _decimal = "."
    _file: Any = None
    #: Whether the file is UTF-8, and ends with a whole line.
    _is_appendable = True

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
        self._choice_cells = {name: list(map(_as_cell, labels)) for name, labels in self.choices.items()}
        self.goal = "maximize" if maximize else "minimize"
        #: They are written in the first row, and wherever they change.
        self.settings: dict[str, Any] = {}
        self._written: dict[str, Any] = {}
        self.statuses: Counter[str] = Counter()
        self._header = [*self.variables, "value", *OWN_COLUMNS]
        # Without its mark, Excel takes UTF-8 for its own code page.
        is_ascii = str([self._header, *map(list, self.choices.values())]).isascii()
        self._encoding = "utf-8" if is_ascii else "utf-8-sig"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self.path.with_name(f".{self.path.name}.lock"))

    def open(self) -> None:
        """Take the lock, and read the rows. A file that has any stays as it is until a row is appended."""
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            message = f"{self.path} is in use by another run: wait for it, or name another"
            raise RuntimeError(message) from None
        with self.path.open("a+b") as file:
            table = JournalTable(file, self.path) if file.tell() else None
        if not table:
            self.path.write_text(self._line(list(map(protect, self._header))), self._encoding, newline="")
            return
        if set(table.variables) != set(self.variables):
            raise ValueError(
                f"{self.path} is a journal of other variables: it has {', '.join(table.variables)}, "
                f"and this run has {', '.join(self.variables)}"
            )
        self.table = table
        self._header = table.header
        self._separator = table.separator
        self._decimal = table.decimal
        self._is_appendable = table.is_appendable
        self._written = table.settings
        self._number = int(table.columns["eval_number"][-1])
        self.stage = int(table.columns["run_stage"].max())
        self.statuses.update(table.columns["status"])
        # A spreadsheet may have rounded the seed, which costs only the exact repeat.
        seed = re.match(r"\d*", table.columns["run_seed"][-1])[0]  # type: ignore[index]
        self.seed = int(seed) if seed else None

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._lock.release()

    def append(self, outcome: Batch, purpose: str) -> None:
        """Write a row for each point of a call, each in one piece."""
        if not self._file:
            self._prepare([])
        for i in range(len(outcome.points)):
            self._number += 1
            row = self._row(outcome, i, purpose)
            if len(row) > len(self._blank):
                self._prepare(list(row)[len(self._blank) :])
                row = self._blank | row
            data = self._line(row.values()).encode(errors="backslashreplace")
            while data:
                data = data[self._file.write(data) :]
            self._written = self.settings
            self.statuses[outcome.status] += 1
        if not outcome.seconds < _SYNC_SECONDS:
            os.fsync(self._file.fileno())

    def _row(self, outcome: Batch, i: int, purpose: str) -> dict[str, str]:
        """The cells by their columns. Any that the file lacks come last."""
        row = self._blank.copy()
        row.update(zip(self.variables, map(repr, self.variables.numbers(outcome.points[i])), strict=False))
        row["value"] = _as_number(outcome.values.item(i))
        if outcome.excess is not None:
            for k, g in enumerate(outcome.excess[i].tolist()):
                row[f"constraint_{k}"] = _as_number(g)
        row["eval_seconds"] = f"{outcome.seconds:.4g}" if outcome.seconds >= 0 else ""
        if self._decimal != ".":
            row = {name: cell.replace(".", ",") for name, cell in row.items()}
        for name, cells in self._choice_cells.items():
            row[name] = cells[int(row[name])]
        row["status"] = outcome.status
        row["eval_number"] = str(self._number)
        row["eval_purpose"] = purpose
        row["finished_at"] = _clock(int(time.time()))
        if outcome.failure:
            error = outcome.failure.error
            row["error"] = protect(_one_line(f"{type(error).__name__}: {error}"))
        if outcome.residuals is not None:
            row |= _cut("residuals", f"[{' '.join(map(repr, outcome.residuals[i].tolist()))}]")
        if self.settings != self._written:
            row |= _cut("run_settings", json.dumps(self.settings).replace(CUT, "\\u007e"))
        return row

    def _line(self, cells: Collection[str]) -> str:
        line = self._separator.join(cells)
        # The csv module is slow, and few rows need its quotes.
        if '"' not in line and "\n" not in line and line.count(self._separator) < len(cells):
            return line + "\n"
        quoted = io.StringIO()
        csv.writer(quoted, delimiter=self._separator, lineterminator="\n").writerow(cells)
        return quoted.getvalue()

    def _prepare(self, names: list[str]) -> None:
        """Open the file, with these further columns. Only a success shows how many constraints there are."""
        if self._file:
            self._file.close()
        added = []
        for name in names:
            j = self._header.index("status" if name.startswith("constraint") else "run_seed")
            self._header.insert(j, name)
            added.append((j, name))
        if added or not self._is_appendable:
            self._rewrite(added)
        self._file = self.path.open("ab", buffering=0)
        # A column that the user has added may have no name.
        self._blank: dict[Any, str] = {name or j: "" for j, name in enumerate(self._header)}
        seed = "" if self.seed is None else str(self.seed)
        self._blank.update(run_seed=seed, run_stage=str(self.stage), run_goal=self.goal)

    def _rewrite(self, added: list[tuple[int, str]]) -> None:
        """Write the whole rows anew, with columns added at these places. A kill leaves the old or the new."""
        partial = self.path.with_name(f".{self.path.name}.partial")
        with self.path.open("rb") as old, partial.open("w", encoding=self._encoding, newline="") as new:
            for row in csv.reader(whole_lines(decoded(old)), delimiter=self._separator):
                for j, name in added:
                    row.insert(j, name if is_header(row) else "")
                new.write(self._line(row))
            new.flush()
            os.fsync(new.fileno())
        shutil.copymode(self.path, partial)
        os.replace(partial, self.path)


def _as_number(number: float) -> str:
    return "" if math.isnan(number) else repr(number)


def _cut(name: str, text: str) -> dict[str, str]:
    """A cell, and further ones if it is too long."""
    parts = [text[i : i + _LONGEST_CELL] for i in range(0, len(text), _LONGEST_CELL)]
    first, *others = f"{CUT}\n{CUT}".join(parts).split("\n")
    return {name: first} | {f"{name}_{k}": part for k, part in enumerate(others, start=2)}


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
