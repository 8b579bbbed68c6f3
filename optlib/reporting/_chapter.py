"""What a chapter's cells call: each method shows something in the notebook, and the PDF prints the same."""

import base64
import html
import io
import json
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from optlib import _assets, analysis
from optlib._results.formats import read_record
from optlib._results.paths import find_files
from optlib.analysis._results import Results
from optlib.analysis._style import use_fonts_for, use_style
from optlib.reporting import _reports, _words
from optlib.reporting._latex.markdown import anchor, in_prose
from optlib.reporting._notebooks.blocks import PRINTED, Block
from optlib.reporting._prose.values import as_json, as_markdown
from optlib.reporting._tables.cells import format_table
from optlib.study import _parameters

#: IPython's shell if a build is running this notebook, and the `number_format` of the report and of the
#: study in hand.
_kernel = SimpleNamespace(shell=None, report_format="", study_format="")
#: The chapters that share a kernel share the results too, and with them all that those have computed.
_unpickled = lru_cache(maxsize=1)(pickle.loads)


class MissingStudy(ValueError):
    """A chapter asked for a study that has no results. A build leaves the chapter out, and says so."""


class NotApplicable(Exception):
    """A chapter has nothing to say of these results. A build leaves it out."""


class Chapter:
    """The link between a notebook and the report: what its methods show, the PDF prints.

    A build passes the report's results as papermill's parameter `report_input`, and those are then used.
    Captions and findings are Markdown, in which `literal` keeps a label as it is written. A bare data frame,
    figure or `print` is printed too.

    Parameters
    ----------
    out : path, optional
        The folder that holds results/raw. By default it is the project that holds the notebook.
    files : path or list of paths, optional
        Other results to read, anyone's.
    study : str, optional
        The study that `study()` returns. By default it is the report's first.

    Examples
    --------
    >>> chapter = optlib.reporting.Chapter()
    >>> chapter.values(wins=26, share=26 / 30)  # For prose: {{ wins }} and {{ share:.0% }}
    {'text/plain': 'wins = 26; share = 0.867'}
    >>> chapter.check("DE wins most cases", 26 > 15)
    {'text/plain': '✓ DE wins most cases'}
    """

    def __init__(self, out: Any = None, files: Any = None, study: Any = None) -> None:
        self._out = out
        self._files = files
        self._study = study
        self._report = _join_project(None if _kernel.shell else out)
        use_style()

    @cached_property
    def studies(self) -> dict[str, Results]:
        """Every study that has results."""
        if _kernel.shell:
            if "report_input" not in _kernel.shell.user_ns:
                raise ValueError("the cell with the tag `parameters` must come before the results are used")
            return _unpickled(Path(_kernel.shell.user_ns["report_input"]).read_bytes())
        raw = _parameters.output_folder(self._out) / "results" / "raw"
        files = find_files(_parameters.results_files(self._files, raw))
        if self._files is not None and not all(map(read_record, files)):
            return {"results": analysis.read(files)}
        found = analysis.read_studies(files, as_requested=True)
        first = self._report.its_results(found)
        return first | {name: results for name, results in found.items() if name not in first}

    def study(self, name: str | None = None) -> Results:
        """The results of a study; by default, of the report's first."""
        name = str(name or self._study or next(iter(self.studies)))
        if name not in self.studies:
            raise MissingStudy(f"there are no results of the study {name}")
        results = self.studies[name]
        use_fonts_for("".join(results.algorithms + results.problems))
        stated = (record.get("number_format") for record in results.records.values())
        _kernel.study_format = next(filter(None, stated), "")
        return results

    def values(self, **named: Any) -> None:
        """Name values for the prose, where ``{{ wins }}`` or ``{{ share:.0% }}`` quotes one.

        A build fills them into the Markdown cells, and refreshes them from then on.

        Parameters
        ----------
        **named : number, str, list, dict or Series
            A name holds for the whole notebook. Other chapters quote it as ``{{ CHAPTER.wins }}``.
        """
        _show_values(named)

    def check(self, claim: str, holds: Any) -> None:
        """Guard a claim that the next Markdown cell makes.

        If it does not hold, the notebook shows that, the PDF marks the paragraph, and the build lists it.

        Parameters
        ----------
        claim : str
            Plain text. If a paragraph of that cell has these words, only that paragraph is marked.
        holds : bool or array of bool
            Whether the results bear it out. An array must not be empty, and must be true throughout.
        """
        flags = np.asarray(holds)
        if not isinstance(claim, str) or not all(isinstance(flag, bool | np.bool_) for flag in flags.flat):
            raise TypeError(f"a check takes a claim, and then True or False; got {claim!r}, {holds!r:.60}")
        passed = bool(flags.size and flags.all())
        shown = {"text/plain": f"✓ {claim}"}
        if not passed:
            text = f"✗ The results do not bear this out: {claim}"
            shown = {"text/plain": text, "text/html": f'<b style="color:#c00">{html.escape(text)}</b>'}
        _show(shown, Block("check", claim, passed))

    def table(
        self,
        name: str,
        data: pd.DataFrame | pd.Series,
        caption: str = "",
        *,
        landscape: bool = False,
        appendix: bool = False,
        **options: Any,
    ) -> None:
        """Show a table, which links reach as #tab:NAME.

        Parameters
        ----------
        name : str
            Letters, digits and ``_.-``.
        data : DataFrame or Series
            The cells. Labels and text are printed as they are written.
        caption : str
            Markdown.
        landscape : bool
            Whether the page is turned on its side.
        appendix : bool
            Whether the PDF prints it in the appendix, and not here.
        **options
            Those below.

        Other Parameters
        ----------------
        best : "min", "max" or mapping, optional
            Which value is bold, and with it any that print the same.
            A mapping gives one of the two for each row or column.
        among : label or list of labels, optional
            The columns that compete. By default all do.
        per : "row", "column" or an index level, optional
            Where they compete: in each row, each column, or each column within each group of that level.
        bold, marks : DataFrame, optional
            Flags for more bold cells, and text to follow cells. They may cover only some.
        formats : int, str, callable or mapping, optional
            For all columns, or for each: significant digits, a specification such as ".2f", "p",
            "markdown", or a function that returns text.
        headings : mapping, optional
            Markdown to print in place of labels.
        missing : str
            What stands for NaN; by default a dash.
        totals : bool
            Whether a last row counts each column's marks +, = and −.
        """
        cells = format_table(data, number_format=_number_format(), **options)
        block = _captioned("table", name, caption, appendix)
        block.content = cells, landscape
        _show({"text/html": cells.html()}, block)

    def figure(self, name: str, figure: Figure | Axes, caption: str = "", *, appendix: bool = False) -> None:
        """Show a figure, which links reach as #fig:NAME.

        Parameters
        ----------
        name : str
            Letters, digits and ``_.-``.
        figure : Figure or Axes
            Matplotlib's. The PDF gets it as vectors, at the size at which it was drawn.
        caption : str
            Markdown.
        appendix : bool
            Whether the PDF prints it in the appendix, and not here.
        """
        drawn = getattr(figure, "figure", None)
        if not isinstance(drawn, Figure):
            raise TypeError(f"a figure must be Matplotlib's Figure or Axes, got {type(figure).__name__}")
        # The caption comes first, since a link scrolls to it.
        display(_figure(drawn, _captioned("figure", name, caption, appendix)), raw=True)
        plt.close(drawn)

    def finding(
        self, name: str | None, text: str, *, holds: Any = True, otherwise: str | None = None
    ) -> None:
        """A paragraph: `text` if it `holds`, or else `otherwise`. A template can repeat it by its name."""
        said = _as_prose(text if holds else otherwise)
        _show(_markdown(said), Block("finding", said, name=name or ""))

    def abstract(self, text: str, *, holds: Any = True, otherwise: str | None = None) -> None:
        """A finding that the report prints in its abstract."""
        said = _as_prose(text if holds else otherwise)
        if said:
            _show(_markdown(f"**In the abstract:** {said}"), Block("abstract", said, part="abstract"))

    def value(self, name: str, value: Any) -> None:
        """A number, text, list or dict, for a template to print."""
        _show_values({name: value}, name)

    def include(self, template: str) -> None:
        """Print a template, such as background prose, at this place."""
        shown = _markdown(f"*Here the report prints `report/templates/{template}`.*")
        _show(shown, Block("include", template))

    def omit(self, reason: str = "") -> None:
        """Leave the present section out of the PDF."""
        _show(_markdown(f"*The report leaves this section out. {reason}".strip() + "*"), Block("omit"))

    def only_if(self, condition: Any) -> None:
        """End the notebook, and leave it out of the report, unless the condition holds."""
        if not condition:
            raise NotApplicable("this chapter does not apply to these results")


