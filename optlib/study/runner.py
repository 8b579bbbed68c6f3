"""Running a study: only the runs that are not stored yet, each stored as soon as it is done."""

import sys
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from optlib.results import formats
from optlib.study import work
from optlib.study.definition import Study
from optlib.study.executors import Cluster, Local
from optlib.study.store import Store
from optlib.study.work import Cell, Outcome

#: After this many of its runs have killed a worker, the rest of a cell's are not tried.
_MOST_CRASHES = 3
_Task = tuple[Cell, list[int]]


class RunsFailed(RuntimeError):
    """Some runs failed. All the others are stored, and running the study again retries only these."""

    def __init__(self, failures: list[str]) -> None:
        more = f" (and {len(failures) - 1:,} more)" if len(failures) > 1 else ""
        super().__init__(f"failed: {failures[0]}{more}; the other runs are stored")
        self.failures = failures


def run(
    study: Study,
    folder: str | Path,
    *,
    jobs: int = -1,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> list[Path]:
    """Bring `folder`'s files for the study up to date, and return them, one per dimension.

    jobs: local processes, −1 for all cores. scheduler: a Dask address, to run there instead.
    fresh: set all stored runs aside and compute them anew.
    """
    paths, failures = [], []
    with closing(Cluster(scheduler) if scheduler else Local(jobs)) as executor:
        for dim in study.dims:
            paths.append(path := formats.rows_path(folder, study.name, dim))
            with formats.locked(path), closing(Store(study, dim, Path(folder), fresh)) as store:
                if store.set_aside and not fresh:
                    print(
                        f"{path.name}: rows that no longer fit are now in {store.set_aside}", file=sys.stderr
                    )
                failures += _fill(store, study, dim, executor, progress)
    if failures:
        raise RunsFailed(failures)
    return paths


def _fill(store: Store, study: Study, dim: int, executor: Local | Cluster, progress: bool) -> list[str]:
    cells = study.cells(dim)
    tasks = []
    for algorithm, problem in cells:
        runs = [k for k in range(1, study.runs + 1) if (algorithm.label, problem.label, k) not in store.done]
        if runs:
            tasks.append((Cell(algorithm, problem, dim, study.seed, study.curves, study.trace), runs))
    total, failures = len(cells) * study.runs, []
    stored = total - sum(len(runs) for _, runs in tasks)
    look = {"desc": store.path.stem, "unit": "run", "mininterval": 0.5, "ncols": 90, "smoothing": 0}
    with tqdm(total=total, initial=stored, disable=not progress, **look) as bar:
        for outcome in _outcomes(deque(tasks), executor):
            if outcome.rows:
                store.add(outcome.rows, outcome.curves, outcome.processor)
            failures += outcome.failures
            bar.update(len(outcome.rows) + len(outcome.failures))
    return failures


def _outcomes(queue: deque[_Task], executor: Local | Cluster) -> Iterator[Outcome]:
    """Keep every worker busy with about a slice of work, judging its size by the latest runs."""
    flying: dict[Future[Outcome], _Task] = {}
    suspects: list[_Task] = []
    portion = 1
    while queue or flying:
        room = 3 * max(1, executor.size)
        while queue and len(flying) < room:
            cell, runs = queue.popleft()
            if runs[portion:]:
                queue.appendleft((cell, runs[portion:]))
            flying[executor.submit(work.perform, cell, runs[:portion])] = cell, runs[:portion]
        for future in wait(flying, timeout=5, return_when=FIRST_COMPLETED).done:
            cell, runs = flying.pop(future)
            if future.cancelled() or future.exception():
                suspects.append((cell, runs))
                continue
            outcome = future.result()
            if outcome.left:
                queue.appendleft((cell, outcome.left))
            done = len(runs) - len(outcome.left)
            portion = max(1, int(done * work.SLICE_SECONDS / max(outcome.seconds, 1e-3)))
            yield outcome
    yield from _one_at_a_time(suspects, executor)


def _one_at_a_time(suspects: list[_Task], executor: Local | Cluster) -> Iterator[Outcome]:
    """A dead worker takes innocent runs with it; alone, the guilty one shows itself."""
    crashes: Counter[int] = Counter()
    for cell, runs in suspects:
        for number in runs:
            if crashes[id(cell)] >= _MOST_CRASHES:
                yield Outcome(failures=[cell.failure(number, "not tried, since others killed their worker")])
                continue
            try:
                outcome = executor.submit(work.perform, cell, [number]).result()
            except Exception as error:
                crashes[id(cell)] += 1
                outcome = Outcome(
                    failures=[cell.failure(number, f"its worker died ({type(error).__name__})")]
                )
            yield outcome
