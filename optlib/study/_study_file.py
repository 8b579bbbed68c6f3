"""The keys of a study file, and the entries that its `algorithms` and `problems` stand for."""

# pydantic copies a default, so a mutable one is safe.
# ruff: noqa: RUF012

import difflib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from optlib import _checks
from optlib._space.variables import Categorical, Integer, Real
from optlib.methods._algorithm import Algorithm
from optlib.problems import _catalog, _engineering, _suites
from optlib.study import _data_files
from optlib.study._entries import BUDGETS, MAX_ENTRIES, AlgorithmEntry, ProblemEntry
from optlib.study._schema import (
    ONE_OR_MORE,
    Caption,
    NumberFormat,
    Table,
    Text,
    Texts,
    by,
    checked,
    listed,
    text,
    within,
)
from optlib.study._user_code import UserCode

#: In TOML, a key that is written below [[algorithms]] or [[problems]] belongs to that entry.
_STRAYS = {"dims", "runs", "problems", "constraint_handling", "subject", "number_format"}


def _entry(key: str, value: Any) -> dict[str, Any]:
    if isinstance(value, str):
        return {"name": value}
    if not isinstance(value, dict):
        raise TypeError(f"each of {key} must be a name or a table, got {value!r}")
    for stray in _STRAYS & value.keys():
        raise ValueError(f"{stray} is a key of the study, not of an entry; put it above [[{key}]]")
    return value


def _changes(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"{key} must be a table of what the miniature changes; run it with --quick")
    for name in value:
        _checks.one_of("key in [quick]", name, ["algorithms", "problems", "dims", "runs", *sorted(BUDGETS)])
    return value


Count = Annotated[int | None, by(_checks.whole, 1)]
Flag = Annotated[bool, by(_checks.flag)]
Entries = Annotated[list[Annotated[dict[str, Any], by(_entry)]], ONE_OR_MORE]


class Limits(Table):
    """The keys that end a run, of the study or of one problem."""

    generations: Annotated[int | None, by(_checks.whole)] = None
    max_evals: Count = None
    evals_per_dim: Count = None
    tolerance: Annotated[float, Field(ge=0, allow_inf_nan=False)] | Literal["precision"] | None = None

    def limits(self, inherited: dict[str, Any]) -> dict[str, Any]:
        """Its budget and tolerance, where it gives them, or else the inherited ones."""
        own = self.model_dump(include=set(Limits.model_fields), exclude_unset=True)
        budgets = [key for key in own if key in BUDGETS]
        if len(budgets) > 1:
            raise ValueError(f"give one budget, not both {' and '.join(budgets)}")
        return overridden(inherited, own)


class StudyFile(Limits):
    """The keys at the top of a study file."""

    name: Text = ""
    title: Text = ""
    author: Caption = ""
    date: Caption = ""
    subject: Caption = ""
    number_format: NumberFormat = ""
    algorithms: Entries
    problems: Entries
    dims: Annotated[list[Annotated[int, by(_checks.whole, 1, _checks.MAX_DIM)]], ONE_OR_MORE] = []
    runs: Count = None
    seed: Annotated[int, by(_checks.whole)] = 1
    population: Count = None
    constraint_handling: Annotated[str | None, by(_checks.one_of, ("rules", "epsilon", "assisted"))] = None
    curves: Flag = True
    points: Flag = True
    trace: Literal[True, False, "first"] = False
    complexity: Flag = False
    quick: Annotated[dict[str, Any], by(_changes)] = {}


class _AlgorithmTable(Table, extra="allow"):
    """Its other keys are the algorithm's settings."""

    name: Texts
    label: Text = ""
    depends: Texts = []


class _DesignTable(Limits):
    name: Text
    label: Text = ""
    algorithms: Texts | None = None

    def options(self) -> dict[str, Any]:
        """The keys that go into the record as the file has them."""
        apart = {*_DesignTable.model_fields, "function", "depends", "instances"}
        return self.model_dump(exclude=apart, exclude_unset=True)


class _BuiltInTable(_DesignTable):
    bounds: list[Any] = []
    shift: Any = None
    rotate: Any = None
    instances: Any = None


class _FunctionTable(_DesignTable):
    name: Text = ""
    function: str
    bounds: Any = None
    minimum: Annotated[float | None, by(_checks.number)] = None
    vectorized: Flag = False
    args: list[Any] = []
    integers: Any = None
    constraints: str = ""
    depends: Texts = []


class _VariableTable(Table):
    real: Any = None
    integer: Any = None
    categorical: Any = None
    log: Flag = False
    ordered: Flag = False


