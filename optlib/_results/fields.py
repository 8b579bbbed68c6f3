"""From a table's cells to the fields of runs."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from optlib._checks import MAX_DIM
from optlib._results.cells import restore
from optlib._results.columns import RUN, called, key, milliseconds, named
from optlib._results.layout import CELL
from optlib._results.runs import NONE
from optlib._results.source import Source

#: A cell that starts like a number is a slip, and no failed run.
_NO_RESULT = re.compile(r"(?is)(?![-+−~<>]?\s*[.,]?\d|[-+−]?(inf|∞)).*")
_FAILURES = "fail failed failure crash crashed error exception abort aborted killed"
#: A zero-width space, the padding of C's strings, and a terminal's colours.
_INVISIBLE = r"[\u200b\0]|\x1b\[[0-9;]*m"
_TOTAL = r"(?i:(grand |overall )?(mean|average|avg|median|std|sum|total|rank|w/t/l)\.?( rank\w*)?)"


def tidy(name: str) -> str:
    """Names that look the same are the same."""
    name = re.sub("[\u00a0\u202f\u2009]", " ", unicodedata.normalize("NFC", name))
    return restore(re.sub(_INVISIBLE, "", name))


def _names(source: Source, j: int) -> pd.Categorical:
    shape = source.layout.shape
    # The names in a study's rows must stay those of its record.
    names = source.texts(j, restore if source.own and shape == "runs" else tidy)
    source.refuse(j, names == "", "is empty")
    for name in filter(re.compile(_TOTAL).fullmatch, names.categories):
        alone = (names == name).sum() == 1 and not named(source.header, RUN)
        if alone or shape in ("wide", "line"):
            source.refuse(j, names == name, "looks like a summary of other rows, to be deleted")
    return names


def _milliseconds(source: Source, j: int) -> np.ndarray:
    name = source.header[j]
    if ":" in str(source.cells[j].iloc[0]):
        return pd.to_timedelta(list(source.texts(j))).total_seconds() * 1000
    given = [field for field, wanted in source.layout.columns.items() if j in called(source.header, wanted)]
    unit = milliseconds(name) or milliseconds("".join(given))
    if not unit:
        raise source.fault(f"{name!r} states no unit, which --column time_s= or time_ms= gives")
    times = source.numbers(j, np.nan)
    source.refuse(j, times < 0, "is negative")
    return unit * times


def _says_yes(
    source: Source,
    j: int,
    yes: str = r"t(rue)?|y(es)?|1(\.0)?|feasible",
    no: str = r"f(alse)?|no?|0(\.0)?|infeasible",
) -> Any:
    """Which cells say yes. All the others must say no."""
    matches = pd.Series(source.texts(j, str.lower)).str.fullmatch
    source.refuse(j, ~matches(f"{yes}|{no}"), "is not understood")
    return matches(yes).to_numpy()


def _field(source: Source, field: str, j: int) -> Any:
    name = key(source.header[j])
    match field:
        case "algorithm" | "problem":
            return _names(source, j)
        case "dim":
            return source.integers(j, least=1, most=MAX_DIM)
        case "run":
            return source.integers(j, least=0)
        case "seed":
            return source.integers(j, NONE)
        case "evaluations":
            counts = source.integers(j, NONE, least=NONE)
            return np.where(counts == NONE, np.nan, counts)
        case "time_ms":
            return _milliseconds(source, j)
        case "direction" if re.search("m(ax|in)", name):
            return _says_yes(source, j) == ("max" in name)
        case "direction":
            return _says_yes(source, j, r"(\w+\.)?max\w*|higher.*", r"(\w+\.)?min\w*|lower.*")
        case "feasible" if re.search("violation|cv", name):
            return source.numbers(j, 0, re.compile("")) <= 0
        case "feasible":
            return _says_yes(source, j) != ("infeasible" in name)
    return source.numbers(j, np.nan if source.layout.skip_failed else None, _NO_RESULT)


def column_of(source: Source, field: str) -> Any:
    """A field's values. With `--skip-failed`, a failed run's fitness is NaN."""
    try:
        return _field(source, field, source.columns[field])
    except ValueError as error:
        remedy = f", or give --column {field}=none"
        if field == "fitness":
            remedy = ", or leave out failed runs with --skip-failed"
        # No option would leave out a row of totals.
        if field in CELL or re.search(f"'{_TOTAL}'", str(error)):
            remedy = ""
        raise ValueError(f"{error}; mend the file{remedy}") from None


def rows_of(source: Source, **fields: Any) -> pd.DataFrame:
    """The table's rows as runs, with any more fields. Refuses a score whose direction is not given."""
    layout = source.layout
    for field in source.columns:
        fields[field.replace("direction", "maximize")] = column_of(source, field)
    for j in named(source.header, "(run|exit)?(status|state|outcome)"):
        status = source.texts(j, key)
        fields["failed"] = status.isin(_FAILURES.split())
        fields["feasible"] = fields.get("feasible", True) & (status != "infeasible")
    # `--where` may have chosen one measure among several.
    measures = [source.header[source.columns["fitness"]], *map(" ".join, layout.where.values())]
    directed = layout.maximize or layout.minimize or layout.values == "error" or "maximize" in fields
    if not directed and named(measures, ".*(score|accuracy|reward|profit)s?"):
        raise source.fault("a score may be better high or low; give --maximize or --minimize")
    if not layout.values and named(measures, ".*(error|regret).*|err"):
        fields["measure"] = "error?"
    rows = source.frame(fields, line=source.cells.index.to_numpy())
    # An infeasible run has the worst value.
    rows["fitness"] = rows.fitness.where(rows.feasible, np.where(rows.maximize, -np.inf, np.inf))
    return rows
