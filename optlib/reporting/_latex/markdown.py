"""A notebook's Markdown as LaTeX."""

import html
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import mistune
from markupsafe import Markup

from optlib.reporting._latex.escape import breakable, escape

Token = dict[str, Any]
_HEADINGS = ("section", "subsection", "subsubsection") + ("paragraph",) * 4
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


@cache
def parsed(markdown: str) -> Any:
    """A token for each paragraph, heading, list and table. They are shared, so leave them as they are."""
    return _PARSER(re.sub(r"(?s)(?<!\\)<!--.*?-->", "", markdown))


def to_latex(markdown: str) -> Markup:
    """Paragraphs, headings, lists, tables, formulas and links."""
    return Markup(latex_of(*parsed(markdown)).strip())


def latex_of(*tokens: Token) -> str:
    return _TIED.sub(r"\\nobreak{} \1\\nobreak{} ", "".join(map(_one, tokens)))


def heading(title: str, level: int = 1) -> str:
    """The command that sets a title, which is LaTeX."""
    return f"\\{_HEADINGS[level - 1]}{{{title}}}"


def verbatim(text: str) -> Markup:
    """Lines in a typewriter's font, as they were printed."""
    if not text.strip():
        return Markup()
    lines = (breakable(line, 80).replace(" ", "~").replace("\\~", "~") for line in text.rstrip().splitlines())
    rows = "\\\\\n".join(rf"\mbox{{}}{line}" for line in lines)
    return Markup(f"\\begin{{flushleft}}\\footnotesize\\ttfamily\n{rows}\n\\end{{flushleft}}\n\n")


def as_text(markdown: str) -> str:
    """Without its marks. A formula is its LaTeX."""
    return " ".join(map(words, parsed(markdown))).strip()


def words(token: Token) -> str:
    if "children" in token:
        return "".join(map(words, token["children"]))
    return "" if token["type"] == "inline_html" else html.unescape(token.get("raw", " "))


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


def own_words(kind: str, text: str) -> str:
    """What a link says if its target is not in the PDF. A number from an earlier build would mislead."""
    is_stale = not text or _NUMBERED.fullmatch(text)
    return f"a {KINDS[kind].lower()} that is left out" if is_stale else text


def anchor(name: str) -> str:
    """The tag that opens a span to which links can lead.

    JupyterLab looks for the second attribute. It makes that from the first, except in a fresh output.
    """
    return f'<span id="{name}" data-jupyter-id="{name}">'


def _one(token: Token) -> str:
    kind = token["type"]
    raw = token.get("raw", "")
    attrs = token.get("attrs", {})
    inner = "".join(map(_one, token.get("children", ())))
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
            return heading(inner, attrs["level"]) + "\n\n"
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
    if kind == "cite":
        return rf"{without_numbers(text)}~\cite{{{key}}}".lstrip("~")
    if kind in KINDS:
        return rf"\refer{{{KINDS[kind]}}}{{{kind}:{key}}}{{{own_words(kind, text)}}}"
    if kind in ("http", "https"):
        address = re.sub("[%#&]", r"\\\g<0>", url)
        return rf"\href{{{address}}}{{{text}}}"
    return text


def _table(head: Token, body: Token) -> str:
    lines = [" & ".join(map(_one, row["children"])) + " \\\\\n" for row in (head, *body["children"])]
    columns = "".join((cell["attrs"]["align"] or "l")[0] for cell in head["children"])
    rows = f"\\toprule\n{lines[0]}\\midrule\n{''.join(lines[1:])}\\bottomrule\n"
    tabular = f"\\begin{{tabular}}{{{columns}}}\n{rows}\\end{{tabular}}"
    return f"\\begin{{center}}\\small\\begin{{fit}}{tabular}\\end{{fit}}\\end{{center}}\n\n"
