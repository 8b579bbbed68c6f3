"""Named values in prose: `{{ wins }}` becomes a span, whose text every build refreshes."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from optlib import _checks
from optlib.reporting import _words
from optlib.reporting._latex.markdown import in_prose
from optlib.reporting._output import tell
from optlib.study._schema import within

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


def fill(documents: Sequence["Document"], listed: Iterable[str], miniature: bool) -> None:
    """Refresh the values in every Markdown cell. `listed` are all of the report's chapters, run or not."""
    chapters: dict[str, Any] = {name: {} for name in listed}
    chapters |= {document.name: document.values for document in documents}
    whole = {document.name for document in documents if document.is_whole and not miniature}
    for document in documents:
        quotes = _Quotes(
            document.name, chapters | {document.name: document.values}, chapters.keys() - whole, []
        )
        for position, cell in document.kept_cells.items():
            if cell.cell_type == "markdown":
                with within(document.place(position)):
                    cell.source = in_prose(_PLACE, quotes.span, cell.source, quotes.check_formula)
        document.read_blocks()
        if quotes.lacking:
            tell(f'{document.path.name} has "?" for {_words.joined(quotes.lacking, 4)}')


class _Quotes(NamedTuple):
    """Those in one chapter."""

    own: str
    #: The values of each chapter.
    chapters: Mapping[str, dict[str, Any]]
    #: The chapters that did not run in full. A value that one of them lacks reads "?", and is no error.
    partial: set[str]
    lacking: list[str]

    def span(self, found: re.Match[str]) -> str:
        quote = found["written"] or html.unescape(found["filled"])
        parts = _QUOTE.fullmatch(quote)
        if parts:
            with within(f"{{{{ {quote} }}}}"):
                return f'<span title="{html.escape(quote)}">{self._text(quote, *parts.groups(""))}</span>'
        if found["written"]:
            raise ValueError(f"{found[0]} must be a value's name, such as {{{{ share:.0% }}}}")
        return found[0]

    def check_formula(self, formula: str) -> None:
        # TeX would read on to the end of the document, and could not say where the slip is.
        bare = re.sub(r"\\.|%.*", "", formula)
        if bare.count("{") > bare.count("}"):
            raise ValueError(f"a brace is not closed in {' '.join(formula.split()):.60}")
        for chapter, name in re.findall(r"\{\{ +(?:([\w-]+)\.)?(\w+)\S* +\}\}", formula):
            if name in self.chapters.get(chapter or self.own, ()):
                raise ValueError(f"a value cannot stand in a formula: write $n$ = {{{{ {name} }}}}")

    def _text(self, quote: str, chapter: str, name: str, items: str, form: str) -> str:
        chapter = chapter or self.own
        try:
            value = _item(_item(self.chapters, chapter, "chapter"), name, "value")
            for key in re.findall(r"\[(.+?)\]", items):
                value = _item(value, key, f"item of {name}")
        except ValueError:
            if chapter not in self.partial:
                raise
            self.lacking.append(quote)
            return "?"
        return as_markdown(value, form.strip())


def _item(value: Any, key: str, what: str) -> Any:
    items = value if isinstance(value, dict) else {}
    if isinstance(value, list):
        items = {str(i): value[i] for i in range(-len(value), len(value))}
    if key not in items:
        raise _checks.unknown(what, key, items)
    return items[key]
