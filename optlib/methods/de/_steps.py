"""Where compiled steps and steps in Python meet.

A compiled step takes its arguments from the workspace, and leaves its results there. `step` lets Python call
it like any method. A subclass's own step takes its place in the table, and only that step returns to Python.
"""

import ctypes
import inspect
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, NamedTuple

import numpy as np
from numba import types

from optlib._kernels.addresses import address_of_kernel
from optlib._kernels.callback import call_back
from optlib._kernels.jit import kernel
from optlib._kernels.struct import Method, StructType, perform
from optlib.methods._state import State
from optlib.methods.de._workspace import SETTINGS, WORKSPACE, Settings, Workspace


class Field(NamedTuple):
    """An array of the workspace that steps take or return."""

    name: str
    #: What Python sees it as.
    dtype: type = float
    #: The number in the workspace that is its length.
    length: str = "size"

    def read(self, w: Any) -> Any:
        """A copy, for Python to change or keep."""
        return getattr(w, self.name)[: getattr(w, self.length)].astype(self.dtype)

    def write(self, w: Any, value: Any, step: str, verb: str = "return") -> None:
        """Where the field has a number for each member, a single one will do for all."""
        held = getattr(w, self.name)[: getattr(w, self.length)]
        given = np.asarray(value)
        if value is None or (given.shape != held.shape and (given.ndim or held.ndim > 1)):
            got = None if value is None else f"shape {given.shape}"
            raise ValueError(f"{w.method.name}.{step} must {verb} shape {held.shape}, got {got}")
        held[...] = given
        members = 0
        if self.dtype is int:
            members = w.size + w.archived if self.name == "r2" else w.size
        if not _is_valid(held.ravel(), members):
            wanted = f"indices below {members} as {self.name}" if members else "numbers, and not NaN"
            raise ValueError(f"{w.method.name}.{step} must {verb} {wanted}")


@kernel
def _is_valid(values: np.ndarray, members: int) -> bool:
    """False for NaN. With so many `members`, the values are indices, and may count back from the end."""
    valid = True
    for i in range(len(values)):
        valid &= values[i] == values[i]
    for i in range(len(values) if members else 0):
        if values[i] < 0:
            values[i] += members
        valid &= 0 <= values[i] < members
    return valid


ELITE = Field("elite_sizes")
_TRIALS = Field("trials")
_DONORS = {name: Field(name, int) for name in ("pbest", "r1", "r2")}
_CR = Field("success_CR", length="successes")
_WEIGHTS = Field("weights", length="successes")

#: The documented steps: their parameters, and the arrays that they return. For any other kind of result, the
#: algorithm has the methods `_result_of_NAME`, which reads it, and `_use_NAME`, which takes it from Python.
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
_NOTHING: Any = {}, []

_STEPS = {name for name, kind in Settings.__annotations__.items() if kind is Method}
_STEADY = StructType(Workspace, steady=True)


def step(function: Callable[..., None]) -> Any:
    """Compile a method, in which `self` is the `Settings`, and `s` the `Workspace`.

    Python calls it on a `State`, with the arguments and the result that `SIGNATURES` lists.
    """
    name = function.__name__
    takes, gives = SIGNATURES.get(name, _NOTHING)
    fields = {*takes.values(), *gives}
    learns = _WEIGHTS in fields
    reader = f"_result_of_{name}"
    calls_steps = not _STEPS.isdisjoint(function.__code__.co_names)
    address = cache(
        partial(address_of_kernel, kernel(function), (SETTINGS, WORKSPACE if calls_steps else _STEADY))
    )
    parameters = "self", "s", *takes
    signature = inspect.Signature(
        [inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD) for each in parameters]
    )

    @wraps(function)
    def method(self: Any, s: State, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != len(takes):
            arguments = signature.bind(self, s, *arguments, **keywords).args[2:]
        w = self._collect(s)
        # The generation may be in the middle of using these fields, so the call gets its own.
        before = {"next_size": w.next_size}
        try:
            if learns:
                before["successes"] = w.successes
                w.successes = np.size(arguments[0])
            for field in fields:
                held = before[field.name] = getattr(w, field.name)
                setattr(w, field.name, np.empty((getattr(w, field.length), *held.shape[1:])))
            for field, value in zip(takes.values(), arguments):  # noqa: B905 (a keyword makes zip slow)
                field.write(w, value, name, "be given")
            if name != "learn" or w.successes:
                run(address(), w)
            if len(gives) == 1:
                return gives[0].read(w)
            if gives:
                return tuple(field.read(w) for field in gives)
            return getattr(self, reader)(w) if hasattr(self, reader) else None
        finally:
            for field_name, held in before.items():
                setattr(w, field_name, held)

    vars(method).update(address=address, __signature__=signature)
    return method


def run(address: int, w: Any) -> None:
    """Run the compiled step at that address."""
    # This keeps the table alive, whatever a step in Python does to the workspace.
    settings = w.settings
    perform(address, ctypes.addressof(settings), ctypes.addressof(w))


@cache
def _call_in_python(cls: type, name: str) -> Callable[[State], None]:
    """What compiled code calls in place of a step."""
    takes, gives = SIGNATURES.get(name, _NOTHING)
    use = getattr(cls, f"_use_{name}", None)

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
        if use:
            use(method, s, w, result)
        elif len(gives) == 1:
            gives[0].write(w, result, name)
        elif gives:
            if not hasattr(result, "__len__") or len(result) != len(gives):
                raise ValueError(f"{method.name}.{name} must return pbest, r1 and r2; got {result!r:.80}")
            for field, value in zip(gives, result, strict=True):
                field.write(w, value, name)

    return call


def _after_generation(s: Any) -> None:
    """Steps in Python may take notes, and may end the run."""
    w = s.workspace
    w.method._conclude(s, w)
    w.notes.append(s.notes.copy())
    if s.finished:
        w.needs_python = True


@kernel
def _enter_python(function: int, s: Workspace) -> None:
    call_back(function, s.state)


def _in_python(function: Callable[[State], None]) -> tuple[int, int]:
    return address_of_kernel(_enter_python, (types.intp, WORKSPACE)), id(function)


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
def _table(cls: Any, unused: frozenset[str]) -> tuple[Settings, list[str]]:
    """Where each step is, and which of the numbers the class has. Only steps that are used are compiled."""
    table = Settings()
    for name in sorted(_STEPS - unused):
        inherited: Any = getattr(built_in_parent(cls), name, None)
        is_compiled = hasattr(inherited, "address")
        if name in cls._overridable and (name in overridden(cls) or not is_compiled):
            setattr(table, name, _in_python(_call_in_python(cls, name)))
            table._after_generation = _in_python(_after_generation)
            table._has_python_steps = True
        elif is_compiled:
            setattr(table, name, (inherited.address(), 0))
    return table, [name for name in Settings.__annotations__.keys() - _STEPS if hasattr(cls, name)]


def settings_of(method: Any) -> Settings:
    """An algorithm's numbers and steps, for compiled code."""
    cls: type = type(method)
    table, numbers = _table(cls, method._unused_steps)
    settings = Settings.from_buffer_copy(table)
    for name in numbers:
        try:  # noqa: SIM105 (`suppress` is slow)
            setattr(settings, name, getattr(method, name))
        except TypeError:
            pass  # A subclass may have a setting of its own by one of these names, and of any type.
    return settings
