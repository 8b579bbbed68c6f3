"""The notebooks as a reader meets them in JupyterLab, in a real browser."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest
from reports import ROOT

from optlib._cli.main import main

pytestmark = pytest.mark.slow
FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("OPTLIB_REQUIRE_BROWSER") else pytest.skip)("needs chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        opened = browser.new_page(viewport={"width": 1200, "height": 700})
        opened.set_default_timeout(60_000)
        yield opened
        browser.close()


@pytest.fixture
def lab(tmp_path):
    """The address of the server that `make lab` starts, in a copy of the project's documents."""
    project = tmp_path / "project"
    for name in ("notebooks", "docs"):
        shutil.copytree(ROOT / name, project / name)
    (project / "report").mkdir()
    shutil.copy(ROOT / "report" / "report.pdf", project / "report")
    shutil.copy(ROOT / "report" / "suites.pdf", project / "report")
    (project / ".venv").symlink_to(sys.prefix)
    (recipe,) = re.findall(r"(?m)^lab:.*\n\t(.*)", (ROOT / "Makefile").read_text())
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    options = [
        "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0",
        "--IdentityProvider.token=test", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]  # fmt: skip
    recipe = recipe.replace("$(BIN)/jupyter", f"{shlex.quote(sys.executable)} -m jupyter")
    recipe = recipe.replace("$(BIN)", ".venv/bin").replace("$$", "$").replace("$(ARGS)", shlex.join(options))
    homes = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    with (tmp_path / "server.log").open("w") as log:
        server = subprocess.Popen(
            f"exec env {recipe}", shell=True, cwd=project, env=os.environ | homes, stdout=log, stderr=log
        )
    address = f"http://127.0.0.1:{port}"
    try:
        while not answers(f"{address}/api"):
            assert server.poll() is None, (tmp_path / "server.log").read_text()
            time.sleep(0.3)
        yield address, project
    finally:
        server.terminate()
        server.wait(60)


def answers(address):
    with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address):
        return True
    return False


def command(page, name, **arguments):
    page.evaluate(
        "([name, args]) => jupyterapp.commands.execute(name, args).then(() => 0)", [name, arguments]
    )


def open_notebook(page, path):
    """Returns its panel, once the kernel is there."""
    opening = """async path => {
        window.panel = await jupyterapp.commands.execute("docmanager:open", {path});
        await panel.sessionContext.ready;
        jupyterapp.shell.activateById(panel.id);
        return panel.id;
    }"""
    return page.locator(f'[id="{page.evaluate(opening, path)}"]')


def reading(page):
    """The text of the open notebook's prose, and of what its cells show in Markdown."""
    found = "[...cell.node.querySelectorAll('.jp-RenderedMarkdown')].map(node => node.textContent)"
    return " ".join(" ".join(page.evaluate(f"panel.content.widgets.flatMap(cell => {found})")).split())


def wait_for_words(page, words):
    deadline = time.monotonic() + 90
    while words not in reading(page):
        assert time.monotonic() < deadline, reading(page)
        page.wait_for_timeout(300)


def test_the_project_and_a_folder_of_ones_own_read_whole(page, lab, monkeypatch, warm):
    from playwright.sync_api import expect

    address, project = lab
    assert main(["init", str(project / "mine")]) == 0
    page.goto(f"{address}/?token=test")
    page.get_by_role("heading", name="A tour of optlib").wait_for()

    # Every file that a notebook links to is served.
    links = {
        os.path.normpath(path.parent.relative_to(project) / link)
        for path in [*project.glob("notebooks/*.ipynb"), *project.glob("notebooks/chapters/*.ipynb")]
        for link in re.findall(r"\]\(([\w./-]+\.(?:pdf|md|ipynb))", path.read_text(encoding="utf-8"))
    }
    assert {"report/report.pdf", "report/suites.pdf"} <= links
    assert [
        link for link in links if not answers(f"{address}/api/contents/{link}?content=0&token=test")
    ] == []

    command(page, "terminal:create-new")
    page.wait_for_selector(".jp-Terminal .xterm-screen").click()
    page.wait_for_function("jupyterapp.shell.currentWidget.content.session.connectionStatus == 'connected'")
    page.keyboard.type("optlib --version > version.txt && mv version.txt said.txt\n")
    deadline = time.monotonic() + 60
    while not (project / "said.txt").exists():
        assert time.monotonic() < deadline, "optlib is not on the terminal's path"
        page.wait_for_timeout(300)

    chapter = "mine/notebooks/chapters/comparison.ipynb"
    open_notebook(page, chapter)
    wait_for_words(page, "The table has the final values, and the box plot shows")
    assert "{{" not in reading(page)
    page.evaluate("panel.dispose()")

    monkeypatch.chdir(project / "mine")
    path = Path(project, chapter)
    path.write_text(path.read_text().replace("How the runs end.", "As in [](#tab:means), how the runs end."))
    assert main(["run", "--jobs", "1", "--no-pdf"]) == 0
    panel = open_notebook(page, chapter)
    command(page, "notebook:clear-all-cell-outputs")
    command(page, "notebook:run-all-cells")
    wait_for_words(page, "Figure 2. The best point so far")
    for words in (
        "Table 1 has the final",
        "Table 1. Final values",
        "Figure 1. As in Table 1, how",
        "(Table 2).",
    ):
        assert words in reading(page)
    for link, caption in (("Figure 1", "fig:boxes"), ("Table 2", "tab:test")):
        anchor = panel.locator(f'[id="{caption}"]')
        target = panel.get_by_role("link", name=link, exact=True).first
        page.evaluate("panel.content.scrollToItem(0)")
        expect(anchor).not_to_be_in_viewport()
        target.dispatch_event("click")
        expect(anchor).to_be_in_viewport(timeout=30_000)
