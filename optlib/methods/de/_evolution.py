"""How Python runs a DE's compiled generation, and keeps the state and the workspace in step."""

import ctypes
import math
from typing import Annotated, Any, ClassVar

import numpy as np

from optlib._kernels.jit import kernel
from optlib._kernels.lanes import WIDTH
from optlib._kernels.objective import Compiled
from optlib._kernels.struct import contiguous, found_at
from optlib.methods._algorithm import CutShort, Generations, choice
from optlib.methods._state import State
from optlib.methods.de._generation import Generation, evolve
from optlib.methods.de._steps import overridden, run, settings_of
from optlib.methods.de._trials import REPAIRS
from optlib.methods.de._workspace import SETTINGS, WORKSPACE, Workspace

Repair = Annotated[str, choice(*REPAIRS)]

_settings_at = found_at(SETTINGS)
_workspace_at = found_at(WORKSPACE)


class Evolution(Generation):
    """The base of every DE. Ask and tell, and the compiled loop, take the same steps."""

    repair: Repair = "resample"

    calls_python = True
    #: The steps that a user's subclass may write in Python.
    _overridable: ClassVar[tuple[str, ...]] = ()
    #: The rows of the workspace that its steps use.
    _rows: ClassVar[tuple[str, ...]] = ()
    #: How many populations lie end to end in `s.x`.
    _populations: ClassVar[int] = 1
    #: The notes that the compiled loop logs, after the lowest cost and the evaluations spent.
    _logged: ClassVar[tuple[str, ...]] = ()

    @property
    def least_population(self) -> int:
        return 4

    def propose(self, s: State) -> np.ndarray:
        w = self._collect(s)
        w.trials = np.empty((w.size, len(s.low)))
        run(w.settings._propose[0], w)
        self._publish(s, w)
        if "population" in s.notes:
            s.notes["population"] = w.size
        return w.trials[: w.end - w.begin]

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        w = self._collect(s)
        # A subclass's own `propose` makes a trial for each member.
        is_foreign = w.end == w.begin
        shape = (w.size if is_foreign else w.end - w.begin), len(s.low)
        w.trials = contiguous(points)
        w.costs = contiguous(costs)
        if w.trials.shape != shape or w.costs.shape != shape[:1]:
            raise ValueError(f"selection needs one trial per member: got {w.trials.shape} for {shape}")
        if is_foreign:
            w.begin = 0
            w.end = w.size
        run(w.settings._accept[0], w)
        self._publish(s, w)
        if w.begin == 0:
            self._conclude(s, w)
        if is_foreign:
            self._after_foreign_trials(s)

    def advance_counted(
        self, s: State, objective: Compiled, generations: int, evaluations: int, target: float
    ) -> Generations:
        w = self._collect(s)
        w.trials = np.empty((w.size, len(s.low)))
        w.costs = np.empty(w.size)
        w.best_x = np.empty(len(s.low))
        w.best_cost = math.inf
        w.generation = generation = s.generation
        w.evaluations = spent = s.evaluations
        snapshots: list[dict[str, float]] = []
        w.notes = snapshots
        settings = w.settings
        # No DE has fewer than three members.
        log = np.empty((min(generations, evaluations // 3), 5))
        error = None
        try:
            addresses = ctypes.addressof(settings), ctypes.addressof(w)
            _evolve(*addresses, objective, (s.clock, evaluations, target), log)
        except BaseException as raised:
            error = raised
        w.notes = None
        self._publish(s, w)
        # The driver counts these.
        s.generation = generation
        s.evaluations = spent
        s.best_evaluated = w.best_x, w.best_cost
        log = log[: w.generation - generation]
        finished = log[:, 0], log[:, 1], self._columns(s, log, snapshots)
        if error:
            logged = int(log[-1, 1]) if len(log) else 0
            raise CutShort(error, finished, w.evaluations - spent - logged)
        return finished

    def advance(self, s: State, objective: Compiled, progress: np.ndarray, target: float) -> np.ndarray:
        """For a swarm that runs a DE on its personal bests, and does its own counting."""
        try:
            return self.advance_counted(s, objective, len(progress), len(progress) * len(s.x), target)[0]
        except CutShort as cut:
            raise cut.error from None
        finally:
            s.best_evaluated = None

    def _columns(self, s: State, log: np.ndarray, snapshots: list[dict[str, float]]) -> dict[str, np.ndarray]:
        """Each note, for each generation that the loop has run."""
        columns = {}
        for name, note in s.notes.items():
            if snapshots:
                columns[name] = np.array([notes.get(name, math.nan) for notes in snapshots[: len(log)]])
            elif name in self._logged:
                columns[name] = log[:, 2 + self._logged.index(name)]
            else:
                columns[name] = np.full(len(log), note)
        return columns

    def _collect(self, s: State) -> Any:
        """The workspace, with all that Python has changed in the state."""
        w = s.workspace = s.workspace or Workspace()
        if w.method is not self or w.needs_python or s.x is not w.x or s.cost is not w.cost:
            # If the state is refused, the workspace stays marked.
            w.needs_python = True
            self._bind(s, w)
            w.needs_python = False
        w.state = id(s)
        w.progress = s.progress
        return w

    def _publish(self, s: State, w: Any) -> None:
        """Show in the state what the compiled steps have changed."""
        members = self._populations * w.size
        if members != len(w.cost):
            s.x = w.x = w.x[:members]
            s.cost = w.cost = w.cost[:members]
        if w.notes is not None:
            s.generation = w.generation
            s.evaluations = w.evaluations
            s.progress = w.progress

    def _bind(self, s: State, w: Any) -> None:
        """Give the workspace the state's arrays. Kernels check no index, so their shapes are checked here."""
        s.x = contiguous(s.x)
        s.cost = contiguous(s.cost)
        size = len(s.x) // self._populations
        shape = self._populations * size, len(s.low)
        if s.x.shape != shape or s.cost.shape != shape[:1] or size < 3:
            raise ValueError(f"{self.name} cannot work on members {s.x.shape} with costs {s.cost.shape}")
        w.x = s.x
        w.cost = s.cost
        w.low = s.low
        w.high = s.high
        w.stream = s.stream
        if w.method is not self:
            w.settings = settings_of(self)
            w.method = self
        if size != w.size or w.rows != self._rows:
            w.size = size
            self._allocate(s, w)

    def _allocate(self, s: State, w: Any) -> None:
        """Make room for a population of another size. A batch that was made for other members is void."""
        w.begin = w.end = w.next_size = 0
        w.trials = np.empty((w.size, len(s.low)))
        w.costs = np.empty(w.size)
        w.rows = self._rows
        width = w.size + -w.size % WIDTH
        for name, scratch in zip(self._rows, np.zeros((len(self._rows), width)), strict=True):
            setattr(w, name, scratch)
        w.donors = np.zeros((3, width))

    def _conclude(self, s: State, w: Any) -> None:
        """What Python does at the end of a generation."""

    def _after_foreign_trials(self, s: State) -> None:
        """What is left to do if a subclass's own `propose` has made the trials."""

    @property
    def _repair_rule(self) -> int:
        return REPAIRS.index(self.repair)

    @property
    def _overridden(self) -> frozenset[str]:
        cls: type = type(self)
        return overridden(cls)

    @property
    def _unused_steps(self) -> frozenset[str]:
        return frozenset()


@kernel
def _evolve(settings: int, workspace: int, objective: Compiled, limits: Any, log: np.ndarray) -> None:
    clock, evaluations, target = limits
    evolve(_settings_at(settings), _workspace_at(workspace), objective, clock, evaluations, target, log)
