"""optlib's code in the parts that rows depend on: the driver, each algorithm and each test function."""

from collections.abc import Iterable
from functools import cache, partial

from optlib import checks, fingerprint
from optlib.methods import de, registry
from optlib.problems import catalog
from optlib.results import meanings
from optlib.study.reach import Reach
from optlib.study.statements import Chain, Statement, statements

#: Constraints are the driver's code under a second name, so that a correction can be for them alone.
DRIVER, CONSTRAINTS, PROBLEMS, SEARCHES, DE = "driver", "constraints", "problems", "searches", "DE"
_DRIVER = ("optlib.driver.minimize.minimize", "optlib.study.work.perform", "optlib.study.progress.Progress")
#: These lead to every algorithm or problem, or compute nothing. A part that starts in one follows that one.
_NOT_FOLLOWED = ("optlib.methods.registry", "optlib.compiled.jit", "optlib.problems", "optlib.study")


@cache
def _algorithms() -> tuple[dict[type, str], dict[str, str]]:
    """The part of each built-in algorithm, by its class and by its name's key."""
    by_class: dict[type, str] = {de.DE: DE}
    by_name = {}
    for name in registry.algorithms():
        if (cls := type(registry.algorithm(name))).__module__.startswith("optlib."):
            by_name[checks.name_key(name)] = by_class.setdefault(cls, name)
    return by_class, by_name


@cache
def roots() -> dict[str, tuple[str, ...]]:
    """Each part's name, and the names in the source from which all of it is reached."""
    return (
        {DRIVER: _DRIVER, CONSTRAINTS: _DRIVER}
        | {part: (f"{cls.__module__}.{cls.__name__}",) for cls, part in _algorithms()[0].items()}
        | {SEARCHES: ("optlib.study.search.Search",), PROBLEMS: ("optlib.problems.problem.Problem",)}
        | {f.name: (f"optlib.problems.functions.{f.name}",) for f in catalog.FUNCTIONS}
    )


def is_algorithm(part: str) -> bool:
    """As opposed to the driver or a problem."""
    return part in _algorithms()[0].values()


def _module(starts: tuple[str, ...], name: str) -> list[Statement]:
    own = any(f"{start}.".startswith(f"{name}.") for start in starts)
    if name in fingerprint.SOURCES and (own or not name.startswith(_NOT_FOLLOWED)):
        return statements(name, name.rpartition(".")[0], fingerprint.SOURCES[name])
    return []


@cache
def reach(part: str) -> Reach:
    """The part's code."""
    return Reach(partial(_module, roots()[part]), roots()[part])


def code(parts: Iterable[str]) -> dict[str, str]:
    """The digest of each of these parts that there is."""
    return {part: reach(part).digest for part in sorted(parts) if part in roots()}


def changes(recorded: dict[str, str]) -> list[str]:
    """In words, how this process's code differs in meaning from the recorded one."""
    return list(meanings.code_changes(recorded, code(recorded)))


def named(texts: Iterable[str]) -> set[str]:
    """The parts of the algorithms and problems that are called so, and of the algorithms that those name."""
    found: set[str] = set()
    waiting, by_name = list(texts), _algorithms()[1]
    while waiting:
        key = checks.name_key(text := waiting.pop())
        part = by_name.get(key, DE if key.startswith("de/") else None)
        if part and part not in found:
            found.add(part)
            waiting += reach(part).strings
        elif function := catalog.find(text):
            found |= {PROBLEMS, function.name}
    return found


def holding(name: Chain) -> set[str]:
    """The part that a name in optlib's methods belongs to; for shared code, the most basic that uses it."""
    depth = 4 if ".".join(name[:4]) in fingerprint.SOURCES else 3
    module, names = ".".join(name[:depth]), set(name[depth : depth + 1])
    used = {s for s in _module((), module) if s.kind != "import" and s.binds & names}
    algorithms = sorted(_algorithms()[0].values(), key=lambda part: len(reach(part).found))
    return set([part for part in (DRIVER, DE, *algorithms) if used & reach(part).found][:1])
