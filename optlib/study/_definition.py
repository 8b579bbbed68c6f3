"""A study, and the TOML file that defines it. Every fault is found here, before anything runs."""

import datetime
import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optlib import _assets, _checks
from optlib._digest import digest
from optlib.study import _entries, _schema
from optlib.study._entries import AlgorithmEntry, ProblemEntry
from optlib.study._search_function import SearchFunction

#: Runs in one study.
MAX_RUNS = 10_000_000
_RUNS, _QUICK_RUNS = 30, 3
_DEEPEST = 50
_QUICK_KEYS = ("algorithms", "problems", "dims", "runs", *_entries.BUDGETS)
_CAPTIONS = ("author", "date", "subject", "number_format")
_KEPT = ("curves", "points", "trace", "complexity")
_KEYS = (
    "name",
    "title",
    *_CAPTIONS,
    *_QUICK_KEYS,
    "seed",
    "tolerance",
    "constraint_handling",
    *_KEPT,
    "quick",
)
#: The value of `trace` that keeps it to each first run.
FIRST = "first"
_HANDLINGS = ("rules", "epsilon", "assisted")
#: The function on which each competition times an algorithm, and with how many evaluations.
_TIMED = {
    "cec2014": "cec2014_f18",
    "cec2017": "cec2017_f18",
    "cec2020": "cec2020_f1",
    "cec2022": "cec2022_f1",
}
_TIMED_EVALUATIONS, _QUICK_TIMED_EVALUATIONS = 200_000, 2000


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
    author, date : str, optional
        For the report's title page.
    subject, number_format : str, optional
        The label of the algorithm that the report is about, and the format of its numbers.
    constraint_handling : str, optional
        As in `optlib.minimize`. Without it "rules", unless stored rows were computed without the choice.
    points : bool, default True
        Whether each run's best point is kept.
    complexity : int, default 0
        The evaluations with which T1 and T2 are measured; 0 for no such measure.
    design_dims : list of int, optional
        Those of `dims` that are there for an engineering design alone.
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
    author: str = ""
    date: str = ""
    subject: str = ""
    number_format: str = ""
    constraint_handling: str | None = None
    points: bool = True
    complexity: int = 0
    design_dims: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        for kind, chosen in (("algorithm", self.algorithms), ("problem", self.problems)):
            _checks.whole(f"the number of {kind}s", len(chosen), 1, _entries.MAX_ENTRIES)
            seen: set[str] = set()
            for entry in chosen:
                if entry.label in seen:
                    raise ValueError(f"two {kind}s are called {entry.label!r}; give one another label")
                seen.add(entry.label)
        grid = len(self.algorithms) * len(self.problems) * len(self.dims) * self.runs
        _checks.whole("algorithms × problems × dims × runs", grid, 1, MAX_RUNS)
        for problem in self.problems:
            if not problem.member and problem.limits.keys().isdisjoint(_entries.BUDGETS):
                budgets = ", ".join(_entries.BUDGETS)
                raise ValueError(f"problem {problem.label!r} has no budget; give the study one of {budgets}")
        methods = [entry.build() for entry in self.algorithms]
        for entry, method in zip(self.algorithms, methods, strict=True):
            if isinstance(method, SearchFunction):
                self._check_search(entry.label)
        for dim in self.dims:
            for method in (method for method in methods if not isinstance(method, SearchFunction)):
                size = method.initial_size(dim) * dim
                _checks.whole(f"population × dimension of {method.name}", size, 1, _checks.MAX_COORDINATES)
            if not self.cells(dim):
                raise ValueError(f"nothing would run in dimension {dim}")
            for problem in self.problems:
                if self._runs_in(problem, dim):
                    with _within(f"problem {problem.label!r}"):
                        problem.build(dim)

    def _check_search(self, label: str) -> None:
        for problem in self.problems:
            if label in (problem.algorithms or [label]):
                plain = f"{label!r} is a plain search function, and problem {problem.label!r}"
                if "generations" in problem.limits:
                    raise ValueError(f"{plain} counts generations; give it max_evals or evals_per_dim")

    def _runs_in(self, problem: ProblemEntry, dim: int) -> bool:
        return (problem.fixed_dim or (None if dim in self.design_dims else dim)) == dim

    def cells(self, dim: int) -> list[tuple[AlgorithmEntry, ProblemEntry]]:
        """The pairs that run in a dimension."""
        return [
            (algorithm, problem)
            for problem in self.problems
            for algorithm in self.algorithms
            if self._runs_in(problem, dim) and algorithm.label in (problem.algorithms or [algorithm.label])
        ]

    @property
    def timed_algorithms(self) -> list[AlgorithmEntry]:
        """Of a grid, only the cells that a report may set against the rivals."""
        firsts = {entry.grid_label: entry.label for entry in reversed(self.algorithms) if entry.grid}
        return [e for e in self.algorithms if not e.grid or e.label in (self.subject, *firsts.values())]

    def timed_problem(self, dim: int) -> str | None:
        """The function on which `complexity` is measured: a competition's, or the first built-in one."""
        plain = [p for p in self.problems if self._runs_in(p, dim) and not (p.code or p.is_design)]
        suites = [member.suite.name for problem in plain if (member := problem.member)]
        names = [_TIMED[suite] for suite in suites if suite in _TIMED] + [problem.name for problem in plain]
        return names[0] if names and self.complexity else None

    @property
    def size(self) -> int:
        """The number of runs in all."""
        return self.runs * sum(len(self.cells(dim)) for dim in self.dims)

    def _repr_markdown_(self) -> str:
        grid = f"{len(self.algorithms)} algorithms on {len(self.problems)} problems"
        runs = f"{self.runs} runs each: {self.size:,} in all"
        return f"Study `{self.name}`: {grid}, dimensions {self.dims}, {runs}."


