"""The options that describe other programs' results files."""

import argparse

from optlib.results.columns import FIELDS, Layout


def add_layout_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `layout_from` reads."""
    group = parser.add_argument_group("other programs' files", "needed only where a message asks for them")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="FIELD=NAME",
        help=f"the column of a field ({', '.join(FIELDS)}; time_s for seconds): "
        "its name, its position from 1, or none; repeatable",
    )
    group.add_argument("--algorithm", metavar="NAME", help="the algorithm, for files without that column")
    group.add_argument("--problem", metavar="NAME", help="the problem, for files without that column")
    group.add_argument("--dim", type=int, metavar="N", help="the dimension, for files without that column")
    group.add_argument("--encoding", metavar="NAME", help="for files that are not Unicode, such as cp1252")
    group.add_argument("--separator", metavar="MARK", help="one character, tab or space")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark: . or ,")


def layout_from(args: argparse.Namespace) -> Layout:
    """The layout that the options describe; ValueError if they are wrong."""
    columns: dict[str, str] = {}
    for option in args.column:
        field, equals, name = option.partition("=")
        if not equals:
            raise ValueError(f"--column must be FIELD=NAME, as in fitness=best, got {option!r}")
        if columns.setdefault(field.strip().lower(), name) != name:
            raise ValueError(f"--column gives {field} twice; keep one")
    return Layout(
        columns, args.algorithm, args.problem, args.dim, args.encoding, args.separator, args.decimal
    )
