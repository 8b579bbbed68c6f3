"""Print the manual's measured tables."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

import llvmlite.binding

from benchmarks import (
    adaptive,
    auto,
    avx2,
    constraints,
    costs,
    fits,
    league,
    speed,
    variants,
    waiting,
    widths,
    workers,
)
from benchmarks.timing import run_chosen

_LIBRARIES = ("numba", "numpy", "scipy", "pygmo", "minionpy")


def _machine() -> None:
    features = llvmlite.binding.get_host_cpu_features()
    vectors = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "no AVX2"
    processor = f"{platform.machine()} ({llvmlite.binding.get_host_cpu_name()}, {vectors})"
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    print(f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}")


def _apart(module: str) -> None:
    # In a fresh process, since a child's peak memory starts at its parent's, and this one has grown.
    sys.stdout.flush()
    subprocess.run([sys.executable, "-m", f"benchmarks.{module}"], check=True)


_PARTS = {
    "machine": _machine,
    "speed": lambda: speed.main([]),
    "avx2": avx2.main,
    "adaptive": lambda: adaptive.main([]),
    "variants": lambda: variants.main([]),
    "cec": lambda: _apart("cec"),
    "costs": lambda: costs.main([]),
    "waiting": waiting.main,
    "studies": lambda: _apart("studies"),
    "reading": lambda: _apart("reading"),
    "journal": lambda: _apart("journal"),
    "constraints": lambda: constraints.main([]),
    **auto.PARTS,
    "fits": lambda: fits.main([]),
    "league": league.main,
    "workers": workers.league,
    "widths": lambda: run_chosen(widths.PARTS, None, []),
}

if __name__ == "__main__":
    run_chosen(_PARTS, __doc__, None)
