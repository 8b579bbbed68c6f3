"""Where compiled steps and steps in Python meet.

A compiled step takes its arguments from the workspace, and leaves its results there. `step` lets Python call
it like any method. A subclass's own step takes its place in the settings, and only that step runs in Python.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import Any, NamedTuple

import numpy as np

from optlib._kernels.struct import CompiledMethod, Method, python_method
from optlib.methods._state import State
from optlib.methods.de._workspace import Settings, Workspace


class Field(NamedTuple):
    """An array of the workspace that steps take or return."""

    name: str
    #: What Python sees it as. Whole numbers are members' indices.
    dtype: type = float
    #: The number in the workspace that is its length.
    length: str = "size"

    def read(self, w: Any) -> Any:
        """A copy, for Python to change or keep."""
        return getattr(w, self.name)[: getattr(w, self.length)].astype(self.dtype)

    def write(self, w: Any, value: Any, step: str, verb: str = "return") -> None:
        """Where the field has a number for each member, a single one will do for all."""
        must = f"{w.method.name}.{step} must {verb}"
        held = getattr(w, self.name)[: getattr(w, self.length)]
        given = np.asarray(value)
        if value is None or (given.shape != held.shape and (given.ndim or held.ndim > 1)):
            got = None if value is None else f"shape {given.shape}"
            raise ValueError(f"{must} shape {held.shape}, got {got}")
        if self.dtype is int:
            members = w.size + w.archived if self.name == "r2" else w.size
            try:
                held[:] = np.arange(members)[given]
            except IndexError as error:
                raise ValueError(f"{must} indices below {members} as {self.name}") from error
            return
        held[:] = given
        # NumPy takes NaN for the highest, and `argmax` is its quickest search.
        if held.size and math.isnan(held.item(held.argmax())):
            raise ValueError(f"{must} numbers, and not NaN")


ELITE = Field("elite_sizes")
_TRIALS = Field("trials")
_DONORS = {name: Field(name, int) for name in ("pbest", "r1", "r2")}
_CR = Field("success_CR", length="successes")
_WEIGHTS = Field("weights", length="successes")

#: The documented steps: their parameters, and the arrays that they return. For any other kind of result, the
#: algorithm has the methods `_result_of_NAME`, which reads it, and `_use_NAME`, which takes it from Python.
#: `learn` alone has none.
SIGNATURES: dict[str, tuple[dict[str, Field], list[Field]]] = {
    "population_size": ({}, []),
    "means": ({}, []),
    "draw_F": ({}, [Field("F")]),
    "draw_CR": ({}, [Field("CR")]),
    "elite": ({}, []),
    "choose_pbest": ({}, [_DONORS["pbest"]]),
    "choose_donors": ({}, [*_DONORS.values()]),
    "mutate": (_DONORS, [_TRIALS]),
    "cross": ({"mutants": _TRIALS}, [_TRIALS]),
    "repair_trials": ({"trials": _TRIALS}, [_TRIALS]),
    "select": ({"trials": _TRIALS, "costs": Field("costs")}, [Field("survives", bool)]),
    "learn": ({"F": Field("success_F", length="successes"), "CR": _CR, "gain": _WEIGHTS}, []),
    "mean_CR": ({"CR": _CR, "weights": _WEIGHTS}, []),
}
#: Unless one of these is in Python, `_make_trials_in_one_pass` stands in for all three.
_TRIAL_STEPS = {"mutate", "cross", "repair_trials"}
_STEPS = {name for name, kind in Settings.__annotations__.items() if kind is Method}


def step(function: Callable[..., None]) -> Any:
    """Compile a method, in which `self` is the `Settings`, and `s` the `Workspace`.

    Python calls a documented step on a `State`, with the arguments and the result that `SIGNATURES` lists.
    """
    name = function.__name__
    compiled = CompiledMethod(function, Settings, Workspace)
    if name not in SIGNATURES:
        return compiled
    takes, gives = SIGNATURES[name]
    fields = {*takes.values(), *gives}
    reader = f"_result_of_{name}"
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(each, kind) for each in ("self", "s", *takes)])

    @wraps(function)
    def method(self: Any, s: State, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != len(takes):
            arguments = signature.bind(self, s, *arguments, **keywords).args[2:]
        w = self._collect(s)
        # The generation may be in the middle of using these fields, so the call gets its own.
        before = {"next_size": w.next_size, "successes": w.successes}
        try:
            if _CR in fields:
                # `learn` and `mean_CR` may be given any number of successes.
                w.successes = np.size(arguments[0])
            for field in fields:
                held = before[field.name] = getattr(w, field.name)
                setattr(w, field.name, np.empty((getattr(w, field.length), *held.shape[1:])))
            for field, value in zip(takes.values(), arguments):  # noqa: B905 (a keyword makes zip slow)
                field.write(w, value, name, "be given")
            if name != "learn" or w.successes:
                compiled.run(w.settings, w)
            if len(gives) == 1:
                return gives[0].read(w)
            if gives:
                return tuple(field.read(w) for field in gives)
            return None if name == "learn" else getattr(self, reader)(w)
        finally:
            for field_name, held in before.items():
                setattr(w, field_name, held)

    vars(method).update(bound_to=compiled.bound_to, __signature__=signature)
    return method


@cache
def _calling(name: str) -> Callable[[State], None]:
    """What compiled code calls in place of a step."""
    takes, gives = SIGNATURES.get(name, ({}, []))
    use = f"_use_{name}"

    def call(s: Any) -> None:
        w = s.workspace
        method = w.method
        method._publish(s, w)
        size = w.size
        arguments = [field.read(w) for field in takes.values()] if takes else ()
        result = getattr(method, name)(s, *arguments)
        method._collect(s)
        if w.size != size and name != "population_size":
            raise ValueError(f"{method.name}.{name} changed the population's size; override population_size")
        if len(gives) == 1:
            gives[0].write(w, result, name)
        elif gives:
            if not hasattr(result, "__len__") or len(result) != len(gives):
                raise ValueError(f"{method.name}.{name} must return pbest, r1 and r2; got {result!r:.80}")
            for field, value in zip(gives, result, strict=True):
                field.write(w, value, name)
        elif name != "learn":
            getattr(method, use)(s, w, result)

    return call


def _after_generation(s: Any) -> None:
    """Steps in Python may take notes, and may end the run."""
    w = s.workspace
    w.method._conclude(s, w)
    w.notes.append(s.notes.copy())
    if s.finished:
        w.needs_python = True


@cache
def built_in_parent(cls: type) -> Any:
    return next(each for each in cls.__mro__ if each.__module__.startswith("optlib."))


@cache
def overridden(cls: type) -> frozenset[str]:
    """The methods that a user's class has in place of its built-in parent's, or besides them."""
    parent = built_in_parent(cls)
    methods = inspect.getmembers(cls, callable)
    return frozenset(name for name, own in methods if own is not getattr(parent, name, None))


@cache
def _numbers_of(parent: type) -> list[str]:
    return [name for name in Settings.__annotations__.keys() - _STEPS if hasattr(parent, name)]


def settings_of(method: Any) -> Settings:
    """An algorithm's numbers and steps, for compiled code."""
    parent = built_in_parent(method.__class__)
    numbers = {name: getattr(method, name) for name in _numbers_of(parent)}
    return _settings(parent, method._python_steps, **numbers)


@lru_cache
def _settings(parent: type, python_steps: frozenset[str], **numbers: float) -> Settings:
    """Only the steps that are used are compiled."""
    settings = Settings(**numbers)
    unused = {"_make_trials_in_one_pass"} if python_steps & _TRIAL_STEPS else _TRIAL_STEPS
    for name in sorted(_STEPS - python_steps - unused):
        inherited: Any = getattr(parent, name, None)
        if hasattr(inherited, "bound_to"):
            setattr(settings, name, inherited.bound_to(settings))
    for name in python_steps:
        setattr(settings, name, python_method(_calling(name), Workspace))
        settings._after_generation = python_method(_after_generation, Workspace)
        settings._has_python_steps = True
    return settings
