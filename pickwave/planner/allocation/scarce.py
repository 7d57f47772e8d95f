"""Give a scarce choice, such as a named lot or a full case, to the line that has no other.

More urgent orders are given their stock first, and may have taken it although other stock would
have done as well. They are then given that other stock.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from pickwave.planner.allocation.draw import draw_line, in_whole_packs, total_of
from pickwave.planner.allocation.eligibility import eligible_stock, why_out_of_reach
from pickwave.planner.allocation.find_stock import cost_after, fewest_choices_first
from pickwave.planner.allocation.stock import FreeStock, Pick
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.scattered.picks import Offer


class _Want(NamedTuple):
    order: Order
    line: Line
    quantity: Decimal


def make_way(
    site: Site, order: Order, sku: str, holders: Iterable[tuple[Order, list[Pick]]], free: FreeStock
) -> dict[str, list[Pick]]:
    """Draw the holders' picks of a SKU again, so that they leave the order what it can use.

    `holders` are other orders with all their picks, the most urgent first. Return all the picks
    of each that has changed, and update `free` to match. If any would get less, nothing changes.
    """
    old_picks = {}
    wants = []
    trial = free.draft()
    for holder, picks in holders:
        own = [pick for pick in picks if pick.line.sku == sku and not pick.is_reserved]
        old_picks[holder.order_id] = picks
        trial.give_back(own)
        for line in dict.fromkeys(pick.line for pick in own):
            wants.append(_Want(holder, line, total_of([p for p in own if p.line == line])))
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


def may_gain(site: Site, order: Order, line: Line, missing: Decimal, free: FreeStock) -> bool:
    """Return whether the SKU has free stock that others could use and this line cannot.

    This quick test spares `make_way` the usual shortage, in which there is just too little.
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
