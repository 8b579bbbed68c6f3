import ast
import json
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml
from pypdf import PdfReader

from optlib.reporting import _reports
from optlib.reporting._notebooks.document import digest

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    # conda needs no markers: it finds the newest build that a platform has.
    everywhere = [requirement for requirement in project["dependencies"] if ";" not in requirement]
    assert conda == [f"python{project['requires-python']}", *everywhere, "tectonic", "pip"]
    assert pip == {"pip": ["--editable ."]}


TOOLS = [path for path in sorted(ROOT.glob("notebooks/*.ipynb")) if path.name != "fit.ipynb"]


@pytest.mark.parametrize("path", TOOLS, ids=lambda path: path.name)
def test_notebooks_that_are_tools_are_stored_without_outputs(path):
    code = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert code and not any(cell["outputs"] or cell["execution_count"] for cell in code)


@pytest.mark.parametrize("name", ["course", "suites"])
def test_the_chapters_are_stored_executed_and_in_step_with_the_pdf(name):
    report = _reports.built_in()[name]
    stored = [nbformat.read(report.notebook(f"chapters/{each}"), 4) for each in report.chapters + report.also]
    for notebook in stored:
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        shown = [output.get("data", {}) for cell in code for output in cell.outputs]
        assert not code or any("image/png" in data or "<table" in data.get("text/html", "") for data in shown)
    keywords = PdfReader(ROOT / "report" / f"{report.name}.pdf").metadata["/Keywords"]
    assert keywords == f"notebooks {digest(stored[: len(report.chapters)])}"


def test_every_class_and_test_function_has_a_description_for_the_source_reference():
    for path in ROOT.glob("optlib/**/*.py"):
        kinds = (ast.ClassDef, ast.FunctionDef) if path.name == "functions.py" else ast.ClassDef
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, kinds) and not node.name.startswith("_"):
                assert ast.get_docstring(node), f"{path.name}: {node.name}"


def test_the_manuals_links_lead_somewhere_and_reach_every_page():
    reached = set()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            reached.add((page.parent / target).resolve())
    assert set(ROOT.glob("docs/*.md")) <= reached
