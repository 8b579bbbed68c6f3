"""How Python runs a DE's compiled generation, and keeps the state and the workspace in step."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np

from optlib._kernels.lanes import WIDTH
from optlib._kernels.objective import NO_DATA, Compiled
from optlib._kernels.struct import CompiledMethod, contiguous
from optlib.methods._algorithm import Generations, choice
from optlib.methods._state import State
from optlib.methods.de._generation import Generation, evolve
from optlib.methods.de._steps import settings_of
from optlib.methods.de._trials import REPAIRS
from optlib.methods.de._workspace import Settings, Workspace

Repair = Annotated[str, choice(*REPAIRS)]

_evolve = CompiledMethod(
    evolve,
    Settings,
    Workspace,
    objective=Compiled(0, NO_DATA, False),
    clock=(1.0, 1.0, 1.0),
    evaluations=1,
    target=0.0,
    log=np.empty((1, 5)),
)


class Evolution(Generation):
    """The base of every DE. Ask and tell, and the compiled loop, take the same steps."""

    repair: Repair = "resample"

    calls_python = True
    #: The steps that this algorithm runs in Python.
    _python_steps: ClassVar[Any] = frozenset()
    #: Whether a subclass's own `propose` finds the population and archive cut to size, and F and CR drawn.
    _prepares_own_propose: ClassVar[bool] = False
    #: The rows of the workspace that its steps use.
    _rows: ClassVar[tuple[str, ...]]
    #: How many populations lie end to end in `s.x`.
    _populations: ClassVar[int] = 1
    #: The notes that the compiled loop logs, after the lowest cost and the evaluations spent.
    _logged: ClassVar[tuple[str, ...]] = ()

    @property
    def least_population(self) -> int:
        return 4

    @property
    def _repair_rule(self) -> int:
        return REPAIRS.index(self.repair)

    def propose(self, s: State) -> np.ndarray:
        w = self._collect(s)
        Generation._propose.run(w.settings, w)
        self._publish(s, w)
        return w.trials[: w.end - w.begin].copy()

    def accept(self, s: State, points: np.ndarray, costs: np.ndarray) -> None:
        w = self._collect(s)
        # A subclass's own `propose` makes a trial for each member.
        has_own_propose = w.end == w.begin
        if has_own_propose:
            w.begin = 0
            w.end = w.size
        trials = w.trials[: w.end - w.begin]
        if np.shape(points) != trials.shape or len(costs) != len(trials):
            raise ValueError(
                f"selection needs one trial per member: got {np.shape(points)} for {trials.shape}"
            )
        trials[:] = points
        w.costs[: len(trials)] = costs
        Generation._accept.run(w.settings, w)
        self._publish(s, w)
        if w.begin == 0:
            self._conclude(s, w)
        if has_own_propose and self._prepares_own_propose:
            Generation._prepare.run(w.settings, w)
            self._publish(s, w)

    def advance_counted(
        self, s: State, objective: Compiled, generations: int, evaluations: int, target: float
    ) -> Generations:
        w = self._collect(s)
        w.generation = generation = s.generation
        w.evaluations = spent = s.evaluations
        snapshots: list[dict[str, float]] = []
        w.notes = snapshots
        # No DE has fewer than three members.
        log = np.empty((min(generations, evaluations // 3), 5))
        error = None
        try:
            _evolve.run(w.settings, w, objective, s.clock, evaluations, target, log)
        except BaseException as raised:
            error = raised
        w.notes = None
        self._publish(s, w)
        # The driver counts these.
        s.generation = generation
        s.evaluations = spent
        log = log[: w.generation - generation]
        notes = {name: self._column(s, name, log, snapshots) for name in s.notes}
        more = w.evaluations - spent
        if len(log):
            more -= int(log[-1, 1])
        return Generations(log[:, 0], log[:, 1], notes, (w.best_x.copy(), w.best_cost), error, more)

    def _column(self, s: State, name: str, log: np.ndarray, snapshots: list[dict[str, float]]) -> np.ndarray:
        """A note, for each generation that the loop has run."""
        if snapshots:
            return np.array([notes.get(name, math.nan) for notes in snapshots])
        if name in self._logged:
            return log[:, 2 + self._logged.index(name)]
        return np.full(len(log), s.notes[name])

    def _collect(self, s: State) -> Any:
        """The workspace, with all that Python has changed in the state."""
        w = s.workspace = s.workspace or Workspace()
        if w.method is not self or w.needs_python or s.x is not w.x or s.cost is not w.cost:
            # If the state is refused, the workspace stays marked.
            w.needs_python = True
            self._bind(s, w)
            w.needs_python = False
        w.owner = id(s)
        w.progress = s.progress
        return w

    def _publish(self, s: State, w: Any) -> None:
        """Show in the state what the compiled steps have changed."""
        members = self._populations * w.size
        if members != len(w.cost):
            s.x = w.x = w.x[:members]
            s.cost = w.cost = w.cost[:members]
            s.notes["population"] = w.size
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
        # Kernels may write a whole span at the end of an array.
        width = w.size + WIDTH
        w.trials = np.zeros((width, len(w.low)))
        w.best_x = np.zeros(len(w.low))
        w.rows = self._rows
        for name in w.rows:
            setattr(w, name, np.zeros(width))

    def _conclude(self, s: State, w: Any) -> None:
        """What Python does at the end of a generation."""
