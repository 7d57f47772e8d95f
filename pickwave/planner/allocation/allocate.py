"""Give stock to orders, the most urgent first, and redo only what a change affects."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from pickwave.planner.allocation.find_stock import FoundStock, find_stock
from pickwave.planner.allocation.holds import Held, check_plannable
from pickwave.planner.allocation.keeping import raised_ranks
from pickwave.planner.allocation.order_allocation import OrderAllocation
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.allocation.scarce import find_swap
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.state.site import Site, SiteChanges
from pickwave.planner.state.snapshot import Order, Status
from pickwave.planner.state.urgency import Urgency
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import MAX_STOPS


@dataclass
class AllocationChanges:
    """What one call of `reallocate` has changed, for the waves to follow."""

    orders: set[str] = field(default_factory=set)
    removed: list[OrderPart] = field(default_factory=list)
    added: list[OrderPart] = field(default_factory=list)
    """The new parts, the most urgent first."""


class Allocation:
    """Which stock each waiting order has. No order lacks stock that a less urgent one has.

    Orders are allocated from a queue, the most urgent first. An order can take stock only from
    less urgent ones, which then go back into the queue behind it. So one pass through the queue
    allocates the whole site.

    The plan is full when it has `wave_orders` orders, or as many stops as a distance matrix can
    hold. The less urgent orders then stay in the queue, without stock.
    """

    def __init__(self, site: Site) -> None:
        self.reservations = Reservations(site)
        self.free = FreeStock(self.reservations.unreserved)
        self.by_order: dict[str, OrderAllocation] = {}
        self.stops: Counter[Stop] = Counter()
        """How many order parts need each stop."""
        self.unallocated: list[Urgency] = []
        """The queue of orders that wait for stock to be allocated, the most urgent first."""
        self._site = site
        self._queued: dict[str, Urgency] = {}  # the same orders, by id
        self._raised_ranks: dict[str, Urgency] = {}
        self._in_plan: list[Urgency] = []  # the orders that have parts, the most urgent first
        # By SKU, the orders that have some of it, and those that need it and have a shortage.
        self._holding: dict[str, set[str]] = defaultdict(set)
        self._lacking: dict[str, set[str]] = defaultdict(set)
        # The parts that each order had before the current call of `reallocate` touched it.
        self._parts_before: dict[str, list[OrderPart]] = {}

    def hold_of(self, order_id: str) -> Status | None:
        """Return the order's status if it is held, which means that none of it can be picked."""
        allocated = self.by_order.get(order_id)
        if allocated and allocated.shortage and not allocated.parts:
            return allocated.shortage.status()
        return None

    def awaits_refill(self, order_ids: Iterable[str]) -> bool:
        """Return whether one of the orders lacks stock that is in reserve."""
        allocations = (self.by_order.get(order_id) for order_id in order_ids)
        return any(given and given.shortage and given.shortage.refillable for given in allocations)

    def lacking_skus(self) -> set[str]:
        """Return the SKUs that orders with a shortage or another hold need."""
        return {sku for sku, order_ids in self._lacking.items() if order_ids}

    def is_lacking(self, sku: str) -> bool:
        """Return whether the SKU is one of `lacking_skus`."""
        return bool(self._lacking.get(sku))

    def lacking(self, sku: str) -> list[OrderAllocation]:
        """Return the orders with a shortage or another hold that need the SKU, in their turn."""
        return self._in_turn(self._lacking.get(sku, ()))

    def holding(self, sku: str) -> list[OrderAllocation]:
        """Return the orders that have been given free stock of the SKU, in their turn."""
        return self._in_turn(self._holding.get(sku, ()))

    def reallocate(self, changes: SiteChanges) -> AllocationChanges:
        """Allocate again the orders that the changes affect, and return the parts that differ."""
        self.reservations.update(changes)
        self._update_ranks(changes)
        for order_id in self._affected_by(changes):
            self._deallocate(order_id)
        self._allocate_queue()
        return self._collect_changes()

    def _in_turn(self, order_ids: Iterable[str]) -> list[OrderAllocation]:
        allocations = (self.by_order[order_id] for order_id in order_ids)
        return sorted(allocations, key=lambda allocated: allocated.rank)

    def _update_ranks(self, changes: SiteChanges) -> None:
        """Rank the orders that keep their stock again, and add those that move to the changes."""
        if not changes.orders and not changes.everything:
            return

        def urgency_of(order: Order) -> Urgency:
            allocated = self.by_order.get(order.order_id)
            if allocated and not changes.everything and order.order_id not in changes.orders:
                return allocated.urgency
            return self._site.urgency(order)

        before = self._raised_ranks
        self._raised_ranks = raised_ranks(self._site, urgency_of)
        changes.orders.update(
            order_id for order_id, _ in before.items() ^ self._raised_ranks.items()
        )

    def _affected_by(self, changes: SiteChanges) -> set[str]:
        if changes.everything:
            affected = {*self.by_order, *self._site.orders, *self._queued}
        else:
            affected = set(changes.orders)
        for sku in changes.skus:
            affected |= self._holding[sku] | self._lacking[sku]
        for sku in changes.stock:
            affected |= self._lacking[sku]
            if self.free.is_overdrawn(sku):
                affected |= self._holding[sku]
        return affected

    def _allocate_queue(self) -> None:
        """Allocate the queued orders in turn, until the plan is full of more urgent ones."""
        while self.unallocated:
            if self._is_full() and self.unallocated[0] > self._in_plan[-1]:
                return
            order_id = self.unallocated.pop(0).order_id
            order = self._site.orders[order_id]
            rank = self._queued.pop(order_id)
            urgency = self._site.urgency(order) if order_id in self._raised_ranks else rank
            self._allocate(OrderAllocation(order, urgency, rank))
            self._make_room_for(order_id)
            if order_id in self._queued:  # it did not fit
                return

    def _make_room_for(self, order_id: str) -> None:
        """Queue the least urgent orders again until the plan fits, or this one is queued too."""
        while self._is_overfull() and len(self._in_plan) > 1:
            least_urgent = self._in_plan[-1].order_id
            self._deallocate(least_urgent)
            if least_urgent == order_id:
                return

    def _is_full(self) -> bool:
        return len(self._in_plan) >= self._site.options.wave_orders or len(self.stops) >= MAX_STOPS

    def _is_overfull(self) -> bool:
        return len(self._in_plan) > self._site.options.wave_orders or len(self.stops) > MAX_STOPS

    def _allocate(self, allocated: OrderAllocation) -> None:
        """Give an order its stock and its parts, or hold it."""
        site = self._site
        order = allocated.order
        parts_before = self._parts_before.setdefault(order.order_id, [])
        try:
            check_plannable(site, order)
            allocated.picks, allocated.shortage, allocated.waiting = self._find_stock(allocated)
            parts = allocated.split(site)
            allocated.parts = [_reuse_if_unchanged(part, parts_before) for part in parts]
        except Held as held:
            # A traceback would keep this call's variables alive for as long as the hold lasts.
            allocated.shortage = held.with_traceback(None)
            allocated.waiting = order.needed
            allocated.picks = []
            if order.keep_stock and site.floor and site.picker_groups:
                allocated.picks = self._find_stock(allocated).picks
        self._add(allocated)

    def _find_stock(self, allocated: OrderAllocation) -> FoundStock:
        """Find an order's stock: what is free, then what others have, as far as it may."""
        site = self._site
        order = allocated.order
        found = find_stock(site, order, self.free, self.reservations)
        if found.shortage and self._take_from_less_urgent(allocated, found.shortage.skus):
            found = find_stock(site, order, self.free, self.reservations)
        if not found.shortage:
            return found
        swap = find_swap(site, order, found.shortage, self.holding, self.free, self.reservations)
        if swap is None:
            return found
        for holder in swap.holders:
            before = self.by_order[holder.order.order_id]
            self._parts_before.setdefault(holder.order.order_id, before.parts)
            self._remove(before)
        for holder in swap.holders:
            self._add(holder)
        return swap.found

    def _deallocate(self, order_id: str) -> None:
        """Take back an order's stock, and queue the order if it still needs any.

        The same is done to less urgent orders that lack this stock, so that they try again.
        """
        pending = [order_id]
        while pending:
            order_id = pending.pop()
            if order_id in self._queued:
                del self.unallocated[bisect_left(self.unallocated, self._queued.pop(order_id))]
            if allocated := self.by_order.get(order_id):
                self._parts_before.setdefault(order_id, allocated.parts)
                self._remove(allocated)
                for pick in allocated.picks:
                    pending += self._less_urgent(allocated, self._lacking[pick.line.sku])
            order = self._site.orders.get(order_id)
            if order and order.needed:
                rank = self._raised_ranks.get(order_id) or self._site.urgency(order)
                self._queued[order_id] = rank
                insort(self.unallocated, rank)

    def _take_from_less_urgent(self, allocated: OrderAllocation, skus: Iterable[str]) -> bool:
        """Deallocate the less urgent orders that have these SKUs, and return whether any did."""
        others = {
            order_id
            for sku in skus
            for order_id in self._less_urgent(allocated, self._holding[sku])
        }
        for order_id in others:
            self._deallocate(order_id)
        return bool(others)

    def _less_urgent(self, than: OrderAllocation, order_ids: set[str]) -> list[str]:
        return [other for other in order_ids if self.by_order[other].rank > than.rank]

    def _add(self, allocated: OrderAllocation) -> None:
        """Reserve an order's stock, and enter the order in the indexes."""
        order_id = allocated.order.order_id
        self.by_order[order_id] = allocated
        self.free.take(allocated.picks)
        for pick in allocated.picks:
            if not pick.is_reserved:
                self._holding[pick.line.sku].add(order_id)
        if allocated.shortage:
            for line in allocated.order.needed:
                self._lacking[line.sku].add(order_id)
        for part in allocated.parts:
            for stop in part.stops:
                self.stops[stop] += 1
        if allocated.parts:
            insort(self._in_plan, allocated.rank)

    def _remove(self, allocated: OrderAllocation) -> None:
        """Undo `_add`."""
        order_id = allocated.order.order_id
        del self.by_order[order_id]
        self.free.give_back(allocated.picks)
        for pick in allocated.picks:
            self._holding[pick.line.sku].discard(order_id)
        if allocated.shortage:
            for line in allocated.order.needed:
                self._lacking[line.sku].discard(order_id)
        for part in allocated.parts:
            for stop in part.stops:
                self.stops[stop] -= 1
                if not self.stops[stop]:
                    del self.stops[stop]
        if allocated.parts:
            del self._in_plan[bisect_left(self._in_plan, allocated.rank)]

    def _collect_changes(self) -> AllocationChanges:
        changes = AllocationChanges()
        for order_id, before in self._parts_before.items():
            after = self.by_order[order_id].parts if order_id in self.by_order else []
            changes.orders.add(order_id)
            changes.removed += (part for part in before if part not in after)
            changes.added += (part for part in after if part not in before)
        changes.added.sort(key=lambda part: part.urgency)
        self._parts_before = {}
        return changes


def _reuse_if_unchanged(part: OrderPart, earlier_parts: list[OrderPart]) -> OrderPart:
    """Return the earlier part that equals this one, if any, so that it stays on its cart."""
    for earlier in earlier_parts:
        if part.has_same_fields(earlier):
            return earlier
    return part
