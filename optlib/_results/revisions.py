"""The revision of each component of optlib that stored rows depend on: the driver, an algorithm, a problem.

A revision is 1 plus the number of the component's corrections in revisions.toml. It says what the component
computes, wherever its code lives.
"""

import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

CORRECTIONS = Path(__file__).with_suffix(".toml")
#: A revision by component.
Code = dict[str, int]


@cache
def corrections() -> dict[str, list[str]]:
    """By component, what each correction mended."""
    found: dict[str, list[str]] = {}
    for correction in tomllib.loads(CORRECTIONS.read_text(encoding="utf-8"))["correction"]:
        found.setdefault(correction["component"], []).append(correction["why"])
    return found


def current(components: Iterable[str]) -> Code:
    """The revisions that this optlib has."""
    return {name: 1 + len(corrections().get(name, ())) for name in sorted(components)}


def since(old: Code) -> Iterator[str]:
    """In words, each of these components that computes something else in this optlib."""
    return differences(old, current(old))


def differences(old: Code, new: Code) -> Iterator[str]:
    """In words, each component that computes something else in `new` than in `old`."""
    for component in sorted(old.keys() & new.keys()):
        first, last = sorted((old[component], new[component]))
        if first == last:
            continue
        if first == 0:
            yield f"optlib's code for {component} was edited"
        else:
            mended = "; ".join(corrections().get(component, [])[first - 1 : last - 1])
            yield f"optlib corrected {component} ({mended or 'in a later release than this one'})"
