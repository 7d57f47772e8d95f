"""Check the service's decisions against what is really in the bins and the totes.

The auditor sees only the events. The inspector sees the floor, and so also what they leave out.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import OrderLine
from pickwave.domain.outgoing import HoldReason, ListLine
from pickwave.simulation.orders import BookedOrder
from pickwave.simulation.stock import Place
from pickwave.simulation.warehouse import Warehouse

# A list may lag this far behind the floor: a revision leaves the picker's next stop as it is,
# and a picker who is on the way back to the depot looks at none.
_LAG = timedelta(minutes=4)
# Holds are looked at this often. One that is needless twice running is a finding.
_BETWEEN_ROUNDS = timedelta(minutes=10)
_FOR_STOCK = HoldReason.OUT_OF_STOCK, HoldReason.BLOCKED_STOCK, HoldReason.AWAITING_REPLENISHMENT


class Pick(NamedTuple):
    """What is in a tote for one line of a list, and where it came from."""

    line: ListLine
    place: Place
    quantity: Decimal


class Inspector:
    """Collects findings: wrong goods, picks of what is not there, and needless holds."""

    def __init__(self, warehouse: Warehouse) -> None:
        self.findings: list[str] = []
        self._warehouse = warehouse
        self._upset_at: dict[Place, datetime] = {}
        self._next_round_at = warehouse.timeline.now
        self._held_needlessly: set[str] = set()

    def note(self, finding: str) -> None:
        """Record a finding, with the time."""
        self.findings.append(f"{self._warehouse.timeline.now:%H:%M:%S} {finding}")

    def excuse(self, place: Place) -> None:
        """Record that a place's stock has changed in a way that no list could foresee."""
        self._upset_at[place] = self._warehouse.timeline.now

    def check_pick(self, list_id: str, line: ListLine, place: Place, wanted: Decimal) -> None:
        """Check that what a list is about to have picked is there, and is right for its order."""
        warehouse = self._warehouse
        booked = warehouse.book.orders[line.order_id]
        on_books = warehouse.stock.units.get(place, 0) + warehouse.stock.missing.get(place, 0)
        ordered = booked.lines[line.order_line_id]
        faults = [self._why_not_to_pick(booked, ordered, place)]
        # A reservation is followed whatever the bin holds, so only the WMS answers for it.
        if on_books < wanted and not ordered.bin and not self._is_recent(self._upset_at.get(place)):
            faults.append(f"only {on_books} there")
        for fault in filter(None, faults):
            self.note(f"list {list_id}, order {line.order_id}, {wanted} of {place}: {fault}")

    def check_cart(self, list_id: str, picks: Iterable[Pick]) -> None:
        """Check a cart at the depot for goods picked twice, and for goods of a recalled lot."""
        for line, place, quantity in picks:
            booked = self._warehouse.book.orders[line.order_id]
            if booked.cancelled or not quantity:
                continue
            name = f"list {list_id}, order {line.order_id}, line {line.order_line_id}"
            if (missing := booked.missing(booked.lines[line.order_line_id])) < 0:
                self.note(f"{name}: {-missing} too many")
            recalled_at = self._warehouse.stock.recalled_at.get((place.sku, place.lot))
            if recalled_at and not self._is_recent(recalled_at):
                self.note(f"{name}: recalled lot {place.lot} is still in the tote")

    def check_holds(self) -> None:
        """Now and then, look for orders that wait for stock although there is enough for all."""
        now = self._warehouse.timeline.now
        if now < self._next_round_at:
            return
        self._next_round_at = now + _BETWEEN_ROUNDS
        orders = self._warehouse.book.open_orders()
        held = [booked for booked in orders if booked.hold and booked.hold.reason in _FOR_STOCK]
        demand: dict[str, Decimal] = defaultdict(Decimal)
        if held:
            for booked in orders:
                for line in booked.order.lines:
                    demand[line.sku] += booked.missing(line)
        needless = {
            booked.order.order_id: booked.hold
            for booked in held
            if all(self._has(booked, line, demand[line.sku]) for line in booked.lines_on_hold())
        }
        for order_id in sorted(needless.keys() & self._held_needlessly):
            self.note(f"order {order_id} is held although its stock is there: {needless[order_id]}")
        self._held_needlessly = set(needless)

    def _why_not_to_pick(self, booked: BookedOrder, line: OrderLine, place: Place) -> str | None:
        warehouse = self._warehouse
        if place.bin in warehouse.stock.reserve_bins:
            return "a reserve bin"
        if booked.order.not_before and warehouse.timeline.now < booked.order.not_before:
            return "before its time"
        recalled_at = warehouse.stock.recalled_at.get((place.sku, place.lot))
        if self._is_recent(booked.changed_at) or self._is_recent(recalled_at):
            return None
        if line.bin not in (None, place.bin):
            return "not the bin in which it is reserved"
        return warehouse.why_wrong(booked, line, place)

    def _has(self, booked: BookedOrder, line: OrderLine, quantity: Decimal) -> bool:
        """Return whether a line may take this much from one place that has never been upset."""
        return any(
            self._warehouse.stock.units[place] >= quantity
            for place in self._warehouse.pick_places(booked, line)
            if place not in self._upset_at and line.bin in (None, place.bin)
        )

    def _is_recent(self, at: datetime | None) -> bool:
        return at is not None and self._warehouse.timeline.now - at < _LAG
