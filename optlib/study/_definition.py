"""A study, loaded from its file. Every fault is found here, before anything runs."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optlib import _assets, _checks
from optlib.methods._algorithm import Algorithm
from optlib.study import _study_file
from optlib.study._entries import MAX_ENTRIES, AlgorithmEntry, ProblemEntry
from optlib.study._schema import checked, read_toml, within

#: Runs in one study.
MAX_RUNS = 10_000_000
_RUNS = 30
_QUICK_RUNS = 3
#: The function on which each competition times an algorithm, and with how many evaluations.
_TIMED = {
    "cec2014": "cec2014_f18",
    "cec2017": "cec2017_f18",
    "cec2020": "cec2020_f1",
    "cec2022": "cec2022_f1",
}
_TIMED_EVALUATIONS = 200_000
_QUICK_TIMED_EVALUATIONS = 2000
#: The keys that a `Study` takes as the file has them.
_AS_GIVEN = [
    "seed",
    "population",
    "curves",
    "points",
    "trace",
    "author",
    "date",
    "number_format",
    "constraint_handling",
]


@dataclass(frozen=True)
class Study:
    """A checked study file: what runs on what, how often, and with which seeds.

    Make one with `load`, and perform it with `run`.

    Parameters
    ----------
    name : str
        Goes into the names of its files.
    title : str
        For the report.
    algorithms : list
        Its algorithms with grids expanded, each with a `label`, a `name` and its `settings`.
    problems : list
        Its problems with suites expanded, each with a `label` and a `name`.
    dims : list of int
        The dimensions.
    runs : int
        How often each algorithm runs on each problem in each dimension.
    seed : int
        From which each run's seed is made.
    limits : dict
        The budget and tolerance of a problem that has none of its own.
    curves : bool
        Whether each run's convergence curve is kept.
    trace : bool or "first"
        Whether the population's diversity is kept, for all runs or each first one.
    path : Path
        The study file.
    author, date : str
        For the report's title page.
    subject, number_format : str
        The label of the algorithm that the report is about, and the format of its numbers.
    constraint_handling : str or None
        As in `optlib.minimize`. Without it "rules", unless stored rows go on in another way.
    points : bool
        Whether each run's best point is kept.
    complexity : int
        The evaluations with which T1 and T2 are measured; 0 for no such measure.
    design_dims : list of int
        Those of `dims` that are there for an engineering design alone.
    population : int or None
        Of each algorithm that does not set its own.
    """

    name: str
    title: str
    algorithms: list[AlgorithmEntry]
    problems: list[ProblemEntry]
    dims: list[int]
    runs: int
    seed: int
    limits: dict[str, Any]
    curves: bool
    trace: bool | str
    path: Path
    author: str
    date: str
    subject: str
    number_format: str
    constraint_handling: str | None
    points: bool
    complexity: int
    design_dims: list[int]
    population: int | None

    def __post_init__(self) -> None:
        for kind, entries in (("algorithms", self.algorithms), ("problems", self.problems)):
            _checks.whole(f"the number of {kind}", len(entries), 1, MAX_ENTRIES)
            [(label, count)] = Counter(entry.label for entry in entries).most_common(1)
            if count > 1:
                raise ValueError(f"two {kind} are called {label!r}; give one another label")
        _checks.whole("the number of dims", len(self.dims), 1, MAX_ENTRIES)
        grid = len(self.algorithms) * len(self.problems) * len(self.dims) * self.runs
        _checks.whole("algorithms × problems × dims × runs", grid, 1, MAX_RUNS)
        methods = {entry.label: entry.build() for entry in self.algorithms}
        for dim in self.dims:
            cells = self.cells(dim)
            if not cells:
                raise ValueError(f"nothing would run in dimension {dim}")
            for problem in self.problems_in(dim):
                with within(f"problem {problem.label!r}"):
                    problem.build(dim)
            for algorithm, problem in cells:
                method = methods[algorithm.label]
                if isinstance(method, Algorithm):
                    size = method.initial_size(dim) * dim
                    _checks.whole(
                        f"population × dimension of {method.name}", size, 1, _checks.MAX_COORDINATES
                    )
                elif "generations" in problem.limits:
                    raise ValueError(
                        f"{algorithm.label!r} is a plain search function, and problem {problem.label!r} "
                        "counts generations; give it max_evals or evals_per_dim"
                    )

    def problems_in(self, dim: int) -> list[ProblemEntry]:
        """The problems that run in a dimension."""
        dims = [dim] if dim in self.design_dims else [dim, None]
        return [problem for problem in self.problems if problem.fixed_dim in dims]

    def cells(self, dim: int) -> list[tuple[AlgorithmEntry, ProblemEntry]]:
        """The pairs that run in a dimension."""
        return [
            (algorithm, problem)
            for problem in self.problems_in(dim)
            for algorithm in self.algorithms
            if not problem.algorithms or algorithm.label in problem.algorithms
        ]

    @property
    def timed_algorithms(self) -> list[AlgorithmEntry]:
        """Of a grid, only the cells that a report may compare with the other algorithms."""
        firsts = {entry.grid_label: entry.label for entry in reversed(self.algorithms) if entry.grid}
        return [e for e in self.algorithms if not e.grid or e.label in (self.subject, *firsts.values())]

    def timed_problem(self, dim: int) -> str | None:
        """The function on which `complexity` is measured: a competition's, or the first built-in one."""
        names = [each.name for each in self.problems_in(dim) if not (each.codes or each.is_design)]
        names = [_TIMED[name[:7]] for name in names if name[:7] in _TIMED] + names
        return names[0] if names and self.complexity else None

    @property
    def size(self) -> int:
        """The number of runs in all."""
        return self.runs * sum(len(self.cells(dim)) for dim in self.dims)

    def _repr_markdown_(self) -> str:
        return (
            f"Study `{self.name}`: {len(self.algorithms)} algorithms on {len(self.problems)} problems, "
            f"dimensions {self.dims}, {self.runs} runs each: {self.size:,} in all."
        )


