"""The options that describe other programs' results files. Each is stored under its name in `Layout`."""

import argparse
from functools import partial
from typing import Any

from optlib._results.layout import Layout


class _Once(argparse.Action):
    """Refuses a second value, which argparse would let replace the first for every file."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if vars(namespace).setdefault(self.dest, value) != value:
            parser.error(f"{option} is for all files, so give it once; --names takes names from the paths")


class _Pairs(argparse.Action):
    """Collects each LEFT=RIGHT in a dict. Only --where may give one LEFT several values."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        left, equals, right = map(str.strip, value.partition("="))
        if not equals:
            parser.error(f"{option} must be {self.metavar}, got {value!r}")
        pairs = vars(namespace).setdefault(self.dest, {})
        if self.dest == "where":
            pairs.setdefault(left, []).append(right)
        elif pairs.setdefault(left, right) != right:
            parser.error(f"{option} gives {left} twice; keep one")


def add_layout_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `layout_from` reads."""
    add = parser.add_argument_group(
        "other programs' files",
        "needed only where a message asks for them",
        argument_default=argparse.SUPPRESS,
    ).add_argument
    once = partial(add, action=_Once)
    pairs = partial(add, action=_Pairs)
    flag = partial(add, action="store_true")
    once(
        "--layout",
        dest="shape",
        help="wide: a column per algorithm or problem; matrix: checkpoints by runs; log: a row per step of "
        "each run; line: final values alone; runs: a row per run, whatever it looks like",
    )
    once("--names", help='fields in each path, as in "{algorithm}/{problem}-d{dim}.csv"')
    pairs("--rename", metavar="OLD=NEW", help="of an algorithm, or problem:OLD=NEW; repeatable")
    pairs("--where", metavar="COLUMN=VALUE", help="only the rows with this value; repeatable")
    flag("--skip-failed", help="leave out and count runs without a result")
    flag("--keep-short", help="a log's shorter runs were not aborted")
    flag("--paired", help="runs with one number are pairs, though no seed shows it")
    once("--values", help="what the files hold: error (f - f*) or fitness")
    flag("--maximize", "--maximise", help="higher values are better")
    flag("--minimize", "--minimise", help="lower values are better, even as a score")
    add("--sheet", action="append", dest="sheets", metavar="NAME", help="only this sheet; repeatable")
    pairs(
        "--column",
        dest="columns",
        metavar="FIELD=NAME",
        help="a field's column, by name, by position from 1, or none; repeatable. The fields are algorithm, "
        "problem, dim, run, seed, fitness, evaluations, time_s and so on, step, direction and feasible",
    )
    once("--algorithm", help="for files without that column")
    once("--problem", help="for files without that column")
    once("--dim", type=int, help="for files without that column")
    once("--encoding", help="for files that are not Unicode, such as cp1251")
    once("--separator", help="one character, tab or space")
    once("--decimal", help="the decimal mark: . or ,")


def layout_from(args: argparse.Namespace) -> Layout:
    """The layout that the options describe; ValueError if they are wrong."""
    return Layout(**{name: value for name, value in vars(args).items() if name in Layout.__annotations__})
