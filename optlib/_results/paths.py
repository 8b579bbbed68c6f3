"""From what the user typed, files, folders or patterns, to files."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from optlib._results.layout import Layout

_WORKBOOK = r".*\.(xls[xmb]?|ods)"
_RESULTS = rf".*\.(csv|tsv|tab|txt|dat|out|res|log|json|info)|{_WORKBOOK}"
#: Hidden files, Excel's locks, and the runs that a study has set aside.
_HIDDEN = r"\.|~\$|__|superseded$"

Paths = str | Path | Sequence[str | Path]


def find_files(paths: Paths, layout: Layout | None = None) -> list[Path]:
    """The files that may hold runs. Patterns are expanded, since Windows' shells leave that to programs."""
    return list(map(Path, expand_paths(paths, layout or Layout())))


def expand_paths(paths: Paths, layout: Layout) -> dict[str, bool]:
    """Each file, and whether it was asked for, as opposed to found in a folder."""
    found = []
    for typed in [paths] if isinstance(paths, str | Path) else paths:
        for path in _expanded(str(typed)):
            if not os.path.isdir(path):
                found.append((path, True))
            elif inside := [(str(file), False) for file in _within(Path(path), layout)]:
                found += inside
            else:
                raise ValueError(f"{path}: this folder has no results files, or none that fit --names")
    if not found:
        raise ValueError("no results files were given")
    files = set()
    for path, _ in found:
        if (real := Path(path).resolve()) in files:
            raise ValueError(f"{path}: the file is given twice")
        files.add(real)
    files = {Path(path) for path, _ in found}
    indexed = {path.parent for path in files if path.suffix in (".info", ".json")}
    return {path: asked for path, asked in found if not _accompanies(Path(path), indexed, files)}


def fields_of(path: str, layout: Layout, sheet: str = "") -> dict[str, Any] | None:
    """What `--names` finds in a path, to which a sheet's name counts as one more part."""
    file = os.path.abspath(path).replace(os.sep, "/")
    forms = [os.path.splitext(file)[0], file]
    for form in [f"{form}/{sheet}" for form in forms if sheet] + forms:
        if (found := layout.fields_in(form)) is not None:
            return found
    return None


def _naturally(path: str | Path) -> str:
    """A key that puts f2 before f10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(path))


def _expanded(typed: str) -> list[str]:
    path = os.path.expanduser(typed)
    if os.path.lexists(path) or not re.search(r"[*?[]", path):
        return [path]
    # Brackets are far more often part of a folder's name than of a pattern.
    matches = glob.glob(path.replace("[", "[[]"), recursive=True) or glob.glob(path, recursive=True)
    if not matches:
        raise ValueError(f"{typed}: no file matches this pattern")
    return sorted((match for match in matches if "~$" not in match), key=_naturally)


def _within(folder: Path, layout: Layout) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_naturally):
        if re.match(_HIDDEN, path.name):
            continue
        if path.is_dir():
            # A report that was typeset here holds tables made from the runs, not more runs.
            if not folder.resolve().is_relative_to(path.resolve()) and not (path / "report.tex").exists():
                yield from _within(path, layout)
        elif path.is_file() and (
            re.fullmatch(_WORKBOOK if layout.names else _RESULTS, path.name.lower())
            or fields_of(str(path), layout)
        ):
            yield path


def _accompanies(path: Path, indexed: set[Path], files: set[Path]) -> bool:
    """Whether the file is read through another: a logger's data, or what is stored beside our rows."""
    if re.fullmatch("data_f.*/.*dat", f"{path.parent.name}/{path.name}"):
        return path.parent.parent in indexed
    if path.parent.name in ("curves", "points"):
        return path.parent.parent / path.name in files and path.parent.parent in indexed
    return path.suffix == ".json" and path.with_suffix(".csv") in files and "IOHprofiler" not in path.name
