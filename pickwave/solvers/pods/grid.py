"""The grid of one-way aisles, and the energy of carrying a pod across it."""

from collections import Counter
from itertools import permutations, product
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pickwave.domain.values import Count, Id, Model
from pickwave.solvers.compiled import Floats

_Positive = Annotated[float, Field(gt=0, le=1000)]
_PITCH = 3  # cells: an aisle, and the pods on both its sides
_MOST_LOCATIONS = 10_000


class _Record(Model):
    model_config = ConfigDict(extra="forbid")


class Location(NamedTuple):
    """Aisles count from 1 at the left, and rows from 1 at the front, through all blocks."""

    aisle: int
    row: int
    side: Literal["left", "right"]


class Pod(_Record):
    pod: Id
    skus: list[Id]
    at: Location


class Station(_Record):
    station: Id
    max_orders: Count
    """In one wave."""
    aisle: Count | None = None
    """The aisle that it faces. By default, stations are spread evenly."""


class Robot(_Record):
    power_kw: _Positive = 0.4
    speed_m_per_s: _Positive = 2
    acceleration_m_per_s2: _Positive = 1
    lift_kj: Annotated[float, Field(ge=0, le=1000)] = 0.8
    """To lift a pod, and as much again to set it down."""

    def straight_kj(self, metres: Floats) -> Floats:
        """From standstill to standstill. A short run never reaches full speed."""
        speed, rate = self.speed_m_per_s, self.acceleration_m_per_s2
        cruising_s, short_s = metres / speed + speed / rate, 2 * np.sqrt(metres / rate)
        return self.power_kw * np.where(metres >= speed**2 / rate, cruising_s, short_s)


class PodFloor(_Record):
    """Aisles run away from the stations and back in turn, and cross aisles right and left in turn.

    The lanes along the front and the back go both ways.
    """

    aisles: int = Field(ge=2, le=100, strict=True)
    blocks: int = Field(ge=1, le=50, strict=True)
    rows_per_block: int = Field(ge=1, le=50, strict=True)
    stations: list[Station] = Field(min_length=1, max_length=50)
    cell_m: _Positive = 1
    buffer_m: _Positive = 5
    """From the front lane to the stations."""
    robot: Robot = Robot()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        rows = self.blocks * self.rows_per_block
        if 2 * self.aisles * rows > _MOST_LOCATIONS or rows > 200:
            raise ValueError(f"a floor has {_MOST_LOCATIONS} locations and 200 rows at most")
        for name, count in Counter(station.station for station in self.stations).items():
            if count > 1:
                raise ValueError(f"station {name} is listed more than once")
        for station in self.stations:
            if (station.aisle or 0) > self.aisles:
                raise ValueError(f"station {station.station} faces no aisle of the {self.aisles}")
        return self

    def locations(self) -> list[Location]:
        rows = range(1, self.blocks * self.rows_per_block + 1)
        sides: tuple[Literal["left", "right"], ...] = "left", "right"
        return [Location(*at) for at in product(range(1, self.aisles + 1), rows, sides)]


class Energies(NamedTuple):
    """In kJ, by station and location."""

    fetch: Floats
    """Lifting a pod, and carrying it to the station."""
    park: Floats
    """Carrying it back, and setting it down."""


def energies(floor: PodFloor) -> Energies:
    """By the ways of least energy. A robot stops to turn, so each straight run is one edge."""
    block, last, count = floor.rows_per_block + 1, _PITCH * (floor.aisles - 1), len(floor.stations)
    back, front = floor.blocks * block, -floor.buffer_m / floor.cell_m
    stations = [
        (_PITCH * (s.aisle - 1) if s.aisle else (n + 0.5) * (last + _PITCH) / count - 1.5, front)
        for n, s in enumerate(floor.stations)
    ]
    xs = range(0, last + 1, _PITCH)
    lanes = sorted({*xs, *(x for x, _ in stations)})
    runs: list[tuple[tuple[float, float], tuple[float, float]]] = []
    for aisle, x in enumerate(xs):
        ys = [front] * ((x, front) in stations) + list(range(back + 1))
        runs += (((x, a), (x, b)) for a, b in permutations(ys, 2) if (a > b) == aisle % 2)
    for n, y in enumerate(range(0, back + 1, block)):
        ways = permutations(xs if y else lanes, 2)
        runs += (((a, y), (b, y)) for a, b in ways if y in (0, back) or (a < b) == n % 2)
    runs += (((x, a), (x, b)) for x, y in stations for a, b in permutations((y, 0)))

    runs = list(dict.fromkeys(runs))
    node = {at: n for n, at in enumerate(dict.fromkeys(end for run in runs for end in run))}
    metres = floor.cell_m * abs(np.diff(runs, axis=1)).sum(axis=(1, 2))
    ends = np.array([(node[a], node[b]) for a, b in runs], np.int32).T
    graph = sparse.csr_array((floor.robot.straight_kj(metres), ends), (len(node), len(node)))
    beside = [
        node[_PITCH * (aisle - 1), row + (row - 1) // floor.rows_per_block]
        for aisle, row, _ in floor.locations()
    ]
    sidestep_kj = floor.robot.lift_kj + floor.robot.straight_kj(np.array(floor.cell_m))
    sources = [node[at] for at in stations]
    return Energies(
        *(dijkstra(g, indices=sources)[:, beside] + sidestep_kj for g in (graph.T, graph))
    )
