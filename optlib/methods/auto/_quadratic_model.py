"""A quadratic through a few steps from a point, and the whole steps at which it is lowest."""

import numpy as np

#: The partial points that are kept in seeking the lowest.
_BEAM = 300


def stencil(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The k (k + 3) / 2 steps that determine a quadratic, within a box round 0 whose sides are at least 2."""
    side = np.where(high >= 1, 1.0, -1.0)
    other = np.where((low <= -1) & (high >= 1), -1, 2 * side)
    i, j = np.triu_indices(len(side), 1)
    return np.vstack([np.diag(side)[i] + np.diag(side)[j], np.diag(other), np.diag(side)])


def model_minima(steps: np.ndarray, rises: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The `lattice_minima` of the quadratic with these rises. Columns beyond the box's are continuous."""
    n = steps.shape[1]
    k = len(low)
    scale = abs(rises).max()
    if not 0 < scale < np.inf:
        return np.empty((0, k))
    i, j = np.triu_indices(n)
    fitted = np.linalg.solve(np.hstack([steps, steps[:, i] * steps[:, j]]), rises / scale)
    g = fitted[:n]
    H = np.zeros((n, n))
    H[i, j] = fitted[n:]
    values, vectors = np.linalg.eigh(H + H.T)
    H = vectors * np.maximum(abs(values), 1e-10) @ vectors.T
    # With the continuous variables first, the factor's last block is that of the least value over them.
    R = np.linalg.cholesky(np.roll(H, n - k, axis=(0, 1)), upper=True)[-k:, -k:]
    return lattice_minima(R, -np.linalg.solve(H, g)[:k], low, high)


def lattice_minima(R: np.ndarray, centre: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whole points d in a box at which |R (d − centre)| is low, best first, for R upper triangular.

    It is Babai's rounding, one coordinate after another, but for keeping many partial points (a beam search).
    """
    beam = np.zeros((1, len(R)))
    heights = np.zeros(1)
    for j in reversed(range(len(R))):
        ideal = (centre[j] - (beam - centre)[:, j + 1 :] @ R[j, j + 1 :] / R[j, j])[:, None]
        values = np.rint(ideal).clip(low[j], high[j]) + np.arange(-10, 11)
        rows, columns = np.nonzero((low[j] <= values) & (values <= high[j]))
        raised = (heights[:, None] + (R[j, j] * (values - ideal)) ** 2)[rows, columns]
        kept = raised.argsort(kind="stable")[:_BEAM]
        beam = beam[rows[kept]]
        heights = raised[kept]
        beam[:, j] = values[rows, columns][kept]
    return beam
