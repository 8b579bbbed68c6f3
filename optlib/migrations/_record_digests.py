"""The records of release 1.0, which have digests of optlib's source in place of revisions."""

import json
from pathlib import Path
from typing import Any

#: For each component, the digests of its revisions 1, 2, …
_RELEASED = Path(__file__).with_name("released-digests.json")


def upgrade(record: dict[str, Any]) -> None:
    """Give each entry revisions, in place. An edited copy of optlib has revision 0, which matches none."""
    released = json.loads(_RELEASED.read_bytes())
    whole = record.pop("code", "")
    for entry in (*record["algorithms"].values(), *record["problems"].values()):
        # The earliest records have one digest for all components.
        code = entry.setdefault("code", dict.fromkeys(_components(entry, released), whole))
        for component, digest in code.items():
            if isinstance(digest, str):
                revisions = enumerate(released.get(component, ()), start=1)
                code[component] = next((number for number, digests in revisions if digest in digests), 0)


def _components(entry: dict[str, Any], released: dict[str, Any]) -> list[str]:
    """Those that an entry without a list of them may have used."""
    name = entry["name"]
    if "constraints" in entry:
        return ["constraints"]
    if "settings" not in entry:
        return [] if "source" in entry else ["problems", name]
    if "source" in entry:
        return ["driver", "L-SHADE"]
    return ["driver", name if name in released else "DE"]
