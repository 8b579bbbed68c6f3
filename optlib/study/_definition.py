"""A study, loaded from its file. Every fault is found here, before anything runs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from optlib import _assets, _checks
from optlib._results.formats import KINDS
from optlib._results.subsets import only
from optlib.methods._algorithm import Algorithm
from optlib.study._entries import AlgorithmEntry, Limits, ProblemEntry
from optlib.study._grids import BUDGETS, MAX_ENTRIES, algorithm_entries, as_table, overridden, problem_entries
from optlib.study._schema import By, Count, Flag, Text, Titles, checked, each, read_toml, within

_MAX_RUNS = 10_000_000
_RUNS = 30
_QUICK_RUNS = 3
_TIMED_EVALUATIONS = 200_000
_QUICK_TIMED_EVALUATIONS = 2000


def _changes(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"{key} must be a table of what the miniature changes; run it with --quick")
    for name in value:
        _checks.one_of("key in [quick]", name, [*KINDS, "dims", "runs", *BUDGETS])
    return value


@dataclass(kw_only=True)
class Study(Titles, Limits):
    """A checked study file: what runs on what, how often, and with which seeds.

    Make one with `load`, and perform it with `run`. It has the file's keys, with the defaults filled in.

    Parameters
    ----------
    generations, max_evals, evals_per_dim, tolerance : number or None
        The budget and tolerance that `load` gave each problem that has none of its own.
    title, author, date : str
        For the report's title page.
    subject, number_format : str
        The label of the algorithm that the report is about, and the format of its numbers.
    name : str
        Goes into the names of its files.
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
    population : int or None
        Of each algorithm that does not set its own.
    constraint_handling : str or None
        As in `optlib.minimize`. Without it "rules", unless stored rows go on in another way.
    curves, points : bool
        Whether each run's convergence curve is kept, and its best point.
    trace : bool or "first"
        Whether the population's diversity is kept, for all runs or each first one.
    complexity : int
        The evaluations with which T1 and T2 are measured; 0 for no such measure.
    quick : dict or None
        What its miniature changes.
    path : Path
        The study file.
    design_dims : list of int
        Those of `dims` that are there for an engineering design alone.
    """

    name: Text = ""
    # `load` replaces the tables of these two by the entries that they stand for.
    algorithms: Annotated[list[AlgorithmEntry], By(each, as_table)]
    problems: Annotated[list[ProblemEntry], By(each, as_table)]
    dims: Annotated[Sequence[int], By(each, _checks.whole, 1, _checks.MAX_DIM)] = ()
    runs: Count = 0
    seed: Annotated[int, By(_checks.whole)] = 1
    population: Count | None = None
    constraint_handling: Annotated[str | None, By(_checks.one_of, ("rules", "epsilon", "assisted"))] = None
    curves: Flag = True
    points: Flag = True
    trace: Literal[True, False, "first"] = False
    complexity: Annotated[int, By(_checks.flag)] = 0
    quick: Annotated[Any, By(_changes)] = None
    path: Path
    design_dims: list[int]

    @property
    def limits(self) -> dict[str, Any]:
        """The budget and tolerance of a problem that has none of its own."""
        return {
            key: value for key, value in only(vars(self), *BUDGETS, "tolerance").items() if value is not None
        }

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
        table = overridden({}, read_toml(path))
        study = checked(Study, table, path=path.resolve(), design_dims=[])
        changes = study.quick or {}
        if quick:
            table["runs"] = min(study.runs or _QUICK_RUNS, _QUICK_RUNS)
            study = checked(Study, overridden(table, changes), path=study.path, design_dims=[])
        _expand(study)
        # A miniature may leave the subject out.
        if study.subject and not (quick and "algorithms" in changes):
            _find_subject(study)
        if study.complexity:
            study.complexity = _QUICK_TIMED_EVALUATIONS if quick else _TIMED_EVALUATIONS
        _fill_in_defaults(study)
        refuse_faults(study)
    return study


def stated(path: Path) -> dict[str, Any]:
    """The keys of a study file, unchecked and so without importing anything. Empty if it cannot be read."""
    try:
        return read_toml(path)
    except (OSError, ValueError):
        # Running the study says what is wrong.
        return {}


def _expand(study: Study) -> None:
    algorithms: list[AlgorithmEntry] = []
    given: Any
    for number, given in enumerate(study.algorithms, start=1):
        with within(f"algorithm {number}"):
            algorithms += algorithm_entries(given, study.path.parent, study.population)
    labels = [algorithm.label for algorithm in algorithms]
    problems: list[ProblemEntry] = []
    for number, given in enumerate(study.problems, start=1):
        with within(f"problem {number}"):
            problems += problem_entries(given, study.path.parent, study.limits)
            for label in set(problems[-1].algorithms or ()) - set(labels):
                raise _checks.unknown("algorithm label", label, labels)
    study.algorithms = algorithms
    study.problems = problems


def _find_subject(study: Study) -> None:
    labels = [label for entry in study.algorithms for label in (entry.label, entry.grid_label)]
    if study.subject not in labels:
        study.subject = _checks.one_of("subject", study.subject, labels)


def _fill_in_defaults(study: Study) -> None:
    problems = study.problems
    study.name = study.name or study.path.stem
    if not re.fullmatch(r"\w[\w .+-]{0,59}", study.name):
        raise ValueError(
            f"name {study.name!r} goes into file names: use up to 60 letters, digits, spaces and _.+-"
        )
    study.title = study.title or study.name
    if study.complexity and all(problem.codes or problem.is_design for problem in problems):
        raise ValueError("complexity is measured on a built-in test function, and this study has none")
    # If all problems are of one suite, its protocol gives the number of runs.
    usual = {problem.member.suite.runs if problem.member else _RUNS for problem in problems}
    study.runs = study.runs or (usual.pop() if len(usual) == 1 else _RUNS)

    own = {problem.label: problem.fixed_dim for problem in problems if not problem.is_design}
    dims: list[Any] = list(dict.fromkeys(study.dims or own.values())) if own else []
    if None in dims:
        raise ValueError("the key 'dims' is missing or empty")
    for label, dim in own.items():
        if dim and dim not in dims:
            raise ValueError(f"problem {label!r} has {dim} variables, but dims is {dims}")
    study.design_dims = sorted({problem.fixed_dim for problem in problems} - {None, *dims})
    study.dims = dims + study.design_dims


def refuse_faults(study: Study) -> None:
    """Raise an error if the study is beyond the limits, or one of its entries cannot run."""
    most_runs = study.runs
    for key in (*KINDS, "dims"):
        most_runs *= _checks.whole(f"the number of {key}", len(getattr(study, key)), 1, MAX_ENTRIES)
    _checks.whole("algorithms × problems × dims × runs", most_runs, 1, _MAX_RUNS)
    for kind in KINDS:
        [(label, count)] = Counter(entry.label for entry in getattr(study, kind)).most_common(1)
        if count > 1:
            raise ValueError(f"two {kind} are called {label!r}; give one another label")
    methods = {entry.label: entry.build() for entry in study.algorithms}
    for dim in study.dims:
        for problem in study.problems_in(dim):
            with within(f"problem {problem.label!r}"):
                problem.build(dim)
        if not study.cells(dim):
            raise ValueError(f"nothing would run in dimension {dim}")
        for algorithm, problem in study.cells(dim):
            method = methods[algorithm.label]
            if isinstance(method, Algorithm):
                size = method.initial_size(dim) * dim
                _checks.whole(f"population × dimension of {method.name}", size, 1, _checks.MAX_COORDINATES)
            elif problem.generations is not None:
                raise ValueError(
                    f"{algorithm.label!r} is a plain search function, and problem {problem.label!r} "
                    "counts generations; give it max_evals or evals_per_dim"
                )
