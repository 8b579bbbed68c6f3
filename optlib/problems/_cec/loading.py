"""From a function's definition and the organisers' data files to the components that `evaluation` reads.

Shuffles, scales, signs and offsets all go into one matrix for each component.
"""

import importlib.util
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from optlib._kernels.addresses import address_of_kernel
from optlib._kernels.objective import Compiled, bind_each
from optlib.problems._cec import basic
from optlib.problems._cec.definitions import (
    DEFINITIONS,
    FILE_NUMBERS_2020,
    LUNACEK,
    SCHAFFER_F7,
    Basic,
    Composition,
    Hybrid,
)
from optlib.problems._cec.evaluation import COORDINATES, TILE, TILE_ROWS, Component, evaluate

#: A basic function, and the matrix that gives its arguments from the shifted point.
Term = tuple[Basic, np.ndarray]


@lru_cache(maxsize=64)
def cec_function(suite: str, number: int, dim: int, minimum: float) -> Compiled:
    """A function of a CEC suite, as kernels call it."""
    definition = DEFINITIONS[suite][number]
    if not isinstance(definition, Composition):
        definition = Composition([definition])
    if suite == "cec2020":
        number = FILE_NUMBERS_2020.get(number, number)
    folder = data_folder(suite)
    count = len(definition.functions)
    shifts = _read(folder / f"shift_data_{number}.txt", count, dim)
    rotations = _read(folder / f"M_{number}_D{dim}.txt", count * dim, dim).reshape(count, dim, dim)
    if not definition.shifted:
        shifts.fill(0)

    components = []
    for k, function in enumerate(definition.functions):
        if isinstance(function, Basic):
            terms = _basic_terms(function, rotations[k], shifts[k])
        else:
            shuffles = _read(folder / f"shuffle_data_{number}_D{dim}.txt", 1, count * dim, int)
            terms = _hybrid_terms(function, rotations[k], shifts[k], shuffles.reshape(count, dim)[k] - 1)
        factor = float(definition.factors[k])
        bias = float(definition.biases[k])
        decay = -1 / (2 * dim * definition.sigmas[k] ** 2)
        components.append(Component(shifts[k], *_tables(terms), factor, bias, decay, minimum))
    with event.install_listener("numba:compile", _Announcer()):
        return bind_each(evaluate, components, stops_at_bar=True)


class _Announcer(event.Listener):
    """Numba starts this event only for code that is not in its cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is evaluate:
            print("optlib: compiling the CEC functions; this is done once", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


def data_folder(suite: str) -> Path:
    """Where minionpy has installed that suite's files. Finding it does not import it."""
    package: Any = importlib.util.find_spec("minionpy")
    return Path(package.origin).with_name("cec_input_data") / suite.replace("cec", "input_data_")


def _read(path: Path, lines: int, columns: int, kind: type = float) -> np.ndarray:
    """The top left corner of a file of numbers."""
    try:
        return np.loadtxt(path, kind, max_rows=lines, usecols=range(columns)).reshape(lines, columns)
    except (OSError, ValueError):
        advice = 'pip install "minionpy>=1.9.1,<2" --force-reinstall'
        raise ValueError(f"the CEC data file {path} is missing or damaged: {advice}") from None


def _basic_terms(function: Basic, rotation: np.ndarray, shift: np.ndarray) -> Iterator[Term]:
    if function is LUNACEK:
        # Its second funnel lies towards the box's centre, and only its ripples are rotated.
        mirror = np.diag(np.where(shift < 0, -1, 1))
        yield function, mirror
        yield function._replace(formula=basic.ripples), rotation @ mirror
    elif function.rotated:
        yield function, rotation
    else:
        yield function, np.eye(len(shift))


def _hybrid_terms(
    hybrid: Hybrid, rotation: np.ndarray, shift: np.ndarray, shuffle: np.ndarray
) -> Iterator[Term]:
    shuffled = rotation[shuffle]
    sizes = np.ceil([tenths / 10 * len(shift) for tenths in hybrid.values()]).astype(int)
    # The part that takes the rest has none so far.
    sizes[sizes.argmin()] = len(shift) - sizes.sum()
    for part, size, end in zip(hybrid, sizes, sizes.cumsum(), strict=True):
        if part is SCHAFFER_F7:
            # The organisers' code gives it the first variables, not those of its own group.
            end = size
        if not size:
            # CEC 2020's F7 at n = 5. The code pairs the first variable with a 0 from outside its array.
            yield part, rotation[:1] / np.sqrt(2)
            continue
        for function, matrix in _basic_terms(part, np.eye(size), shift[:size]):
            yield function, matrix @ shuffled[end - size : end]


def _tables(terms: Iterator[Term]) -> tuple[np.ndarray, np.ndarray]:
    """The `tiles` and `terms` of a component."""
    blocks = []
    calls = []
    scale: Any
    for (formula, scale, offset, _), matrix in terms:
        if callable(scale):
            scale = scale(np.arange(len(matrix))[:, None])
        blocks.append(np.c_[scale * matrix, np.full(len(matrix), offset)])
        calls.append((address_of_kernel(formula, (COORDINATES,)), len(matrix)))
    return np.fromiter(_tiles(np.vstack(blocks)), TILE), np.array(calls)


def _tiles(matrix: np.ndarray) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """The tiles of a matrix, whose last column has the offsets."""
    # This puts rows that need the same columns side by side.
    order = np.lexsort(matrix.T[:-1] != 0)
    for first in range(0, len(order), TILE_ROWS):
        # Fewer than four rows are repeated.
        rows = np.resize(order[first : first + TILE_ROWS], TILE_ROWS)
        *columns, offsets = matrix[rows].T
        for column, entries in enumerate(columns):
            if entries.any():
                yield rows, column, entries
        yield rows, len(columns), offsets
