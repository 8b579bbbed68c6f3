"""Machine code on disk: never stale, and never required."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optlib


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


def test_a_read_only_install_runs_and_writes_and_prints_nothing(install):
    # Permissions do not bind root; a file where each cache folder would go stops anyone.
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (install / "home").touch()
    before = set(install.rglob("*"))
    script = "import optlib; assert optlib.minimize(sum, [(1, 2)], 'jDE', max_evals=50).fun < 2"
    assert python(install, script) == ""
    assert set(install.rglob("*")) == before


def test_editing_a_helper_renews_the_kernel_in_another_file(install):
    folder = install / "optlib" / "compiled"
    helper = "from optlib.compiled.jit import inline\n@inline\ndef helper():\n    return {}\n"
    (folder / "caller.py").write_text(
        "from optlib.compiled.jit import kernel\nfrom optlib.compiled.callee import helper\n"
        "@kernel\ndef caller():\n    return helper()\n"
    )
    script = "from optlib.compiled.caller import caller; print(caller(), len(caller.stats.cache_hits))"
    (folder / "callee.py").write_text(helper.format(1))
    assert [python(install, script) for _ in range(2)] == ["1 0", "1 1"]
    (folder / "callee.py").write_text(helper.format(2))
    assert python(install, script) == "2 0"


def test_code_cached_for_a_class_that_is_gone_is_compiled_anew(install):
    source = (
        "from collections import namedtuple\nfrom optlib.compiled.jit import kernel\n"
        "{0} = namedtuple('{0}', 'a')\n@kernel\ndef first(t):\n    return t.a\nprint(first({0}(7)))\n"
    )
    for name in ("Old", "New"):
        (install / "optlib" / "compiled" / "renamed.py").write_text(source.format(name))
        assert python(install, "import optlib.compiled.renamed") == "7"
