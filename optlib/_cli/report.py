"""`optlib report`: the report of results that exist already, anyone's, or of the journal of one run."""

import argparse
import re
from contextlib import suppress
from pathlib import Path

from optlib import analysis
from optlib._cli.layout_options import layout_from
from optlib._driver.journal_format import is_journal
from optlib._results.formats import read_record
from optlib._results.layout import Layout
from optlib._results.paths import find_files
from optlib.reporting._build import building
from optlib.reporting._output import tell
from optlib.reporting._reports import Report, Studies, built_in_among, choose


def report(args: argparse.Namespace) -> None:
    """Run the chapters on some files, and typeset them."""
    out = Path(args.out).expanduser()
    layout = layout_from(args)
    files = find_files(args.files, layout)
    is_plain = layout == Layout() and not args.only
    for journal in filter(is_journal, files):
        if files != [journal]:
            raise ValueError(f"{journal} is the journal of one run: report it apart from other files")
        if not is_plain:
            raise ValueError("a journal says all that its report needs: give only --out and --no-pdf")
        _report_journal(journal, out, not args.no_pdf)
        return
    chosen, studies = _read(args.files, files, layout, out)
    with building(chosen, out / "report", not args.no_pdf, only=args.only) as build:
        build.write(studies, keep=is_plain and chosen.is_at_home(studies, out))
        print(build.finish())


def _read(given: list[str], files: list[Path], layout: Layout, out: Path) -> tuple[Report, Studies]:
    """The studies of a report stay apart, as its chapters expect. Any other files are one comparison."""
    records = [read_record(file) or {} for file in files]
    names = {record.get("study", "") for record in records}
    general = choose(Path(), out)
    chosen = choose(Path(), out, built_in_studies=built_in_among(records))
    listed = chosen.study_files.keys()
    if not all(records) or (chosen == general and not names <= listed):
        return general, {"results": analysis.read(given, layout)}
    if chosen != general and not names >= listed:
        # Some of the built-in studies are one comparison, if they can be one.
        with suppress(ValueError):
            return general, {"results": analysis.read(files, layout)}
    if names - listed:
        tell(f"this report has no chapter on {', '.join(sorted(names - listed))}")
    wanted = [file for file, record in zip(files, records, strict=True) if record["study"] in listed]
    # In a project, the folder of results gives the report that `optlib run` did. A file gives all its rows.
    as_requested = chosen == general and Path(given[0]).is_dir()
    return chosen, analysis.read_studies(wanted, as_requested, layout)


def _report_journal(path: Path, out: Path, pdf: bool) -> None:
    """notebooks/run.ipynb on it, as HTML and PDF under the journal's name."""
    analysis.Journal(path)  # A fault in the file is not one of the notebook.
    name = re.sub(r"\W+", "-", path.stem).strip("-") or "run"
    if name.lower() in ("report", "suites"):
        name += "-journal"
    chosen = Report(
        root=choose(Path(), out).root, name=name, title=f"The run in {path.name}", template="preview.tex",
        chapters=("../run",), parameters={"journal": str(path.resolve())},
    )  # fmt: skip
    folder = out / "report"
    with building(chosen, folder, pdf, pages=folder) as build:
        build.write({})
        print(folder / f"{name}.html", build.finish(), sep="\n")
