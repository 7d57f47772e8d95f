"""Open floor among obstacles of any shape. Shortest walks bend only at corners that jut out."""

import functools
from collections.abc import Sequence

import numpy as np
import shapely

from pickwave.domain.floor import Bin, PolygonLayout
from pickwave.solvers.compiled import Flags, Floats, Matrix
from pickwave.solvers.floor import sight
from pickwave.solvers.floor.base import REACH_M, BrokenFloor, Point, Stop, Unreachable
from pickwave.solvers.floor.graph import Gates, GraphFloor
from pickwave.solvers.floor.shapes import one_way_shapes, shape

# Walls are moved back by a hair, so that a walk may touch them whatever the rounding.
_HAIR_M = 1e-5
_AREA_GATES_M = 1.0  # a walk can leave a one-way area at points this far apart
_MOST_AREA_GATES = 2000
_WORLD = shapely.box(-2e5, -2e5, 2e5, 2e5)
_STOPS_KEPT = 40_000


class PolygonFloor(GraphFloor):
    """A stop is (x, y)."""

    def __init__(self, layout: PolygonLayout) -> None:
        obstacles = shapely.union_all(
            [
                shape(
                    f"obstacle {(feature.properties or {}).get('name') or feature.id or n}", rings
                )
                for n, feature in enumerate(layout.obstacles.features, 1)
                for rings in feature.polygons()
            ]
        )
        self._wall = shape("the wall", layout.wall.coordinates) if layout.wall else _WORLD
        free = shapely.orient_polygons(self._wall - obstacles)
        self._free = free.buffer(_HAIR_M / 2, join_style="mitre")
        shapely.prepare(self._free)
        self._faces = shapely.STRtree(shapely.linestrings(sight.edges_of(free).reshape(-1, 2, 2)))
        walls = sight.edges_of(free.buffer(_HAIR_M, join_style="mitre"))
        areas = one_way_shapes(layout.one_way)
        self.is_symmetric = not areas
        directions = np.array([area.direction for area in layout.one_way]).reshape(-1, 2)
        self._sight = sight.prepare(
            walls[np.abs(walls[:, 0]) < _WORLD.bounds[2]],
            [area.buffer(_HAIR_M, join_style="mitre") for area in areas],
            directions / np.hypot(*directions.T)[:, None],
        )
        self._corners, self._sides = _corners(free, areas)
        self._gates = functools.lru_cache(_STOPS_KEPT)(self._look_around)
        self.start, self.end = (
            self._depot(n, at or layout.start)
            for n, at in (("start", layout.start), ("end", layout.end))
        )

        points = [tuple(corner) for corner in self._corners.tolist()]
        seen = [self._look_around(point, True) for point in points]
        tails = np.repeat(np.arange(len(points), dtype=np.int32), [len(g.nodes) for g in seen])
        heads = np.concatenate([np.empty(0, np.int32), *(gates.nodes for gates in seen)])
        self.connect(
            points, tails, heads, np.hypot(*(self._corners[tails] - self._corners[heads]).T)
        )

    def gates(self, stop: Stop, out: bool) -> Gates:
        return self._gates(stop, out or self.is_symmetric)

    def shorten_by_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        sight.lower_to_free_steps(
            self._sight, matrix, np.array(sources, float), np.array(targets, float)
        )

    def _look_around(self, stop: Stop, out: bool) -> Gates:
        here = np.array([stop], float)
        useful = np.flatnonzero(_touches(self._corners - here, self._sides)).astype(np.int32)
        metres = np.full((1, len(useful)) if out else (len(useful), 1), np.inf, np.float32)
        ends = (here, self._corners[useful]) if out else (self._corners[useful], here)
        sight.lower_to_free_steps(self._sight, metres, *ends)
        seen = np.isfinite(metres.ravel())
        return Gates(useful[seen], metres.ravel()[seen])

    def _depot(self, name: str, point: Point) -> Stop:
        if not shapely.contains_xy(self._free, *point):
            raise BrokenFloor(f"the {name} is inside an obstacle or outside the wall")
        return point

    def _locate(self, place: Bin) -> Stop:
        if place.x_m is None or place.y_m is None:
            raise Unreachable("has no x_m and y_m, which a floor of polygons needs")
        stop: Stop = place.x_m, place.y_m
        if shapely.contains_xy(self._free, *stop):
            self.require_round_trip(stop)
            return stop
        point = shapely.Point(stop)
        near = self._faces.geometries[self._faces.query(point, "dwithin", REACH_M)]
        # The nearest face may front a closed gap between two racks.
        for face in near[np.argsort(shapely.distance(near, point), stable=True)]:
            stop = tuple(round(at, 7) for at in face.interpolate(face.project(point)).coords[0])
            try:
                self.require_round_trip(stop)
            except Unreachable:
                continue
            return stop
        where = "inside an obstacle" if self._wall.covers(point) else "outside the wall"
        raise Unreachable(f"is {where}, more than {REACH_M:g} m from a face that can be reached")


def _corners(free: shapely.Geometry, areas: list[shapely.Polygon]) -> tuple[Floats, Floats]:
    """Where a walk may bend, and for each place the two sides that meet there."""
    corners, sides = [np.empty((0, 2))], [np.empty((0, 2, 2))]
    for ring in shapely.get_rings(shapely.get_parts(shapely.remove_repeated_points(free))):
        at = shapely.get_coordinates(ring)[:-1]
        back, ahead = np.roll(at, 1, axis=0) - at, np.roll(at, -1, axis=0) - at
        juts = _cross(back, ahead) > 0
        corners.append(at[juts])
        sides.append(np.stack((back, ahead), axis=1)[juts])
    if not areas:
        return np.concatenate(corners), np.concatenate(sides)
    # One-way rules can force a bend of any shape, so no step is ruled out by the sides.
    rims = shapely.buffer(areas, 2 * _HAIR_M, join_style="mitre")
    spacing = max(_AREA_GATES_M, float(shapely.length(rims).sum()) / _MOST_AREA_GATES)
    gates = np.unique(shapely.get_coordinates(shapely.segmentize(rims, spacing)), axis=0)
    everywhere = np.concatenate([*corners, gates[shapely.intersects_xy(free, gates)]])
    return everywhere, np.zeros((len(everywhere), 2, 2))


def _touches(steps: Floats, sides: Floats) -> Flags:
    """A shortest walk passes a corner only on a line that leaves both its sides to one hand."""
    return _cross(steps, sides[:, 0]) * _cross(steps, sides[:, 1]) >= -1e-2


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
