"""Where compiled steps and steps in Python meet.

A compiled step takes its arguments from the workspace, and leaves its results there. `step` lets Python call
it like any method. A subclass's own step takes its place in the table, and only that step returns to Python.
"""

import ctypes
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from typing import Any

import numpy as np
from numba import types

from optlib._kernels.addresses import address_of_kernel
from optlib._kernels.callback import call_back
from optlib._kernels.jit import kernel
from optlib._kernels.struct import Method, StructType, perform
from optlib.methods._state import State
from optlib.methods.de._workspace import SETTINGS, WORKSPACE, Settings, Workspace

#: The documented steps: the field of the workspace for each parameter, and those for what it returns.
SIGNATURES: dict[str, tuple[dict[str, str], tuple[str, ...]]] = {
    "population_size": ({}, ("next_size",)),
    "means": ({}, ()),
    "draw_F": ({}, ("F",)),
    "draw_CR": ({}, ("CR",)),
    "elite": ({}, ("elite_sizes",)),
    "choose_pbest": ({}, ("pbest",)),
    "choose_donors": ({}, ("pbest", "r1", "r2")),
    "mutate": ({"pbest": "pbest", "r1": "r1", "r2": "r2"}, ("trials",)),
    "cross": ({"mutants": "trials"}, ("trials",)),
    "repair_trials": ({"trials": "trials"}, ("trials",)),
    "select": ({"trials": "trials", "costs": "costs"}, ("survives",)),
    "learn": ({"F": "success_F", "CR": "success_CR", "gain": "weights"}, ()),
    "mean_CR": ({"CR": "success_CR", "weights": "weights"}, ("learned_CR",)),
}
_NOTHING: Any = {}, ()
_DTYPES = {"pbest": int, "r1": int, "r2": int, "survives": bool}
_OF_SUCCESSES = {"success_F", "success_CR", "weights"}
_SCALARS = {"next_size", "learned_CR"}

_STEPS = {name for name, kind in Settings.__annotations__.items() if kind is Method}
_NUMBERS = Settings.__annotations__.keys() - _STEPS
_STEADY = StructType(Workspace, steady=True)


def _shape(w: Workspace, field: str) -> tuple[int, ...]:
    if field == "trials":
        return w.size, len(w.low)
    return (w.successes if field in _OF_SUCCESSES else w.size,)


def _read(w: Workspace, field: str) -> Any:
    """A field's value, for Python to change or keep."""
    held = getattr(w, field)
    if field in _SCALARS:
        return held
    if field == "elite_sizes" and not w.elites_differ:
        return int(held[0])
    return held[: _shape(w, field)[0]].astype(_DTYPES.get(field, float))


@kernel
def _is_valid(values: np.ndarray, members: float) -> bool:
    """False for NaN. With so many `members`, the values are indices, and may count back from the end."""
    valid = True
    for i in range(len(values)):
        valid &= values[i] == values[i]
    if members:
        for i in range(len(values)):
            values[i] += members if values[i] < 0 else 0
            valid &= 0 <= values[i] < members
    return valid


def write(w: Workspace, field: str, value: Any, step: str, verb: str = "return") -> None:
    """Copy a value from Python into a field. Where that is a number for each member, one will do for all."""
    shape = _shape(w, field)
    given = np.asarray(value, _DTYPES[field] if field == "survives" else float)
    if value is None or (given.shape != shape and (given.ndim or len(shape) > 1)):
        got = None if value is None else f"shape {given.shape}"
        raise ValueError(f"{w.method.name}.{step} must {verb} shape {shape}, got {got}")
    held = getattr(w, field)[: shape[0]]
    held[...] = given
    members = 0
    if _DTYPES.get(field) is int:
        members = w.size + w.archived if field == "r2" else w.size
    if not _is_valid(held.ravel(), float(members)):
        fault = f"an index that is not below {members} as {field}" if members else "NaN"
        raise ValueError(f"{w.method.name}.{step} {'returned' if verb == 'return' else 'was given'} {fault}")


