"""Any text as LaTeX that prints it, in ASCII, with only Latin Modern."""

import re
import unicodedata

from markupsafe import Markup
from pylatexenc.latexencode import get_builtin_uni2latex_dict

#: The characters for which pylatexenc's LaTeX is right, and needs no further package or font.
_TRUSTED = re.compile(
    r"[#$%&\\^_{}~\xa0-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-ůŲ-žΆ-ΏΑ-ώϑϕϵ"
    r"–—‘’“”„†‡•…‰⁰-⁻ⁿ-₉€ℓ™←-↔⇒∀∂∃∇∈∉∏∑∓∗∘√∝∞∧-∪∼≈≠≡≤≥⊂⊕⊗⋅⌈-⌋⟨⟩]"
)
_LATEX = {code: latex for code, latex in get_builtin_uni2latex_dict().items() if _TRUSTED.match(chr(code))}
_LATEX |= str.maketrans({
    "'": r"\textquotesingle", "`": r"\textasciigrave", '"': r"\textquotedbl", "<": r"\textless",
    ">": r"\textgreater", "|": r"\textbar", "−": r"\textminus", "±": r"\textpm", "′": r"\ensuremath{\prime}",
    "∅": r"\ensuremath{\emptyset}", "ᵢ": r"\ensuremath{_i}",
    "‐": "-", "‑": "-", "[": "[", "]": "]", "*": "*",
})  # fmt: skip
# Braces end a command. They also keep [, ] and * from being taken for part of the command before them.
_LATEX = {
    code: latex if re.fullmatch(r"\\[\W_]|~", latex) else f"{{{latex}}}" for code, latex in _LATEX.items()
}
_LATEX |= str.maketrans("\t\n\r\u2009\u202f", "     ")
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030b\u030c\u0323\u0326",
        [*"`'^~=.\"Hvd", "textcommabelow"],
        strict=True,
    )
)
#: How a character that the fonts lack is written. fonts.tex and table.tex define the command.
CODE_POINT = re.compile(r"\\codepoint\{([0-9A-F]{4,6})\}")
#: An exponent, or the place between two characters of which TeX would make a ligature.
_SPECIAL = re.compile("([⁻⁰¹²³⁴-⁹]{2,}|(?<=[-‐‑–,<>‘’!?])(?=[-‐‑,<>‘’]))")


def escape(text: str) -> str:
    """LaTeX for text mode."""
    latex = ""
    for i, piece in enumerate(_SPECIAL.split(unicodedata.normalize("NFC", text))):
        if i % 2 == 0:
            latex += piece.translate(_LATEX)
        elif piece:
            latex += rf"\textsuperscript{{{escape(unicodedata.normalize('NFKC', piece))}}}"
        else:
            # TeX forgets an empty group when it hyphenates, but not a kern.
            latex += r"\kern0pt{}"
    latex = re.sub(f"[A-Za-z][{''.join(_ACCENTS)}]|[^ -~]", _unlisted, latex)
    return re.sub("(?<= ) ", r"\\ ", latex)


def _unlisted(found: re.Match[str]) -> str:
    """A Latin letter with one accent, or else the character's code point."""
    parts = unicodedata.normalize("NFD", found[0])
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return rf"\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return rf"\codepoint{{{ord(found[0]):04X}}}"


def breakable(text: str, longest: int = 11) -> Markup:
    """Text whose words of over `longest` characters may break: after / _ and -, or else anywhere.

    A shorter name such as DE/rand-to-best/1 stays whole, even at its hyphens.
    """
    latex = ""
    for gap, word in re.findall(r"(\s*)(\S*)", text):
        latex += escape(gap)
        if len(word) > longest:
            pieces = re.findall(rf"[^/_-]{{1,{longest}}}(?:[/_-]|$)|.{{1,6}}", word)
            latex += r"\allowbreak{}".join(map(escape, pieces))
        elif "/" in word:
            latex += escape(word).replace("-", r"\mbox{-}")
        else:
            latex += escape(word)
    return Markup(latex)
