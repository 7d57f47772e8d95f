"""A floor with its bins."""

from collections.abc import Iterable

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AnyLayout, Bin
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.routing import aisle_route
from pickwave.solvers.warm_up import warm_up


class Warehouse:
    """Build one, and use it for many calls, from any thread.

    Building it checks the floor and every bin, and loads the solver. The very first
    time, the solver is compiled, which takes about a minute.
    """

    def __init__(self, layout: AnyLayout, bins: Iterable[Bin]) -> None:
        warm_up()
        self._floor = floor = build_floor(layout)
        aisle_route.applies(floor.grid([floor.start, floor.end]))  # builds its table
        self._stops: dict[str, Stop] = {}
        located: dict[tuple[object, ...], Stop] = {}
        for place in bins:
            position = place.aisle, place.x_m, place.y_m, place.level, place.node
            if position not in located:
                located[position] = floor.locate(place)
            if self._stops.setdefault(place.bin, located[position]) != located[position]:
                raise PickwaveError(f"bin {place.bin} is listed in two places")

    def distances(self, bins: Iterable[str]) -> Matrix:
        """The shortest walks in metres, between the start, the end and then these bins."""
        stops = [self._floor.start, self._floor.end, *map(self._stop_of, bins)]
        return self._floor.distances(stops, stops)

    def _stop_of(self, bin_: str) -> Stop:
        if bin_ not in self._stops:
            raise PickwaveError(f"bin {bin_} is not among the warehouse's bins")
        return self._stops[bin_]
