"""A floor's storage as equal *cells*, and the order in which each zone shape takes them.

A *subaisle* is the part of an aisle between two cross aisles.
"""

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
NEAREST_SUBAISLE, WITHIN_AISLE, ACROSS_AISLE, NEAREST_LOCATION = range(len(SHAPES))
ZONES: tuple[Zone, ...] = get_args(Zone)

# A floor without bins is cut into about this many cells, so that a percent is many of them.
_CELLS = 2400
# On a very large floor it gets more, so that the longest subaisle still has this many.
_MIN_CELLS_PER_SUBAISLE = 4
# Distances are ranked at this many decimals, so that rounding errors break no ties.
_RANKING_DECIMALS = 6
# In the grid, the cells come after the start and the end.
_FIRST_CELL = 2


class Split(NamedTuple):
    """A shape for the zones, and their sizes.

    In the shape's order, zone A has the cells up to `a_end`, B those up to `b_end`, and C the rest.
    """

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
    """The cells of a floor: the site's bins or, without any, even steps along every subaisle."""

    def __init__(self, floor: AisleFloor, bins: Sequence[Stop], cross_aisle_m: float) -> None:
        self.floor = floor
        self.cross_aisle_m = cross_aisle_m
        points = np.array(bins or _even_steps(floor, cross_aisle_m), float)
        if len(points) < len(ZONES):
            raise PickwaveError(f"Three zones need three bins, and there are {len(points)}")
        self.cells = len(points)
        # Cells are sorted by x and then y, which is how a routing policy wants its stops.
        self._bin_of_cell = np.lexsort(points.T[::-1])
        x, y = points[self._bin_of_cell].T
        depots = floor.grid([floor.start, floor.end])
        self.grid = Grid(
            depots.aisles_x, depots.crossings_y, np.append(depots.x, x), np.append(depots.y, y)
        )
        self.depots_m = sum(
            math.dist(at, floor.on_centre_line(at)) for at in (floor.start, floor.end)
        )
        """The walk from the start to the aisles and from them to the end, which every route has."""

        self._aisle = np.asarray(depots.aisles_x.searchsorted(x))
        block = np.maximum(depots.crossings_y.searchsorted(y) - 1, 0)
        self._subaisle = self._aisle * len(depots.crossings_y) + block
        to_aisle_m = (abs(x - depots.x[START]) + abs(x - depots.x[END])) / 2
        to_subaisle_m = (to_aisle_m + depots.crossings_y[block]).round(_RANKING_DECIMALS)
        to_cell_m = (to_aisle_m + y).round(_RANKING_DECIMALS)
        sort_keys = {  # the last key is the first to be sorted by
            NEAREST_SUBAISLE: (y, self._subaisle, to_subaisle_m),
            WITHIN_AISLE: (y, x, to_aisle_m),
            ACROSS_AISLE: (to_aisle_m, y),
            NEAREST_LOCATION: (y, to_cell_m),
        }
        self._ranked = np.array([np.lexsort(sort_keys[shape]) for shape in range(len(SHAPES))])
        self.rows: Indices = (self._ranked + _FIRST_CELL).astype(np.int32)
        """For each shape, the cells' rows in the grid, the best first."""
        self.whole_subaisles = [_clean_ends(self._subaisle[cells]) for cells in self._ranked]
        """For each shape, the ends at which a zone divides no subaisle."""
        self.whole_aisles = _clean_ends(self._aisle[self._ranked[WITHIN_AISLE]])
        """For the within-aisle shape, the ends at which a zone divides no aisle."""

    def split(self, shape: int, a_percent: float, b_percent: float) -> Split:
        """Return the split nearest to these sizes in which A and B have at least a cell each."""
        a_end = min(max(round(self.cells * a_percent / 100), 1), self.cells - 1)
        b_end = round(self.cells * (a_percent + b_percent) / 100)
        return Split(shape, a_end, min(max(b_end, a_end + 1), self.cells))

    def percents(self, split: Split) -> tuple[float, float, float]:
        """Return the sizes of A, B and C, in percent of the cells."""
        sizes = np.diff([0, split.a_end, split.b_end, self.cells])
        a, b, c = (100 * sizes / self.cells).tolist()
        return a, b, c

    def rounded(self, split: Split, ends: Integers | None = None) -> Split:
        """Round a split to whole subaisles, or to the given ends.

        Only the two shapes that are made of subaisles are rounded.
        """
        if ends is None:
            ends = self.whole_subaisles[split.shape]
        if split.shape not in (NEAREST_SUBAISLE, WITHIN_AISLE) or len(ends) < 2:
            return split
        a = abs(ends[:-1] - split.a_end).argmin()
        b = a + 1 + abs(ends[a + 1 :] - split.b_end).argmin()
        return Split(split.shape, int(ends[a]), int(ends[b]))

    def is_whole(self, split: Split) -> bool:
        """Return whether every subaisle lies in one zone."""
        return bool(np.isin([split.a_end, split.b_end], self.whole_subaisles[split.shape]).all())

    def classes(self, split: Split) -> list[Zone]:
        """Return each bin's zone, in the order in which the bins were given."""
        return [ZONES[zone] for zone in self._zones(split)[self._bin_of_cell.argsort()]]

    def stretches(self, split: Split) -> list[Stretch]:
        """Describe the zones as stretches of subaisles, by aisle and from the front."""
        zones = self._zones(split)
        ys = self.grid.y[_FIRST_CELL:].round(2).tolist()
        stretches = []
        for (_, zone), run in groupby(range(self.cells), lambda c: (self._subaisle[c], zones[c])):
            cells = list(run)
            aisle = int(self._aisle[cells[0]]) + 1
            stretches.append(Stretch(ZONES[zone], aisle, ys[cells[0]], ys[cells[-1]]))
        return stretches

    def _zones(self, split: Split) -> Integers:
        """Return each cell's index in ZONES."""
        ranks = self._ranked[split.shape].argsort()
        return np.asarray(np.digitize(ranks, [split.a_end, split.b_end]))


def _even_steps(floor: AisleFloor, cross_aisle_m: float) -> list[Stop]:
    """Return the centres of cells of about equal length along all the racks."""
    racks = [(a + cross_aisle_m / 2, b - a - cross_aisle_m) for a, b in pairwise(floor.crossings_y)]
    lengths = [length for _, length in racks]
    if min(lengths) <= 0:
        raise PickwaveError(f"Cross aisles {cross_aisle_m:g} m wide leave a block without racks")
    step_m = sum(lengths) * len(floor.aisles_x) / _CELLS
    step_m = min(step_m, max(lengths) / _MIN_CELLS_PER_SUBAISLE)
    ys = []
    for front, length in racks:
        count = max(round(length / step_m), 1)
        ys += [front + length * (n + 0.5) / count for n in range(count)]
    return [(x, y) for x in floor.aisles_x for y in ys]


def _clean_ends(groups: Integers) -> Integers:
    """Return the lengths at which the sequence can be cut with no group on both sides."""
    positions = np.arange(len(groups))
    last_position = np.zeros(groups.max() + 1, int)
    np.maximum.at(last_position, groups, positions)
    return np.flatnonzero(np.maximum.accumulate(last_position[groups]) == positions) + 1
