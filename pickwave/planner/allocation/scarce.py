"""Give a scarce choice, such as a named lot or a full case, to the line that has no other.

More urgent orders are given their stock first, and may have taken it although other stock would
have done as well. They are then given that other stock.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from pickwave.planner.allocation.draw import draw_line, in_whole_packs, total_of
from pickwave.planner.allocation.eligibility import eligible_stock, why_out_of_reach
from pickwave.planner.allocation.find_stock import (
    FoundStock,
    cost_after,
    fewest_choices_first,
    find_stock,
)
from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.order_allocation import OrderAllocation
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.allocation.stock import FreeStock, Pick
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.scattered.picks import Offer


class _Want(NamedTuple):
    order: Order
    line: Line
    quantity: Decimal


class Swap(NamedTuple):
    """An order's stock, and the other orders as they are once they have made way for it."""

    found: FoundStock
    holders: list[OrderAllocation]


def find_swap(
    site: Site,
    order: Order,
    shortage: Held,
    holding: Callable[[str], list[OrderAllocation]],
    free: FreeStock,
    reservations: Reservations,
) -> Swap | None:
    """Return a swap by which the order lacks less and no other is harmed, or None.

    `holding` gives the orders that have a SKU, the most urgent first. `free` is left as it was.
    """
    skus = {
        line.sku
        for line, missing in shortage.missing.items()
        if _may_gain(site, order, line, missing, free)
    }
    trial = free.draft()
    swapped: dict[str, OrderAllocation] = {}
    for sku in sorted(skus):
        holders = {holder.order.order_id: holder for holder in holding(sku)}
        holders |= {order_id: swapped[order_id] for order_id in holders.keys() & swapped.keys()}
        for order_id, picks in _make_way(site, order, sku, holders.values(), trial).items():
            swapped[order_id] = replace(holders[order_id], picks=picks)
    if not swapped:
        return None
    found = find_stock(site, order, trial, reservations)
    if found.shortage:
        lacks_less = sum(found.shortage.missing.values()) < sum(shortage.missing.values())
        if not lacks_less or not found.picks:
            return None

    for holder in swapped.values():
        drawbacks_before = _drawbacks(site, holder.parts)
        try:
            holder.parts = holder.split(site)
        except Held:
            return None
        if _drawbacks(site, holder.parts) > drawbacks_before:
            return None
    return Swap(found, list(swapped.values()))


def _drawbacks(site: Site, parts: list[OrderPart]) -> int:
    """Count the carts that an order needs, and once more those that nobody on duty can take."""
    return len(parts) + sum(site.groups_on_duty.isdisjoint(part.picker_groups) for part in parts)


def _make_way(
    site: Site, order: Order, sku: str, holders: Iterable[OrderAllocation], free: FreeStock
) -> dict[str, list[Pick]]:
    """Draw the holders' picks of a SKU again, so that they leave the order what it can use.

    Return all the picks of each holder that has changed, and update `free` to match. If any would
    get less, nothing changes.
    """
    old_picks = {}
    wants = []
    trial = free.draft()
    for given in holders:
        own = [pick for pick in given.picks if pick.line.sku == sku and not pick.is_reserved]
        old_picks[given.order.order_id] = given.picks
        trial.give_back(own)
        for line in dict.fromkeys(pick.line for pick in own):
            wants.append(_Want(given.order, line, total_of([p for p in own if p.line == line])))
    for line, quantity in order.needed.items():
        if line.sku == sku and not order.terms_of(line).bin:
            wants.append(_Want(order, line, quantity))

    def offers_for(want: _Want, stock: Mapping[BinLot, Decimal]) -> list[Offer[BinLot]]:
        offers, _ = eligible_stock(site, want.order, want.line, stock, site.picker_groups)
        return offers

    def narrowest_first(want: _Want) -> tuple[object, ...]:
        usable = in_whole_packs(want.order, want.line, offers_for(want, all_stock))
        return total_of(usable), fewest_choices_first(want.order, want.line)

    all_stock = dict(trial.of(sku))
    drawn: dict[str, list[Pick]] = defaultdict(list)
    for want in sorted(wants, key=narrowest_first):
        holder, line, quantity = want
        others = [pick for pick in old_picks.get(holder.order_id, ()) if pick.line.sku != sku]
        offers = offers_for(want, trial.of(sku))
        picks = draw_line(site, holder, line, quantity, offers, partial(cost_after, site, others))
        if holder is not order and total_of(picks) < quantity:
            return {}
        trial.take(picks)
        drawn[holder.order_id] += picks

    changed = {}
    for order_id, picks in old_picks.items():
        staying = [pick for pick in picks if pick.line.sku != sku or pick.is_reserved]
        if set(staying + drawn[order_id]) != set(picks):
            changed[order_id] = staying + drawn[order_id]
    free.give_back(pick for order_id in changed for pick in old_picks[order_id])
    free.take([pick for picks in changed.values() for pick in picks])
    return changed


def _may_gain(site: Site, order: Order, line: Line, missing: Decimal, free: FreeStock) -> bool:
    """Return whether the SKU has free stock that others could use and this line cannot.

    This quick test spares `_make_way` the usual shortage, in which there is just too little.
    """
    if order.terms_of(line).bin:
        return False
    stock = free.of(line.sku)
    spare = sum(
        quantity
        for place, quantity in stock.items()
        if quantity > 0
        and place.owner == order.owner
        and not why_out_of_reach(site, line.sku, place)
    )
    drawn = order.needed[line] - missing
    return spare > drawn if order.partial or order.keep_stock else spare >= order.needed[line]
