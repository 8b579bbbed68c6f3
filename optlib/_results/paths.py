"""From what the user typed, files, folders or patterns, to files."""

import os
import re
from collections.abc import Container, Iterator, Sequence
from glob import glob
from itertools import chain, product
from pathlib import Path
from typing import Any

from optlib._results.layout import CELL, Layout, names_pattern

_WORKBOOK = r".*\.(xls[xmb]?|ods)"
_RESULTS = rf".*\.(csv|tsv|tab|txt|dat|out|res|log|json|info)|{_WORKBOOK}"
#: Hidden files, Excel's locks, and the runs that a study has set aside.
_HIDDEN = r"\.|~\$|__|superseded$"

Paths = str | Path | Sequence[str | Path]


def find_files(paths: Paths, layout: Layout | None = None) -> list[Path]:
    """The files that may hold runs. Patterns are expanded, since Windows' shells leave that to programs."""
    return list(expand_paths(paths, layout or Layout()))


def expand_paths(paths: Paths, layout: Layout) -> dict[Path, bool]:
    """Each file, and whether it was asked for, as opposed to found in a folder."""
    if isinstance(paths, str | Path):
        paths = [paths]
    asked = {}
    seen = set()
    for path in map(Path, chain.from_iterable(map(_expanded, paths))):
        files = list(_within(path, layout)) if path.is_dir() else [path]
        if not files:
            raise ValueError(f"{path}: this folder has no results files, or none that fit --names")
        for file in files:
            if file.resolve() in seen:
                raise ValueError(f"{file}: the file is given twice")
            seen.add(file.resolve())
            asked[file] = file == path
    if not asked:
        raise ValueError("no results files were given")
    indexed = {file.parent for file in asked if file.suffix in (".info", ".json")}
    return {file: asked[file] for file in asked if not _accompanies(file, indexed, asked)}


def fields_of(path: Path, layout: Layout, sheet: str = "") -> dict[str, Any] | None:
    """What `--names` finds in a path, or None if that does not fit. A sheet's name is one more part."""
    file = Path(os.path.abspath(path))
    for last, form in product([sheet, ""], [file.with_suffix(""), file]):
        if found := re.search(names_pattern(layout.names), (form / last).as_posix(), re.IGNORECASE):
            return {name: text if name in CELL[:2] else int(text) for name, text in found.groupdict().items()}
    return None


def _naturally(path: str | Path) -> str:
    """A key that puts f2 before f10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(path))


def _expanded(typed: str | Path) -> list[str]:
    path = os.path.expanduser(typed)
    if os.path.lexists(path) or not re.search(r"[*?[]", path):
        return [path]
    # Brackets are far more often part of a folder's name than of a pattern.
    matches = glob(path.replace("[", "[[]"), recursive=True) or glob(path, recursive=True)
    if not matches:
        raise ValueError(f"{typed}: no file matches this pattern")
    return sorted((match for match in matches if "~$" not in match), key=_naturally)


def _within(folder: Path, layout: Layout) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_naturally):
        if re.match(_HIDDEN, path.name):
            continue
        # The miniature of a folder's study has the same runs, under another budget.
        if path.name == "quick" and (folder / "results/raw").exists():
            continue
        if path.is_dir():
            # A report that was typeset here holds tables made from the runs, not more runs.
            if not folder.resolve().is_relative_to(path.resolve()) and not (path / "report.tex").exists():
                yield from _within(path, layout)
        elif path.is_file() and (
            re.fullmatch(_WORKBOOK if layout.names else _RESULTS, path.name.lower())
            or fields_of(path, layout)
        ):
            yield path


def _accompanies(path: Path, indexed: set[Path], files: Container[Path]) -> bool:
    """Whether the file is read through another: a logger's data, or what is stored beside our rows."""
    folder = path.parent
    if path.match("data_f*/*dat") or (
        folder.name in ("curves", "points") and folder.parent / path.name in files
    ):
        return folder.parent in indexed
    return path.suffix == ".json" and path.with_suffix(".csv") in files and "IOHprofiler" not in path.name
