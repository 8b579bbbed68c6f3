"""The standard suites: their functions' names, classes and minima, and each competition's rules.

CEC's functions are in `_cec`, with data from minionpy; BBOB's are ioh's. The `suites` extra installs both.
"""

import importlib.util
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optlib import _checks

#: An error below this counts as 0, and ends a run.
SOLVED = 1e-8
#: The 51 errors that a run is scored by, from 1e2 to 1e-8: five to a decade, as in COCO.
TARGETS = 10.0 ** (np.arange(10, -41, -1) / 5)
TARGETS[-1] = SOLVED
#: The curves of a run on a suite: the evaluation at which it reached each target, and how far above its
#: final value it stood at each of the competition's checkpoints.
HITS = "hits"
CHECKPOINTS = "checkpoints"
_MOST_INSTANCES = 100_000


@dataclass(frozen=True, eq=False)
class Suite:
    """A standard set of test functions, and the protocol for comparing on them. `SUITES` has them by name.

    Parameters
    ----------
    name, title : str
        As a study file gives it, and as a report prints it.
    library : str
        The package that it needs.
    half_width : float
        Every variable lies within this of 0.
    dims : sequence of int
        The dimensions that it has.
    runs : int
        How many runs its protocol asks for.
    classes : dict
        The functions' names by number, class by class.
    minima : dict, optional
        Each function's minimum by number, unless it depends on the instance.
    budgets : dict, optional
        The evaluations of a run by dimension, where they are not 10,000 per variable.

    Examples
    --------
    >>> suite = optlib.problems.SUITES["cec2022"]
    >>> len(suite.members), suite.runs, suite.budget(20)
    (12, 30, 1000000)
    """

    name: str
    title: str
    library: str
    half_width: float
    dims: Sequence[int]
    runs: int
    classes: dict[str, dict[int, str]]
    minima: dict[int, float] | None = None
    budgets: dict[int, int] | None = None

    @property
    def members(self) -> list["Member"]:
        """All its functions, in order."""
        return [Member(self, number) for functions in self.classes.values() for number in functions]

    @property
    def has_instances(self) -> bool:
        """Whether each function comes in numbered instances, which take the place of repeated runs."""
        return self.minima is None

    def budget(self, dim: int) -> int:
        """The evaluations of a run. BBOB prescribes none, and gets CEC 2017's."""
        if not self.budgets:
            return 10_000 * dim
        if dim not in self.budgets:
            self.check(dim)
        return self.budgets[dim]

    def checkpoints(self, dim: int, budget: int) -> list[int]:
        """The evaluations at which the competition records a run's error; none for BBOB."""
        if self in (CEC2020, CEC2022):
            # The nudge keeps a whole product, such as 10⁻² × 200,000, from being rounded down past itself.
            return [max(1, int(dim ** (k / 5 - 3) * budget + 1e-6)) for k in range(16)]
        if self in (CEC2014, CEC2017):
            return [max(1, budget * percent // 100) for percent in (1, 2, 3, 5, *range(10, 101, 10))]
        return []

    def check(self, dim: int) -> None:
        """Refuse a dimension that the suite lacks, or the suite itself if its library is not installed."""
        if dim not in self.dims:
            *most, last = self.dims
            known = f"{', '.join(map(str, most))} and"
            if isinstance(self.dims, range):
                known = f"{most[0]} to"
            raise ValueError(f"{self.title} has no dimension {dim}; it has {known} {last}")
        if not importlib.util.find_spec(self.library):
            cause = f"{self.title} needs {self.library}, of optlib's extra 'suites'"
            raise ValueError(f"{cause}: pip install minionpy ioh")


class Member(NamedTuple):
    """One function of a suite, as in `Suite.members` and `Problem.member`.

    Parameters
    ----------
    suite : Suite
        The suite that it belongs to.
    number : int
        Its number there.
    instance : int, optional
        BBOB's instance. None leaves the choice open.

    Examples
    --------
    >>> member = optlib.problems.SUITES["cec2017"].members[1]
    >>> member.name, member.kind, member.description
    ('cec2017_f3', 'unimodal', 'Zakharov')
    """

    suite: Suite
    number: int
    instance: int | None = None

    @property
    def name(self) -> str:
        """As in cec2017_f11 or bbob_f8_i3."""
        return f"{self.suite.name}_f{self.number}" + (f"_i{self.instance}" if self.instance else "")

    @property
    def title(self) -> str:
        """As in CEC 2017 F11."""
        return f"{self.suite.title} F{self.number}" + (f", instance {self.instance}" if self.instance else "")

    @property
    def kind(self) -> str:
        """Its class, such as hybrid."""
        return next(kind for kind, functions in self.suite.classes.items() if self.number in functions)

    @property
    def description(self) -> str:
        """What its authors call it, such as Bent Cigar."""
        return self.suite.classes[self.kind][self.number]

    def at(self, instance: Any) -> "Member":
        """The same function in that instance."""
        if not self.suite.has_instances:
            raise ValueError(f"{self.suite.title} has no instances; only BBOB has")
        number = _checks.whole("instance", instance, 1, _MOST_INSTANCES)
        if self.instance not in (None, number):
            raise ValueError(f"{self.name} is instance {self.instance} already, so it cannot be {number}")
        return self._replace(instance=number)

    def load(self, dim: int) -> tuple[Any, float]:
        """The function as kernels call it, and its minimum; the first instance if none is chosen."""
        self.suite.check(dim)
        # These bring in Numba, which readers of results do without.
        if self.suite.minima:
            from optlib.problems._cec.loading import cec_function

            minimum = self.suite.minima[self.number]
            return cec_function(self.suite.name, self.number, dim, minimum), minimum
        from optlib.problems._bbob import bbob_function

        return bbob_function(self.number, self.instance or 1, dim)


def _numbered(first: int, names: str) -> dict[int, str]:
    return dict(enumerate(names.split(", "), first))


def _series(first: int, name: str, count: int) -> dict[int, str]:
    return {first + k: f"{name} {k + 1}" for k in range(count)}


_HUNDREDS = {number: 100.0 * number for number in range(1, 31)}
CEC2014 = Suite(
    "cec2014",
    "CEC 2014",
    "minionpy",
    half_width=100,
    dims=(10, 30, 50, 100),
    runs=51,
    classes={
        "unimodal": _numbered(1, "Ellipsoid, Bent Cigar, Discus"),
        "multimodal": _numbered(
            4,
            "Rosenbrock, Ackley, Weierstrass, Griewank, Rastrigin, Rotated Rastrigin, Schwefel, "
            "Rotated Schwefel, Katsuura, HappyCat, HGBat, Griewank-Rosenbrock, Expanded Schaffer",
        ),
        "hybrid": _series(17, "Hybrid", 6),
        "composition": _series(23, "Composition", 8),
    },
    minima=_HUNDREDS,
)
CEC2017 = Suite(
    "cec2017",
    "CEC 2017",
    "minionpy",
    half_width=100,
    dims=(10, 30, 50, 100),
    runs=51,
    classes={
        "unimodal": {1: "Bent Cigar", 3: "Zakharov"},
        "multimodal": _numbered(
            4,
            "Rosenbrock, Rastrigin, Expanded Schaffer, Lunacek bi-Rastrigin, Non-continuous Rastrigin, "
            "Levy, Schwefel",
        ),
        "hybrid": _series(11, "Hybrid", 10),
        "composition": _series(21, "Composition", 10),
    },
    minima=_HUNDREDS,
)
CEC2020 = Suite(
    "cec2020",
    "CEC 2020",
    "minionpy",
    half_width=100,
    dims=(5, 10, 15, 20),
    runs=30,
    classes={
        "unimodal": {1: "Bent Cigar"},
        "multimodal": _numbered(2, "Schwefel, Lunacek bi-Rastrigin, Griewank-Rosenbrock"),
        "hybrid": _series(5, "Hybrid", 3),
        "composition": _series(8, "Composition", 3),
    },
    minima=dict(enumerate((100.0, 1100.0, 700.0, 1900.0, 1700.0, 1600.0, 2100.0, 2200.0, 2400.0, 2500.0), 1)),
    budgets={5: 50_000, 10: 1_000_000, 15: 3_000_000, 20: 10_000_000},
)
CEC2022 = Suite(
    "cec2022",
    "CEC 2022",
    "minionpy",
    half_width=100,
    dims=(10, 20),
    runs=30,
    classes={
        "unimodal": {1: "Zakharov"},
        "multimodal": _numbered(2, "Rosenbrock, Expanded Schaffer, Non-continuous Rastrigin, Levy"),
        "hybrid": _series(6, "Hybrid", 3),
        "composition": _series(9, "Composition", 4),
    },
    minima=dict(
        enumerate(
            (300.0, 400.0, 600.0, 800.0, 900.0, 1800.0, 2000.0, 2200.0, 2300.0, 2400.0, 2600.0, 2700.0), 1
        )
    ),
    budgets={10: 200_000, 20: 1_000_000},
)
BBOB = Suite(
    "bbob",
    "BBOB",
    "ioh",
    half_width=5,
    dims=range(2, 101),
    runs=15,
    classes={
        "separable": _numbered(1, "Sphere, Ellipsoid, Rastrigin, Bueche-Rastrigin, Linear slope"),
        "moderate": _numbered(6, "Attractive sector, Step ellipsoid, Rosenbrock, Rotated Rosenbrock"),
        "ill-conditioned": _numbered(
            10, "Rotated ellipsoid, Discus, Bent cigar, Sharp ridge, Different powers"
        ),
        "global structure": _numbered(
            15,
            "Rotated Rastrigin, Weierstrass, Schaffer F7, Ill-conditioned Schaffer F7, Griewank-Rosenbrock",
        ),
        "weak structure": _numbered(
            20, "Schwefel, Gallagher 101 peaks, Gallagher 21 peaks, Katsuura, Lunacek bi-Rastrigin"
        ),
    },
)
#: The standard suites by name, each a `Suite`.
SUITES = {suite.name: suite for suite in (CEC2014, CEC2017, CEC2020, CEC2022, BBOB)}
_GAP = r"[\s_/.-]*"
_NAME = re.compile(
    rf"(cec{_GAP}20(?:14|17|20|22)|bbob)(?:(?:{_GAP}f|[\s_/.-]){_GAP}([0-9]{{1,9}}))?(?:{_GAP}i{_GAP}([0-9]{{1,9}}))?"
)


def members(name: str) -> list[Member]:
    """The functions that a name such as bbob, cec2017_f11 or bbob_f8_i3 stands for, if any."""
    match = _NAME.fullmatch(name.strip().casefold())
    if not match:
        return []
    suite_name, number, instance = match.groups()
    suite = SUITES[re.sub(_GAP, "", suite_name)]
    chosen = [member for member in suite.members if not number or member.number == int(number)]
    if not chosen:
        known = "1 and 3 to 30; F2 was withdrawn" if suite is CEC2017 else f"1 to {len(suite.members)}"
        raise ValueError(f"{suite.title} has no function {int(number)}; it has {known}")
    if instance:
        return [member.at(int(instance)) for member in chosen]
    return chosen


def member(name: str) -> Member | None:
    """The one function that a name stands for, or None."""
    try:
        found = members(name)
    except ValueError:
        return None
    return found[0] if len(found) == 1 else None
