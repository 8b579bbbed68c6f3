"""How a fit hands its residuals to `minimize`."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Residuals:
    """An objective: the sum of the squares of what `function` returns, which the method sees too."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *args: Any) -> Any:
        # Most models overflow somewhere in a wide box, which is no news.
        quiet: dict[str, Any] = {kind: "ignore" for kind, action in np.geterr().items() if action == "warn"}
        with np.errstate(**quiet):
            return self.function(*args)