def step(function: Callable[..., None]) -> Any:
    """Compile a method, in which `self` is the `Settings`, and `s` the `Workspace`.

    Python calls it on a `State`, with the arguments and the result that `SIGNATURES` lists.
    """
    name = function.__name__
    takes, gives = SIGNATURES.get(name, _NOTHING)
    fields = {*takes.values(), *gives}
    calls_steps = not _STEPS.isdisjoint(function.__code__.co_names)
    kinds = SETTINGS, WORKSPACE if calls_steps else _STEADY
    address = cache(partial(address_of_kernel, kernel(function), kinds))

    @wraps(function)
    def method(self: Any, s: State, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != len(takes):
            arguments = signature.bind(self, s, *arguments, **keywords).args[2:]
        w = self._collect(s)
        # The generation may be using these fields, so the call gets its own.
        before = {field: getattr(w, field) for field in (*fields, "successes")}
        try:
            if name in ("learn", "mean_CR"):
                w.successes = np.size(arguments[0])
            for field in fields - _SCALARS:
                setattr(w, field, np.empty(_shape(w, field)))
            for field, value in zip(takes.values(), arguments, strict=True):
                write(w, field, value, name, "be given")
            if name != "learn" or w.successes:
                run(address(), w)
            results = [_read(w, field) for field in gives]
        finally:
            for field, value in before.items():
                setattr(w, field, value)
        self._publish(s, w)
        if len(results) > 1:
            return tuple(results)
        return results[0] if results else None

    signature = inspect.Signature(
        [inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD) for each in ("self", "s", *takes)]
    )
    vars(method).update(address=address, __signature__=signature)
    return method


def run(address: int, w: Workspace) -> None:
    """Run the compiled step at that address."""
    # This keeps the table alive, whatever a step in Python does to the workspace.
    settings = w.settings
    perform(address, ctypes.addressof(settings), ctypes.addressof(w))


@cache
def _call_in_python(name: str) -> Callable[[State], None]:
    """What compiled code calls in place of a step."""
    takes, gives = SIGNATURES.get(name, _NOTHING)
    own_use = f"_use_{name}"

    def call(s: Any) -> None:
        w = s.workspace
        method = w.method
        method._publish(s, w)
        size = w.size
        result = getattr(method, name)(s, *[_read(w, field) for field in takes.values()])
        method._collect(s)
        if w.size != size and name != "population_size":
            raise ValueError(f"{method.name}.{name} changed the population's size; override population_size")
        if use := getattr(method, own_use, None):
            use(s, w, result)
        elif len(gives) == 1:
            write(w, gives[0], result, name)
        elif gives:
            if not np.iterable(result) or len(result) != len(gives):
                raise ValueError(f"{method.name}.{name} must return {', '.join(gives)}; got {result!r:.80}")
            for field, value in zip(gives, result, strict=True):
                write(w, field, value, name)

    return call


def _after_generation(s: Any) -> None:
    """Steps in Python may take notes, and may end the run."""
    w = s.workspace
    w.method._publish(s, w)
    w.method._conclude(s, w)
    w.notes.append(s.notes.copy())
    if s.finished:
        w.pause = True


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
    methods = {name: getattr(cls, name) for name in dir(cls)}
    return frozenset(
        name for name, own in methods.items() if callable(own) and own is not getattr(parent, name, None)
    )


@cache
def _table(cls: Any, unused: frozenset[str]) -> Settings:
    """Where each step is. Only those that will be called are compiled."""
    table = Settings()
    for name in sorted(_STEPS - unused):
        inherited = getattr(built_in_parent(cls), name, None)
        is_compiled = hasattr(inherited, "address")
        if name in cls._overridable and (name in overridden(cls) or not is_compiled):
            setattr(table, name, _in_python(_call_in_python(name)))
            table._after_generation = _in_python(_after_generation)
            table._has_python_steps = True
        elif is_compiled:
            setattr(table, name, (inherited.address(), 0))
    return table


def settings_of(method: Any) -> Settings:
    """An algorithm's numbers and steps, for compiled code."""
    settings = Settings.from_buffer_copy(_table(type(method), method._unused_steps))
    for name in _numbers_of(type(method)):
        # A subclass may have a setting of its own by one of these names, and of any type.
        with suppress(TypeError):
            setattr(settings, name, getattr(method, name))
    return settings


@cache
def _numbers_of(cls: type) -> list[str]:
    return [name for name in _NUMBERS if hasattr(cls, name)]
