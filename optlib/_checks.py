"""Checks on users' arguments. Every error names the argument and its value."""

import difflib
import math
import re
import sys
import warnings
from collections.abc import Iterable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

MAX_DIM = 100_000
MAX_POPULATION = 1_000_000
#: Population times dimension: one array of this many floats takes 800 MB.
MAX_COORDINATES = 100_000_000
#: Sums of differences of points must stay finite.
MAX_BOUND = 1e300


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own line."""
    level = 1
    while sys._getframe(level - 1).f_globals.get("__name__", "").startswith("optlib._"):
        level += 1
    warnings.warn(message, category, stacklevel=level)


@lru_cache
def name_key(name: str) -> str:
    """A name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", name).casefold()


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a wrong name, with the nearest right one."""
    names = {choice.casefold(): choice for choice in known}
    near = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.5)
    hint = f"did you mean {names[near[0]]!r}? The choices are" if near else "the choices are"
    return ValueError(f"unknown {what} {name!r}; {hint} {', '.join(names.values())}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, by `name_key`."""
    if isinstance(value, str):
        key = name_key(value)
        for choice in choices:
            if name_key(choice) == key:
                return choice
    raise unknown(name, value, choices)


def whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """An integer in a range; 1e4 counts as one."""
    if type(value) is not int:
        _require_real(name, value, "a whole number")
        if value % 1:
            raise ValueError(f"{name} must be a whole number, got {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value!r}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, got {value!r}")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number in a closed range."""
    _require_real(name, value, "a number")
    try:
        real = float(value)
    except OverflowError:
        real = math.inf
    if not math.isfinite(real):
        raise ValueError(f"{name} must be finite, got {value!r}")
    if not least <= real <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return real


def positive(name: str, value: Any) -> None:
    """A finite number above 0."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")


def _require_real(name: str, value: Any, kind: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {kind}, got {value!r}")


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely converts to one."""
    if type(value) is not bool and not isinstance(value, np.bool_):
        raise TypeError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def box(bounds: Any) -> np.ndarray:
    """An (n, 2) array of finite (low, high) pairs, from pairs or an object with `lb` and `ub`."""
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        bounds = list(bounds) if hasattr(bounds, "__next__") else bounds
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,):
        raise ValueError(f"bounds must be one (low, high) pair per variable, got {bounds!r}")
    whole("the number of variables", len(pairs), 1, MAX_DIM)
    # For the few variables of most problems, a loop is quicker than NumPy's calls.
    for j, (low, high) in enumerate(pairs.tolist()):
        if -MAX_BOUND <= low <= high <= MAX_BOUND:
            continue
        cause = "low is above high" if low > high else f"both must be finite, within ±{MAX_BOUND:g}"
        shown = ("None" if end is None else f"{float(end):g}" for end in np.array(bounds, dtype=object)[j])
        raise ValueError(f"bounds[{j}] is ({', '.join(shown)}): {cause}")
    return pairs
