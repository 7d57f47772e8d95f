"""Where a floor's bins are, and which of them nobody can reach."""

from collections.abc import Iterable
from typing import NamedTuple

from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.web.plan import Flat, Plan, plan_of


class Checked(NamedTuple):
    plan: Plan
    at: dict[str, Flat]
    """Each bin that can be drawn: where it is picked from, or else where it is said to be."""
    faults: dict[str, str]


def check(layout: AnyLayout, bins: Iterable[Bin]) -> Checked:
    """Raises BrokenFloor."""
    floor, points, faults = build_floor(layout), dict[str, Point](), {}
    aisles_x = AisleFloor(layout).aisles_x if isinstance(layout, AisleLayout) else []
    known: dict[tuple[object, ...], Point | None] = {}
    for place in bins:
        position = place.aisle, place.x_m, place.y_m, place.level, place.node
        try:
            if position not in known:
                known[position] = floor.position(floor.locate(place))
            point = known[position]
        except Unreachable as fault:
            faults[place.bin] = str(fault)
            x = (
                aisles_x[place.aisle - 1]
                if 0 < (place.aisle or 0) <= len(aisles_x) and place.aisle
                else place.x_m
            )
            point = None if x is None or place.y_m is None else (x, place.y_m, place.level)
        if point:
            points[place.bin] = point
    plan = plan_of(layout, list(set(points.values())))
    return Checked(plan, {name: plan.flat(point) for name, point in points.items()}, faults)
