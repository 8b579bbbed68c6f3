"""Digests, and the source of the code that computes, as it was when this process began to import it."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent


def digest(*parts: object) -> str:
    """A short, stable digest of values that have a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


#: Editors' backups and checkpoints cannot be imported, and are left out.
_FILES = {
    ".".join(names).removesuffix(".__init__"): file
    for package in ("compiled", "driver", "methods", "problems", "study")
    for file in sorted((_PACKAGE / package).rglob("*.py"))
    if all(map(str.isidentifier, names := ("optlib", *file.relative_to(_PACKAGE).with_suffix("").parts)))
}


def source_file(module: str) -> bytes:
    """What the file of one of optlib's modules holds now."""
    file = _FILES.get(module) or _PACKAGE.joinpath(*f"{module}.py".split(".", 2)[1:])
    return file.read_bytes().replace(b"\r\n", b"\n")


#: By module name.
SOURCES = {module: source_file(module) for module in _FILES}


@cache
def core_digest() -> str:
    """Changes with any edit to that source, even a comment."""
    return digest(SOURCES)
