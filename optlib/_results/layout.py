"""What the user says about results files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from optlib._checks import MAX_DIM, one_of, whole

FIELDS = ("algorithm", "problem", "dim", "run", "seed", "fitness", "evaluations", "time_ms")
#: The fields that say which runs belong together.
CELL = ["algorithm", "problem", "dim"]
_COLUMNS = """algorithm problem dim run seed fitness evaluations time_ms time_s time_us time_ns time_min
time_h step direction feasible"""

_DIGITS = "[0-9]{1,18}"
_IN_PATHS = {
    "algorithm": "[^/]+",
    "problem": "[^/]+?",
    "dim": "0*[1-9][0-9]{0,4}",
    "run": _DIGITS,
    "seed": _DIGITS,
}


@dataclass(frozen=True)
class Layout:
    """How to read other programs' results files, where they do not say so themselves.

    Each parameter is an option of ``optlib summary`` and ``optlib report``. A file that cannot be read with
    certainty is refused, and the message names the option to give. So is an option that applies to no
    file. Positions, `separator` and `decimal` leave optlib's own files alone.

    Parameters
    ----------
    columns : mapping of str to str, optional
        For a field, its column: a header's name, a position from 1, or ``"none"`` to leave it unread. The
        fields are ``algorithm``, ``problem``, ``dim``, ``run``, ``seed``, ``fitness``, ``evaluations``,
        ``time_ms`` (or ``time_s``, ``time_us``, ``time_ns``, ``time_min``, ``time_h``),
        ``direction``, ``feasible`` and a log's ``step``.
    algorithm, problem : str, optional
        The name for all runs in files that have no such column.
    dim : int, optional
        The dimension, likewise.
    encoding : str, optional
        The code page of files that are not Unicode, such as ``"cp1251"``.
    separator : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    shape : {"runs", "wide", "matrix", "log", "line"}, optional
        The option ``--layout``: a row per run, whatever it looks like; a column per algorithm or
        problem; checkpoints by runs; a row per step of each run; or final values alone.
    names : str, optional
        Fields in the end of each path, as in ``"{algorithm}/{problem}-d{dim}.csv"``.
    rename : mapping of str to str, optional
        New names for old ones. An old name may start with ``algorithm:`` or ``problem:``.
    where : mapping, optional
        For a column or a field, the value or the list of values whose rows are kept.
    skip_failed : bool, default False
        Leave out, and count, the runs that failed or have no finite value.
    values : {"error", "fitness"}, optional
        Whether files that do not say hold errors, f − f*, or the objective's own values.
    maximize : bool, default False
        Higher is better, in files that do not say.
    sheets : sequence of str, optional
        The sheets to read in each workbook. By default, all visible ones.
    keep_short : bool, default False
        Count a log's runs that end before the others as finished, and not as aborted.
    paired : bool, default False
        Runs with one number are pairs, though no seed shows it. A run without a partner is not tested.
    minimize : bool, default False
        Lower is better, even in a column with a name such as ``score``.

    Examples
    --------
    >>> from pathlib import Path
    >>> from optlib import analysis
    >>> _ = Path("theirs.csv").write_text("DE,PSO\\n1,4\\n2,6\\n")
    >>> layout = analysis.Layout(shape="wide", problem="levy", dim=10)
    >>> analysis.read("theirs.csv", layout, quiet=True).summary["mean"].tolist()
    [1.5, 5.0]
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    algorithm: str | None = None
    problem: str | None = None
    dim: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    shape: str | None = None
    names: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    skip_failed: bool = False
    values: str | None = None
    maximize: bool = False
    sheets: Sequence[str] = ()
    keep_short: bool = False
    paired: bool = False
    minimize: bool = False

    def __post_init__(self) -> None:
        tidy = vars(self)
        tidy["columns"] = {
            one_of("--column field", name, _COLUMNS.split()): _text(wanted)
            for name, wanted in self.columns.items()
        }
        tidy["rename"] = {_text(old): _text(new) for old, new in self.rename.items()}
        tidy["where"] = {_text(name): _texts(kept) for name, kept in self.where.items()}
        for name, check in _CHECKS.items():
            if tidy[name] is not None:
                tidy[name] = check(tidy[name])
        if sum(name.startswith("time_") for name in self.columns) > 1:
            raise ValueError("--column names more than one time column; keep one")
        if self.maximize and (self.minimize or self.values == "error"):
            raise ValueError("--maximize contradicts --minimize and --values error, by which lower is better")
        names_pattern(self.names)

    def options(self) -> list[str]:
        """Those that must apply to some file, as they are typed."""
        found = [
            f"--column {name}={wanted}" for name, wanted in self.columns.items() if wanted.lower() != "none"
        ]
        found += [f"--where {name}={value}" for name, values in self.where.items() for value in values]
        others = {
            f"--layout {self.shape}": self.shape,
            f"--names {self.names}": self.names,
            "--sheet": self.sheets,
            "--keep-short": self.keep_short,
        }
        return found + [option for option, given in others.items() if given]


def _text(given: object) -> str:
    if not (text := str(given).strip()):
        raise ValueError("a name in the options is empty")
    return text


def _texts(given: object) -> list[str]:
    several = given if isinstance(given, list | tuple | set | range) else [given]
    return [str(one).strip() for one in several]


def _separator(given: str) -> str:
    mark = {"tab": "\t", r"\t": "\t", "space": " "}.get(given.lower(), given)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"--separator must be one character, tab or space, got {given!r}")
    return mark


def _encoding(given: str) -> str:
    try:
        "".encode(given)
    except LookupError:
        raise ValueError(f"unknown --encoding {given!r}; try cp1252 or utf-16") from None
    return given


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "algorithm": _text,
    "problem": _text,
    "dim": partial(whole, "--dim", least=1, most=MAX_DIM),
    "encoding": _encoding,
    "sheets": _texts,
    "separator": _separator,
    "decimal": partial(one_of, "--decimal", choices=".,"),
    "shape": partial(one_of, "--layout", choices=["runs", "wide", "matrix", "log", "line"]),
    "values": partial(one_of, "--values", choices=["error", "fitness"]),
}


def names_pattern(names: str | None) -> str:
    """`--names` as a regular expression for the end of a path with forward slashes."""
    if not names:
        return ""
    pattern = re.escape(names.replace("\\", "/").removeprefix("./").lstrip("/"))
    pattern = re.sub(r"\\\*|\\\{\\\}", "[^/]*?", pattern)
    for name, form in _IN_PATHS.items():
        # A field that recurs must be the same each time.
        braced = rf"\{{{name}\}}"
        pattern = pattern.replace(braced, f"(?P<{name}>{form})", 1).replace(braced, f"(?P={name})")
    if r"\{" in pattern or "(?P<" not in pattern:
        raise ValueError(
            f"--names needs fields among {{algorithm}}, {{problem}}, {{dim}}, {{run}} and {{seed}}: {names!r}"
        )
    return f"(?:^|/){pattern}$"
