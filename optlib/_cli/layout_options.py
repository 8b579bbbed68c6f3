"""The options that describe other programs' results files. Each is stored under its name in `Layout`."""

import argparse
import dataclasses
from typing import Any

from optlib._results.layout import Layout


class _Once(argparse.Action):
    """Refuses a second value, which argparse would let replace the first for every file."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{option} is for all files, so give it once; --names takes names from the paths")
        setattr(namespace, self.dest, value)


class _Pairs(argparse.Action):
    """Collects each LEFT=RIGHT in a dict. Only --where may give one LEFT several values."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        left, equals, right = map(str.strip, value.partition("="))
        if not equals:
            parser.error(f"{option} must be {self.metavar}, got {value!r}")
        pairs = getattr(namespace, self.dest) or {}
        if self.dest == "where":
            pairs.setdefault(left, []).append(right)
        elif pairs.setdefault(left, right) != right:
            parser.error(f"{option} gives {left} twice; keep one")
        setattr(namespace, self.dest, pairs)


def add_layout_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `layout_from` reads."""
    group = parser.add_argument_group("other programs' files", "needed only where a message asks for them")
    add = group.add_argument
    add(
        "--layout",
        action=_Once,
        dest="shape",
        help="wide: a column per algorithm or problem; matrix: checkpoints by runs; log: a row per step of "
        "each run; line: final values alone; runs: a row per run, whatever it looks like",
    )
    add("--names", action=_Once, help='fields in each path, as in "{algorithm}/{problem}-d{dim}.csv"')
    add("--rename", action=_Pairs, metavar="OLD=NEW", help="of an algorithm, or problem:OLD=NEW; repeatable")
    add("--where", action=_Pairs, metavar="COLUMN=VALUE", help="only the rows with this value; repeatable")
    add("--skip-failed", action="store_true", help="leave out and count runs without a result")
    add("--keep-short", action="store_true", help="a log's shorter runs were not aborted")
    add("--paired", action="store_true", help="runs with one number are pairs, though no seed shows it")
    add("--values", action=_Once, help="what the files hold: error (f - f*) or fitness")
    add("--maximize", "--maximise", action="store_true", help="higher values are better")
    add("--minimize", "--minimise", action="store_true", help="lower values are better, even as a score")
    add("--sheet", action="append", dest="sheets", metavar="NAME", help="only this sheet; repeatable")
    add(
        "--column",
        action=_Pairs,
        dest="columns",
        metavar="FIELD=NAME",
        help="a field's column, by name, by position from 1, or none; repeatable. The fields are algorithm, "
        "problem, dim, run, seed, fitness, evaluations, time_s and so on, step, direction and feasible",
    )
    add("--algorithm", action=_Once, help="for files without that column")
    add("--problem", action=_Once, help="for files without that column")
    add("--dim", action=_Once, type=int, help="for files without that column")
    add("--encoding", action=_Once, help="for files that are not Unicode, such as cp1251")
    add("--separator", action=_Once, help="one character, tab or space")
    add("--decimal", action=_Once, help="the decimal mark: . or ,")


def layout_from(args: argparse.Namespace) -> Layout:
    """The layout that the options describe; ValueError if they are wrong."""
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(Layout)}
    return Layout(**{name: value for name, value in given.items() if value is not None})