def overridden(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The table with the changes, of which a budget of any kind replaces the table's own."""
    if BUDGETS & changes.keys():
        table = {key: value for key, value in table.items() if key not in BUDGETS}
    return table | changes


def _combinations(axes: dict[str, list[Any]]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each cell of a grid: all its values, and those other than the name that the grid varies."""
    _checks.whole("the number of combinations", math.prod(map(len, axes.values())), 1, MAX_ENTRIES)
    for values in itertools.product(*axes.values()):
        cell = dict(zip(axes, values, strict=True))
        yield cell, {key: value for key, value in cell.items() if key != "name" and len(axes[key]) > 1}


def _label(start: str, settings: dict[str, Any]) -> str:
    return text("label", " ".join([start, *(f"{key}={value}" for key, value in settings.items())]))


def algorithm_entries(
    given: dict[str, Any], folder: Path, population: int | None
) -> Iterator[AlgorithmEntry]:
    """One entry, or where the name or a setting is a list, one for each combination."""
    table = checked(_AlgorithmTable, given)
    axes = {key: listed(value) for key, value in given.items() if key not in _AlgorithmTable.model_fields}
    for key in difflib.get_close_matches("label", axes, cutoff=0.8):
        raise _checks.unknown("key", key, ["label"])
    depends = _data_files.declared(table.depends, folder)
    for settings, grid in _combinations({"name": table.name} | axes):
        name = settings.pop("name")
        codes = (UserCode.find(name, folder),) if ":" in name else ()
        method = AlgorithmEntry("", name, settings, codes).build()
        shared = codes[0].attribute if codes else method.name
        if table.label and len(table.name) > 1:
            shared = f"{table.label} {shared}"
        elif table.label:
            shared = table.label
        label = _label(shared, grid if table.label else settings)
        key = "population" if isinstance(method, Algorithm) else method.population_key
        if population and key:
            settings.setdefault(key, population)
        yield AlgorithmEntry(label, method.name, settings, codes, depends, grid, shared)


def problem_entries(given: dict[str, Any], folder: Path, inherited: dict[str, Any]) -> Iterator[ProblemEntry]:
    """One entry, or one for each function of a suite, and each combination of names and seeds in lists."""
    if "function" in given or "name" not in given:
        table = checked(_FunctionTable, given)
        # Beside `function`, a name is a label.
        yield _own_problem(table, table.label or table.name, folder, inherited)
        return
    axes: dict[str, Any] = {key: listed(given[key]) for key in ("name", "shift", "rotate") if key in given}
    axes["name"] = [one for name in axes["name"] for one in _functions(text("name", name), given)]
    for cell, grid in _combinations(axes):
        entry = _named_problem(given | cell, folder, inherited)
        shared = entry.label
        if "label" in given and len(axes["name"]) > 1:
            shared += f" {entry.name}"
        yield replace(entry, label=_label(shared, grid))


def _functions(name: str, given: dict[str, Any]) -> list[str]:
    """The names of the single problems that a name stands for."""
    members = _suites.members(name)
    if "instances" not in given:
        return [member.name for member in members] or _engineering.names(name) or [name]
    if not members:
        raise ValueError(f"{name} has no instances; only BBOB's functions have")
    return [member.at(number).name for member in members for number in listed(given["instances"])]


def _named_problem(given: dict[str, Any], folder: Path, inherited: dict[str, Any]) -> ProblemEntry:
    name = given["name"]
    if ":" in name:
        own = checked(_FunctionTable, given | {"function": name})
        return _own_problem(own, own.label, folder, inherited)
    if _engineering.names(name):
        table = checked(_DesignTable, given)
    else:
        table = checked(_BuiltInTable, given)
        name = _catalog.require(name).name
    limits = table.limits(inherited)
    if _suites.member(name):
        limits.setdefault("tolerance", _suites.SOLVED)
    return ProblemEntry(table.label or name, name, table.options(), limits, table.algorithms)


def _own_problem(table: _FunctionTable, label: str, folder: Path, inherited: dict[str, Any]) -> ProblemEntry:
    codes = tuple(UserCode.find(each, folder) for each in (table.function, table.constraints) if each)
    if not (table.bounds and isinstance(table.bounds, list | dict)):
        raise ValueError(
            f"{codes[0]} needs bounds: [low, high], one such pair per variable, or a table by name"
        )
    variables = None
    if isinstance(table.bounds, dict):
        variables = {name: _variable(name, each) for name, each in table.bounds.items()}
    return ProblemEntry(
        label or codes[0].attribute,
        str(codes[0]),
        table.options(),
        table.limits(inherited),
        table.algorithms,
        codes,
        _data_files.declared(table.depends, folder),
        variables,
    )


def _variable(name: str, given: Any) -> Any:
    """A pair as it is, or what a table such as { real = [1e-4, 1e3], log = true } stands for."""
    if not isinstance(given, dict):
        return given
    with within(f"variable {name!r}"):
        table = checked(_VariableTable, given)
        match sorted(given), table.real or table.integer:
            case ["categorical"] | ["categorical", "ordered"], _:
                return Categorical(table.categorical, ordered=table.ordered)
            case ["real"] | ["log", "real"], [low, high]:
                return Real(low, high, log=table.log)
            case ["integer"] | ["integer", "log"], [low, high]:
                return Integer(low, high, log=table.log)
        raise ValueError(
            "give one of real, integer, categorical: the first two as [low, high] and perhaps with log, "
            f"the last as a list and perhaps with ordered; got {given}"
        )