def load(source: str | Path, quick: bool = False) -> Study:
    """Read and check a study file.

    Parameters
    ----------
    source : str or Path
        A TOML file, or the name of a built-in study.
    quick : bool, default False
        Give its miniature: at most three runs, and what its ``[quick]`` table changes.

    Returns
    -------
    Study
        What `run` takes.

    Raises
    ------
    ValueError
        For any fault in the file, with the entry that has it.

    Examples
    --------
    >>> plan = optlib.study.load("de-pso")
    >>> plan.dims, plan.size
    ([10, 20, 30], 9900)
    """
    built_in = {path.stem: path for path in sorted(_assets.STUDIES.glob("*.toml"))}
    path = built_in.get(source) or Path(source).expanduser()  # type: ignore[arg-type]
    if not path.is_file():
        if path.suffix or path.exists():
            raise ValueError(f"{source}: no such study file")
        raise _checks.unknown("study file or built-in study", str(source), built_in)
    with within(source):
        return _study(read_toml(path), path.resolve(), quick)


def name_of(path: Path) -> str:
    """The name of the study in a file, found without importing anything."""
    return str(_stated(path).get("name", path.stem))


def runs_of(path: Path) -> int | None:
    """The runs that a study file states, found without importing anything."""
    return _stated(path).get("runs")


def _stated(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return read_toml(path)
    # Running the study says what is wrong.
    return {}


def _study(table: dict[str, Any], path: Path, quick: bool) -> Study:
    file = checked(_study_file.StudyFile, table)
    if quick:
        changes = {"runs": min(file.runs or _QUICK_RUNS, _QUICK_RUNS)} | file.quick
        file = checked(_study_file.StudyFile, _study_file.overridden(table, changes))
    name = file.name or path.stem
    if not re.fullmatch(r"\w[\w .+-]{0,59}", name):
        raise ValueError(f"name {name!r} goes into file names: use up to 60 letters, digits, spaces and _.+-")

    limits = file.limits({})
    algorithms: list[AlgorithmEntry] = []
    for number, entry in enumerate(file.algorithms, start=1):
        with within(f"algorithm {number}"):
            algorithms += _study_file.algorithm_entries(entry, path.parent, file.population)
    labels = [algorithm.label for algorithm in algorithms]
    problems: list[ProblemEntry] = []
    for number, entry in enumerate(file.problems, start=1):
        with within(f"problem {number}"):
            problems += _study_file.problem_entries(entry, path.parent, limits)
            for label in set(problems[-1].algorithms or ()) - set(labels):
                raise _checks.unknown("algorithm label", label, labels)

    subject = file.subject
    labels += [algorithm.grid_label for algorithm in algorithms]
    # A miniature may leave the subject out.
    if subject and subject not in labels and not (quick and "algorithms" in file.quick):
        subject = _checks.one_of("subject", subject, labels)
    complexity = 0
    if file.complexity:
        complexity = _QUICK_TIMED_EVALUATIONS if quick else _TIMED_EVALUATIONS
        if all(problem.codes or problem.is_design for problem in problems):
            raise ValueError("complexity is measured on a built-in test function, and this study has none")
    # If all problems are of one suite, its protocol gives the number of runs.
    usual = {problem.member.suite.runs if problem.member else _RUNS for problem in problems}
    dims, design_dims = _dims(file.dims, problems)
    return Study(
        name=name,
        title=file.title or name,
        algorithms=algorithms,
        problems=problems,
        dims=dims,
        design_dims=design_dims,
        runs=file.runs or (usual.pop() if len(usual) == 1 else _RUNS),
        limits=limits,
        path=path,
        subject=subject,
        complexity=complexity,
        **{key: getattr(file, key) for key in _AS_GIVEN},
    )


def _dims(given: list[int], problems: list[ProblemEntry]) -> tuple[list[int], list[int]]:
    """All dimensions, and those that are there for an engineering design alone."""
    own: list[Any] = [problem.fixed_dim for problem in problems if not problem.is_design]
    if not (given or all(own)):
        raise ValueError("the key 'dims' is missing or empty")
    dims = list(dict.fromkeys(given or own)) if own else []
    for problem in problems:
        if not problem.is_design and problem.fixed_dim not in (None, *dims):
            raise ValueError(
                f"problem {problem.label!r} has {problem.fixed_dim} variables, but dims is {dims}"
            )
    fixed: set[Any] = {problem.fixed_dim for problem in problems}
    design_dims = sorted(fixed - {None, *dims})
    return dims + design_dims, design_dims
