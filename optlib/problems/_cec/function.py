"""A CEC function in one dimension, ready to be evaluated."""

import sys

from numba.core import event

from optlib._kernels.objective import Compiled, address_of_rows
from optlib.problems._cec import loading
from optlib.problems._cec.evaluation import evaluate


def cec_function(suite: str, number: int, dim: int, minimum: float) -> Compiled:
    """The one kernel of all CEC functions, with this function's tables."""
    tables = loading.tables(suite, number, dim, minimum)
    with event.install_listener("numba:compile", _Announcer()):
        return Compiled(address_of_rows(evaluate), tables, stops_at_bar=True)


class _Announcer(event.Listener):
    """Numba starts this event only for code that is not in its cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is evaluate:
            print("optlib: compiling the CEC functions; this is done once", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass
