"""LaTeX into a PDF, with whichever engine is installed. It installs nothing, and never waits for input."""

import re
import shutil
import subprocess
from pathlib import Path

NO_TEX = (
    "no TeX was found, so there will be no PDF, only the .tex and the rest. "
    "Install Tectonic, MacTeX or MiKTeX, or on Debian and Ubuntu "
    "texlive-latex-base, texlive-latex-recommended, lmodern and latexmk"
)
_BUILD = "build"
_PDFLATEX = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", f"-output-directory={_BUILD}"]


def commands() -> list[list[str]]:
    """What to run on a .tex file, in turn; nothing if there is no TeX."""
    if shutil.which("tectonic"):
        return [["tectonic", "--keep-logs", "--outdir", _BUILD]]
    if not shutil.which("pdflatex"):
        return []
    if shutil.which("latexmk") and shutil.which("perl"):
        return [["latexmk", "-norc", "-pdf", *_PDFLATEX]]
    return [["pdflatex", *_PDFLATEX]] * 3


def typeset(tex: Path) -> Path:
    """The PDF beside `tex`. It appears only once it is complete."""
    steps, build = commands(), tex.parent / _BUILD
    if not steps:
        raise RuntimeError(NO_TEX)
    build.mkdir(exist_ok=True)
    # What an earlier report left, or a killed TeX, could stop this one.
    for leftover in build.glob(f"{tex.stem}.*"):
        leftover.unlink()
    for step in steps:
        done = subprocess.run(
            [*step, tex.name], cwd=tex.parent, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
        )
        if done.returncode:
            cause = re.search(r"^(?:! |error: )(.+)", done.stdout + done.stderr, re.MULTILINE)
            log = build / f"{tex.stem}.log"
            raise RuntimeError(
                f"{step[0]} failed on {tex}: {cause[1] if cause else 'no cause given'} (see {log})"
            )
    return (build / f"{tex.stem}.pdf").replace(tex.with_suffix(".pdf"))
