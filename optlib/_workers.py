"""Local worker processes, for `minimize` and for studies. None outlives its parent."""

import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import loky
import psutil
from loky.backend import get_context

from optlib import _checks
from optlib._failure import Failure

_MAX_WORKERS = 4096
#: How often a process looks whether the one that it waits for is alive.
_POLL_SECONDS = 0.25
#: On Windows, a process keeps the id of its dead parent.
_ORPHANS_ARE_ADOPTED = os.name == "posix"
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_retiring = threading.Event()


class WorkerDied(BrokenExecutor):
    """A worker's process ended in the middle of a task."""


def count(name: str, asked: int) -> int:
    """A number of processes, where −1 means one per core."""
    if asked == -1:
        return loky.cpu_count()
    return _checks.whole(f"{name} (or -1 for all cores)", asked, 1, _MAX_WORKERS)


def retire() -> None:
    """Called in a task: end this worker once it has answered, with any thread that is still running."""
    _retiring.set()


class Pool(ThreadPoolExecutor):
    """An executor with a process behind each thread, which calls `prepare(*args)` first and ignores Ctrl-C.

    A task whose worker dies raises `WorkerDied`, and one that outlasts `timeout` seconds `TimeoutError`.
    No other task is affected, as it would be in loky's or the standard pool: the next gets a new worker.
    A worker's numerical libraries use so many `threads`, unless the user's environment says otherwise.
    """

    def __init__(
        self, size: int, prepare: Callable[..., None] | None = None, *args: Any, threads: int = 1
    ) -> None:
        if multiprocessing.current_process().daemon:
            raise ValueError(
                "a daemonic process, such as a worker of multiprocessing.Pool, cannot start workers: leave "
                "workers or jobs at 1 there, with no eval_timeout; or use "
                "concurrent.futures.ProcessPoolExecutor for the outer pool"
            )
        super().__init__(size, thread_name_prefix="optlib-worker")
        self.size = size
        self.timeout = math.inf
        # The other libraries follow OpenMP's setting unless they have their own.
        default = os.environ.get("OMP_NUM_THREADS", str(threads))
        self._environment = {name: os.environ.get(name, default) for name in _THREAD_SETTINGS}
        # A worker is killed in the end, which would lose what it had printed into a buffer.
        self._environment["PYTHONUNBUFFERED"] = "1"
        self._prepare = cloudpickle.dumps((prepare or int, args))
        self._workers: dict[int, tuple[Any, Connection]] = {}
        self._closed = False
        self._starting = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._perform, (function, args))

    def close(self) -> None:
        """End the workers now, busy or not. Answers that they have given still arrive."""
        self.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._closed = True
            for process, _ in list(self._workers.values()):
                _kill(process)
        self.shutdown()
        for key in list(self._workers):
            self._dismiss(key)

    def _perform(self, task: tuple[Any, ...]) -> Any:
        key = threading.get_ident()
        message = cloudpickle.dumps(task)
        if key in self._workers and not self._workers[key][0].is_alive():
            self._dismiss(key)
        if key not in self._workers:
            self._start(key)
        return self._exchange(key, message, self.timeout)

    def _start(self, key: int) -> None:
        # Unlike "spawn", loky's way to start a process does not run the user's script again.
        context = get_context("loky")
        with self._starting:
            if self._closed:
                raise WorkerDied("the pool was closed")
            ours, theirs = context.Pipe()
            process = context.Process(
                target=_serve, args=(theirs, os.getpid()), daemon=True, env=self._environment
            )
            process.start()
            theirs.close()
            self._workers[key] = process, ours
        try:
            self._exchange(key, self._prepare, math.inf)
        except BaseException:
            self._dismiss(key)
            raise

    def _exchange(self, key: int, message: bytes, timeout: float) -> Any:
        process, pipe = self._workers[key]
        deadline = time.monotonic() + timeout
        try:
            pipe.send_bytes(message)
            while (left := deadline - time.monotonic()) > 0 and not pipe.poll(min(left, _POLL_SECONDS)):
                # A child of the worker may hold the pipe open.
                if not process.is_alive() and not pipe.poll():
                    raise EOFError
            answer = pipe.recv_bytes() if left > 0 or pipe.poll() else None
        except (EOFError, OSError):
            process.join(_POLL_SECONDS)
            raise WorkerDied(f"the worker's process ended with exit code {self._dismiss(key)}") from None
        if answer is None:
            self._dismiss(key)
            raise TimeoutError(f"no answer within {timeout:g} s")
        value, failure, retired = pickle.loads(answer)
        if retired:
            self._dismiss(key)
        if failure:
            raise failure.error
        return value

    def _dismiss(self, key: int) -> int | None:
        if key not in self._workers:
            return None
        process, pipe = self._workers.pop(key)
        _kill(process)
        process.join()
        pipe.close()
        return process.exitcode


def _kill(process: Any) -> None:
    """With the programs that it started, such as a simulator that hangs."""
    with suppress(psutil.Error):
        worker = psutil.Process(process.pid)
        for each in [worker, *worker.children(recursive=True)] if process.is_alive() else ():
            with suppress(psutil.Error):
                each.kill()


def _serve(pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent ends a daemon when it exits; but the user's function may start processes of its own.
    multiprocessing.current_process().daemon = False
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            message = pipe.recv_bytes()
            try:
                function, args = pickle.loads(message)
                answer = cloudpickle.dumps((function(*args), None, _retiring.is_set()))
            except BaseException as error:
                answer = cloudpickle.dumps((None, Failure(error), _retiring.is_set()))
            pipe.send_bytes(answer)


def _exit_with(parent: int) -> None:
    if _ORPHANS_ARE_ADOPTED:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
    else:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    # A simulator must not go on writing the files of a run that has been resumed.
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
