"""Aisles with one-way areas or closed stretches, walked as a network."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
import shapely

from pickwave.domain.floor import AisleLayout, Bin, NetworkLayout, Node, Walkway
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Point, Stop, Unreachable
from pickwave.solvers.floor.network import NetworkFloor
from pickwave.solvers.floor.shapes import one_way_shapes

Stretch = tuple[int, int | None]  # an aisle and a block, counted from 1; None is every block


class OneWayAisleFloor(NetworkFloor):
    def __init__(self, layout: AisleLayout, closed: Collection[Stretch] = ()) -> None:
        self._aisles = AisleFloor(layout)
        self._closed = [
            (x, front, back)
            for aisle, x in enumerate(self._aisles.aisles_x, 1)
            for block, (front, back) in enumerate(pairwise(self._aisles.crossings_y), 1)
            if (aisle, block) in closed or (aisle, None) in closed
        ]
        network = _as_network(self._aisles, layout)
        at = {node.node: (node.x_m, node.y_m) for node in network.nodes}
        walkways = [w for w in network.walkways if not self.closed_m([at[n] for n in w.between])]
        super().__init__(network.model_copy(update={"walkways": walkways}))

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
    """Each centre line, cut at every junction and wherever it enters or leaves an area."""
    areas = shapely.STRtree(one_way_shapes(layout.one_way))
    directions = np.array([area.direction for area in layout.one_way]).reshape(-1, 2)
    xs, ys = floor.aisles_x, floor.crossings_y
    depots = [floor.start, floor.end]
    lines: list[list[Point]] = [[(x, y) for y in ys] for x in xs]
    lines += [[(x, y) for x in xs] for y in ys] if len(xs) > 1 else []
    walkways = [Walkway(between=(_name(depot), _name(floor.join(depot)))) for depot in depots]
    points = {*depots, *map(floor.join, depots)}
    for junctions in lines:
        line = shapely.LineString(junctions)
        inside = shapely.intersection(line, areas.geometries[areas.query(line)])
        cuts: set[Point] = {
            (round(x, 6), round(y, 6)) for x, y in shapely.get_coordinates(inside).tolist()
        }
        cuts |= {at for at in map(floor.join, depots) if line.intersects(shapely.Point(at))}
        stations = sorted({*junctions, *cuts})
        points.update(stations)
        for a, b in pairwise(stations):
            covering = areas.query(shapely.Point(np.add(a, b) / 2), "intersects")
            along = directions[covering] @ np.subtract(b, a)
            forwards, backwards = bool((along >= 0).all()), bool((along <= 0).all())
            if forwards or backwards:
                ends = (_name(a), _name(b)) if forwards else (_name(b), _name(a))
                walkways.append(Walkway(between=ends, one_way=forwards != backwards))
    nodes = [Node(node=_name(point), x_m=point[0], y_m=point[1]) for point in sorted(points)]
    return NetworkLayout.model_construct(
        nodes=nodes, walkways=walkways, start=_name(floor.start), end=_name(floor.end)
    )


def _name(point: Point) -> str:
    return f"{point[0] + 0.0} {point[1] + 0.0}"  # adding 0 drops the sign of -0.0
