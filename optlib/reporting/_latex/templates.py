"""The jinja2 environment of the templates in report/templates. `Markup` marks what is LaTeX already."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from optlib import _assets
from optlib.reporting._latex.escape import breakable, escape


class _Filters(dict[str, Any]):
    """With these, an unknown filter is an error only where it is used, as an unknown name is."""

    def get(self, name: str, default: Any = None) -> Any:
        # jinja2 asks in this way while it compiles a template, and by [name] when it renders one.
        return super().get(name, lambda *_: self[name])


def environment(root: Path = _assets.ROOT) -> jinja2.Environment:
    """Delimiters that LaTeX leaves free. An undefined name fails, and all that is printed is escaped."""
    env = jinja2.Environment(
        loader=jinja2.FileSystemLoader([root / "report/templates", _assets.TEMPLATES], encoding="utf-8-sig"),
        variable_start_string="<<", variable_end_string=">>",
        block_start_string="<%", block_end_string="%>",
        comment_start_string="<#", comment_end_string="#>",
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        # With autoescape, macros return Markup, so their LaTeX is not escaped a second time.
        autoescape=True, finalize=latex,
    )  # fmt: skip
    env.filters = _Filters(env.filters, breakable=breakable, citations=citations)
    env.globals["listing"] = listing
    return env


def latex(value: Any) -> Markup:
    """What a template prints for a value."""
    return Markup(value if hasattr(type(value), "__html__") else escape(str(value)))


def citations(body: str) -> list[str]:
    return ",".join(re.findall(r"\\cite\{(.*?)\}", body)).replace(",", " ").split()


def listing(path: str) -> Markup:
    """A source file of optlib for lstlisting, which must leave characters beyond ASCII to LaTeX."""
    source = (_assets.PACKAGE / path).read_text(encoding="utf-8").rstrip()
    return Markup(re.sub(r".[\u0300-\u036f]+|[^\0-\x7f]", lambda found: f"(*@{escape(found[0])}@*)", source))


@contextmanager
def explained() -> Iterator[None]:
    """Say what is wrong with a template, and where."""
    try:
        yield
    except jinja2.TemplateError as error:
        place = ""
        for frame in traceback.extract_tb(error.__traceback__):
            if frame.filename.endswith(".tex"):
                place = f"{frame.filename}, line {frame.lineno}: "
        raise ValueError(f"{place}{error.message}") from None
