"""One file or sheet, with what the user says about it, and the table of runs that every reader gives."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.columns import ANY_FIELD, called, key, match_fields, named
from optlib._results.header import Start, find_start, head_of
from optlib._results.layout import CELL, NO_DIM, Layout
from optlib._results.numerals import is_counting, is_value, number
from optlib._results.tables import Table, read_rows
from optlib._results.text import NoRuns

#: The run number, or the seed, of a run that has none.
NONE = -1
#: The competitions count an error this small as none, and end the run.
SOLVED = 1e-8


def refuse(runs: pd.DataFrame, wrong: Any, message: str) -> None:
    """Raise an error about the first run that is `wrong`, if any is. The message may name its {fields}."""
    if wrong.any():
        raise ValueError(("{place}, line {line}: " + message).format_map(runs.iloc[wrong.argmax()]))


def groups_of(runs: pd.DataFrame, *more: Any) -> np.ndarray:
    """A number for each row's algorithm, problem and dimension, and any more fields."""
    return runs.groupby([*CELL, *more], sort=False).ngroup().to_numpy()


def repeats(groups: np.ndarray, labels: pd.Series) -> pd.Series:
    """Which rows have the group and the label of an earlier one."""
    return pd.DataFrame({"group": groups, "label": labels}, copy=False).duplicated()


def costs_of(runs: pd.DataFrame) -> pd.Series:
    """The fitness, with its sign turned where higher is better."""
    return runs.fitness.mask(runs.maximize, -runs.fitness)


def matching(wanted: str, present: Iterable[str]) -> list[str]:
    """The value that is spelt as wanted, or else those that differ in letter case or in a number's form."""
    value = number(wanted)
    alike = [
        text for text in present if text.casefold() == wanted.casefold() or None is not number(text) == value
    ]
    return [wanted] if wanted in alike else alike


