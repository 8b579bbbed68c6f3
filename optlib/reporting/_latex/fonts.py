"""Scripts that Latin Modern lacks, such as Cyrillic and Chinese: from other fonts, with a Unicode engine."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import jinja2

from optlib.reporting._latex import typeset
from optlib.reporting._latex.escape import CODE_POINT, escape
from optlib.reporting._output import tell

#: A template that loads one of these sets its own prose in whatever script it likes.
_OWN_SCRIPTS = re.compile(r"\\usepackage.*(?:T2A|russian|greek|CJK|ctex|fontspec|polyglossia)")
_NO_FONT = (
    "no font here can set them; for Chinese, Japanese and Korean, install one such as Noto Sans CJK "
    "(fonts-noto-cjk), which LuaLaTeX, XeLaTeX and Tectonic can use"
)
_NO_ENGINE = (
    "pdflatex lacks them; install LuaLaTeX (texlive-luatex), XeLaTeX or Tectonic, and optlib will use that"
)


def with_fonts(source: str, tables: str, env: jinja2.Environment, write: Callable[[str, bytes], str]) -> str:
    """The document, with fonts for such characters in it and in its `tables`. `write` puts one beside it."""
    if not _OWN_SCRIPTS.search(source):
        source = re.sub(r"[^\0-\x7f]", lambda found: escape(found[0]), unicodedata.normalize("NFC", source))
    characters = dict.fromkeys(chr(int(code, 16)) for code in CODE_POINT.findall(source + tables))
    if not characters:
        return source
    # Matplotlib takes half a second to import, and few reports need it here.
    from optlib.analysis._style import font_with

    by_font: dict[Any, str] = {}
    for character in characters:
        font = font_with(character)
        by_font[font] = by_font.get(font, "") + character
    _warn(by_font.pop(None, ""), _NO_FONT)
    if typeset.command() and not typeset.unicode_engine():
        _warn("".join(by_font.values()), _NO_ENGINE)
    fonts = {write(font.suffix.lower(), font.read_bytes()): map(ord, its) for font, its in by_font.items()}
    preamble = env.get_template("fonts.tex").render(fonts=fonts)
    return source.replace("\\usepackage", f"{preamble}\\usepackage", 1)


def _warn(characters: str, cause: str) -> None:
    if characters:
        tell(
            f"the PDF has code points, such as [U+{ord(characters[0]):04X}], for {characters[:12]!r}: {cause}"
        )
