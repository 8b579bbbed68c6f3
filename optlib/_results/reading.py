"""Results files, ours or any program's, as one table of runs."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from optlib._results import formats
from optlib._results.columns import match_fields
from optlib._results.combining import combine
from optlib._results.layout import CELL, FIELDS, Layout
from optlib._results.paths import Paths, expand_paths, fields_of
from optlib._results.readers import coco, ioh, long, matrix, spread, traces, workbook
from optlib._results.source import NONE, Source
from optlib._results.text import NoRuns, decode, encoding_of, read_bytes

# Python's and MATLAB's brackets, and NumPy's way of printing a number in a list.
_WRAPPING = rb"(?m)np\.float\d+\(|array\(|^ *[\[{(]+|[\]})]+[;,]? *$|(?<=\d)\)|(?<=[ =:])\["


def _sources(path: str, layout: Layout, used: set[str]) -> list[Source]:
    """A text file, or the sheets of a workbook."""
    source = Source(path, path, Path(path).stem, layout, read_bytes(path), used, [], fields_of(path, layout))
    if source.data.startswith(workbook.SIGNATURES):
        return workbook.sheets(source)
    encoding = encoding_of(source.data)
    # A file that shows itself to be Unicode outranks `--encoding`, so that all kinds can be read together.
    if not re.match("ascii|utf", str(encoding)):
        encoding = layout.encoding or encoding
        source.notes.append(f"not Unicode, so read as {encoding}; --encoding names another code page")
    if not encoding:
        raise NoRuns(f"{path}: this is an archive or other binary file; save it as CSV")
    try:
        text = decode(source.data, encoding)
    except UnicodeError as error:
        raise ValueError(f"{path}: {error}; give the right --encoding") from None
    # A third copy of a large file would be the peak of memory.
    del source.data
    source.data = text.encode()
    return [source]


def _by_its_reader(source: Source, recorded: bool) -> list[pd.DataFrame]:
    """A file that says what it is outranks the options, which are for the others."""
    layout = source.layout
    our_header = source.data.startswith(formats.line(FIELDS).encode())
    if recorded or our_header:
        source.own = True
        columns = {name: wanted for name, wanted in layout.columns.items() if not wanted.isdecimal()}
        source.layout = replace(layout, columns=columns, separator="," if our_header else None, decimal=None)
    if recorded:
        source.layout = replace(source.layout, shape="runs", values="fitness", maximize=False)
        return long.read(source)
    if re.match(traces.HEADER.encode(), source.data):
        raise ValueError(f"{source.place}: this is a logger's data file; give its folder, or the index there")
    try:
        if source.path.lower().endswith(".info"):
            return coco.read(source)
        if re.match(rb'[\[\s]*\{\s*"', source.data):
            return ioh.read(source)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{source.place}: this is not as the logger writes it ({error!r})") from None
    if re.search(rb"[\[{]\s*(np\.|[-+.\d])", source.data[:2000]) and layout.shape in ("line", "matrix"):
        source.data = re.sub(_WRAPPING, b"", source.data)
    header = source.start.header.cells
    fields = match_fields(header, layout.columns).keys()
    complete = {"algorithm", "fitness"} <= fields
    if source.named is None and not complete:
        raise NoRuns(f"{source.place}: its path does not fit --names")
    if complete and layout.shape not in ("log", "runs"):
        return long.read(source)
    if layout.shape != "log":
        source.used.add(f"--layout {layout.shape}")
    bare = layout.shape in (None, "matrix") and fields <= {"evaluations", "step"}
    if bare and (runs := matrix.read_cec(source)):
        return runs
    if layout.shape == "matrix":
        return matrix.read(source)
    # This is what pandas writes for a Series without a name.
    series = header[:2] == ["", "0"] and not (any(header[2:]) or layout.shape or layout.columns)
    if series or layout.shape in ("wide", "line"):
        return spread.read(source)
    return long.read(source)


def _read_file(path: str, layout: Layout, recorded: bool, used: set[str], notes: Any) -> list[pd.DataFrame]:
    """The runs in a file. Raises NoRuns unless at least one of its sheets, or each one named, has any."""
    frames = []
    failures = []
    sources = _sources(path, layout, used)
    for source in sources:
        try:
            found = _by_its_reader(source, recorded)
        except NoRuns as error:
            failures.append(error)
            if layout.sheets or len(failures) == len(sources):
                raise failures[0] from None
            notes[f"passed over {error}".partition("; ")[0]] = {}
            continue
        for runs in found:
            if source.unnamed:
                # They are numbered here, so that files which only share a name are refused and not pooled.
                runs["run"] = runs.run.mask(runs.run == NONE, runs.groupby(CELL).cumcount() + 1)
            # The file's name, or a wide table's header, may give a field that no column has.
            for name in layout.where:
                if name.lower() in FIELDS:
                    runs = runs[source.kept(name, runs[name.lower()].astype(str))]
            frames.append(runs)
        for note in source.notes:
            notes[note][Path(path).name] = None
    return frames


def read_files(paths: Paths, layout: Layout) -> dict[str, Any]:
    """The runs in files, folders or patterns, and all that is known of them, as `analysis.Results` has it."""
    files = expand_paths(paths, layout)
    records = {Path(path): record for path in files if (record := formats.read_record(Path(path)))}
    used: set[str] = set()
    # The files that each note is about.
    notes: dict[str, dict[str, None]] = defaultdict(dict)
    frames = []
    passed_over = []
    for path, asked in files.items():
        try:
            frames += _read_file(path, layout, Path(path) in records, used, notes)
        except NoRuns as error:
            if asked:
                raise
            passed_over.append(error)
            notes[f"passed over {error}".partition("; ")[0]] = {}
    if passed_over and not frames:
        raise min(passed_over, key=lambda error: "readme" in str(error).lower())
    for option in set(layout.options()) - used:
        seen = "".join(f"; {note}" for note in notes if note.startswith("--where"))[:300]
        raise ValueError(f"{min(files)}: {option} fits nothing in the files; check it, or leave it out{seen}")
    if not sum(map(len, frames)):
        raise ValueError(f"{min(files)}: there are no runs, or none that fit every --where")
    runs = pd.concat(filter(len, frames), ignore_index=True)
    del frames
    if layout.columns.get("run", "").lower() == "none":
        runs["run"] = NONE
    sentences = []
    for note, names in notes.items():
        about = f"{min(names)} and {len(names) - 1} more" if len(names) > 2 else " and ".join(names)
        sentences.append(f"{about}: {note}".removeprefix(": "))
    return combine(runs, layout, sentences, records)
