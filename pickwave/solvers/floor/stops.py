"""A distance matrix over the stops in use, grown as orders bring new ones."""

from collections.abc import Iterable

import numpy as np

from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.aisles import AisleFloor, Point

MAX_STOPS = 8000  # a matrix of 256 MB


class StopMatrix:
    """Rows 0 and 1 are the start and the end. Rows beyond `points` are spare."""

    def __init__(self, floor: AisleFloor) -> None:
        self.floor = floor
        self.points = [floor.start, floor.end]
        self.row_of: dict[Point, int] = {}
        self.distances: Matrix = floor.distances(self.points, self.points)

    def cover(self, points: Iterable[Point]) -> None:
        """Give each point a row. Past MAX_STOPS, all other points lose theirs."""
        wanted = dict.fromkeys(points)
        new = [point for point in wanted if point not in self.row_of]
        if not new:
            return
        if len(self.row_of) + len(new) > MAX_STOPS:
            self.points, self.row_of, new = self.points[:2], {}, list(wanted)
        old, total = len(self.points), len(self.points) + len(new)
        if total > len(self.distances):
            size = max(total, min(total * 3 // 2, MAX_STOPS + 2))
            grown = np.zeros((size, size), np.float32)
            grown[:old, :old] = self.distances[:old, :old]
            self.distances = grown
        self.distances[:old, old:total] = self.floor.distances(self.points, new)
        self.points += new
        self.distances[old:total, :total] = self.floor.distances(new, self.points)
        self.row_of.update(zip(new, range(old, total), strict=True))
