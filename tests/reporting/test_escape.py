import shutil
import subprocess
import unicodedata

import pytest
from pypdf import PdfReader

from optlib.reporting._latex.escape import escape

NAMES = [
    *[
        r"DE_1",
        r"50%&more",
        r"PSO#2",
        r"\input{x}",
        r"=1+1",
        r"$x^2$",
        r"~a",
        r"^^41",
        r"a--b",
        r"a---b",
        r",,a",
        r"<<a>>",
        r"!`a",
        r"?`a",
        r"``a''",
        r"a|b",
    ],
    *[
        '"a"',
        "[1]",
        "*a",
        "\\",
        "}{",
        "é",
        "Łukasz",
        "Szűcs",
        "straße",
        "Dvořák",
        "naïve",
        "λ",
        "αβγ",
        "±×≤−∞",
    ],
]
PRINTED = {name: name for name in NAMES} | {
    "e\u0301": "é",
    "x²": "x2",
    "a\n\nb": "ab",
    "a\0b": "a[U+0000]b",
    "中文": "[U+4E2D][U+6587]",
    "😀": "[U+1F600]",
}
SWEEP = [*range(0x500), *range(0x1E00, 0x2300), 0xDC80, 0xFB01, 0xFEFF, 0x10FFFF]


def squeezed(text):
    return "".join(unicodedata.normalize("NFKC", text).split())


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The PDF's pages (names, a bold letter, the sweep) and TeX's log."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    folder = tmp_path_factory.mktemp("escape")
    # Each name follows \\, where LaTeX looks for [ and *.
    table = "".join(f"{escape(name)} & :{i}:\\\\\n" for i, name in enumerate(PRINTED))
    chunks = [escape("".join(map(chr, SWEEP[i : i + 8]))) for i in range(0, len(SWEEP), 8)]
    sweep = "\n\n".join(rf"{chunk} \textbf{{\boldmath {chunk}}}" for chunk in chunks)
    (folder / "a.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,textcomp,graphicx}"
        r"\newcommand{\codepoint}[1]{[U+#1]}"
        rf"\pagestyle{{empty}}\begin{{document}}\begin{{tabular}}{{ll}}top\\{table}\end{{tabular}}"
        rf"\newpage{{\boldmath {escape('λ')}}}\newpage\tableofcontents\section{{{escape(' '.join(PRINTED))}}}"
        f"\n{sweep}\n\\end{{document}}\n",
        encoding="ascii",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    for _ in range(2):  # The second pass reads the names back from the table of contents.
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="latin-1", timeout=120)
        assert done.returncode == 0, done.stdout[-2000:]
    return PdfReader(folder / "a.pdf").pages, (folder / "a.log").read_text(encoding="latin-1")


def test_names_print_as_written(built):
    expected = "top" + "".join(f"{text}:{i}:" for i, text in enumerate(PRINTED.values()))
    assert squeezed(built[0][0].extract_text()) == squeezed(expected)


def test_greek_goes_bold(built):
    (font,) = built[0][1]["/Resources"]["/Font"].values()
    assert "Bold" in font["/BaseFont"]


def test_no_character_is_dropped(built):
    assert "Missing character" not in built[1]
    assert "invalid in math mode" not in built[1]


def test_different_characters_stay_different():
    visible = {unicodedata.normalize("NFC", chr(code)) for code in SWEEP if not chr(code).isspace()}
    visible -= {"‐", "‑"}  # hyphens, both
    assert len({escape(char) for char in visible}) == len(visible)
