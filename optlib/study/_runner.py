"""Running a study: only the runs that are not stored yet, each stored as soon as it is done."""

from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from optlib._results import formats
from optlib.study import _complexity, _executors, _probes
from optlib.study._definition import Study
from optlib.study._executors import Executor
from optlib.study._schedule import outcomes
from optlib.study._store import Store

_FAILURES_LISTED = 100
# Text serves JupyterLab and, relayed from a kernel, a terminal, whose width the kernel cannot know.
_BAR = {"unit": "run", "mininterval": 0.5, "miniters": 1, "ncols": 79, "smoothing": 0}


class RunsFailed(RuntimeError):
    """Some runs failed. All the others are stored, and running the study again retries only these.

    Parameters
    ----------
    failures : list of str
        For each failed run, its labels, its seed and the cause. Kept as an attribute.
    """

    def __init__(self, failures: list[str]) -> None:
        more = f" (and {len(failures) - 1:,} more)" if len(failures) > 1 else ""
        super().__init__(f"failed: {failures[0]}{more}; the other runs are stored")
        self.failures = failures
        for failure in failures[1:_FAILURES_LISTED]:
            self.add_note(failure)


def run(
    study: Study,
    folder: str | Path,
    *,
    jobs: int = -1,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> list[Path]:
    """Perform the runs of a study that are not stored yet.

    A run that raises an error or kills its worker is tried again by the next call. A pair of algorithm and
    problem is given up once three of its runs have killed a worker and none has finished. A second call on
    the same files waits for the first.

    Parameters
    ----------
    study : Study
        From `load`.
    folder : str or Path
        Where the rows are kept, as a rule ``results/raw``.
    jobs : int, default -1
        The number of local processes; -1 is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its workers instead.
    fresh : bool, default False
        Set all stored runs aside, and compute them anew.
    progress : bool, default True
        Show a bar.

    Returns
    -------
    list of Path
        The CSV file of each dimension, for `optlib.analysis.read`.

    Raises
    ------
    RunsFailed
        If any run failed, once all the others are stored.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = 'algorithms = ["JADE"]\\nproblems = ["sphere"]\\ndims = [2]\\nruns = 3\\nmax_evals = 500'
    >>> _ = Path("mine.toml").write_text(text)
    >>> files = optlib.study.run(optlib.study.load("mine.toml"), "raw", jobs=1, progress=False)
    >>> [file.name for file in files]
    ['mine-d2.csv']
    """
    paths = []
    failures = []
    with _executors.opened(jobs, scheduler) as executor:
        for dim in study.dims:
            path = formats.rows_path(folder, study.name, dim)
            paths.append(path)
            with formats.locked(path):
                store = Store(study, dim, Path(folder), fresh)
                _probes.probe(store, executor)
                store.open()
                with closing(store):
                    failures += _fill(store, executor, progress)
                    if store.untimed() and not failures:
                        _time(store, executor, progress)
    if failures:
        raise RunsFailed(failures)
    return paths


def is_complete(study: Study, folder: Path, scheduler: str | None = None) -> bool:
    """Whether `run` would compute and write nothing. If so, this says what it would have said."""
    stores = [Store(study, dim, folder) for dim in study.dims]
    with _executors.opened(1, scheduler) as executor:
        for store in stores:
            if store.is_complete():
                _probes.probe(store, executor)
            if not store.is_complete():
                return False
    for store in stores:
        store.tell(*store.remarks)
    return True


def _time(store: Store, executor: Executor, progress: bool) -> None:
    """In one worker, while the others are idle."""
    study = store.study
    problem = store.untimed()
    if progress:
        store.tell(f"timing each algorithm on {problem}")
    timing = executor.submit(
        _complexity.measure, _complexity.timed_algorithms(study), problem, store.dim, study.complexity
    )
    store.record["complexity"] = timing.result()


def _fill(store: Store, executor: Executor, progress: bool) -> list[str]:
    """Perform the missing runs, and return the failures."""
    tasks = store.missing()
    total = len(store.experiments) * store.study.runs
    stored = total - sum(map(len, tasks.values()))
    begun = {experiment for experiment, runs in tasks.items() if len(runs) < store.study.runs}
    failures = []
    with tqdm(desc=store.path.stem, total=total, initial=stored, disable=not progress, **_BAR) as bar:
        for experiment, outcome in outcomes(tasks, executor, begun):
            store.add(experiment, outcome)
            where = f"{experiment.algorithm.label} on {experiment.problem.label}, dim {store.dim}"
            for run, cause in outcome.failures.items():
                failures.append(f"run {run} of {where}, seed {experiment.seed(run)}: {cause}")
            bar.update(len(outcome.rows) + len(outcome.failures))
    if tasks:
        # Now there is a best point to add.
        _probes.probe(store, executor, judge=False)
    return failures
