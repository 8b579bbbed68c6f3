"""`optlib run`: each study and dimension through the experiment notebook, then the chapters, then TeX."""

import argparse
import sys
import time
from contextlib import closing
from os.path import getmtime
from pathlib import Path

from optlib import _assets, analysis, study
from optlib._results import formats
from optlib.reporting import _reports
from optlib.reporting._build import Build, building
from optlib.reporting._notebooks.copies import code_cells, error_in
from optlib.reporting._notebooks.document import read_notebook
from optlib.study._executors import Cluster
from optlib.study._runner import is_complete

#: Marks an output folder whose results are those of a miniature.
_QUICK = "results/.quick"


def run(args: argparse.Namespace) -> None:
    """Run a study, or all those of a report, and typeset the report."""
    out = Path(args.out or ".").expanduser().resolve()
    report, sources = _chosen(args.study, out)
    if args.quick and not (out / _QUICK).exists() and (not args.out or (out / "results/raw").exists()):
        out /= "quick"
    studies = {source: study.load(source, args.quick) for source in sources}
    for chapter in report.chapter_names:
        report.chapter(chapter)  # A missing one is an error before the long run.
    if args.scheduler is not None:
        with closing(Cluster(args.scheduler)) as cluster:
            if not cluster.size:
                print(f"Waiting for a worker to join {args.scheduler}", file=sys.stderr)
    # The next study to use this folder replaces report.pdf, so a user's study keeps a copy under its name.
    # Its chapters' pages have that name too.
    name = studies[args.study].name if args.study in studies else report.name
    with building(report, out / "report", not args.no_pdf, out / "results/notebooks", args.jobs) as build:
        if args.quick:
            formats.write_atomically(out / _QUICK, [])
        else:
            (out / _QUICK).unlink(missing_ok=True)
        start = time.perf_counter()
        files = _experiments(build, studies, out, args)
        ran = time.perf_counter()
        if args.study in studies and name in report.study_files:
            # The report's other studies may have results from earlier.
            for other in report.study_files.keys() - {name}:
                files += sorted(out.glob(f"results/raw/{other}-d[0-9]*.csv"))
        results = analysis.read_studies(files, as_requested=True)
        prefix = "" if name == "report" else f"{name}-"
        build.write(results, report.is_at_home(results, out), args.quick, prefix)
        written = time.perf_counter()
        product = build.finish(name)
    stages = ran - start, written - ran, time.perf_counter() - written
    print("Experiments {:.0f} s, analysis {:.0f} s, TeX {:.0f} s.".format(*stages), file=sys.stderr)
    print(product)


def _chosen(asked: str | None, out: Path) -> tuple[_reports.Report, list[str]]:
    """The report to build, and the studies to run for it."""
    named = _reports.built_in()
    if not asked:
        report = _reports.choose(Path(), out, built_in_studies=_assets.BUILT_IN)
    elif asked in named and not Path(asked).is_file():
        report = named[asked]
    else:
        return _reports.choose(Path(asked).expanduser().parent, Path()), [asked]
    if not report.studies:
        raise ValueError(f"{report.root / _assets.OWN_REPORT} lists no study file")
    return report, list(map(str, report.study_files.values()))


def _experiments(
    build: Build, studies: dict[str, study.Study], out: Path, args: argparse.Namespace
) -> list[Path]:
    """The files of their rows. Runs that fail in one dimension do not stop the others."""
    copies = build.execution.copies
    assert copies
    notebook = build.report.notebook("experiment")
    raw = out / "results/raw"
    shared = {key: vars(args)[key] for key in ("quick", "jobs", "scheduler", "fresh")}
    files: list[Path] = []
    failures = []
    for source, each in studies.items():
        paths = {dim: formats.rows_path(raw, each.name, dim) for dim in each.dims}
        files += paths.values()
        _withdraw_other_dims(each, raw)
        pages = (copies.folder / f"{path.stem}.html" for path in paths.values())
        is_shown = all(page.is_file() and getmtime(page) >= getmtime(notebook) for page in pages)
        if is_shown and not args.fresh and is_complete(each, raw, args.scheduler):
            continue
        for dim, path in paths.items():
            copies.remove(f"{path.stem}.html")
            parameters = dict(shared, study=source, dim=dim, out=str(out))
            executed = build.execution.idle[-1].execute(read_notebook(notebook), parameters, Path.cwd())
            executed = build.execution.shareable(executed, each.path.parent)
            copy = copies.save(path.stem, executed)
            error = error_in(code_cells(executed))
            if not error:
                copies.publish(path.stem, executed, {})
                continue
            failures.append(RuntimeError(f"{error.evalue or error.ename} (see {copy})"))
            if error.ename != "RunsFailed":
                raise failures[-1]
    if failures:
        raise failures[0]
    return files


def _withdraw_other_dims(plan: study.Study, raw: Path) -> None:
    """Record that nothing is asked of a dimension that the study no longer has. Its rows stay."""
    for path in raw.glob(f"{plan.name}-d[0-9]*.csv"):
        record = formats.read_record(path)
        if record and record["study"] == plan.name and record["dim"] not in plan.dims:
            # Another command may be adding to this record, so it is read again under the lock.
            with formats.locked(path):
                record = formats.read_record(path) or record
                record["requested"]["problems"] = {}
                formats.write_record(path, record)
