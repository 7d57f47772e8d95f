"""A floor's storage as equal *cells*, and the order in which each zone shape takes them."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, get_args

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Indices, Integers
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Grid, Stop
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.model.records import Zone

Shape = Literal["nearest-subaisle", "within-aisle", "across-aisle", "nearest-location"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
NEAREST_SUBAISLE, WITHIN_AISLE = range(2)
ZONES: tuple[Zone, ...] = get_args(Zone)

_CELLS, _LEAST_CELLS_PER_SUBAISLE = 2400, 4
_FIRST_CELL = 2  # in the grid, after the start and the end


class Split(NamedTuple):
    """In the shape's order, zone A has the cells up to `a_end`, and B those up to `b_end`."""

    shape: int
    a_end: int
    b_end: int


class Stretch(NamedTuple):
    """A part of a subaisle whose cells are of one class. Aisles are counted from 1."""

    abc_class: Zone
    aisle: int
    from_y_m: float
    to_y_m: float


class Storage:
    """The cells are the site's bins; or, without any, even steps along every subaisle."""

    def __init__(self, floor: AisleFloor, bins: Sequence[Stop], cross_aisle_m: float) -> None:
        self.floor, self.cross_aisle_m = floor, cross_aisle_m
        points = np.array(bins or _even_steps(floor, cross_aisle_m), float)
        if len(points) < len(ZONES):
            raise PickwaveError(f"Three zones need three bins, and there are {len(points)}")
        self.cells = len(points)
        # Rows are sorted by x and then y, which is how a routing rule wants its stops.
        self._given = np.lexsort(points.T[::-1])
        x, y = points[self._given].T
        depots = floor.grid([floor.start, floor.end])
        self.grid = Grid(*depots[:2], np.append(depots.x, x), np.append(depots.y, y))
        self.depots_m = sum(math.dist(at, floor.join(at)) for at in (floor.start, floor.end))

        self._aisle = np.asarray(depots.aisles_x.searchsorted(x))
        block = np.maximum(depots.crossings_y.searchsorted(y) - 1, 0)
        self._subaisle = self._aisle * len(depots.crossings_y) + block
        along_m = (abs(x - depots.x[START]) + abs(x - depots.x[END])) / 2
        keys = (
            (y, self._subaisle, (along_m + depots.crossings_y[block]).round(6)),
            (y, x, along_m),
            (along_m, y),
            (y, (along_m + y).round(6)),
        )
        self._ranked = np.array([np.lexsort(key) for key in keys])
        self.rows: Indices = (self._ranked + _FIRST_CELL).astype(np.int32)
        """For each shape, the cells' rows in the grid, the best first."""
        self.whole_subaisles = [_whole(self._subaisle[cells]) for cells in self._ranked]
        """For each shape, the ends at which a zone divides no subaisle."""
        self.whole_aisles = _whole(self._aisle[self._ranked[WITHIN_AISLE]])

    def split(self, shape: int, a_percent: float, b_percent: float) -> Split:
        """The nearest split in which A and B have a cell each."""
        a_end = min(max(round(self.cells * a_percent / 100), 1), self.cells - 1)
        b_end = round(self.cells * (a_percent + b_percent) / 100)
        return Split(shape, a_end, min(max(b_end, a_end + 1), self.cells))

    def percents(self, split: Split) -> tuple[float, float, float]:
        a, b, c = (100 * np.diff([0, *split[1:], self.cells]) / self.cells).tolist()
        return a, b, c

    def rounded(self, split: Split, ends: Integers | None = None) -> Split:
        """To whole subaisles, or to these ends, for the two shapes that are made of subaisles."""
        ends = self.whole_subaisles[split.shape] if ends is None else ends
        if split.shape not in (NEAREST_SUBAISLE, WITHIN_AISLE) or len(ends) < 2:
            return split
        a = abs(ends[:-1] - split.a_end).argmin()
        b = a + 1 + abs(ends[a + 1 :] - split.b_end).argmin()
        return Split(split.shape, int(ends[a]), int(ends[b]))

    def is_whole(self, split: Split) -> bool:
        return bool(np.isin(split[1:], self.whole_subaisles[split.shape]).all())

    def classes(self, split: Split) -> list[Zone]:
        """Of the bins, in the order in which they were given."""
        return [ZONES[zone] for zone in self._zones(split)[self._given.argsort()]]

    def stretches(self, split: Split) -> list[Stretch]:
        zones, ys, found = self._zones(split), self.grid.y[_FIRST_CELL:].round(2).tolist(), []
        for (_, zone), run in groupby(range(self.cells), lambda c: (self._subaisle[c], zones[c])):
            cells = list(run)
            aisle = int(self._aisle[cells[0]]) + 1
            found.append(Stretch(ZONES[zone], aisle, ys[cells[0]], ys[cells[-1]]))
        return found

    def _zones(self, split: Split) -> Integers:
        return np.asarray(np.digitize(self._ranked[split.shape].argsort(), split[1:]))


def _even_steps(floor: AisleFloor, cross_aisle_m: float) -> list[Stop]:
    racks = [(a + cross_aisle_m / 2, b - a - cross_aisle_m) for a, b in pairwise(floor.crossings_y)]
    lengths = [length for _, length in racks]
    if min(lengths) <= 0:
        raise PickwaveError(f"Cross aisles {cross_aisle_m:g} m wide leave a block without racks")
    step_m = sum(lengths) * len(floor.aisles_x) / _CELLS
    step_m = min(step_m, max(lengths) / _LEAST_CELLS_PER_SUBAISLE)
    ys = [
        front + length * (n + 0.5) / count
        for front, length in racks
        for count in [max(round(length / step_m), 1)]
        for n in range(count)
    ]
    return [(x, y) for x in floor.aisles_x for y in ys]


def _whole(groups: Integers) -> Integers:
    """The counts after which every group that has begun is also finished."""
    ranks, last = np.arange(len(groups)), np.zeros(groups.max() + 1, int)
    np.maximum.at(last, groups, ranks)
    return np.flatnonzero(np.maximum.accumulate(last[groups]) == ranks) + 1
