"""The kernels, compiled for processors without AVX-512 and without AVX2."""

import json
import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import pytest

import optlib
from optlib._kernels.objective import NO_DATA
from optlib.problems._catalog import FUNCTIONS
from optlib.problems._functions import over_rows

pytestmark = pytest.mark.slow

PROCESSORS = {"generic": "", "haswell": "+avx2,+fma,+bmi,+bmi2"}
#: Where AVX2 is the most that the processor has, all the other tests run that code.
RUNNABLE = list(PROCESSORS) if llvmlite.binding.get_host_cpu_features().get("avx512f") else ["generic"]
RUNS = [
    ("DE/rand/2/bin", {"repair": "reflect"}),
    ("DE/rand-to-best/1/exp", {}),
    ("JADE", {}),
    ("PSO/inertia", {}),
    ("PSO", {"topology": "ring", "v_max": 0.2}),
]
#: Rows shorter than a vector, of exactly one, and with a tail.
DIMS = 3, 8, 21


def computed():
    """Every function's values, and the populations after short runs."""
    found = {}
    for dim in DIMS:
        for function in FUNCTIONS:
            p = optlib.problem(function.name, dim)
            found[f"{p.name} {dim}"] = p(
                np.random.default_rng(dim).uniform(*function.box, (20, dim))
            ).tolist()
        p = optlib.problem("rastrigin", dim, shift=1, rotate=2)
        for name, settings in RUNS:
            method = optlib.algorithm(name, population=70, **settings)
            run = optlib.minimize(p, method=method, generations=8, seed=1)
            found[f"{name} {dim}"] = run.population.tolist()
    return found


def python_on(processor, cache, *arguments):
    environment = os.environ | {
        "NUMBA_CPU_NAME": processor,
        "NUMBA_CPU_FEATURES": PROCESSORS[processor],
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPATH": str(Path(optlib.__file__).parents[1]),
    }
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """Compiling is most of the wait, so the processors work side by side."""
    accuracy = [
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        Path(__file__).with_name("test_elementary.py"),
    ]
    with ThreadPoolExecutor(2) as pool:
        yield {
            (task, processor): pool.submit(python_on, processor, tmp_path_factory.mktemp("cache"), *arguments)
            for task, arguments in {"values": [__file__], "accuracy": accuracy}.items()
            for processor in RUNNABLE
        }


@pytest.mark.parametrize("processor", RUNNABLE)
def test_functions_and_runs_agree_with_this_processors(started, processor):
    ours, theirs = computed(), json.loads(started["values", processor].result())
    assert theirs.pop("uses AVX-512") is False
    for key, values in ours.items():
        # Without fused multiply-add the last digits differ.
        np.testing.assert_allclose(theirs[key], values, rtol=1e-11, atol=1e-11, err_msg=key)


@pytest.mark.parametrize("processor", RUNNABLE)
def test_the_elementary_functions_keep_their_accuracy(started, processor):
    assert " passed" in started["accuracy", processor].result()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_a_function_aligns_its_stack_for_whole_vectors():
    # Code that came from the cache cannot be inspected.
    afresh = numba.njit(over_rows("egg_holder").py_func)
    afresh(np.zeros((1, 3)), np.empty(1), 1.0, 0.0, NO_DATA)
    assert "andq $-64, %rsp" in " ".join(afresh.inspect_asm(afresh.signatures[0]).split())


if __name__ == "__main__":
    print(
        json.dumps(
            computed() | {"uses AVX-512": "zmm" in "".join(over_rows("rastrigin").inspect_asm().values())}
        )
    )