@dataclass
class Source:
    """A text file or a workbook's sheet."""

    path: str
    #: How messages name it.
    place: str
    #: The name of the algorithm or the problem, if nothing else gives one.
    stem: str
    layout: Layout
    #: In UTF-8.
    data: bytes
    #: The options, as typed, that have applied to something. All the sources share it.
    used: set[str]
    #: Each note, with the name of its file. All the sources share this too.
    notes: list[tuple[str, str]]
    #: What `--names` finds in the path; None if that does not fit.
    named: Any = None
    #: Whether the user named it. Otherwise it is passed over if it holds no runs.
    asked: bool = False
    #: Whether optlib wrote it.
    own: bool = False
    #: Whether names had to be made up for its runs.
    unnamed: bool = False

    @property
    def given(self) -> dict[str, Any]:
        """The fields that the options and the path give."""
        return {name: value for name in CELL if (value := getattr(self.layout, name))} | (self.named or {})

    def _count_names(self, cells: list[str]) -> int:
        # A header has no numbers, unless they count the runs or name a wide table's algorithms.
        if self.layout.shape != "wide" and not is_counting(list(filter(is_value, cells[:200]))):
            return 0
        given = [key(name) for name in self.layout.columns.values() if not is_value(name)]
        return len(named(cells, "|".join([ANY_FIELD, *given])))

    @cached_property
    def start(self) -> Start:
        start = find_start(self.data, self._count_names, self.layout.separator or "\t;|, ")
        pairs = (re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(row.cells)) for row in start.rows)
        if (
            start.separator == ","
            and len(start.header.cells) < 2
            and start.rows
            and all(pairs)
            and not self.layout.separator
        ):
            if not self.layout.decimal:
                raise ValueError(
                    f"{self.place}, line {start.header.line}: a comma may be a separator or a decimal mark; "
                    "give --separator , or --decimal ,"
                )
            if self.layout.decimal == ",":
                return find_start(self.data, self._count_names, "\t")
        return start

    def note(self, text: str) -> None:
        """State an assumption or an omission."""
        self.notes.append((text, Path(self.path).name))

    def fault(self, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        """The error for the table as a whole, which names its first line."""
        return kind(f"{self.place}, line {self.start.header.line}: {cause}")

    def columns(self, without: str = "") -> dict[str, int]:
        """The one column of each field. Refuses a header that leaves any doubt."""
        if not self.start.rows:
            raise NoRuns(f"{self.place}: the file holds no runs")
        header = self.start.header.cells
        found = match_fields(header, self.layout.columns)
        found.pop(without, None)
        columns: dict[str, int] = {}
        for name, (j, *others) in found.items():
            if others:
                raise self.fault(f"{header[j]!r} or {header[others[0]]!r}? Choose with --column {name}=")
            if j not in range(len(header or self.start.rows[0].cells)) or j in columns.values():
                raise self.fault(f"there is no column {j + 1} left for {name}; --column counts from 1")
            columns[name] = j
        for name, wanted in self.layout.columns.items():
            if name != without and called(header, wanted):
                self.used.add(f"--column {name}={wanted}")
        return columns

    def table(self, columns: dict[str, int], ragged: bool = False) -> Table:
        """The rows that `--where` keeps. After this, the source has only its first lines."""
        texts = [j for j, cell in enumerate(self.start.rows[0].cells) if not is_value(cell)]
        # A name such as 007 must stay text.
        types = dict.fromkeys([*texts, columns.get("algorithm", NONE), columns.get("problem", NONE)], object)
        table = read_rows(self.data, self.place, self.start, types, self.layout.decimal, self.own, ragged)
        # The bytes take as much memory as the table does.
        self.data = head_of(self.data)
        for name in self.layout.where:
            j = [*called(table.header, name), columns.get(name.lower(), NONE)][0]
            if j in table.cells:
                table = table.only(self.kept(name, table.labels(j)))
        return table

    def kept(self, column: str, cells: Any) -> np.ndarray:
        """Which cells have one of the values that `--where` gives for a column."""
        present = list(cells.unique())
        chosen = []
        for wanted in self.layout.where[column]:
            if hits := matching(wanted, present):
                self.used.add(f"--where {column}={wanted}")
                chosen += hits
        # A value that is only spelt otherwise would be lost without a word.
        if others := [repr(text) for text in present if text not in chosen]:
            self.note(f"--where leaves out the rows whose {column} is {', '.join(others[:10])}")
        return cells.isin(chosen)

    def frame(self, fields: dict[str, Any], stated: dict[str, Any] | None = None) -> pd.DataFrame:
        """A row for each run. Any field but `fitness` may be one value for all the runs, or left out.

        What a format has `stated` yields to `--names`, but not to the other options.
        """
        if self.named and self.named.keys() - fields.keys():
            self.used.add(f"--names {self.layout.names}")
        # A file that sets algorithms side by side is about one problem.
        side_by_side = "algorithm" in fields and self.layout.shape in ("wide", "line")
        fields = self.given | (stated or {}) | (self.named or {}) | fields
        blanks: dict[str, Any] = {
            "algorithm": self.stem,
            "problem": self.stem if side_by_side else "unnamed",
            "dim": NO_DIM,
            "run": NONE,
            "seed": NONE,
            "evaluations": np.nan,
            "time_ms": np.nan,
            "source": self.path,
            "place": self.place,
            "line": 1,
            "failed": False,
            "feasible": True,
            "maximize": self.layout.maximize,
            # It is "error" or "fitness" where that is sure, and "error?" where only a column's name says so.
            "measure": self.layout.values or "",
            # Whether the problem is known to be a standard suite's.
            "standard": False,
        }
        if missing := [f"--{name}" for name in CELL if name not in fields]:
            self.unnamed = "seed" not in fields
            self.note(f"names are made up, in part from the file's; give {', '.join(missing)} or --names")
        fields = blanks | fields
        # As a category, one text for a million rows takes an eighth of the memory.
        for name in ("source", "place", "measure"):
            fields[name] = pd.Categorical([fields[name]]).repeat(len(fields["fitness"]))
        return pd.DataFrame(fields, copy=False)
