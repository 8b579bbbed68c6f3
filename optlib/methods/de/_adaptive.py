"""What every DE that adapts F and CR has: those of each member, notes on them, and a memory."""

import math
from typing import Annotated, Any

import numpy as np

from optlib._kernels.distributions import cauchy, normal
from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes, add_up, any_lane, clamped, splat, where
from optlib._kernels.random import uniform
from optlib._kernels.ranking import drop_worst
from optlib._kernels.rows import greatest, load, look_up, rows, spans
from optlib.methods._algorithm import Count, optional
from optlib.methods._state import State
from optlib.methods.de._evolution import Evolution
from optlib.methods.de._steps import SIGNATURES, built_in_parent, overridden
from optlib.methods.de._workspace import Workspace

_LEAST_GAIN = math.ulp(0.0)


class _InWorkspace:
    """An array of the state that is kept in the workspace, where compiled steps may change its length."""

    def __init__(self, length: str = "", dtype: type = float) -> None:
        self.length = length
        self.dtype = dtype

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, s: Any, owner: type) -> Any:
        if s is None:
            return self
        w = s.workspace
        w.is_lent = True
        return getattr(w, self.name)[: getattr(w, self.length, None)]

    def __set__(self, s: Any, values: Any) -> None:
        w = s.workspace
        setattr(w, self.name, np.array(values, self.dtype, order="C", ndmin=1))
        if self.name == "archive":
            w.archived = len(w.archive)
        w.needs_python = True


class AdaptiveState(State):
    """The parameters, their memory and the archive."""

    #: Each trial's parameters, or in jDE, each member's.
    F = _InWorkspace("size")
    CR = _InWorkspace("size")
    #: The centres round which they are drawn. A negative CR is L-SHADE's terminal value.
    memory_F = _InWorkspace()
    memory_CR = _InWorkspace()
    #: Each member's cell of the memory.
    cell = _InWorkspace("size", np.int64)
    #: Replaced parents.
    archive = _InWorkspace("archived")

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

    def __post_init__(self) -> None:
        cls = type(self)
        if callable(self.repair):
            raise TypeError(f"{cls.__name__}.repair is a setting; the step to override is repair_trials")
        super().__post_init__()
        # A step that nothing would call is a mistake, unless the class has a generation of its own.
        unused = overridden(cls) & {*SIGNATURES, "recipe", "survive"} - set(self._overridable)
        if unused and not overridden(cls) & {"propose", "accept"}:
            instead = ", ".join((*self._overridable, "propose"))
            parent = built_in_parent(cls).__name__
            raise TypeError(f"{parent} has no {min(unused)} to override; it has {instead} and accept")

    def _first_memory(self) -> tuple[list[float], list[float]]:
        """M_F and M_CR at the start."""
        raise NotImplementedError

    def start(self, s: AdaptiveState) -> None:
        w = s.workspace = s.workspace or Workspace()
        memory_F, memory_CR = self._first_memory()
        s.memory_F = memory_F
        s.memory_CR = memory_CR
        s.notes["F"] = math.fsum(memory_F) / len(memory_F)
        s.notes["CR"] = math.fsum(memory_CR) / len(memory_CR)
        size = w.first_size = len(s.x) // self._populations
        w.F = np.full(size, memory_F[0])
        w.CR = np.full(size, memory_CR[0])
        w.cell = np.zeros(size, np.int64)
        w.slot = 0
        s.archive = s.x[:0]
        self._collect(s)

    def _bind(self, s: AdaptiveState, w: Any) -> None:
        if not w.memory_F.shape == w.memory_CR.shape == (max(1, w.memory_F.size),):
            raise ValueError(f"{self.name} needs a memory_F and a memory_CR of one length")
        super()._bind(s, w)
        w.M_F = w.memory_F
        w.M_CR = w.memory_CR
        for name in ("F", "CR", "cell"):
            values = getattr(w, name)
            if values.ndim > 1 or len(values) < w.size:
                setattr(w, name, np.resize(values, w.size))

    def _allocate(self, s: State, w: Any) -> None:
        super()._allocate(s, w)
        w.order = np.arange(w.size, dtype=np.uint32)[None].repeat(self._populations, axis=0)
        w.survivors = np.zeros(w.size, np.int64)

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
    final: Count = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.final < 4:
            raise ValueError(f"final must be at least 4 for {self.name}, got {self.final}")

    @property
    def least_population(self) -> int:
        return max(4, self.final)

    def start(self, s: AdaptiveState) -> None:
        super().start(s)
        s.notes["population"] = len(s.x) // self._populations


