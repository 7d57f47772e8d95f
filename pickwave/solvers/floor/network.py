"""A floor of walkways, some of them one-way, with lifts between levels."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from pickwave.domain.floor import Bin, NetworkLayout
from pickwave.solvers.compiled import NONE, Matrix
from pickwave.solvers.floor.base import REACH_M, Point, Stop, Unreachable
from pickwave.solvers.floor.graph import AccessNodes, GraphFloor


class NetworkFloor(GraphFloor):
    """A floor whose pickers keep to walkways.

    A stop on a walkway is (walkway, share of its length from its first node). A stop at a node
    is (NONE, node).
    """

    def __init__(self, layout: NetworkLayout) -> None:
        self._node_of = {node.node: i for i, node in enumerate(layout.nodes)}
        self.start = NONE, self._node_of[layout.start]
        self.end = NONE, self._node_of[layout.end or layout.start]
        levels = np.array([node.level for node in layout.nodes])
        has_levels = levels.any()
        points: list[Point] = [
            (node.x_m, node.y_m, node.level) if has_levels else (node.x_m, node.y_m)
            for node in layout.nodes
        ]

        # These arrays have a row for each walkway.
        self._ends = np.array(
            [[self._node_of[node] for node in walkway.between] for walkway in layout.walkways],
            np.int32,
        )
        self._is_two_way = np.array([not walkway.one_way for walkway in layout.walkways])
        self._metres = np.array(
            [
                math.dist(points[a], points[b]) if walkway.length_m is None else walkway.length_m
                for walkway, (a, b) in zip(layout.walkways, self._ends, strict=True)
            ]
        )
        xy = np.array([(node.x_m, node.y_m) for node in layout.nodes])
        self._lines = shapely.linestrings(xy[self._ends])
        self.is_symmetric = bool(self._is_two_way.all())

        # Each level has its walkways and a spatial index of them. A lift is on no level.
        self._by_level = {}
        levels_of_ends = levels[self._ends]
        for level in np.unique(levels).tolist():
            walkways = np.flatnonzero((levels_of_ends == level).all(axis=1))
            self._by_level[level] = walkways, shapely.STRtree(self._lines[walkways])

        tails, heads = np.concatenate((self._ends, self._ends[self._is_two_way, ::-1])).T
        metres = np.concatenate((self._metres, self._metres[self._is_two_way]))
        self.set_graph(points, tails, heads, metres)

    def access_nodes(self, stop: Stop, outbound: bool) -> AccessNodes:
        walkway, share = stop
        if walkway == NONE:
            _, node = stop
            return AccessNodes(np.array([node], np.int32), np.zeros(1, np.float32))
        # A one-way walkway is entered at its first node, and left at its second.
        if self._is_two_way[walkway]:
            usable = slice(0, 2)
        elif outbound:
            usable = slice(1, 2)
        else:
            usable = slice(0, 1)
        metres = np.array([share, 1 - share]) * self._metres[walkway]
        return AccessNodes(self._ends[walkway, usable], metres[usable].astype(np.float32))

    def apply_direct_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        """Lower the distances between stops on the same walkway."""
        columns_on = defaultdict(list)
        for column, (walkway, _) in enumerate(targets):
            columns_on[walkway].append(column)
        shares = np.array([share for _, share in targets])
        for row, (walkway, share) in enumerate(sources):
            columns = columns_on[walkway]
            if walkway != NONE and columns:
                forwards_m = (shares[columns] - share) * self._metres[walkway]
                is_allowed = self._is_two_way[walkway] | (forwards_m >= 0)
                steps_m = np.where(is_allowed, abs(forwards_m), np.inf)
                matrix[row, columns] = np.minimum(matrix[row, columns], steps_m)

    def position(self, stop: Stop) -> Point:
        walkway, share = stop
        if walkway == NONE:
            _, node = stop
            return self._points[int(node)]
        (x, y, *level), (to_x, to_y, *_) = (self._points[node] for node in self._ends[walkway])
        return round(x + share * (to_x - x), 6), round(y + share * (to_y - y), 6), *level

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        # A walkway may be longer than it is drawn, so the path cannot be measured.
        legs = pairwise([start or self.start, *stops, end or self.end])
        paths = (self.shortest_path(here, there) for here, there in legs)
        return sum(metres for metres, _ in paths)

    def _locate(self, place: Bin) -> Stop:
        if place.node is not None:
            if place.node not in self._node_of:
                raise Unreachable(f"is at node {place.node}, which the floor does not have")
            stop: Stop = NONE, self._node_of[place.node]
        elif place.x_m is None or place.y_m is None:
            raise Unreachable("is in an aisle, and the floor is a network")
        else:
            stop = self._on_nearest_walkway(shapely.Point(place.x_m, place.y_m), place.level)
        self.require_round_trip(stop)
        return stop

    def _on_nearest_walkway(self, point: shapely.Point, level: int) -> Stop:
        walkways, tree = self._by_level.get(level, (np.empty(0, int), shapely.STRtree([])))
        nearest = walkways[tree.query_nearest(point, max_distance=REACH_M)]
        if len(nearest) == 0:
            raise Unreachable(f"is more than {REACH_M:g} m from any walkway on level {level}")
        walkway = int(nearest.min())
        line = self._lines[walkway]
        share = round(line.project(point) / line.length, 9) if line.length else 0.0
        if 0 < share < 1:
            return walkway, share
        return NONE, int(self._ends[walkway, int(share)])
