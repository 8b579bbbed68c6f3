"""What has changed between two records' entries, so that the rows of one cannot stand for the other's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from optlib._results import revisions
from optlib._results.subsets import only, without

#: What a record holds for one algorithm or problem.
Recorded = dict[str, Any]
#: The keys of an entry that follow edits to a user's code and data.
EDITED = ("source", "syntax", "imports", "reads", "depends")
#: The keys that only describe an entry, or are compared in a way of their own.
_APART = (
    *EDITED, "checks", "chosen", "code", "form", "grid", "grid_label", "library",
    "minimum", "own_dim", "population", "probe", "settings", "setup", "start", "title", "version",
)  # fmt: skip
#: These may differ between the problems of one label in a report, which shows them.
_LIMITS = ("generations", "max_evals", "tolerance", "vectorized", "variables")


def between(old: Recorded, new: Recorded) -> Iterator[str]:
    """In words, each way in which rows computed under `old` would not be those of `new`."""
    before = _settings(old, new)
    after = _settings(new, old)
    for key in after | before:
        if before.get(key) != after.get(key):
            yield f"{key} was {_shown(before.get(key))} and is {_shown(after.get(key))}"
    if old.get("source") != new.get("source") and old.get("syntax") != new.get("syntax"):
        yield "your code for it was edited"
    for use in ("imports", "reads"):
        for name, digest in new.get(use, {}).items():
            if old.get(use, {}).get(name, digest) != digest:
                yield f"{name}, which it {use}, has changed"
    for pattern, _ in sorted(new.get("depends", {}).items() - old.get("depends", {}).items()):
        yield f"{pattern}, which it depends on, has changed or is newly declared"
    if old["name"] == new["name"]:
        corrected = list(revisions.differences(old["code"], new["code"]))
        yield from corrected
        if not corrected and _differ(old.get("probe"), new.get("probe")):
            yield "the function gives other values"
    if "tolerance" in new and _differ(old.get("minimum"), new["minimum"]):
        yield f"minimum was {old['minimum']} and is {new['minimum']}"


def refuse_clashes(records: dict[Path, dict[str, Any]]) -> None:
    """Raise an error if a label means one thing in one record, and something else in another."""
    seen: dict[tuple[Any, ...], list[tuple[Path, Recorded]]] = {}
    for path, record in records.items():
        for kind, dim in (("algorithm", None), ("problem", record["dim"])):
            for label, whole in record[f"{kind}s"].items():
                entry = without(whole, *_LIMITS)
                earlier = seen.setdefault((kind, label, dim), [])
                for other_path, other in earlier:
                    if why := ", ".join(between(other, entry)):
                        raise ValueError(
                            f"{path}: the {kind} {label!r} has other settings than in {other_path}: {why}; "
                            "run both again, report them apart, or run one under another label"
                        )
                earlier.append((path, entry))


def _settings(entry: Recorded, other: Recorded) -> dict[str, Any]:
    """A setting that only one of the two knows, and leaves at its default, is no difference."""
    known = only(entry.get("settings", {}), *other.get("settings", ()), *entry.get("chosen", ()))
    return known | without(entry, *_APART)


def _differ(old: Any, new: Any) -> bool:
    """Whether two numbers or lists are both known, and further apart than processors may round."""
    if old is None or new is None:
        return False
    return not np.allclose(np.array(old, float), np.array(new, float), rtol=1e-9, atol=0, equal_nan=True)


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value!r:.60}"
