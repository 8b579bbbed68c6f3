"""The stored runs of one study and dimension: what can be kept, what is set aside, and what is added."""

import shutil
import sys
import tempfile
import textwrap
import time
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from typing import Any

from optlib._results import changes, formats, revisions
from optlib._results.formats import CURVE_FIELDS, POINT_FIELDS, ROW_FIELDS
from optlib.study import _components, _data_files, _record, _stored_rows
from optlib.study._definition import Study
from optlib.study._entries import AlgorithmEntry, ProblemEntry
from optlib.study._record import KINDS
from optlib.study._stored_rows import key_of
from optlib.study._worker import Experiment, Key, Outcome

_LABELS_WIDTH = 200
#: Marks a record whose rows go on as assisted, since the study's file chooses no constraint handling.
_INHERITED = "constraint_handling_inherited"


class Store:
    """Nothing is written before `open`. Then rows are appended as they finish, and sorted by `close`.

    There is one writer at a time: the caller locks. With `vouched`, the user says that edits to their code
    and data changed no result, and `stored` is brought up to date with those.
    """

    def __init__(self, study: Study, dim: int, folder: Path, fresh: bool, vouched: bool = False) -> None:
        self.study = study
        self.dim = dim
        self.path = formats.rows_path(folder, study.name, dim)
        self._curves = formats.curves_path(self.path)
        self._points = formats.points_path(self.path)
        self._began = time.time_ns()
        self._noted: _data_files.Opened = set()
        #: The rows that stand, as lines.
        self.rows: dict[Key, str] = {}
        #: For each reason, the labels whose rows are set aside; and what else the user should know.
        self.reasons: dict[str, list[str]] = defaultdict(list)
        self.remarks: list[str] = []
        self.stored = formats.read_record(self.path)

        files = folder.glob(f"{study.name}-d[0-9]*.csv")
        if fresh or study.constraint_handling or not any(map(_is_inherited, files)):
            self.record = _record.describe(study, dim, study.constraint_handling or "rules")
        else:
            self.record = _record.describe(study, dim, "assisted") | {_INHERITED: True}
            self.remarks.append(
                'going on with constraint_handling = "assisted", as its stored rows were computed. '
                'Choose "rules" in the file to measure the algorithms with no repair or local search'
            )
        self._versions = self.record["versions"]
        self.experiments = [self._experiment(*pair) for pair in study.cells(dim)]
        if self.stored and not fresh:
            self._compare(self.stored, vouched)
        elif not fresh and self._loses_lines():
            self.reasons["they have no record"] = ["all rows"]

    def _experiment(self, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Experiment:
        study = self.study
        record = self.record
        code = record["algorithms"][algorithm.label]["code"] | record["problems"][problem.label]["code"]
        code |= _components.of_pair(record, algorithm.label, problem.label)
        return Experiment(
            algorithm,
            problem,
            self.dim,
            study.seed,
            study.curves,
            study.trace,
            study.points,
            record["constraint_handling"],
            code,
            self._began,
        )

    def _compare(self, stored: dict[str, Any], vouched: bool) -> None:
        """Keep the rows whose meaning is the same, even if the study no longer asks for them."""
        record = self.record
        try:
            for key in ("seed", "dim"):
                if stored[key] != record[key]:
                    raise ValueError(f"the study's {key} was {stored[key]} and is {record[key]}")
            self.rows, remarks = _stored_rows.read(self.path, stored)
        except ValueError as error:
            self.reasons[str(error)] = ["all rows"]
            return
        self.remarks += remarks
        if self.rows:
            record |= _only(stored, "versions", "processors", "earlier_versions")
            if self.study.complexity:
                record |= _only(stored, "complexity")
        for kind in KINDS:
            for label, entry in stored[kind].items():
                now = _record.as_now(entry, record[kind].get(label), self.study)
                if vouched:
                    # The next run measures anew what the code does.
                    entry |= _only(now, *changes.EDITED)
                    entry.pop("start", None)
                    if kind == "problems" and "source" in entry:
                        entry["checks"] = []
                if why := ", ".join(changes.between(entry, now)):
                    self.set_aside(kind, label, why)
                else:
                    record[kind][label] = now | _only(entry, "version", "checks", "start")
        for pair in dict.fromkeys(key[:2] for key in self.rows):
            if why := ", ".join(
                revisions.differences(stored["revisions"], _components.of_pair(stored, *pair))
            ):
                self.reasons[why].append(" on ".join(pair))
                self.rows = {key: row for key, row in self.rows.items() if key[:2] != pair}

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
        lines = _stored_rows.content(self.path).splitlines(keepends=True)
        return not {_stored_rows.HEADER, *map(str.encode, self.rows.values())}.issuperset(lines)

    def tell(self, *remarks: str) -> None:
        for remark in remarks:
            print(f"{self.path.name}: {remark}", file=sys.stderr)

    def open(self) -> None:
        """Say what is set aside and why, keep a copy of it, and write the files without it."""
        self.tell(*self.remarks)
        for why, labels in self.reasons.items():
            self.tell(f"setting aside {textwrap.shorten(', '.join(labels), _LABELS_WIDTH)}: {why}")
        if self._loses_lines():
            self.tell(f"written anew; the files as they were are in {self._copy()}")
        self.close()

    def _copy(self) -> Path:
        superseded = self.path.with_name("superseded")
        superseded.mkdir(exist_ok=True)
        copy = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=superseded))
        for path in filter(
            Path.is_file, (self.path, self.path.with_suffix(".json"), self._curves, self._points)
        ):
            target = copy / path.relative_to(self.path.parent)
            target.parent.mkdir(exist_ok=True)
            shutil.copy2(path, target)
        return copy

    def add(self, outcome: Outcome) -> None:
        """Append finished runs of one algorithm."""
        before = repr(self.record)
        self._note(outcome.opened)
        for label in {key[0] for key in outcome.rows}:
            self._credit(self.record["algorithms"][label], outcome.processor)
        if repr(self.record) != before:
            formats.write_record(self.path, self.record)
        formats.append(self._curves, outcome.curves)
        formats.append(self._points, outcome.points)
        # A run counts once its row is there, so that goes last.
        formats.append(self.path, outcome.rows.values())
        self.rows |= outcome.rows

    def _credit(self, entry: changes.Entry, processor: str) -> None:
        """Record the versions and the processor that compute an algorithm's new rows."""
        record = self.record
        if "library" in entry:
            versions = {*entry["version"].split(", "), metadata.version(entry["library"])}
            entry["version"] = ", ".join(sorted(versions))
        if record["versions"] != self._versions:
            record["earlier_versions"].append(record["versions"])
            record["versions"] = self._versions
        record["processors"] = sorted({*record["processors"], processor})

    def _note(self, opened: _data_files.Opened) -> None:
        """Record the files that users' code has read, unless they are its own source or output."""
        folder = self.study.path.parent
        for path, module in opened - self._noted:
            name = (path, None) not in opened and _data_files.input_name(path, folder, self._began)
            digest = name and _data_files.fingerprint(name, folder)
            for kind in KINDS:
                for entry in getattr(self.study, kind):
                    recorded = self.record[kind].get(entry.label)
                    if digest and recorded and any(code.depends_on(path, module) for code in entry.codes):
                        recorded.setdefault("reads", {}).setdefault(name, digest)
        self._noted |= opened

    def close(self) -> None:
        """Write the rows in order, with their curves and points, and then the record."""
        algorithms, problems = ({label: i for i, label in enumerate(self.record[kind])} for kind in KINDS)
        order = sorted(self.rows, key=lambda key: (problems[key[1]], algorithms[key[0]], key[2]))
        formats.write_atomically(self.path, [formats.line(ROW_FIELDS), *map(self.rows.__getitem__, order)])
        _sort(self._curves, CURVE_FIELDS, order)
        if self.study.points or self._points.is_file():
            _sort(self._points, POINT_FIELDS, order)
        # The old rows go before the new record comes, so a crash in between cannot mix them.
        formats.write_record(self.path, self.record)


def _is_inherited(rows: Path) -> bool:
    return _INHERITED in (formats.read_record(rows) or {})


def _only(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _sort(path: Path, fields: tuple[str, ...], order: list[Key]) -> None:
    """Keep the lines of these runs only, and of a series or a point that was written twice, the later."""
    lines: dict[Key, dict[Any, str]] = defaultdict(dict)
    for text, cells in formats.whole_lines(path, fields):
        series = cells[4] if "series" in fields else None
        lines[key_of(cells)][series] = text
    formats.write_atomically(
        path, [formats.line(fields), *(text for key in order for text in lines[key].values())]
    )
