"""Ctrl-C, sent as a terminal sends it: to the whole process group."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

SCRIPT = """
import os, signal, time
import optlib
signal.signal(signal.SIGINT, signal.default_int_handler)
{prepare}
try:
    optlib.minimize({arguments}, generations=10**9)
except KeyboardInterrupt as error:
    r = optlib.last_result()
    print("stopped", r.reason, r.nfev > 0 and r.fun == {value}, *error.__notes__, flush=True)
"""
COMPILED = """
p = optlib.problem("rastrigin", {dim}, rotate=1)
method = optlib.algorithm({name!r}, population={population})
optlib.minimize(p, method=method.name, generations=2)

# Speak up once the run has a value to keep, however long that takes.
from optlib._driver.evaluation import Evaluator
def speak(cls, name):
    def once(*arguments, original=getattr(cls, name)):
        returned = original(*arguments)
        setattr(cls, name, original)
        print("ready", flush=True)
        return returned
    setattr(cls, name, once)
speak(*((Evaluator, "note_speed") if {dim} > 100 else (optlib.Optimizer, "absorb")))
"""
STUCK_WORKERS = """
import contextlib
calls = []
def f(x):
    calls.append(x)
    if len(calls) == 300:
        # Both workers may get this far, and only the first is to say so.
        with contextlib.suppress(FileExistsError):
            os.mkdir(SPOKEN)
            os.write(1, b"%d\\n" % os.getpid())
        time.sleep(600)
    return x[0]
"""


def interrupted(script):
    """Interrupt a script after its first line of output, which is returned."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes) as child:
        try:
            first = child.stdout.readline()
            time.sleep(0.4)
            os.killpg(child.pid, signal.SIGINT)
            out, err = child.communicate(timeout=10)
        finally:
            if child.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
    assert out.startswith("stopped interrupted True optlib.last_result()"), err
    assert not err
    return first


@pytest.mark.parametrize(("name", "dim", "population"), [("DE/rand/1/bin", 500, 20_000), ("PSO", 30, 200)])
def test_a_huge_compiled_run_stops_and_keeps_its_best(name, dim, population):
    prepare = COMPILED.format(name=name, dim=dim, population=population)
    interrupted(SCRIPT.format(prepare=prepare, arguments="p, None, method", value="p(r.x)"))


def test_no_worker_is_left(tmp_path):
    arguments = "f, [(0, 1)], 'jDE', workers=2"
    prepare = f"SPOKEN = {str(tmp_path / 'spoken')!r}{STUCK_WORKERS}"
    worker = interrupted(SCRIPT.format(prepare=prepare, arguments=arguments, value="r.x[0]"))
    with pytest.raises(ProcessLookupError):
        os.kill(int(worker), 0)


@pytest.mark.slow
def test_every_call_that_the_workers_finished_counts(tmp_path):
    # Each worker hangs in its ninth call, in the middle of the first population.
    prepare = f"""
LOG, calls = {str(tmp_path / "log")!r}, []
def f(x):
    calls.append(x)
    if len(calls) == 9:
        if len(open(LOG).readlines()) == 16:
            os.write(1, b"ready\\n")
        time.sleep(600)
    with open(LOG, "a") as log:
        print(x[0], file=log)
    return x[0]
"""
    value = "min(map(float, open(LOG))) and r.nfev == len(open(LOG).readlines()) == 16"
    interrupted(SCRIPT.format(prepare=prepare, arguments="f, [(0, 1)], 'JADE', workers=2", value=value))
