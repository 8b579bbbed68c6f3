"""Results into LaTeX, through the jinja2 templates in report/templates."""

import csv
import re
import statistics
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from optlib import assets
from optlib.analysis import curves, duels, ranking
from optlib.analysis.results import ERROR_FLOOR, Results
from optlib.analysis.style import figure_style
from optlib.problems import catalog
from optlib.reporting import layout, text
from optlib.reporting.figures import Figures
from optlib.results.formats import curves_path, write_atomically


def environment() -> jinja2.Environment:
    """Delimiters that LaTeX leaves free. An undefined name fails, and all that is printed is escaped."""
    env = jinja2.Environment(
        loader=jinja2.FileSystemLoader(assets.TEMPLATES),
        variable_start_string="<<", variable_end_string=">>",
        block_start_string="<%", block_end_string="%>",
        comment_start_string="<#", comment_end_string="#>",
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        # With autoescape, macros return Markup, so their LaTeX is not escaped a second time.
        autoescape=True, finalize=text.latex,
    )  # fmt: skip
    env.filters.update(text.FILTERS | layout.FILTERS, median=statistics.median, mean=statistics.fmean)
    # Lets map() call a method on each item.
    env.filters["apply"] = lambda argument, function: function(argument)
    env.filters["unpack"] = lambda arguments, function: function(*arguments)
    env.globals.update(duels=duels, curves=curves, catalog=catalog, rank=ranking.rank, floor=ERROR_FLOOR)
    return env


def is_built_in(studies: dict[str, Results]) -> bool:
    """Whether these are the built-in studies, all of them."""
    ours = (record.get("built_in") for results in studies.values() for record in results.records.values())
    return set(studies) == set(assets.BUILT_IN) and all(ours)


def write(studies: dict[str, Results], folder: Path) -> Path:
    """Write report.tex and its figures into `folder`: the built-in report, or that of one study."""
    context: dict[str, Any]
    if is_built_in(studies):
        if not (traces := curves_path(next(iter(studies["variants"].records)))).is_file():
            raise ValueError(f"the report of the built-in studies needs their curves, such as {traces}")
        template, context = "course/report.tex", {"studies": studies, "published": _published()}
    elif len(studies) == 1:
        template, context = "study/report.tex", {"results": next(iter(studies.values()))}
    else:
        raise ValueError(f"a report covers one study or all the built-in ones, not {', '.join(studies)}")
    (folder / "generated").mkdir(parents=True, exist_ok=True)
    for old in (folder / "generated").glob("figure-*.pdf"):
        old.unlink()
    with figure_style():
        figures = Figures(folder / "generated")
        source = environment().get_template(template).render(context, figures=figures, listing=_listing)
    write_atomically(folder / "report.tex", [source])
    return folder / "report.tex"


def _published() -> list[dict[str, Any]]:
    with (assets.STUDIES / "published.csv").open(encoding="utf-8") as file:
        return [
            row | {key: float(row[key] or "nan") for key in ("mean", "sd")} for row in csv.DictReader(file)
        ]


def _listing(path: str) -> Markup:
    """A source file of optlib for lstlisting, which must leave characters beyond ASCII to LaTeX."""
    source = (Path(assets.__file__).parent / path).read_text(encoding="utf-8").rstrip()
    return Markup(
        re.sub(r".[\u0300-\u036f]+|[^\0-\x7f]", lambda found: f"(*@{text.latex(found[0])}@*)", source)
    )
