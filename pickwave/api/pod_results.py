"""The results of planning a wave for a robot site."""

from dataclasses import dataclass
from typing import NamedTuple

from pickwave.solvers.pods.grid import Location, Pod


class PodTrip(NamedTuple):
    """One pod's trip from its location to a station, and on to the location where it parks."""

    pod: str
    station: str
    from_location: Location
    to_location: Location
    energy_kj: float


class PodPick(NamedTuple):
    """One SKU of an order, with the station where it is picked and the pod that it comes from."""

    station: str
    order_id: str
    sku: str
    pod: str


@dataclass(frozen=True)
class PodWave:
    """The result of `plan_pods`.

    picks       What is picked, sorted by station and then by order.
    trips       The trip of each pod that moves.
    pods        All the pods, where they stand afterwards. Give these to the next wave.
    waiting     The ids of the orders that are left for later waves.
    unserved    The reason for each order that cannot be picked. These are not in `waiting`.
    imbalance   None if the stations' lines are balanced, and otherwise a sentence that names the
                stations and the order at fault.
    """

    picks: list[PodPick]
    trips: list[PodTrip]
    pods: list[Pod]
    waiting: list[str]
    unserved: dict[str, str]
    imbalance: str | None

    @property
    def energy_kj(self) -> float:
        """The energy of all the trips together."""
        return sum(trip.energy_kj for trip in self.trips)
