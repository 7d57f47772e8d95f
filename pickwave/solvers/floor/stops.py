"""A distance matrix over the stops in use, which grows as orders bring new ones."""

from collections.abc import Iterable

import numpy as np

from pickwave.solvers.compiled import Floats, Matrix
from pickwave.solvers.floor.base import Floor, Grid, Stop

# The first two rows of every matrix are the depots.
START = 0
END = 1
_DEPOTS = 2

# The matrix of this many stops takes 400 MB.
MAX_STOPS = 10_000
# These rows beyond the limit keep a wave at the limit from rebuilding its matrix for each new stop.
_EXTRA_STOPS = 500


class StopMatrix:
    """The distances between some stops of a floor. The solvers know a stop by its row here.

    `stops[row]` and `row_of[stop]` translate. `distances` may have spare rows beyond `stops`.
    """

    def __init__(self, floor: Floor, stops: Iterable[Stop] = (), start: Stop | None = None) -> None:
        self.floor = floor
        self.stops = [start or floor.start, floor.end, *dict.fromkeys(stops)]
        self.row_of = {stop: row for row, stop in enumerate(self.stops) if row > END}
        self.distances: Matrix = floor.distances(self.stops, self.stops)
        self._reverse: Matrix | None = None
        self.grid: Grid | None = floor.grid(self.stops)

    def cover(self, stops: Iterable[Stop], keep: Iterable[Stop] = ()) -> None:
        """Give each of the stops a row.

        A matrix that would grow past its limit starts afresh in a new array, with only these
        stops and those in `keep`. Rows are then numbered anew.
        """
        wanted = dict.fromkeys(stops)
        new = [stop for stop in wanted if stop not in self.row_of]
        if not new:
            return
        if len(self.row_of) + len(new) > MAX_STOPS + _EXTRA_STOPS:
            self._keep_only_depots()
            new = list(wanted | dict.fromkeys(keep))
        old = len(self.stops)
        total = old + len(new)
        if total > len(self.distances):
            self._grow(total)
        self.distances[:old, old:total] = self.floor.distances(self.stops, new)
        self.stops += new
        self.distances[old:total, :total] = self.floor.distances(new, self.stops)
        self.row_of.update(zip(new, range(old, total), strict=True))
        self.grid = self.floor.grid(self.stops)
        self._reverse = None

    def reverse(self) -> Matrix:
        """Return the transposed matrix, whose row `r` holds the distances to `r`.

        Kernels read a row far faster than a column.
        """
        if self._reverse is None:
            self._reverse = self.distances if self.floor.is_symmetric else self.distances.T.copy()
        return self._reverse

    def positions(self) -> Floats | None:
        """Return each row's x and y, or None on a floor without coordinates."""
        points = [point[:2] for point in map(self.floor.position, self.stops) if point]
        return np.array(points) if points else None

    def _keep_only_depots(self) -> None:
        self.stops = self.stops[:_DEPOTS]
        self.row_of = {}
        self.distances = self.distances[:_DEPOTS, :_DEPOTS].copy()

    def _grow(self, rows: int) -> None:
        """Move to an array with half as many rows again as are needed, so that moves are rare."""
        size = max(rows, min(rows * 3 // 2, MAX_STOPS + _EXTRA_STOPS + _DEPOTS))
        used = len(self.stops)
        grown = np.zeros((size, size), np.float32)
        grown[:used, :used] = self.distances[:used, :used]
        self.distances = grown
