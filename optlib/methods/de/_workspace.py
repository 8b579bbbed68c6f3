"""The symbols of DE's compiled steps, in which `self` is a `Settings`, and `s` a `Workspace`."""

import ctypes
from contextlib import suppress
from typing import Any

from optlib._kernels.struct import Indices, Method, Permutations, Row, Rows, Stream, laid_out


@laid_out
class Settings(ctypes.Structure):
    """The algorithm's attributes of these names. A number that it lacks is 0, and a step does nothing."""

    p: float
    c: float
    archive: float
    final: int
    batches: int
    tau_F: float
    tau_CR: float
    jitter: float
    jitter_scale: float
    _repair_rule: int
    _discards_ties: bool
    _has_python_steps: bool

    # The parts of a generation.
    _propose: Method
    _prepare: Method
    _plan: Method
    _set_limits: Method
    _make_trials: Method
    _make_trials_in_one_pass: Method
    _accept: Method
    _replace: Method
    _adapt: Method
    _after_generation: Method

    # The steps that the manual lets a subclass override.
    recipe: Method
    population_size: Method
    means: Method
    draw_F: Method
    draw_CR: Method
    elite: Method
    choose_pbest: Method
    choose_donors: Method
    mutate: Method
    cross: Method
    repair_trials: Method
    select: Method
    learn: Method
    mean_CR: Method


@laid_out
class Workspace(ctypes.Structure):
    """A run as its compiled steps see it: the state's own arrays, and what passes from step to step.

    An array may be longer than the population. Members' indices are held as floats.
    """

    #: The `id` of the `State`, and those of its fields that every DE has.
    owner: int
    x: Rows
    cost: Row
    low: Row
    high: Row
    stream: Stream
    progress: float
    generation: int
    evaluations: int

    #: NP at the start, now, and for the coming generation, or 0 if that is still to be chosen.
    first_size: int
    size: int
    next_size: int
    #: The batch: the generation's trials from `begin` to `end`, and their costs. It is empty once accepted.
    begin: int
    end: int
    trials: Rows
    costs: Row
    #: A row for each random donor, and the coordinate that each trial must take from its mutant.
    donors: Rows
    j_rand: Row
    spare: Row
    #: The best point that the compiled loop has evaluated.
    best_x: Row
    best_cost: float
    #: Whether Python must see to the workspace before another generation: the loop then returns.
    needs_python: bool

    # DE/x/y/z: see `Recipe`.
    trial_F: Row
    trial_CR: Row
    base_kind: Row
    pull: Row
    differences: int
    exponential: bool
    length: Row
    has_noise: bool
    noise: Rows

    # Adaptive DE.
    F: Row
    CR: Row
    noted_F: float
    noted_CR: float
    #: The memory and its cell in turn; the centres that `means` gives; each member's cell of those.
    memory_F: Row
    memory_CR: Row
    slot: int
    M_F: Row
    M_CR: Row
    cell: Indices
    #: Each member's standard Cauchy number for F, and its standard normal one for CR.
    cauchy: Row
    normal: Row
    #: The first `archived` rows are replaced parents.
    archive: Rows
    archived: int
    #: For each population, a permutation of its members that has the elite in front.
    order: Permutations
    elite_sizes: Row
    elites_differ: bool
    pbest: Row
    r1: Row
    r2: Row
    #: The highest F, the lowest CR, and F_w / F. Only jSO changes them.
    most_F: float
    least_CR: float
    weight: float
    #: The stream's position at the last crossover, or 0 once repair has used that.
    crossed_at: int
    survives: Row
    survivors: Indices
    #: The generation's successes: their F, their CR, and their gains, which `learn` turns into weights.
    successes: int
    success_F: Row
    success_CR: Row
    weights: Row
    learned_CR: float

    # L-SRTDE and RDEx.
    success_rate: float
    cursor: int
    target: Row
    share_crossed: Row
    second_rate: float
    is_second: Row

    def __reduce__(self) -> Any:
        """Without the settings, which another process must find anew."""
        fields = {"rows": self.rows}
        for name in Workspace.__annotations__:
            # An array that the algorithm does not use is missing.
            with suppress(ValueError):
                fields[name] = getattr(self, name)
        return Workspace, (), fields

    def __setstate__(self, fields: dict[str, Any]) -> None:
        Workspace.__init__(self, **fields)

    # For Python alone.
    #: The algorithm and its `Settings`.
    method = settings = None
    #: The names of the rows that have been made, and whether Python has been given F or CR.
    rows = ()
    is_lent = False
    #: While the compiled loop runs, the state's notes after each generation.
    notes = None
