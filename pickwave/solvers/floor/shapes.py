"""Turn GeoJSON polygons into Shapely's, and refuse broken ones."""

from collections.abc import Sequence

import shapely

from pickwave.domain.floor import OneWayArea
from pickwave.solvers.floor.base import BrokenFloor


def checked_polygon(name: str, rings: Sequence[Sequence[Sequence[float]]]) -> shapely.Polygon:
    """Return the polygon with this outline and these holes, or raise BrokenFloor naming it."""
    # GeoJSON allows an altitude after x and y.
    flat_rings = [[(x, y) for x, y, *_ in ring] for ring in rings]
    if not flat_rings or any(len(set(ring)) < 3 for ring in flat_rings):
        raise BrokenFloor(f"{name} has a ring of fewer than 3 corners")
    outline, *holes = flat_rings
    polygon = shapely.Polygon(outline, holes)
    if not polygon.is_valid:
        cause, _, place = shapely.is_valid_reason(polygon).partition("[")
        raise BrokenFloor(f"{name} is broken: {cause.lower()} at [{place.replace(' ', ', ')}")
    return polygon


def one_way_polygons(areas: Sequence[OneWayArea]) -> list[shapely.Polygon]:
    """Return each area's polygon. An error names an area without a name by its number."""
    return [
        checked_polygon(f"one-way area {area.name or number}", area.area.coordinates)
        for number, area in enumerate(areas, 1)
    ]
