"""A floor of parallel two-way aisles, cut into blocks by cross aisles."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, product

import numpy as np

from pickwave.domain.floor import AisleLayout, Bin
from pickwave.solvers.compiled import Floats, Matrix, inlined, kernel
from pickwave.solvers.floor.base import Floor, Grid, Point, Stop, Unreachable, length_of


class AisleFloor(Floor):
    """Pickers walk the centre lines of aisles (along y) and cross aisles (along x)."""

    def __init__(self, layout: AisleLayout) -> None:
        self.aisles_x = _lines(layout.origin[0], layout.aisle_spacing_m, layout.aisles - 1)
        self.crossings_y = _lines(layout.origin[1], layout.block_length_m, layout.blocks)
        self.start = layout.start or layout.origin
        self.end = layout.end or self.start
        self._reach_m = float(np.max(layout.aisle_spacing_m, initial=2.0))
        self._xs, self._ys = np.array(self.aisles_x), np.array(self.crossings_y)
        self._joined = {depot: self._nearest_on_a_line(depot) for depot in (self.start, self.end)}

    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        matrix = np.empty((len(sources), len(targets)), np.float32)
        _fill(matrix, self._described(sources), self._described(targets))
        return matrix

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        return _walk(self._described([start or self.start, *stops, end or self.end]))

    def serpentine_key(self, stop: Stop) -> tuple[float, ...]:
        aisle = bisect_left(self.aisles_x, stop[0])
        return aisle, -stop[1] if aisle % 2 else stop[1]

    def grid(self, stops: Sequence[Stop]) -> Grid:
        x, y = np.array([self.join(stop) for stop in stops]).T.copy()
        return Grid(self._xs, self._ys, x, y)

    def join(self, stop: Stop) -> Point:
        """The nearest point on a centre line. Only a depot can lie off one."""
        return self._joined.get(stop, stop)

    def _locate(self, place: Bin) -> Stop:
        if place.y_m is None:
            raise Unreachable("is at a node, and the floor has aisles")
        if place.x_m is not None:
            x = _nearest(self.aisles_x, place.x_m)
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
        one, other = self.join(here), self.join(there)
        (x, y), (to_x, to_y) = one, other
        if (x == to_x and x in self.aisles_x) or (y == to_y and y in self.crossings_y):
            return [here, one, other, there]
        junctions = product(self._junctions(one), self._junctions(other))
        ways = ([one, a, (b[0], a[1]), b, other] for a, b in junctions)
        return [here, *min(ways, key=length_of), there]

    def _junctions(self, point: Point) -> list[Point]:
        """The ends of the stretch of centre line that the point is on."""
        return list(product(_around(self.aisles_x, point[0]), _around(self.crossings_y, point[1])))

    def _nearest_on_a_line(self, point: Point) -> Point:
        x, y = point
        xs, ys = self.aisles_x, self.crossings_y
        on_aisle = _nearest(xs, x), min(max(y, ys[0]), ys[-1])
        on_crossing = min(max(x, xs[0]), xs[-1]), _nearest(ys, y)
        return min(on_aisle, on_crossing, key=lambda joined: math.dist(joined, point))

    def _described(self, stops: Sequence[Stop]) -> Floats:
        """Rows: x, the aisles on either side, y, the cross aisles, and the walk to the lines."""
        described = np.empty((7, len(stops)))
        described[[0, 3]] = np.array([self.join(stop) for stop in stops]).reshape(-1, 2).T
        described[6] = [math.dist(s, self._joined[s]) if s in self._joined else 0 for s in stops]
        for row, lines in (0, self._xs), (3, self._ys):
            above = lines.searchsorted(described[row])
            described[row + 1], described[row + 2] = lines[np.maximum(above - 1, 0)], lines[above]
        return described


@inlined
def _detour(a: Floats, i: int, b: Floats, j: int, row: int) -> float:
    """The extra walk for two points between the same two lines, to reach either and return."""
    low, high = a[row + 1, i], a[row + 2, i]
    detour: float = 2 * min(min(a[row, i], b[row, j]) - low, high - max(a[row, i], b[row, j]))
    return max(detour, 0.0)


@inlined
def _distance(a: Floats, i: int, b: Floats, j: int) -> float:
    dx, dy = abs(a[0, i] - b[0, j]), abs(a[3, i] - b[3, j])
    around = _detour(a, i, b, j, 3) * (dx > 0) + _detour(a, i, b, j, 0) * (dy > 0)
    distance: float = dx + dy + around + a[6, i] + b[6, j]
    return distance


@kernel
def _fill(matrix: Matrix, sources: Floats, targets: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = _distance(sources, i, targets, j)


@kernel
def _walk(stops: Floats) -> float:
    total = 0.0
    for i in range(stops.shape[1] - 1):
        total += _distance(stops, i, stops, i + 1)
    return total


def _lines(first: float, gaps: float | list[float], count: int) -> list[float]:
    steps = gaps if isinstance(gaps, list) else [gaps] * count
    # Rounded, so that a bin given at the far end is not a hair beyond it.
    return [round(at, 6) for at in accumulate(steps, initial=first)]


def _around(lines: list[float], at: float) -> list[float]:
    i = bisect_left(lines, at)
    return [at] if i < len(lines) and lines[i] == at else lines[max(i - 1, 0) : i + 1]


def _nearest(lines: list[float], at: float) -> float:
    return min(_around(lines, at), key=lambda line: abs(line - at))
