"""Open floor among obstacles of any shape, walked along its visibility graph.

A shortest walk bends only at corners that jut out into the free floor. Those corners are the
graph's nodes, and two of them are joined if the straight step between them is free.
"""

import functools
from collections.abc import Sequence

import numpy as np
import shapely

from pickwave.domain.floor import Bin, PolygonLayout
from pickwave.solvers.compiled import Flags, Floats, Matrix
from pickwave.solvers.floor import visibility
from pickwave.solvers.floor.base import REACH_M, BrokenFloor, Point, Stop, Unreachable
from pickwave.solvers.floor.graph import AccessNodes, GraphFloor
from pickwave.solvers.floor.shapes import checked_polygon, one_way_polygons

# Walls are moved back this far, so that a walk may touch them whatever the rounding.
_CLEARANCE_M = 1e-5
# A walk can leave a one-way area at nodes this far apart. Closer ones give shorter walks, and a
# graph that is slower to build.
_AREA_NODE_SPACING_M = 1.0
# On long edges the nodes are spaced wider, so that all areas together have about this many.
_MOST_AREA_NODES = 2000
# A floor without a wall ends this far from the origin, beyond any point of a layout.
_WORLD_EDGE_M = 2e5
_WORLD = shapely.box(-_WORLD_EDGE_M, -_WORLD_EDGE_M, _WORLD_EDGE_M, _WORLD_EDGE_M)
# The access nodes of this many stops are cached: both ways for two full stop matrices.
_CACHED_STOPS = 40_000
# A step that runs along a side must count as tangent, though rounding may tilt it inwards.
_TANGENT_TOLERANCE = 1e-2


class PolygonFloor(GraphFloor):
    """A floor whose pickers walk straight wherever nothing is in the way. A stop is (x, y)."""

    def __init__(self, layout: PolygonLayout) -> None:
        obstacles = _obstacles(layout)
        self._wall = checked_polygon("the wall", layout.wall.coordinates) if layout.wall else _WORLD
        free = shapely.orient_polygons(self._wall - obstacles)
        self._free = free.buffer(_CLEARANCE_M / 2, join_style="mitre")
        shapely.prepare(self._free)
        faces = shapely.linestrings(visibility.edges_of(free).reshape(-1, 2, 2))
        self._faces = shapely.STRtree(faces)

        areas = one_way_polygons(layout.one_way)
        self.is_symmetric = not areas
        self._barriers = _barriers(layout, free, areas)
        self._corners, self._sides = _corners(free, areas)
        self._cached_visible_corners = functools.lru_cache(_CACHED_STOPS)(self._visible_corners)
        self.start = self._checked_depot("start", layout.start)
        self.end = self._checked_depot("end", layout.end or layout.start)
        self._build_visibility_graph()

    def access_nodes(self, stop: Stop, outbound: bool) -> AccessNodes:
        # On a symmetric floor, one entry of the cache serves both ways.
        return self._cached_visible_corners(stop, outbound or self.is_symmetric)

    def apply_direct_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        visibility.apply_free_steps(
            self._barriers, matrix, np.array(sources, float), np.array(targets, float)
        )

    def _build_visibility_graph(self) -> None:
        points = [tuple(corner) for corner in self._corners.tolist()]
        visible = [self._visible_corners(point, outbound=True).nodes for point in points]
        tails = np.repeat(np.arange(len(points), dtype=np.int32), [len(nodes) for nodes in visible])
        heads = np.concatenate([np.empty(0, np.int32), *visible])
        metres = np.hypot(*(self._corners[tails] - self._corners[heads]).T)
        self.set_graph(points, tails, heads, metres)

    def _visible_corners(self, stop: Stop, outbound: bool) -> AccessNodes:
        """Return the corners that are one free, tangent step from the stop, or before it."""
        here = np.array([stop], float)
        tangent = np.flatnonzero(_is_tangent(self._corners - here, self._sides)).astype(np.int32)
        corners = self._corners[tangent]
        metres = np.full(len(tangent), np.inf, np.float32)
        if outbound:
            visibility.apply_free_steps(self._barriers, metres.reshape(1, -1), here, corners)
        else:
            visibility.apply_free_steps(self._barriers, metres.reshape(-1, 1), corners, here)
        is_visible = np.isfinite(metres)
        return AccessNodes(tangent[is_visible], metres[is_visible])

    def _checked_depot(self, name: str, point: Point) -> Stop:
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
        return self._on_nearest_face(shapely.Point(stop))

    def _on_nearest_face(self, point: shapely.Point) -> Stop:
        """Return the stop for a bin that is drawn inside its rack or the wall."""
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


def _obstacles(layout: PolygonLayout) -> shapely.Geometry:
    """Return all the obstacles as one shape."""
    polygons = []
    for number, feature in enumerate(layout.obstacles.features, 1):
        name = (feature.properties or {}).get("name") or feature.id or number
        polygons += [checked_polygon(f"obstacle {name}", rings) for rings in feature.polygons()]
    return shapely.union_all(polygons)


def _barriers(
    layout: PolygonLayout, free: shapely.Geometry, areas: list[shapely.Polygon]
) -> visibility.Barriers:
    walls = visibility.edges_of(free.buffer(_CLEARANCE_M, join_style="mitre"))
    is_real = np.abs(walls[:, 0]) < _WORLD_EDGE_M
    directions = np.array([area.direction for area in layout.one_way]).reshape(-1, 2)
    return visibility.index_barriers(
        walls[is_real],
        [area.buffer(_CLEARANCE_M, join_style="mitre") for area in areas],
        directions / np.hypot(*directions.T)[:, None],
    )


def _corners(free: shapely.Geometry, areas: list[shapely.Polygon]) -> tuple[Floats, Floats]:
    """Return the points where a walk may bend, and for each the two sides that meet there."""
    corners = [np.empty((0, 2))]
    sides = [np.empty((0, 2, 2))]
    for ring in shapely.get_rings(shapely.get_parts(shapely.remove_repeated_points(free))):
        points = shapely.get_coordinates(ring)[:-1]
        back = np.roll(points, 1, axis=0) - points
        ahead = np.roll(points, -1, axis=0) - points
        juts_out = _cross_product(back, ahead) > 0
        corners.append(points[juts_out])
        sides.append(np.stack((back, ahead), axis=1)[juts_out])
    if not areas:
        return np.concatenate(corners), np.concatenate(sides)
    # One-way rules can force a bend of any shape, so no step is ruled out by the sides.
    outlines = shapely.buffer(areas, 2 * _CLEARANCE_M, join_style="mitre")
    spacing = max(_AREA_NODE_SPACING_M, float(shapely.length(outlines).sum()) / _MOST_AREA_NODES)
    around_areas = np.unique(shapely.get_coordinates(shapely.segmentize(outlines, spacing)), axis=0)
    bends = np.concatenate([*corners, around_areas[shapely.intersects_xy(free, around_areas)]])
    return bends, np.zeros((len(bends), 2, 2))


def _is_tangent(steps: Floats, sides: Floats) -> Flags:
    """Return whether each step's line has both sides of its corner on the same hand.

    A shortest walk passes a corner only on such a line.
    """
    hands = _cross_product(steps, sides[:, 0]) * _cross_product(steps, sides[:, 1])
    return hands >= -_TANGENT_TOLERANCE


def _cross_product(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
