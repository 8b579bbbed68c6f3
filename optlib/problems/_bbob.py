"""BBOB's functions, which ioh computes."""

from struct import Struct

import ioh

from optlib._kernels.objective import Compiled, from_python


def bbob_function(number: int, instance: int, dim: int) -> tuple[Compiled, float]:
    """A function as kernels call it, and its minimum."""
    function = ioh.get_problem(number, instance, dim, ioh.ProblemClass.BBOB)
    # ioh reads tuples much faster than NumPy's rows.
    points_in = Struct(f"{dim}d").iter_unpack
    as_bytes = Struct("d").pack

    def on_bytes(batch: bytes) -> bytes:
        values = []
        for point in points_in(batch):
            values.append(as_bytes(function(point)))
        return b"".join(values)

    return from_python(on_bytes), function.optimum.y