def start_printing(shell: Any) -> None:
    """From now on, add to each output what the PDF prints for it; to bare frames and figures too."""
    _kernel.shell = shell
    _kernel.study_format = ""
    _join_project()
    formatter = shell.display_formatter.mimebundle_formatter
    formatter.for_type(Figure, _figure)
    formatter.for_type(pd.DataFrame, _bare_table)
    formatter.for_type(pd.Series, _bare_table)
    formatter.for_type_by_name("pandas.io.formats.style", "Styler", lambda styled: _bare_table(styled.data))


def _join_project(out: Any = None) -> _reports.Report:
    """Let a notebook import the modules of its project, and follow its report file."""
    report = _reports.choose(_parameters.output_folder(out), built_in_studies=_assets.BUILT_IN)
    _kernel.report_format = report.number_format
    sys.path += [folder for folder in report.module_folders if folder not in sys.path]
    return report


def _number_format() -> str:
    return _kernel.report_format or _kernel.study_format


def _show_values(named: dict[str, Any], name: str = "") -> None:
    plain = as_json(named)
    brief = "; ".join(f"{key} = {_brief(value)}" for key, value in plain.items())
    _show({"text/plain": brief}, Block("values", json.dumps(plain), name=name))


def _brief(value: Any) -> str:
    """A value as its cell shows it. A ranking keeps its order."""
    if isinstance(value, dict):
        return f"{{{_first_few([f'{key}: {_brief(item)}' for key, item in value.items()])}}}"
    if isinstance(value, list):
        return f"[{_first_few(list(map(_brief, value)))}]"
    return value if isinstance(value, str) else as_markdown(value)


