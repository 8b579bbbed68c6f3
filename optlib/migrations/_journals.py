"""Journals of format 1, which differ from today's only in what their `run_settings` say."""

from typing import Any


def upgraded_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """A row's settings as format 2 has them."""
    if "format" in settings:
        return settings
    # auto proposed as for one worker, and L-SHADE was the default for variables without names.
    default = "L-SHADE" if settings.get("method") == "L-SHADE" else None
    return settings | {"format": 2, "batch": 1, "workers": 1, "default_method": default}
