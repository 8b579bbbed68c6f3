"""The state of a DE that adapts F and CR, and a population that shrinks."""

import math
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from optlib import _checks
from optlib._kernels.jit import inline
from optlib._kernels.lanes import WIDTH
from optlib._kernels.ranking import drop_worst
from optlib.methods._algorithm import Count, optional
from optlib.methods._state import State
from optlib.methods.de._evolution import Evolution
from optlib.methods.de._steps import SIGNATURES, built_in_parent, overridden
from optlib.methods.de._workspace import Workspace


def _in_workspace(name: str, length: str = "", dtype: type = float) -> Any:
    """An array of the state that is kept in the workspace, where compiled steps may change its `length`."""

    def lend(s: State) -> np.ndarray:
        w = s.workspace
        w.is_lent = True
        return getattr(w, name)[: getattr(w, length, None)]

    def replace(s: State, values: Any) -> None:
        w = s.workspace
        setattr(w, name, np.array(values, dtype, order="C", ndmin=1))
        if name == "archive":
            w.archived = len(w.archive)
        w.needs_python = True

    return property(lend, replace)


class AdaptiveState(State):
    """The parameters, their memory and the archive."""

    #: Each trial's parameters, or in jDE, each member's.
    F = _in_workspace("F", "size")
    CR = _in_workspace("CR", "size")
    #: The centres round which they are drawn. A negative CR is L-SHADE's terminal value.
    memory_F = _in_workspace("memory_F")
    memory_CR = _in_workspace("memory_CR")
    #: Each member's cell of the memory.
    cell = _in_workspace("cell", "size", np.int64)
    #: Replaced parents.
    archive = _in_workspace("archive", "archived")

    @property
    def slot(self) -> int:
        """The memory's cell that is written next."""
        return self.workspace.slot

    @slot.setter
    def slot(self, cell: int) -> None:
        self.workspace.slot = cell


class Adaptive(Evolution):
    """The base of jDE, JADE and their successors."""

    population: Count = 100

    state_type = AdaptiveState
    _logged = ("population", "F", "CR")
    #: The steps that a user's subclass may write in Python.
    _overridable: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        cls: type = type(self)
        if callable(self.repair):
            raise TypeError(f"{cls.__name__}.repair is a setting; the step to override is repair_trials")
        super().__post_init__()
        parent = built_in_parent(cls)
        if not issubclass(self.state_type, parent.state_type):
            raise TypeError(f"{cls.__name__}.state_type must be a subclass of {parent.__name__}.state_type")
        # A step that nothing would call is a mistake, unless the class has a generation of its own.
        unused = overridden(cls) & {*SIGNATURES, "recipe", "survive"} - set(self._overridable)
        if unused and not overridden(cls) & {"propose", "accept"}:
            instead = ", ".join((*self._overridable, "propose"))
            raise TypeError(
                f"{parent.__name__} has no {min(unused)} to override; it has {instead} and accept"
            )

    def _first_memory(self) -> tuple[list[float], list[float]]:
        """M_F and M_CR at the start."""
        return [0.5], [0.5]

    def start(self, s: AdaptiveState) -> None:
        w = s.workspace = s.workspace or Workspace()
        memory_F, memory_CR = self._first_memory()
        s.memory_F = memory_F
        s.memory_CR = memory_CR
        s.notes["F"] = math.fsum(memory_F) / len(memory_F)
        s.notes["CR"] = math.fsum(memory_CR) / len(memory_CR)
        s.F = memory_F[0]
        s.CR = memory_CR[0]
        s.cell = w.slot = 0
        s.archive = s.x[:0]
        self._collect(s)
        w.first_size = w.size

    def _bind(self, s: AdaptiveState, w: Any) -> None:
        if not w.memory_F.shape == w.memory_CR.shape == (max(1, w.memory_F.size),):
            raise ValueError(f"{self.name} needs a memory_F and a memory_CR of one length")
        super()._bind(s, w)
        w.M_F = w.memory_F
        w.M_CR = w.memory_CR
        for name in ("F", "CR", "cell"):
            values = getattr(w, name)
            if values.ndim > 1 or len(values) < w.size:
                setattr(w, name, values.take(np.arange(w.size), mode="wrap"))

    def _allocate(self, s: State, w: Any) -> None:
        super()._allocate(s, w)
        w.order = np.arange(w.size, dtype=np.uint32)[None].repeat(self._populations, axis=0)
        w.survivors = np.zeros(w.size, np.int64)
        w.donors = np.zeros((3, w.size + WIDTH))
        w.most_F = w.weight = 1.0

    def _conclude(self, s: AdaptiveState, w: Any) -> None:
        s.notes["F"] = w.noted_F
        s.notes["CR"] = w.noted_CR
        if "population" in s.notes:
            s.notes["population"] = w.size
        if w.is_lent:
            # Python may have kept this generation's arrays, so the next is drawn into new ones.
            w.is_lent = False
            w.F = w.F.copy()
            w.CR = w.CR.copy()


class Shrinking(Adaptive):
    """A population that shrinks to `final`, by dropping its worst."""

    population: Annotated[int | None, optional(Count)] = None  # type: ignore[assignment]
    final: Annotated[int, partial(_checks.whole, least=4, most=_checks.MAX_POPULATION)] = 4

    #: Members for each variable at the start, unless `population` is given.
    _per_variable: ClassVar[int] = 18

    @property
    def least_population(self) -> int:
        return self.final

    def initial_size(self, dim: int) -> int:
        return self.population or max(self._per_variable * dim, self.final)

    def start(self, s: AdaptiveState) -> None:
        super().start(s)
        s.notes["population"] = s.workspace.size


@inline
def shrink(s: Workspace) -> None:
    """Drop the worst members, down to the size chosen for this generation."""
    if s.next_size < s.size:
        drop_worst(s.x, s.cost, s.order, s.size, s.next_size)
        s.size = s.next_size
