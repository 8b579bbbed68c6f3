"""Rows from before a study could choose its `constraint_handling`. They were all assisted."""

from typing import Any


def upgrade(record: dict[str, Any]) -> None:
    """Say in the record how its rows were computed, so that its study goes on that way."""
    for entry in record["problems"].values():
        if "constraints" in entry and "constraint_handling" not in entry:
            entry["constraint_handling"] = record["constraint_handling"] = "assisted"
            record["constraint_handling_inherited"] = True
    record.setdefault("constraint_handling", "rules")
