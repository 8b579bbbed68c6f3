"""Handing runs to workers: enough at a time to keep them busy, and with care once one has died."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from optlib.study import _worker
from optlib.study._executors import Executor
from optlib.study._worker import Experiment, Outcome

#: An experiment is given up once this many of its runs have killed a worker, unless one has finished.
_MOST_CRASHES = 3
_TASKS_PER_WORKER = 3
Task = tuple[Experiment, list[int]]


class Schedule:
    """The outcomes of some tasks, as they finish. `sound` holds the cells that have finished a run before."""

    def __init__(self, tasks: Iterable[Task], executor: Executor, sound: set[Experiment]) -> None:
        self._queue = deque(tasks)
        self._executor = executor
        self._sound = sound
        self._pending: dict[Future[Outcome], Task] = {}
        self._crashes: Counter[Experiment] = Counter()
        #: The runs that fill about a slice of time, judging by the latest ones.
        self._portion = 1

    def __iter__(self) -> Iterator[Outcome]:
        while self._queue or self._pending:
            room = _TASKS_PER_WORKER * max(1, self._executor.size)
            while self._queue and len(self._pending) < room:
                experiment, runs = self._queue[0]
                suspect = self._crashes[experiment] and experiment not in self._sound
                if suspect and self._pending:
                    break
                self._queue.popleft()
                if suspect and self._crashes[experiment] >= _MOST_CRASHES:
                    cause = "not tried, since others killed their worker"
                    yield Outcome(failures=[experiment.failure(run, cause) for run in runs])
                    continue
                # Near the end, smaller portions keep every worker busy.
                portion = self._portion if self._queue else min(self._portion, math.ceil(len(runs) / room))
                now = runs[:portion]
                if later := runs[portion:]:
                    self._queue.appendleft((experiment, later))
                self._pending[self._executor.submit(_worker.perform, experiment, now)] = experiment, now
            for future in wait(self._pending, timeout=5, return_when=FIRST_COMPLETED).done:
                task = self._pending.pop(future)
                try:
                    outcome = self._noted(*task, future.result())
                except Exception as error:
                    outcome = self._lost(*task, error)
                yield outcome

    def _noted(self, experiment: Experiment, runs: list[int], outcome: Outcome) -> Outcome:
        if outcome.rows:
            self._sound.add(experiment)
        if outcome.left:
            self._queue.appendleft((experiment, outcome.left))
        done = len(runs) - len(outcome.left)
        self._portion = max(1, int(done * _worker.SLICE_SECONDS / max(outcome.seconds, 1e-3)))
        return outcome

    def _lost(self, experiment: Experiment, runs: list[int], error: Exception) -> Outcome:
        if len(runs) > 1:
            # One at a time, it shows which run killed the worker.
            self._queue.extendleft((experiment, [run]) for run in reversed(runs))
            return Outcome()
        self._crashes[experiment] += 1
        cause = re.split(r"\. |\n", str(error).strip())[0]
        return Outcome(
            failures=[experiment.failure(runs[0], f"its worker died ({type(error).__name__}: {cause})")]
        )
