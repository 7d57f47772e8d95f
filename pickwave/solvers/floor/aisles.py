"""A floor of parallel two-way aisles, cut into blocks by cross aisles."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, product

import numpy as np

from pickwave.domain.floor import AisleLayout, Bin
from pickwave.solvers.compiled import Floats, Matrix, inlined, kernel
from pickwave.solvers.floor.base import Floor, Grid, Point, Stop, Unreachable, length_of

# A bin may lie as far from an aisle as the widest spacing, or this far if that is more.
_LEAST_REACH_M = 2.0

# The kernels read stops from a table with a column for each stop, and these rows.
_X = 0
_Y = 3
_TO_CENTRE_LINE = 6  # the walk from the stop to its centre line
_TABLE_ROWS = 7
# The two rows after _X hold the aisles on either side, and those after _Y the cross aisles.
_LINE_BELOW = 1
_LINE_ABOVE = 2


class AisleFloor(Floor):
    """A floor whose pickers walk the centre lines of aisles (along y) and cross aisles (along x).

    A stop is (x, y).
    """

    def __init__(self, layout: AisleLayout) -> None:
        origin_x, origin_y = layout.origin
        self.aisles_x = _centre_lines(origin_x, layout.aisle_spacing_m, layout.aisles - 1)
        self.crossings_y = _centre_lines(origin_y, layout.block_length_m, layout.blocks)
        self.start = layout.start or layout.origin
        self.end = layout.end or self.start
        self._reach_m = float(np.max(layout.aisle_spacing_m, initial=_LEAST_REACH_M))
        self._xs, self._ys = np.array(self.aisles_x), np.array(self.crossings_y)
        self._depot_on_line = {
            depot: self._nearest_on_a_line(depot) for depot in (self.start, self.end)
        }

    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        matrix = np.empty((len(sources), len(targets)), np.float32)
        _fill_distances(matrix, self._table(sources), self._table(targets))
        return matrix

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        return _walk_length(self._table([start or self.start, *stops, end or self.end]))

    def serpentine_key(self, stop: Stop) -> tuple[float, ...]:
        x, y = stop
        aisle = bisect_left(self.aisles_x, x)
        return aisle, -y if aisle % 2 else y

    def grid(self, stops: Sequence[Stop]) -> Grid:
        x, y = np.array([self.on_centre_line(stop) for stop in stops]).T.copy()
        return Grid(self._xs, self._ys, x, y)

    def on_centre_line(self, stop: Stop) -> Point:
        """Return the stop's nearest point on a centre line. Only a depot can lie off one."""
        return self._depot_on_line.get(stop, stop)

    def _locate(self, place: Bin) -> Stop:
        if place.y_m is None:
            raise Unreachable("is at a node, and the floor has aisles")
        if place.x_m is not None:
            x = _nearest_line(self.aisles_x, place.x_m)
            if abs(x - place.x_m) > self._reach_m:
                raise Unreachable(f"at x = {place.x_m:g} m is beside no aisle")
        elif place.aisle is None or place.aisle > len(self.aisles_x):
            raise Unreachable(f"is in aisle {place.aisle} of {len(self.aisles_x)}")
        else:
            x = self.aisles_x[place.aisle - 1]
        front, back = self.crossings_y[0], self.crossings_y[-1]
        if not front <= place.y_m <= back:
            raise Unreachable(
                f"is at y = {place.y_m:g} m, and the aisles run from {front:g} to {back:g} m"
            )
        return x, place.y_m

    def _leg(self, here: Stop, there: Stop) -> list[Point]:
        first, last = self.on_centre_line(here), self.on_centre_line(there)
        x, y = first
        to_x, to_y = last
        if (x == to_x and x in self.aisles_x) or (y == to_y and y in self.crossings_y):
            return [here, first, last, there]
        # From one junction to another, a walk follows the cross aisle and then the aisle.
        junctions = product(self._junctions(first), self._junctions(last))
        paths = ([first, a, (b[0], a[1]), b, last] for a, b in junctions)
        return [here, *min(paths, key=length_of), there]

    def _junctions(self, point: Point) -> list[Point]:
        """Return the ends of the stretch of centre line that the point is on."""
        x, y = point
        return list(product(_lines_around(self.aisles_x, x), _lines_around(self.crossings_y, y)))

    def _nearest_on_a_line(self, point: Point) -> Point:
        x, y = point
        xs, ys = self.aisles_x, self.crossings_y
        on_aisle = _nearest_line(xs, x), min(max(y, ys[0]), ys[-1])
        on_crossing = min(max(x, xs[0]), xs[-1]), _nearest_line(ys, y)
        return min(on_aisle, on_crossing, key=lambda on_line: math.dist(on_line, point))

    def _table(self, stops: Sequence[Stop]) -> Floats:
        """Return the stops as the table that the kernels read."""
        table = np.empty((_TABLE_ROWS, len(stops)))
        table[[_X, _Y]] = np.array([self.on_centre_line(stop) for stop in stops]).reshape(-1, 2).T
        on_line = self._depot_on_line
        table[_TO_CENTRE_LINE] = [math.dist(s, on_line[s]) if s in on_line else 0 for s in stops]
        for axis, lines in (_X, self._xs), (_Y, self._ys):
            above = lines.searchsorted(table[axis])
            table[axis + _LINE_BELOW] = lines[np.maximum(above - 1, 0)]
            table[axis + _LINE_ABOVE] = lines[above]
        return table


