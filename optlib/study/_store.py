"""The stored runs of one study and dimension: what can be kept, what is set aside, and what is added."""

import glob
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from optlib._results import changes, formats, revisions
from optlib._results.formats import CURVE_FIELDS, POINT_FIELDS, ROW_FIELDS
from optlib.study import _components, _data_files, _record, _stored_rows
from optlib.study._definition import Study
from optlib.study._record import KINDS
from optlib.study._stored_rows import HEADER, key_of
from optlib.study._worker import Experiment, Key, Outcome

_LABELS_NAMED = 6
#: Marks a record whose constraint handling goes on from its rows, since the study's file chooses none.
_INHERITED = "constraint_handling_inherited"


class Store:
    """Nothing is written before `open`. Then rows are appended as they finish, and sorted by `close`.

    There is one writer at a time: the caller locks.
    """

    def __init__(self, study: Study, dim: int, folder: Path, fresh: bool) -> None:
        self.study = study
        self.dim = dim
        self.path = formats.rows_path(folder, study.name, dim)
        self._fresh = fresh
        self._began = time.time_ns()
        self._noted: _data_files.Opened = set()
        #: The rows that stand, as lines.
        self.rows: dict[Key, str] = {}
        #: For each reason, the labels whose rows are set aside; and what else the user should know.
        self.reasons: dict[str, list[str]] = defaultdict(list)
        self.remarks: list[str] = []
        self.stored = formats.read_record(self.path)

        inherited = None if fresh or study.constraint_handling else self._inherited_handling()
        handling = study.constraint_handling or inherited or "rules"
        self.record = _record.describe(study, dim, handling)
        if inherited:
            self.record[_INHERITED] = True
            self.remarks.append(
                f'going on with constraint_handling = "{inherited}", as its stored rows were computed. '
                'Choose "rules" in the file to measure the algorithms with no repair or local search'
            )
        self._versions = self.record["versions"]
        self._credited: set[tuple[str, str]] = set()
        self.experiments = [
            Experiment(
                algorithm,
                problem,
                dim,
                study.seed,
                study.curves,
                study.trace,
                study.points,
                handling,
                self._code(algorithm.label, problem.label),
                self._began,
            )
            for algorithm, problem in study.cells(dim)
        ]
        self.record |= {"processors": [], "earlier_versions": []}
        if self.stored and not fresh:
            self._compare(self.stored)

    def _inherited_handling(self) -> str | None:
        """That of the study's stored rows with constraints, in any dimension, if they too inherited it."""
        for path in (self.path, *sorted(self.path.parent.glob(f"{glob.escape(self.study.name)}-d*.csv"))):
            stored = formats.read_record(path)
            if stored and stored["study"] == self.study.name:
                for entry in stored["problems"].values():
                    if "constraints" in entry:
                        return entry["constraint_handling"] if _INHERITED in stored else None
        return None

    def _code(self, algorithm: str, problem: str) -> revisions.Code:
        """The components of optlib that the rows of these two labels depend on."""
        entries = self.record["algorithms"][algorithm], self.record["problems"][problem]
        return (
            entries[0]["code"]
            | entries[1]["code"]
            | revisions.current(_components.of_pair(*entries, self.dim))
        )

    def _compare(self, stored: dict[str, Any]) -> None:
        """Keep the rows whose meaning is the same, even if the study no longer asks for them."""
        for key in ("seed", "dim"):
            if stored.get(key) != self.record[key]:
                self.reasons[f"the study's {key} was {stored.get(key)} and is {self.record[key]}"] = [
                    "all rows"
                ]
                return
        self.rows, remarks = _stored_rows.read(self.path, stored)
        self.remarks += remarks
        if self.rows:
            self.record |= {key: stored[key] for key in ("versions", "processors", "earlier_versions")}
            if self.study.complexity and "complexity" in stored:
                self.record["complexity"] = stored["complexity"]
        for kind in KINDS:
            for label, entry in stored[kind].items():
                now = _record.as_now(entry, self.record[kind].get(label), self.study)
                if why := ", ".join(changes.between(entry, now)):
                    self.set_aside(kind, label, why)
                else:
                    kept = {key: entry[key] for key in ("version", "checks", "start") if key in entry}
                    self.record[kind][label] = now | kept
        for algorithm, problem in dict.fromkeys(key[:2] for key in self.rows):
            used = _components.of_pair(stored["algorithms"][algorithm], stored["problems"][problem], self.dim)
            if why := ", ".join(revisions.differences(stored["revisions"], revisions.current(used))):
                self.reasons[why].append(f"{algorithm} on {problem}")
                self.rows = {key: row for key, row in self.rows.items() if key[:2] != (algorithm, problem)}

    def set_aside(self, kind: str, label: str, why: str) -> None:
        """Drop the rows of one of the "algorithms" or "problems", and what was measured with them."""
        kept = {key: row for key, row in self.rows.items() if key[KINDS.index(kind)] != label}
        if len(kept) < len(self.rows):
            self.reasons[why].append(label)
        self.rows = kept
        if kind == "algorithms" and "complexity" in self.record:
            self.record["complexity"]["T2"].pop(label, None)

    def missing(self) -> dict[Experiment, list[int]]:
        """The numbers of the runs that the study asks for, and that are not stored."""
        missing = defaultdict(list)
        for experiment in self.experiments:
            for run in range(1, self.study.runs + 1):
                if (experiment.algorithm.label, experiment.problem.label, run) not in self.rows:
                    missing[experiment].append(run)
        return missing

    @property
    def wants_timing(self) -> bool:
        """Whether the study asks for T0, T1 and T2, and some are not stored."""
        study = self.study
        stored = self.record.get("complexity", {})
        problem = study.timed_problem(self.dim)
        same = (stored.get("problem"), stored.get("evaluations")) == (problem, study.complexity)
        return bool(problem) and not (same and all(e.label in stored["T2"] for e in study.timed_algorithms))

    @property
    def is_complete(self) -> bool:
        """Whether there is nothing to compute, and the files are as they would be written."""
        return self.record == self.stored and not (self.missing() or self.wants_timing or self._loses_lines())

    def _loses_lines(self) -> bool:
        """Whether the file has more than its header, the rows that stand and a last line cut short."""
        data = self.path.read_bytes() if self.path.is_file() else b""
        lines = data.decode(errors="replace").split("\n")[1:-1]
        kept = set(self.rows.values())
        return not HEADER.startswith(data[: len(HEADER)]) or any(f"{line}\n" not in kept for line in lines)

    def tell(self, *remarks: str) -> None:
        for remark in remarks:
            print(f"{self.path.name}: {remark}", file=sys.stderr)

    def open(self) -> None:
        """Say what is set aside and why, keep a copy of it, and write the files without it."""
        self.tell(*self.remarks)
        for why, labels in self.reasons.items():
            more = f" and {len(labels) - _LABELS_NAMED} more" if labels[_LABELS_NAMED:] else ""
            self.tell(f"setting aside {', '.join(labels[:_LABELS_NAMED])}{more}: {why}")
        if self._loses_lines():
            if not (self.stored or self._fresh):
                self.tell("setting aside all rows: they have no record")
            self.tell(f"written anew; the files as they were are in {self._copy()}")
        self.close()

    def _copy(self) -> Path:
        folder = self.path.parent
        (folder / "superseded").mkdir(exist_ok=True)
        copy = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=folder / "superseded"))
        beside = (
            self.path.with_suffix(".json"),
            formats.curves_path(self.path),
            formats.points_path(self.path),
        )
        for path in filter(Path.is_file, (self.path, *beside)):
            target = copy / path.relative_to(folder)
            target.parent.mkdir(exist_ok=True)
            shutil.copy2(path, target)
        return copy

    def add(self, outcome: Outcome) -> None:
        """Append finished runs of one algorithm."""
        self._note(outcome.opened)
        if not outcome.rows:
            return
        label = next(iter(outcome.rows))[0]
        if (label, outcome.processor) not in self._credited:
            self._credited.add((label, outcome.processor))
            self._credit(label, outcome.processor)
        formats.append(formats.curves_path(self.path), outcome.curves)
        formats.append(formats.points_path(self.path), outcome.points)
        # A run counts once its row is there, so that goes last.
        formats.append(self.path, outcome.rows.values())
        self.rows |= outcome.rows

    def _credit(self, label: str, processor: str) -> None:
        """Record the versions and the processor that compute an algorithm's new rows."""
        record = self.record
        entry = record["algorithms"][label]
        if "library" in entry:
            versions = {*entry["version"].split(", "), metadata.version(entry["library"])}
            entry["version"] = ", ".join(sorted(versions))
        if record["versions"] != self._versions:
            record["earlier_versions"].append(record["versions"])
            record["versions"] = self._versions
        record["processors"] = sorted({*record["processors"], processor})
        formats.write_record(self.path, record)

    def _note(self, opened: _data_files.Opened) -> None:
        """Record the files that users' code has read, unless they are its own source or output."""
        new = opened - self._noted
        self._noted |= opened
        folder = self.study.path.parent
        for path, module in new:
            if (path, None) in self._noted:
                continue
            name = _data_files.input_name(path, folder, self._began)
            digest = name and _data_files.fingerprint(name, folder)
            for kind in KINDS:
                for entry in getattr(self.study, kind) if digest else ():
                    if entry.label in self.record[kind] and any(
                        c.depends_on(path, module) for c in entry.codes
                    ):
                        self.record[kind][entry.label].setdefault("reads", {}).setdefault(name, digest)
        if new:
            formats.write_record(self.path, self.record)

    def close(self) -> None:
        """Write the rows in order, with their curves and points, and then the record."""
        algorithms, problems = ({label: i for i, label in enumerate(self.record[kind])} for kind in KINDS)
        order = sorted(self.rows, key=lambda key: (problems[key[1]], algorithms[key[0]], key[2]))
        _write(self.path, ROW_FIELDS, map(self.rows.__getitem__, order))
        _sort(formats.curves_path(self.path), CURVE_FIELDS, order)
        if self.study.points or formats.points_path(self.path).is_file():
            _sort(formats.points_path(self.path), POINT_FIELDS, order)
        # The old rows go before the new record comes, so a crash in between cannot mix them.
        formats.write_record(self.path, self.record)


def _sort(path: Path, fields: Sequence[str], order: list[Key]) -> None:
    """Keep the lines of these runs only, and of a series or a point that was written twice, the later."""
    lines: dict[Key, dict[Any, str]] = defaultdict(dict)
    for text, cells in formats.whole_lines(path, fields):
        series = cells[4] if "series" in fields else None
        lines[key_of(cells)][series] = text
    _write(path, fields, (text for key in order for text in lines[key].values()))


def _write(path: Path, fields: Sequence[str], lines: Iterable[str]) -> None:
    formats.write_atomically(path, [formats.line(fields), *lines])
