"""Rows from before a study could choose its `constraint_handling`. They were all assisted."""

from typing import Any


def upgrade(record: dict[str, Any]) -> None:
    """Say in the record how its rows were computed, so that its study goes on that way."""
    if "constraint_handling" not in record:
        record["constraint_handling"] = "assisted"
        record["constraint_handling_inherited"] = True
    for entry in record["problems"].values():
        if "constraints" in entry:
            entry.setdefault("constraint_handling", "assisted")
