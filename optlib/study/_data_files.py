"""The data that a user's code depends on: the files that it declares, and those that Python sees it open."""

import glob
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from optlib._digest import digest, file_digest

#: Marks a pattern of which only the matching names count, not their content.
_LISTING = "names in "
_SYSTEM = "/proc /sys /dev /etc /usr/lib /usr/lib64 /usr/share/fonts /usr/share/locale /usr/share/zoneinfo"
PACKAGE = Path(__file__).parents[1]
_NOT_OWN = (*_SYSTEM.split(), sysconfig.get_path("stdlib"), str(PACKAGE))
_OUR_FOLDERS = {"__pycache__", "results", "report", "quick"}
#: A file that is opened without these may also be meant for reading alone, as by `np.memmap`.
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_OPENING = {"open", "sqlite3.connect"}
_EVENTS = _OPENING | {"os.listdir", "os.scandir", "glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob"}
#: A function that makes up a new file for each call is not followed for ever.
_MOST_FILES = 1000

#: A file or a listing, and the user's module that read it, or None if it was written.
Opened = set[tuple[str, str | None]]
#: All that users' code has opened in this process since it was imported.
opened: Opened = set()
_modules: set[str] = set()


def listen(modules: Collection[str]) -> None:
    """From now on, note the files that the code of these modules opens."""
    if not _modules:
        sys.addaudithook(_note)
    _modules.update(modules)


def is_own(path: str) -> bool:
    """Whether a path is the user's, as opposed to the system's, Python's or a library's."""
    return not re.search("(site|dist)-packages", path) and not any(map(Path(path).is_relative_to, _NOT_OWN))


def as_input(folder: Path, began: int, name: str) -> dict[str, str]:
    """A file or listing with its digest, for a record; nothing if it was made since the command began.

    A name within the study's folder is relative, so that the folder can move. Links stay as they are,
    since one may be turned to another file.
    """
    pattern = name.removeprefix(_LISTING)
    paths = [name] if pattern == name else _matches(pattern, folder)
    if not all(os.path.exists(path) and os.stat(path).st_mtime_ns < began for path in paths):
        return {}
    for parent in Path(pattern).parents:
        if parent.resolve() == folder or str(parent) == glob.escape(str(folder)):
            name = name.replace(pattern, Path(pattern).relative_to(parent).as_posix())
            break
    return digests([name], folder)


def digests(names: Iterable[str], folder: Path) -> dict[str, str]:
    """What these files and listings hold now. Those that cannot be read are left out."""
    found = {}
    for name in names:
        if name.startswith(_LISTING):
            found[name] = digest(_matches(name.removeprefix(_LISTING), folder))
        elif content := file_digest(folder / name):
            found[name] = content
    return found


def declared(patterns: Iterable[str], folder: Path) -> dict[str, str]:
    """For each pattern of an entry's `depends`, a digest of the files that it matches, and of their names."""
    found = {}
    for pattern in patterns:
        names = [pattern] if (folder / pattern).exists() else _matches(os.path.expanduser(pattern), folder)
        names += [inner for name in names for inner in _matches(f"{glob.escape(name)}/**", folder)]
        files = digests(sorted(names), folder)
        if not files:
            raise ValueError(f"depends has {pattern!r}, which matches no file in {folder}")
        found[pattern] = digest(list(files.items()))
    return found


def _matches(pattern: str, folder: Path) -> list[str]:
    names = map(Path, glob.glob(pattern, root_dir=folder, recursive=True))
    ours = _OUR_FOLDERS - set(Path(pattern).parts)
    return sorted(name.as_posix() for name in names if ours.isdisjoint(name.parts))


def _note(event: str, args: tuple[Any, ...]) -> None:
    """Python's audit hook."""
    if event not in _EVENTS or isinstance(args[0], int) or len(opened) > _MOST_FILES:
        return
    # The calls between the user's code and the event, as in "pathlib.iterdir".
    calls = []
    for frame, _ in traceback.walk_stack(sys._getframe(1)):
        module = frame.f_globals.get("__name__")
        if module in _modules:
            break
        if frame.f_code.co_name == "<module>" and not is_own(frame.f_code.co_filename):
            return  # A library is being imported.
        calls.append(f"{module}.{frame.f_code.co_name}")
    else:
        return
    path = os.path.abspath(os.fsdecode(args[0] or "."))
    if not is_own(path) or "numba." in "".join(calls):
        return
    if event == "open" and args[2] & _WRITING:
        opened.add((path, None))
    elif event in _OPENING:
        # A module that is imported by a computed name, or by its path, may be read through its bytecode.
        opened.add((re.sub(r"__pycache__.([^.]+).*", r"\1.py", path), module))
    elif all(re.match(r"(os|glob|pathlib)\.", call) for call in calls):
        if event == "glob.glob/2":
            pattern = Path(glob.escape(os.path.abspath(os.fsdecode(args[2] or "."))), os.fsdecode(args[0]))
        elif event.endswith("glob"):
            pattern = Path(glob.escape(path), "**" if event.endswith("rglob") else "", os.fsdecode(args[1]))
        elif "glob" in "".join(calls):
            return  # Its pattern has been noted, and says more exactly what counts.
        else:
            pattern = Path(glob.escape(path), "*")
        opened.add((f"{_LISTING}{pattern}", module))
