"""With integer variables, a memory of every point, so that none is evaluated twice."""

import math
from hashlib import blake2b

import numpy as np

from optlib.methods.auto._solver import Batch, Box


class PointCache:
    """The points evaluated so far, by what the objective saw of them, with their results."""

    def __init__(self, s: Box) -> None:
        self.space = s.space
        self.rng = s.rng
        self.lattice = lattice = s.lattice
        # Between bounds that differ by rounding there are only a few floats, which their bits count.
        ends = np.array([s.low, s.high])
        counts = np.diff(np.where(ends < 0, -1, 1) * abs(ends).view(np.int64), axis=0)[0].astype(float)
        counts[lattice.axes] = lattice.high - lattice.low
        self.size = math.inf if lattice.has_continuous else math.prod(int(k) + 1 for k in counts)
        self.known: dict[bytes, bytes] = {}

    @property
    def exhausted(self) -> bool:
        """Whether no point is left."""
        return len(self.known) >= self.size

    def _inside(self, points: np.ndarray) -> np.ndarray:
        """As the driver moves them into the box. Coming back from a log scale, one may lie just outside."""
        return np.fmin(np.fmax(points, self.space.low), self.space.high)

    def _keys(self, points: np.ndarray) -> list[bytes]:
        seen = self._inside(points) + 0.0
        seen[:, self.lattice.axes] = self.lattice.values(seen)
        return [blake2b(row.tobytes(), digest_size=16).digest() for row in seen]

    def new(self, points: np.ndarray) -> np.ndarray:
        """Those of the points that are not known, each once, in their order."""
        rows: dict[bytes, int] = {}
        for i, key in enumerate(self._keys(points)):
            if key not in self.known:
                rows.setdefault(key, i)
        return points[list(rows.values())]

    def remember(self, batch: Batch) -> None:
        """Keep the results of evaluated points."""
        results = np.column_stack([batch.costs, batch.outputs])
        self.known.update(zip(self._keys(batch.points), map(np.ndarray.tobytes, results), strict=True))

    def look_up(self, points: np.ndarray) -> Batch:
        """The results of known points."""
        results = np.frombuffer(b"".join(self.known[key] for key in self._keys(points)))
        results = results.reshape(len(points), -1)
        return Batch(self._inside(points), results[:, 0].copy(), results[:, 1:])

    def unseen(self, count: int) -> np.ndarray:
        """Up to `count` new points at random, and at least one. The grid must not be exhausted."""
        draws = count
        while True:
            draws *= 2
            points = self.new(self.rng.uniform(self.space.low, self.space.high, (draws, self.space.dim)))
            if len(points):
                return points[:count]
