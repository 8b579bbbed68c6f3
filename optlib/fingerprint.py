"""Digests that tell when compiled code or stored runs are out of date."""

import hashlib
from functools import cache
from pathlib import Path

#: The packages whose source decides what a run computes.
_NUMERICAL_CORE = ("compiled", "driver", "methods", "problems")


def digest(*parts: object) -> str:
    """A short, stable digest of values that have a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def core_digest() -> str:
    """Changes whenever the source of the numerical core does."""
    root = Path(__file__).parent
    files = [file for package in _NUMERICAL_CORE for file in sorted((root / package).rglob("*.py"))]
    source = b"".join(file.read_bytes() for file in files).replace(b"\r\n", b"\n")
    return hashlib.sha256(source).hexdigest()[:16]
