"""A study's record of format 1, which the releases 1.0 and 1.1 wrote."""

from typing import Any

from optlib.migrations import _record_digests, _unchosen_constraint_handling


def upgrade(record: dict[str, Any]) -> None:
    """Bring a record to format 2, in place. A component that it did not know yet was at revision 1."""
    _record_digests.upgrade(record)
    _unchosen_constraint_handling.upgrade(record)
    record["format"] = 2
    record.setdefault("earlier_versions", [])
    first = {"auto with constraints": 1, "auto with integers or constraints": 1, "auto in many variables": 1}
    record["revisions"] = first | record.get("revisions", {})
    for entry in (*record["algorithms"].values(), *record["problems"].values()):
        code = entry["code"]
        entry.pop("about", None)
        if entry.pop("equalities", None):
            code["equalities"] = 1
        if "library" in entry:
            code[entry["name"]] = 1
        if entry.get("library") == "minionpy":
            # It ran with the library's own tolerances.
            entry["settings"] = {"x_tol": 1e-8, "f_tol": -1.0} | entry["settings"]
        # A call of `minimize` without a method was recorded as L-SHADE.
        if "source" in entry and "L-SHADE" in code:
            code["the default method"] = 1
        if "meaning" in entry:
            # It equals no digest of today's, so `source` decides; but two such records still compare by it.
            entry["syntax"] = entry.pop("meaning")["reached"]
