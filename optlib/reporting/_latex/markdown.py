"""A notebook's Markdown as LaTeX."""

import html
import re
from collections.abc import Callable
from typing import Any

import mistune
from markupsafe import Markup

from optlib.reporting._latex.escape import breakable, escape

_Token = dict[str, Any]
_HEADINGS = ("section", "subsection", "subsubsection", "paragraph")
_AROUND = {
    "paragraph": "%s\n\n", "block_text": "%s\n", "list_item": "\\item{} %s", "strong": r"\textbf{%s}",
    "emphasis": r"\emph{%s}", "block_quote": "\\begin{quote}\n%s\\end{quote}\n\n",
}  # fmt: skip
_FIXED = {"softbreak": "\n", "linebreak": "\\newline\n", "thematic_break": "\\medskip\n\n"}
KINDS = {"tab": "Table", "fig": "Figure", "sec": "Section"}
# As in Jupyter, a formula may span lines. A dollar with a space on its inner side is a dollar.
_FORMULA = (
    r"\$\$[\s\S]+?\$\$|\$(?!\s)(?:\\.|[^$\\])+?(?<!\s)\$"
    r"|\\begin\{(?P<environment>[a-z]+\*?)\}[\s\S]+?\\end\{(?P=environment)\}"
)
_CODE = r"(?ms:^ *(?P<fence>```+|~~~+).*?^ *(?P=fence))|(?P<ticks>`+)(?s:.+?)(?P=ticks)|(?s:<!--.*?-->)"
#: No line ends within "$w$ = 0.7" or "9 / 1 / 0".
_TIED = re.compile(r"(?:(?<=[^\s\\]\$) (?!/)|(?<=\d) (?=/ \d))([=/]|\{\\text(?:less|greater)\}) ")
_NUMBERED = re.compile(r"(?:Table|Figure|Section|Appendix) (?:\d+|[A-Z])(?:\.\d+)*")


def _unparsed(inline: Any, found: re.Match[str], state: Any) -> int:
    """A formula, or an escaped mark that must become neither a curly quote nor an entity."""
    state.append_token({"type": found.lastgroup, "raw": found[0]})
    return found.end()


_PARSER = mistune.create_markdown(renderer=None, plugins=["math", "table"])
_PARSER.inline.register("formula", _FORMULA, _unparsed, before="escape")
_PARSER.inline.register("literal", r"""\\["'&]""", _unparsed, before="escape")
_PARSER.inline.rules.remove("inline_math")


def to_latex(markdown: str, deeper: int = 0) -> Markup:
    """Paragraphs, headings, lists, tables, formulas and links. Headings go `deeper` by so many levels."""
    tokens = _parsed(markdown)
    for token in tokens:
        if token["type"] == "heading":
            token["attrs"]["level"] += deeper
    return Markup(_TIED.sub(r"\\nobreak{} \1\\nobreak{} ", _all(tokens).strip()))


def verbatim(text: str) -> Markup:
    """Lines in a typewriter's font, as they were printed."""
    if not text.strip():
        return Markup()
    lines = (breakable(line, 80).replace(" ", "~").replace("\\~", "~") for line in text.rstrip().splitlines())
    rows = "\\\\\n".join(rf"\mbox{{}}{line}" for line in lines)
    return Markup(f"\\begin{{flushleft}}\\footnotesize\\ttfamily\n{rows}\n\\end{{flushleft}}\n\n")


def label(heading: str) -> str:
    """The label of a section: its heading in lower case, with hyphens."""
    return "sec:" + "-".join(re.findall("[a-z0-9]+", heading.lower()))


def headings(markdown: str) -> list[str]:
    """The words of each."""
    return [_words(token) for token in _parsed(markdown) if token["type"] == "heading"]


def as_text(markdown: str) -> str:
    """Without its marks. A formula is its LaTeX."""
    return html.unescape(" ".join(map(_words, _parsed(markdown))).strip())


def in_prose(
    pattern: str,
    replace: Callable[[re.Match[str]], str],
    markdown: str,
    on_formula: Callable[[str], None] = lambda formula: None,
) -> str:
    """Like `re.sub`, but code, comments and formulas stay as they are."""

    def each(found: re.Match[str]) -> str:
        if found["formula"]:
            on_formula(found[0])
        return found[0] if found["wanted"] is None else replace(found)

    return re.sub(rf"(?P<wanted>{pattern})|{_CODE}|(?P<formula>{_FORMULA})|\\.", each, markdown)


