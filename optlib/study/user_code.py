"""A user's `module:name`, with the source files that it needs, so that any worker runs the same code."""

import ast
import atexit
import importlib
import importlib.util
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from optlib import checks
from optlib.fingerprint import digest

_REFERENCE = re.compile(r"([\w.]+?)(?:\.py)?:([\w.]+)")
#: The source of each user's module as this process last imported it.
_imported: dict[str, bytes] = {}


@dataclass(frozen=True)
class UserCode:
    """`files` holds the module and all that it imports from `folder`; none if it is an installed one."""

    module: str
    attribute: str
    folder: Path
    files: dict[str, bytes]

    @classmethod
    def find(cls, reference: str, folder: Path) -> "UserCode":
        """Look beside the study file, then in the working folder, then among the installed packages."""
        match = _REFERENCE.fullmatch(reference) if isinstance(reference, str) else None
        if not match:
            raise ValueError(f"expected module:name, as in model:cost; got {reference!r}")
        for place in (folder, Path.cwd()):
            if any(_candidates(place, match[1], parents=False)):
                return cls(match[1], match[2], place, _sources(place, match[1]))
        return cls(match[1], match[2], folder, {})

    def __str__(self) -> str:
        return f"{self.module}:{self.attribute}"

    @property
    def digest(self) -> str:
        sources = self.files
        if not sources:
            owner = sys.modules.get(getattr(self.load(), "__module__", ""))
            paths = {getattr(module, "__file__", None) for module in (owner, sys.modules[self.module])}
            sources = {Path(path).name: Path(path).read_bytes() for path in paths if path}
        return digest(sorted((name, text.replace(b"\r\n", b"\n")) for name, text in sources.items()))

    def load(self) -> Any:
        # Bytecode is matched to its source by size and whole seconds, which can miss a quick edit.
        before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            self._make_importable()
            module = importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            where = "" if self.files else f" (nor is it in {self.folder})"
            raise ValueError(
                f"cannot import {self.module}: {type(error).__name__}: {error}{where}"
            ) from error
        finally:
            sys.dont_write_bytecode = before
        try:
            return reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            names = [name for name, value in vars(module).items() if callable(value) and name[0] != "_"]
            raise checks.unknown(f"name in {self.module}", self.attribute, names) from None

    def _make_importable(self) -> None:
        modules = {re.sub(r"(/__init__)?\.py$", "", path).replace("/", "."): path for path in self.files}
        if all(_imported.get(name) == self.files[path] for name, path in modules.items()):
            return
        for name, path in modules.items():
            if name in sys.stdlib_module_names:
                raise ImportError(f"{path} has the name of one of Python's own modules; rename it")
            sys.modules.pop(name, None)
            _imported[name] = self.files[path]
        sys.path.insert(0, str(self.folder if self._unchanged() else self._unpacked()))
        importlib.invalidate_caches()

    def _unchanged(self) -> bool:
        paths = {self.folder / path: text for path, text in self.files.items()}
        return all(path.is_file() and path.read_bytes() == text for path, text in paths.items())

    def _unpacked(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="optlib-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for path, text in self.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(text)
        return folder


def _candidates(folder: Path, module: str, parents: bool = True) -> Iterator[Path]:
    parts = module.split(".")
    for depth in range(1 if parents else len(parts), len(parts) + 1):
        stem = folder.joinpath(*parts[:depth])
        paths = (stem / "__init__.py", stem.parent / f"{stem.name}.py")
        yield from (path for path in paths if parts[0] != "optlib" and path.is_file())


def _sources(folder: Path, module: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    wanted = [module]
    while wanted:
        for path in _candidates(folder, wanted.pop()):
            relative = path.relative_to(folder)
            if relative.as_posix() not in files:
                files[relative.as_posix()] = path.read_bytes()
                wanted += _imports(files[relative.as_posix()], ".".join(relative.parent.parts))
    return files


def _imports(source: bytes, package: str) -> Iterator[str]:
    try:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
    except (SyntaxError, ValueError, ImportError):
        return  # Importing the file reports these, with their line.
