"""Finding the table in a file: its separator, its header and the rows that are runs."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from optlib.results.columns import FIELDS, UNITS, Layout, candidates, key, unit_of
from optlib.results.numerals import readings
from optlib.results.text import Row, fault, read_lines, require_decoded, split

#: How far down a file the table may start.
_PREAMBLE = 200
# A spreadsheet's error values, such as #N/A and #DIV/0!, are not comments.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")
# A number, or what a failed run leaves in its place.
_RESULT = re.compile(r"[+-]?\.?\d|#N/A|#[A-Z/0]+[!?]|N/?A$")
_LONG_FORM = "put one run in each row, with the columns algorithm, problem, dim and fitness"


@dataclass(frozen=True)
class Table:
    path: str
    layout: Layout
    separator: str
    header: list[str]
    header_line: int
    columns: dict[str, int]
    rows: list[Row]
    #: Milliseconds in the time column's unit.
    unit: float


def _starts(path: str, lines: list[str], given: str | None) -> Iterator[tuple[str, list[Row]]]:
    """Each way in which the table might start: a separator, and the first few rows."""
    for i, line in enumerate(lines[:_PREAMBLE]):
        # A line without a separator may be one cell, such as "best fitness".
        for separator in given or [mark for mark in "\t;|," if mark in line] or " ;":
            rows: list[Row] = []
            with suppress(ValueError):
                rows.extend(islice(split(path, lines, i, separator), 1))
                rest = islice(split(path, lines, i, separator), 1, _PREAMBLE)
                rows.extend(islice((row for row in rest if not _COMMENT.match(lines[row.line - 1])), 1))
            if rows and rows[0].line == i + 1:
                yield separator, rows


def _header(row: Row, separator: str) -> list[str]:
    """The row as column names, without a comment mark, and with `time (ms)` in one piece."""
    names = [_COMMENT.sub("", row.cells[0], count=1).strip(), *row.cells[1:]]
    if separator == " ":
        return re.sub(r"\n(?=[(\[])", " ", "\n".join(filter(None, names))).split("\n")
    return names


def _locate(path: str, lines: list[str], layout: Layout) -> tuple[str, Row, list[str]]:
    """The separator, the table's first row, and its column names (none if that row is a run)."""
    starts = list(_starts(path, lines, layout.separator))
    if not starts:
        raise ValueError(f"{path}: the file holds no runs")
    named = replace(layout, columns={k: v for k, v in layout.columns.items() if not v.isdecimal()})
    position = layout.columns.get("fitness", "")
    at = slice(int(position) - 1, int(position)) if position.isdecimal() else slice(0)

    def merit(start: tuple[str, list[Row]]) -> tuple[int, bool, bool]:
        separator, rows = start
        names = _header(rows[0], separator)
        fields = len(candidates(names, named))
        fits = len(names) == len(rows[-1].cells)
        heads = any(map(readings, rows[-1].cells)) or len(rows) == 1
        note = fields < 2 and any(map(readings, names))  # as in "Dimension,10"
        run = fields < 3 and any(map(readings, names[at]))
        sentence = separator == " " and not (fits and heads)
        if note or run or sentence:
            fields = 0
        return fields, heads, fits

    separator, rows = best = max(starts, key=merit)
    if merit(best)[0]:
        return separator, rows[0], _header(rows[0], separator)
    for separator, (row, *_) in starts:
        if any(map(readings, row.cells[at])) and not _COMMENT.match(lines[row.line - 1]):
            if (
                separator == ","
                and not layout.separator
                and re.fullmatch(r"[^,]*\d,\d+\s*", lines[row.line - 1])
            ):
                cause = f"the comma in {','.join(row.cells)!r} may be a separator or a decimal mark"
                raise fault(path, row.line, f"{cause}; give --separator , or --separator space")
            return separator, row, []
    row = starts[0][1][0]
    require_decoded(path, row.line, shown := lines[row.line - 1].strip()[:60])
    raise fault(
        path,
        row.line,
        f"found no header that names the columns algorithm, problem, dim and fitness, only {shown!r}; "
        "give their names or positions, as in --column algorithm=1 --column problem=2 --column dim=3 "
        f"--column fitness=5, or if the file is wide (a column per algorithm), {_LONG_FORM}",
    )


def _columns(path: str, first: Row, header: list[str], layout: Layout) -> dict[str, int]:
    """The one column of each field; refuses a header that leaves any doubt."""
    found = candidates(header, layout)
    for name, hits in found.items():
        if len(hits) > 1:
            options = " and ".join(f"{header[j]!r} (column {j + 1})" for j in hits)
            raise fault(
                path, first.line, f"{options} could each be {name}; use --column {name}={hits[0] + 1}"
            )
        if not 0 <= hits[0] < len(header or first.cells):
            cause = f"there is no column {hits[0] + 1} for {name}; --column counts from 1"
            raise fault(path, first.line, f"{cause} to {len(header or first.cells)}")
    columns = {name: hits[0] for name, hits in found.items()}
    if len(set(columns.values())) < len(columns):
        raise fault(path, first.line, f"--column gives one column to two fields: {dict(layout.columns)}")
    others = [name for j, name in enumerate(header) if name and j not in columns.values()]
    if "fitness" not in columns and "algorithm" not in columns and len(others) > 1:
        cause = f"the file looks wide, with a column per algorithm ({', '.join(map(repr, others[:4]))})"
        raise fault(path, first.line, f"{cause}; {_LONG_FORM}, or choose one with --column fitness=NAME")
    for name in ("fitness", "algorithm", "problem", "dim"):
        if name not in columns and getattr(layout, name, None) is None:
            if name in layout.columns:
                require_decoded(path, first.line, ", ".join(header))
            supply = "" if name == "fitness" else f", or give all rows one with --{name}"
            cause = f"no {name} column among {(header or first.cells)[:20]}"
            raise fault(path, first.line, f"{cause}; name it with --column {name}=NAME{supply}")
    return columns


