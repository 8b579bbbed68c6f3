"""What a user waits for, and the memory it takes, each in a new process."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import MEGABYTES, figure, print_table

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

_MINIMIZE = "import optlib; optlib.minimize({}, generations=100, seed=1)"
_EVERYTHING = """
import optlib
for function in optlib.problems.FUNCTIONS:
    optlib.problem(function.name, 2)([1, 2])
for method in optlib.algorithms():
    optlib.minimize(optlib.problem("sphere", 2), method=method, generations=3, seed=1)
"""


def _script(code: str) -> list[str]:
    return ["-c", code]


def _pso(arguments: str) -> tuple[str, list[str]]:
    return f"`pso {arguments}`", [
        str(Path(sys.executable).with_name("pso")),
        *arguments.split(),
        "--seed",
        "1",
    ]


#: A title, Python's arguments, and whether to time it from an empty cache too.
_COMMANDS = [
    ("`import optlib`", _script("import optlib"), False),
    ("`import numba`, for comparison", _script("import numba"), False),
    (*_pso("griewank 2 -5 5 10 10"), True),
    (
        "`minimize` with DE, on a built-in problem",
        _script(_MINIMIZE.format("optlib.problem('rastrigin', 30), method='DE/rand/1/bin'")),
        True,
    ),
    ("`minimize` with L-SHADE, on a Python function", _script(_MINIMIZE.format("sum, [(0, 1)] * 2")), True),
    (
        "The same, vectorised",
        _script(_MINIMIZE.format("lambda x: x.sum(axis=1), [(0, 1)] * 2, vectorized=True")),
        True,
    ),
    ("`minimize` with `auto`", _script(_MINIMIZE.format("sum, [(0, 1)] * 2, 'auto'")), True),
    ("Every algorithm and every function once", _script(_EVERYTHING), True),
    (*_pso("griewank 8 -50 50 10000 1000"), False),
    (*_pso("rastrigin 100 -30 30 20000 100"), False),
]


def _measure(arguments: list[str], cache: str | None = None, cwd: str | None = None) -> tuple[float, float]:
    """Wall-clock seconds and peak megabytes."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    printed = subprocess.check_output([sys.executable, "-c", _MEASURE, *arguments], env=environment, cwd=cwd)
    seconds, peak = map(float, printed.split())
    return seconds, peak * MEGABYTES


def _cells(seconds: float, megabytes: float) -> list[str]:
    return [f"{seconds:.2f}", figure(megabytes)]


def _rows() -> Iterator[list[str]]:
    for title, arguments, compiles in _COMMANDS:
        with tempfile.TemporaryDirectory() as empty:
            caches = [f"{empty}/{k}" if compiles else None for k in range(3)]
            first = sorted(_measure(arguments, cache) for cache in caches)[1]
            later = sorted(_measure(arguments, caches[0]) for _ in range(3))[1]
        yield [title, *(_cells(*first) if compiles else ["", ""]), *_cells(*later)]


def _report_rows() -> Iterator[list[str]]:
    """The starter's PDF, after each of three edits of one kind."""
    edits = {"prose": ("Write here", "Write here, "), "code": ("chapter = Chapter(", "chapter = Chapter( ")}
    with tempfile.TemporaryDirectory() as folder:
        for command in (["init", "."], ["run"]):
            _measure(["-m", "optlib", *command], cwd=folder)
        chapter = Path(folder, "notebooks", "chapters", "comparison.ipynb")
        for kind, (old, new) in edits.items():
            assert old in chapter.read_text(encoding="utf-8")
            measured = []
            for _ in range(3):
                chapter.write_text(chapter.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
                measured.append(_measure(["-m", "optlib", "run"], cwd=folder))
            yield [
                f"`optlib run` in the starter, after an edit to its {kind}",
                "",
                "",
                *_cells(*sorted(measured)[1]),
            ]


def main() -> None:
    header = ["Command", "First ever, s", "Peak, MB", "Afterwards, s", "Peak, MB"]
    print_table("Waiting and memory", header, itertools.chain(_rows(), _report_rows()))


if __name__ == "__main__":
    main()
