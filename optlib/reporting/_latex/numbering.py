"""The numbers that TeX will give to tables, figures, sections and references, read from the source.

So a notebook's links have their numbers even where there is no TeX.
"""

import re
from collections import Counter
from typing import NamedTuple

from pylatexenc.latex2text import LatexNodes2Text

_UNREAD = re.compile(r"(?s:\\begin\{(lstlisting|verbatim)\}.*?\\end\{\1\})|(?<!\\)%.*")
_COUNTED = re.compile(
    r"\\(?:(?P<section>(?:sub)*section)[{\[]|(?P<appendix>appendix)\b|label\{(?P<label>.*?)\}"
    r"|begin\{(?:sideways|long)?(?P<float>table|figure)\*?\}|(?P<caption>caption)[{\[]"
    r"|captionof\{(?P<of>table|figure)\})"
)
_ENTRY = re.compile(r"(?s)\\bibitem(?:\[.*?\])?\{(.*?)\}(.*?)(?=\\bibitem|\\end\{thebibliography\}|\Z)")


class Numbering(NamedTuple):
    """What a report's links lead to."""

    #: For each label, such words as "Table 3" or "Appendix B".
    labels: dict[str, str]
    #: The number of each reference that the report lists.
    cited: dict[str, int]
    #: Every reference that could be cited, in LaTeX.
    references: dict[str, str]
    uses_bibtex: bool


def read(source: str, references: str = "") -> Numbering:
    """`references` are the entries that the document chooses from."""
    body = _UNREAD.sub("", source).partition(r"\begin{document}")[2]
    listed = dict(_ENTRY.findall(body))
    return Numbering(
        _labels(body),
        {key: number for number, key in enumerate(listed, start=1)},
        dict(_ENTRY.findall(_UNREAD.sub("", references))) | listed,
        bool(re.search(r"\\bibliography\{|\\printbibliography", body)),
    )


def reference_as_markdown(latex: str) -> str:
    latex = re.sub(r"\\(?:emph|textit)\{((?:[^{}]|\{[^{}]*\})*)\}", r"*\1*", latex)
    latex = re.sub(r"\\href\{.*?\}", "", latex)
    return " ".join(LatexNodes2Text(math_mode="verbatim").latex_to_text(latex).split())


def _labels(body: str) -> dict[str, str]:
    counts: Counter[str] = Counter()
    labels = {}
    sections: list[int] = []
    in_appendix = False
    environment = section = exhibit = ""
    for found in _COUNTED.finditer(body):
        environment = found["float"] or found["of"] or environment
        if found["caption"] or found["of"]:
            counts[environment] += 1
            exhibit = f"{environment.title()} {counts[environment]}"
        elif found["appendix"]:
            in_appendix = True
            sections = []
        elif found["section"]:
            depth = found["section"].count("sub")
            sections = [*sections, 0, 0, 0][: depth + 1]
            sections[depth] += 1
            numbers = list(map(str, sections))
            if in_appendix:
                numbers[0] = chr(ord("@") + sections[0])
            section = f"{'Appendix' if in_appendix and not depth else 'Section'} {'.'.join(numbers)}"
        elif found["label"]:
            labels[found["label"]] = section if found["label"].startswith("sec:") else exhibit
    return labels
