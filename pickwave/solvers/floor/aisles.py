"""A floor of parallel aisles cut into blocks by cross aisles."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise, product

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout
from pickwave.domain.incoming import BinDefined
from pickwave.solvers.compiled import Floats, Matrix

Point = tuple[float, float]
_ROWS_AT_ONCE = 128


class Unreachable(PickwaveError):
    """A place cannot be walked to."""


class AisleFloor:
    """Pickers walk the centre lines of aisles (along y) and cross aisles (along x)."""

    def __init__(self, layout: AisleLayout) -> None:
        self.aisles_x = _lines(layout.origin[0], layout.aisle_spacing_m, layout.aisles - 1)
        self.crossings_y = _lines(layout.origin[1], layout.block_length_m, layout.blocks)
        self.start: Point = layout.start or layout.origin
        self.end: Point = layout.end or self.start
        self._reach_m = float(np.max(layout.aisle_spacing_m, initial=2.0))

    def locate(self, place: BinDefined) -> Point:
        """Where a picker stands for this bin."""
        if place.aisle is not None:
            if place.aisle > len(self.aisles_x):
                raise Unreachable(
                    f"bin {place.bin} is in aisle {place.aisle} of {len(self.aisles_x)}"
                )
            x = self.aisles_x[place.aisle - 1]
        else:
            assert place.x_m is not None
            x = _nearest(self.aisles_x, place.x_m)
            if abs(x - place.x_m) > self._reach_m:
                raise Unreachable(f"bin {place.bin} at x = {place.x_m:g} m is beside no aisle")
        front, back = self.crossings_y[0], self.crossings_y[-1]
        if not front <= place.y_m <= back:
            raise Unreachable(
                f"bin {place.bin} is at y = {place.y_m:g} m, "
                f"and the aisles run from {front:g} to {back:g} m"
            )
        return x, place.y_m

    def distances(self, sources: Sequence[Point], targets: Sequence[Point]) -> Matrix:
        """The shortest walks in metres: a row for each source, a column for each target."""
        froms, (to_x, to_y, to_stub) = self._joined(sources), self._joined(targets)
        matrix = np.empty((len(sources), len(targets)), np.float32)
        for first in range(0, len(sources), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            x, y, stub = froms[:, rows, None]
            dx, dy = np.abs(x - to_x), np.abs(y - to_y)
            around = _detours(self.crossings_y, y, to_y) * (dx > 0)
            around += _detours(self.aisles_x, x, to_x) * (dy > 0)
            matrix[rows] = dx + dy + around + stub + to_stub
        return matrix

    def path(self, stops: Sequence[Point]) -> list[Point]:
        """The shortest walk from the start, through the stops in turn, to the end."""
        walk = [self.start]
        joined = [self._join(point) for point in (self.start, *stops, self.end)]
        for here, there in pairwise(joined):
            walk += [here, *self._corners(here, there), there]
        walk.append(self.end)
        return walk[:1] + [b for a, b in pairwise(walk) if a != b]

    def serpentine_key(self, stop: Point) -> tuple[float, float]:
        """Sorts stops as a WMS numbers its bins: up one aisle and down the next."""
        aisle = bisect_left(self.aisles_x, stop[0])
        return aisle, -stop[1] if aisle % 2 else stop[1]

    def _join(self, point: Point) -> Point:
        """The nearest point on a centre line. Only a depot can lie off one."""
        x, y = point
        xs, ys = self.aisles_x, self.crossings_y
        on_aisle = _nearest(xs, x), min(max(y, ys[0]), ys[-1])
        on_crossing = min(max(x, xs[0]), xs[-1]), _nearest(ys, y)
        return min(on_aisle, on_crossing, key=lambda joined: math.dist(joined, point))

    def _joined(self, points: Sequence[Point]) -> Floats:
        """Three rows: x and y on the centre lines, and the walk to get there."""
        joined = [(*(at := self._join(point)), math.dist(at, point)) for point in points]
        return np.array(joined).reshape(-1, 3).T

    def _corners(self, here: Point, there: Point) -> list[Point]:
        (x, y), (to_x, to_y) = here, there
        if (x == to_x and x in self.aisles_x) or (y == to_y and y in self.crossings_y):
            return []
        junctions = product(self._junctions(here), self._junctions(there))
        ways = ([here, a, (b[0], a[1]), b, there] for a, b in junctions)
        return min(ways, key=length_of)[1:-1]

    def _junctions(self, point: Point) -> list[Point]:
        """The ends of the stretch of centre line that the point is on."""
        xs, ys = _around(self.aisles_x, point[0]), _around(self.crossings_y, point[1])
        return [(x, y) for x in xs for y in ys]


def length_of(path: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(path))


def _lines(first: float, gaps: float | list[float], count: int) -> list[float]:
    steps = gaps if isinstance(gaps, list) else [gaps] * count
    # Rounded, so that a bin given at the far end is not a hair beyond it.
    return [round(at, 6) for at in accumulate(steps, initial=first)]


def _around(lines: list[float], at: float) -> list[float]:
    i = bisect_left(lines, at)
    return [at] if i < len(lines) and lines[i] == at else lines[max(i - 1, 0) : i + 1]


def _nearest(lines: list[float], at: float) -> float:
    return min(_around(lines, at), key=lambda line: abs(line - at))


def _detours(lines: list[float], a: Floats, b: Floats) -> Floats:
    """The extra walk for two points between the same two lines, to reach either and return."""
    at = np.array(lines)
    gap_a, gap_b = np.searchsorted(at, a), np.searchsorted(at, b)
    low, high = at[np.maximum(gap_a - 1, 0)], at[gap_a]
    nearer = np.minimum(np.minimum(a, b) - low, high - np.maximum(a, b))
    detours: Floats = 2 * nearer * (gap_a == gap_b)
    return detours
