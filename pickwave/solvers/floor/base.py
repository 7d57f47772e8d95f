"""The interface that every kind of floor implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.solvers.compiled import Floats, Matrix

Point = tuple[float, ...]  # x and y, and the level on a floor that has several
# Where a picker stands, in a floor's own terms. Bins that are picked from one place share it.
Stop = tuple[Any, ...]

# A bin may be drawn this far from where it is picked. Any further is taken for a mistake.
REACH_M = 5.0
# On a floor without aisles, serpentine order treats strips of this width as aisles.
_STRIP_WIDTH_M = 5.0


class BrokenFloor(PickwaveError):
    """A layout describes no floor that can be walked."""


class Unreachable(PickwaveError):
    """A place cannot be walked to."""


class Grid(NamedTuple):
    """Stops on a floor of two-way aisles, for the methods that use that structure.

    Stop `i` is at `x[i]`, `y[i]`, which is its nearest point on a centre line.
    """

    aisles_x: Floats
    """The x of each aisle's centre line, from left to right."""
    crossings_y: Floats
    """The y of each cross aisle's centre line, from front to back."""
    x: Floats
    y: Floats


class Floor(ABC):
    """The places where pickers can walk. A tour leads from the depot `start` to the depot `end`."""

    start: Stop
    end: Stop
    is_symmetric = True
    """Whether every walk is as long as the walk back."""

    def locate(self, place: Bin) -> Stop:
        """Return where a picker stands for this bin, or raise Unreachable."""
        try:
            return self._locate(place)
        except Unreachable as cause:
            raise Unreachable(f"bin {place.bin} {cause}") from None

    @abstractmethod
    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        """Return the shortest walks in metres: a row for each source, a column for each target."""

    def position(self, stop: Stop) -> Point | None:
        """Return the stop's coordinates, or None on a floor that has none."""
        return stop

    def path(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> list[Point]:
        """Return the shortest walk through the stops in turn, by default between the depots."""
        legs = pairwise([start or self.start, *stops, end or self.end])
        return without_repeats([point for here, there in legs for point in self._leg(here, there)])

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        """Return the length in metres of the walk that `path` describes."""
        return length_of(self.path(stops, start, end))

    def legs(self, stops: Sequence[Stop]) -> list[float]:
        """Return the distance from each stop to the next."""
        return list(self.distances(stops[:-1], stops[1:]).diagonal().tolist())

    def closed_m(self, path: Sequence[Point]) -> float:
        """Return how many metres of a path run through closed aisles."""
        return 0.0

    def serpentine_key(self, stop: Stop) -> tuple[float, ...]:
        """Return a key that sorts stops as a WMS numbers bins: up one aisle and down the next."""
        x, y, *level = self.position(stop) or (*stop, 0)
        strip = x // _STRIP_WIDTH_M
        return *level, strip, -y if strip % 2 else y

    def grid(self, stops: Sequence[Stop]) -> Grid | None:
        """Return the stops as a grid, or None unless this is a floor of two-way aisles."""
        return None

    @abstractmethod
    def _locate(self, place: Bin) -> Stop:
        """Return the bin's stop, or raise Unreachable with words that can follow the bin's name."""

    @abstractmethod
    def _leg(self, here: Stop, there: Stop) -> list[Point]:
        """Return the points of the shortest walk between two stops, with both its ends."""


def length_of(path: Sequence[Point]) -> float:
    """Return the length of the straight lines from each point to the next."""
    return sum(math.dist(a, b) for a, b in pairwise(path))


def without_repeats(path: list[Point]) -> list[Point]:
    """Return the path without the points that equal the one before."""
    return path[:1] + [b for a, b in pairwise(path) if a != b]
