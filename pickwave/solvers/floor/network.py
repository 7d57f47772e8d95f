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
from pickwave.solvers.floor.graph import Gates, GraphFloor


class NetworkFloor(GraphFloor):
    """A stop is (walkway, share of its length), or (NONE, node)."""

    def __init__(self, layout: NetworkLayout) -> None:
        self._node_of = {node.node: i for i, node in enumerate(layout.nodes)}
        levels = np.array([node.level for node in layout.nodes])
        self._xy = np.array([(node.x_m, node.y_m) for node in layout.nodes])
        points: list[Point] = [
            (n.x_m, n.y_m, n.level) if levels.any() else (n.x_m, n.y_m) for n in layout.nodes
        ]
        self._ends = np.array(
            [[self._node_of[n] for n in w.between] for w in layout.walkways], np.int32
        )
        self._two_way = np.array([not walkway.one_way for walkway in layout.walkways])
        self.is_symmetric = bool(self._two_way.all())
        self._metres = np.array(
            [
                math.dist(points[a], points[b]) if walkway.length_m is None else walkway.length_m
                for walkway, (a, b) in zip(layout.walkways, self._ends, strict=True)
            ]
        )
        self._lines = shapely.linestrings(self._xy[self._ends])
        flat = (np.unique(levels)[:, None, None] == levels[self._ends].T).all(axis=1)
        self._by_level = {
            level: (np.flatnonzero(on_it), shapely.STRtree(self._lines[on_it]))
            for level, on_it in zip(np.unique(levels).tolist(), flat, strict=True)
        }
        self.start = NONE, self._node_of[layout.start]
        self.end = NONE, self._node_of[layout.end or layout.start]
        tails, heads = np.concatenate((self._ends, self._ends[self._two_way, ::-1])).T
        metres = np.concatenate((self._metres, self._metres[self._two_way]))
        self.connect(points, tails, heads, metres)

    def gates(self, stop: Stop, out: bool) -> Gates:
        walkway, share = stop
        if walkway == NONE:
            return Gates(np.array([share], np.int32), np.zeros(1, np.float32))
        usable = slice(None) if self._two_way[walkway] else slice(1, 2) if out else slice(1)
        metres = np.array([share, 1 - share]) * self._metres[walkway]
        return Gates(self._ends[walkway, usable], metres[usable].astype(np.float32))

    def shorten_by_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        columns = defaultdict(list)
        for j, (walkway, _) in enumerate(targets):
            columns[walkway].append(j)
        shares = np.array([share for _, share in targets])
        for i, (walkway, share) in enumerate(sources):
            if walkway != NONE and (along := columns[walkway]):
                steps = (shares[along] - share) * self._metres[walkway]
                steps = np.where(self._two_way[walkway] | (steps >= 0), abs(steps), np.inf)
                matrix[i, along] = np.minimum(matrix[i, along], steps)

    def position(self, stop: Stop) -> Point:
        walkway, share = stop
        if walkway == NONE:
            return self._points[int(share)]
        a, b = (self._points[node] for node in self._ends[walkway])
        return *(round(a[k] + share * (b[k] - a[k]), 6) for k in (0, 1)), *a[2:]

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        return sum(
            self.way(*leg)[0] for leg in pairwise([start or self.start, *stops, end or self.end])
        )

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
        if not len(nearest):
            raise Unreachable(f"is more than {REACH_M:g} m from any walkway on level {level}")
        walkway = int(nearest.min())
        line = self._lines[walkway]
        share = round(line.project(point) / line.length, 9) if line.length else 0.0
        return (walkway, share) if 0 < share < 1 else (NONE, int(self._ends[walkway, int(share)]))
