"""The entries that one item of a study file's `algorithms` or `problems` stands for."""

import difflib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optlib import _checks
from optlib._results.subsets import only, without
from optlib.problems import _catalog, _engineering, _suites
from optlib.study import _data_files
from optlib.study._entries import AlgorithmEntry, BuiltIn, OwnFunction, ProblemEntry
from optlib.study._schema import Text, Texts, checked, listed, text, validated
from optlib.study._user_code import UserCode

MAX_ENTRIES = 10_000
BUDGETS = ("generations", "max_evals", "evals_per_dim")
#: The keys of a problem that say what is minimised, and so go into the record.
_OPTIONS = ("bounds", "shift", "rotate", "minimum", "vectorized", "args", "integers", "constraints")
#: In TOML, a key that is written below [[algorithms]] or [[problems]] belongs to that entry.
_STRAYS = ("dims", "runs", "problems", "constraint_handling", "subject", "number_format")

Table = dict[str, Any]


@dataclass
class _Heading:
    """The keys of an algorithm other than its settings."""

    name: Texts
    label: Text = ""
    depends: Texts = ()


def algorithm_entries(given: Table, folder: Path, population: int | None) -> Iterator[AlgorithmEntry]:
    """One entry, or where the name or a setting is a list, one for each combination."""
    heading = validated(_Heading, given)
    given = without(given, *vars(heading))
    for key in difflib.get_close_matches("label", given, cutoff=0.8):
        raise _checks.unknown("key", key, ["label"])
    declared = _data_files.declared(heading.depends, folder)
    for name, settings, grid in _combinations(heading.name, given):
        entry = AlgorithmEntry(name, settings, grid)
        entry.declared = declared
        if ":" in name:
            entry.codes = [UserCode(name, folder)]
        method = entry.build()
        entry.name = method.name
        entry.grid_label = _stem(heading.label, method.name.rpartition(":")[2], heading.name)
        entry.label = _label(entry.grid_label, grid if heading.label else settings)
        key = getattr(method, "population_key", "population")
        if population and key:
            settings.setdefault(key, population)
        yield entry


def problem_entries(given: Table, folder: Path, limits: Table) -> Iterator[ProblemEntry]:
    """One entry, or one for each function of a suite, and each combination of names and seeds in lists."""
    given = overridden(limits, given)
    if "function" not in given and ":" in str(given.get("name")):
        given["function"] = given.pop("name")
    if "function" in given or "name" not in given:
        yield checked(OwnFunction, given, options=only(given, *_OPTIONS), folder=folder)
        return
    names = [one for name in listed(given["name"]) for one in _functions(text("name", name), given)]
    for name, seeds, grid in _combinations(names, only(given, "shift", "rotate")):
        entry = checked(BuiltIn, given | {"name": name}, options=only(given, *_OPTIONS) | seeds)
        entry.label = _label(_stem(entry.label, name, names), grid)
        yield entry


def overridden(table: Table, changes: Table) -> Table:
    """The table with the changes, of which a budget of any kind replaces the table's own."""
    budgets = only(changes, *BUDGETS)
    if len(budgets) > 1:
        raise ValueError(f"give one budget, not both {' and '.join(budgets)}")
    if budgets:
        table = without(table, *BUDGETS)
    return table | changes


def as_table(kind: str, item: Any) -> Table:
    """An item of the file's "algorithms" or "problems", for which its name may stand."""
    if isinstance(item, str):
        return {"name": item}
    if not isinstance(item, dict):
        raise TypeError(f"each of {kind} must be a name or a table, got {item!r}")
    for stray in only(item, *_STRAYS):
        raise ValueError(f"{stray} is a key of the study, not of an entry; put it above [[{kind}]]")
    return item


def _functions(name: str, given: Table) -> list[str]:
    """The names of the single problems that a name stands for."""
    members = _suites.members(name)
    if "instances" not in given:
        return (
            [member.name for member in members] or _engineering.names(name) or [_catalog.require(name).name]
        )
    if not members:
        raise ValueError(f"{name} has no instances; only BBOB's functions have")
    return [member.at(number).name for member in members for number in listed(given["instances"])]


def _combinations(names: list[str], table: Table) -> Iterator[tuple[str, Table, Table]]:
    """Each cell of a grid: its name, its other values, and those of them that the grid varies."""
    axes = [names, *map(listed, table.values())]
    _checks.whole("the number of combinations", math.prod(map(len, axes)), 1, MAX_ENTRIES)
    for name, *values in itertools.product(*axes):
        cell = dict(zip(table, values, strict=True))
        yield name, cell, {key: cell[key] for key in table if len(listed(table[key])) > 1}


def _stem(label: str, name: str, names: list[str]) -> str:
    """What the labels of a grid's cells with one of its names begin with."""
    if label and len(names) > 1:
        return f"{label} {name}"
    return label or name


def _label(stem: str, settings: Table) -> str:
    return text("label", " ".join([stem, *(f"{key}={value}" for key, value in settings.items())]))