def _first_few(items: list[str]) -> str:
    if len(items) > 6:
        items[6:] = ["…"]
    return ", ".join(items)


def _as_prose(markdown: str | None) -> str:
    # The indentation of a string within a call would make it a block of code.
    markdown = re.sub(r"(?m)^ {4,}", "", markdown or "").strip()
    return in_prose(r"(?<=\])\(.*?\)|[\w.#:/−-]+", lambda found: _words.with_powers(found[0]), markdown)


def _markdown(text: str) -> dict[str, str]:
    """An output. Outside a build, its links and captions get the numbers that the last build gave them."""
    if not _kernel.shell:
        # JupyterLab tells a kernel the name of its notebook.
        with suppress(OSError, ValueError, KeyError):
            notebook = json.loads(Path(Path(os.environ["JPY_SESSION_NAME"]).name).read_bytes())
            for plain, numbered in notebook["metadata"]["optlib_links"].items():
                text = text.replace(plain, numbered)
        for kind, words in (("tab", "table"), ("fig", "figure"), ("sec", "section")):
            text = text.replace(f"[](#{kind}:", f"[this {words}](#{kind}:")
    return {"text/markdown": text} if text else {}


def _bundle(shown: dict[str, str], block: Block) -> dict[str, str]:
    if _kernel.shell:
        shown[PRINTED] = base64.b64encode(pickle.dumps(block)).decode()
    return shown


def _show(shown: dict[str, str], block: Block) -> None:
    if shown or _kernel.shell:
        display(_bundle(shown, block), raw=True)


def _captioned(kind: str, name: str, caption: str, appendix: bool) -> Block:
    """Show a caption, with the anchor that links lead to. Returns the block of its table or figure."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", name, re.ASCII):
        raise ValueError(f"a name goes into labels and links: use letters, digits and _.-, got {name!r:.60}")
    name = f"{kind[:3]}:{name}"
    text = _as_prose(" ".join(caption.split()))
    _show(_markdown(f"{anchor(name)}**{kind.title()}.**</span> {text}"), Block("latex"))
    return Block(kind, text, name=name, part="further" if appendix else "body")


def _bare_table(data: pd.DataFrame | pd.Series) -> dict[str, str]:
    most = pd.get_option("display.max_rows") or len(data)
    caption = f"The first {most} of {len(data):,} rows." if len(data) > most else ""
    cells = format_table(data.head(most), number_format=_number_format())
    return _bundle({"text/html": cells.html() + caption}, Block("table", caption, (cells, False)))


def _figure(figure: Figure, block: Block | None = None) -> dict[str, str]:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150, pil_kwargs={"compress_level": 0})
    # With a palette, a plot takes a third of the bytes.
    small = io.BytesIO()
    Image.open(picture).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(small, "png")
    shown = {"image/png": base64.b64encode(small.getvalue()).decode()}
    if not _kernel.shell:
        return shown
    # The layout, which takes most of the time, has been found once.
    figure.set_layout_engine(None)
    files = [(".pdf", _vectors(figure))]
    if block and hasattr(figure, "singles"):
        for label, single in figure.singles():
            end = re.sub(r"[^A-Za-z0-9_]+", "-", f"-{label:.80}").rstrip("-")
            files.append((f"{end}.pdf", _vectors(single)))
    block = block or Block("figure")
    block.content = files
    return _bundle(shown, block)


def _vectors(figure: Figure) -> bytes:
    """As a PDF without Type 3 fonts, which publishers refuse."""
    picture = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 42}):
        figure.savefig(picture, format="pdf", metadata={"CreationDate": None})
    return picture.getvalue()


# A cell imports all that it needs before it makes its `Chapter`, so the project's modules are wanted now.
if "ipykernel" in sys.modules:
    _join_project()
