"""The entries of a study's `algorithms` and `problems`, in a form that can be sent to a worker."""

import sys
from dataclasses import dataclass, field
from typing import Any

from optlib._digest import digest
from optlib._space.space import Space
from optlib.methods import _registry
from optlib.methods._algorithm import Algorithm
from optlib.problems import _engineering, _suites
from optlib.problems._problem import Problem
from optlib.study import _rivals
from optlib.study._search_function import SearchFunction
from optlib.study._user_code import UserCode

MAX_ENTRIES = 10_000
BUDGETS = {"generations", "max_evals", "evals_per_dim"}
#: The tolerance that is as near to the minimum as double precision can be relied on to come.
PRECISION = "precision"


def run_seed(study_seed: int, problem: str, dim: int, run: int) -> int:
    """The same for every algorithm, so that runs pair; of 15 digits at most, which a spreadsheet keeps."""
    return int(digest(study_seed, problem, dim, run)[:12], 16)


@dataclass(frozen=True)
class AlgorithmEntry:
    """One labelled algorithm of a study."""

    label: str
    name: str
    settings: dict[str, Any]
    #: The user's class or function, if it is one.
    codes: tuple[UserCode, ...] = ()
    #: A digest for each pattern of files that the entry declares.
    depends: dict[str, str] = field(default_factory=dict)
    #: For one of a grid: the settings that the grid varies, and the label that all of it share.
    grid: dict[str, Any] = field(default_factory=dict)
    grid_label: str = ""

    def build(self) -> Algorithm | SearchFunction:
        if self.codes:
            own = self.codes[0].load()
            if isinstance(own, type) and issubclass(own, Algorithm):
                return _registry.configured(own, {"name": self.name}, self.settings)
            return SearchFunction(self.name, own, self.settings)
        if _rivals.library_of(self.name) in _rivals.LIBRARIES:
            rival = _rivals.rival(self.name, **self.settings)
            return SearchFunction(rival.name, rival, {})
        return _registry.algorithm(self.name, **self.settings)


@dataclass(frozen=True)
class ProblemEntry:
    """One labelled problem of a study, with its box and budget."""

    label: str
    name: str
    #: Its other keys, as the file has them.
    options: dict[str, Any]
    limits: dict[str, Any]
    #: The labels of the algorithms that run on it; None for all.
    algorithms: list[str] | None
    #: The user's function and any constraints, if it is one.
    codes: tuple[UserCode, ...] = ()
    depends: dict[str, str] = field(default_factory=dict)
    #: The variables by name, if they have names.
    variables: dict[str, Any] | None = None

    @property
    def is_design(self) -> bool:
        """Whether it is one of the engineering designs."""
        return bool(_engineering.names(self.name))

    @property
    def fixed_dim(self) -> int | None:
        """A design, or a user's function with bounds for each variable, runs in that dimension only."""
        if self.is_design:
            return _engineering.Design(self.name).dim
        if self.variables or (self.codes and isinstance(self.options["bounds"][0], list)):
            return len(self.options["bounds"])
        return None

    @property
    def member(self) -> _suites.Member | None:
        """Which function of a standard suite this is, if it is one."""
        return _suites.member(self.name)

    @property
    def instance_per_run(self) -> bool:
        """Whether run k takes instance k. Their minima differ, so its rows hold errors."""
        member = self.member
        return member is not None and member.suite.has_instances and member.instance is None

    def budget(self, dim: int) -> dict[str, int]:
        """Either `generations` or `max_evals`."""
        if "evals_per_dim" in self.limits:
            return {"max_evals": self.limits["evals_per_dim"] * dim}
        if stated := {key: self.limits[key] for key in BUDGETS & self.limits.keys()}:
            return stated
        if self.member:
            return {"max_evals": self.member.suite.budget(dim)}
        raise ValueError("it has no budget; give the study generations, max_evals or evals_per_dim")

    def tolerance(self, function: Any, minimum: float) -> float:
        if self.limits["tolerance"] == PRECISION:
            return getattr(function, "resolution", sys.float_info.epsilon * max(1, 2 * abs(minimum)))
        return self.limits["tolerance"]

    def build(self, dim: int, run: int = 1) -> tuple[dict[str, Any], float | None]:
        """The arguments of `minimize` that this entry decides, and the minimum if it is known."""
        function: Any
        arguments: dict[str, Any] = self.budget(dim)
        if self.codes:
            function = self.codes[0].load()
            if not callable(function):
                raise TypeError(f"{self.name} must be a function, got {function!r:.80}")
            minimum = self.options.get("minimum")
            arguments["bounds"] = Space(
                self.variables
                or (self.options["bounds"] if self.fixed_dim else [self.options["bounds"]] * dim),
                integers=self.options.get("integers", ()),
                constraints=self.codes[1].load() if self.codes[1:] else (),
            )
            arguments["args"] = tuple(self.options.get("args", ()))
            arguments["vectorized"] = self.options.get("vectorized", False)
        else:
            if self.is_design:
                function = _engineering.Design(self.name)
                arguments["vectorized"] = True
            else:
                function = Problem(
                    self.name, dim, **self.options, instance=run if self.instance_per_run else None
                )
            minimum = function.minimum
            arguments["bounds"] = function.bounds
        if "tolerance" in self.limits and minimum is not None:
            arguments["target"] = minimum + self.tolerance(function, minimum)
        return arguments | {"fun": function}, minimum
