"""GeoJSON polygons as checked shapes."""

from collections.abc import Sequence

import shapely

from pickwave.domain.floor import OneWayArea
from pickwave.solvers.floor.base import BrokenFloor


def shape(name: str, rings: Sequence[Sequence[Sequence[float]]]) -> shapely.Polygon:
    flat = [[tuple(point[:2]) for point in ring] for ring in rings]
    if not flat or any(len(set(ring)) < 3 for ring in flat):
        raise BrokenFloor(f"{name} has a ring of fewer than 3 corners")
    polygon = shapely.Polygon(flat[0], flat[1:])
    if not polygon.is_valid:
        cause, _, place = shapely.is_valid_reason(polygon).partition("[")
        raise BrokenFloor(f"{name} is broken: {cause.lower()} at [{place.replace(' ', ', ')}")
    return polygon


def one_way_shapes(areas: Sequence[OneWayArea]) -> list[shapely.Polygon]:
    return [
        shape(f"one-way area {area.name or number}", area.area.coordinates)
        for number, area in enumerate(areas, 1)
    ]
