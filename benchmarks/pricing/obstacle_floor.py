"""Shortest paths among polygonal obstacles, by a visibility graph over their corners."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from benchmarks.pricing.answers import Infeasible, path_length

_START, _END = "0", "1"
_FIRST_PICK_LOCATION = 2
# A path may touch a wall. Obstacles are shrunk by this much, so that only entering one is a hit.
_WALL_TOLERANCE = 1e-7

_Floats = NDArray[np.float64]


class ObstacleFloor:
    """The floor in a `tsplib_parent.json`."""

    def __init__(self, path: Path) -> None:
        layout = json.loads(path.read_text())
        self._points: dict[str, list[float]] = layout["LOCATION_COORD_SECTION"]
        count = layout["num_pick_locs_warehouse"]
        self.pick_locations = {str(_FIRST_PICK_LOCATION + n) for n in range(count)}
        outlines = [
            [self._points[str(corner)] for corner in corners]
            for corners in (layout.get("OBSTACLES") or {}).values()
        ]
        obstacles = shapely.union_all([shapely.Polygon(outline) for outline in outlines])
        self._interior = obstacles.buffer(-_WALL_TOLERANCE, join_style="mitre")
        shapely.prepare(self._interior)
        self._corners = np.array([corner for outline in outlines for corner in outline], float)
        self._between_corners = self._shortest_paths_between_corners()

    def walk_length(self, stops: Sequence[str]) -> float:
        """Return the length of the walk from the start depot, through the stops, to the end."""
        for stop in stops:
            if stop not in self._points:
                raise Infeasible(f"there is no location {stop}")
        return path_length([_START, *stops, _END], self._distance)

    def _distance(self, a: str, b: str) -> float:
        """Return the straight line if it is clear, or else the best path by way of corners."""
        here, there = self._points[a], self._points[b]
        if not self._interior.intersects(shapely.LineString([here, there])):
            return math.dist(here, there)
        to_first_corner = self._lines_to_corners(here)[:, np.newaxis]
        from_last_corner = self._lines_to_corners(there)
        length = float((to_first_corner + self._between_corners + from_last_corner).min())
        if math.isinf(length):
            raise Infeasible(f"no path leads from location {a} to location {b}")
        return length

    def _lines_to_corners(self, point: Sequence[float]) -> _Floats:
        """Return the straight distance to each corner, or infinity where an obstacle is between."""
        lines = shapely.linestrings([[point, corner] for corner in self._corners])
        is_blocked = shapely.intersects(self._interior, lines)
        return np.where(is_blocked, np.inf, shapely.length(lines))

    def _shortest_paths_between_corners(self) -> _Floats:
        if len(self._corners) == 0:
            return np.empty((0, 0))
        lines = np.array([self._lines_to_corners(corner) for corner in self._corners])
        lengths: _Floats = shortest_path(csgraph_from_dense(lines, null_value=np.inf))
        return lengths
