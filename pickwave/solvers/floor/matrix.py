"""A floor that is only a table of distances."""

from collections.abc import Sequence

import numpy as np

from pickwave.domain.floor import Bin, MatrixLayout
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Floor, Point, Stop, Unreachable


class MatrixFloor(Floor):
    """A floor whose distances are given. A stop is a tuple of one number: its row."""

    def __init__(self, layout: MatrixLayout) -> None:
        self._row_of = {place: row for row, place in enumerate(layout.places)}
        self._metres = np.array(layout.distances_m)
        np.fill_diagonal(self._metres, 0)
        self.is_symmetric = np.array_equal(self._metres, self._metres.T)
        self._points = layout.points
        self.start = (self._row_of[layout.start],)
        self.end = (self._row_of[layout.end or layout.start],)

    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        rows = [row for (row,) in sources]
        columns = [column for (column,) in targets]
        return np.ascontiguousarray(self._metres[np.ix_(rows, columns)], np.float32)

    def position(self, stop: Stop) -> Point | None:
        return self._points[stop[0]] if self._points else None

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        rows = [row for (row,) in (start or self.start, *stops, end or self.end)]
        return float(self._metres[rows[:-1], rows[1:]].sum())

    def _locate(self, place: Bin) -> Stop:
        if place.node is None:
            raise Unreachable("names no node, and the floor is a matrix")
        if place.node not in self._row_of:
            raise Unreachable(f"is at place {place.node}, which the matrix does not have")
        return (self._row_of[place.node],)

    def _leg(self, here: Stop, there: Stop) -> list[Point]:
        return [point for point in map(self.position, (here, there)) if point]
