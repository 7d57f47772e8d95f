"""Give stock to orders, the most urgent first, working only on what the news touches."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from pickwave.planner.allocation.parts import (
    Held,
    OrderPart,
    check_plannable,
    find_stock,
    split_order,
)
from pickwave.planner.allocation.stock import FreeStock, Pick
from pickwave.planner.state.site import Site, SiteChanges, Urgency
from pickwave.planner.state.snapshot import Order, Status
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import MAX_STOPS


@dataclass(slots=True)
class OrderAllocation:
    """What an order has been given."""

    order: Order
    urgency: Urgency
    picks: list[Pick] = field(default_factory=list)
    parts: list[OrderPart] = field(default_factory=list)
    shortage: Held | None = None


@dataclass
class AllocationChanges:
    """What one round of allocation changed."""

    orders: set[str] = field(default_factory=set)
    gone: list[OrderPart] = field(default_factory=list)
    new: list[OrderPart] = field(default_factory=list)


class Allocation:
    """No order lacks stock that a less urgent one holds.

    Orders are settled from a queue, the most urgent first, and each can unsettle
    only those after it. So one pass ends with the whole site settled.
    """

    def __init__(self, site: Site) -> None:
        self.free = FreeStock(site.stock.get)
        self.by_order: dict[str, OrderAllocation] = {}
        self.stops: Counter[Stop] = Counter()
        self.queue: list[Urgency] = []
        """The orders that wait for their turn in a full wave; the most urgent first."""
        self._site = site
        self._queued: dict[str, Urgency] = {}
        self._in_wave: list[Urgency] = []
        self._holders: dict[str, set[str]] = defaultdict(set)
        self._lacking: dict[str, set[str]] = defaultdict(set)
        self._before: dict[str, OrderAllocation] = {}

    def hold_of(self, order_id: str) -> Status | None:
        allocated = self.by_order.get(order_id)
        return (
            allocated.shortage.status()
            if allocated and allocated.shortage and not allocated.parts
            else None
        )

    def reallocate(self, news: SiteChanges) -> AllocationChanges:
        site, changes = self._site, AllocationChanges()
        stale = (
            {*self.by_order, *site.orders, *self._queued} if news.everything else set(news.orders)
        )
        for sku in news.skus:
            stale |= self._holders[sku] | self._lacking[sku]
        for sku in news.stock:
            stale |= self._lacking[sku]
            stale |= self._holders[sku] if self.free.is_overdrawn(sku) else set()
        for order_id in stale:
            self._deallocate(order_id)
        while self.queue:
            if self._is_full() and self.queue[0] > self._in_wave[-1]:
                break
            order_id = self.queue.pop(0).order_id
            self._allocate(OrderAllocation(site.orders[order_id], self._queued.pop(order_id)))
            while self._is_full(spare=1) and len(self._in_wave) > 1:
                last = self._in_wave[-1].order_id
                self._deallocate(last)
                if last == order_id:
                    break
            if order_id in self._queued:
                break
        for order_id, before in self._before.items():
            parts = self.by_order[order_id].parts if order_id in self.by_order else []
            changes.orders.add(order_id)
            changes.gone += (part for part in before.parts if part not in parts)
            changes.new += (part for part in parts if part not in before.parts)
        changes.new.sort(key=lambda part: part.urgency)
        self._before = {}
        return changes

    def _is_full(self, spare: int = 0) -> bool:
        most = self._site.options.wave_orders
        return len(self._in_wave) >= most + spare or len(self.stops) >= MAX_STOPS + spare

    def _deallocate(self, order_id: str) -> None:
        """Take back what the order has, and queue it. Those that lack such stock try again."""
        pending = [order_id]
        while pending:
            order_id = pending.pop()
            if (urgency := self._queued.pop(order_id, None)) is not None:
                del self.queue[bisect_left(self.queue, urgency)]
            if allocated := self.by_order.pop(order_id, None):
                self._before.setdefault(order_id, allocated)
                self._enter(allocated, -1)
                for pick in allocated.picks:
                    pending += self._after(allocated, self._lacking[pick.line.sku])
            if (order := self._site.orders.get(order_id)) and order.needed:
                self._queued[order_id] = self._site.urgency(order)
                insort(self.queue, self._queued[order_id])

    def _allocate(self, allocated: OrderAllocation) -> None:
        site, order = self._site, allocated.order
        before = self._before.setdefault(order.order_id, OrderAllocation(order, allocated.urgency))
        try:
            check_plannable(site, order)
            allocated.picks, allocated.shortage = find_stock(site, order, self.free)
            self.free.give_back(allocated.picks)
            if allocated.shortage and self._displace(allocated, allocated.shortage.skus):
                allocated.picks, allocated.shortage = find_stock(site, order, self.free)
                self.free.give_back(allocated.picks)
            if allocated.shortage and not order.partial:
                raise allocated.shortage
            parts = split_order(
                site, order, allocated.urgency, allocated.picks, allocated.shortage is not None
            )
            allocated.parts = [next(filter(part.is_like, before.parts), part) for part in parts]
        except Held as held:
            allocated.picks, allocated.shortage = [], held.with_traceback(None)
        self.by_order[order.order_id] = allocated
        self._enter(allocated, 1)

    def _displace(self, allocated: OrderAllocation, skus: Iterable[str]) -> bool:
        """Take these SKUs from all less urgent orders. False if they have none."""
        others = {name for sku in skus for name in self._after(allocated, self._holders[sku])}
        for order_id in others:
            self._deallocate(order_id)
        return bool(others)

    def _after(self, allocated: OrderAllocation, order_ids: set[str]) -> list[str]:
        return [name for name in order_ids if self.by_order[name].urgency > allocated.urgency]

    def _enter(self, allocated: OrderAllocation, sign: int) -> None:
        """Enter the grant in the indexes, or with -1 strike it out."""
        mark = set.add if sign > 0 else set.discard
        for pick in allocated.picks:
            mark(self._holders[pick.line.sku], allocated.order.order_id)
        for line in allocated.order.needed if allocated.shortage else ():
            mark(self._lacking[line.sku], allocated.order.order_id)
        for stop in (stop for part in allocated.parts for stop in part.stops):
            self.stops[stop] += sign
            if not self.stops[stop]:
                del self.stops[stop]
        if sign > 0:
            self.free.take(allocated.picks)
        else:
            self.free.give_back(allocated.picks)
        if allocated.parts and sign > 0:
            insort(self._in_wave, allocated.urgency)
        elif allocated.parts:
            del self._in_wave[bisect_left(self._in_wave, allocated.urgency)]
