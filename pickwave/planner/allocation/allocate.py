"""Give stock to orders, the most urgent first, and redo only what a change affects."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from pickwave.planner.allocation.find_stock import FoundStock, find_stock
from pickwave.planner.allocation.holds import Held, check_plannable
from pickwave.planner.allocation.keeping import raised_ranks
from pickwave.planner.allocation.parts import OrderPart, split_order
from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.allocation.scarce import make_way, may_gain
from pickwave.planner.allocation.stock import FreeStock, Pick
from pickwave.planner.state.site import Site, SiteChanges
from pickwave.planner.state.snapshot import Line, Order, Status
from pickwave.planner.state.urgency import Urgency
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import MAX_STOPS


@dataclass(slots=True)
class OrderAllocation:
    """The stock that one order has been given, and the order parts that will pick it."""

    order: Order
    urgency: Urgency
    rank: Urgency
    """Its turn for stock. That is its urgency, unless it keeps its stock against later orders."""
    picks: list[Pick] = field(default_factory=list)
    """All of its stock. For an order too large for a cart, this is more than its parts pick."""
    waiting: Collection[Line] = ()
    """The lines that cannot go yet, whose picks are only kept."""
    parts: list[OrderPart] = field(default_factory=list)
    shortage: Held | None = None
    """Why it has not been given all that it needs. Only a partial order has parts even so."""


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

    def lacking_skus(self) -> set[str]:
        """Return the SKUs that orders with a shortage or another hold need."""
        return {sku for sku, order_ids in self._lacking.items() if order_ids}

    def lacking(self, sku: str) -> list[OrderAllocation]:
        """Return the orders with a shortage or another hold that need the SKU, in their turn."""
        allocations = (self.by_order[order_id] for order_id in self._lacking.get(sku, ()))
        return sorted(allocations, key=lambda allocated: allocated.rank)

    def reallocate(self, changes: SiteChanges) -> AllocationChanges:
        """Allocate again the orders that the changes affect, and return the parts that differ."""
        self.reservations.update(changes)
        self._update_ranks(changes)
        for order_id in self._affected_by(changes):
            self._deallocate(order_id)
        self._allocate_queue()
        return self._collect_changes()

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
        self._parts_before.setdefault(order.order_id, [])
        try:
            check_plannable(site, order)
            found = self._find_stock(allocated)
            allocated.parts = self._parts_of(allocated, found)
        except Held as held:
            # A traceback would keep this call's variables alive for as long as the hold lasts.
            found = FoundStock([], held.with_traceback(None), order.needed)
            if order.keep_stock and site.floor and site.picker_groups:
                found = found._replace(picks=self._find_stock(allocated).picks)
        allocated.picks, allocated.shortage, allocated.waiting = found
        self._add(allocated)

    def _find_stock(self, allocated: OrderAllocation) -> FoundStock:
        """Find an order's stock: what is free, then what others have, as far as it may."""
        order = allocated.order
        found = find_stock(self._site, order, self.free, self.reservations)
        if found.shortage and self._take_from_less_urgent(allocated, found.shortage.skus):
            found = find_stock(self._site, order, self.free, self.reservations)
        if found.shortage:
            return self._swap_with_more_urgent(order, found.shortage) or found
        return found

    def _swap_with_more_urgent(self, order: Order, shortage: Held) -> FoundStock | None:
        """Give other stock to the orders that have what this one needs, if that harms none.

        Return the order's stock if it then lacks less. Otherwise nothing changes.
        """
        site = self._site
        skus = {
            line.sku
            for line, missing in shortage.missing.items()
            if self._holding[line.sku] and may_gain(site, order, line, missing, self.free)
        }
        trial = self.free.draft()
        swapped: dict[str, OrderAllocation] = {}
        for sku in sorted(skus):
            holders = [swapped.get(other) or self.by_order[other] for other in self._holding[sku]]
            holders.sort(key=lambda holder: holder.rank)
            new_picks = make_way(site, order, sku, ((h.order, h.picks) for h in holders), trial)
            for other, picks in new_picks.items():
                swapped[other] = replace(self.by_order[other], picks=picks)
        if not swapped:
            return None
        found = find_stock(site, order, trial, self.reservations)
        if found.shortage:
            lacks_less = sum(found.shortage.missing.values()) < sum(shortage.missing.values())
            if not lacks_less or not found.picks:
                return None

        for other, holder in swapped.items():
            before = self.by_order[other]
            try:
                kept = FoundStock(holder.picks, holder.shortage, holder.waiting)
                holder.parts = self._parts_of(holder, kept)
            except Held:
                return None
            if _drawbacks(site, holder.parts) > _drawbacks(site, before.parts):
                return None
        for other in swapped:
            self._parts_before.setdefault(other, self.by_order[other].parts)
            self._remove(self.by_order[other])
        for holder in swapped.values():
            self._add(holder)
        return found

    def _parts_of(self, allocated: OrderAllocation, found: FoundStock) -> list[OrderPart]:
        """Return the parts that pick what of this stock can go now."""
        order = allocated.order
        has_shortage = found.shortage is not None
        parts = split_order(
            self._site, order, allocated.urgency, found.to_pick, has_shortage=has_shortage
        )
        earlier_parts = self._parts_before.get(order.order_id, [])
        return [_reuse_if_unchanged(part, earlier_parts) for part in parts]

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
                self._queued[order_id] = self._raised_ranks.get(order_id) or self._site.urgency(
                    order
                )
                insort(self.unallocated, self._queued[order_id])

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


def _drawbacks(site: Site, parts: list[OrderPart]) -> int:
    """Count the carts that an order needs, and once more those that nobody on duty can take."""
    return len(parts) + sum(site.groups_on_duty.isdisjoint(part.picker_groups) for part in parts)


def _reuse_if_unchanged(part: OrderPart, earlier_parts: list[OrderPart]) -> OrderPart:
    """Return the earlier part that equals this one, if any, so that it stays on its cart."""
    for earlier in earlier_parts:
        if part.has_same_fields(earlier):
            return earlier
    return part
