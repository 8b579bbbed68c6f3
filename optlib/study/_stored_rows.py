"""Reading a study's rows back, also after a spreadsheet has saved them again."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from optlib._results import formats
from optlib._results.cells import protect, restore
from optlib._results.formats import POINT_FIELDS, ROW_FIELDS
from optlib.study._entries import run_seed
from optlib.study._worker import Key

HEADER = formats.line(ROW_FIELDS).encode()
_SHORTENED = "shortened the seeds of {}; they are restored"
_RESTORED = "rounded the values of {}; they are restored from the file of best points"
_CHANGED = "changed the values of {}; they are kept: use --fresh to rerun"
_RENAMED = "changed the names in {}; those runs are rerun"
_DAMAGED = "damaged {}; those runs are rerun"


def key_of(cells: list[str]) -> Key:
    """The run that a line of any of the study's files belongs to. A damaged number is run 0."""
    return restore(cells[0]), restore(cells[1]), int(cells[3]) if cells[3].isdecimal() else 0


def read(path: Path, record: dict[str, Any]) -> tuple[dict[Key, str], list[str]]:
    """The sound rows as optlib writes them, and in words what a spreadsheet or an edit has done to any."""
    exact = {
        key_of(cells): cells[4] for _, cells in formats.whole_lines(formats.points_path(path), POINT_FIELDS)
    }
    rows = {}
    faults = defaultdict(list)
    unchecked = set()
    remarks: list[str] = []
    for cells in _cells(path, remarks):
        algorithm, problem = (restore(unicodedata.normalize("NFC", cell.strip())) for cell in cells[:2])
        dim, run, seed, fitness, evaluations, time = (cell.replace(",", ".") for cell in cells[2:])
        try:
            record["algorithms"][algorithm]
            key = algorithm, problem, _whole(run)
            right = str(run_seed(record["seed"], record["problems"][problem]["name"], _whole(dim), key[2]))
            # Thousands may be set apart.
            if seed != right and re.sub(r"[.\s]", "", seed) != right:
                if not _is_rounded(seed, right):
                    raise ValueError(seed)
                faults[_SHORTENED].append(cells[4])
            # pandas writes NaN as nothing.
            value = repr(float(fitness or exact.get(key, "")))
            if key not in exact:
                unchecked.add(float(value))
            elif value != exact[key] and _is_rounded(fitness, exact[key]):
                faults[_RESTORED].append(f"{cells[5]} for {exact[key]}")
                value = exact[key]
            elif value != exact[key]:
                faults[_CHANGED].append(f"{cells[5]} for {exact[key]}")
            numbers = record["dim"], key[2], right, value, _whole(evaluations), float(time)
            rows[key] = formats.line((protect(algorithm), protect(problem), *numbers))
        except KeyError as error:
            faults[_RENAMED].append(str(error))
        except (ValueError, ArithmeticError):
            faults[_DAMAGED].append(repr(",".join(cells)[:120]))
    remarks += [
        "a spreadsheet, or an edit, " + fault.format(f"{len(found):,} of its rows (as in {found[0]})")
        for fault, found in faults.items()
    ]
    # Computed values seldom all have 12 digits or fewer; but a few, such as 0.5, may be true minima.
    fractions = [value for value in unchecked if value % 1 > 0]
    if len(fractions) >= 3 and all(float(f"{value:.12g}") == value for value in fractions):
        remarks.append(
            f"warning: its values look rounded (as in {fractions[0]}), perhaps by a spreadsheet; "
            "they are kept as they stand: use --fresh to rerun"
        )
    return rows, remarks


def _cells(path: Path, remarks: list[str]) -> Iterable[Any]:
    """The text of our columns in each finished row. If they cannot be found, a remark says why."""
    ours = [cells for _, cells in formats.whole_lines(path, ROW_FIELDS)]
    if ours and not any("\ufffd" in cells[0] + cells[1] for cells in ours):
        return ours
    data = path.read_bytes() if path.is_file() else b""
    if b"\n" not in data[len(HEADER) :] and HEADER.startswith(data[: len(HEADER)]):
        return []
    # This loads pandas, which a file that nobody has touched does not need.
    from optlib._results import tables, text

    try:
        table = tables.read_table(text.decode(data), str(path), ROW_FIELDS, ragged=True)
    except ValueError as error:
        remarks.append(f"setting aside all rows: {error}")
        return []
    return zip(*map(table.texts, ROW_FIELDS), strict=True)


def _whole(text: str) -> int:
    # Three zeros after a point are thousands in some countries.
    return int(re.sub(r"\.0{0,2}$", "", text))


def _is_rounded(shown: str, exact: str) -> bool:
    """Whether the two agree to the last digit that is shown, or to the 15 that a spreadsheet holds."""
    if not math.isfinite(float(shown) - float(exact)):
        return False
    last_digit = 10.0 ** int(Decimal(shown).as_tuple().exponent)
    return math.isclose(float(shown), float(exact), rel_tol=1e-14, abs_tol=0.5001 * last_digit)
