"""The public face: its namespaces, their docstrings and examples, and that nothing else is taught."""

import ast
import doctest
import importlib
import inspect
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from numpydoc.validate import validate

import optlib

ROOT = Path(__file__).parents[1]
NAMESPACES = ["optlib"] + [
    f"optlib.{name}"
    for name in ("methods", "problems", "study", "analysis", "reporting", "explore", "migrations")
]
PUBLIC = {
    f"{namespace}.{name}": getattr(module, name)
    for namespace, module in ((name, importlib.import_module(name)) for name in NAMESPACES)
    for name in module.__all__
}
DOCUMENTED = [name for name, found in PUBLIC.items() if inspect.isclass(found) or inspect.isroutine(found)]
#: numpydoc's checks that there is a summary, and that sections, parameters and returns are right.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10", "RT01", "RT03"}


def test_every_other_module_is_private():
    paths = (path.relative_to(ROOT).with_suffix("").parts for path in ROOT.glob("optlib/**/*.py"))
    modules = {".".join(parts).removesuffix(".__init__") for parts in paths}
    families = {f"optlib.methods.{family}" for family in ("de", "pso", "auto")}
    assert {name for name in modules if "._" not in name} == {*NAMESPACES, *families}


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_a_namespaces_stub_exports_what_it_imports(namespace):
    module = importlib.import_module(namespace)
    *_, exports = ast.parse(Path(module.__file__).with_suffix(".pyi").read_bytes()).body
    assert sorted(ast.literal_eval(exports.value)) == sorted(module.__all__)


def test_the_namespaces_need_no_import_of_their_own():
    script = "import optlib, sys; assert 'numpy' not in sys.modules; optlib.explore.convergence"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_public_name_has_a_numpydoc_docstring(name):
    assert [error for error in validate(name)["errors"] if error[0] in CHECKS] == []


@pytest.mark.parametrize("name", [name for name in DOCUMENTED if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_a_public_names_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"optlib": optlib}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_the_manual_lists_each_public_name_once():
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(PUBLIC.keys() - set(NAMESPACES))
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == page, "run docs/reference.py"


def code_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
    return text


def names_used(text):
    """The dotted names under optlib that a text imports or spells out."""
    names = set(re.findall(r"(?<![\w./-])optlib(?:\.\w+)+", text))
    for module, imported in re.findall(r"from (optlib[\w.]*) import (\([^)]*|[^\n;#]*)", text):
        for name, alias in re.findall(r"(\w+)(?: as (\w+))?", imported):
            names.add(f"{module}.{name}")
            if f"{module}.{name}" in NAMESPACES:
                after = re.findall(rf"(?<![\w./\"`-]){alias or name}\.(\w+)(?<!\.toml)(?<!\.ipynb)", text)
                names |= {f"{module}.{name}.{each}" for each in after}
    return names


def is_public(name):
    parts = name.split(".")
    depth = 3 if ".".join(parts[:2]) in NAMESPACES else 2
    return ".".join(parts[:depth]) in PUBLIC or name == "optlib.__version__"


def test_a_private_or_released_name_is_seen_as_such():
    text = "from optlib import analysis\nanalysis.duels; analysis.read\nfrom optlib.study.work import Cell"
    found = {
        name for name in names_used(f"{text}\noptlib._checks.box; optlib.minimize") if not is_public(name)
    }
    assert found == {
        "optlib.analysis.duels",
        "optlib.study.work",
        "optlib.study.work.Cell",
        "optlib._checks.box",
    }


TAUGHT = [
    path
    for pattern in ("README.md", "docs/*.md", "benchmarks/*.py", "notebooks/**/*.py", "notebooks/**/*.ipynb")
    for path in sorted(ROOT.glob(pattern))
    if ".ipynb_checkpoints" not in path.parts
]


@pytest.mark.parametrize("path", TAUGHT, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_only_public_names_are_used(path):
    assert sorted(name for name in names_used(code_of(path)) if not is_public(name)) == []
