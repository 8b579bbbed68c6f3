"""Which column holds what: the usual names, and the user's own word on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from optlib.checks import MAX_DIM, one_of, whole

FIELDS = ("algorithm", "problem", "dim", "run", "seed", "fitness", "evaluations", "time_ms")
#: Milliseconds in each unit of time.
UNITS = {"ms": 1.0, "s": 1e3, "us": 1e-3, "ns": 1e-6, "min": 6e4, "h": 3.6e6}

_UNIT_NAMES = {
    "ms": "ms|msecs?|millis(econds?)?",
    "s": "s|secs?|seconds?",
    "us": "[uμ]s|[uμ]secs?|micros(econds?)?",
    "ns": "ns|nsecs?|nanos(econds?)?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_TIME = "(total)?((run|running|wall|wallclock|cpu|exec|execution|elapsed)?time(taken)?|elapsed|duration)"
_NAMES = {
    "algorithm": "(algorithm|algo?|method|strategy|optimi[sz]er|solver|variant)(name|id)?",
    "problem": "(test|benchmark)?(problem|function|func|fn|benchmark)(name|id|no|number)?|fid",
    "dim": "(n|num)?(dims?|dimensions?)|dimensionality|d|(n|num)vars?",
    "run": "(run|trial|rep|repeat|repetition|replicate|replication)(id|no|nr|number|index)?",
    "seed": "(random|rng)?seed",
    "fitness": "(best|final|finalbest)?(fitness|objective)(value)?|(best|final)(value|cost|f|fit|y)|g?best"
    "|f(best|val|min|x)",
    "evaluations": "(n|num)?(f|function|fitness)?(evaluations|evals)|nfev?|n?fes",
    "time_ms": f"({_TIME}(in)?)({'|'.join(_UNIT_NAMES.values())})|ms|millis|(milli|micro|nano)?seconds",
}
# These count only where no column has a plainer name.
_VAGUE = {"fitness": "value|result|cost|score|fit|(best|final)?error", "time_ms": _TIME}


@dataclass(frozen=True)
class Layout:
    """What the user says about results files, where guessing fails.

    `columns` maps a field to a header name, a position from 1, or "none" to leave it unread;
    `time_s`, `time_us` and so on stand for `time_ms` in another unit. `algorithm`, `problem` and `dim`
    serve the files that have no such column.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    algorithm: str | None = None
    problem: str | None = None
    dim: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        known = (*FIELDS[:-1], *(f"time_{unit}" for unit in UNITS))
        columns = {one_of("--column field", k, known): str(v).strip() for k, v in self.columns.items()}
        object.__setattr__(self, "columns", columns)
        if sum(name.startswith("time_") for name in columns) > 1:
            raise ValueError("--column names more than one time column; keep one")
        for name, text in (*columns.items(), ("algorithm", self.algorithm), ("problem", self.problem)):
            if text is not None and not text.strip():
                raise ValueError(f"the name given for {name} is empty")
        if self.dim is not None:
            object.__setattr__(self, "dim", whole("--dim", self.dim, 1, MAX_DIM))
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {self.decimal!r}")
        if self.separator is not None:
            mark = {"tab": "\t", r"\t": "\t", "space": " "}.get(self.separator.lower(), self.separator)
            if len(mark) != 1 or mark in '"\r\n':
                raise ValueError(f"--separator must be one character, tab or space, got {self.separator!r}")
            object.__setattr__(self, "separator", mark)
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown --encoding {self.encoding!r}; try cp1252 or utf-16") from None


def key(header: str) -> str:
    """A column's name without letter case and punctuation; bytes that did not decode stay."""
    return re.sub(r"[^\w\udc80-\udcff]|_", "", header.casefold())


def unit_of(header: str) -> str | None:
    """The unit of time that a column's name states, as in `runtime_s`, `TimeMs` or `Zeit [min]`."""
    last = key(re.split(r"[\s_(\[/.-]+", header.strip(" )]."))[-1])
    for unit, names in _UNIT_NAMES.items():
        # "times" is a plural, not a time in seconds.
        joined = re.fullmatch(f"{_TIME}(in)?({names})", key(header)) and not header.lower().endswith("times")
        if joined or re.fullmatch(names, last):
            return unit
    return None


def candidates(header: list[str], layout: Layout) -> dict[str, list[int]]:
    """For each field, the columns that may hold it. A name that this header lacks is left to other files."""
    keys = [key(name) for name in header]
    found: dict[str, list[int]] = {}
    for name, wanted in layout.columns.items():
        name = name if name in FIELDS else "time_ms"
        exact = [j for j, cell in enumerate(header) if cell == wanted]
        if wanted.isdecimal():
            found[name] = [int(wanted) - 1]
        elif hits := exact or [j for j, cell in enumerate(keys) if cell and cell == key(wanted)]:
            found[name] = hits
        elif wanted.lower() == "none":
            found[name] = []
    taken = {j for hits in found.values() for j in hits}
    for name, pattern in (*_NAMES.items(), *_VAGUE.items()):
        if hits := [j for j, cell in enumerate(keys) if j not in taken and re.fullmatch(pattern, cell)]:
            found.setdefault(name, hits)
    return {name: hits for name, hits in found.items() if hits}
