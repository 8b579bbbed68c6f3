"""Reading a study's rows back, also after a spreadsheet has saved them again."""

import math
import re
import unicodedata
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import Any

from optlib._results import formats
from optlib._results.cells import protect, restore
from optlib._results.formats import POINT_FIELDS, ROW_FIELDS, Key, key_of, run_seed

HEADER = formats.line(ROW_FIELDS).encode()
_SHORTENED = "shortened the seeds of {:,} of its rows (as in {}); they are restored"
_RESTORED = "rounded the values of {:,} of its rows (as in {}); they are restored from the best points"
_CHANGED = "changed the values of {:,} of its rows (as in {}); they are kept: use --fresh to rerun"
_RENAMED = "changed the names in {:,} of its rows (as in {}); those runs are rerun"
_DAMAGED = "damaged {:,} of its rows (as in {!s:.160}); those runs are rerun"
_LOOK_ROUNDED = (
    "warning: its values look rounded, perhaps by a spreadsheet; they are kept: use --fresh to rerun"
)


def read(path: Path, record: dict[str, Any]) -> tuple[dict[Key, str], list[str]]:
    """The sound rows as optlib writes them, and in words what a spreadsheet or an edit has done to any.

    Raises ValueError if the file has not our columns.
    """
    # This loads pandas, which a new study does not need.
    from optlib._results import tables, text

    table = tables.read_table(text.decode(content(path)), str(path), ROW_FIELDS, ragged=True)
    exact = {
        key_of(cells): cells[4] for _, cells in formats.whole_lines(formats.points_path(path), POINT_FIELDS)
    }
    rows = {}
    faults = defaultdict(list)
    unchecked = set()
    for cells in zip(*map(table.texts, ROW_FIELDS), strict=True):
        algorithm, problem = (restore(unicodedata.normalize("NFC", cell)) for cell in cells[:2])
        run, seed, fitness, evaluations, time = (cell.replace(",", ".") for cell in cells[3:])
        try:
            record["algorithms"][algorithm]
            run = _whole(run)
            key = algorithm, problem, run
            right = run_seed(record["seed"], record["problems"][problem]["name"], record["dim"], run)
            # Thousands may be set apart.
            if re.sub(r"[.\s]", "", seed) != str(right):
                if not _is_rounded(seed, right):
                    raise ValueError(seed)
                faults[_SHORTENED].append(seed)
            # pandas writes NaN as nothing.
            value = float(fitness or exact.get(key, ""))
            if key not in exact:
                unchecked.add(value)
            elif repr(value) != exact[key]:
                fault = _CHANGED
                if _is_rounded(fitness, float(exact[key])):
                    fault = _RESTORED
                    value = float(exact[key])
                faults[fault].append(fitness)
            numbers = record["dim"], run, right, value, _whole(evaluations), float(time)
            rows[key] = formats.line((protect(algorithm), protect(problem), *numbers))
        except KeyError as error:
            faults[_RENAMED].append(error)
        except (ValueError, ArithmeticError):
            faults[_DAMAGED].append(cells)
    remarks = [
        f"a spreadsheet, or an edit, {fault}".format(len(found), found[0]) for fault, found in faults.items()
    ]
    # Computed values seldom all have 12 digits or fewer; but a few, such as 0.5, may be true minima.
    fractions = [value for value in unchecked if value % 1 > 0]
    if len(fractions) >= 3 and all(float(f"{value:.12g}") == value for value in fractions):
        remarks.append(_LOOK_ROUNDED)
    return rows, remarks


def content(path: Path) -> bytes:
    """The file, less a last line that a kill cut short. Empty if it has no more than our header."""
    data = path.read_bytes() if path.is_file() else b""
    if data.startswith(HEADER):
        data = data[: data.rindex(b"\n") + 1]
    return b"" if HEADER.startswith(data) else data


def _whole(text: str) -> int:
    # Three zeros after a point are thousands in some countries.
    return int(re.sub(r"\.0{0,2}$", "", text))


def _is_rounded(shown: str, exact: float) -> bool:
    """Whether the two agree to the last digit that is shown, or to the 15 that a spreadsheet holds."""
    if not math.isfinite(float(shown)):
        return False
    last_digit = 10.0 ** int(Decimal(shown).as_tuple().exponent)
    return math.isclose(float(shown), exact, rel_tol=1e-14, abs_tol=0.5001 * last_digit)
