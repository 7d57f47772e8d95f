"""Translate a robot site into the pod solver's numbers, and its answer back into names."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pickwave.api.inputs import Order, check_unique, skus_of
from pickwave.api.pod_results import PodPick, PodTrip
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import NONE
from pickwave.solvers.pods.grid import Energies, Location, Pod, PodFloor, energies
from pickwave.solvers.pods.problem import Orders, Outcome, Problem, Visits

# The reason for leaving an order out names at most this many pods, so that it stays readable.
_PODS_NAMED = 5
# The energy tables of this many floors are kept, since a caller plans wave after wave on one.
_FLOORS_CACHED = 8


class PodSite:
    """A floor and its pods. The solver knows each pod, SKU, station and location by its index."""

    def __init__(self, floor: PodFloor, pods: Sequence[Pod], max_imbalance: int) -> None:
        check_unique("pod", (pod.pod for pod in pods))
        self._stations = floor.stations
        self._pods = pods
        self._locations = floor.locations()
        pod_locations = self._locate_pods()

        pods_with_sku = defaultdict(list)
        for index, pod in enumerate(pods):
            for sku in dict.fromkeys(pod.skus):
                pods_with_sku[sku].append(index)
        self._pods_with_sku = dict(pods_with_sku)
        self._sku_index = {sku: index for index, sku in enumerate(pods_with_sku)}

        self._problem_without_orders = Problem(
            _energies(floor.model_dump_json()),
            np.array(pod_locations, np.int32),
            list(pods_with_sku.values()),
            [],
            np.array([station.max_orders for station in floor.stations], np.int32),
            max_imbalance,
        )

    def why_unservable(self, order: Order) -> str | None:
        """Return a sentence naming the order's SKUs that no pod holds, or None if there is none."""
        missing = [sku for sku in _distinct_skus(order) if sku not in self._pods_with_sku]
        return f"No pod holds {', '.join(missing)}." if missing else None

    def why_left_out(self, order: Order, visits: Visits) -> str:
        """Explain why an order got no station, by naming the pods that other orders took."""
        taken = set()
        for sku in skus_of(order):
            pods = self._pods_with_sku[sku]
            has_idle_pod = NONE in visits.pods[pods]
            if not has_idle_pod:
                taken.update(pods)
        sentences = []
        for pod in sorted(taken)[:_PODS_NAMED]:
            station_index = visits.pods[pod]
            station = self._stations[station_index]
            is_full = np.sum(visits.orders == station_index) >= station.max_orders
            full = ", which is full" if is_full else ""
            sentences.append(f"Pod {self._pods[pod].pod} is at station {station.station}{full}.")
        return " ".join([*sentences, "Send the order again with a later wave."])

    def encode(self, orders: Iterable[Order]) -> Orders:
        """Return each order as the indices of its distinct SKUs."""
        return [[self._sku_index[sku] for sku in _distinct_skus(order)] for order in orders]

    def problem(self, orders: Iterable[Order], urgent: int) -> Problem:
        """Return the solver's problem for these orders, of which the first `urgent` go first."""
        return replace(self._problem_without_orders, orders=self.encode(orders), urgent=urgent)

    def picks(self, visits: Visits, wave: Sequence[Order]) -> list[PodPick]:
        """Return the picks of the orders that got a station, sorted by station."""
        station_of_order = visits.orders.tolist()
        picks = []
        for index in sorted(range(len(wave)), key=lambda index: station_of_order[index]):
            order, station = wave[index], station_of_order[index]
            if station == NONE:
                continue
            station_name = self._stations[station].station
            for sku in _distinct_skus(order):
                pod = next(pod for pod in self._pods_with_sku[sku] if visits.pods[pod] == station)
                picks.append(PodPick(station_name, order.order_id, sku, self._pods[pod].pod))
        return picks

    def move_pods(self, problem: Problem, outcome: Outcome) -> tuple[list[PodTrip], list[Pod]]:
        """Return the trip of each pod that moves, and all the pods where they stand afterwards."""
        trips = []
        pods = list(self._pods)
        trips_kj = problem.trips_kj(outcome).tolist()
        for index, energy_kj in zip(outcome.visits.moved(), trips_kj, strict=True):
            pod = pods[index]
            station = self._stations[outcome.visits.pods[index]]
            parks_at = self._locations[outcome.location_of[index]]
            trips.append(PodTrip(pod.pod, station.station, pod.at, parks_at, energy_kj))
            pods[index] = pod.model_copy(update={"at": parks_at})
        return trips, pods

    def explain_imbalance(
        self, problem: Problem, visits: Visits, wave: Sequence[Order]
    ) -> str | None:
        """Say which stations' lines differ by more than is allowed, or return None if none do."""
        _, excess_lines = problem.violations(visits)
        if not excess_lines:
            return None
        lines = problem.lines(visits)
        busiest, quietest = int(np.argmax(lines)), int(np.argmin(lines))
        orders_at_busiest = np.flatnonzero(visits.orders == busiest).tolist()
        longest = max(orders_at_busiest, key=lambda order: len(problem.orders[order]))
        return (
            f"No plan was found that keeps the stations' lines within {problem.max_imbalance} of "
            f"each other. Station {self._stations[busiest].station} has {lines[busiest]}, of which "
            f"{len(problem.orders[longest])} are order {wave[longest].order_id}'s, and station "
            f"{self._stations[quietest].station} has {lines[quietest]}."
        )

    def _locate_pods(self) -> list[int]:
        """Return the index of each pod's location, which must exist and hold no other pod."""
        index_of = {location: index for index, location in enumerate(self._locations)}
        pod_at: dict[Location, str] = {}
        for pod in self._pods:
            where = f"aisle {pod.at.aisle}, row {pod.at.row}"
            if pod.at not in index_of:
                last = self._locations[-1]
                raise PickwaveError(
                    f"pod {pod.pod} is at {where}, which the floor does not have: its aisles are "
                    f"1 to {last.aisle}, and its rows 1 to {last.row}"
                )
            if pod.at in pod_at:
                raise PickwaveError(
                    f"pods {pod_at[pod.at]} and {pod.pod} are both at {where}, {pod.at.side}"
                )
            pod_at[pod.at] = pod.pod
        return [index_of[pod.at] for pod in self._pods]


def _distinct_skus(order: Order) -> list[str]:
    return list(dict.fromkeys(skus_of(order)))


@functools.lru_cache(_FLOORS_CACHED)
def _energies(floor_json: str) -> Energies:
    """Return a floor's energy tables. The floor is passed as JSON, which can be a cache's key."""
    return energies(PodFloor.model_validate_json(floor_json))
