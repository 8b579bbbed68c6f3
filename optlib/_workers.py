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
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_retiring = threading.Event()

#: A function and its arguments.
Task = tuple[Callable[..., Any], tuple[Any, ...]]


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
        self._prepare = prepare or int, args
        #: By the thread that waits for each.
        self._workers: dict[int, _Worker] = {}
        self._closed = False
        self._starting = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._perform, (function, args))

    def close(self) -> None:
        """End the workers now, busy or not. Answers that they have given still arrive."""
        self.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self.shutdown()
        for worker in self._workers.values():
            worker.end()

    def _perform(self, task: Task) -> Any:
        worker = self._workers.get(threading.get_ident())
        if not (worker and worker.process.is_alive()):
            with self._starting:
                if self._closed:
                    raise WorkerDied("the pool was closed")
                worker = self._workers[threading.get_ident()] = _Worker(self._environment)
        if not worker.is_prepared:
            worker.perform(self._prepare, math.inf)
            worker.is_prepared = True
        return worker.perform(task, self.timeout)


class _Worker:
    """A process, and the pipe through which it gets one task at a time."""

    is_prepared = False

    def __init__(self, environment: dict[str, str]) -> None:
        # Unlike "spawn", loky's way to start a process does not run the user's script again.
        context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True, env=environment)
        self.process.start()
        theirs.close()

    def perform(self, task: Task, timeout: float) -> Any:
        message = cloudpickle.dumps(task)
        try:
            self.pipe.send_bytes(message)
            answer = self._answer(time.monotonic() + timeout)
        except (EOFError, OSError):
            self.process.join(_POLL_SECONDS)
            self.end()
            raise WorkerDied(f"the worker's process ended with exit code {self.process.exitcode}") from None
        if answer is None:
            self.end()
            raise TimeoutError(f"no answer within {timeout:g} s")
        value, failure, retired = pickle.loads(answer)
        if retired:
            self.end()
        if failure:
            raise failure.error
        return value

    def _answer(self, deadline: float) -> bytes | None:
        while not self.pipe.poll(min(deadline - time.monotonic(), _POLL_SECONDS)):
            if time.monotonic() >= deadline:
                return None
            # A child of the worker may hold the pipe open.
            if not self.process.is_alive() and not self.pipe.poll():
                raise EOFError
        return self.pipe.recv_bytes()

    def kill(self) -> None:
        """With the programs that it started, such as a simulator that hangs."""
        if self.process.is_alive():
            with suppress(psutil.Error):
                worker = psutil.Process(self.process.pid)
                _kill([worker, *worker.children(recursive=True)])

    def end(self) -> None:
        self.kill()
        self.process.join()
        self.pipe.close()


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent ends a daemon when it exits; but the user's function may start processes of its own.
    multiprocessing.current_process().daemon = False
    threading.Thread(target=_exit_with, args=(psutil.Process().parent(),), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            message = pipe.recv_bytes()
            try:
                function, args = pickle.loads(message)
                answer = cloudpickle.dumps((function(*args), None, _retiring.is_set()))
            except BaseException as error:
                answer = cloudpickle.dumps((None, Failure(error), _retiring.is_set()))
            pipe.send_bytes(answer)


def _exit_with(parent: psutil.Process) -> None:
    """An orphan has another parent, or on Windows none."""
    while psutil.Process().parent() == parent:
        time.sleep(_POLL_SECONDS)
    # A simulator must not go on writing the files of a run that has been resumed.
    _kill(psutil.Process().children(recursive=True))
    os._exit(1)
