"""The journal: a CSV file with a row for each evaluation, appended as it finishes."""

import codecs
import csv
import io
import json
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.journal_format import CUT, OWN_COLUMNS, decoded, is_header, whole_lines
from optlib._results.cells import protect
from optlib._results.formats import write_atomically
from optlib._space.space import Space
from optlib._space.variables import Categorical, Integer, Real, Variables
from optlib.migrations._results import Snapshot as Snapshot  # Pickled results name it here.

#: After a call that took this long, waiting for the disk is cheap, and guards the row against a power cut.
_SYNC_SECONDS = 0.1
#: Excel holds 32,767 characters in a cell.
_LONGEST_CELL = 32_000
_FURTHER_COLUMNS = r"value|(constraint|residuals|run_settings)_\d+"


class Journal:
    """The file, which only this process may write from `open` until `close`."""

    #: The `JournalTable` of the rows that it had when it was opened, if any.
    table: Any = None
    #: What each new row says of the run. The settings are written in the first row, and wherever they change.
    seed: int | None = None
    stage = 1
    settings: dict[str, Any]
    _number = 0
    _separator = ","
    _decimal = "."
    _file: Any = None

    def __init__(self, path: Any, space: Space, maximize: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a file's path, such as 'run.csv'; got {path!r}")
        self.path = Path(path).expanduser().resolve()
        self.variables = space.variables or _numbered(space)
        for name in self.variables:
            if (
                name in OWN_COLUMNS
                or re.fullmatch(_FURTHER_COLUMNS, name)
                or name != name.strip()
                or not name.isprintable()
            ):
                raise ValueError(f"a journal cannot hold a variable called {name!r}: rename it")
        #: For each categorical variable, its choices by their labels.
        self.choices = {k: v._labelled for k, v in self.variables.items() if isinstance(v, Categorical)}
        self._choice_cells = {name: list(map(_as_cell, labels)) for name, labels in self.choices.items()}
        self.goal = "maximize" if maximize else "minimize"
        #: The latest settings in the file.
        self.stated: dict[str, Any] = {}
        self._header = [*self.variables, "value", *OWN_COLUMNS]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self.path.with_name(f".{self.path.name}.lock"))

    def open(self) -> None:
        """Take the lock, and read the rows. A file that has any stays as it is until a row is appended."""
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            raise RuntimeError(
                f"{self.path} is in use by another run: wait for it, or name another"
            ) from None
        table = None
        with self.path.open("a+b") as file:
            if file.tell():
                # This brings in pandas, which a new journal does without.
                from optlib._driver.journal_table import JournalTable

                table = JournalTable(file, self.path)
        if not table:
            self._write_anew([map(protect, self._header)])
            return
        if table.variables.keys() != self.variables.keys():
            raise ValueError(
                f"{self.path} is a journal of other variables: it has {', '.join(table.variables)}, "
                f"and this run has {', '.join(self.variables)}"
            )
        self.table = table
        self.stated = table.settings
        self.stage = int(table.columns["run_stage"].max())
        self._header = table.header
        self._separator = table.separator
        self._decimal = table.mark or "."
        self._number = table.columns["eval_number"].item(-1)
        # A spreadsheet may have rounded the seed, which costs only the exact repeat.
        if digits := re.match(r"\d+", table.columns["run_seed"][-1]):
            self.seed = int(digits[0])

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._lock.release()

    def append(self, outcome: Batch, purpose: str) -> None:
        """Write a row for each point of a call, each in one piece."""
        for i in range(len(outcome.points)):
            self._number += 1
            row = self._row(outcome, i, purpose)
            if not self._file or row.keys() - self._header:
                self._make_room(row)
            self._writer.writerow(map(row.get, self._header))
            self.stated = self.settings
        if not outcome.seconds < _SYNC_SECONDS:
            os.fsync(self._file.fileno())

    def _row(self, outcome: Batch, i: int, purpose: str) -> dict[str, Any]:
        """The cells by their columns."""
        numbers = self.variables.numbers(outcome.points[i])
        row: dict[str, Any] = dict(zip(self.variables, numbers, strict=True))
        row["value"] = _or_blank(outcome.values.item(i))
        row["eval_seconds"] = _or_blank(round(outcome.seconds, 7))
        if outcome.excess is not None:
            for k, g in enumerate(outcome.excess[i].tolist()):
                row[f"constraint_{k}"] = _or_blank(g)
        if self._decimal != ".":
            row = {name: str(number).replace(".", ",") for name, number in row.items()}
        for name, cells in self._choice_cells.items():
            row[name] = cells[int(row[name])]
        row.update(
            status=outcome.status,
            eval_number=self._number,
            eval_purpose=purpose,
            finished_at=time.strftime("%Y-%m-%d %H:%M:%S"),
            run_seed=self.seed,
            run_stage=self.stage,
            run_goal=self.goal,
        )
        if outcome.failure:
            error = outcome.failure.error
            row["error"] = protect(_one_line(f"{type(error).__name__}: {error}"))
        if outcome.residuals is not None:
            row |= _cut("residuals", f"[{' '.join(map(repr, outcome.residuals[i].tolist()))}]")
        if self.settings != self.stated:
            row |= _cut("run_settings", json.dumps(self.settings).replace(CUT, "\\u007e"))
        return row

    def _make_room(self, row: dict[str, Any]) -> None:
        """Open the file, with a column for each cell. Only a success shows how many constraints there are."""
        if self._file:
            self._file.close()
        added = {}
        for name in row:
            if name not in self._header:
                added[name] = self._header.index("status" if name.startswith("constraint") else "run_seed")
                self._header.insert(added[name], name)
        if added or (self.table and not self.table.is_appendable):
            self._write_anew(self._widened(added))
        self._file = self.path.open("a", 1, "utf-8", "backslashreplace", newline="")
        self._writer = self._writer_to(self._file)

    def _widened(self, added: dict[str, int]) -> Iterator[list[str]]:
        """The file's whole rows, with columns added at these places."""
        with self.path.open("rb") as file:
            for cells in csv.reader(whole_lines(decoded(file)), delimiter=self._separator):
                for name, j in added.items():
                    # A constraint goes before the status. If a call that succeeded did not give it, it is 0.
                    absent = "0.0" if cells[j : j + 1] == ["ok"] else ""
                    cells.insert(j, name if is_header(cells) else absent)
                yield cells

    def _write_anew(self, rows: Any) -> None:
        # Without its mark, Excel takes UTF-8 for its own code page.
        is_ascii = str([self._header, self._choice_cells]).isascii()
        data = io.BytesIO()
        encoder = codecs.getwriter("utf-8" if is_ascii else "utf-8-sig")
        self._writer_to(encoder(data)).writerows(rows)
        write_atomically(self.path, data.getvalue())

    def _writer_to(self, file: Any) -> Any:
        return csv.writer(file, delimiter=self._separator, lineterminator="\n")


def _or_blank(number: float) -> float | str:
    return "" if math.isnan(number) else number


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


def _numbered(space: Space) -> Variables:
    """x0, x1, … for variables without names."""
    lows, highs = space.decoded(np.array([space.low, space.high])).tolist()
    kinds = [Integer if whole else Real for whole in space.discrete]
    return Variables({f"x{j}": kind(lows[j], highs[j]) for j, kind in enumerate(kinds)})
