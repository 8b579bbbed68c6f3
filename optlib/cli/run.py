"""`optlib run`: each study and dimension through the experiment notebook, then the analysis, then TeX."""

import argparse
import shutil
import sys
import time
from contextlib import closing
from pathlib import Path

from optlib import assets, study, workers
from optlib.reporting import typeset
from optlib.results import formats
from optlib.study.executors import Cluster


def run(args: argparse.Namespace) -> None:
    sources = assets.BUILT_IN if args.study is None else [args.study]
    studies = {source: study.load(source, args.quick) for source in sources}
    workers.count("--jobs", args.jobs)
    if args.scheduler is not None:
        with closing(Cluster(args.scheduler)) as cluster:
            if not cluster.size:
                print(f"Waiting for a worker to join {args.scheduler}", file=sys.stderr)
    out = Path(args.out).expanduser().resolve()
    tex = out / "report" / "report.tex"
    # The next study to use this folder replaces report.pdf, so a user's study keeps a copy under its name.
    name = studies[args.study].name if args.study else tex.stem
    copy = tex.with_name(f"{name}.pdf")
    with formats.locked(tex):
        if not typeset.commands():
            print(f"optlib: {typeset.NO_TEX}", file=sys.stderr)
        # Whatever stops this run must not leave an older report looking like its outcome.
        for stale in (tex, tex.with_suffix(".pdf"), copy):
            stale.unlink(missing_ok=True)
        ends = _notebooks(studies, out, f"{name}-analysis" if args.study else "analysis", args)
        product = typeset.typeset(tex) if typeset.commands() else tex
        if product != tex and not copy.exists():
            shutil.copyfile(product, copy)
    stages = (end - start for start, end in zip(ends, [*ends[1:], time.perf_counter()], strict=True))
    print("Experiments {:.0f} s, analysis {:.0f} s, TeX {:.0f} s.".format(*stages), file=sys.stderr)
    print(product)


def _notebooks(
    studies: dict[str, study.Study], out: Path, analysis: str, args: argparse.Namespace
) -> list[float]:
    """Returns the times at which the experiments began, the analysis began, and it ended."""
    # Jupyter takes a second to import, which bad input need not wait for.
    from optlib.cli.notebook import NotebookFailed, Notebooks

    shared = {"out": str(out)} | {key: getattr(args, key) for key in ("quick", "jobs", "scheduler", "fresh")}
    files, failures, began = [], [], time.perf_counter()
    with closing(Notebooks(out / "results" / "notebooks")) as notebooks:
        for source, each in studies.items():
            for dim in each.dims:
                files.append(path := formats.rows_path(out / "results" / "raw", each.name, dim))
                try:
                    notebooks.execute("experiment.ipynb", path.stem, {"study": source, "dim": dim, **shared})
                except NotebookFailed as error:
                    if error.kind != study.RunsFailed.__name__:
                        raise
                    failures.append(error)
        if failures:
            raise failures[0]
        ran = time.perf_counter()
        parameters = {"files": list(map(str, files)), "out": str(out), "as_requested": True}
        notebooks.execute("analysis.ipynb", analysis, parameters)
    return [began, ran, time.perf_counter()]
