"""A floor as flat shapes in metres, for every picture of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pickwave.domain.floor import AisleLayout, AnyLayout, MatrixLayout, NetworkLayout
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point

Flat = tuple[float, float]
Rings = list[list[Flat]]

_MARGIN_M = 2.5
_BETWEEN_LEVELS_M = 10


@dataclass
class Plan:
    bounds: tuple[float, float, float, float] = 0, 0, 1, 1
    racks: list[Rings] = field(default_factory=list)
    wall: Rings = field(default_factory=list)
    walkways: list[tuple[Flat, Flat]] = field(default_factory=list)
    one_way: list[tuple[Rings, Flat]] = field(default_factory=list)
    depots: list[Flat] = field(default_factory=list)
    aisles_x: list[float] = field(default_factory=list)
    crossings_y: list[float] = field(default_factory=list)
    level_shift: dict[int, float] = field(default_factory=dict)
    """Levels are drawn side by side."""

    def flat(self, point: Sequence[float]) -> Flat:
        shift = self.level_shift.get(int(point[2]), 0) if len(point) > 2 else 0
        return round(point[0] + shift, 2), round(point[1], 2)

    def trace(self, path: Sequence[Point]) -> list[Flat]:
        return [self.flat(point) for point in path]


def plan_of(layout: AnyLayout, points: Sequence[Point] = ()) -> Plan:
    """`points` are to be within its bounds too."""
    plan = Plan()
    if isinstance(layout, NetworkLayout):
        _draw_network(plan, layout)
    elif isinstance(layout, MatrixLayout):
        at = dict(zip(layout.places, layout.points or (), strict=False))
        plan.depots = [at[name] for name in (layout.start, layout.end or layout.start) if at]
        points = [*points, *at.values()]
    else:
        if isinstance(layout, AisleLayout):
            _draw_aisles(plan, AisleFloor(layout))
        else:
            plan.racks = [_rings(r) for f in layout.obstacles.features for r in f.polygons()]
            plan.wall = _rings(layout.wall.coordinates) if layout.wall else []
            plan.depots = [layout.start, layout.end or layout.start]
        plan.one_way = [(_rings(area.area.coordinates), area.direction) for area in layout.one_way]
    shapes = *plan.racks, plan.wall, *(rings for rings, _ in plan.one_way)
    corners = [
        *(p for rings in shapes for ring in rings for p in ring),
        *plan.depots,
        *plan.trace(points),
    ]
    corners += (point for walkway in plan.walkways for point in walkway)
    corners += zip(plan.aisles_x[:1], plan.crossings_y[-1:], strict=True)
    if corners:
        xs, ys = zip(*corners, strict=True)
        plan.bounds = (
            min(xs) - _MARGIN_M,
            min(ys) - _MARGIN_M,
            max(xs) + _MARGIN_M,
            max(ys) + _MARGIN_M,
        )
    return plan


def _draw_aisles(plan: Plan, floor: AisleFloor) -> None:
    """The layout knows only centre lines, so racks are drawn where they must be."""
    xs = plan.aisles_x = floor.aisles_x
    plan.crossings_y, plan.depots = floor.crossings_y, plan.trace([floor.start, floor.end])
    clear = min([1.0, *((b - a) * 0.28 for a, b in pairwise(xs))])
    sides = [(a + clear, b - clear) for a, b in pairwise(xs)]
    sides += (xs[0] - 1.8 * clear, xs[0] - clear), (xs[-1] + clear, xs[-1] + 1.8 * clear)
    for front, back in pairwise(floor.crossings_y):
        low, high = front + (gap := min(1.0, (back - front) / 10)), back - gap
        plan.racks += ([plan.trace([(a, low), (b, low), (b, high), (a, high)])] for a, b in sides)


def _draw_network(plan: Plan, layout: NetworkLayout) -> None:
    xs, levels = [node.x_m for node in layout.nodes], sorted({node.level for node in layout.nodes})
    plan.level_shift = {
        n: i * (max(xs) - min(xs) + _BETWEEN_LEVELS_M) for i, n in enumerate(levels)
    }
    at = {node.node: plan.flat((node.x_m, node.y_m, node.level)) for node in layout.nodes}
    plan.walkways = [(at[way.between[0]], at[way.between[1]]) for way in layout.walkways]
    plan.depots = [at[layout.start], at[layout.end or layout.start]]


def _rings(rings: Sequence[Sequence[Sequence[float]]]) -> Rings:
    return [[(point[0], point[1]) for point in ring] for ring in rings]
