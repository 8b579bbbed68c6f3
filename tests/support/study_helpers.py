"""What the tests of studies share. Files are read with the standard library, not with optlib's reader."""

import csv
import json
import os
import shutil
import subprocess
import time
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from unittest import mock

import psutil
import pytest

import optlib
from optlib import study
from optlib.study import _executors
from optlib.study._keep_rows import keep_rows

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

#: Child processes import the optlib that is under test.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(optlib.__file__).parent.parent)}
SMALL = {
    "name": '"s"',
    "algorithms": '["DE/rand/1/bin", "PSO/inertia"]',
    "problems": '["rastrigin", "schwefel"]',
    "dims": "[3]",
    "runs": "4",
    "generations": "3",
}
#: A function whose 21st run on any worker notes the worker, and then waits for as long as `hold` exists.
HELD = """
import os, pathlib, time
here, calls = pathlib.Path({folder!r}), []

def cost(x):
    calls.append(0)
    # So that the worker has handed in some runs by then.
    time.sleep(0.03 * (len(calls) < 21))
    if len(calls) == 21 and (here / "hold").exists():
        (here / f"worker-{{os.getpid()}}").touch()
        while (here / "hold").exists():
            time.sleep(0.02)
    return (x**2).sum(axis=1)
"""


def write_study(folder, **changes):
    """The small study with some keys changed, or with None, left out. Values are TOML."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"{key} = {value}\n" for key, value in (SMALL | changes).items() if value is not None]
    (folder / "study.toml").write_text("".join(lines), encoding="utf-8")
    return folder / "study.toml"


def write_held_study(folder):
    """300 runs of one call each, which stop part of the way until the file `hold` is deleted."""
    problems = '[{ function = "held:cost", bounds = [-5, 5], vectorized = true }]'
    path = write_study(folder, problems=problems, runs=150, generations=0)
    (folder / "held.py").write_text(HELD.format(folder=str(folder)), encoding="utf-8")
    (folder / "hold").touch()
    return path


def upgraded_e5ec810(folder):
    """A copy of that release's study, after the upgrade step for its import of a path that is gone."""
    copy = shutil.copytree(Path(__file__).parents[1] / "data/release-e5ec810/study", folder / "old")
    model = copy / "model.py"
    model.write_text(model.read_text().replace("optlib.methods.adaptive", "optlib.methods"))
    assert not [line for line in keep_rows(study.load(copy / "study.toml"), copy / "raw") if "still" in line]
    return copy


def held_workers(folder):
    return [int(path.name.removeprefix("worker-")) for path in folder.glob("worker-*")]


def run(path, raw, jobs=2, **options):
    """The one results file of the study at `path`."""
    (result,) = study.run(study.load(path), raw, jobs=jobs, progress=False, **options)
    return result


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def untimed(path):
    return [{name: cell for name, cell in row.items() if name != "time_ms"} for row in rows(path)]


@contextmanager
def kept_workers():
    pools = {}
    try:
        with mock.patch.multiple(_executors, keeps_workers=True, _kept=pools):
            yield
    finally:
        for pool in pools.values():
            pool.close()


def wait_until(condition):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < limit, "waited in vain"
        time.sleep(0.02)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(*command, **options):
    """A process in a group of its own; neither it nor its children outlive the test."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    with psutil.Popen(list(map(str, command)), start_new_session=True, **pipes | options) as child:
        try:
            yield child
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in (*child.children(recursive=True), child):
                    process.kill()


def with_a_foreign_kernel(folder, variable):
    """An environment that is not activated, has no TeX, and whose `python3` kernel cannot work."""
    kernel = folder / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": [str(folder / "no-such-python")], "display_name": "Foreign", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    inherited = {name: value for name, value in ENVIRONMENT.items() if name != "VIRTUAL_ENV"}
    return inherited | {"PATH": str(kernel), variable: str(folder / "jupyter")}


class _InThisProcess:
    size = 1

    def submit(self, function, *args):
        future = Future()
        try:
            future.set_result(function(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def performed_here(path, **options):
    """Like `run`, into raw/ beside the study file, without the second that a worker takes to start."""
    with mock.patch.object(_executors, "opened", lambda *_: nullcontext(_InThisProcess())):
        return study.run(study.load(path), path.parent / "raw", progress=False, **options)[0]
