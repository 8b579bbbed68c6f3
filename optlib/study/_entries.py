"""The entries of a study's `algorithms` and `problems`, with the keys that they have in its file."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from optlib import _checks
from optlib._space.space import Space
from optlib._space.variables import Categorical, Integer, Real
from optlib.methods import _registry
from optlib.methods._algorithm import Algorithm
from optlib.problems import _engineering, _suites
from optlib.problems._problem import Problem
from optlib.study import _data_files, _rivals
from optlib.study._schema import By, Count, Flag, Text, Texts, within
from optlib.study._search_function import SearchFunction
from optlib.study._user_code import UserCode

#: The arguments of `minimize` that a problem decides.
Arguments = dict[str, Any]


class Entry:
    """An algorithm or a problem under its label."""

    label: str
    #: The user's class or function, if it is one, and then any constraints.
    codes: Sequence[UserCode] = ()
    #: A digest for each pattern of files in its `depends`.
    declared: dict[str, str] | None = None


@dataclass
class AlgorithmEntry(Entry):
    """One algorithm with its settings."""

    name: str
    settings: dict[str, Any]
    #: For one of a grid: the settings that the grid varies, and the label that all of it share.
    grid: dict[str, Any]
    grid_label: str = ""
    label: str = ""

    def build(self) -> Algorithm | SearchFunction:
        if self.codes:
            own = self.codes[0].load()
            if isinstance(own, type) and issubclass(own, Algorithm):
                return _registry.configured(own, {"name": self.name}, self.settings)
            return SearchFunction(self.name, own, self.settings)
        if _rivals.library_of(self.name) in _rivals.LIBRARIES:
            return _rivals.rival(self.name, **self.settings)
        return _registry.algorithm(self.name, **self.settings)


def _tolerance(key: str, value: Any) -> float | str:
    """The word "precision" means as near to the minimum as double precision can be relied on to come."""
    return value if value == "precision" else _checks.number(key, value, 0)


@dataclass(kw_only=True)
class Limits:
    """The keys that end a run, of the study or of one problem."""

    generations: Annotated[int | None, By(_checks.whole)] = None
    max_evals: Count | None = None
    evals_per_dim: Count | None = None
    tolerance: Annotated[Any, By(_tolerance)] = None


class _Traits(Entry):
    """What follows from a problem's keys."""

    #: A design, or a user's function with bounds for each variable, runs in that dimension only.
    fixed_dim: Any = None
    is_design = False
    #: Whether run k takes instance k. Their minima differ, so its rows hold errors.
    instance_per_run = False


@dataclass(kw_only=True)
class ProblemEntry(_Traits, Limits):
    """One problem with its budget."""

    name: Text = ""
    label: Text = ""
    #: The labels of the algorithms that run on it; None for all.
    algorithms: Texts | None = None
    #: The keys that say what is minimised, as the file has them.
    options: dict[str, Any]

    @property
    def member(self) -> Any:
        """Which function of a standard suite this is, if it is one."""
        return _suites.member(self.name)

    def budget(self, dim: int) -> Arguments:
        """Either `generations` or `max_evals`."""
        if self.generations is not None:
            return {"generations": self.generations}
        if self.evals_per_dim:
            return {"max_evals": self.evals_per_dim * dim}
        if not (self.max_evals or self.member):
            raise ValueError("it has no budget; give the study generations, max_evals or evals_per_dim")
        return {"max_evals": self.max_evals or self.member.suite.budget(dim)}

    def gap(self, function: Any, minimum: float) -> Any:
        """The tolerance as a number."""
        if self.tolerance == "precision":
            return getattr(function, "resolution", sys.float_info.epsilon * max(1, 2 * abs(minimum)))
        return self.tolerance

    def build(self, dim: int, run: int = 1) -> tuple[Arguments, Any]:
        """What `minimize` is given for a run, and the minimum if it is known."""
        arguments, minimum = self._objective(dim, run)
        if None not in (self.tolerance, minimum):
            arguments["target"] = minimum + self.gap(arguments["fun"], minimum)
        return arguments | self.budget(dim), minimum

    def _objective(self, dim: int, run: int) -> tuple[Arguments, Any]:
        raise NotImplementedError


@dataclass(kw_only=True)
class BuiltIn(ProblemEntry):
    """A test function or an engineering design. `Problem` checks its keys."""

    bounds: Any = None
    shift: Any = None
    rotate: Any = None
    instances: Any = None

    def __post_init__(self) -> None:
        if self.member:
            self.instance_per_run = self.member.suite.has_instances and not self.member.instance
            if self.tolerance is None:
                self.tolerance = _suites.SOLVED
        elif _engineering.names(self.name):
            self.is_design = True
            self.fixed_dim = _engineering.Design(self.name).dim

    def _objective(self, dim: int, run: int) -> tuple[Arguments, Any]:
        problem = Problem(self.name, dim, **self.options, instance=run if self.instance_per_run else None)
        return {"fun": problem, "bounds": problem.bounds}, problem.minimum


@dataclass(kw_only=True)
class OwnFunction(ProblemEntry):
    """A user's function. Beside `function`, a `name` is a label."""

    function: str
    bounds: Any = None
    minimum: Annotated[float | None, By(_checks.number)] = None
    vectorized: Flag = False
    args: tuple[Any, ...] = ()
    integers: Any = ()
    constraints: str = ""
    depends: Texts = ()
    #: Where the study file is.
    folder: Path

    def __post_init__(self) -> None:
        self.codes = [UserCode(each, self.folder) for each in (self.function, self.constraints) if each]
        self.declared = _data_files.declared(self.depends, self.folder)
        self.label = self.label or self.name or self.codes[0].attribute
        self.name = self.codes[0].reference
        if not (self.bounds and isinstance(self.bounds, list | dict)):
            raise ValueError(
                f"{self.name} needs bounds: [low, high], one such pair per variable, or a table by name"
            )
        if isinstance(self.bounds, dict):
            self.bounds = {name: _variable(name, given) for name, given in self.bounds.items()}
        elif not isinstance(self.bounds[0], list):
            return
        self.fixed_dim = len(self.bounds)

    def _objective(self, dim: int, run: int) -> tuple[Arguments, Any]:
        function, *constraints = (code.load() for code in self.codes)
        if not callable(function):
            raise TypeError(f"{self.name} must be a function, got {function!r:.80}")
        bounds = self.bounds if self.fixed_dim else [self.bounds] * dim
        space = Space(bounds, integers=self.integers, constraints=constraints[0] if constraints else ())
        return {
            "fun": function,
            "bounds": space,
            "args": self.args,
            "vectorized": self.vectorized,
        }, self.minimum


def _variable(name: str, given: Any) -> Any:
    """A pair as it is, or what a table such as { real = [1e-4, 1e3], log = true } stands for."""
    if not isinstance(given, dict):
        return given
    with within(f"variable {name!r}"):
        for key in given:
            _checks.one_of("key", key, ("real", "integer", "categorical", "log", "ordered"))
        match given:
            case {"real": [low, high], **options}:
                return Real(low, high, **options)
            case {"integer": [low, high], **options}:
                return Integer(low, high, **options)
            case {"categorical": choices, **options}:
                return Categorical(choices, **options)
        raise ValueError(
            "give one of real, integer, categorical: the first two as [low, high] and perhaps with log, "
            f"the last as a list and perhaps with ordered; got {given}"
        )
