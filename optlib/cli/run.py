"""`optlib run`: each study and dimension through the experiment notebook, then the analysis, then TeX."""

import argparse
import shutil
import sys
import time
from contextlib import closing
from pathlib import Path

from optlib import assets, study, workers
from optlib.cli.notebook import NotebookFailed, execute
from optlib.reporting import typeset
from optlib.results import formats
from optlib.study.executors import Cluster


def run(args: argparse.Namespace) -> None:
    studies = [study.load(source, args.quick) for source in ([args.study] if args.study else assets.BUILT_IN)]
    workers.count("--jobs", args.jobs)
    if args.scheduler:
        with closing(Cluster(args.scheduler)) as cluster:
            if not cluster.size:
                print(f"Waiting for a worker to join {args.scheduler}", file=sys.stderr)
    if not typeset.commands():
        print(f"optlib: {typeset.NO_TEX}", file=sys.stderr)
    out = Path(args.out).expanduser().resolve()
    tex = out / "report" / "report.tex"
    with formats.locked(tex):
        # Whatever stops this run must not leave an older report looking like its outcome.
        for stale in (tex, tex.with_suffix(".pdf")):
            stale.unlink(missing_ok=True)
        began = time.perf_counter()
        files = _experiments(studies, out, args)
        ran = time.perf_counter()
        parameters = {"files": list(map(str, files)), "out": str(out), "as_requested": True}
        name = f"{studies[0].name}-analysis" if args.study else "analysis"
        execute("analysis.ipynb", out / "results" / "notebooks" / f"{name}.ipynb", parameters)
        analysed = time.perf_counter()
        product = typeset.typeset(tex) if typeset.commands() else tex
        if args.study and product != tex and name != "report-analysis":
            # The next study to use this folder replaces report.pdf.
            shutil.copyfile(product, product.with_name(f"{studies[0].name}.pdf"))
    stages = ran - began, analysed - ran, time.perf_counter() - analysed
    print("Experiments {:.0f} s, analysis {:.0f} s, TeX {:.0f} s.".format(*stages), file=sys.stderr)
    print(product)


def _experiments(studies: list[study.Study], out: Path, args: argparse.Namespace) -> list[Path]:
    files, failures = [], []
    shared = {"out": str(out)} | {key: getattr(args, key) for key in ("quick", "jobs", "scheduler", "fresh")}
    for each in studies:
        source = str(each.path) if args.study else each.name
        for dim in each.dims:
            files.append(path := formats.rows_path(out / "results" / "raw", each.name, dim))
            notebook = out / "results" / "notebooks" / f"{path.stem}.ipynb"
            try:
                execute("experiment.ipynb", notebook, {"study": source, "dim": dim, **shared})
            except NotebookFailed as error:
                if error.kind != study.RunsFailed.__name__:
                    raise
                failures.append(error)
    if failures:
        raise failures[0]
    return files
