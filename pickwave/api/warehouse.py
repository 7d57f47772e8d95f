"""The warehouse that the solvers are called on: a floor with its bins."""

from collections.abc import Iterable

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AnyLayout, Bin
from pickwave.solvers import warm_up
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.locate import locate_bins
from pickwave.solvers.routing import aisle_route


class Warehouse:
    """A floor with its bins. Build one, and use it for many calls, from any thread.

    Building it checks the floor and every bin, and loads the solvers. The very first time, they
    are compiled, which takes about a minute unless `pickwave compile` has done it ahead.
    """

    _kernels = warm_up.DEFAULTS

    def __init__(self, layout: AnyLayout, bins: Iterable[Bin]) -> None:
        self._kernels.load()
        self._floor = floor = build_floor(layout)
        # This builds the exact router's table now, and not within the first call's time limit.
        aisle_route.applies(floor.grid([floor.start, floor.end]))
        self._stops: dict[str, Stop] = {}
        for bin_, stop in locate_bins(floor, bins):
            if isinstance(stop, Unreachable):
                raise stop
            if self._stops.setdefault(bin_.bin, stop) != stop:
                raise PickwaveError(f"bin {bin_.bin} is listed in two places")

    def distances(self, bins: Iterable[str]) -> Matrix:
        """Return the shortest walks in metres between the start, the end and then these bins."""
        stops = [self._floor.start, self._floor.end, *map(self._stop_of, bins)]
        return self._floor.distances(stops, stops)

    def _stop_of(self, bin_: str) -> Stop:
        if bin_ not in self._stops:
            raise PickwaveError(f"bin {bin_} is not among the warehouse's bins")
        return self._stops[bin_]


class RoutingWarehouse(Warehouse):
    """A warehouse for `route` alone, which spares a first run compiling the batching solver."""

    _kernels = warm_up.ROUTES
