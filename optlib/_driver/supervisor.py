"""Evaluating call by call: here or on workers, and surviving failures."""

import itertools
import math
import queue
import time
from collections import Counter, deque
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from optlib import _checks, _workers
from optlib._driver import calls
from optlib._driver.batch import Batch
from optlib._driver.calls import FATAL, Call
from optlib._driver.evaluation import Evaluator
from optlib._driver.objective import Constraints, excess_of
from optlib._driver.result import Result
from optlib._failure import Failure
from optlib._space.returns import WrongReturn

#: A run ends if so many calls fail before any has succeeded.
_MOST_FIRST_FAILURES = 20
#: A call that is running at the time limit is awaited this long.
_GRACE_SECONDS = 0.25
_ENDINGS = {"error": "an error", "timeout": "a timeout", "crashed": "a crash"}

#: The rows of a batch that go to one call: a list, or a slice of one row, which is several times faster.
Block = Any


class Supervisor(Evaluator):
    """An evaluator that accounts for every call as soon as it ends."""

    first_failure: Failure | None = None
    #: How many calls were still running at the time limit.
    abandoned = 0
    _pool: _workers.Pool | None = None

    def __init__(self, workers: Any, catch: Any, eval_timeout: float | None, *problem: Any) -> None:
        super().__init__(*problem)
        self.call = Call(self.objective, _exceptions(catch))
        self.statuses: Counter[str] = Counter()
        self._timeout = eval_timeout
        self._numbers = itertools.count()
        if eval_timeout is not None:
            _checks.positive("eval_timeout", eval_timeout)

        self.width = self._cores = _workers.count("workers", -1)
        if hasattr(workers, "get_executor"):
            # This is Dask's client. A cluster that is still starting has no threads.
            self.width = sum(workers.nthreads().values()) or self.width
            workers = workers.get_executor(pure=False)
        if not (isinstance(workers, Executor) or callable(workers)):
            self.width = _workers.count("workers", workers)
            workers = map if workers == 1 and not eval_timeout else None
        elif eval_timeout:
            raise ValueError("eval_timeout needs workers to be a number: optlib can end only its own workers")
        #: An executor, a function like `map`, or None for processes of our own.
        self._workers = workers

    def _prepare(self) -> None:
        """Compiled code would not report each call, and a journal's row needs even screened constraints."""

    def for_compiled_loop(self, sign: float, may_call_python: bool) -> None:
        """Nor would a compiled loop report each call."""

    def close(self) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None

    def account(self, result: Result) -> None:
        result.failures = {status: count for status, count in self.statuses.items() if status != "ok"}
        for status, count in result.failures.items():
            result.message += f"; {count:,} of the calls ended in {_ENDINGS[status]}"
        if self.abandoned:
            result.message += f"; {self.abandoned} of the calls had not returned (see eval_timeout)"
        if self.first_failure:
            result.first_failure = self.first_failure.traceback

    def _excess_of(self, constraints: Constraints, points: np.ndarray, vectorized: bool) -> np.ndarray:
        """A point at which a constraint raises an exception that is to be caught breaks it."""
        try:
            return excess_of(constraints, points, vectorized)
        except (WrongReturn, KeyboardInterrupt):
            raise
        except self.call.catch as error:
            self.first_failure = self.first_failure or Failure(error)
        if len(points) == 1:
            return np.full((1, 1), math.nan)
        batch = Batch(points)
        for row in _singly(list(range(len(points)))):
            batch.put(row, math.nan, self._excess_of(constraints, points[row], vectorized))
        return batch.excess

    def _unknown(self, batch: Batch) -> list[int]:
        """The rows that need a call."""
        return list(range(len(batch.points)))

    def _record(self, outcome: Batch) -> None:
        """Count the points of a call."""
        self.statuses[outcome.status] += len(outcome.points)
        self.first_failure = self.first_failure or outcome.failure

    def _fill(self, batch: Batch) -> None:
        rows = self._unknown(batch)
        if self.objective.vectorized:
            size = math.ceil(len(batch.points) / self.width)
            self._blocks = deque[Block](rows[i : i + size] for i in range(0, len(rows), size))
        else:
            self._blocks = deque(_singly(rows))
        if callable(self._workers):
            self._map(batch)
        elif rows:
            self._submit(batch)
        batch.shapeless = not self.objective.value_alone and batch.excess is None and batch.residuals is None

    def _receive(self, batch: Batch, block: Block, outcome: Batch) -> BaseException | None:
        """Take in what became of a call. Returns the error that is to end the run, if any."""
        if outcome.status == FATAL:
            return outcome.failure.error
        if outcome.failure and len(outcome.points) > 1:
            # Only the guilty point is to fail.
            self._blocks.extend(_singly(block))
            return None
        batch.put(block, outcome.values, outcome.excess, outcome.residuals)
        if outcome.excess is not None:
            # The journal must have them as the search does, even if the call gave fewer than usual.
            outcome.excess = batch.excess[block]
        self._record(outcome)
        if self.first_failure and not self.statuses["ok"] and self.statuses.total() >= _MOST_FIRST_FAILURES:
            error = self.first_failure.error
            error.add_note(f"The first {_MOST_FIRST_FAILURES} calls all failed, and this was the first.")
            return error
        return None

    def _map(self, batch: Batch) -> None:
        while self._blocks:
            blocks = list(self._blocks)
            self._blocks.clear()
            outcomes = self._workers(self.call, [batch.points[block] for block in blocks])
            answers: Any = zip(blocks, outcomes, strict=True)
            if isinstance(outcomes, list):
                # These calls have all been made, so they are counted before an error ends the run.
                answers = sorted(answers, key=lambda answer: getattr(answer[1], "status", "") == FATAL)
            for block, outcome in answers:
                if not isinstance(outcome, Batch):
                    raise TypeError(
                        f"workers must act as map does, and give results; it gave {outcome!r:.80}"
                    )
                if error := self._receive(batch, block, outcome):
                    raise error
                # Another map has made its calls already.
                if self._must_stop(batch) and self._workers is map:
                    return

    def _submit(self, batch: Batch) -> None:
        executor = self._workers
        function: Any = self.call
        most = math.inf
        if not executor:
            executor = self._pool or self._start_pool()
            function = calls.call_installed
            # Our own workers get a call when they are free, so that none begins after the time limit.
            most = self.width
        running: dict[Future[Any], Block] = {}
        ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        last_moment = max(self.deadline, time.perf_counter()) + _GRACE_SECONDS
        try:
            while running or self._blocks:
                while self._blocks and len(running) < most:
                    block = self._blocks.popleft()
                    future = executor.submit(function, batch.points[block], next(self._numbers))
                    running[future] = block
                    future.add_done_callback(ended.put)
                future = ended.get(timeout=min(max(0, last_moment - time.perf_counter()), 10**6))
                block = running.pop(future)
                if error := self._receive(batch, block, self._outcome(future, batch.points[block])):
                    raise error
                if self._must_stop(batch):
                    self._blocks.clear()
        except queue.Empty:
            self.abandoned = sum(future.running() for future in running)
        finally:
            if running:
                self._salvage(batch, running)

    def _start_pool(self) -> _workers.Pool:
        threads = max(1, self._cores // self.width)
        pool = self._pool = _workers.Pool(self.width, calls.install, self.call.pickled, threads=threads)
        # Starting takes a while, which must not pass for a call that hangs.
        pool.submit(int).result()
        pool.timeout = self._timeout or math.inf
        return pool

    def _salvage(self, batch: Batch, running: dict[Future[Any], Block]) -> None:
        """End the calls that are running, and count those that have finished."""
        for future in running:
            future.cancel()
        self.close()
        for future, block in running.items():
            if future.done() and not future.cancelled() and not future.exception():
                self._receive(batch, block, future.result())

    def _outcome(self, future: Future[Any], points: Any) -> Batch:
        error = future.exception()
        if error is None:
            outcome = future.result()
            crashed = outcome.status == FATAL and isinstance(outcome.failure.error, SystemExit)
        else:
            outcome = Batch(points)
            outcome.status = FATAL
            outcome.failure = Failure(error, f"{type(error).__name__}: {error}\n")
            crashed = isinstance(error, _workers.WorkerDied) or type(error).__name__ == "KilledWorker"
            if self._timeout and isinstance(error, TimeoutError):
                outcome.status = "timeout"
                outcome.seconds = self._timeout
        if crashed and (self.call.catch or self._timeout):
            outcome.status = "crashed"
        elif crashed:
            outcome.failure.error.add_note("With catch= or eval_timeout=, only that point would fail.")
        return outcome


def _singly(rows: list[int]) -> list[Block]:
    return [slice(i, i + 1) for i in rows]


def _exceptions(catch: Any) -> tuple[type[BaseException], ...]:
    if catch is None:
        return ()
    listed = tuple(catch) if isinstance(catch, tuple | list | set) else (catch,)
    if not all(isinstance(each, type) and issubclass(each, BaseException) for each in listed):
        raise TypeError(f"catch must be a class of exceptions, such as ValueError, or several; got {catch!r}")
    return listed