@inline
def shrink(s: Workspace) -> None:
    """Drop the worst members, down to the size chosen for this generation."""
    if s.next_size < s.size:
        drop_worst(s.x, s.cost, s.order, s.size, s.next_size)
        s.size = s.next_size


# Drawing F and CR.


@inline
def draw_cells(s: Workspace) -> None:
    """r_i, a cell of the memory taken at random."""
    for members in spans(s.size):
        s.spare[members] = uniform(s.stream) * len(s.M_F)
    cell = s.cell
    spare = s.spare
    for i in range(s.size):
        cell[i] = int(spare[i])


@inline
def draw_noise(s: Workspace) -> None:
    """A standard normal number for each CR_i, and a Cauchy one for F_i, redrawn until F_i is positive."""
    centres = rows(s.spare, 0, s.size)
    look_up(s.M_F, s.cell, s.size, centres)
    for i in spans(s.size):
        s.normal[i] = normal(s.stream)
        centre = clamped(load(centres, i), 0.0, 1.0)
        drawn = cauchy(s.stream)
        while any_lane(centre + 0.1 * drawn <= 0):
            drawn = where(centre + 0.1 * drawn > 0, drawn, cauchy(s.stream))
        s.cauchy[i] = drawn


@inline
def cauchy_F(centre: Lanes, standard: Lanes) -> Lanes:
    """F = Cauchy(centre, 0.1), and at most 1."""
    return clamped(clamped(centre, 0.0, 1.0) + 0.1 * standard, 0.0, 1.0)


@inline
def normal_CR(centre: Lanes, standard: Lanes) -> Lanes:
    """CR = Normal(centre, 0.1), clipped to [0, 1]. A terminal cell, which is negative, gives 0."""
    return where(centre < 0, 0, clamped(centre + 0.1 * standard, 0.0, 1.0))


# Learning them.


@inline
def gain(old: float, new: float) -> float:
    """f(x) − f(u), halved so that it cannot overflow: only the ratios of the gains matter."""
    return old / 2 - new / 2 + _LEAST_GAIN if new < old else 0.0


@inline
def weigh_by_gain(s: Workspace) -> None:
    """w_k = gain_k / max gain. An infinite gain takes all the weight."""
    most = greatest(rows(s.weights, 0, s.successes))
    for k in spans(s.successes):
        s.weights[k] = where(s.weights[k] < math.inf, s.weights[k] / most, 1)


@inline
def weighted_sums(s: Workspace, values: np.ndarray) -> tuple[float, float, float]:
    """Σ w, Σ w v and Σ w v², over the successes."""
    weights = s.weights
    sum_w = sum_wv = sum_wvv = 0.0
    for k in range(s.successes):
        sum_w += weights[k]
        sum_wv += weights[k] * values[k]
        sum_wvv += weights[k] * values[k] * values[k]
    return sum_w, sum_wv, sum_wvv


@inline
def lehmer_mean(s: Workspace, values: np.ndarray, otherwise: float) -> float:
    """Σ w v² / Σ w v over the successes, or `otherwise` if that is 0/0."""
    _, sum_wv, sum_wvv = weighted_sums(s, values)
    return sum_wvv / sum_wv if abs(sum_wv) > 0 else otherwise


@inline
def next_cell(s: Workspace) -> int:
    """The memory's cells are written in turn."""
    cell = s.slot % len(s.memory_F)
    s.slot = cell + 1 if cell + 1 < len(s.memory_F) else 0
    return cell


@inline
def mean_of(values: np.ndarray) -> float:
    """The mean that a trace shows, in which a terminal cell counts as 0."""
    total = splat(0.0)
    for i in spans(len(values)):
        total += where(values[i] > 0, values[i], 0)
    return add_up(total) / len(values)
