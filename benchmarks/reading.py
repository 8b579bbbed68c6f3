"""How long `optlib summary` takes over a million values, and how soon it refuses a file past its limits."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from random import Random
from statistics import median

from benchmarks.timing import MEGABYTES, figure, print_table

#: With 1,000 values for each, a million.
_CELLS = list(product([f"DE{a}" for a in range(10)], [f"f{p}" for p in range(50)], (10, 30)))
_random = Random(0).random
_ROUNDS = 3


def _ours() -> Iterator[str]:
    yield "algorithm,problem,dim,run,seed,fitness,evaluations,time_ms\n"
    for (a, p, dim), run in product(_CELLS, range(1, 1001)):
        yield f"{a},{p},{dim},{run},{int(_random() * 2**53)},{_random() * 100},20200,{_random() * 9:.3f}\n"


def _spreadsheet() -> Iterator[str]:
    yield "Results;;;\nMethod;Function;D;Best\n"
    for (a, p, dim), _ in product(_CELLS, range(1000)):
        yield f"{a};{p};{dim};{_random() * 100}\n".replace(".", ",")


def _commented() -> Iterator[str]:
    yield from _ours()
    yield "# finished\n"


def _log() -> Iterator[str]:
    yield "algorithm,problem,dim,evaluations,fitness\n"
    for (a, p, dim), _, step in product(_CELLS, range(10), range(1, 101)):
        yield f"{a},{p},{dim},{100 * step},{(1 + _random()) / step}\n"


def _wide() -> Iterator[str]:
    yield f"problem,dim,{','.join(f'DE{a}' for a in range(10))}\n"
    for (_, p, dim), _ in product(_CELLS[:100], range(1000)):
        yield f"{p},{dim},{','.join(str(_random()) for _ in range(10))}\n"


def _matrix() -> Iterator[str]:
    for step in range(1, 20_001):
        yield " ".join(f"{(1 + run) / step:.8e}" for run in range(50)) + "\n"


#: The lines of each file, its options, and the rows that its summary has; none if it must be refused.
_FILES: dict[str, tuple[Callable[[], Iterator[str]], str, int]] = {
    "A million runs, in optlib's columns": (_ours, "", 1000),
    "A million runs, with decimal commas and no run column": (_spreadsheet, "", 1000),
    "A million runs with a comment among them": (_commented, "", 1000),
    "A log of a million rows": (_log, "--layout log", 1000),
    "A wide table of a million values": (_wide, "--layout wide", 1000),
    "A matrix of a million values": (_matrix, "--layout matrix", 1),
    "One line, refused": (lambda: ("1.5," * 250_000 for _ in range(300)), "", 0),
}


def _cost(path: Path, options: str, rows: int) -> tuple[float, float]:
    """The CPU time and peak memory of a new process, with its imports."""
    command = [sys.executable, "-m", "optlib", "summary", str(path), *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        lines = list(process.stdout or ())
        used = os.wait4(process.pid, 0)[2]
    printed = sum(not line.startswith(("optlib:", "algorithm,")) for line in lines)
    if printed != rows or not (rows or "over the limit" in lines[-1]):
        raise RuntimeError("".join(lines[-5:]))
    return used.ru_utime + used.ru_stime, used.ru_maxrss * MEGABYTES


def _summarise(path: Path, options: str, rows: int) -> list[str]:
    """The file's size, the median time with its range, and the highest peak."""
    seconds, peaks = zip(*(_cost(path, options, rows) for _ in range(_ROUNDS)), strict=True)
    time = f"{median(seconds):.1f} ({min(seconds):.1f} to {max(seconds):.1f})"
    return [figure(path.stat().st_size / 1e6), time, figure(max(peaks))]


def _rows(path: Path) -> Iterator[list[str]]:
    for name, (lines, options, rows) in _FILES.items():
        with path.open("w") as file:
            file.writelines(lines())
        yield [name, *_summarise(path, options, rows)]
    os.truncate(path, 2 * 10**9)
    yield ["Too large a file, refused", *_summarise(path, "", 0)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["File", "Size (MB)", "CPU time (s)", "Peak memory (MB)"]
        print_table(
            "Reading: the targets are 3 s for a million plain rows, and 500 MB",
            header,
            _rows(Path(folder) / "runs.csv"),
        )


if __name__ == "__main__":
    main()
