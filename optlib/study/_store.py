"""The stored runs of one study and dimension: what can be kept, what is set aside, and what is added."""

import shutil
import sys
import tempfile
import textwrap
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from optlib._results import changes, formats, revisions
from optlib._results.formats import CURVE_FIELDS, KINDS, POINT_FIELDS
from optlib._results.subsets import only
from optlib.study import _complexity, _components, _data_files, _record, _stored_rows
from optlib.study._definition import Study
from optlib.study._entries import AlgorithmEntry, ProblemEntry
from optlib.study._user_code import UserCode
from optlib.study._worker import Experiment, Outcome

_LABELS_WIDTH = 200
#: Marks a record whose rows go on as assisted, since the study's file chooses no constraint handling.
_INHERITED = "constraint_handling_inherited"


class Store:
    """Nothing is written before `open`. Then rows are appended as they finish, and sorted by `close`.

    There is one writer at a time: the caller locks.
    """

    def __init__(self, study: Study, dim: int, folder: Path, fresh: bool = False) -> None:
        self.study = study
        self.dim = dim
        self.path = formats.rows_path(folder, study.name, dim)
        self._curves = formats.curves_path(self.path)
        self._points = formats.points_path(self.path)
        self._began = time.time_ns()
        self._as_input = cache(partial(_data_files.as_input, study.path.parent, self._began))
        #: The rows that stand, as lines.
        self.rows: dict[formats.Key, str] = {}
        #: For each reason, the labels whose rows are set aside; and what else the user should know.
        self.reasons: dict[str, list[str]] = defaultdict(list)
        self.remarks: list[str] = []
        #: The record as it was found. `record` is what it will be.
        self.stored: Any = formats.read_record(self.path)

        records = filter(None, map(formats.read_record, folder.glob(f"{study.name}-d[0-9]*.csv")))
        if fresh or study.constraint_handling or not any(_INHERITED in each for each in records):
            self.record = _record.describe(study, dim, study.constraint_handling or "rules")
        else:
            self.record = _record.describe(study, dim, "assisted") | {_INHERITED: True}
            self.remarks.append(
                'going on with constraint_handling = "assisted", as its stored rows were computed. '
                'Choose "rules" in the file to measure the algorithms with no repair or local search'
            )
        self._versions = self.record["versions"]
        self.experiments = [self._experiment(*pair) for pair in study.cells(dim)]
        try:
            if not fresh:
                self._read_rows()
        except ValueError as error:
            self.reasons[str(error)] = ["all rows"]
        if self.rows:
            self._compare()

    def _experiment(self, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Experiment:
        study = self.study
        record = self.record
        code = record["algorithms"][algorithm.label]["code"] | record["problems"][problem.label]["code"]
        code |= revisions.current(_components.of_pair(record, algorithm.label, problem.label))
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

    def _read_rows(self) -> None:
        """Raise a ValueError if none of them can be used."""
        if not _stored_rows.content(self.path):
            return
        if not self.stored:
            raise ValueError("they have no record")
        for key, was in only(self.stored, "seed", "dim").items():
            if was != self.record[key]:
                raise ValueError(f"the study's {key} was {was} and is {self.record[key]}")
        self.rows, remarks = _stored_rows.read(self.path, self.stored)
        self.remarks += remarks

    def _compare(self) -> None:
        """Keep the rows whose meaning is the same, even if the study no longer asks for them."""
        stored = self.stored
        record = self.record
        record |= only(stored, "versions", "processors", "earlier_versions")
        if self.study.complexity:
            record |= only(stored, "complexity")
        for kind in KINDS:
            for label, entry in stored[kind].items():
                now = self.as_now(kind, label)
                if why := ", ".join(changes.between(entry, now)):
                    self.set_aside(kind, label, why)
                else:
                    record[kind][label] = now | only(entry, "version", "checks", "start")
        for pair in dict.fromkeys(key[:2] for key in self.rows):
            code = only(stored["revisions"], *_components.of_pair(stored, *pair))
            if why := ", ".join(revisions.since(code)):
                self.reasons[why].append(" on ".join(pair))
                self.rows = {key: row for key, row in self.rows.items() if key[:2] != pair}

    def as_now(self, kind: str, label: str) -> changes.Recorded:
        """What a stored entry would be today, asked for or not, with what its data files hold now."""
        entry = self.stored[kind][label]
        now = self.record[kind].get(label) or entry | {"code": revisions.current(entry["code"])}
        if "reads" not in entry:
            return now
        return now | {"reads": entry["reads"] | _data_files.digests(entry["reads"], self.study.path.parent)}

    def set_aside(self, kind: str, label: str, why: str) -> None:
        """Drop the rows of one of the "algorithms" or "problems", and what was measured with them."""
        kept = {key: row for key, row in self.rows.items() if key[KINDS.index(kind)] != label}
        if kept != self.rows:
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

    def untimed(self) -> str | None:
        """The function on which T0, T1 and T2 are still to be measured, if they are."""
        return _complexity.lacking(self.study, self.dim, self.record.get("complexity", {}))

    def is_complete(self) -> bool:
        """Whether there is nothing to compute, and the files are as they would be written."""
        return self.record == self.stored and not (self.missing() or self.untimed() or self._loses_lines())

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
        for path in (self.path, self.path.with_suffix(".json"), self._curves, self._points):
            if path.is_file():
                target = copy / path.relative_to(self.path.parent)
                target.parent.mkdir(exist_ok=True)
                shutil.copy2(path, target)
        return copy

    def add(self, experiment: Experiment, outcome: Outcome) -> None:
        """Append finished runs."""
        before = repr(self.record)
        for kind, entry in experiment.entries.items():
            self._note_reads(self.record[kind][entry.label], entry.codes, outcome.opened)
        if outcome.rows:
            self._credit(self.record["algorithms"][experiment.algorithm.label], outcome.processor)
        if repr(self.record) != before:
            formats.write_record(self.path, self.record)
        formats.append(self._curves, outcome.curves)
        formats.append(self._points, outcome.points)
        # A run counts once its row is there, so that goes last.
        formats.append(self.path, outcome.rows.values())
        self.rows |= outcome.rows

    def _credit(self, entry: changes.Recorded, processor: str) -> None:
        """Record the versions and the processor that compute an algorithm's new rows."""
        record = self.record
        if "library" in entry:
            versions = {*entry["version"].split(", "), metadata.version(entry["library"])}
            entry["version"] = ", ".join(sorted(versions))
        if record["versions"] != self._versions:
            record["earlier_versions"].append(record["versions"])
            record["versions"] = self._versions
        record["processors"] = sorted({*record["processors"], processor})

    def _note_reads(
        self, entry: changes.Recorded, codes: Sequence[UserCode], opened: _data_files.Opened
    ) -> None:
        """Record the files that a user's code has read, unless they are its own source or output."""
        for path, module in opened:
            is_data = (path, None) not in opened and any(code.depends_on(path, module) for code in codes)
            if is_data and self._as_input(path):
                entry["reads"] = self._as_input(path) | entry.get("reads", {})

    def close(self) -> None:
        """Write the rows in order, with their curves and points, and then the record."""
        algorithms, problems = ({label: i for i, label in enumerate(self.record[kind])} for kind in KINDS)
        order = sorted(self.rows, key=lambda key: (problems[key[1]], algorithms[key[0]], key[2]))
        formats.write_atomically(
            self.path, [_stored_rows.HEADER.decode(), *map(self.rows.__getitem__, order)]
        )
        _sort(self._curves, CURVE_FIELDS, order)
        if self.study.points or self._points.is_file():
            _sort(self._points, POINT_FIELDS, order)
        # The old rows go before the new record comes, so a crash in between cannot mix them.
        formats.write_record(self.path, self.record)


def _sort(path: Path, fields: tuple[str, ...], order: list[formats.Key]) -> None:
    """Keep the lines of these runs only, and of a series or a point that was written twice, the later."""
    lines: dict[formats.Key, dict[Any, str]] = defaultdict(dict)
    for text, cells in formats.whole_lines(path, fields):
        series = cells[4] if "series" in fields else None
        lines[formats.key_of(cells)][series] = text
    kept = (text for key in order for text in lines[key].values())
    formats.write_atomically(path, [formats.line(fields), *kept])
