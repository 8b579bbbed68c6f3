"""From a table's cells to names and numbers."""

import math
from decimal import Decimal
from typing import Any

from optlib.checks import MAX_DIM
from optlib.results.cells import restore
from optlib.results.columns import FIELDS
from optlib.results.numerals import readings
from optlib.results.table import Table
from optlib.results.text import fault, require_decoded

_ABSENT = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_OPTIONAL = ("seed", "evaluations", "time_ms")
_WHOLE = {"dim": (1, MAX_DIM), "run": (0, 2**63 - 1), "seed": (-(2**63), 2**63 - 1)}
_TOTALS = {"mean", "average", "avg", "median", "std", "sum", "total"}


def _refuse(table: Table, name: str, cell: str, cause: str) -> ValueError:
    """The error for the first row that has this cell."""
    line = next(row.line for row in table.rows if row.cells[table.columns[name]] == cell)
    require_decoded(table.path, line, cell)
    return fault(table.path, line, f"{name} {cell[:60]!r} {cause}")


def _mend(name: str) -> str:
    other = "leave the column out with --column {}=none" if name in (*_OPTIONAL, "run") else ""
    return "mend the cell or " + (other or "choose another column with --column {}=NAME").format(name)


def _names(table: Table, name: str, cells: list[str]) -> list[str]:
    for cell in dict.fromkeys(cells):
        if not cell:
            raise _refuse(table, name, cell, "is empty; fill it in, or delete the row if it is not a run")
        if cell.lower() in _TOTALS and cells.count(cell) == 1 and "run" not in table.columns:
            raise _refuse(table, name, cell, "looks like a summary of other rows; delete the row")
        if not cell.isprintable():
            require_decoded(table.path, table.rows[cells.index(cell)].line, cell)
    return [restore(cell) for cell in cells]


def _mark(table: Table, name: str, column: dict[str, dict[str, str]], elsewhere: set[str]) -> str:
    """A column's decimal mark. `elsewhere` has the marks that cells anywhere in the file prove."""
    if mark := table.layout.decimal or next((m for r in column.values() if len(r) == 1 for m in r), None):
        return mark
    marks = elsewhere or ({"."} if table.separator in ", |" else set())
    for cell, read in column.items():
        if read["."] == read[","]:
            continue
        # One program may print two columns in two locales, so others cannot prove 1,234 to be thousands.
        counted = bool(elsewhere) and name not in ("fitness", "time_ms")
        if len(marks) != 1 or not (counted or min(marks) in cell):
            cause = f"may be {read['.']} or {read[',']}; say which with --decimal . or --decimal ,"
            raise _refuse(table, name, cell, cause)
    return min(marks, default=".")


def _number(table: Table, name: str, cell: str, read: dict[str, str], mark: str) -> int | float:
    if mark not in read:
        origin = "--decimal gives" if table.layout.decimal else "the rows above use"
        raise _refuse(table, name, cell, f"lacks the decimal mark {mark!r} that {origin}; use one mark")
    value = float(read[mark])
    if name in _WHOLE:
        least, most = _WHOLE[name]
        # Through Decimal, as a float would round a large seed.
        if value.is_integer() and least <= (exact := Decimal(read[mark]) if value else 0) <= most:
            return int(exact)
        raise _refuse(table, name, cell, f"is not a whole number from {least} to {most}; {_mend(name)}")
    if value < 0 and name != "fitness":
        raise _refuse(table, name, cell, f"is negative; {_mend(name)}")
    if name == "evaluations" and not value.is_integer():
        raise _refuse(table, name, cell, f"is not a whole number; {_mend(name)}")
    return value * table.unit if name == "time_ms" else value


def read_values(table: Table) -> dict[str, list[Any]]:
    """Every field's values, row by row; None for a run or seed that the file does not give."""
    layout, count = table.layout, len(table.rows)
    blank: dict[str, Any] = {name: getattr(layout, name, None) for name in FIELDS}
    blank.update(evaluations=math.nan, time_ms=math.nan)
    values = {name: [value] * count for name, value in blank.items()}
    cells = {name: [row.cells[j] for row in table.rows] for name, j in table.columns.items()}
    numerals: dict[str, dict[str, dict[str, str]]] = {}
    for name, column in cells.items():
        if name in ("algorithm", "problem"):
            values[name] = _names(table, name, column)
            continue
        given = (
            cell for cell in dict.fromkeys(column) if name not in _OPTIONAL or cell.lower() not in _ABSENT
        )
        numerals[name] = {cell: readings(cell) for cell in given}
        for cell, read in numerals[name].items():
            if not read:
                raise _refuse(table, name, cell, f"is not a number; {_mend(name)}")
    proven = {
        mark for column in numerals.values() for read in column.values() if len(read) == 1 for mark in read
    }
    for name, spelt in numerals.items():
        mark = _mark(table, name, spelt, proven)
        numbers = {cell: _number(table, name, cell, read, mark) for cell, read in spelt.items()}
        values[name] = [numbers.get(cell, blank[name]) for cell in cells[name]]
    return values
