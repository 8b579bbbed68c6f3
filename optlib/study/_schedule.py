"""Handing runs to workers: enough at a time to keep them busy, and with care once one has died."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from optlib.study._executors import Executor
from optlib.study._worker import Experiment, Outcome, perform

#: An experiment is given up once this many of its runs have killed a worker, unless one has finished.
_MOST_CRASHES = 3
_TASKS_PER_WORKER = 3


def outcomes(
    tasks: dict[Experiment, list[int]], executor: Executor, sound: set[Experiment]
) -> Iterator[tuple[Experiment, Outcome]]:
    """Perform these runs of each experiment. `sound` holds those that have finished a run before."""
    queue = deque(tasks.items())
    pending: dict[Future[Outcome], tuple[Experiment, list[int]]] = {}
    crashes: Counter[Experiment] = Counter()
    while queue or pending:
        room = _TASKS_PER_WORKER * max(1, executor.size)
        while queue and len(pending) < room:
            experiment, runs = queue[0]
            suspect = crashes[experiment] and experiment not in sound
            if suspect and pending:
                break
            queue.popleft()
            if suspect and crashes[experiment] >= _MOST_CRASHES:
                yield experiment, Outcome(runs, "not tried, since others killed their worker")
                continue
            # Near the end, an experiment's runs are shared out to keep every worker busy.
            share = math.ceil(len(runs) / max(1, room - len(queue)))
            if runs[share:]:
                queue.appendleft((experiment, runs[share:]))
            pending[executor.submit(perform, experiment, runs[:share])] = experiment, runs[:share]
        for future in wait(pending, timeout=5, return_when=FIRST_COMPLETED).done:
            experiment, runs = pending.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                if len(runs) > 1:
                    # One at a time, it shows which run killed the worker.
                    queue.extendleft((experiment, [run]) for run in reversed(runs))
                    continue
                crashes[experiment] += 1
                cause = re.split(r"\. |\n", str(error).strip())[0]
                outcome = Outcome(runs, f"its worker died ({type(error).__name__}: {cause})")
            if outcome.rows:
                sound.add(experiment)
            if outcome.left:
                queue.appendleft((experiment, outcome.left))
            yield experiment, outcome
