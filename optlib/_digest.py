"""Short digests, by which stored things are recognised."""

import hashlib
from pathlib import Path


def digest(*parts: object) -> str:
    """A short, stable digest of values that have a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def file_digest(path: str | Path) -> str | None:
    """A short digest of a file's content; None if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return None
