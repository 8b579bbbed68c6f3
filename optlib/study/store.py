"""The stored runs of one study and dimension: what can be kept, what is set aside, and what is added."""

import json
import platform
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import optlib
from optlib import assets
from optlib.fingerprint import core_digest
from optlib.results import formats
from optlib.results.cells import restore
from optlib.results.formats import CURVE_FIELDS, ROW_FIELDS
from optlib.study.definition import Study, run_seed

#: An algorithm's label, a problem's label and a run's number.
Key = tuple[str, str, int]
_KINDS = ("algorithms", "problems")
_LIBRARIES = ("numpy", "numba")


class Store:
    """Rows are appended as they finish, and sorted by `close`. One writer at a time: the caller locks."""

    def __init__(self, study: Study, dim: int, folder: Path, fresh: bool) -> None:
        self.path = formats.rows_path(folder, study.name, dim)
        self._dim, self._record = dim, _record(study, dim)
        old = formats.read_record(self.path)
        # Labels that the study no longer asks for keep their rows; those that mean something else do not.
        self._valid: dict[str, set[str]] = {kind: set() for kind in _KINDS}
        if old and not fresh and _basis(old) == _basis(self._record):
            for kind in _KINDS:
                entries = self._record[kind]
                self._valid[kind] = {
                    k for k, entry in old[kind].items() if entries.setdefault(k, entry) == entry
                }

        rows = self._usable_rows()
        self.set_aside = self._keep_a_copy() if self._loses_rows(len(rows)) else None
        self.done = set(rows)
        # The old rows go before the new record comes, so a crash in between cannot mix them.
        self._rewrite(rows)
        self._record["processors"] = old.get("processors", []) if old and rows else []
        self._write_record()
        self._valid = {kind: set(self._record[kind]) for kind in _KINDS}

    def add(self, rows: Sequence[str], curves: Sequence[str], processor: str) -> None:
        if processor not in self._record["processors"]:
            self._record["processors"].append(processor)
            self._write_record()
        for path, lines in ((formats.curves_path(self.path), curves), (self.path, rows)):
            with path.open("a", encoding="utf-8", newline="") as file:
                file.write("".join(lines))

    def close(self) -> None:
        self._rewrite(self._usable_rows())

    def _usable_rows(self) -> dict[Key, str]:
        rows = {}
        for text, cells in formats.whole_lines(self.path, ROW_FIELDS):
            key = _key(cells)
            if key and key[0] in self._valid["algorithms"] and key[1] in self._valid["problems"]:
                seed = run_seed(
                    self._record["seed"], self._record["problems"][key[1]]["name"], self._dim, key[2]
                )
                if cells[2] == str(self._dim) and cells[4] == str(seed) and _are_numbers(cells[5:]):
                    rows[key] = text
        return rows

    def _loses_rows(self, kept: int) -> bool:
        """Whether the file has more than its header, the kept rows and a last line cut short."""
        if not self.path.is_file():
            return False
        data = self.path.read_bytes()
        return data.count(b"\n") > kept + 1 or (not kept and len(data) > len(formats.line(ROW_FIELDS)))

    def _keep_a_copy(self) -> Path:
        archive = self.path.parent / "superseded"
        archive.mkdir(exist_ok=True)
        copy = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=archive))
        (copy / "curves").mkdir()
        for path in (self.path, self.path.with_suffix(".json"), formats.curves_path(self.path)):
            if path.is_file():
                shutil.copy2(path, copy / path.relative_to(self.path.parent))
        return copy

    def _rewrite(self, rows: dict[Key, str]) -> None:
        algorithms, problems = ({label: i for i, label in enumerate(self._record[kind])} for kind in _KINDS)
        order = sorted(rows, key=lambda key: (problems[key[1]], algorithms[key[0]], key[2]))
        path = formats.curves_path(self.path)
        curves: dict[Key | None, dict[str, str]] = {}
        for text, cells in formats.whole_lines(path, CURVE_FIELDS):
            curves.setdefault(_key(cells), {})[cells[4]] = text
        _write(self.path, ROW_FIELDS, (rows[key] for key in order))
        _write(path, CURVE_FIELDS, (text for key in order for text in curves.get(key, {}).values()))

    def _write_record(self) -> None:
        text = json.dumps(self._record, indent=1, ensure_ascii=False)
        formats.write_atomically(self.path.with_suffix(".json"), [text, "\n"])


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.is_file() else None
    return model[1] if model else platform.processor() or platform.machine()


def _record(study: Study, dim: int) -> dict[str, Any]:
    cells = study.cells(dim)
    problems = {problem.label: problem for _, problem in cells}
    record = {
        "format": formats.FORMAT,
        "study": study.name,
        "title": study.title,
        "built_in": study.path.parent == assets.STUDIES,
        "dim": dim,
        "seed": study.seed,
        "requested": {
            "runs": study.runs,
            "algorithms": [algorithm.label for algorithm in study.algorithms],
            "problems": {label: problem.algorithms for label, problem in problems.items()},
        },
        "algorithms": {algorithm.label: algorithm.record() for algorithm in study.algorithms},
        "problems": {label: problem.record(dim) for label, problem in problems.items()},
        "code": core_digest(),
        "versions": {"optlib": optlib.__version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
    }
    # As it will read back, so that the two compare.
    return json.loads(json.dumps(record, default=lambda value: getattr(value, "__qualname__", repr(value))))


def _basis(record: dict[str, Any]) -> list[Any]:
    """What decides every row of a file. NumPy makes no promise to keep its random streams."""
    versions = record.get("versions", {})
    return [*map(record.get, ("code", "seed", "dim")), *map(versions.get, _LIBRARIES)]


def _key(cells: list[str]) -> Key | None:
    return (restore(cells[0]), restore(cells[1]), int(cells[3])) if cells[3].isdecimal() else None


def _are_numbers(cells: list[str]) -> bool:
    try:
        for cell in cells:
            float(cell)
    except ValueError:
        return False
    return True


def _write(path: Path, fields: Sequence[str], lines: Iterable[str]) -> None:
    formats.write_atomically(path, [formats.line(fields), *lines])
