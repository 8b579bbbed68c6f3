"""Tables that read well, but whose rows may not be separate runs of the algorithm that they name."""

import itertools
import re
from typing import Any

from optlib.results.columns import key
from optlib.results.numerals import readings
from optlib.results.table import Table
from optlib.results.text import fault

_STEP = "iter(ation)?|gen(eration)?|epoch"
_STATISTIC = "(mean|avg|average|median|std|stdev|stddev|sd)(best|fitness|value|error)?|(n|num)?runs"
_SETTING = "f|cr|np|pop(ulation)?(size)?|swarmsize|particles|w|inertia|c[12]|topology|crossover|mutation"
_REMEDY = "if the rows are runs as they stand, give --column run=none"


def refuse_doubts(table: Table, values: dict[str, list[Any]]) -> None:
    """Giving `--column run=` anything is the user's word that the rows are runs."""
    if "run" not in table.layout.columns and (doubt := _doubt(table, values)):
        raise fault(table.path, doubt[0], f"{doubt[1]}; {_REMEDY}")


def _doubt(table: Table, values: dict[str, list[Any]]) -> tuple[int, str] | None:
    rows = table.rows
    groups: dict[tuple[Any, ...], list[int]] = {}
    for i, cell in enumerate(zip(values["algorithm"], values["problem"], values["dim"], strict=True)):
        groups.setdefault(cell, []).append(i)
    unread = {j: name for j, name in enumerate(table.header) if j not in table.columns.values()}

    for j in (j for j, name in unread.items() if re.fullmatch(_SETTING, key(name))):
        for first, *others in groups.values():
            if odd := [i for i in others if rows[i].cells[j] != rows[first].cells[j]]:
                cause = f"{unread[j]!r} differs from line {rows[first].line}, under one algorithm's name"
                return rows[odd[0]].line, f"{cause}: put the setting into the name"
    if "run" in table.columns:
        return None

    for name in unread.values():
        if re.fullmatch(_STEP, key(name)):
            return table.header_line, f"with {name!r} and no run column, the rows may be steps of one run"
        if re.fullmatch(_STATISTIC, key(name)):
            return table.header_line, f"with {name!r} and no run column, the rows may be a summary of runs"
    if (
        len(rows) == len(table.columns) == 1
        and not table.header
        and sum(map(bool, map(readings, rows[0].cells))) > 2
    ):
        return rows[0].line, "the only row holds several numbers, which may be runs: put one in each row"

    spent, fitness, seeds = values["evaluations"], values["fitness"], values["seed"]
    steps = [pair for group in groups.values() for pair in itertools.pairwise(group)]
    if len(steps) > 1 and all(spent[i] < spent[j] and fitness[i] >= fitness[j] for i, j in steps):
        return rows[0].line, "evaluations only rise and the fitness only falls, as in the steps of one run"
    for group in groups.values():
        by_seed: dict[int, list[int]] = {}
        for i in group:
            by_seed.setdefault(seeds[i], []).append(i)
        for seed, same in by_seed.items():
            if seed is not None and len(same) > 1 and len({fitness[i] for i in same}) == 1:
                return rows[same[1]].line, f"the seed and fitness of line {rows[same[0]].line} are repeated"
    return None
