"""From a file's bytes to lines, and from lines to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

# UTF-32's marks first: the little-endian one begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"%PDF-")
_UNDECODED = re.compile("[\udc80-\udcff]")
_RULE = re.compile(r"[-=:+|]{3,}|```\w*")
# The byte-order marks of joined files, the padding of C strings, DOS's end of file, a terminal's colours.
_DEBRIS = re.compile("[\ufeff\0\x1a]|\x1b\\[[0-9;]*m")


class Row(NamedTuple):
    line: int
    cells: list[str]


def fault(path: str, line: int, cause: str) -> ValueError:
    """The error for one line of a file."""
    return ValueError(f"{path}, line {line}: {cause}")


def require_decoded(path: str, line: int, cell: str) -> None:
    """Refuse a cell whose meaning depends on a code page that nobody named."""
    if _UNDECODED.search(cell):
        shown = _UNDECODED.sub("?", cell)
        raise fault(path, line, f"{shown!r} is not UTF-8; name the code page, as in --encoding cp1252")


def _encoding(data: bytes, given: str | None) -> str | None:
    """The file's own evidence outranks the option, so that files of several kinds can be read together."""
    for name, marks in _MARKS.items():
        if data.startswith(marks):
            return name
    if data.count(0) > len(data) / 4:
        if given and "a".encode(given) != b"a":
            return given
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return given if _UNDECODED.search(data.decode("utf-8", "surrogateescape")) else "utf-8"


def read_lines(path: str, given: str | None) -> list[str]:
    """The file's lines. Bytes of an unknown code page are kept: they matter only in cells that are used."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if data.startswith(_BINARY):
        raise ValueError(f"{path}: this is a workbook, archive or other binary file; save it as CSV")
    encoding = _encoding(data, given)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        line, bad = data.count(b"\n", 0, error.start) + 1, data[error.start : error.end]
        raise fault(path, line, f"{bad!r} is not {encoding}; mend the file or change --encoding") from None
    return list(io.StringIO(_DEBRIS.sub("", text), newline=""))


def split(path: str, lines: list[str], start: int, separator: str) -> Iterator[Row]:
    """The rows that hold anything, from index `start` on. A space stands for any run of white space."""
    rest: Iterator[str] = islice(lines, start, None)
    if separator == " ":
        rest = (line.replace("\t", " ").strip() for line in rest)
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and not all(_RULE.fullmatch(cell) for cell in cells if cell):
                yield Row(line, cells)
            line = start + reader.line_num + 1
    except csv.Error as error:
        shown = lines[line - 1].strip()[:60]
        raise fault(path, line, f"{shown!r} is not valid CSV ({error}); check its quotes") from None
