"""The one way from results to a PDF: chapters, then blocks, then LaTeX and exports, then TeX."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from optlib import _workers, analysis
from optlib._results.formats import locked
from optlib.reporting import _printing, _reports
from optlib.reporting._exports import Exports
from optlib.reporting._latex import fonts, numbering, templates, typeset
from optlib.reporting._notebooks.copies import Copies
from optlib.reporting._notebooks.document import Document, digest
from optlib.reporting._notebooks.execution import Execution, documents_of
from optlib.reporting._notebooks.kernel import Kernel
from optlib.reporting._output import Output, tell
from optlib.reporting._prose import checks, links, values
from optlib.reporting._reports import Report, Studies

#: Stands for the notebooks' digest until their links have the numbers that the document gives them.
_DIGEST = "DIGESTOFTHENOTEBOOKS"


def write_report(studies: Studies, folder: Path) -> Path:
    """Run a report's chapters, and write its .tex, tables and figures into `folder`.

    It is the report of the project that holds the folder, if `optlib init` made one; or else the built-in
    report of these studies, or that of any one study.

    Parameters
    ----------
    studies : dict of str to Results
        The results of each study, by its name.
    folder : Path
        Where the .tex goes, such as ``Path("report")``.

    Returns
    -------
    Path
        The .tex file. The command ``optlib report`` also typesets it.
    """
    folder = Path(folder)
    built_in = _reports.built_in_among(_reports.records_of(studies))
    report = _reports.choose(folder.parent, built_in_studies=built_in)
    if len(studies) != 1 and not report.studies:
        raise ValueError(f"a report covers one study or the built-in ones, not {', '.join(studies)}")
    with building(report, folder, pdf=False) as build:
        return build.write(studies)


@contextmanager
def building(
    report: Report,
    folder: Path,
    pdf: bool,
    pages: Path | None = None,
    jobs: int = -1,
    only: str | None = None,
) -> Iterator["Build"]:
    """Be the only build in this folder. One that fails keeps the last good PDF, and says that it is old.

    `pages` is a folder for the executed notebooks and their HTML. `only` names a chapter to print on its
    own, which goes into the folder build/.
    """
    cores = min(_workers.count("--jobs", jobs), 2)
    scratch = folder.resolve() / "build"
    if only:
        report = report.only(only)
        folder /= "build"
    if pdf and not typeset.command():
        tell(typeset.NO_TEX)
    with locked(scratch / "build"), ExitStack() as stack:
        output = stack.enter_context(closing(Output(folder)))
        copies = stack.enter_context(closing(Copies(pages))) if pages else None
        kernels = [stack.enter_context(closing(Kernel(scratch / f"kernel-{i}.log"))) for i in range(cores)]
        try:
            yield Build(report, output, Execution(report, scratch, kernels, copies), pdf, strict=not only)
        except BaseException as error:
            old = folder / f"{report.name}.pdf"
            if old.exists():
                error.add_note(f"{old} is the old one, from the last build that succeeded")
            raise


@dataclass
class Build:
    """A report that is being built. Call `write`, and then `finish`."""

    report: Report
    output: Output
    execution: Execution
    wants_pdf: bool
    #: Whether every link must lead somewhere. That is not asked where anything is left out.
    strict: bool

    def write(self, studies: Studies, keep: bool = False, quick: bool = False, prefix: str = "") -> Path:
        """Run the chapters on these results, and write the .tex, which is returned, and the exports.

        With `keep`, store the chapters executed, unless the results are only a miniature.
        The names of their copies and pages begin with `prefix`.
        """
        report = self.report
        studies = report.its_results(studies)
        miniature = quick or report.is_miniature(studies)
        keep = keep and not miniature
        printed = documents_of(report, _chapters(report, studies), studies)
        documents = printed + documents_of(report, report.also if keep else [], studies)
        pages: dict[str, str] = {}
        for document in documents:
            document.copy_name = prefix + document.copy_name
            pages.setdefault(document.path.name, document.copy_name)
        self.execution.run(documents, studies)
        if miniature or not all(document.is_whole for document in printed):
            self.strict = False

        values.fill(documents, report.chapter_names, miniature)
        checks.mark(documents, self.strict, miniature)
        links.label(documents)
        with templates.explained():
            tex = self._write_latex(documents, printed, _title_page(report, studies))

        copies = self.execution.copies
        for document in documents:
            if copies and document.cells:
                itself = {document.path.name: document.copy_name}
                copies.publish(document.copy_name, document.notebook, pages | itself)
            if keep and document.cells:
                document.store()
        return tex

    def finish(self, *other_names: str) -> Path:
        """The PDF, which is also left under the other names; or if there is to be none, the .tex."""
        tex = self.output.folder / f"{self.report.name}.tex"
        names = [f"{name}.pdf" for name in (*other_names, self.report.name)]
        if self.wants_pdf and typeset.command():
            pdf = typeset.typeset(tex, self.strict).read_bytes()
            return [self.output.write(name, pdf) for name in names][-1]
        if self.wants_pdf:
            # An older PDF would pass for the outcome of this build.
            for name in names:
                self.output.remove(name)
        return tex

    def _write_latex(self, documents: list[Document], printed: list[Document], front: dict[str, str]) -> Path:
        report = self.report
        env = templates.environment(report.root)
        env.globals.update(front, digest=_DIGEST)
        # TeX inputs the exports, so their names are in ASCII. Punycode keeps different names apart.
        name = report.name.encode("punycode").decode().removesuffix("-")
        exports = Exports(self.output, env, "" if name == "report" else f"{name}-")
        source = _printing.render(printed, report.template, exports)
        with_tables = exports.inlined(source)
        numbers = numbering.read(with_tables, env.get_template("references.tex").render())
        links.refresh(documents, numbers, self.output.folder.resolve() / f"{report.name}.pdf", self.strict)
        for document in documents:
            document.notebook = self.execution.shareable(document.notebook)
        source = source.replace(_DIGEST, digest([document.notebook for document in printed]))
        source = fonts.with_fonts(source, with_tables, env, exports.write)
        exports.finish()
        return self.output.write(f"{report.name}.tex", source.encode())


def _chapters(report: Report, studies: Studies) -> Sequence[str]:
    """Of results on the suites, the general report is only that of a competition."""
    if report == _reports.choose() and all(map(_is_a_competition, studies.values())):
        return ["competition"]
    return report.chapters


def _is_a_competition(results: "analysis.Results") -> bool:
    """Whether it has functions of the suites, and besides them only engineering designs."""
    on_suites = len(analysis.suite_functions(results))
    return on_suites > 0 and on_suites + len(results.designs) == len(results.problems)


def _title_page(report: Report, studies: Studies) -> dict[str, str]:
    """The title, author and date: the report's, or else those of its first study."""
    records = []
    for results in list(studies.values())[:1]:
        if results.runs.source.nunique() == len(results.records):
            records = list(results.records.values())
    front = {"title": "A comparison of optimisers", "author": "", "date": ""}
    for key, default in front.items():
        stated = {record.get(key) for record in records}
        agreed = stated.pop() if len(stated) == 1 else ""
        front[key] = getattr(report, key) or agreed or default
    return front
