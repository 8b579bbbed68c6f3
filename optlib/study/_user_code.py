"""A user's `module:name`, with the source files that it needs, so that any worker runs the same code."""

import ast
import atexit
import importlib
import importlib.util
import os
import posixpath
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from importlib.machinery import FileFinder, SourceFileLoader
from itertools import accumulate
from pathlib import Path
from types import ModuleType
from typing import Any

from optlib import _checks
from optlib._digest import digest
from optlib.study._data_files import is_own

#: The folder and source of each user's module as this process last imported it.
_imported: dict[str, tuple[Path, bytes]] = {}
#: The source of each of the user's files in other folders, likewise.
_imported_elsewhere: dict[str, bytes] = {}
#: What the latest import added to `sys.path`.
_added_places: list[str] = []


class UserCode:
    """A function or class, sought beside the study file, in the working folder, then among the packages."""

    def __init__(self, reference: str, folder: Path) -> None:
        match = re.fullmatch(r"([\w.]+?)(?:\.py)?:([\w.]+)", reference)
        if not match:
            raise ValueError(f"expected module:name, as in model:cost; got {reference!r}")
        self.module, self.attribute = match.groups()
        self.reference = ":".join(match.groups())
        if _files_of(self.module, Path.cwd()) and not _files_of(self.module, folder):
            folder = Path.cwd()
        self.folder = folder
        #: The module and all that it imports from the folder; none if it is an installed one.
        self.files: dict[str, bytes] = {}
        #: The user's own modules in other folders that it imports, such as those of an editable install.
        self.elsewhere: dict[str, bytes] = {}
        self._collect(self.module)
        #: The names of the modules that are digested.
        self.modules = {self.module, *map(_module_name, self.files | self.elsewhere)}

    def _collect(self, module: str) -> None:
        """Add a module's files, and those of all the user's modules that it imports."""
        folder = self.folder
        found = self.files
        if not _files_of(module, folder):
            folder = _own_folder(module)
            found = self.elsewhere
        for path in _files_of(module, folder):
            if path not in found:
                found[path] = (folder / path).read_bytes()
                for name in _imports(found[path], ".".join(Path(path).parent.parts)):
                    self._collect(name)

    def depends_on(self, path: str, reader: str | None) -> bool:
        """Whether a file that the module `reader` opened is data of this code, and not one of its sources."""
        return reader in self.modules and not any(map(Path(path).match, self.files | self.elsewhere))

    @property
    def sources(self) -> list[tuple[str, bytes]]:
        """Its files. Of an installed package, these are the named module and the function's own."""
        files = dict(self.files)
        if not files:
            for home in (getattr(self.load(), "__module__", ""), self.module):
                if path := getattr(sys.modules.get(home), "__file__", None):
                    files[Path(path).name] = Path(path).read_bytes()
        return sorted((name, source.replace(b"\r\n", b"\n")) for name, source in files.items())

    def load(self) -> Any:
        """The function or class."""
        # Bytecode is matched to its source by size and whole seconds, which can miss a quick edit.
        before = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            module = self._import()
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
            raise _checks.unknown(f"name in {self.module}", self.attribute, names) from None

    def _import(self) -> ModuleType:
        # A worker of a cluster outlives an edit to the user's own package.
        if any(_imported_elsewhere.get(path, source) != source for path, source in self.elsewhere.items()):
            for name in self.modules:
                sys.modules.pop(name, None)
        _imported_elsewhere.update(self.elsewhere)
        wanted = {_module_name(path): (self.folder, source) for path, source in self.files.items()}
        if not wanted or (wanted.items() <= _imported.items() and self.module in sys.modules):
            return importlib.import_module(self.module)
        for name in wanted:
            # Replacing a module that is in use would break whatever uses it.
            in_use = getattr(sys.modules.get(name), "__file__", None)
            if name in sys.stdlib_module_names or "site-packages" in str(in_use):
                raise ImportError(f"{name} is also the name of a library; rename yours")
            if name not in _imported:
                sys.modules.pop(name, None)
            elif _imported[name] != wanted[name]:
                # Any of the others may hold on to the one that changed.
                forget_imports()
        _imported.update(wanted)
        places = [str(place) for place in self._places()]
        sys.path[:] = places + [entry for entry in sys.path if entry not in _added_places]
        importlib.invalidate_caches()
        try:
            return importlib.import_module(self.module)
        finally:
            # At the end of the path, they serve imports inside the user's functions and shadow no library.
            for place in places:
                sys.path.remove(place)
            _added_places[:] = [place for place in places if place not in sys.path]
            sys.path += _added_places

    def _places(self) -> list[Path]:
        """The folder. A copy of the files comes first if it is on another machine or was edited since."""
        with suppress(OSError):
            if all((self.folder / path).read_bytes() == source for path, source in self.files.items()):
                return [self.folder]
        copy = Path(tempfile.mkdtemp(prefix="optlib-"))
        atexit.register(shutil.rmtree, copy, ignore_errors=True)
        for path, source in self.files.items():
            (copy / path).parent.mkdir(parents=True, exist_ok=True)
            (copy / path).write_bytes(source)
        if self.folder.is_dir():
            _run_as_originals(copy, self.folder)
        return [copy, self.folder]


def _run_as_originals(copy: Path, folder: Path) -> None:
    """Give a copy's modules the file names of the originals, since code looks for its data from there."""

    class Loader(SourceFileLoader):
        def exec_module(self, module: ModuleType) -> None:
            code: Any = self.get_code(self.name)
            original = folder / Path(self.path).relative_to(copy)
            self.path = module.__file__ = str(original)
            if self.is_package(self.name):
                module.__path__.append(str(original.parent))
            exec(code, vars(module))

    for place, _, _ in os.walk(copy):
        sys.path_importer_cache[place] = FileFinder(place, (Loader, [".py"]))


def forget_imports() -> None:
    """Have this process import users' modules anew."""
    while _imported:
        sys.modules.pop(_imported.popitem()[0], None)


def parsed(source: bytes) -> ast.AST:
    """The syntax tree. What is not Python is one constant, and importing it says what is wrong."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Constant(source)


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


@lru_cache(maxsize=256)
def syntax_digest(source: bytes) -> str:
    """A digest of a whole module that ignores comments, docstrings and layout."""
    try:
        return digest(ast.unparse(_WithoutDocstrings().visit(parsed(source))))
    except RecursionError:
        # A generated formula may have thousands of terms.
        return digest(source)


def _module_name(path: str) -> str:
    return re.sub(r"(/__init__)?\.py$", "", path).replace("/", ".")


def _files_of(module: str, folder: Path | None) -> list[str]:
    """The files in the folder that importing the module runs: its packages', and its own."""
    if not folder or module.partition(".")[0] == "optlib":
        return []
    stems = accumulate(module.split("."), posixpath.join)
    paths = (stem + ending for stem in stems for ending in ("/__init__.py", ".py"))
    return [path for path in paths if (folder / path).is_file()]


def _own_folder(module: str) -> Any:
    """The folder from which Python would import a module; None for one of Python's or a library's."""
    with suppress(ImportError, ValueError, AttributeError):
        spec: Any = importlib.util.find_spec(module.partition(".")[0])
        place = next(iter(spec.submodule_search_locations or ()), spec.origin)
        if Path(place).is_absolute() and is_own(place):
            return Path(place).parent
    return None


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name that the source imports. One that is no module leads to its module all the same."""
    for node in ast.walk(parsed(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
