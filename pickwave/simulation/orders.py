"""The simulated WMS's own book of orders."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from pickwave.domain.incoming import OrderPlaced
from pickwave.domain.outgoing import OrderHeld, PickList


@dataclass
class BookedOrder:
    order: OrderPlaced
    placed_at: datetime
    unpicked: Decimal
    cancelled: bool = False
    hold: OrderHeld | None = None
    done_at: datetime | None = None
    """When its last tote reached the depot."""

    @property
    def is_late(self) -> bool:
        due_at = self.order.due_at
        return bool(due_at and not self.cancelled and (not self.done_at or self.done_at > due_at))


class OrderBook:
    def __init__(self) -> None:
        self.orders: dict[str, BookedOrder] = {}
        self.lists: dict[str, PickList] = {}
        """Those that are live."""
        self._open: dict[str, BookedOrder] = {}
        self._closed: Counter[str] = Counter()

    def place(self, order: OrderPlaced, now: datetime) -> None:
        units = sum((line.quantity * line.pack_size for line in order.lines), Decimal(0))
        self.orders[order.order_id] = self._open[order.order_id] = BookedOrder(order, now, units)

    def finish(self, pick_list: PickList, now: datetime) -> None:
        self.lists.pop(pick_list.list_id, None)
        for booked in (self.orders[tote.order_id] for tote in pick_list.totes):
            if booked.unpicked <= 0:
                booked.done_at = now

    def holds(self) -> list[OrderHeld]:
        return [
            booked.hold for booked in self._open.values() if booked.hold and not booked.cancelled
        ]

    def count(self) -> Counter[str]:
        """The orders by state: waiting, held, picking, picked or cancelled."""
        on_lists = {tote.order_id for live in self.lists.values() for tote in live.totes}
        states: Counter[str] = Counter()
        for order_id, booked in list(self._open.items()):
            if order_id in on_lists:
                states["picking"] += 1
            elif booked.cancelled or booked.unpicked <= 0:
                self._closed["cancelled" if booked.cancelled else "picked"] += 1
                del self._open[order_id]
            else:
                states["held" if booked.hold else "waiting"] += 1
        return states + self._closed

    def cancel(self, order_id: str) -> bool:
        """False if it is too late."""
        if in_time := self.orders[order_id].done_at is None:
            self.orders[order_id].cancelled = True
        return in_time
