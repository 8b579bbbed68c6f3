"""From a table's cells to the fields of runs."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from optlib._checks import MAX_DIM
from optlib._results.cells import restore
from optlib._results.columns import RUN, called, key, milliseconds, named
from optlib._results.source import NONE, Source
from optlib._results.tables import Table

#: A cell that starts like a number is a slip, and no failed run.
_NO_RESULT = re.compile(r"(?is)(?![-+−~<>]?\s*[.,]?\d|[-+−]?(inf|∞)).*")
_FAILURES = "fail failed failure crash crashed error exception abort aborted killed"
#: A zero-width space, the padding of C's strings, and a terminal's colours.
_INVISIBLE = r"[\u200b\0]|\x1b\[[0-9;]*m"
_TOTAL = r"(?i:(grand |overall )?(mean|average|avg|median|std|sum|total|rank|w/t/l)\.?( rank\w*)?)"
_REMEDIES = {
    "algorithm": "",
    "problem": "",
    "dim": "",
    "fitness": ", or leave out failed runs with --skip-failed",
}


def tidy(name: str) -> str:
    """Names that look the same are the same."""
    name = re.sub("[\u00a0\u202f\u2009]", " ", unicodedata.normalize("NFC", name))
    return restore(re.sub(_INVISIBLE, "", name))


def _names(source: Source, table: Table, j: int) -> pd.Categorical:
    # The names in a study's rows must stay those of its record.
    names = table.texts(j, restore if source.own and source.layout.shape == "runs" else tidy)
    table.refuse(j, names == "", "is empty")
    for name in names.categories[names.categories.str.fullmatch(_TOTAL)]:
        alone = (names == name).sum() == 1 and not named(table.header, RUN)
        if alone or source.layout.shape in ("wide", "line"):
            table.refuse(j, names == name, "looks like a summary of other rows, to be deleted")
    return names


def _time(source: Source, table: Table, j: int) -> np.ndarray:
    """In milliseconds."""
    if ":" in str(table.cells[j].iloc[0]):
        return pd.to_timedelta(np.asarray(table.texts(j))).total_seconds() * 1000
    given = [field for field, wanted in source.layout.columns.items() if j in called(table.header, wanted)]
    unit = milliseconds(table.header[j]) or milliseconds("".join(given))
    if not unit:
        raise source.fault(f"{table.header[j]!r} states no unit, which --column time_s= or time_ms= gives")
    times = table.numbers(j, np.nan)
    table.refuse(j, times < 0, "is negative")
    return unit * times


def _answers(
    table: Table,
    j: int,
    yes: str = r"t(rue)?|y(es)?|1(\.0)?|feasible",
    no: str = r"f(alse)?|no?|0(\.0)?|infeasible",
) -> Any:
    """Which cells say yes. All the others must say no."""
    texts = pd.Series(table.texts(j, str.lower))
    table.refuse(j, ~texts.str.fullmatch(f"{yes}|{no}"), "is not understood")
    return texts.str.fullmatch(yes).to_numpy()


def _field(source: Source, table: Table, field: str, j: int) -> Any:
    name = key(table.header[j])
    match field:
        case "algorithm" | "problem":
            return _names(source, table, j)
        case "dim":
            return table.integers(j, least=1, most=MAX_DIM)
        case "run":
            return table.integers(j, least=0)
        case "seed":
            return table.integers(j, NONE)
        case "evaluations":
            counts = table.integers(j, NONE, least=NONE)
            return np.where(counts == NONE, np.nan, counts)
        case "time_ms":
            return _time(source, table, j)
        case "direction" if re.search("m(ax|in)", name):
            return _answers(table, j) == ("max" in name)
        case "direction":
            return _answers(table, j, r"(\w+\.)?max\w*|higher.*", r"(\w+\.)?min\w*|lower.*")
        case "feasible" if re.search("violation|cv", name):
            return table.numbers(j, 0, re.compile("")) <= 0
        case "feasible":
            return _answers(table, j) != ("infeasible" in name)
    return table.numbers(j, np.nan if source.layout.skip_failed else None, _NO_RESULT)


def column_as(field: str, source: Source, table: Table, j: int) -> Any:
    """A column as the values of a field. With `--skip-failed`, a failed run's fitness is NaN."""
    try:
        return _field(source, table, field, j)
    except ValueError as error:
        remedy = _REMEDIES.get(field, f", or give --column {field}=none")
        # No option would leave out a row of totals.
        if re.search(f"'{_TOTAL}'", str(error)):
            remedy = ""
        raise ValueError(f"{error}; mend the file{remedy}") from None


def rows_of(source: Source, table: Table, columns: dict[str, int], **fields: Any) -> pd.DataFrame:
    """The table's rows as runs, with any more fields. Refuses a score whose direction is not given."""
    layout = source.layout
    fields["line"] = table.lines
    for field, j in columns.items():
        fields[field.replace("direction", "maximize")] = column_as(field, source, table, j)
    for j in named(table.header, "(run|exit)?(status|state|outcome)"):
        status = table.texts(j, key)
        fields["failed"] = status.isin(_FAILURES.split())
        fields["feasible"] = fields.get("feasible", True) & (status != "infeasible")
    # `--where` may have chosen one measure among several.
    measures = [table.header[columns["fitness"]], *map(" ".join, layout.where.values())]
    directed = layout.maximize or layout.minimize or layout.values == "error" or "direction" in columns
    if not directed and named(measures, ".*(score|accuracy|reward|profit)s?"):
        raise source.fault("a score may be better high or low; give --maximize or --minimize")
    if not layout.values and named(measures, ".*(error|regret).*|err"):
        fields["measure"] = "error?"
    return source.frame(fields)
