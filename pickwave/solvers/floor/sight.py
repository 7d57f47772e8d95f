"""Whether a straight step is free: walls in a grid of cells, and one-way areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from pickwave.solvers.compiled import Floats, Integers, Matrix, inlined, kernel


class Sight(NamedTuple):
    walls: Floats
    """A row for each: x and y of both ends."""
    frame: Floats
    """The grid's corner, its cells' size, and their number along each side."""
    cell_first: Integers
    cell_walls: Integers
    area_edges: Floats
    area_first: Integers
    directions: Floats


def edges_of(area: shapely.Geometry) -> Floats:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
    return np.concatenate([np.empty((0, 4)), *(np.hstack((r[:-1], r[1:])) for r in rings)])


def prepare(walls: Floats, areas: Sequence[shapely.Geometry], directions: Floats) -> Sight:
    ends = walls.reshape(-1, 2) if len(walls) else np.zeros((1, 2))
    side = int(len(walls) ** 0.5) + 1
    low, size = ends.min(0), (np.ptp(ends, axis=0) + 1e-3) / side
    x, y = (low + size * np.indices((side, side)).reshape(2, -1).T).T
    boxes = shapely.box(x - 1e-6, y - 1e-6, x + size[0] + 1e-6, y + size[1] + 1e-6)
    cells, hits = shapely.STRtree(shapely.linestrings(walls.reshape(-1, 2, 2))).query(
        boxes, "intersects"
    )
    edges = [edges_of(area) for area in areas]
    return Sight(
        walls,
        np.array([*low, *size, side]),
        np.searchsorted(cells, np.arange(side * side + 1)),
        np.ascontiguousarray(hits),
        np.concatenate([np.empty((0, 4)), *edges]),
        np.cumsum([0, *map(len, edges)]),
        directions,
    )


@inlined
def _crosses(edges: Floats, edge: int, x: float, y: float, dx: float, dy: float) -> bool:
    ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
    if (dx * ay - dy * ax > 0) == (dx * by - dy * bx > 0):
        return False
    crossed: bool = (ax * by - ay * bx > 0) != ((ax - dx) * (by - dy) - (ay - dy) * (bx - dx) > 0)
    return crossed


@inlined
def _cell(frame: Floats, axis: int, at: float) -> int:
    return int(min(max((at - frame[axis]) / frame[2 + axis], 0.0), frame[4] - 1))


@inlined
def _wall_in_the_way(sight: Sight, x: float, y: float, dx: float, dy: float) -> int:
    """Some wall that the step crosses, or -1. Goes through the cells from the step's start."""
    frame = sight.frame
    first, last = _cell(frame, 0, x), _cell(frame, 0, x + dx)
    right, up = 1 if dx >= 0 else -1, 1 if dy >= 0 else -1
    row = _cell(frame, 1, y)
    for column in range(first, last + right, right):
        border = frame[0] + (column + (dx >= 0)) * frame[2]
        last_row = _cell(frame, 1, y + dy if column == last else y + (border - x) * dy / dx)
        for step in range(abs(last_row - row) + 1):
            cell = (
                column * int(frame[4])
                + row
                + (step * up if last_row * up >= row * up else -step * up)
            )
            for i in range(sight.cell_first[cell], sight.cell_first[cell + 1]):
                if _crosses(sight.walls, sight.cell_walls[i], x, y, dx, dy):
                    return int(sight.cell_walls[i])
        row = last_row
    return -1


@inlined
def _goes_against_an_area(sight: Sight, x: float, y: float, dx: float, dy: float) -> bool:
    for area in range(len(sight.directions)):
        along = dx * sight.directions[area, 0] + dy * sight.directions[area, 1]
        if along < -1e-7:
            inside = False
            for edge in range(sight.area_first[area], sight.area_first[area + 1]):
                if _crosses(sight.area_edges, edge, x, y, dx, dy):
                    return True
                inside ^= _crosses(sight.area_edges, edge, x, y, 1e6, 0.0)
            if inside:
                return True
    return False


@kernel
def lower_to_free_steps(sight: Sight, matrix: Matrix, sources: Floats, targets: Floats) -> None:
    """Where the straight step from a source to a target is free and shorter, write its length."""
    for i in range(len(sources)):
        x, y, wall = sources[i, 0], sources[i, 1], -1
        for j in range(len(targets)):
            dx, dy = targets[j, 0] - x, targets[j, 1] - y
            # The wall that blocked the last step often blocks the next.
            if wall >= 0 and _crosses(sight.walls, wall, x, y, dx, dy):
                continue
            length = (dx * dx + dy * dy) ** 0.5
            if length < matrix[i, j]:
                wall = _wall_in_the_way(sight, x, y, dx, dy)
                if wall < 0 and not _goes_against_an_area(sight, x, y, dx, dy):
                    matrix[i, j] = length
