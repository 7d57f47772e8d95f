"""The simulated mover, who brings stock from reserve bins when the service asks for it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.simulation.inspector import Inspector
from pickwave.simulation.stock import Place
from pickwave.simulation.timeline import Process
from pickwave.simulation.warehouse import Warehouse

# The simulated seconds that one replenishment takes.
_TRIP_S = 120
# The mover brings at least a case, unless the pick bin is a small one.
_CASE = Decimal(12)
# A reminder that is sent this soon after the stock arrived may have crossed with the news of it.
_CROSSING = timedelta(minutes=2)


@dataclass
class Trip:
    """A replenishment, from its request to its arrival."""

    request: ReplenishmentRequested
    requested_at: datetime
    arrived_at: datetime | None = None
    brought: Decimal = Decimal(0)


class Mover:
    """One person with a truck, who makes one trip at a time, the most urgent first."""

    def __init__(self, warehouse: Warehouse, inspector: Inspector) -> None:
        self.trips: dict[str, Trip] = {}
        """Every replenishment, by its request's id."""
        self.last_arrival: Trip | None = None
        self._warehouse = warehouse
        self._timeline = warehouse.timeline
        self._inspector = inspector
        self._to_do: dict[str, Trip] = {}
        self._is_working = False

    def see_request(self, request: ReplenishmentRequested) -> None:
        """Take on a request. A reminder replaces its request, and makes no second trip."""
        now = self._timeline.now
        trip = self.trips.setdefault(request.request_id, Trip(request, now))
        if trip.arrived_at:
            if now - trip.arrived_at < _CROSSING:
                return
            if self._has_brought_all(request.sku):
                self._inspector.note(f"reminded of {request.request_id}, which came in full")
            trip.arrived_at = None
        trip.request = request
        mislaid_share = self._warehouse.realities.request_mislaid
        if not request.reminder and self._warehouse.happens(mislaid_share):
            return
        self._to_do[request.request_id] = trip
        if not self._is_working:
            self._is_working = True
            self._timeline.start(self._work())

    def _has_brought_all(self, sku: str) -> bool:
        """Return whether all that was asked for of a SKU has come.

        If not, the service may have taken one request's arrival for another's.
        """
        trips = (trip for trip in self.trips.values() if trip.request.sku == sku)
        return all(trip.arrived_at and trip.brought >= trip.request.quantity for trip in trips)

    def _work(self) -> Process:
        while self._to_do:
            trip = min(self._to_do.values(), key=lambda trip: trip.request.needed_by)
            yield _TRIP_S
            del self._to_do[trip.request.request_id]
            trip.brought = self._bring(trip.request)
            trip.arrived_at = self._timeline.now
            self.last_arrival = replace(trip)
        self._is_working = False

    def _bring(self, request: ReplenishmentRequested) -> Decimal:
        """Move the goods out of their container, report it, and return how many they were."""
        stock = self._warehouse.stock
        owner, container = request.owner or "", request.container or ""
        source = Place(request.sku, request.from_bin, request.lot, owner, container)
        quantity = request.quantity
        if request.to_bin not in stock.small_bins:
            quantity = max(quantity, _CASE)
        quantity = min(quantity, stock.units.get(source, Decimal(0)))
        if not quantity:
            return quantity
        # Slotting may have moved the SKU since the request.
        pick_bins = [
            place.bin
            for place in stock.places_of(request.sku)
            if place.bin not in stock.reserve_bins
        ]
        to_bin = request.to_bin if request.to_bin in pick_bins or not pick_bins else pick_bins[0]
        self._timeline.send(stock.adjust(source, -quantity))
        self._timeline.send(stock.adjust(source._replace(bin=to_bin, container=""), quantity))
        return quantity
