"""Test whether a straight step is free: it crosses no wall, and goes against no one-way area.

The walls are indexed by a grid of cells, so that a step is tested only against those near it.
Throughout, a step leads from (x, y) to (x + dx, y + dy).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from pickwave.solvers.compiled import NONE, Floats, Integers, Matrix, inlined, kernel

# `Barriers.frame` holds the grid's corner (x, y), a cell's size (x, y), and the cells on a side.
_CORNER = 0
_CELL_SIZE = 2
_CELLS_PER_SIDE = 4
_X = 0
_Y = 1

# The grid is this much larger than the walls' extent, so that no cell has a size of 0.
_GRID_MARGIN_M = 1e-3
# Cells overlap by this much, so that a wall on a border is listed on both sides of it.
_CELL_OVERLAP_M = 1e-6
# A step that goes back less than this is at right angles to an area's direction, but for rounding.
_BACKWARDS_TOLERANCE_M = 1e-7
# A ray of this length ends outside any area.
_RAY_M = 1e6


class Barriers(NamedTuple):
    """The walls and the one-way areas. An edge is a row with the x and y of both its ends.

    Cell `c` touches the walls `cell_walls[cell_first[c] : cell_first[c + 1]]`, and area `a` has
    the edges `area_edges[area_first[a] : area_first[a + 1]]`.
    """

    walls: Floats
    frame: Floats
    cell_first: Integers
    cell_walls: Integers
    area_edges: Floats
    area_first: Integers
    directions: Floats
    """Each area's direction, as a unit vector."""


def edges_of(area: shapely.Geometry) -> Floats:
    """Return the edges of all the area's rings."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
    return np.concatenate([np.empty((0, 4)), *(np.hstack((r[:-1], r[1:])) for r in rings)])


def index_barriers(
    walls: Floats, areas: Sequence[shapely.Geometry], directions: Floats
) -> Barriers:
    """Lay a grid with about one cell for each wall, and list the walls that touch each cell."""
    ends = walls.reshape(-1, 2) if len(walls) else np.zeros((1, 2))
    per_side = int(len(walls) ** 0.5) + 1
    corner = ends.min(axis=0)
    cell_size = (np.ptp(ends, axis=0) + _GRID_MARGIN_M) / per_side
    x, y = (corner + cell_size * np.indices((per_side, per_side)).reshape(2, -1).T).T
    boxes = shapely.box(
        x - _CELL_OVERLAP_M,
        y - _CELL_OVERLAP_M,
        x + cell_size[_X] + _CELL_OVERLAP_M,
        y + cell_size[_Y] + _CELL_OVERLAP_M,
    )
    tree = shapely.STRtree(shapely.linestrings(walls.reshape(-1, 2, 2)))
    cells, cell_walls = tree.query(boxes, "intersects")
    edges = [edges_of(area) for area in areas]
    return Barriers(
        walls=walls,
        frame=np.array([*corner, *cell_size, per_side]),
        cell_first=np.searchsorted(cells, np.arange(per_side * per_side + 1)),
        cell_walls=np.ascontiguousarray(cell_walls),
        area_edges=np.concatenate([np.empty((0, 4)), *edges]),
        area_first=np.cumsum([0, *map(len, edges)]),
        directions=directions,
    )


@inlined
def _crosses(edges: Floats, edge: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Return whether the step crosses the edge: each has its ends on both sides of the other."""
    ax, ay = edges[edge, 0] - x, edges[edge, 1] - y
    bx, by = edges[edge, 2] - x, edges[edge, 3] - y
    if (dx * ay - dy * ax > 0) == (dx * by - dy * bx > 0):
        return False
    crossed: bool = (ax * by - ay * bx > 0) != ((ax - dx) * (by - dy) - (ay - dy) * (bx - dx) > 0)
    return crossed


@inlined
def _cell_index(frame: Floats, axis: int, at: float) -> int:
    """Return the column of an x, or the row of a y. Beyond the grid, return the nearest."""
    cells = (at - frame[_CORNER + axis]) / frame[_CELL_SIZE + axis]
    return int(min(max(cells, 0.0), frame[_CELLS_PER_SIDE] - 1))


@inlined
def _wall_in_the_way(barriers: Barriers, x: float, y: float, dx: float, dy: float) -> int:
    """Return some wall that the step crosses, or NONE.

    It visits the cells that the step passes, column by column from the step's start.
    """
    frame = barriers.frame
    first_column, last_column = _cell_index(frame, _X, x), _cell_index(frame, _X, x + dx)
    column_step = 1 if dx >= 0 else -1
    row = _cell_index(frame, _Y, y)
    for column in range(first_column, last_column + column_step, column_step):
        if column == last_column:
            exit_y = y + dy
        else:
            border = column + 1 if dx >= 0 else column
            exit_x = frame[_CORNER + _X] + border * frame[_CELL_SIZE + _X]
            exit_y = y + (exit_x - x) * dy / dx
        last_row = _cell_index(frame, _Y, exit_y)
        row_step = 1 if last_row >= row else -1
        for rows_passed in range(abs(last_row - row) + 1):
            cell = column * int(frame[_CELLS_PER_SIDE]) + row + rows_passed * row_step
            for i in range(barriers.cell_first[cell], barriers.cell_first[cell + 1]):
                if _crosses(barriers.walls, barriers.cell_walls[i], x, y, dx, dy):
                    return int(barriers.cell_walls[i])
        row = last_row
    return NONE


@inlined
def _goes_against_an_area(barriers: Barriers, x: float, y: float, dx: float, dy: float) -> bool:
    """Return whether the step goes the wrong way in a one-way area that it enters or starts in."""
    for area in range(len(barriers.directions)):
        along = dx * barriers.directions[area, _X] + dy * barriers.directions[area, _Y]
        if along < -_BACKWARDS_TOLERANCE_M:
            # The start is inside if a ray from it crosses an odd number of edges.
            is_inside = False
            for edge in range(barriers.area_first[area], barriers.area_first[area + 1]):
                if _crosses(barriers.area_edges, edge, x, y, dx, dy):
                    return True
                if _crosses(barriers.area_edges, edge, x, y, _RAY_M, 0.0):
                    is_inside = not is_inside
            if is_inside:
                return True
    return False


@kernel
def apply_free_steps(barriers: Barriers, matrix: Matrix, sources: Floats, targets: Floats) -> None:
    """Lower each distance to the straight step's length, where that step is free and shorter."""
    for i in range(len(sources)):
        x, y = sources[i, _X], sources[i, _Y]
        wall = NONE
        for j in range(len(targets)):
            dx, dy = targets[j, _X] - x, targets[j, _Y] - y
            # The wall that blocked the last step often blocks the next.
            if wall != NONE and _crosses(barriers.walls, wall, x, y, dx, dy):
                continue
            length = (dx * dx + dy * dy) ** 0.5
            if length < matrix[i, j]:
                wall = _wall_in_the_way(barriers, x, y, dx, dy)
                if wall == NONE and not _goes_against_an_area(barriers, x, y, dx, dy):
                    matrix[i, j] = length
