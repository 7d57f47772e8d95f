"""A floor of aisles with one-way areas or closed stretches, which is walked as a network."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
import shapely

from pickwave.domain.floor import AisleLayout, Bin, NetworkLayout, Node, Walkway
from pickwave.solvers.compiled import Floats
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point, Stop, Unreachable
from pickwave.solvers.floor.network import NetworkFloor
from pickwave.solvers.floor.shapes import one_way_polygons

Stretch = tuple[int, int | None]  # an aisle and a block, counted from 1; None is every block


class OneWayAisleFloor(NetworkFloor):
    """The network of the aisles' centre lines, without the stretches that are closed."""

    def __init__(self, layout: AisleLayout, closed: Collection[Stretch] = ()) -> None:
        self._aisles = AisleFloor(layout)
        self._closed = [
            (x, front, back)
            for aisle, x in enumerate(self._aisles.aisles_x, 1)
            for block, (front, back) in enumerate(pairwise(self._aisles.crossings_y), 1)
            if (aisle, block) in closed or (aisle, None) in closed
        ]
        network = _as_network(self._aisles, layout)
        point_of = {node.node: (node.x_m, node.y_m) for node in network.nodes}
        open_walkways = [
            walkway
            for walkway in network.walkways
            if not self.closed_m([point_of[node] for node in walkway.between])
        ]
        super().__init__(network.model_copy(update={"walkways": open_walkways}))

    def closed_m(self, path: Sequence[Point]) -> float:
        return sum(
            max(0.0, min(back, max(a[1], b[1])) - max(front, min(a[1], b[1])))
            for a, b in pairwise(path)
            for x, front, back in self._closed
            if a[0] == b[0] == x
        )

    def serpentine_key(self, stop: Stop) -> tuple[float, ...]:
        return self._aisles.serpentine_key(self.position(stop))

    def _locate(self, place: Bin) -> Stop:
        x_m, y_m = self._aisles._locate(place)
        if any(x == x_m and front < y_m < back for x, front, back in self._closed):
            raise Unreachable("is in a blocked aisle")
        return super()._locate(Bin(bin=place.bin, x_m=x_m, y_m=y_m))


def _as_network(floor: AisleFloor, layout: AisleLayout) -> NetworkLayout:
    """Return the centre lines as walkways, and one more from each depot to its line."""
    areas = shapely.STRtree(one_way_polygons(layout.one_way))
    directions = np.array([area.direction for area in layout.one_way]).reshape(-1, 2)
    xs, ys = floor.aisles_x, floor.crossings_y
    lines: list[list[Point]] = [[(x, y) for y in ys] for x in xs]
    if len(xs) > 1:
        lines += [[(x, y) for x in xs] for y in ys]

    depots = [floor.start, floor.end]
    depots_on_lines = [floor.on_centre_line(depot) for depot in depots]
    walkways = [
        Walkway(between=(_name(depot), _name(floor.on_centre_line(depot)))) for depot in depots
    ]
    points = {*depots, *depots_on_lines}
    for junctions in lines:
        on_line = _points_on_line(junctions, areas, depots_on_lines)
        points.update(on_line)
        for a, b in pairwise(on_line):
            covering = areas.query(shapely.Point(np.add(a, b) / 2), "intersects")
            if walkway := _walkway(a, b, directions[covering]):
                walkways.append(walkway)
    nodes = [Node(node=_name((x, y)), x_m=x, y_m=y) for x, y in sorted(points)]
    return NetworkLayout.model_construct(
        nodes=nodes, walkways=walkways, start=_name(floor.start), end=_name(floor.end)
    )


def _points_on_line(
    junctions: list[Point], areas: shapely.STRtree, depots: list[Point]
) -> list[Point]:
    """Return where a centre line is cut: at junctions, at depots and at the edges of areas."""
    line = shapely.LineString(junctions)
    inside = shapely.intersection(line, areas.geometries[areas.query(line)])
    cuts: set[Point] = {
        (round(x, 6), round(y, 6)) for x, y in shapely.get_coordinates(inside).tolist()
    }
    cuts |= {depot for depot in depots if line.intersects(shapely.Point(depot))}
    return sorted({*junctions, *cuts})


def _walkway(a: Point, b: Point, directions: Floats) -> Walkway | None:
    """Return the walkway between two points, or None if these directions forbid both ways."""
    along = directions @ np.subtract(b, a)
    allows_forwards = bool((along >= 0).all())
    allows_backwards = bool((along <= 0).all())
    if allows_forwards:
        return Walkway(between=(_name(a), _name(b)), one_way=not allows_backwards)
    if allows_backwards:
        return Walkway(between=(_name(b), _name(a)), one_way=True)
    return None


def _name(point: Point) -> str:
    """Return the name of the node at this point."""
    return f"{point[0] + 0.0} {point[1] + 0.0}"  # adding 0 drops the sign of -0.0
