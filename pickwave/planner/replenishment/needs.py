"""Find what the waiting orders need from reserve, beyond what the pick bins hold."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.planner.allocation.draw import (
    as_offers,
    draw_line,
    draw_quantities,
    first_lot_with,
    in_whole_packs,
    total_of,
)
from pickwave.planner.allocation.eligibility import (
    eligible_stock,
    in_reserve,
    rotation_key,
    why_unfit,
)
from pickwave.planner.allocation.find_stock import fewest_choices_first
from pickwave.planner.allocation.order_allocation import OrderAllocation
from pickwave.planner.allocation.stock import FreeStock, pack_size_of
from pickwave.planner.context import CycleContext
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order, Replenishment
from pickwave.planner.state.urgency import Urgency
from pickwave.solvers.scattered.picks import Offer

# The stock is needed this long before the cut-off's margin begins, to leave time for the order's
# cart to get a picker and be walked. More is safer, and makes every request more pressing.
_TIME_TO_PICK = timedelta(minutes=20)
# An order that may not be picked yet is served this many replenishment times before it may.
_LEAD_TIMES_AHEAD = 2
# An order with one of these holds would wait even if it had its stock.
_NOT_FOR_STOCK = HoldReason.BY_SUPERVISOR, HoldReason.SITE_NOT_READY, HoldReason.TOO_LARGE


class Need(NamedTuple):
    """A quantity that one line is to get from reserve stock, or from a request for it."""

    order: Order
    urgency: Urgency
    needed_by: datetime
    source: BinLot
    quantity: Decimal
    pack_size: int
    request_id: str | None
    """The open request that will bring it, or None if it has yet to be asked for."""


def find_needs(context: CycleContext, sku: str, awaited: list[Replenishment]) -> Iterator[Need]:
    """Yield what the orders that lack the SKU need, the most urgent first.

    Each takes what is left in the pick bins, then what is on its way, and then reserve stock.
    """
    site = context.site
    free = context.allocation.free.draft()
    # What is on its way is told apart by its request's id, which stands in for the container.
    inbound = {
        source_of(site, sku, asked)._replace(container=asked.request_id): asked.awaited
        for asked in awaited
    }
    for asked in awaited:
        free.reserve(sku, source_of(site, sku, asked), asked.awaited)

    for allocated in context.allocation.lacking(sku):
        order = allocated.order
        if not _waits_for_stock(context, allocated):
            continue
        free.give_back(pick for pick in allocated.picks if pick.line.sku == sku)
        lines = [line for line in order.needed if line.sku == sku and not order.terms_of(line).bin]
        for line in sorted(lines, key=lambda line: fewest_choices_first(order, line)):
            details = order, allocated.urgency, _needed_by(context, order)
            pack_size = pack_size_of(order, line)
            from_inbound, from_reserve = _draw(site, order, line, free, inbound)
            for place, quantity in from_inbound.items():
                inbound[place] -= quantity
                yield Need(*details, place, quantity, pack_size, request_id=place.container)
            for place, quantity in from_reserve.items():
                free.reserve(sku, place, quantity)
                yield Need(*details, place, quantity, pack_size, request_id=None)


def source_of(site: Site, sku: str, asked: Replenishment) -> BinLot:
    """Return the reserve stock that a replenishment takes."""
    place = site.bin_lot(sku, asked.from_bin, asked.lot, asked.owner, asked.container)
    return place._replace(expires_on=place.expires_on or asked.expires_on)


def _draw(
    site: Site, order: Order, line: Line, free: FreeStock, inbound: Mapping[BinLot, Decimal]
) -> tuple[dict[BinLot, Decimal], dict[BinLot, Decimal]]:
    """Take a line's share of the pick bins, and return what it needs on the way and in reserve."""
    offers, unavailable = eligible_stock(site, order, line, free.of(line.sku), site.picker_groups)
    reserve = in_reserve(unavailable)
    coming = {place: n for place, n in inbound.items() if not why_unfit(site, order, line, place)}
    missing = order.needed[line]
    terms = order.terms_of(line)
    if terms.single_lot:
        sources = offers, as_offers(coming), as_offers(reserve)
        lot = _lot_to_complete(site, order, line, sources)
        offers = [offer for offer in offers if offer.place.lot == lot]
        coming = {place: n for place, n in coming.items() if place.lot == lot}
        reserve = {place: n for place, n in reserve.items() if place.lot == lot}

    picks = draw_line(site, order, line, missing, offers)
    free.take(picks)
    missing -= total_of(picks)
    if picks and missing <= terms.slack:
        return {}, {}
    # Several requests may make up one pack between them.
    awaited = sum(coming.values(), Decimal(0))
    if (pack_size := pack_size_of(order, line)) > 1:
        awaited -= awaited % pack_size
    usable = min(missing, awaited)
    from_inbound = draw_quantities(site, replace(order, packs={}), line, usable, coming)
    missing -= sum(from_inbound.values())
    return from_inbound, draw_quantities(site, order, line, missing, reserve)


def _lot_to_complete(
    site: Site, order: Order, line: Line, sources: tuple[list[Offer[BinLot]], ...]
) -> str | None:
    """Return the first lot that is enough for the line, using as few of the sources as can be."""
    wanted = order.needed[line] - order.terms_of(line).slack
    offers: list[Offer[BinLot]] = []
    for source in sources:
        offers += in_whole_packs(order, line, source)
        offers.sort(key=lambda offer: rotation_key(site, line.sku, offer.place))
        if offers:
            lot = first_lot_with(wanted, offers)
            if total_of([offer for offer in offers if offer.place.lot == lot]) >= wanted:
                return lot
    return None


def _waits_for_stock(context: CycleContext, allocated: OrderAllocation) -> bool:
    if allocated.shortage and allocated.shortage.reason in _NOT_FOR_STOCK:
        return False
    not_before = allocated.order.not_before
    lead = _LEAD_TIMES_AHEAD * context.site.options.replenishment_time
    return not_before is None or not_before - lead <= context.now


def _needed_by(context: CycleContext, order: Order) -> datetime:
    """Return when the order's stock has to be in its pick bin. That is never in the past."""
    site = context.site
    usual = max(context.now + site.options.replenishment_time, order.not_before or context.now)
    due_at = site.due_at(order)
    if due_at is None:
        return usual
    latest = max(due_at - timedelta(seconds=context.margin_s) - _TIME_TO_PICK, context.now)
    return min(latest, usual) if site.urgency(order).has_priority else latest
