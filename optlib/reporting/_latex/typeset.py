"""LaTeX into a PDF, by Tectonic or latexmk. It installs nothing, and never waits for input."""

import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import quote, unquote

from markupsafe import Markup

NO_TEX = (
    "no TeX was found, so there will be no PDF, only the .tex and the rest. "
    "Install Tectonic, or a TeX with latexmk; on Debian and Ubuntu that is "
    "texlive-latex-base, texlive-latex-recommended, lmodern and latexmk"
)
#: latexmk trusts a file whose size and second are unchanged, and so may stop a pass too soon. This Perl
#: makes it read what TeX wrote every time.
_REREAD = r"my $get = \&fdb_get; *fdb_get = sub { delete $::fdb_current{$_[0]} if $_[0] =~ /^build/; &$get }"
_LATEXMK = [
    "-norc", "-g", "-e", _REREAD, "-outdir=build",
    "-interaction=nonstopmode", "-halt-on-error", "-file-line-error", "-no-shell-escape",
]  # fmt: skip
#: An error, with its file and line if TeX names them, and the next line, which ends where TeX stopped.
_ERROR = re.compile(r"(?m)^(?:! |(?:error: )?(\S+\.\w+):(\d+): )(.+)\n?(?:l\.\d+ )?(.*)")
_UNKNOWN = re.compile(r"Warning: (Reference|Citation) [`'](.+?)' on page \S+ undefined")


def unicode_engine() -> str | None:
    """The installed engine that can use any font, if there is one."""
    if shutil.which("tectonic"):
        return "tectonic"
    # Debian has the program lualatex even where it lacks what loads fonts.
    for engine, package in (("xelatex", "fontspec.sty"), ("lualatex", "luaotfload.sty")):
        if shutil.which(engine) and subprocess.run(["kpsewhich", package], capture_output=True).stdout:
            return engine
    return None


def command(any_font: bool = False) -> list[str]:
    """What typesets a .tex file, in as many passes as it needs; nothing if there is no TeX."""
    if shutil.which("tectonic"):
        return ["tectonic", "--keep-logs", "--outdir", "build"]
    if shutil.which("latexmk") and shutil.which("pdflatex"):
        engine = any_font and unicode_engine()
        return ["latexmk", f"-{engine or 'pdf'}", *_LATEXMK]
    return []


def origin(place: str) -> Markup:
    """A comment that tells where the next lines come from, for messages."""
    return Markup(f"%<{quote(place, safe=' ,')}>\n")


def typeset(tex: Path, strict: bool = False) -> Path:
    """The PDF, in the folder build/ beside `tex`. If `strict`, one with "??" in it is an error."""
    source = tex.read_text(encoding="utf-8", errors="replace")
    program = command(any_font="{fontspec}" in source)
    log = tex.parent / "build" / f"{tex.stem}.log"
    log.parent.mkdir(exist_ok=True)
    done = _run(program, tex)
    if done.returncode and program[0] == "latexmk":
        # What another report or a killed TeX left behind can stop this one. -gg clears it away.
        done = _run([*program, "-gg"], tex)
    if done.returncode:
        raise RuntimeError(
            f"{program[0]} failed on {tex}: {_cause(done.stdout + done.stderr, tex)} (see {log})"
        )
    unknown = strict and _UNKNOWN.search(log.read_text(errors="replace").replace("\n", ""))
    if unknown:
        line = source.partition(unknown[2])[0].count("\n") + 1
        raise RuntimeError(f"{_place(tex, line)}: unknown {unknown[1].lower()} {unknown[2]!r}")
    return log.with_suffix(".pdf")


def _run(program: list[str], tex: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*program, tex.name], cwd=tex.parent, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
    )


def _cause(said: str, tex: Path) -> str:
    error = _ERROR.search(said)
    if not error:
        return " ".join(said.split())[-200:]
    file, line, message, context = error.groups("")
    if file and (tex.parent / file).is_file():
        message += f" in {_place(tex.parent / file, int(line))}"
    if context.strip():
        message += f', at "{context.strip()}"'
    return message


def _place(file: Path, line: int) -> str:
    before = file.read_text(encoding="utf-8", errors="replace").split("\n")[:line]
    origins = re.findall(r"(?m)%<([\w ,.%~-]+)>$", "\n".join(before))
    place = f"line {line} of {file.name}"
    return f"{unquote(origins[-1])} ({place})" if origins else place
