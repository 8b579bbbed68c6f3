"""Write docs/reference.md from the docstrings, and gather for Doxygen the source that api.pdf covers."""

import importlib
import inspect
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
STAGED = ROOT / "build" / "api" / "source"
NAMESPACES = ["optlib"] + [
    f"optlib.{name}"
    for name in ("methods", "problems", "study", "analysis", "reporting", "explore", "migrations")
]
INTRODUCTION = """# Public names

These are all that a program needs, and `import optlib` gives them all. Any module with an underscore in its
path is private. `help(name)`, or `name?` in JupyterLab, shows a name's parameters. So does
[api.pdf](api.pdf), which also has the algorithms' steps.
"""


def public(namespace: str) -> dict[str, Any]:
    module = importlib.import_module(namespace)
    found = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: each for name, each in found.items() if not inspect.ismodule(each)}


def is_defined(found: Any) -> bool:
    return inspect.isclass(found) or inspect.isfunction(found)


def summary(namespace: str, name: str, found: Any) -> str:
    """A docstring's first paragraph, or the `#:` comment above a constant."""
    if is_defined(found):
        text = inspect.getdoc(found).split("\n\n")[0]
    else:
        sources = (path.read_text("utf-8") for path in ROOT.joinpath(*namespace.split(".")).rglob("*.py"))
        (text,) = re.findall(rf"((?:^#: .*\n)+){name}\b", "\n".join(sources), re.MULTILINE)
    return " ".join(text.replace("#:", "").replace("|", r"\|").split())


def page() -> str:
    parts = [INTRODUCTION]
    for namespace in NAMESPACES:
        about = inspect.getdoc(importlib.import_module(namespace)).split("\n\n")[0]
        parts.append(f"## `{namespace}`\n\n{about}\n\n| Name | |\n|---|---|")
        rows = (
            f"| `{namespace}.{n}` | {summary(namespace, n, each)} |" for n, each in public(namespace).items()
        )
        parts[-1] += "".join(f"\n{row}" for row in rows) + "\n"
    return "\n".join(parts)


def stage() -> None:
    """A module for each namespace with its definitions, and the algorithms without their machinery."""
    seen = set()
    for namespace in NAMESPACES:
        text = repr(inspect.getdoc(importlib.import_module(namespace))) + "\n"
        for found in public(namespace).values():
            if (
                is_defined(found)
                and found not in seen
                and not re.search(r"\.(de|pso|auto)\.", found.__module__)
            ):
                seen.add(found)
                text += f"\n{inspect.getsource(found)}"
        write(Path(*namespace.split("."), "__init__.py"), text)
    for path in ROOT.glob("optlib/methods/*/**/*.py"):
        place = path.relative_to(ROOT)
        if not re.search(
            "_(state|workspace|steps|overridable|sweeps)|auto/_(?!_init|algorithm|policy)", place.as_posix()
        ):
            write(place, path.read_text("utf-8"))


def write(place: Path, text: str) -> None:
    (STAGED / place).parent.mkdir(parents=True, exist_ok=True)
    (STAGED / place).write_text(text, "utf-8")


if __name__ == "__main__":
    (ROOT / "docs" / "reference.md").write_text(page(), "utf-8")
    stage()
