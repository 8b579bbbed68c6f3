"""Machine code on disk: never stale, and never required."""

import gc
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import optlib
from optlib._kernels import jit


@pytest.fixture
def install(tmp_path):
    shutil.copytree(Path(optlib.__file__).parent, tmp_path / "optlib", ignore=shutil.ignore_patterns("__py*"))
    return tmp_path


def python(install, script):
    home = str(install / "home")
    env = os.environ | {"PYTHONPATH": str(install), "HOME": home, "XDG_CACHE_HOME": home}
    env.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=install, env=env, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().strip()


@pytest.mark.slow
def test_a_read_only_install_runs_and_writes_and_prints_nothing(install):
    # Permissions do not bind root; a file where each cache folder would go stops anyone.
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (install / "home").touch()
    before = set(install.rglob("*"))
    script = (
        "import optlib\nsphere = optlib.problem('sphere', 1)\n"
        "assert optlib.minimize(sphere, method='CMA-ES', max_evals=200).fun < 1"
    )
    assert python(install, script) == ""
    assert set(install.rglob("*")) == before


@pytest.mark.slow
def test_editing_a_helper_renews_the_kernel_in_another_file(install):
    folder = install / "optlib" / "_kernels"
    helper = "from optlib._kernels.jit import inline\n@inline\ndef helper():\n    return {}\n"
    (folder / "caller.py").write_text(
        "from optlib._kernels.jit import kernel\nfrom optlib._kernels.callee import helper\n"
        "@kernel\ndef caller():\n    return helper()\n"
    )
    script = "from optlib._kernels.caller import caller; print(caller(), len(caller.stats.cache_hits))"
    (folder / "callee.py").write_text(helper.format(1))
    assert [python(install, script) for _ in range(2)] == ["1 0", "1 1"]
    (folder / "callee.py").write_text(helper.format(2))
    assert python(install, script) == "2 0"


def test_code_cached_for_a_class_that_is_gone_is_compiled_anew(install):
    source = (
        "from collections import namedtuple\nfrom optlib._kernels.jit import kernel\n"
        "{0} = namedtuple('{0}', 'a')\n@kernel\ndef first(t):\n    return t.a\nprint(first({0}(7)))\n"
    )
    for name in ("Old", "New"):
        (install / "optlib" / "_kernels" / "renamed.py").write_text(source.format(name))
        assert python(install, "import optlib._kernels.renamed") == "7"


def write_kernel(install, value):
    source = f"from optlib._kernels.jit import kernel\n@kernel\ndef answer():\n    return {value}\n"
    (install / "optlib" / "_kernels" / "small.py").write_text(source)


ANSWER = "from optlib._kernels.small import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.slow
def test_an_edit_that_could_not_be_cached_never_runs_its_old_code(install):
    write_kernel(install, 1)
    assert python(install, ANSWER) == "1 0"
    write_kernel(install, 2)
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    assert [python(install, full_disk + ANSWER), python(install, ANSWER)] == ["2 0", "2 0"]


def test_a_damaged_cache_heals(install):
    write_kernel(install, 1)
    script = """
import importlib, pathlib
from optlib._kernels import small
small.answer()
(path,) = pathlib.Path("optlib").rglob("*.nbc")
path.with_suffix(".nbi").touch()
whole = path.read_bytes()
for damaged in (b"", whole[: len(whole) // 2], whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]):
    path.write_bytes(damaged)
    for _ in range(2):
        importlib.reload(small)
        print(small.answer(), len(small.answer.stats.cache_hits))
"""
    assert python(install, script).splitlines() == ["1 0", "1 1"] * 3


def test_a_kernel_that_allocates_runs_from_the_cache(install):
    (install / "optlib" / "_kernels" / "small.py").write_text(
        "import numpy\nfrom optlib._kernels.jit import kernel\n"
        "answer = kernel(lambda: numpy.ones(1), counts_references=True)\n"
    )
    assert [python(install, ANSWER) for _ in range(2)] == ["[1.] 0", "[1.] 1"]


SWARM = """
import numba, optlib
own = numba.njit(lambda x: (x[0] - 1) ** 2)
shifted = optlib.problem("sphere", 2, shift=1)
for fun, bounds in ((own, [(-5, 5)]), (shifted, shifted.bounds)):
    print(optlib.minimize(fun, bounds, "PSO/inertia", max_evals=10_000, seed=1).fun)
print(optlib.minimize(shifted, method="jDE", generations=40, seed=1).fun)
"""


@pytest.mark.slow
def test_with_numbas_jit_off_the_answers_are_the_same(install, capsys):
    exec(SWARM)
    jit_off = """
import os
os.environ["NUMBA_DISABLE_JIT"] = "1"
"""
    after = "assert not any(map(numba.extending.is_jitted, (own, numba.njit(lambda: 1))))"
    found = list(map(float, python(install, jit_off + SWARM + after).split()))
    assert found == pytest.approx(list(map(float, capsys.readouterr().out.split())), rel=1e-6)
    assert max(found) < 0.01


WAITING = """
import os, pathlib, time
from numba.core import event
from optlib._kernels.small import answer

class Slow(event.Listener):
    def on_start(self, _): time.sleep(1)
    def on_end(self, _): pass

event.register("numba:compile", Slow())
pathlib.Path(f"{os.getpid()}.ready").touch()
while len(list(pathlib.Path().glob("*.ready"))) < 2:
    time.sleep(0.01)
print(answer(), len(answer.stats.cache_hits))
"""


@pytest.mark.slow
def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(install):
    write_kernel(install, 1)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(python, [install] * 2, [WAITING] * 2)) == ["1 0", "1 1"]


def test_a_kernel_that_fails_to_compile_releases_its_lock(install):
    write_kernel(install, "(1).no_such_name")
    script = """
import contextlib, filelock, numba, pathlib
from optlib._kernels.small import answer
with contextlib.suppress(numba.TypingError):
    answer()
(path,) = pathlib.Path("optlib").rglob("*.lock")
print(filelock.FileLock(path).acquire(timeout=0).lock.is_locked)
"""
    assert python(install, script) == "True"


@pytest.mark.parametrize("collecting", [False, True])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_if_it_fails(collecting):
    try:
        (gc.enable if collecting else gc.disable)()
        with pytest.raises(numba.TypingError):
            jit.kernel(lambda x: x.no_such_name)(1)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
