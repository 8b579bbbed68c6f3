"""A folder in which a build replaces only what it wrote itself, and nobody has changed since."""

import json
import sys
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from optlib._digest import file_digest
from optlib._results.formats import write_atomically
from optlib.reporting._words import joined


def tell(message: str) -> None:
    """Say what does not stop the command."""
    print("optlib:", message, file=sys.stderr)


class Output:
    """Any other file that is in the way is moved to superseded/. Names are relative to the folder."""

    #: The file that has the digest of each other file, as a build left it.
    ledger = ".written.json"

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str | None] = {}
        self._superseded = folder / "superseded" / f"{datetime.now():%Y-%m-%d-%H%M-%S%f}"
        self._moved: list[str] = []
        with suppress(OSError, ValueError):
            self.digests = json.loads((folder / self.ledger).read_bytes())

    def write(self, name: str, content: bytes) -> Path:
        """A reader sees either the old file or the whole new one."""
        path = self.folder / name
        if not (path.is_file() and path.read_bytes() == content):
            self._move_aside_unless_ours(name)
            write_atomically(path, content)
        self.digests[name] = file_digest(path)
        return path

    def remove(self, name: str) -> None:
        self._move_aside_unless_ours(name)
        (self.folder / name).unlink(missing_ok=True)
        self.digests.pop(name, None)

    def close(self) -> None:
        write_atomically(self.folder / self.ledger, [json.dumps(self.digests)])
        if self._moved:
            moved = f"{joined(self._moved, 4)} to {self._superseded}"
            tell(f"moved {moved}: a build replaces only its own, unchanged files")

    def _move_aside_unless_ours(self, name: str) -> None:
        path = self.folder / name
        if path.exists() and file_digest(path) != self.digests.get(name, ""):
            kept = self._superseded / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            path.rename(kept)
            self._moved.append(name)
