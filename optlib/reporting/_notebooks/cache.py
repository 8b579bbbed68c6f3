"""What a chapter showed when it last ran, kept until its code, its results or a file that it read changes."""

import json
import os
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from optlib import __version__, _assets
from optlib._digest import digest, file_digest
from optlib._results.formats import write_atomically

#: Installed packages count by their versions, and not file by file.
_VERSIONS = [__version__, *map(version, ("matplotlib", "numpy", "pandas", "scipy"))]
_NOT_INPUTS = tuple(
    os.path.join(top, "") for top in (sys.prefix, sys.base_prefix, _assets.REPORTS, "/proc", "/sys", "/dev")
)
#: All that matters of these is among the `inputs` of `load` and `save`.
_BUILDS_OWN = (_assets.OWN_REPORT, _assets.REPORT_INPUT, ".pyc")
#: In a kernel: the files that its chapters have opened, and where each chapter wanted them listed.
_opened: set[str] = set()
_lists: list[str] = []


def load(file: Path, inputs: Any) -> Any:
    """The outputs of each cell; None if the chapter must run again."""
    with suppress(OSError, ValueError, KeyError):
        saved = json.loads(file.read_bytes())
        if saved["key"] == _key(inputs, saved["read"]):
            return saved["outputs"]
    return None


def save(file: Path, inputs: Any, outputs: Any) -> None:
    """Add them to the file in which `watch` has listed what the chapter read."""
    saved = json.loads(file.read_bytes())
    saved.update(key=_key(inputs, saved["read"]), outputs=outputs)
    write_atomically(file, [json.dumps(saved)])


def _key(inputs: Any, files: list[str]) -> str:
    return digest(inputs, _VERSIONS, *map(file_digest, files))


def watch(shell: Any, file: str) -> None:
    """In the kernel, list the files and modules that cells read, in this chapter or an earlier one."""
    if not _lists:
        sys.addaudithook(_note)
        shell.events.register("post_run_cell", _write_list)
    _lists.append(file)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
        with suppress(OSError):
            _opened.add(os.path.abspath(os.fsdecode(arguments[0])))


def _write_list(_: Any) -> None:
    modules = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    files = _opened.union(filter(None, modules))
    read = [file for file in files if not (file.startswith(_NOT_INPUTS) or file.endswith(_BUILDS_OWN))]
    Path(_lists[-1]).write_text(json.dumps({"read": read}))
