"""The grid of one-way aisles, and the energy of carrying a pod across it."""

from collections import Counter
from collections.abc import Iterator
from itertools import permutations, product
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pickwave.domain.values import Count, Id, Model
from pickwave.solvers.compiled import Floats

_Positive = Annotated[float, Field(gt=0, le=1000)]
_Point = tuple[float, float]  # in cells, from the front end of the first aisle

# Aisles are this many cells apart: one for the aisle, and one for the pods on each side of it.
_AISLE_PITCH = 3
# Parking is an assignment of pods to all free locations, which grows slow beyond this many.
_MAX_LOCATIONS = 10_000
# The graph has an edge for each pair of rows in an aisle, so their number is limited too.
_MAX_ROWS = 200


class _Record(Model):
    model_config = ConfigDict(extra="forbid")


class Location(NamedTuple):
    """A place where a pod can stand.

    Aisles count from 1 at the left, and rows from 1 at the front, through all blocks.
    """

    aisle: int
    row: int
    side: Literal["left", "right"]


class Pod(_Record):
    """A mobile shelf, with the SKUs that it holds and where it stands."""

    pod: Id
    skus: list[Id]
    at: Location


class Station(_Record):
    """A place at the front of the floor where a person picks from the pods that come."""

    station: Id
    max_orders: Count
    """The most orders that it takes in one wave."""
    aisle: Count | None = None
    """The aisle that it faces. By default, stations are spread evenly."""


class Robot(_Record):
    """The figures from which a robot's use of energy is worked out."""

    power_kw: _Positive = 0.4
    speed_m_per_s: _Positive = 2
    acceleration_m_per_s2: _Positive = 1
    lift_kj: Annotated[float, Field(ge=0, le=1000)] = 0.8
    """The energy to lift a pod. It takes as much again to set it down."""

    def straight_kj(self, metres: Floats) -> Floats:
        """Return the energy of straight runs, from standstill to standstill.

        A short run never reaches full speed.
        """
        speed, rate = self.speed_m_per_s, self.acceleration_m_per_s2
        cruising_s = metres / speed + speed / rate
        short_s = 2 * np.sqrt(metres / rate)
        return self.power_kw * np.where(metres >= speed**2 / rate, cruising_s, short_s)


class PodFloor(_Record):
    """A grid of one-way aisles with pods on both sides, and the stations in front of it.

    Aisles run away from the stations and back in turn, and cross aisles right and left in turn.
    The lanes along the front and the back go both ways.
    """

    aisles: int = Field(ge=2, le=100, strict=True)
    blocks: int = Field(ge=1, le=50, strict=True)
    rows_per_block: int = Field(ge=1, le=50, strict=True)
    stations: list[Station] = Field(min_length=1, max_length=50)
    cell_m: _Positive = 1
    buffer_m: _Positive = 5
    """The distance from the front lane to the stations."""
    robot: Robot = Robot()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        rows = self.blocks * self.rows_per_block
        if 2 * self.aisles * rows > _MAX_LOCATIONS or rows > _MAX_ROWS:
            raise ValueError(f"a floor has {_MAX_LOCATIONS} locations and {_MAX_ROWS} rows at most")
        for name, count in Counter(station.station for station in self.stations).items():
            if count > 1:
                raise ValueError(f"station {name} is listed more than once")
        for station in self.stations:
            if (station.aisle or 0) > self.aisles:
                raise ValueError(f"station {station.station} faces no aisle of the {self.aisles}")
        return self

    def locations(self) -> list[Location]:
        """Return every location, by aisle, then row, then side."""
        rows = range(1, self.blocks * self.rows_per_block + 1)
        sides: tuple[Literal["left", "right"], ...] = "left", "right"
        return [Location(*at) for at in product(range(1, self.aisles + 1), rows, sides)]


class Energies(NamedTuple):
    """The energy of each half of a visit, in kJ, by station and location."""

    fetch: Floats
    """Lifting a pod, and carrying it to the station."""
    park: Floats
    """Carrying it back, and setting it down."""


def energies(floor: PodFloor) -> Energies:
    """Compute the energies along the paths that take least.

    A robot stops to turn, so the graph has an edge for each straight run, however long.
    """
    stations = _station_points(floor)
    runs = list(dict.fromkeys(_straight_runs(floor, stations)))
    points = dict.fromkeys(end for run in runs for end in run)
    node = {point: n for n, point in enumerate(points)}
    metres = floor.cell_m * abs(np.diff(runs, axis=1)).sum(axis=(1, 2))
    edges = np.array([(node[a], node[b]) for a, b in runs], np.int32).T
    graph = sparse.csr_array((floor.robot.straight_kj(metres), edges), (len(node), len(node)))
    # A row's y counts the cross aisles before it too.
    beside_locations = [
        node[_AISLE_PITCH * (aisle - 1), row + (row - 1) // floor.rows_per_block]
        for aisle, row, _ in floor.locations()
    ]
    sidestep_kj = floor.robot.lift_kj + floor.robot.straight_kj(np.array(floor.cell_m))
    sources = [node[point] for point in stations]
    return Energies(
        fetch=dijkstra(graph.T, indices=sources)[:, beside_locations] + sidestep_kj,
        park=dijkstra(graph, indices=sources)[:, beside_locations] + sidestep_kj,
    )


def _station_points(floor: PodFloor) -> list[_Point]:
    """Place each station in front of its aisle, or else in its even share of the floor's width."""
    y = -floor.buffer_m / floor.cell_m
    width = _AISLE_PITCH * floor.aisles
    points: list[_Point] = []
    for n, station in enumerate(floor.stations):
        if station.aisle:
            points.append((_AISLE_PITCH * (station.aisle - 1), y))
        else:
            points.append(((n + 0.5) * width / len(floor.stations) - _AISLE_PITCH / 2, y))
    return points


def _straight_runs(floor: PodFloor, stations: list[_Point]) -> Iterator[tuple[_Point, _Point]]:
    """Yield the two ends of every straight run that a robot may drive."""
    block_length = floor.rows_per_block + 1
    back = floor.blocks * block_length
    aisle_xs = range(0, _AISLE_PITCH * floor.aisles, _AISLE_PITCH)
    station_y_at = dict(stations)
    for n, x in enumerate(aisle_xs):
        ys: list[float] = list(range(back + 1))
        if x in station_y_at:
            ys.insert(0, station_y_at[x])
        leads_to_front = n % 2 == 1
        for a, b in permutations(ys, 2):
            if (a > b) == leads_to_front:
                yield (x, a), (x, b)

    front_lane_xs = sorted({*aisle_xs, *station_y_at})
    for n, y in enumerate(range(0, back + 1, block_length)):
        is_two_way = y in (0, back)
        leads_right = n % 2 == 1
        for a, b in permutations(front_lane_xs if y == 0 else aisle_xs, 2):
            if is_two_way or (a < b) == leads_right:
                yield (a, y), (b, y)

    for station_x, station_y in stations:
        yield (station_x, station_y), (station_x, 0)
        yield (station_x, 0), (station_x, station_y)
