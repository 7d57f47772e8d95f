"""The simulated WMS's own record of its orders and live pick lists."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from pickwave.domain.incoming import OrderPlaced
from pickwave.domain.outgoing import OrderHeld, PickList


@dataclass
class BookedOrder:
    """An order, and how far it has got."""

    order: OrderPlaced
    placed_at: datetime
    unpicked: Decimal
    """The units still to pick. A negative number means that something was picked twice."""
    cancelled: bool = False
    hold: OrderHeld | None = None
    done_at: datetime | None = None
    """When its last tote reached the depot."""

    @property
    def is_late(self) -> bool:
        """Whether the order missed its due time. An unfinished order counts as late."""
        due_at = self.order.due_at
        if due_at is None or self.cancelled:
            return False
        return self.done_at is None or self.done_at > due_at


class OrderBook:
    """Every order that the WMS has placed."""

    def __init__(self) -> None:
        self.orders: dict[str, BookedOrder] = {}
        self.lists: dict[str, PickList] = {}
        """The latest revision of each live pick list."""
        self._open: dict[str, BookedOrder] = {}
        self._closed: Counter[str] = Counter()

    def place(self, order: OrderPlaced, now: datetime) -> None:
        """Add a new order."""
        units = sum((line.quantity * line.pack_size for line in order.lines), Decimal(0))
        self.orders[order.order_id] = self._open[order.order_id] = BookedOrder(order, now, units)

    def cancel(self, order_id: str) -> bool:
        """Cancel an order unless it is already done, and return whether it was cancelled."""
        booked = self.orders[order_id]
        if booked.done_at is not None:
            return False
        booked.cancelled = True
        return True

    def finish(self, pick_list: PickList, now: datetime) -> None:
        """Close a pick list, and mark as done each of its orders that is now fully picked."""
        self.lists.pop(pick_list.list_id, None)
        for tote in pick_list.totes:
            booked = self.orders[tote.order_id]
            if booked.unpicked <= 0:
                booked.done_at = now

    def holds(self) -> list[OrderHeld]:
        """Return the hold notice of each open order that has one."""
        return [
            booked.hold for booked in self._open.values() if booked.hold and not booked.cancelled
        ]

    def count(self) -> Counter[str]:
        """Count the orders by state: waiting, held, picking, picked or cancelled.

        An order that is found closed is not looked at again, so a long shift stays quick to count.
        """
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
