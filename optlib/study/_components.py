"""The components of optlib that an entry's rows depend on: the driver, algorithms and test functions."""

import ast
import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from optlib import _checks
from optlib.methods import _registry
from optlib.methods.de._classic import DE
from optlib.problems import _catalog
from optlib.study._user_code import parsed

#: These are components apart from the driver, so that a correction can be for their rows alone.
CONSTRAINTS = "constraints"
EQUALITIES = "equalities"
SEARCHES = "searches"
DEFAULT_METHOD = "the default method"
#: Only the rows of `auto` on such problems depend on these.
AUTO_CONSTRAINED = "auto with constraints"
AUTO_RESTRICTED = "auto with integers or constraints"
AUTO_LARGE = "auto in many variables"
OF_PAIRS = AUTO_CONSTRAINED, AUTO_RESTRICTED, AUTO_LARGE


@cache
def algorithms() -> dict[type, str]:
    """The component of each built-in algorithm's class."""
    by_class: dict[type, str] = {DE: "DE"}
    for name in _registry.algorithms():
        cls = type(_registry.algorithm(name))
        if cls.__module__.startswith("optlib."):
            by_class.setdefault(cls, name)
    return by_class


def named(texts: Iterable[Any]) -> Iterator[str]:
    """The components of the algorithms and problems that are called so."""
    by_key = {_checks.name_key(name): name for name in algorithms().values()}
    for text in map(str, texts):
        key = _checks.name_key(text)
        if key in by_key or key.startswith("de/"):
            yield by_key.get(key, "DE")
        elif function := _catalog.find(text):
            yield "problems"
            if function in _catalog.FUNCTIONS:
                yield function.name


def inside(source: bytes) -> Iterator[str]:
    """The components that a user's module names in its calls, as in `optlib.minimize(f, box, "jDE")`."""
    if b"optlib" not in source:
        return
    for call in ast.walk(parsed(source)):
        if isinstance(call, ast.Constant):
            yield from named([call.value])
        elif isinstance(call, ast.Call):
            function = ast.unparse(call.func).rpartition(".")[2]
            if function[:1].isupper():
                yield from named([function])
            given = len(call.args) + sum(keyword.arg == "method" for keyword in call.keywords)
            if (function, given) in (("minimize", 2), ("Optimizer", 1)):
                yield from (DEFAULT_METHOD, "auto")


def of_pair(record: dict[str, Any], algorithm: str, problem: str) -> list[str]:
    """The components that rows depend on only where these two labels of a record meet."""
    if "auto" not in record["algorithms"][algorithm]["code"]:
        return []
    entry = record["problems"][problem]
    used = [AUTO_LARGE] if record["dim"] > 100 else []
    if "constraints" in entry:
        used += AUTO_CONSTRAINED, AUTO_RESTRICTED
    elif entry.get("integers") or re.search("'(integer|categorical)':", str(entry["bounds"])):
        used.append(AUTO_RESTRICTED)
    return used
