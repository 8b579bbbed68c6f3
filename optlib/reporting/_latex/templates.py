"""The jinja2 environment of the templates in report/templates. `Markup` marks what is LaTeX already."""

import itertools
import re
import traceback
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from optlib import _assets
from optlib.reporting._latex.escape import breakable, escape


class Pictures:
    """The picture files of a report."""

    def __init__(self, folder: Path, stem: str = "figure") -> None:
        self._paths = (folder / f"{stem}-{number}" for number in itertools.count(1))

    def place(self, suffix: str, picture: bytes) -> Markup:
        """Save a picture, and return its path as LaTeX needs it."""
        (path := next(self._paths).with_suffix(f".{suffix}")).write_bytes(picture)
        return Markup(f"{path.parent.name}/{path.name}")


def environment(
    root: Path = _assets.ROOT, generated: Path | None = None, stem: str = "figure"
) -> jinja2.Environment:
    """Delimiters that LaTeX leaves free. An undefined name fails, and all that is printed is escaped."""
    folders = [root / "report" / "templates", _assets.TEMPLATES]
    env = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders, encoding="utf-8-sig"),
        variable_start_string="<<", variable_end_string=">>",
        block_start_string="<%", block_end_string="%>",
        comment_start_string="<#", comment_end_string="#>",
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        # With autoescape, macros return Markup, so their LaTeX is not escaped a second time.
        autoescape=True, finalize=latex,
    )  # fmt: skip
    env.filters.update(breakable=breakable, table_parts=table_parts, citations=citations)
    env.globals.update(listing=listing, figures=generated and Pictures(generated, stem))
    return env


def lend_references(env: Any, chapters: str) -> None:
    """Add what these chapters of optlib's cite to a folder's references.tex, which may be older."""
    own = env.loader.get_source(env, "references.tex")[0]
    ours = re.split(r"(?=\\bibitem)", (_assets.TEMPLATES / "references.tex").read_text(encoding="utf-8"))[1:]
    cited = set(",".join(re.findall(r"#cite:([\w,]+)", chapters)).split(","))
    lacking = {key for key in cited if f"{{{key}}}" not in own}
    lent = [entry for entry in ours if re.split("[{}]", entry)[1] in lacking]
    env.loader = jinja2.ChoiceLoader([jinja2.DictLoader({"references.tex": own + "".join(lent)}), env.loader])


def latex(value: Any) -> Markup:
    """What a template prints for a value."""
    if isinstance(value, jinja2.Undefined):
        value._fail_with_undefined_error()
    return Markup(value if hasattr(value, "__html__") else escape(str(value)))


def table_parts(body: Markup) -> tuple[Markup, Markup, list[Markup]]:
    """The caption, heading and rows of a table as the templates write it."""
    caption, head, rows = re.split(r"^%(?:head|rows)\n", re.sub(r"\n\s*\n", "\n", body), flags=re.MULTILINE)
    each = [Markup(row.strip()) for row in rows.split("\\\\\n") if row.strip()]
    return Markup(caption.strip()), Markup(head.strip()), each


def citations(body: str) -> set[str]:
    return {key for keys in re.findall(r"\\cite\{(.*?)\}", body) for key in keys.split(",")}


def listing(path: str) -> Markup:
    """A source file of optlib for lstlisting, which must leave characters beyond ASCII to LaTeX."""
    source = (Path(_assets.__file__).parent / path).read_text(encoding="utf-8").rstrip()
    return Markup(re.sub(r".[\u0300-\u036f]+|[^\0-\x7f]", lambda found: f"(*@{latex(found[0])}@*)", source))


def fault(error: jinja2.TemplateError) -> str:
    """What is wrong with a template, and where."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.endswith(".tex")]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    missing = isinstance(error, jinja2.TemplateNotFound)
    return place + (f"there is no template {error.name}" if missing else str(error.message))  # type: ignore[attr-defined]
