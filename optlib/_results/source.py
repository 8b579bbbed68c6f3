"""One file or sheet, with what the user says about it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optlib._results.cells import restore
from optlib._results.columns import ANY_FIELD, COUNTER, called, key, match_fields, named
from optlib._results.header import SEPARATORS
from optlib._results.layout import CELL, Layout
from optlib._results.numerals import is_counting, is_value, number
from optlib._results.runs import BLANK
from optlib._results.tables import Table
from optlib._results.text import NoRuns

#: A row that ends in one number or in two, depending on what its comma is.
_IN_DOUBT = r"(.* )?[+-]?\d+(,\d+([eE][+-]?\d+)?)?"


class NoRowsLeft(Exception):
    """All of a table's rows were left out. That is no fault, as long as another file has some."""


def matching(wanted: str, present: Iterable[str]) -> list[str]:
    """The value that is spelt as wanted, or else those that differ in letter case or in a number's form."""
    alike = [text for text in present if _plain(text) == _plain(wanted)]
    return [wanted] if wanted in alike else alike


def _plain(text: str) -> object:
    value = number(text)
    return value if pd.notna(value) else text.casefold()


@dataclass
class Source(Table):
    """A text file or a workbook's sheet. For a table, call `find_fields`, and then `load_fields`."""

    path: Path
    #: The name of the algorithm or the problem, if nothing else gives one.
    stem: str
    #: What `--names` finds in the path; None if that does not fit.
    named: Any
    #: Whether the user named it. Otherwise it is passed over if it holds no runs.
    asked: bool
    layout: Layout
    #: The options, as typed, that have applied to something. All the sources share it.
    used: set[str]
    #: For each note, the names of the files that it is about. All the sources share this too.
    notes: defaultdict[str, set[str]]
    #: Whether names had to be made up for its runs.
    unnamed: bool = False

    @property
    def given(self) -> dict[str, Any]:
        """The fields that the options and the path give."""
        return {name: value for name in CELL if (value := getattr(self.layout, name))} | (self.named or {})

    def note(self, text: str) -> None:
        """State an assumption or an omission."""
        self.notes[text].add(self.path.name)

    def fault(self, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        """The error for the table as a whole, which names its first line."""
        return self.error(self.top.line, cause, kind)

    def _count_names(self, cells: list[str]) -> int:
        numbers = list(filter(is_value, cells[:10]))
        # A header has no numbers, unless they count the runs or name a wide table's algorithms.
        if self.layout.shape != "wide" and not is_counting(numbers):
            return 0
        given = [key(name) for name in self.layout.columns.values() if not is_value(name)]
        return len(named(cells[:200], "|".join([ANY_FIELD, COUNTER, *given])))

    def find_fields(self) -> None:
        """Find the header, and for each of the `fields` the columns that may hold it."""
        layout = self.layout
        self.find_header(self._count_names, layout.separator or SEPARATORS)
        if not self.head:
            raise NoRuns(f"{self.place}: the file holds no runs")
        guessed_comma = self.separator == "," and not layout.separator and not any(self.header[1:])
        if guessed_comma and all(re.fullmatch(_IN_DOUBT, ",".join(row.cells)) for row in self.head):
            if not layout.decimal:
                raise self.fault(
                    "a comma may be a separator or a decimal mark; give --separator , or --decimal ,"
                )
            self.find_header(self._count_names, SEPARATORS.replace(layout.decimal, ""))
        self.fields = match_fields(self.header, layout.columns)

    def load_fields(self, without: list[str], ragged: bool = False) -> None:
        """Choose the one column of each field as its `columns`, and load the rows that `--where` keeps."""
        header = self.header
        self.columns: dict[str, int] = {}
        for name, (j, *others) in self.fields.items():
            if name in without:
                continue
            if others:
                raise self.fault(f"{header[j]!r} or {header[others[0]]!r}? Choose with --column {name}=")
            if j not in range(len(header)) or j in self.columns.values():
                raise self.fault(f"there is no column {j + 1} left for {name}; --column counts from 1")
            self.columns[name] = j
        for name, wanted in self.layout.columns.items():
            if name not in without and called(header, wanted):
                self.used.add(f"--column {name}={wanted}")
        # A name such as 007 must stay text.
        names = [j for name, j in self.columns.items() if name in ("algorithm", "problem")]
        self.load(names, ragged, self.layout.decimal)
        for name in self.layout.where:
            j, *_ = called(header, name) or [self.columns.get(name.lower(), -1)]
            if j in self.cells:
                self.keep(self.wanted(name, self.texts(j, restore)))

    def unread(self) -> dict[int, str]:
        """The name of each column that holds no field."""
        return {j: self.header[j] for j in self.cells if j not in self.columns.values()}

    def keep(self, rows: Any) -> None:
        """Leave out the other rows."""
        if not rows.any():
            raise NoRowsLeft
        self.cells = self.cells[rows]

    def wanted(self, column: str, cells: Any) -> np.ndarray:
        """Which cells have one of the values that `--where` gives for a column."""
        present = list(cells.unique())
        chosen = []
        for value in self.layout.where[column]:
            if hits := matching(value, present):
                self.used.add(f"--where {column}={value}")
                chosen += hits
        # A value that is only spelt otherwise would be lost without a word.
        if others := [repr(text) for text in present if text not in chosen]:
            self.note(f"--where leaves out the rows whose {column} is {', '.join(others[:10])}")
        return cells.isin(chosen)

    def frame(self, found: dict[str, Any], **stated: Any) -> pd.DataFrame:
        """A row for each run. Any field but `fitness` may be one value for all the runs, or left out.

        What is `found` in the cells outranks `--names`. That outranks what a format has `stated`,
        which outranks the other options.
        """
        layout = self.layout
        if self.named and self.named.keys() - found:
            self.used.add(f"--names {layout.names}")
        fields = self.given | stated | (self.named or {}) | found
        if missing := [f"--{name}" for name in CELL if name not in fields]:
            self.unnamed = "seed" not in fields
            self.note(f"names are made up, in part from the file's; give {', '.join(missing)} or --names")
        # A file that sets algorithms side by side is about one problem.
        side_by_side = "algorithm" in found and layout.shape in ("wide", "line")
        fields = {
            **BLANK,
            "algorithm": self.stem,
            "problem": self.stem if side_by_side else "unnamed",
            "source": str(self.path),
            "place": self.place,
            "maximize": layout.maximize,
            "measure": layout.values or "",
            **fields,
        }
        # As a category, one text for a million rows takes an eighth of the memory.
        for name in ("source", "place", "measure"):
            fields[name] = pd.Categorical([fields[name]]).repeat(len(fields["fitness"]))
        return pd.DataFrame(fields, copy=False)
