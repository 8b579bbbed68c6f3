"""The source of the packages that hold kernels, as it was when this process began to import them."""

import re
from functools import cache
from pathlib import Path

from optlib._digest import digest

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)

#: By module name.
_FILES = {
    ".".join(file.relative_to(_PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("_kernels", "_space", "_driver", "methods", "problems")
    for file in (_PACKAGE / package).rglob("*.py")
    # This leaves out editors' backups and locks.
    if file.stem.isidentifier()
}
_SOURCES = {module: file.read_text("utf-8") for module, file in _FILES.items()}


@cache
def source_digest(module: str, whole_package: bool) -> str:
    """A digest of a module and of all that it imports from optlib. A LookupError if that is not known.

    A closure needs the `whole_package`, since any module there may have given it its values.
    """
    if module not in _SOURCES:
        raise LookupError(f"the source that {module} was imported from is unknown")
    waiting = [module]
    if whole_package:
        package = module.rpartition(".")[0] + "."
        waiting = [name for name in _SOURCES if name.startswith(package)]
    found = {}
    while waiting:
        module = waiting.pop()
        if module in found or module not in _SOURCES:
            continue
        found[module] = _FILES[module].read_text("utf-8")
        if found[module] != _SOURCES[module]:
            raise LookupError(f"{module} was edited while this process ran, before or after its import")
        for base, names in _IMPORT.findall(found[module]):
            if base.startswith("."):
                waiting += _SOURCES
            for name in re.findall(r"[\w.]+", names):
                waiting += base, name, f"{base}.{name}"
    return digest(sorted(found.items()))
