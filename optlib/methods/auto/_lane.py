"""Searches that follow one another. With several workers, several lanes share each batch."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optlib.methods.auto._point_cache import PointCache
from optlib.methods.auto._solver import Batch, Solver

if TYPE_CHECKING:
    from optlib.methods.auto._policy import Policy

#: A step of an agenda may start a search.
Step = Callable[[], Solver | None]

#: After asking for this many points in a row that are all known, a lane misses its turn.
_MOST_KNOWN = 300


class Lane:
    """The running search, and the agenda of steps after it."""

    def __init__(self, when_idle: Step) -> None:
        self.agenda: list[Step] = []
        #: The step to take when the agenda is empty.
        self.when_idle = when_idle
        self.search = Solver()
        #: Whether `points` have been asked for and not yet evaluated.
        self.waiting = False

    def ask(self, policy: "Policy", grid: PointCache | None, room: int) -> bool:
        """Set `points`, for `room` free workers. False if the grid knows all that are asked for."""
        known = 0
        while known < _MOST_KNOWN:
            if not self.waiting:
                search = self.search
                search.room = room
                self.points = search.outward(search.ask())
                #: How many of the points the search needs. The others look ahead.
                self.needed = len(self.points)
            # Another lane may also have evaluated them while this one waited.
            if grid and not len(grid.new(self.points)):
                known += self.needed
                self.tell(policy, grid.look_up(self.points))
                continue
            if self.needed < room and not self.waiting and policy.is_urgent(self):
                self._look_ahead(room)
            self.waiting = True
            return True
        return False

    def _look_ahead(self, room: int) -> None:
        ahead = self.search.look_ahead()
        if ahead is not None and self.needed + len(ahead) <= room:
            self.points = np.vstack([self.points, self.search.outward(ahead)])

    def tell(self, policy: "Policy", batch: Batch) -> None:
        """Pass on the values of the points."""
        search = self.search
        self.waiting = False
        if self.needed == len(self.points):
            policy.tell(self, batch)
            return
        policy.tell(self, batch.rows(slice(self.needed)))
        ahead = batch.rows(slice(self.needed, None))
        if search is self.search and search.adopt_look_ahead():
            policy.tell(self, ahead)
        else:
            policy.count(search, ahead, len(ahead.costs))