def _unit(path: str, line: int, name: str, layout: Layout) -> float:
    """Milliseconds in the unit of the time column `name`."""
    stated = unit_of(name)
    given = next((field[5:] for field in layout.columns if field.startswith("time_")), None)
    wanted = layout.columns.get(f"time_{given}", "")
    if not wanted.isdecimal() and key(wanted) != key(name):
        given = None
    if unit := stated or given:
        return UNITS[unit]
    options = f"--column {'time_s=' + name!r} or {'time_ms=' + name!r}, or leave it out with time_ms=none"
    raise fault(path, line, f"the column {name!r} states no unit; give {options}")


def _before_row_names(lines: list[str]) -> str:
    """The separator of a table from R, whose header leaves out the column of row names; or nothing."""
    header = re.fullmatch(r'"[^"]+"(?:([ \t,;])"[^"]+")+\s*', lines[0])
    if not header or len(lines) < 2 or not re.match(rf'"\d+"{header[1]}', lines[1]):
        return ""
    names, cells = (re.sub(r'"[^"]*"', "x", line).strip().split(header[1]) for line in lines[:2])
    return header[1] if len(cells) == len(names) + 1 else ""


def read_table(path: str, layout: Layout) -> Table:
    """The runs in a file, as rows of text."""
    lines = read_lines(path, layout.encoding)
    ours = bool(lines) and lines[0].strip() == ",".join(FIELDS)
    if ours:
        # The options describe the foreign files that are read beside ours.
        named = {k: v for k, v in layout.columns.items() if not v.isdecimal()}
        layout = replace(layout, columns=named, separator=",")
    elif lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        layout = replace(layout, separator=layout.separator or declared[1])
        lines[0] = "\n"
    elif lines and (mark := _before_row_names(lines)):
        lines[0] = f'"row"{mark}{lines[0]}'
    separator, first, header = _locate(path, lines, layout)
    columns = _columns(path, first, header, layout)
    width = len(header or first.cells)
    least = max(j for j, name in enumerate(header or first.cells) if name or j in columns.values()) + 1

    def like_a_run(cells: list[str]) -> bool:
        used = {name: cells[j] for name, j in columns.items() if j < len(cells)}
        filled = all(used.get(name) for name in ("algorithm", "problem", "dim") if name in columns)
        counts = [used.get(name, "") for name in ("dim", "run", "fitness") if name in columns]
        numeric = _RESULT.match(used.get("fitness", "")) or any(map(readings, counts))
        return filled and len(cells) >= least and bool(numeric)

    for i, line in enumerate(lines[: first.line - 1]):
        if not _COMMENT.match(line) and like_a_run(line.split(separator.strip(" ") or None)):
            raise fault(
                path, i + 1, f"{line.strip()[:60]!r} looks like a run, above the table; mend or delete it"
            )
    titles = {line.strip() for line in lines[: first.line - 1]}
    keys = [key(name) for name in header if name]
    rows: list[Row] = []
    for row in split(path, lines, first.line - 1, separator):
        text, cells = lines[row.line - 1].strip(), row.cells
        if not like_a_run(cells):
            repeated = header and [key(name) for name in _header(row, separator) if name] == keys
            aside = {"algorithm", "problem"} <= columns.keys() and not any(
                cells[j] for j in columns.values() if j < len(cells)
            )
            if repeated or aside or text in titles or _COMMENT.match(text):
                continue
        elif row.line == first.line and header:
            continue
        elif _COMMENT.match(text) and not ours:
            if len(cells) != width:
                continue
            raise fault(
                path, row.line, f"{text[:60]!r} may be a run or a comment; delete it, or quote the name"
            )
        # A row that differs in length from the others may have shifted by an unquoted decimal comma.
        spills = len(cells) != width and (any(cells[least:]) or (rows and len(cells) != len(rows[0].cells)))
        if len(cells) < least or spills:
            cause = f"{text[:60]!r} has {len(cells)} cells, but line {first.line} has {width}"
            raise fault(
                path,
                row.line,
                f"{cause}; mend the row, quote cells that hold {separator!r}, or give --separator",
            )
        rows.append(row)
    if not rows:
        raise fault(path, first.line, "there are no runs below the header")
    if ours and not any("," in cell for row in rows for cell in row.cells[2:]):
        layout = replace(layout, decimal=".")
    at = columns.get("time_ms")
    unit = 1.0 if at is None else _unit(path, first.line, header[at] if header else "", layout)
    return Table(path, layout, separator, header, first.line, columns, rows, unit)
