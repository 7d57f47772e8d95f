"""A distance matrix over the stops in use, grown as orders bring new ones."""

from collections.abc import Iterable

import numpy as np

from pickwave.solvers.compiled import Floats, Matrix
from pickwave.solvers.floor.base import Floor, Grid, Stop

START, END = 0, 1
MAX_STOPS = 10_000  # a matrix of 400 MB
_SLACK = 500  # so that a wave at the limit does not rebuild its matrix for every new stop


class StopMatrix:
    """Rows 0 and 1 are the start and the end. Rows beyond `stops` are spare."""

    def __init__(self, floor: Floor, stops: Iterable[Stop] = (), start: Stop | None = None) -> None:
        self.floor = floor
        self.stops = [start or floor.start, floor.end, *dict.fromkeys(stops)]
        self.row_of = {stop: row for row, stop in enumerate(self.stops) if row > END}
        self.distances: Matrix = floor.distances(self.stops, self.stops)
        self._reverse: Matrix | None = None
        self.grid: Grid | None = floor.grid(self.stops)

    def cover(self, stops: Iterable[Stop], keep: Iterable[Stop] = ()) -> None:
        """Give each stop a row. Past MAX_STOPS, only these and `keep` have one, in a new array."""
        wanted = dict.fromkeys(stops)
        new = [stop for stop in wanted if stop not in self.row_of]
        if not new:
            return
        if len(self.row_of) + len(new) > MAX_STOPS + _SLACK:
            self.stops, self.row_of, new = self.stops[:2], {}, list(wanted | dict.fromkeys(keep))
            self.distances = self.distances[:2, :2].copy()
        old, total = len(self.stops), len(self.stops) + len(new)
        if total > len(self.distances):
            size = max(total, min(total * 3 // 2, MAX_STOPS + _SLACK + 2))
            grown = np.zeros((size, size), np.float32)
            grown[:old, :old] = self.distances[:old, :old]
            self.distances = grown
        self.distances[:old, old:total] = self.floor.distances(self.stops, new)
        self.stops += new
        self.distances[old:total, :total] = self.floor.distances(new, self.stops)
        self.row_of.update(zip(new, range(old, total), strict=True))
        self.grid, self._reverse = self.floor.grid(self.stops), None

    def reverse(self) -> Matrix:
        """Row `r` holds the distances to `r`, which kernels read far faster than a column."""
        if self._reverse is None:
            self._reverse = self.distances if self.floor.is_symmetric else self.distances.T.copy()
        return self._reverse

    def positions(self) -> Floats | None:
        """Each row's x and y, if the floor has them."""
        points = [point[:2] for point in map(self.floor.position, self.stops) if point]
        return np.array(points) if points else None
