"""Results that were pickled without a format number."""

from typing import Any

import numpy as np

from optlib._space.variables import Categorical


class Snapshot:
    """The journal of a result of version 1.1."""


def upgraded_result(fields: dict[str, Any]) -> dict[str, Any]:
    """A pickled result's fields, as today's `Result` has them."""
    if fields.pop("format", None):
        return fields
    if journal := fields.pop("_table", None):
        variables = journal._variables.items()
        choices = {name: kind._labelled for name, kind in variables if isinstance(kind, Categorical)}
        fields["_journal"] = bytes(journal._content[: journal._length]), choices
    if "stderr" in fields:
        errors = fields["stderr"]
        errors = list(errors.values()) if isinstance(errors, dict) else errors
        fields["covariance"] = fields["correlation"] * np.outer(errors, errors)
    return {"constraint_values": np.empty(0), "failures": {}} | fields
