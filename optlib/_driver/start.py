"""What a run starts from: its method, and the state with the first population."""

import dataclasses
import math
from typing import Any

import numpy as np

from optlib import _checks
from optlib._driver.stopping import Limits
from optlib._space.space import Space
from optlib.methods._algorithm import Algorithm
from optlib.methods._registry import algorithm
from optlib.methods._state import State
from optlib.methods.auto._algorithm import Auto


def chosen_method(
    space: Space,
    method: Any,
    batch: int = 1,
    generations: int | None = None,
    stop: Any = None,
    constraint_handling: str = "assisted",
    **others: Any,
) -> Algorithm:
    """The algorithm that a call asks for. Unless it has been told, auto fills batches of this size."""
    if method is None:
        # These mean little to auto, whose generation is any batch, and which handles constraints itself.
        needs_de = (
            generations is not None or getattr(stop, "stall", None) or constraint_handling != "assisted"
        )
        method = "L-SHADE" if needs_de and not space.variables else "auto"
    if isinstance(method, str):
        method = algorithm(method)
    if not isinstance(method, Algorithm):
        raise TypeError(
            f"method must be a name or come from optlib.algorithm, got {method!r}; give args by keyword"
        )
    if batch > 1 and isinstance(method, Auto) and method.batch is None:
        return dataclasses.replace(method, batch=batch)
    return method


def first_state(space: Space, method: Algorithm, limits: Limits, x0: Any, seed: Any, sign: float) -> State:
    """The state before any evaluation."""
    x0 = space.starting_points(x0)
    given = 0 if x0 is None else len(np.array(x0, dtype=object, ndmin=2))
    size = method.initial_size(space.dim)
    if isinstance(method, Auto):
        size = method.population or max(size, given)
    _checks.whole(f"population × dimension of {method.name}", size * space.dim, 1, _checks.MAX_COORDINATES)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.Generator(np.random.PCG64(None if seed is None else _checks.whole("seed", seed)))
    return method.state_type(
        x=space.population(size, seed, x0),
        low=space.low,
        high=space.high,
        space=space,
        given=given,
        rng=seed,
        stream=seed.bit_generator.random_raw(1),
        sign=sign,
        generation=0,
        progress=0.0,
        step=0,
        budget=limits.evaluations,
        open_ended=limits.evaluations == limits.generations == limits.seconds == math.inf,
        clock=limits.clock(0.0),
        notes={},
        part="",
    )
