"""Reading a report back, for the tests."""

import math
import os
import re
import shutil
import subprocess
import sys
import unicodedata
import zipfile
from pathlib import Path

from filelock import FileLock
from pypdf import PdfReader

ROOT = Path(__file__).parents[2]


def once(tmp_path_factory, name, make):
    """A folder that `make` has filled, once for all of pytest-xdist's workers. Tests only read it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            folder.mkdir()
            make(folder)
            folder.with_suffix(".done").touch()
    assert folder.with_suffix(".done").exists(), f"making {name} failed in another test"
    return folder


def installed(tmp_path_factory):
    """A folder that holds optlib as its wheel installs it, with the kernels compiled so far."""

    def make(folder):
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
        subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
        zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder)

    site = once(tmp_path_factory, "site", make)
    # Each file is sealed with its source's digest, so sharing them saves compiling and can hide nothing.
    for code in ROOT.glob("optlib/**/*.nbc"):
        if not (copy := site / code.relative_to(ROOT)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(code, copy)
    return site


def latex(tex):
    """A report's source, with each table in the place of its \\input."""

    def table(found):
        return (tex.parent / found[1]).read_text(encoding="utf-8")

    return re.sub(r"\\input\{([\w-]*(?:tables|generated)/.*?)\}", table, tex.read_text(encoding="utf-8"))


def rows(source, label):
    """The cells of each row of a table in a report's LaTeX; those of its later parts follow."""
    starts = re.split(rf"\\label\{{tab:{label}\}}|% Part \d+ of tab:{label}\n", source)[1:]
    assert starts, f"there is no table {label}"
    table = "".join(re.split(r"\\end\{tabular\}", start)[0] for start in starts)
    found = []
    for part in re.split(r"\\midrule", table)[1:]:
        body = re.sub(
            r"\\(?:allow|no)break\{\}|\\addlinespace", "", re.split(r"\\toprule|\\bottomrule", part)[0]
        )
        body = body.replace(r"\mbox{-}", "-")
        lines = [line for line in re.split(r"\\\\\*?\n", body) if line.strip()]
        found += [[" ".join(cell.split()) for cell in re.split(r"(?<!\\)&", line)] for line in lines]
    return found


def is_bold(cell):
    return cell.startswith(r"\textbf{")


def shows(cell, value):
    """Whether a cell is `value`, correctly rounded to its last printed digit."""
    text = re.sub(r"\\rlap.*|\\marked.*|\\textbf|[{},]", "", cell.replace(r"\textminus", "-"))
    mantissa, _, power = text.partition("e")
    last_digit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    return math.isclose(float(text), value, rel_tol=1e-12, abs_tol=0.5000001 * last_digit * (text != "0"))


def prose(source):
    return " ".join(re.sub(r"\\(?:allow|no)break\{\}", "", source).replace(r"\mbox{-}", "-").split())


def printed(pdf):
    """The text of a PDF, without any white space, and with Tectonic's ligatures as letters."""
    text = "".join("".join(page.extract_text().split()) for page in PdfReader(pdf).pages)
    return re.sub("[\ufb00-\ufb04]", lambda found: unicodedata.normalize("NFKC", found[0]), text)


def complaints(folder):
    log = (folder / "build" / "report.log").read_text(errors="replace")
    return re.findall(
        r"^(?:Overfull|Missing character|LaTeX Warning: .*(?:undefined|multiply|too large)).*", log, re.M
    )
