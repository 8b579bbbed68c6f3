"""The algorithms by name."""

import dataclasses
import re
from typing import Any

from optlib import _checks
from optlib.methods import _cmaes
from optlib.methods._algorithm import Algorithm
from optlib.methods.auto._algorithm import Auto
from optlib.methods.de import (
    _evolutionary,
    _gradient,
    _jade,
    _jde,
    _jso,
    _lshade,
    _lsrtde,
    _parameter_control,
    _shade,
)
from optlib.methods.de._classic import DE, MUTATIONS
from optlib.methods.pso import _differential, _enhanced, _switching
from optlib.methods.pso._classic import PSO, InertiaPSO

_CLASSES: dict[str, type[Algorithm]] = {
    "DE/switching": _parameter_control.Switching,
    "DE/gradient": _gradient.Gradient,
    "DE/ga": _evolutionary.Genetic,
    "DE/noise": _evolutionary.Noisy,
    "DE/rank": _evolutionary.Ranked,
    "DE/dynamic": _parameter_control.Dynamic,
    "DE/self-adaptive": _parameter_control.SelfAdaptive,
    "jDE": _jde.JDE,
    "JADE": _jade.JADE,
    "SHADE": _shade.SHADE,
    "L-SHADE": _lshade.LSHADE,
    "jSO": _jso.JSO,
    "L-SRTDE": _lsrtde.LSRTDE,
    "CMA-ES": _cmaes.CMAES,
    "auto": Auto,
    "PSO": PSO,
    "PSO/inertia": InertiaPSO,
    "PSO/enhanced": _enhanced.EnhancedPSO,
    "PSO/switching": _switching.SwitchingPSO,
    "PSO/de": _differential.DifferentialPSO,
}
_NAMES = {_checks.name_key(name): name for name in _CLASSES}
_MUTATIONS = {_checks.name_key(mutation): mutation for mutation in MUTATIONS}
_STRATEGY = re.compile(rf"de/({'|'.join(_MUTATIONS)})/(\d+)/(bin|exp)")


def _key(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"an algorithm's name must be text, got {name!r}")
    return _checks.name_key(name)


def algorithms() -> list[str]:
    """The names that `algorithm` and `minimize` take.

    Returns
    -------
    list of str
        DE/x/y/z is listed with y = 1 and 2, and works with any y.
    """
    strategies = [f"DE/{x}/{y}/{z}" for z in ("exp", "bin") for y in (1, 2) for x in MUTATIONS]
    return [*strategies, *_CLASSES]


def algorithm(name: str, /, **settings: Any) -> Algorithm:
    """An algorithm with its settings, to pass as `method`.

    Parameters
    ----------
    name : str
        One of `algorithms()`, in any letter case.
    **settings
        Values in place of the defaults, such as `population`. The classes in `optlib.methods` list them.

    Returns
    -------
    Algorithm
        It is immutable, and may serve any number of runs.

    Examples
    --------
    >>> optlib.algorithm("DE/rand/1/bin", population=50, F=0.5).CR
    0.6
    """
    key = _key(name)
    if key in _NAMES:
        return configured(_CLASSES[_NAMES[key]], {"name": _NAMES[key]}, settings)
    strategy = _STRATEGY.fullmatch(key)
    if strategy:
        x = _MUTATIONS[strategy[1]]
        y = int(strategy[2])
        z = strategy[3]
        fixed = {"name": f"DE/{x}/{y}/{z}", "mutation": x, "differences": y, "crossover": z}
        return configured(DE, fixed, settings)
    if key == "de":
        raise ValueError(f"algorithm {name!r} needs a strategy, as in 'DE/rand/1/bin'")
    raise _checks.unknown("algorithm", name, algorithms())


def configured(cls: type[Algorithm], fixed: dict[str, Any], settings: dict[str, Any]) -> Algorithm:
    """An instance of `cls`, refusing settings that it lacks or that its name has `fixed`."""
    known = [field.name for field in dataclasses.fields(cls) if field.name not in fixed]
    for setting in settings:
        if setting not in known:
            raise _checks.unknown(f"{fixed['name']} setting", setting, known)
    return cls(**fixed, **settings)


def register(name: str, cls: type[Algorithm]) -> None:
    """Make your own algorithm available by name, in this process.

    Parameters
    ----------
    name : str
        Any but a built-in algorithm's. Registering a name again replaces it.
    cls : type
        A subclass of `Algorithm`.
    """
    if not (isinstance(cls, type) and issubclass(cls, Algorithm)):
        raise TypeError(f"cls must be a subclass of optlib.Algorithm, got {cls!r}")
    key = _key(name)
    taken = _CLASSES.get(_NAMES.get(key, ""))
    if _STRATEGY.fullmatch(key) or (taken and taken is not cls and taken.__module__.startswith("optlib.")):
        raise ValueError(f"name {name!r} belongs to one of optlib's own algorithms")
    _CLASSES[_NAMES.setdefault(key, name)] = cls
