"""What every kind of floor can do."""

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

REACH_M = 5.0  # how far a bin may be drawn from where it is picked


class BrokenFloor(PickwaveError):
    """A layout describes no floor that can be walked."""


class Unreachable(PickwaveError):
    """A place cannot be walked to."""


class Grid(NamedTuple):
    """Stops on two-way aisles, for the methods that use that structure."""

    aisles_x: Floats
    crossings_y: Floats
    x: Floats
    y: Floats
    """With `x`, each stop's nearest point on a centre line."""


class Floor(ABC):
    start: Stop
    end: Stop
    is_symmetric = True

    def locate(self, place: Bin) -> Stop:
        """Where a picker stands for this bin."""
        try:
            return self._locate(place)
        except Unreachable as cause:
            raise Unreachable(f"bin {place.bin} {cause}") from None

    @abstractmethod
    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        """The shortest walks in metres: a row for each source, a column for each target."""

    def position(self, stop: Stop) -> Point | None:
        return stop

    def path(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> list[Point]:
        """The shortest walk through the stops in turn; by default, between the floor's depots."""
        legs = pairwise([start or self.start, *stops, end or self.end])
        return without_repeats([point for here, there in legs for point in self._leg(here, there)])

    def length(
        self, stops: Sequence[Stop], start: Stop | None = None, end: Stop | None = None
    ) -> float:
        return length_of(self.path(stops, start, end))

    def legs(self, stops: Sequence[Stop]) -> list[float]:
        """The walk from each stop to the next."""
        return list(self.distances(stops[:-1], stops[1:]).diagonal().tolist())

    def closed_m(self, path: Sequence[Point]) -> float:
        """How much of a path runs through closed aisles."""
        return 0.0

    def serpentine_key(self, stop: Stop) -> tuple[float, ...]:
        """Sorts stops as a WMS numbers its bins: up one aisle and down the next."""
        x, y, *level = self.position(stop) or (*stop, 0)
        strip = x // REACH_M
        return *level, strip, -y if strip % 2 else y

    def grid(self, stops: Sequence[Stop]) -> Grid | None:
        return None

    @abstractmethod
    def _locate(self, place: Bin) -> Stop:
        """Raises Unreachable, with a cause that reads on from the bin's name."""

    @abstractmethod
    def _leg(self, here: Stop, there: Stop) -> list[Point]: ...


def length_of(path: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(path))


def without_repeats(path: list[Point]) -> list[Point]:
    return path[:1] + [b for a, b in pairwise(path) if a != b]
