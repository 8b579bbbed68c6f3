"""optlib's own files for one study and dimension: the rows, the record, the curves and the best points."""

import csv
import io
import itertools
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from optlib._digest import digest
from optlib._results.cells import restore
from optlib._results.layout import FIELDS
from optlib.migrations import _records

FORMAT = 2
#: The two kinds of entry in a record, in the order in which a `Key` has their labels.
KINDS = ("algorithms", "problems")
ROW_FIELDS = FIELDS
CURVE_FIELDS = ("algorithm", "problem", "dim", "run", "series", "span", "values")
POINT_FIELDS = ("algorithm", "problem", "dim", "run", "fitness", "x", "constraints")
#: The series that says how far the best value so far is above the run's final one.
EXCESS = "excess"
_OPEN_FILES_ARE_LOCKED = os.name == "nt"
_RETRY_SECONDS = 0.2
_QUIET_ATTEMPTS = 5

#: A run: its algorithm's label, its problem's label and its number.
Key = tuple[str, str, int]


def rows_path(folder: str | Path, study: str, dim: int) -> Path:
    return Path(folder) / f"{study}-d{dim}.csv"


def curves_path(rows: Path) -> Path:
    return rows.parent / "curves" / rows.name


def points_path(rows: Path) -> Path:
    return rows.parent / "points" / rows.name


def key_of(cells: list[str]) -> Key:
    """The run that a line of any of these files belongs to. A damaged number is run 0."""
    return restore(cells[0]), restore(cells[1]), int(cells[3]) if cells[3].isdecimal() else 0


def read_points(rows: Path) -> dict[Key, tuple[Any, list[float]]]:
    """By run: the best point, a list or a dict by name, and its constraint values."""
    lines = whole_lines(points_path(rows), POINT_FIELDS)
    return {key_of(cells): (numbers(cells[5]), numbers(cells[6])) for _, cells in lines}


def run_seed(study_seed: int, problem: str, dim: int, run: int) -> int:
    """The same for every algorithm, so that runs pair; of 15 digits at most, which a spreadsheet keeps."""
    return int(digest(study_seed, problem, dim, run)[:12], 16)


def exactly(values: Any) -> str:
    """Numbers separated by spaces, or a point with names as JSON."""
    if isinstance(values, dict):
        return json.dumps(values, ensure_ascii=False, default=str)
    return " ".join(map(repr, values.tolist()))


def numbers(cell: str) -> Any:
    """The inverse of `exactly`."""
    return json.loads(cell) if cell.startswith("{") else list(map(float, cell.split()))


def checkpoints(span: float, count: int) -> np.ndarray:
    """The evaluations at which a curve is sampled: closer together early on, where it changes fastest."""
    return span * np.arange(1, count + 1) ** 2 / count**2


def read_record(rows: Path) -> dict[str, Any] | None:
    """The settings stored beside a results file; None if there are none of ours."""
    path = rows.with_suffix(".json")
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or not {"format", "study", "algorithms", "problems"} <= record.keys():
        return None
    if record["format"] == 1:
        _records.upgrade(record)
    if record["format"] != FORMAT:
        raise ValueError(
            f"{path} has format {record['format']!r}, and this optlib reads {FORMAT}; upgrade it"
        )
    return record


def write_record(rows: Path, record: dict[str, Any]) -> None:
    """Store the settings beside a results file."""
    write_atomically(rows.with_suffix(".json"), [json.dumps(record, indent=1, ensure_ascii=False), "\n"])


def line(cells: Sequence[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def whole_lines(path: Path, fields: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Each finished line under our header, and its cells. A line that a kill cut short has no ending."""
    if not path.is_file():
        return
    # A point of many variables is a long cell.
    csv.field_size_limit(2**31 - 1)
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.readline() == line(fields):
            for text in file:
                cells = next(csv.reader([text])) if '"' in text else text[:-1].split(",")
                if text.endswith("\n") and len(cells) == len(fields):
                    yield text, cells


def write_atomically(path: Path, content: bytes | Iterable[str]) -> None:
    """Readers, and a run after a crash, see either the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data = content if isinstance(content, bytes) else "".join(content).encode()
    # A file that is open in another program then stands in the way only if it must change.
    if path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data:
        return
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        _once_free(path, lambda: partial.replace(path))
    finally:
        partial.unlink(missing_ok=True)


def append(path: Path, lines: Iterable[str]) -> None:
    """Add to the end of a file."""
    if text := "".join(lines):
        with _once_free(path, lambda: path.open("a", encoding="utf-8", newline="")) as file:
            file.write(text)


def _once_free(path: Path, action: Callable[[], Any]) -> Any:
    """Windows refuses to change a file that Excel, or for a moment a virus scanner, has open. So wait."""
    attempts = itertools.count(1)
    while True:
        try:
            return action()
        except PermissionError:
            if not (_OPEN_FILES_ARE_LOCKED and path.is_file() and os.access(path, os.W_OK)):
                raise
        if next(attempts) == _QUIET_ATTEMPTS:
            print(f"Waiting for {path} to be closed: another program, such as Excel, has it", file=sys.stderr)
        time.sleep(_RETRY_SECONDS)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the only writer of `path`, waiting for any other."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        held = lock.acquire(timeout=0)
    except filelock.Timeout:
        print(f"Waiting for another run that is writing {path}", file=sys.stderr)
        held = lock.acquire()
    with held:
        yield
