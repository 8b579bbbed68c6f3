"""Reading the manual's examples and tables."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def table(page, header):
    """The cells of each row of the table whose header begins so."""
    lines = text(page).split(f"\n| {header} |")[1].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def quoted(cell):
    return re.findall("`(.+?)`", cell)


def first_column(page, header):
    return [name for row in table(page, header) for name in quoted(row[0])]


def save_files(page, folder):
    """A block that begins with a comment such as `# name.py` is a file."""
    for block in blocks(page, "(?:python|toml)"):
        if name := re.match(r"# (\w+\.(py|toml))\n", block):
            (folder / name[1]).write_text(block, encoding="utf-8")


def run(code, folder):
    """Run code as a reader's script. It must print what its `# →` comments say, in their order."""
    (folder / "example.py").write_text(code, encoding="utf-8")
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    promised = re.findall("# → (.*)", code)
    assert [line for line in done.stdout.splitlines() if line in promised] == promised, done.stdout