def run_seed(study_seed: int, problem: str, dim: int, run: int) -> int:
    """The same for every algorithm, so that runs pair; of 15 digits at most, which a spreadsheet keeps."""
    return int(digest(study_seed, problem, dim, run)[:12], 16)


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
    path = built_in[source] if isinstance(source, str) and source in built_in else Path(source).expanduser()
    if not path.is_file():
        if path.suffix or path.exists():
            raise ValueError(f"{source}: no such study file")
        raise _checks.unknown("study file or built-in study", str(source), built_in)
    with _within(str(source)):
        return _study(_parsed(_decoded(path.read_bytes())), path.resolve(), quick)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from error


def _decoded(data: bytes) -> str:
    # Like JSON, TOML starts with an ASCII character, so its zero bytes tell UTF-16 and UTF-32 from UTF-8.
    encoding = json.detect_encoding(data)
    try:
        return re.sub(r"\r+\n|\r", "\n", data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not Unicode; save the file as UTF-8") from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return _shallow(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        # The line itself shows a curly quote or a no-break space, which an editor hides.
        at = re.search(r"at line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(at[1]) - 1].strip()!r:.100}" if at else ""
        raise ValueError(f"not valid TOML: {error}{line}") from None
    except RecursionError:
        raise ValueError(f"its lists or tables are nested too deeply; at most {_DEEPEST} levels") from None


def _shallow(value: Any, depth: int = 0) -> Any:
    """The value, unless it is so deep that storing it or sending it to a worker might overflow the stack."""
    if depth > _DEEPEST:
        raise RecursionError
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _shallow(item, depth + 1)
    return value


def _listed(table: dict[str, Any], key: str) -> list[Any]:
    if key not in table:
        raise ValueError(f"the key {key!r} is missing")
    return table[key] if isinstance(table[key], list) else [table[key]]


def _miniature(table: dict[str, Any]) -> dict[str, Any]:
    changes = table.get("quick", {})
    replaced = _entries.BUDGETS if any(key in changes for key in _entries.BUDGETS) else ()
    runs = min(_checks.whole("runs", table.get("runs", _QUICK_RUNS), 1), _QUICK_RUNS)
    return {key: value for key, value in table.items() if key not in replaced} | {"runs": runs} | changes


def _refuse_strays(table: dict[str, Any]) -> None:
    """In TOML, a key that is written below [[algorithms]] or [[problems]] belongs to that entry."""
    for kind in ("algorithms", "problems"):
        last = table[kind][-1] if table.get(kind) and isinstance(table[kind], list) else None
        for key in ("dims", "runs", "problems", "constraint_handling", "subject", "number_format"):
            if isinstance(last, dict) and key in last:
                raise ValueError(f"{key} is a key of the study, not of an entry; put it above [[{kind}]]")


def _usual_runs(problems: list[ProblemEntry]) -> int:
    """The protocol's number if all are of one suite."""
    asked = {member.suite.runs if (member := problem.member) else _RUNS for problem in problems}
    return asked.pop() if len(asked) == 1 else _RUNS


def _caption(key: str, table: dict[str, Any]) -> str:
    value = table.get(key, "")
    # TOML reads 2025-03-01 as a date, and 2025 as a number.
    if key == "date" and (isinstance(value, datetime.date) or type(value) is int):
        return str(value)
    if key == "author" and isinstance(value, list):
        return ", ".join(_entries.text("each author", name) for name in value)
    return value if value == "" else _entries.text(key, value)


def _subject(table: dict[str, Any], algorithms: list[AlgorithmEntry]) -> str:
    labels = dict.fromkeys(label for each in algorithms for label in (each.grid_label, each.label))
    if (subject := _caption("subject", table)) and subject not in labels:
        return _checks.one_of("subject", subject, labels)
    return subject


def _number_format(table: dict[str, Any]) -> str:
    spec = _caption("number_format", table)
    if spec and not re.fullmatch(r"[+]?#?,?(\.\d{1,2})?[eEfFgG]", spec):
        raise ValueError(f'number_format must be one of Python\'s, such as ".2E" or ".4g"; got {spec!r}')
    return spec


def _trace(value: Any) -> bool | str:
    if value != FIRST and not isinstance(value, bool):
        raise TypeError(f'trace must be true or false, or "{FIRST}" for the first run alone; got {value!r}')
    return value


def _study(table: dict[str, Any], path: Path, quick: bool) -> Study:
    _entries.known_keys("key", table, _KEYS)
    _refuse_strays(table)
    if not isinstance(table.get("quick", {}), dict):
        raise TypeError("quick must be a table of what the miniature changes; run it with --quick")
    _entries.known_keys("key in [quick]", table.get("quick", {}), _QUICK_KEYS)
    # A miniature may leave the subject out.
    whole = not (quick and "algorithms" in table.get("quick", {}))
    table = _miniature(table) if quick else table
    name = _entries.text("name", table.get("name", path.stem))
    if not re.fullmatch(r"\w[\w .+-]{0,59}", name):
        raise ValueError(f"name {name!r} goes into file names: use up to 60 letters, digits, spaces and _.+-")

    limits = _entries.limits(table, {})
    algorithms, problems = [], []
    for number, entry in enumerate(_listed(table, "algorithms"), start=1):
        with _within(f"algorithm {number}"):
            algorithms += _entries.algorithm_entries(entry, path.parent)
    labels = [algorithm.label for algorithm in algorithms]
    for number, entry in enumerate(_listed(table, "problems"), start=1):
        with _within(f"problem {number}"):
            problems += _entries.problem_entries(entry, path.parent, limits)
            _entries.known_keys("algorithm label", dict.fromkeys(problems[-1].algorithms or ()), labels)

    fixed = [problem.fixed_dim for problem in problems]
    own = [problem.fixed_dim for problem in problems if not problem.is_design]
    given = own if "dims" not in table and all(own) else _listed(table, "dims")
    dims = list(dict.fromkeys(_checks.whole("each of dims", dim, 1, _checks.MAX_DIM) for dim in given))
    # An engineering design brings its own dimension, in which the other problems need not run.
    design_dims = sorted(
        {dim for problem in problems if problem.is_design and (dim := problem.fixed_dim)} - {*dims}
    )
    dims = (dims if own else [dim for dim in dims if dim in fixed]) + design_dims
    _checks.whole("the number of dims", len(dims), 1, _entries.MAX_ENTRIES)
    for problem in problems:
        if problem.fixed_dim not in (None, *dims):
            raise ValueError(
                f"problem {problem.label!r} has {problem.fixed_dim} variables, but dims is {dims}"
            )
    handling = table.get("constraint_handling")
    timed = _checks.flag("complexity", table.get("complexity", False))
    if timed and all(problem.code or problem.is_design for problem in problems):
        raise ValueError("complexity is measured on a built-in test function, and this study has none")
    return Study(
        name=name,
        title=_entries.text("title", table.get("title", name)),
        algorithms=algorithms,
        problems=problems,
        dims=dims,
        runs=_checks.whole("runs", table.get("runs", _usual_runs(problems)), 1),
        seed=_checks.whole("seed", table.get("seed", 1)),
        limits=limits,
        curves=_checks.flag("curves", table.get("curves", True)),
        trace=_trace(table.get("trace", False)),
        path=path,
        author=_caption("author", table),
        date=_caption("date", table),
        subject=_subject(table, algorithms) if whole else _caption("subject", table),
        number_format=_number_format(table),
        constraint_handling=None
        if handling is None
        else _checks.one_of("constraint_handling", handling, _HANDLINGS),
        points=_checks.flag("points", table.get("points", True)),
        complexity=timed * (_QUICK_TIMED_EVALUATIONS if quick else _TIMED_EVALUATIONS),
        design_dims=design_dims,
    )


def name_of(path: Path) -> str:
    """The name of the study in a file, or else the file's own. Running the study says what is wrong."""
    try:
        return str(_schema.read_toml(path).get("name", path.stem))
    except (OSError, ValueError):
        return path.stem
