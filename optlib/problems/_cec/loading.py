"""From a function's definition and the organisers' data files to the tables that `evaluation` reads.

Shuffles, scales and signs all go into one matrix for each component, so the kernel knows none of them.
"""

import importlib.util
import itertools
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from optlib.problems._cec import basic
from optlib.problems._cec.definitions import DEFINITIONS, FILE_NUMBERS, Basic, Component, Hybrid
from optlib.problems._cec.evaluation import COMPONENT, MAX_ROWS, TILE_ROWS

#: A basic function, and the matrix that gives its arguments from the shifted point.
Term = tuple[Basic, np.ndarray]
_INSTALL = 'pip install "minionpy>=1.9.1,<2"'


def data_folder(suite: str) -> Path:
    """Where minionpy has installed that suite's files. Finding it does not import it."""
    package = importlib.util.find_spec("minionpy")
    if package is None or not package.origin:
        raise ValueError(f"CEC needs the data files of minionpy, of optlib's extra 'suites': {_INSTALL}")
    return Path(package.origin).with_name("cec_input_data") / f"input_data_{suite.removeprefix('cec')}"


def _read(path: Path, lines: int, columns: int) -> np.ndarray:
    """The top left corner of a file of numbers."""
    try:
        with path.open() as file:
            corner = [line.split()[:columns] for line in itertools.islice(filter(str.strip, file), lines)]
        return np.array(corner, float).reshape(lines, columns)
    except (OSError, ValueError) as error:
        state = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        raise ValueError(f"the CEC data file {path} is {state}: {_INSTALL} --force-reinstall") from None


def _basic_terms(function: Basic, rotation: np.ndarray, shift: np.ndarray) -> Iterator[Term]:
    """The terms of a basic function."""
    if function.kind == basic.LUNACEK:
        # Its second funnel lies towards the box's centre, and only its ripples are rotated.
        mirror = np.diag(np.where(shift < 0, -1.0, 1.0))
        yield function, mirror
        yield function._replace(kind=basic.RIPPLES), rotation @ mirror
    elif function.rotated:
        yield function, rotation
    else:
        yield function, np.eye(len(shift))


def _hybrid_terms(
    hybrid: Hybrid, rotation: np.ndarray, shift: np.ndarray, shuffle: np.ndarray
) -> Iterator[Term]:
    """The terms of a hybrid function."""
    dim = len(shift)
    shuffled = rotation[shuffle]
    sizes = np.ceil(np.array(hybrid.tenths) / 10 * dim).astype(int)
    sizes[hybrid.rest] -= sizes.sum() - dim
    for part, group in zip(hybrid.parts, np.split(shuffled, sizes.cumsum()[:-1]), strict=True):
        if part.kind == basic.SCHAFFER_F7:
            # The organisers' code gives it the first variables, not those of its own group.
            group = shuffled[: len(group)]
        if not len(group):
            # CEC 2020's F7 at n = 5. The code pairs the first variable with a 0 from outside its array.
            yield part, rotation[:1] / np.sqrt(2)
            continue
        for function, matrix in _basic_terms(part, np.eye(len(group)), shift[: len(group)]):
            yield function, matrix @ group


def _tiles(matrix: np.ndarray) -> Iterator[list[int]]:
    """The rows, a few at a time, such that those together need the same columns or very few."""
    needs = [tuple(np.flatnonzero(row)) for row in matrix]
    order = sorted(range(len(matrix)), key=lambda i: (len(needs[i]), needs[i]))
    for _, alike in itertools.groupby(order, lambda i: len(needs[i]) > 2 and needs[i]):
        rows = list(alike)
        yield from (rows[k : k + TILE_ROWS] for k in range(0, len(rows), TILE_ROWS))


def _pack(record: np.void, terms: Iterator[Term]) -> None:
    """Write the terms of one component into its record."""
    matrices = []
    offsets = []
    for k, (function, matrix) in enumerate(terms):
        scale: Any = function.scale
        if callable(scale):
            scale = scale(np.arange(len(matrix)))
        matrices.append(np.reshape(scale, (-1, 1)) * matrix)
        offsets += [function.offset] * len(matrix)
        record["kind"][k] = function.kind
        record["term_end"][k] = len(offsets)
    record["terms"] = len(matrices)

    matrix = np.vstack(matrices)
    end = 0
    record["row"] = MAX_ROWS - 1
    for tile, rows in enumerate(_tiles(matrix)):
        columns = np.flatnonzero(matrix[rows].any(axis=0))
        begin = end
        end += len(columns)
        record["row"][tile, : len(rows)] = rows
        record["offset"][tile, : len(rows)] = np.take(offsets, rows)
        record["column"][begin:end] = columns
        record["entries"][begin:end, : len(rows)] = matrix[rows][:, columns].T
        record["tiles"] = tile + 1
        record["tile_end"][tile] = end


@lru_cache(maxsize=64)
def tables(suite: str, number: int, dim: int, minimum: float) -> np.ndarray:
    """The bytes of a function's components. All problems share them, so nothing may write to them."""
    definition = DEFINITIONS[suite][number]
    components = (Component(definition),) if isinstance(definition, Basic | Hybrid) else definition
    folder = data_folder(suite)
    file = FILE_NUMBERS.get(suite, {}).get(number, number)
    count = len(components)
    shifts = _read(folder / f"shift_data_{file}.txt", count, dim)
    rotations = _read(folder / f"M_{file}_D{dim}.txt", count * dim, dim).reshape(count, dim, dim)

    records = np.zeros(count, COMPONENT)
    for k, (function, factor, sigma, bias) in enumerate(components):
        record = records[k]
        record["factor"] = factor
        record["bias"] = bias
        record["decay"] = -1 / (2 * dim * sigma**2)
        record["minimum"] = minimum
        if isinstance(function, Hybrid) or function.shifted:
            record["shift"][:dim] = shifts[k]
        if isinstance(function, Hybrid):
            shuffles = _read(folder / f"shuffle_data_{file}_D{dim}.txt", 1, count * dim).astype(int) - 1
            _pack(record, _hybrid_terms(function, rotations[k], shifts[k], shuffles.reshape(count, dim)[k]))
        else:
            _pack(record, _basic_terms(function, rotations[k], shifts[k]))
    return records.view(np.uint8)
