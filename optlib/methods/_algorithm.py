"""The skeleton of every algorithm: frozen settings, a state, propose and accept."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Annotated, Any, ClassVar, NamedTuple, dataclass_transform, get_type_hints

import numpy as np

from optlib import _checks
from optlib._kernels.jit import kernel
from optlib._kernels.objective import Compiled
from optlib.methods._state import State

# A setting annotated with one of these is checked, and normalised, when the algorithm is made.

#: The annotation of a setting from 0 to 1.
Probability = Annotated[float, partial(_checks.number, least=0, most=1)]
#: The annotation of a setting that is a number of at least 0.
Weight = Annotated[float, partial(_checks.number, least=0)]
#: The annotation of a setting from 0 to 2, such as F.
Scale = Annotated[float, partial(_checks.number, least=0, most=2)]
#: The annotation of a setting that is a whole number of at least 1.
Count = Annotated[int, partial(_checks.whole, least=1, most=_checks.MAX_POPULATION)]
#: The annotation of a setting that is True or False.
Flag = Annotated[bool, _checks.flag]

Check = Callable[[str, Any], Any]


def choice(*options: str) -> Check:
    return partial(_checks.one_of, choices=options)


def optional(setting: Any) -> Check:
    """The check of another kind of setting, which also lets None pass."""
    return lambda name, value: None if value is None else setting.__metadata__[0](name, value)


class Generations(NamedTuple):
    """What `advance_counted` has done; by default, nothing."""

    #: After each generation: the lowest cost, the evaluations spent in all of them, and the notes.
    costs: np.ndarray = np.empty(0)
    spent: np.ndarray = np.empty(0)
    notes: dict[str, np.ndarray] = {}  # noqa: RUF012 (nothing changes it)
    #: The best point that was evaluated and its cost, if the population may have lost it.
    best: tuple[np.ndarray, float] | None = None
    #: What cut the loop short, after those generations and `more` evaluations. The caller must raise it.
    error: BaseException | None = None
    more: int = 0


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclasses.dataclass(frozen=True, kw_only=True)
class Algorithm:
    """The base of every algorithm: immutable settings, and the rules of a generation.

    A subclass's annotated attributes are its settings.
    The driver draws and evaluates the first population, calls `start`, and then alternates `propose` and
    `accept`. It alone knows the objective and the budget. All that changes during a run is in a `State`.

    Parameters
    ----------
    name : str, optional
        What results call it. By default, the name of the class.
    population : int, default 200
        The number of members.

    Notes
    -----
    A subclass defines `propose` and `accept`. It may also define these:

    ============================  ======================================================================
    `start(s)`                    Adds its own variables to `s`, once the first population has its costs
    `prepare(s)`                  Changes the first population, `s.x`, before it is evaluated
    `least_population`            A property: smaller populations are refused
    `initial_size(dim)`           The first population's size, if it depends on the dimension
    `stops_itself = True`         It sets `s.finished` in good time, and so gets no default budget
    `handles_constraints = True`  It is not steered towards the feasible region, and reads the last
                                  batch's plain costs and constraint values in `s.values` and `s.excess`
    ============================  ======================================================================

    Examples
    --------
    >>> class Climbers(optlib.Algorithm):
    ...     sigma: float = 0.01
    ...
    ...     def propose(self, s):
    ...         return s.rng.normal(s.x, self.sigma * (s.high - s.low))
    ...
    ...     def accept(self, s, points, costs):
    ...         better = costs < s.cost
    ...         s.x[better], s.cost[better] = points[better], costs[better]
    >>> optlib.minimize(optlib.problem("sphere", 2), method=Climbers(population=20), seed=1).fun < 0.1
    True
    """

    name: str = ""
    population: Count = 200

    #: The subclass of `State` that declares what this algorithm adds to it.
    state_type: ClassVar[type[State]] = State
    #: Evaluations per member in a generation that `advance` runs.
    evaluations_per_member: ClassVar[int] = 1
    #: Whether `advance_counted` returns an `error`, and so loses nothing when a user's function fails in it.
    calls_python: ClassVar[bool] = False
    #: Whether it sets `s.finished` in good time, and so needs no default budget.
    stops_itself: ClassVar[bool] = False
    #: Whether it finds its own way into a thin feasible region, and is not to be steered there.
    handles_constraints: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # A dataclass would silently ignore a new default, such as `population = 30`, that has no annotation.
        inherited = {field.name: field.type for field in dataclasses.fields(cls) if field.name in vars(cls)}
        cls.__annotations__ = inherited | inspect.get_annotations(cls)
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or type(self).__name__)
        cls: type = type(self)
        for setting, check in _checks_of(cls).items():
            object.__setattr__(self, setting, check(setting, getattr(self, setting)))
        if self.population is not None and self.population < self.least_population:
            raise ValueError(
                f"population must be at least {self.least_population} for {self.name}, got {self.population}"
            )

    @property
    def settings(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name != "name"}

    @property
    def least_population(self) -> int:
        return 1

    @property
    def one_point_at_a_time(self) -> bool:
        """Whether proposals are single points, which workers cannot share."""
        return False

    def initial_size(self, dim: int) -> int:
        return self.population

    def prepare(self, s: State) -> None:
        """Change the first population, `s.x`, before it is evaluated."""

    def start(self, s: State) -> None:
        """Add this algorithm's own variables to the state."""

    def propose(self, s: State) -> np.ndarray:
        """The next points to evaluate, one per row."""
        raise NotImplementedError(f"{self.name} must define propose(self, s)")

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        """Learn from the costs of the points just proposed."""
        raise NotImplementedError(f"{self.name} must define accept(self, s, points, costs)")

    def advance(self, s: State, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        """A shortcut for compiled objectives: the same generations as above, without returning to Python.

        Runs at most one generation per entry of `progress`, stopping once `target` is reached, and returns
        the lowest cost after each. It may run none.
        """
        raise NotImplementedError

    def advance_counted(
        self, s: State, objective: Compiled, generations: int, evaluations: int, target: float
    ) -> Generations:
        """`advance` for generations that vary in size, within limits on their number and evaluations."""
        each = len(s.x) * self.evaluations_per_member
        count = min(generations, evaluations // each)
        if count < 1:
            return Generations()
        progress = np.empty(count)
        _schedule(progress, s.clock, s.generation, s.evaluations, each)
        costs = self.advance(s, objective, progress, target)
        return Generations(costs, np.arange(each, each * len(costs) + 1, each))


@kernel
def _schedule(
    progress: np.ndarray, clock: tuple[float, float, float], generation: int, evaluations: int, each: int
) -> None:
    """`State.progress` at the start of each of the next generations."""
    for k in range(len(progress)):
        progress[k] = max((generation + k) / clock[0], (evaluations + each * k) / clock[1], clock[2])


@cache
def _checks_of(algorithm: type) -> dict[str, Check]:
    """Each setting's check. One annotated anew without a check keeps the one that it inherits."""
    found = {}
    for cls in reversed(algorithm.__mro__):
        for setting, hint in get_type_hints(cls, include_extras=True).items():
            check = getattr(hint, "__metadata__", [None])[0]
            if callable(check):
                found[setting] = check
    return found


@cache
def has_shortcut(algorithm: type) -> bool:
    """False for a subclass with its own `propose` or `accept`, which an inherited `advance` would skip."""
    for cls in algorithm.__mro__:
        if vars(cls).keys() & {"advance", "advance_counted"}:
            return cls is not Algorithm
        if vars(cls).keys() & {"propose", "accept"}:
            break
    return False
