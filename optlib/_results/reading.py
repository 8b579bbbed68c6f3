"""Results files, ours or any program's, as one table of runs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from optlib._results import changes, formats
from optlib._results.combining import combine
from optlib._results.layout import CELL, FIELDS, Layout
from optlib._results.paths import Paths, expand_paths, fields_of
from optlib._results.readers import coco, ioh, layouts, traces, workbook
from optlib._results.runs import NONE
from optlib._results.source import NoRowsLeft, Source
from optlib._results.text import NoRuns, decode, encoding_of, read_bytes


def _decode(source: Source) -> None:
    """Turn a text file's data into UTF-8."""
    encoding = encoding_of(source.data)
    # A file that shows itself to be Unicode outranks `--encoding`, so that all kinds can be read together.
    if not re.match("ascii|utf", str(encoding)):
        encoding = source.layout.encoding or encoding
        if not encoding:
            raise NoRuns(f"{source.place}: this is an archive or other binary file; save it as CSV")
        source.note(f"not Unicode, so read as {encoding}; --encoding names another code page")
    try:
        text = decode(source.data, encoding)
    except UnicodeError as error:
        raise ValueError(f"{source.place}: {error}; give the right --encoding") from None
    # A third copy of a large file would be the peak of memory.
    del source.data
    source.data = text.encode()


def _by_its_reader(source: Source) -> pd.DataFrame:
    """A file that says what it is outranks the options, which are for the others."""
    if source.own:
        source.layout = replace(source.layout, shape="runs", values="fitness", maximize=False)
    # Our rows may have been copied without their record.
    source.own |= source.data.startswith(",".join(FIELDS).encode() + b"\n")
    if source.own:
        columns = {name: wanted for name, wanted in source.layout.columns.items() if not wanted.isdecimal()}
        source.layout = replace(source.layout, columns=columns, separator=None, decimal=None)
    if re.match(traces.HEADER.encode(), source.data):
        raise ValueError(f"{source.place}: this is a logger's data file; give its folder, or the index there")
    try:
        if source.path.suffix.lower() == ".info":
            return coco.read(source)
        if re.match(rb'[\[\s]*\{\s*"', source.data):
            return ioh.read(source)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{source.place}: this is not as the logger writes it ({error!r})") from None
    return layouts.read(source)


def _read(source: Source) -> list[pd.DataFrame]:
    """The runs in a text file or a sheet, or in each sheet of a workbook."""
    if source.data.startswith(workbook.SIGNATURES):
        return _read_all(workbook.sheets(source))
    _decode(source)
    runs = _by_its_reader(source)
    if source.unnamed:
        # They are numbered here, so that files which only share a name are refused and not pooled.
        runs["run"] = runs.run.mask(runs.run == NONE, runs.groupby(CELL).cumcount() + 1)
    # The file's name, or a wide table's header, may give a field that no column has.
    for name in source.layout.where:
        if name.lower() in FIELDS:
            runs = runs[source.wanted(name, runs[name.lower()].astype(str))]
    return [runs]


def _read_all(sources: Iterable[Source]) -> list[pd.DataFrame]:
    """Those without runs are passed over, unless they were asked for or no other has any."""
    frames = []
    failures = []
    for source in sources:
        try:
            frames += _read(source)
        except NoRowsLeft:
            continue
        except NoRuns as error:
            if source.asked:
                raise
            failures.append(error)
            source.note("passed over" + str(error).removeprefix(source.place).partition("; ")[0])
    if failures and not frames:
        raise min(failures, key=lambda error: "readme" in str(error).lower())
    return frames


def _refuse_overlaps(records: dict[Path, dict[str, Any]]) -> None:
    for (path, one), (other, two) in combinations(records.items(), 2):
        shared = [one[kind].keys() & two[kind] for kind in ("algorithms", "problems")]
        if one["study"] != two["study"] and one["dim"] == two["dim"] and all(shared):
            raise ValueError(
                f"{path} and {other} are of different studies, which both ran {min(shared[0])!r} "
                f"on {min(shared[1])!r}; give one study's files at a time"
            )


def read_files(paths: Paths, layout: Layout) -> dict[str, Any]:
    """The runs in files, folders or patterns, and all that is known of them, as `analysis.Results` has it."""
    files = expand_paths(paths, layout)
    records = {path: record for path in files if (record := formats.read_record(path))}
    if "run" not in layout.columns:
        _refuse_overlaps(records)
    changes.refuse_clashes(records)
    used: set[str] = set()
    notes: defaultdict[str, set[str]] = defaultdict(set)
    frames = _read_all(
        Source(
            str(path),
            read_bytes(path),
            path in records,
            path,
            path.stem,
            fields_of(path, layout),
            asked,
            layout,
            used,
            notes,
        )
        for path, asked in files.items()
    )
    for option in layout.options():
        if option not in used:
            raise ValueError(f"{min(files)}: {option} fits nothing in the files; check it, or leave it out")
    if not sum(map(len, frames)):
        raise ValueError(f"{min(files)}: there are no runs, or none that fit every --where")
    runs = pd.concat(filter(len, frames), ignore_index=True)
    del frames
    if layout.columns.get("run", "").lower() == "none":
        runs["run"] = NONE
    sentences = []
    for note, names in notes.items():
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        sentences.append(f"{min(names)}{others}: {note}")
    return combine(runs, layout, sentences, records)
