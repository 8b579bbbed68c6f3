"""After a fit: what the data say of each parameter, from the covariance s² (JᵀJ)⁻¹."""

import dataclasses
import math
from typing import Any

import numpy as np

from optlib._driver import jacobian
from optlib._driver.jacobian import Evaluate, Linearised
from optlib._driver.optimizer import Optimizer
from optlib._driver.result import FitResult, Result
from optlib._space.space import Space
from optlib.methods.auto._lattice import Lattice

#: The share of a time limit that the search gets.
SEARCHING = 0.9


def reserve(budget: float, space: Space, noisy: bool) -> int:
    """How many evaluations of the budget the search must leave: never more than half."""
    fewest, most = jacobian.calls(int(Lattice(space).movable.sum()), noisy)
    wanted = min(most, max(fewest, budget / (5 if noisy else 10)))
    return int(wanted) if 2 * fewest <= budget < math.inf else 0


def with_errors(run: Optimizer, result: Result, evaluate: Evaluate, left: float) -> FitResult:
    """The result with its standard errors, from no more calls than are `left`."""
    space, x = run.space, np.ravel(run.space.starting_points(result.x)).astype(float)
    bars = _ErrorBars(space, x)
    if math.isfinite(result.fun) and not result.violation:
        if model := jacobian.linearised(run, x, bars.free, evaluate, left):
            bars.estimate(model, result.fun)
        else:
            bars.notes.append("the calls for the standard errors failed, or none were left")
    keys: list[Any] = list(space.variables or range(space.dim))
    on_bound, undetermined = (
        [keys[j] for j in np.flatnonzero(m)] for m in (bars.on_bound, bars.undetermined)
    )
    for words, listed in (("on a bound", on_bound), ("not determined by the data", undetermined)):
        if listed:
            bars.notes.append(f"{words}: {', '.join(k if space.variables else f'x[{k}]' for k in listed)}")
    stderr = bars.stderr * np.exp(np.where(space.logarithmic, x, 0))
    return FitResult(
        **dataclasses.replace(result, message="; ".join([result.message, *bars.notes])),
        residuals=bars.residuals, correlation=bars.correlation, on_bound=on_bound, undetermined=undetermined,
        stderr=dict(zip(keys, stderr.tolist(), strict=True)) if space.variables else stderr,
    )  # fmt: skip


class _ErrorBars:
    """What is known of each coordinate at x. Discrete ones are held where they are, and get no error."""

    def __init__(self, space: Space, x: np.ndarray) -> None:
        self.space, self.x, self.lattice = space, x, Lattice(space)
        self.free, self.width = np.flatnonzero(self.lattice.movable), space.high - space.low
        self.residuals, self.notes = np.empty(0), list[str]()
        self.stderr = np.where(self.width > 0, math.nan, 0.0)
        self.correlation = np.full((space.dim, space.dim), math.nan)
        self.undetermined = np.zeros(space.dim, dtype=bool)
        #: Within this distance, a coordinate counts as on its bound.
        self.reach = 1e-9 * np.minimum(abs(x), self.width)

    @property
    def on_bound(self) -> np.ndarray:
        """A fixed variable is on no bound, and neither is a category without an order."""
        space, x, lattice = self.space, self.x, self.lattice
        found = lattice.movable & (np.minimum(x - space.low, space.high - x) <= self.reach)
        z = lattice.values(x)
        found[lattice.axes] = lattice.ordered & ((z == lattice.low) != (z == lattice.high))
        return found

    @np.errstate(all="ignore")
    def estimate(self, model: Linearised, squares: float) -> None:
        """Fill in the errors, given the sum of squares."""
        self.residuals, free, width = model.r, self.free, self.width[self.free]
        if not len(free):
            return
        held = _equalities(model, self.space.tolerance or 1e-4)
        root, lost = _root_of_inverse(model, held)
        if not (spare := len(model.r) - root.shape[1]):
            self.notes.append("no residuals are to spare for the standard errors")
        lengths = np.hypot.reduce(root, axis=1, initial=0.0)
        self.stderr[free] = np.where(lost, math.inf, lengths * math.sqrt(squares / (spare or math.nan)))
        known = ~lost & (lengths > 0)
        directions = root[known] / lengths[known, None]
        self.correlation[np.ix_(free[known], free[known])] = (directions @ directions.T).clip(-1, 1)
        # Two errors either way cover the box; or on a log scale, the error is as large as the value.
        most = np.where(self.space.logarithmic[free], np.minimum(width / 4, 1), width / 4)
        self.undetermined[free] = self.stderr[free] > most

        # This is about the error that each would have if the others were known.
        alone = math.sqrt(squares / len(model.r)) / np.hypot.reduce(model.J, axis=0, initial=0.0)
        near = np.minimum(1e-3 * alone, 1e-6 * width) * (alone < width)
        self.reach[free] = np.fmax(self.reach[free], near)
        pressed = ~held & (-model.g < abs(model.G) @ self.reach[free])
        if active := dict.fromkeys(np.compress(pressed, self.space.constraint_names(len(pressed))).tolist()):
            self.notes.append(f"active, and disregarded in the standard errors: {', '.join(active)}")
        # The length of Gauss and Newton's step, in the residuals' units; rounding alone makes a short one.
        step = np.linalg.norm(model.r @ model.J @ root)
        rounding = 1e-9 * np.linalg.norm(model.J * self.x[free])
        if step > max(math.sqrt(squares / (spare or 1)), rounding) and not (active or self.on_bound.any()):
            self.notes.append("x is over a standard error from the minimum, so its errors are rough")


def _equalities(model: Linearised, tolerance: float) -> np.ndarray:
    """Which constraints are the two faces of an equality."""
    normals = model.G / np.linalg.norm(model.G, axis=1, keepdims=True)
    thin = abs(model.g[:, None] + model.g) <= 2.001 * tolerance + 1e-12
    return (thin & (normals @ normals.T < 1e-6 - 1)).any(axis=1)


def _root_of_inverse(model: Linearised, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with RRᵀ = (JᵀJ)⁻¹: a column for each direction that the `held` constraints allow and the data see.

    Also which variables have a part in a direction that the data do not see.
    """
    known = model.errors < jacobian.UNKNOWN
    norms = np.hypot.reduce(model.J, axis=0, initial=0.0)
    norms = np.where(known, norms, norms[known].min(initial=1.0))
    normals, basis = model.G[held] / norms, np.eye(len(norms))
    if held.any():
        _, sigma, Vt = np.linalg.svd(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        basis = Vt[(sigma > 1e-6).sum() :].T
    # The rows of zeros give each direction a singular value, even if the residuals are fewer.
    _, sigma, Vt = np.linalg.svd(np.vstack([model.J * known / norms @ basis, 0 * basis]), full_matrices=False)
    V = basis @ Vt.T
    # A singular value that the differences' own error could explain counts as 0.
    blur = np.linalg.norm(np.where(known, model.errors, 0)[:, None] * V, axis=0)
    flat = sigma < np.minimum(2 * blur + 1e-9, 0.7)
    lost = (abs(V[:, flat]) > np.sqrt(sigma + blur)[flat].clip(1e-4, 0.1)).any(axis=1)
    return V[:, ~flat] / sigma[~flat] / norms[:, None], lost
