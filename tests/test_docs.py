"""The manual: its examples run and print what it says, and its links lead somewhere."""

import doctest
import importlib
import re

import pytest
from manual import ROOT, blocks, run, save_files, text

import optlib

TOPICS = ("minimise", "auto", "constraints", "algorithms", "problems", "add-an-algorithm", "results")
TOPICS += ("real-objectives", "fit")
PAGES = ["README.md", *(f"docs/{topic}.md" for topic in TOPICS)]
PEERS = ("ioh", "pygmo")
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "optlib").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
@pytest.mark.slow
def test_a_pages_examples(page, tmp_path):
    save_files(page, tmp_path)
    own = [code for code in blocks(page, "python") if not any(f"import {peer}" in code for peer in PEERS)]
    run("\n".join(own), tmp_path)


@pytest.mark.parametrize("peer", PEERS)
def test_the_examples_with_another_library(peer, tmp_path):
    pytest.importorskip(peer)
    examples = [code for page in PAGES for code in blocks(page, "python") if f"import {peer}" in code]
    assert examples
    run("\n".join(examples), tmp_path)


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_a_modules_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs={"optlib": optlib})
    assert tried > failed == 0


@pytest.mark.parametrize("page", sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md")))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text(page)):
        assert (ROOT / "docs" / file).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", text(f"docs/{file}" if file else page), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