@inlined
def _detour(a: Floats, i: int, b: Floats, j: int, axis: int) -> float:
    """Return the extra walk to the nearer line and back, for two stops between the same lines.

    It is 0 if a line lies between the stops, since the walk passes that line anyway.
    """
    below, above = a[axis + _LINE_BELOW, i], a[axis + _LINE_ABOVE, i]
    low, high = min(a[axis, i], b[axis, j]), max(a[axis, i], b[axis, j])
    detour: float = 2 * min(low - below, above - high)
    return max(detour, 0.0)


@inlined
def _distance(a: Floats, i: int, b: Floats, j: int) -> float:
    """Return the walk from stop `i` of table `a` to stop `j` of table `b`.

    That is the Manhattan distance, plus the detours that the racks force.
    """
    dx, dy = abs(a[_X, i] - b[_X, j]), abs(a[_Y, i] - b[_Y, j])
    to_cross_aisle, to_aisle = _detour(a, i, b, j, _Y), _detour(a, i, b, j, _X)
    detours = (to_cross_aisle if dx > 0 else 0.0) + (to_aisle if dy > 0 else 0.0)
    distance: float = dx + dy + detours + a[_TO_CENTRE_LINE, i] + b[_TO_CENTRE_LINE, j]
    return distance


@kernel
def _fill_distances(matrix: Matrix, sources: Floats, targets: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = _distance(sources, i, targets, j)


@kernel
def _walk_length(stops: Floats) -> float:
    total = 0.0
    for i in range(stops.shape[1] - 1):
        total += _distance(stops, i, stops, i + 1)
    return total


def _centre_lines(first: float, gaps: float | list[float], gap_count: int) -> list[float]:
    steps = gaps if isinstance(gaps, list) else [gaps] * gap_count
    # Without rounding, a bin given at the far end could lie just beyond it.
    return [round(at, 6) for at in accumulate(steps, initial=first)]


def _lines_around(lines: list[float], at: float) -> list[float]:
    """Return the line at this coordinate, or else the lines on either side of it."""
    i = bisect_left(lines, at)
    if i < len(lines) and lines[i] == at:
        return [at]
    return lines[max(i - 1, 0) : i + 1]


def _nearest_line(lines: list[float], at: float) -> float:
    return min(_lines_around(lines, at), key=lambda line: abs(line - at))
