"""The simulated WMS's own record of its orders and live pick lists."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from pickwave.domain.incoming import OrderContent, OrderLine, SkuDefined
from pickwave.domain.outgoing import OrderHeld, PickList
from pickwave.simulation.stock import Place

_ZERO = Decimal(0)


@dataclass
class BookedOrder:
    """An order, and how far it has got."""

    order: OrderContent
    placed_at: datetime
    skus: Mapping[str, SkuDefined]
    cancelled: bool = False
    changed_at: datetime | None = None
    hold: OrderHeld | None = None
    done_at: datetime | None = None
    """When its last tote reached the depot."""
    goods: dict[str, dict[Place, Decimal]] = field(default_factory=dict)
    """What has been picked, by the order's line id and by where it came from."""
    lines: dict[str, OrderLine] = field(init=False)
    unpicked: Decimal = field(init=False)
    """The units still to pick. A negative number means that something was picked twice."""

    def __post_init__(self) -> None:
        self.lines = {line.line_id: line for line in self.order.lines}
        self.unpicked = sum(map(self.missing, self.order.lines), _ZERO)

    @property
    def is_late(self) -> bool:
        """Whether the order missed its due time. An unfinished order counts as late."""
        due_at = self.order.due_at
        if due_at is None or self.cancelled:
            return False
        return self.done_at is None or self.done_at > due_at

    def missing(self, line: OrderLine) -> Decimal:
        """Return what a line still needs. It is negative if the line has too much."""
        sku = self.skus.get(line.sku)
        if sku and not sku.stocked:
            return _ZERO
        wanted = line.quantity * line.pack_size
        if line.line_id not in self.goods:
            return wanted
        missing = wanted - sum(self.goods[line.line_id].values())
        if sku and 100 * abs(missing) <= wanted * sku.tolerance_percent:
            return _ZERO
        return missing

    def lines_on_hold(self) -> list[OrderLine]:
        """Return the lines whose SKUs the order's hold names."""
        detail = self.hold.detail if self.hold else ""
        return [line for line in self.order.lines if f"SKU {line.sku}:" in detail]

    def add_goods(self, line_id: str, place: Place, quantity: Decimal) -> None:
        """Book goods that went into the order's totes, or with a negative quantity came out."""
        line = self.lines[line_id]
        missing_before = self.missing(line)
        goods = self.goods.setdefault(line_id, {})
        goods[place] = goods.get(place, _ZERO) + quantity
        if not goods[place]:
            del goods[place]
        self.unpicked += self.missing(line) - missing_before

    def change(self, order: OrderContent, now: datetime) -> None:
        """Replace the order by a version that asks for the same quantities."""
        self.order = order
        self.lines = {line.line_id: line for line in order.lines}
        self.changed_at = now


class OrderBook:
    """Every order that the WMS has placed."""

    def __init__(self, skus: Iterable[SkuDefined]) -> None:
        self.orders: dict[str, BookedOrder] = {}
        self.lists: dict[str, PickList] = {}
        """The latest revision of each live pick list."""
        self.skus = {sku.sku: sku for sku in skus}
        self.shared_totes = 0
        """The totes of finished lists that held more than one order."""
        self.orders_in_shared_totes = 0
        self._open: dict[str, BookedOrder] = {}
        self._closed: Counter[str] = Counter()

    def place(self, order: OrderContent, now: datetime) -> None:
        """Add a new order, or one that starts afresh after it was cancelled."""
        if order.order_id in self.orders and order.order_id not in self._open:
            self._closed["cancelled"] -= 1
        booked = BookedOrder(order, now, self.skus)
        self.orders[order.order_id] = self._open[order.order_id] = booked

    def cancel(self, order_id: str) -> None:
        """Cancel an order, even if it has been picked."""
        booked = self.orders[order_id]
        if order_id not in self._open and not booked.cancelled:
            self._closed["picked"] -= 1
            self._closed["cancelled"] += 1
        booked.cancelled = True

    def finish(self, pick_list: PickList, now: datetime) -> None:
        """Close a pick list, and mark as done each of its orders that is now fully picked."""
        self.lists.pop(pick_list.list_id, None)
        for tote in pick_list.totes:
            booked = self.orders[tote.order_id]
            if booked.unpicked <= 0:
                booked.done_at = now
        for orders in Counter(tote.tote for tote in pick_list.totes).values():
            if orders > 1:
                self.shared_totes += 1
                self.orders_in_shared_totes += orders

    def open_orders(self) -> list[BookedOrder]:
        """Return the orders that are not cancelled, and not known to be closed."""
        return [booked for booked in self._open.values() if not booked.cancelled]

    def on_lists(self) -> set[str]:
        """Return the ids of the orders that are on live lists."""
        return {tote.order_id for live in self.lists.values() for tote in live.totes}

    def holds(self) -> list[OrderHeld]:
        """Return the hold notice of each open order that has one."""
        return [booked.hold for booked in self.open_orders() if booked.hold]

    def count(self) -> Counter[str]:
        """Count the orders by state: waiting, held, picking, picked or cancelled.

        An order that is found closed is not looked at again, so a long shift stays quick to count.
        """
        on_lists = self.on_lists()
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