def target_of(url: str, title: str | None) -> str | None:
    """Such as "tab:means", if a link leads to a table, figure, section or reference of the report."""
    file, _, fragment = url.partition("#")
    names = (title or "", fragment if not file or (file.endswith(".ipynb") and ":" not in file) else "")
    return next((name for name in names if re.fullmatch(r"(?:tab|fig|sec|cite):\S+", name)), None)


def without_numbers(citation: str) -> str:
    """A citation's words, less the numbers that a build gave it."""
    return re.sub(r" ?(?:\[|\{\[\})[\d, ]+(?:\]|\{\]\})$", "", citation)


def own_words(kind: str, words: str) -> str:
    """What a link says if its target is not in the PDF. A number from an earlier build would mislead."""
    is_stale = not words or _NUMBERED.fullmatch(words)
    return f"a {KINDS[kind].lower()} that is left out" if is_stale else words


def anchor(name: str) -> str:
    """The tag that opens a span to which links can lead.

    JupyterLab looks for the second attribute. It makes that from the first, except in a fresh output.
    """
    return f'<span id="{name}" data-jupyter-id="{name}">'


def _parsed(markdown: str) -> Any:
    return _PARSER(re.sub(r"(?s)(?<!\\)<!--.*?-->", "", markdown))


def _all(tokens: list[_Token]) -> str:
    return "".join(map(_one, tokens))


def _words(token: _Token) -> str:
    if token["type"] == "inline_html":
        return ""
    return token.get("raw") or "".join(map(_words, token.get("children", ())))


def _one(token: _Token) -> str:
    kind = token["type"]
    raw = token.get("raw", "")
    attrs = token.get("attrs", {})
    inner = _all(token.get("children", []))
    match kind:
        case "text":
            quoted = re.sub(r'(?<!\S)"(?=\w)', "“", html.unescape(raw))
            return breakable(quoted.replace('"', "”").replace("'", "’"), 24)
        case "paragraph" if inner.endswith(r"\]"):
            return f"{inner}\n"
        case "formula":
            return rf"\[{raw[2:-2]}\]" if raw.startswith("$$") else raw
        case "literal":
            return escape(raw[1])
        case "block_math":
            return f"\\[{raw}\\]\n"
        case "codespan":
            return rf"\texttt{{{breakable(raw, 24)}}}"
        case "block_code":
            return verbatim(raw)
        case "heading":
            command = _HEADINGS[min(attrs["level"], len(_HEADINGS)) - 1]
            return f"\\{command}{{{inner}}}\\label{{{label(_words(token))}}}\n\n"
        case "list":
            environment = "enumerate" if attrs["ordered"] else "itemize"
            return (
                f"\\begin{{{environment}}}\\setlength{{\\itemsep}}{{0pt}}\n{inner}\\end{{{environment}}}\n\n"
            )
        case "link":
            return _link(attrs["url"], attrs.get("title"), inner)
        case "inline_html" if re.match(r"</?span\b", raw):
            return ""
        case "table":
            return _table(*token["children"])
        case "block_html":
            return escape(html.unescape(re.sub("<[^>]*>", "", raw))) + "\n\n"
    if kind in _AROUND:
        return _AROUND[kind] % inner
    return _FIXED.get(kind, inner or escape(raw))


def _link(url: str, title: str | None, text: str) -> str:
    kind, _, key = (target_of(url, title) or url.removeprefix("#")).partition(":")
    if kind == "failed":
        return rf"\noindent\textcolor{{red!80!black}}{{\textbf{{{text}}}}}\par\nobreak"
    if kind == "cite":
        return rf"{without_numbers(text)}~\cite{{{key}}}".lstrip("~")
    if kind in KINDS:
        return rf"\refer{{{KINDS[kind]}}}{{{kind}:{key}}}{{{own_words(kind, text)}}}"
    if kind in ("http", "https"):
        address = re.sub("[%#&]", r"\\\g<0>", url)
        return rf"\href{{{address}}}{{{text}}}"
    return text


def _table(head: _Token, body: _Token) -> str:
    lines = [" & ".join(map(_one, row["children"])) + " \\\\\n" for row in (head, *body["children"])]
    columns = "".join((cell["attrs"]["align"] or "l")[0] for cell in head["children"])
    rows = f"\\toprule\n{lines[0]}\\midrule\n{''.join(lines[1:])}\\bottomrule\n"
    tabular = f"\\begin{{tabular}}{{{columns}}}\n{rows}\\end{{tabular}}"
    return f"\\begin{{center}}\\small\\begin{{fit}}{tabular}\\end{{fit}}\\end{{center}}\n\n"
