"""A folder in which a build replaces only what it wrote itself, and nobody has changed since."""

import hashlib
import json
import sys
import tempfile
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from optlib._results.formats import write_atomically
from optlib.reporting._words import joined


def file_digest(file: str | Path) -> str | None:
    """None if there is no such file."""
    if Path(file).is_file():
        with suppress(OSError), open(file, "rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()
    return None


class Output:
    """Any other file that is in the way is moved to superseded/. Names are relative to the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._ledger = folder / ".written.json"
        #: The digest of each file, as a build left it.
        self._digests: dict[str, str | None] = {}
        self._written: set[str] = set()
        self._moved: list[str] = []
        with suppress(OSError, ValueError):
            self._digests = json.loads(self._ledger.read_bytes())

    def write(self, name: str, content: bytes) -> Path:
        """A reader sees either the old file or the whole new one."""
        path = self.folder / name
        digest = hashlib.sha256(content).hexdigest()
        self._written.add(name)
        if file_digest(path) != digest:
            self._move_aside_unless_ours(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f".{path.name}.partial")
            partial.write_bytes(content)
            partial.replace(path)
        self._digests[name] = digest
        return path

    def remove(self, name: str) -> None:
        self._move_aside_unless_ours(name)
        (self.folder / name).unlink(missing_ok=True)
        self._digests.pop(name, None)

    def remove_stale(self, *places: str) -> None:
        """Remove what earlier builds wrote in these files and folders, and this one has not."""
        for name in self._digests.keys() - self._written:
            if name.partition("/")[0] in places:
                self.remove(name)

    def close(self) -> None:
        write_atomically(self._ledger, [json.dumps(self._digests, indent=1)])
        if self._moved:
            moved = f"{joined(self._moved, 4)} to {self._superseded}"
            print(f"optlib: moved {moved}: a build replaces only its own, unchanged files", file=sys.stderr)

    def _move_aside_unless_ours(self, name: str) -> None:
        path = self.folder / name
        if path.exists() and file_digest(path) != self._digests.get(name, ""):
            kept = self._superseded / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            path.rename(kept)
            self._moved.append(name)

    @cached_property
    def _superseded(self) -> Path:
        parent = self.folder / "superseded"
        parent.mkdir(exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M-"), dir=parent))
