"""Named values in prose: `{{ wins }}` becomes a span, whose text every build refreshes."""

import html
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from optlib import _checks
from optlib.reporting import _words
from optlib.reporting._latex.markdown import in_prose

if TYPE_CHECKING:
    from optlib.reporting._notebooks.document import Document

#: A chapter, a name, some items and a format.
_QUOTE = re.compile(r"(?:([\w-]+)\.)?([^\W\d]\w*)((?:\[[^\]]+\])*)(?::(.+))?")
_PLACE = r'\{\{\s*(?P<written>[^{}]+?)\s*\}\}|<span title="(?P<filled>[^"]+)">(?s:.*?)(?<!\\)</span>'


def as_json(value: Any) -> Any:
    """Numbers, text, lists and dicts. A key of several parts becomes a dict within a dict."""
    if hasattr(value, "items"):
        nested: dict[str, Any] = {}
        for key, item in value.items():
            *outer, last = map(_words.label_text, key if isinstance(key, tuple) else [key])
            inner = nested
            for part in outer:
                inner = inner.setdefault(part, {})
            inner[last] = as_json(item)
        return nested
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, set | frozenset):
        value = sorted(value)
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Iterable):
        return list(map(as_json, value))
    raise TypeError(f"a value must be a number, text, list, dict or Series, got {type(value).__name__}")


def as_markdown(value: Any, form: str = "") -> str:
    """How prose reads a value. docs/report.md lists the formats."""
    if isinstance(value, dict):
        raise ValueError(f"name one of its items, such as [{next(iter(value), '')}]")
    if isinstance(value, list):
        return _words.joined([as_markdown(item, form) for item in value], len(value))
    if form == "markdown":
        return " ".join(str(value).split())
    if isinstance(value, str):
        return _words.literal(format(value, form))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value != value:
        return "–"
    if form in ("words", "Words"):
        words = _words.counted(_checks.whole("a count in words", value))
        return words.capitalize() if form == "Words" else words
    if form == "p":
        return _words.with_powers(_words.p_value(value))
    if form.isdigit():
        return _words.with_powers(_words.number(value, int(form)))
    if form:
        return re.sub(r"^−(?=[0.]+%?$)", "", _words.formatted(value, form))
    if 999.5 <= abs(value) < 1e6 or (float(value).is_integer() and abs(value) < 1e12):
        return _words.formatted(value, "z,.0f")
    text = _words.number(value, 3)
    if float(f"{value:.3g}") == value:
        # 0.5 is a setting, and not a measurement that happens to end in zeros.
        text = re.sub(r"(?:\.0+|(\.\d*?)0+)(?=e|$)", r"\1", text)
    return _words.with_powers(text)


def named_in(document: "Document") -> dict[str, Any]:
    """The values that a chapter's cells have named."""
    named: dict[str, Any] = {}
    for block in document.read_blocks():
        if block.kind == "value":
            named |= json.loads(block.text)
        if block.kind == "values":
            for name, value in json.loads(block.text).items():
                if json.dumps(named.setdefault(name, value)) != json.dumps(value):
                    raise ValueError(f"{document.place(block.cell)}: {name!r} already names another value")
    return named


def fill(documents: Sequence["Document"], listed: Iterable[str], miniature: bool) -> None:
    """Refresh the values in every Markdown cell. `listed` are all of the report's chapters, run or not."""
    named = list(map(named_in, documents))
    scopes: dict[str, dict[str, Any]] = {name: {} for name in listed}
    whole = set()
    for document, own in zip(documents, named, strict=True):
        scopes[document.name] = own
        if document.is_whole and not miniature:
            whole.add(document.name)
    for document, own in zip(documents, named, strict=True):
        quotes = _Quotes(document.name, scopes | {document.name: own}, whole)
        for position, cell in document.kept_cells.items():
            if cell.cell_type == "markdown":
                try:
                    cell.source = in_prose(_PLACE, quotes.span, cell.source, quotes.check_formula)
                except ValueError as error:
                    raise ValueError(f"{document.place(position)}: {error}") from None
        if quotes.lacking:
            print(
                f'optlib: {document.path.name} has "?" for {_words.joined(quotes.lacking, 4)}',
                file=sys.stderr,
            )


class _Quotes:
    """Those of one chapter. A value that is lacking reads "?", unless its chapter is among the `whole`."""

    def __init__(self, own: str, scopes: Mapping[str, dict[str, Any]], whole: set[str]) -> None:
        self._own = own
        self._scopes = scopes
        self._whole = whole
        self.lacking: list[str] = []

    def span(self, found: re.Match[str]) -> str:
        quote = found["written"] or html.unescape(found["filled"])
        parts = _QUOTE.fullmatch(quote)
        if parts:
            return f'<span title="{html.escape(quote)}">{self._text(quote, *parts.groups(""))}</span>'
        if found["written"]:
            raise ValueError(f"{found[0]} must be a value's name, such as {{{{ share:.0% }}}}")
        return found[0]

    def check_formula(self, formula: str) -> None:
        # TeX would read on to the end of the document, and could not say where the slip is.
        bare = re.sub(r"\\.|%.*", "", formula)
        if bare.count("{") > bare.count("}"):
            raise ValueError(f"a brace is not closed in {' '.join(formula.split()):.60}")
        for scope, name in re.findall(r"\{\{ +(?:([\w-]+)\.)?(\w+)\S* +\}\}", formula):
            if name in self._scopes.get(scope or self._own, ()):
                raise ValueError(f"a value cannot stand in a formula: write $n$ = {{{{ {name} }}}}")

    def _text(self, quote: str, scope: str, name: str, items: str, form: str) -> str:
        scope = scope or self._own
        if scope not in self._scopes:
            raise _checks.unknown("chapter", scope, self._scopes)
        value: Any = self._scopes[scope]
        what = "value"
        for key in (name, *re.findall(r"\[(.+?)\]", items)):
            if isinstance(value, list):
                value = {str(i): value[i] for i in range(-len(value), len(value))}
            known = value if isinstance(value, dict) else {}
            if key not in known:
                if scope in self._whole:
                    raise _checks.unknown(what, key, known)
                self.lacking.append(quote)
                return "?"
            value = known[key]
            what = f"item of {name}"
        try:
            return as_markdown(value, form.strip())
        except ValueError as error:
            raise ValueError(f"{{{{ {quote} }}}}: {error}") from None
