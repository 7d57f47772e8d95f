"""Turn any kind of floor into two-dimensional shapes, which every picture of it is drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pickwave.domain.floor import AisleLayout, AnyLayout, MatrixLayout, NetworkLayout, PolygonLayout
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point

DrawnPoint = tuple[float, float]
"""A point of the drawing: x and y in metres."""
Rings = list[list[DrawnPoint]]
"""A polygon: its outline, followed by any holes."""

# The blank border round a drawing. The key of the zones' picture has to fit into it.
_MARGIN_M = 2.5
# The gap between the levels of a building, which are drawn side by side.
_BETWEEN_LEVELS_M = 10

# A layout of aisles has only centre lines, so these say where its racks are drawn. They affect no
# distance. A rack stands this far back from the centre line of an aisle or cross aisle.
_CLEARANCE_M = 1.0
# Where aisles are close, the clearance is at most this share of their spacing, to leave a rack.
_MAX_SHARE_OF_SPACING = 0.28
# Likewise in a short block, it is at most the block's length divided by this.
_BLOCK_LENGTH_DIVISOR = 10
# The back of each outermost rack is this many clearances from its aisle's centre line.
_OUTER_RACK_CLEARANCES = 1.8


@dataclass
class FloorDrawing:
    """The drawing of a floor, in metres. The pages and the templates read these fields."""

    bounds: tuple[float, float, float, float] = 0, 0, 1, 1
    """The least x and y, and then the greatest."""
    racks: list[Rings] = field(default_factory=list)
    wall: Rings = field(default_factory=list)
    walkways: list[tuple[DrawnPoint, DrawnPoint]] = field(default_factory=list)
    one_way: list[tuple[Rings, DrawnPoint]] = field(default_factory=list)
    """Each one-way area, with its direction."""
    depots: list[DrawnPoint] = field(default_factory=list)
    """Where tours start, and where they end."""
    aisles_x: list[float] = field(default_factory=list)
    crossings_y: list[float] = field(default_factory=list)
    level_shift: dict[int, float] = field(default_factory=dict)
    """How far to the right each level is drawn."""

    def project(self, point: Sequence[float]) -> DrawnPoint:
        """Return where a point is drawn, to the centimetre. A third coordinate is its level."""
        shift = self.level_shift.get(int(point[2]), 0) if len(point) > 2 else 0
        return round(point[0] + shift, 2), round(point[1], 2)

    def project_path(self, path: Sequence[Point]) -> list[DrawnPoint]:
        """Return where each point of a path is drawn."""
        return [self.project(point) for point in path]


def draw_floor(layout: AnyLayout, points: Sequence[Point] = ()) -> FloorDrawing:
    """Return the drawing of a layout, with bounds that also take in `points`."""
    plan = FloorDrawing()
    if isinstance(layout, NetworkLayout):
        _draw_network(plan, layout)
    elif isinstance(layout, MatrixLayout):
        # A matrix has no shapes, and it may not even give its places coordinates.
        if layout.points:
            point_of = dict(zip(layout.places, layout.points, strict=False))
            plan.depots = [point_of[layout.start], point_of[layout.end or layout.start]]
            points = [*points, *point_of.values()]
    else:
        if isinstance(layout, AisleLayout):
            _draw_aisles(plan, AisleFloor(layout))
        else:
            _draw_polygons(plan, layout)
        plan.one_way = [(_rings(area.area.coordinates), area.direction) for area in layout.one_way]
    _fit_bounds(plan, points)
    return plan


def _draw_aisles(plan: FloorDrawing, floor: AisleFloor) -> None:
    """Draw a rack in each block between neighbouring aisles, and outside the first and last."""
    aisles_x = plan.aisles_x = floor.aisles_x
    plan.crossings_y = floor.crossings_y
    plan.depots = plan.project_path([floor.start, floor.end])

    clearance = _CLEARANCE_M
    for left, right in pairwise(aisles_x):
        clearance = min(clearance, (right - left) * _MAX_SHARE_OF_SPACING)
    outer = _OUTER_RACK_CLEARANCES * clearance
    racks_x = [(left + clearance, right - clearance) for left, right in pairwise(aisles_x)]
    racks_x.append((aisles_x[0] - outer, aisles_x[0] - clearance))
    racks_x.append((aisles_x[-1] + clearance, aisles_x[-1] + outer))

    for front, back in pairwise(floor.crossings_y):
        gap = min(_CLEARANCE_M, (back - front) / _BLOCK_LENGTH_DIVISOR)
        low, high = front + gap, back - gap
        for left, right in racks_x:
            outline = plan.project_path([(left, low), (right, low), (right, high), (left, high)])
            plan.racks.append([outline])


def _draw_polygons(plan: FloorDrawing, layout: PolygonLayout) -> None:
    plan.racks = [
        _rings(polygon) for feature in layout.obstacles.features for polygon in feature.polygons()
    ]
    if layout.wall:
        plan.wall = _rings(layout.wall.coordinates)
    plan.depots = [layout.start, layout.end or layout.start]


def _draw_network(plan: FloorDrawing, layout: NetworkLayout) -> None:
    xs = [node.x_m for node in layout.nodes]
    level_width = max(xs) - min(xs) + _BETWEEN_LEVELS_M
    levels = sorted({node.level for node in layout.nodes})
    plan.level_shift = {level: index * level_width for index, level in enumerate(levels)}
    point_of = {node.node: plan.project((node.x_m, node.y_m, node.level)) for node in layout.nodes}
    for walkway in layout.walkways:
        one_end, other_end = walkway.between
        plan.walkways.append((point_of[one_end], point_of[other_end]))
    plan.depots = [point_of[layout.start], point_of[layout.end or layout.start]]


def _fit_bounds(plan: FloorDrawing, extra_points: Sequence[Point]) -> None:
    """Set the bounds to hold all the shapes and the extra points, with a margin."""
    polygons = [*plan.racks, plan.wall, *(polygon for polygon, _ in plan.one_way)]
    points = [point for polygon in polygons for ring in polygon for point in ring]
    points += plan.depots
    points += plan.project_path(extra_points)
    points += [point for walkway in plan.walkways for point in walkway]
    if plan.aisles_x:
        # The back cross aisle lies beyond the last racks.
        points.append((plan.aisles_x[0], plan.crossings_y[-1]))
    if not points:
        return
    xs, ys = zip(*points, strict=True)
    plan.bounds = (
        min(xs) - _MARGIN_M,
        min(ys) - _MARGIN_M,
        max(xs) + _MARGIN_M,
        max(ys) + _MARGIN_M,
    )


def _rings(rings: Sequence[Sequence[Sequence[float]]]) -> Rings:
    """Return a GeoJSON polygon's rings with only x and y, since a point may have a height too."""
    return [[(point[0], point[1]) for point in ring] for ring in rings]
