"""What a chapter showed when it last ran, kept until its code, its results or a file that it read changes."""

import hashlib
import json
import os
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from optlib import __version__, _assets
from optlib._results.formats import write_atomically
from optlib.reporting._output import file_digest

_LIBRARIES = ("matplotlib", "numpy", "pandas", "scipy")
_NOT_INPUTS = tuple(
    os.path.join(top, "") for top in (sys.prefix, sys.base_prefix, _assets.REPORTS, "/proc", "/sys", "/dev")
)
#: In a kernel: the files that its chapters have opened, and where to list them after each cell.
_opened: set[str] = set()
_lists: list[str] = []


class Saved:
    """The outputs of one chapter's cells, in a folder. They hold as long as all the `inputs` are the same."""

    def __init__(self, folder: Path, name: str, inputs: Any) -> None:
        stem = _hashed(name)[:16]
        self._file = folder / f"{stem}.json"
        self._key = _hashed([inputs, __version__, *map(version, _LIBRARIES)])
        #: Where `watch` lists the files that the chapter reads.
        self.list = folder / f"{stem}-files.json"
        folder.mkdir(exist_ok=True)

    def load(self) -> Any:
        """None if the chapter must run again."""
        with suppress(OSError, ValueError, KeyError):
            saved = json.loads(self._file.read_bytes())
            if saved["key"] == self._key and saved["files"] == _digests(saved["files"]):
                return saved["outputs"]
        return None

    def save(self, outputs: Any) -> None:
        # The key has all that matters of the build's own files and of the report file.
        ignored = (_assets.OWN_REPORT, _assets.REPORT_INPUT, "-files.json")
        files = [file for file in json.loads(self.list.read_bytes()) if not file.endswith(ignored)]
        write_atomically(
            self._file, [json.dumps({"key": self._key, "files": _digests(files), "outputs": outputs})]
        )


def _hashed(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _digests(files: list[str]) -> dict[str, str | None]:
    return {file: file_digest(file) for file in files}


def watch(shell: Any, list_file: str) -> None:
    """In the kernel, list the files and modules that cells read, in this chapter or an earlier one."""
    if not _lists:
        sys.addaudithook(_note)
        shell.events.register("post_run_cell", _write_list)
    _lists.append(list_file)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
        with suppress(OSError):
            _opened.add(os.path.abspath(os.fsdecode(arguments[0])))


def _write_list(_: Any) -> None:
    modules = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    files = (file for file in {*_opened, *modules} if isinstance(file, str) and "__pycache__" not in file)
    Path(_lists[-1]).write_text(json.dumps([file for file in files if not file.startswith(_NOT_INPUTS)]))
