"""The `optlib` command. Each subcommand's libraries load only when it is chosen."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence

import optlib
from optlib._cli.layout_options import add_layout_options
from optlib._cli.parser import Parser


def _parser() -> Parser:
    parser = Parser(
        prog="optlib", description="Differential evolution and particle swarms, up to a typeset report."
    )
    parser.add_argument("--version", action="version", version=f"optlib {optlib.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="make a folder with a study, notebooks and templates of your own")
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--course", action="store_true", help="start from the course's study of DE against PSO")

    run = commands.add_parser("run", help="run a study, or the built-in ones, and typeset the report")
    run.add_argument(
        "study",
        nargs="?",
        metavar="STUDY.toml",
        help="or a built-in study or report, such as suites; by default this folder's, or the course's",
    )
    run.add_argument(
        "--quick", action="store_true", help="a miniature, with few runs, in a folder of its own"
    )
    run.add_argument("--jobs", type=int, default=-1, metavar="N", help="processes; by default one per core")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    run.add_argument("--fresh", action="store_true", help="set stored runs aside and compute all anew")

    keep = commands.add_parser("keep", help="keep a study's rows across an edit that changed no result")
    keep.add_argument("studies", nargs="+", metavar="STUDY.toml")
    keep.add_argument("--raw", default="results/raw", metavar="FOLDER", help="where the rows are")

    report = commands.add_parser("report", help="typeset the report of anyone's results, or of a journal")
    report.add_argument("--only", metavar="CHAPTER", help="try one chapter on its own, in report/build")
    summary = commands.add_parser("summary", help="print means, deviations and medians as CSV")
    summary.add_argument(
        "--errors", action="store_true", help="print values less the known minimum, as a report does"
    )
    for command, here in ((run, None), (report, ".")):
        command.add_argument("--out", default=here, metavar="DIR", help="where results/ and report/ go")
        command.add_argument("--no-pdf", action="store_true", help="write all but the PDF")
    export = commands.add_parser(
        "export", help="write results on CEC and BBOB as the competitions' own files"
    )
    export.add_argument("--out", default=".", metavar="DIR", help="where a folder for each suite goes")
    for command in (report, summary, export):
        command.add_argument(
            "files", nargs="+", metavar="PATH", help="files, folders, or patterns such as *.csv"
        )
        add_layout_options(command)
    return parser


def _save_time(command: str) -> None:
    """For a process that is the command's own."""
    # The libraries' objects live to the end, so looking for garbage among them is wasted, above all at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # jsonschema would spend two seconds on this grammar of web addresses, which no notebook is checked by.
    if command in ("run", "report") and "rfc3987_syntax" not in sys.modules:
        sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("jsonschema")
        finally:
            del sys.modules["rfc3987_syntax"]


def _say(message: str, error: BaseException) -> None:
    for line in (message, *getattr(error, "__notes__", ())):
        print("optlib:", *line.splitlines(), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        if os.path.isfile(vars(args).get("out") or ""):
            raise ValueError(f"--out must be a folder, but {args.out} is a file")
        if argv is None:
            _save_time(args.command)
        pkgutil.resolve_name(f"optlib._cli.{args.command}:{args.command}")(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has seen enough; Python must not try to flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        _say(str(error), error)
        return 1
    except KeyboardInterrupt as error:
        advice = "; finished runs are stored, so run again to resume" if args.command == "run" else ""
        _say(f"interrupted{advice}", error)
        return 130
    return 0
