"""After a fit: whether it is at a minimum, and what the data say of each parameter, from s² (JᵀJ)⁻¹."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import null_space

from optlib._driver.jacobian import UNKNOWN, Linearised, directions, linearised
from optlib._driver.result import FitResult, Result
from optlib.methods.auto._fit import is_systematic
from optlib.methods.auto._lattice import Lattice
from optlib.methods.auto._marquardt import lengths
from optlib.methods.auto._sqp import quadratic_step

if TYPE_CHECKING:
    from optlib._driver.fit import FitRun


@np.errstate(all="ignore")
def with_errors(run: "FitRun", result: Result, absolute_sigma: bool) -> FitResult:
    """The result with its standard errors. It is a success only if it proves to be at a minimum."""
    space = run.space
    x = np.ravel(space.starting_points(result.x)).astype(float)
    bars = _ErrorBars(run, x)
    if math.isfinite(result.fun) and not result.violation:
        bars.estimate(result.fun, absolute_sigma)
    keys = np.array(list(space.variables or range(space.dim)), dtype=object)
    names = keys if space.variables else "x[" + keys.astype(str) + "]"
    for words, which in (("on a bound", bars.on_bound), ("not determined by the data", bars.undetermined)):
        if which.any():
            bars.notes.append(f"{words}: {', '.join(names[which])}")
    stderr = bars.stderr * np.exp(np.where(space.logarithmic, x, 0))
    products = np.outer(stderr, stderr)
    covariance = np.where(products == 0, 0, bars.correlation * products)
    np.fill_diagonal(covariance, stderr**2)
    result.nfev = run.optimizer.calls
    result.success &= bars.at_minimum
    result.message = "; ".join([result.message, *bars.notes])
    return FitResult(
        **result,
        residuals=bars.residuals,
        stderr=dict(zip(keys, stderr.tolist(), strict=True)) if space.variables else stderr,
        covariance=covariance,
        correlation=bars.correlation,
        on_bound=keys[bars.on_bound].tolist(),
        undetermined=keys[bars.undetermined].tolist(),
    )


class _ErrorBars:
    """What is known of each coordinate at x. Discrete ones are held where they are, and get no error."""

    at_minimum = False

    def __init__(self, run: "FitRun", x: np.ndarray) -> None:
        self.run = run
        self.x = x
        space = run.space
        lattice = Lattice(space)
        self.free = np.flatnonzero(lattice.movable)
        #: Of the free coordinates: the width, the size, and the distance to the lower and the upper bound.
        self.width = space.width[self.free]
        self.size = space.sizes(x)[self.free]
        self.room = abs(x - space.bounds.T)[:, self.free]

        self.notes: list[str] = []
        self.residuals = np.empty(0)
        self.stderr = np.where(space.width > 0, math.nan, 0.0)
        self.correlation = np.full((space.dim, space.dim), math.nan)
        self.undetermined = np.zeros(space.dim, dtype=bool)
        # A fixed variable is on no bound, and neither is a category without an order.
        self.on_bound = self.undetermined.copy()
        self.on_bound[self.free] = self.room.min(axis=0) <= 1e-9 * self.size
        z = lattice.values(x)
        self.on_bound[lattice.axes] = lattice.ordered & ((z == lattice.low) != (z == lattice.high))

    def estimate(self, squares: float, absolute_sigma: bool) -> None:
        """Fill in the errors, given the sum of squares."""
        free = self.free
        space = self.run.space
        model = linearised(self.run, self.x, free)
        if model is None:
            self.notes.append("x is unchecked: the calls for its standard errors failed, or none were left")
            return
        # A masked datum is −0.
        self.residuals = model.r[(model.r != 0) | ~np.signbit(model.r)]
        if not len(free):
            self.at_minimum = True
            return
        held = _equalities(model, self.size, space.tolerance or 0)
        root, lost = _root_of_inverse(model, held)
        spare = len(self.residuals) - root.shape[1]
        variance = 1.0 if absolute_sigma else squares / (spare or math.nan)
        if math.isnan(variance):
            self.notes.append("no residuals are to spare for the standard errors")
        self.stderr[free] = np.where(lost, math.inf, lengths(root) * math.sqrt(variance))
        standardised = np.where(lost, math.nan, directions(root).T)
        self.correlation[np.ix_(free, free)] = (standardised.T @ standardised).clip(-1, 1)
        # Two errors either way cover the box; or on a log scale, the error is as large as the value.
        most = np.minimum(self.width / 4, np.where(space.logarithmic[free], 1, math.inf))
        self.undetermined[free] = self.stderr[free] > most

        # A thousandth of the error that each would have if the others were known counts as no distance.
        alone = math.sqrt(squares / len(model.r)) / lengths(model.J.T)
        near = np.where(alone < self.width, np.minimum(1e-3 * alone, 1e-6 * self.width), 0)
        self.on_bound[free] |= self.room.min(axis=0) <= near
        active = ~held & (-model.g < abs(model.G) @ (near + 1e-9 * self.size))
        if active.any():
            names = dict.fromkeys(np.compress(active, space.constraint_names(len(active))))
            self.notes.append(f"active, and disregarded in the standard errors: {', '.join(names)}")
        self._judge(model, root, held, max(spare, 1))

    def _judge(self, model: Linearised, root: np.ndarray, held: np.ndarray, spare: int) -> None:
        """Decide whether x is at a minimum, by what a Gauss–Newton step within the limits would gain."""
        squares = model.r @ model.r
        slopes = lengths(model.J.T)
        # The residuals' rounding is in proportion to the model's terms.
        rounding = 1e-13 * slopes @ self.size
        exact = squares <= rounding**2
        if not (exact or root.size or held.any()):
            self.notes.append("x is unchecked: no parameter has a smooth effect there")
            return
        # In the coordinates z with step = root z, the sum of squares changes by 2 q·z + z·z.
        q = model.r @ model.J @ root
        limits = np.vstack([model.G[~held] @ root, -root, root])
        room = np.concatenate([-model.g[~held], *self.room])
        found = quadratic_step(np.eye(len(q)), q, limits, room) if root.size else None
        z = found[0] if found else -q
        gain = -z @ (2 * q + z)
        # A noisy search cannot come as near, and may be two standard errors off in each direction.
        allowed = (squares - gain) / spare * (4 * len(q) if self.run.optimizer.noisy else 1)
        negligible = (abs(root @ z) <= 1e-9 * self.size + 10 * rounding / slopes).all()
        self.at_minimum = bool(exact or negligible or gain <= allowed)
        if not self.at_minimum:
            self.notes.append("x is over a standard error from the minimum, so its errors are rough")
        elif not exact and is_systematic(self.residuals):
            self.notes.append("the residuals are not random, so the errors are too small: check the model")


def _equalities(model: Linearised, size: np.ndarray, tolerance: float) -> np.ndarray:
    """Which constraints are the two faces of an equality: opposite ones with next to no room between them."""
    normals = directions(model.G)
    thin = abs(model.g[:, None] + model.g) <= 2.001 * tolerance + 1e-3 * abs(model.G) @ size
    return (thin & (normals @ normals.T < 1e-6 - 1)).any(axis=1)


def _root_of_inverse(model: Linearised, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with RRᵀ = (JᵀJ)⁻¹: a column for each direction that the `held` constraints allow and the data see.

    Also which variables have a part in a direction that the data do not see.
    """
    known = model.errors < UNKNOWN
    norms = lengths(model.J.T)
    norms[~known] = norms[known].min(initial=1.0)
    basis = null_space(directions(model.G[held] / norms), rcond=1e-6)
    # The rows of zeros give each direction a singular value, even if the residuals are fewer.
    _, sigma, Vt = np.linalg.svd(np.vstack([model.J * known / norms @ basis, 0 * basis]), full_matrices=False)
    V = basis @ Vt.T
    # A singular value that the differences' own error could explain counts as 0.
    uncertainty = lengths(V.T * np.where(known, model.errors, 0))
    flat = sigma < np.minimum(2 * uncertainty + 1e-14, 0.7)
    lost = (abs(V[:, flat]) > np.sqrt(sigma + uncertainty)[flat].clip(1e-4, 0.1)).any(axis=1)
    return V[:, ~flat] / sigma[~flat] / norms[:, None], lost
