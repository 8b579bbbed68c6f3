"""What the user says about results files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from optlib._checks import MAX_DIM, one_of, whole

FIELDS = ("algorithm", "problem", "dim", "run", "seed", "fitness", "evaluations", "time_ms")
#: The fields that say which runs belong together.
CELL = ["algorithm", "problem", "dim"]
#: Milliseconds in each unit of time.
UNITS = {"ms": 1.0, "s": 1e3, "us": 1e-3, "ns": 1e-6, "min": 6e4, "h": 3.6e6}
SHAPES = ("runs", "wide", "matrix", "log", "line")
#: The dimension of runs whose files state none.
NO_DIM = 0

_IN_PATHS = {"algorithm": "[^/]+", "problem": "[^/]+?", "dim": "[0-9]+", "run": "[0-9]+", "seed": "[0-9]+"}


@dataclass(frozen=True)
class Layout:
    """How to read other programs' results files, where they do not say so themselves.

    Each parameter is an option of ``optlib summary`` and ``optlib report``. A file that cannot be read with
    certainty is refused, and the message names the option to give.

    Parameters
    ----------
    columns : mapping of str to str, optional
        For a field, its column: a header's name, a position from 1, or ``"none"`` to leave it unread. The
        fields are ``algorithm``, ``problem``, ``dim``, ``run``, ``seed``, ``fitness``, ``evaluations``,
        ``time_ms`` (or ``time_s``, ``time_us``, ``time_ns``, ``time_min``, ``time_h``) and a log's ``step``.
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
        The option ``--layout``: a row per run, whatever it looks like; a column per algorithm; checkpoints
        by runs; a row per step of each run; or final values alone.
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
        Runs with one number are pairs, though no seed shows it.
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
        known = (*FIELDS[:-1], *(f"time_{unit}" for unit in UNITS), "step")
        tidy = {
            "columns": {
                one_of("--column field", k.lower(), known): str(v).strip() for k, v in self.columns.items()
            },
            "dim": None if self.dim is None else whole("--dim", self.dim, 1, MAX_DIM),
            "separator": None if self.separator is None else _separator(self.separator),
            "shape": None if self.shape is None else one_of("--layout", self.shape, SHAPES),
            "values": None if self.values is None else one_of("--values", self.values, ("error", "fitness")),
            "rename": {str(old).strip(): str(new).strip() for old, new in self.rename.items()},
            "where": {str(name).strip(): _texts(kept) for name, kept in self.where.items()},
            "sheets": _texts(self.sheets),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if sum(name.startswith("time_") for name in self.columns) > 1:
            raise ValueError("--column names more than one time column; keep one")
        given = {"algorithm": self.algorithm, "problem": self.problem}
        for name, text in (*self.columns.items(), *self.rename.items(), *given.items()):
            if text is not None and not text.strip():
                raise ValueError(f"the name given for {name} is empty")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {self.decimal!r}")
        if self.maximize and self.values == "error":
            raise ValueError("--maximize and --values error contradict each other: a lower error is better")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown --encoding {self.encoding!r}; try cp1252 or utf-16") from None
        self.fields_in("")

    def fields_in(self, path: str) -> dict[str, str] | None:
        """What `names` finds in a path with forward slashes; None if it does not fit."""
        found = re.search(_pattern(self.names), path, re.IGNORECASE) if self.names else re.match("", path)
        return found.groupdict() if found else None


def _texts(given: object) -> list[str]:
    several = given if isinstance(given, list | tuple | set | range) else [given]
    return [str(one).strip() for one in several]


def _separator(given: str) -> str:
    mark = {"tab": "\t", r"\t": "\t", "space": " "}.get(given.lower(), given)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"--separator must be one character, tab or space, got {given!r}")
    return mark


def _pattern(names: str) -> str:
    pattern, seen = "(?:^|/)", set()
    for piece in re.split(r"(\{[^{}]*\}|\*)", names.replace("\\", "/").removeprefix("./").lstrip("/")):
        if piece in ("*", "{}"):
            pattern += "[^/]*?"
        elif piece.startswith("{") and piece.endswith("}"):
            name = one_of("--names field", piece[1:-1], _IN_PATHS)
            pattern += f"(?P={name})" if name in seen else f"(?P<{name}>{_IN_PATHS[name]})"
            seen.add(name)
        else:
            pattern += re.escape(piece)
    if not seen:
        raise ValueError(
            f"--names needs a field in braces, as in {{algorithm}}/{{problem}}.csv, got {names!r}"
        )
    return pattern + "$"
