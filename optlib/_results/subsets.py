"""Parts of a dict."""

from typing import Any


def only(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    """The items with these keys, in their order."""
    return {key: table[key] for key in keys if key in table}


def without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    """The items with any other key."""
    return {key: table[key] for key in table if key not in keys}
