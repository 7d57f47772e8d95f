"""The one rule for which stock a line may have, and the one order in which stock is used.

First allocation, reservations, the choice of bins at release, the revision of live lists and
replenishment all ask here. The rule has two halves: whether the goods are right for the line
(`why_unfit`), and whether a picker may take them where they are (`why_out_of_reach`).
"""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import natural_key
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.floor.base import Unreachable
from pickwave.solvers.scattered.picks import Offer


class Obstacle(NamedTuple):
    """Why some stock may not be picked."""

    reason: HoldReason
    cause: str
    """The reason in words, naming the rule and the bin, lot or zone."""


class UnavailableStock(NamedTuple):
    """A quantity of stock that may not be picked, and why."""

    obstacle: Obstacle
    bin_lot: BinLot
    quantity: Decimal


def eligible_stock(
    site: Site,
    order: Order,
    line: Line,
    stock: Mapping[BinLot, Decimal],
    picker_groups: Collection[PickerGroup],
) -> tuple[list[Offer[BinLot]], list[UnavailableStock]]:
    """Divide stock into what one of the picker groups may pick for the line, and what none may.

    The first comes as offers. An offer is a quantity in one bin and lot, with the bin's stop.
    """
    offers = []
    unavailable = []
    for bin_lot in in_name_order(stock):
        quantity = stock[bin_lot]
        if quantity <= 0:
            continue
        obstacle = why_ineligible(site, order, line, bin_lot)
        obstacle = obstacle or why_no_picker(site, bin_lot.bin, picker_groups)
        if obstacle:
            unavailable.append(UnavailableStock(obstacle, bin_lot, quantity))
        else:
            offers.append(Offer(bin_lot, site.stop_of(bin_lot.bin), quantity))
    return offers, unavailable


def why_ineligible(site: Site, order: Order, line: Line, bin_lot: BinLot) -> Obstacle | None:
    """Return why the stock may not be picked for the line, or None if it may.

    Zones are not checked: they decide who may be given a list, not what may be on one.
    """
    return why_unfit(site, order, line, bin_lot) or why_out_of_reach(site, line.sku, bin_lot)


def why_unfit(site: Site, order: Order, line: Line, bin_lot: BinLot) -> Obstacle | None:
    """Return why these goods may not fill the line, wherever they are taken from, or None."""
    return why_not_ordered(order, line, bin_lot) or why_spoilt(
        site, order, line.sku, bin_lot, site.today
    )


def why_not_ordered(order: Order, line: Line, bin_lot: BinLot) -> Obstacle | None:
    """Return why the stock is not that of the owner, bin and lot that the line names, or None."""
    terms = order.terms_of(line)
    owner = order.owner_of(line)
    if bin_lot.owner != owner:
        cause = f"the stock in bin {bin_lot.bin} {_whose(bin_lot.owner)}, and the order "
        cause += _whose(owner)
    elif terms.bin not in (None, bin_lot.bin):
        cause = f"the WMS has reserved the line in bin {terms.bin}"
    elif terms.container not in (None, bin_lot.container):
        where = f"in container {terms.container}" if terms.container else "loose"
        cause = f"the WMS has reserved the line {where}"
    elif terms.lot not in (None, bin_lot.lot):
        cause = f"the line takes only lot {terms.lot}"
    elif terms.begun_lot not in (None, bin_lot.lot) and not terms.bin and not terms.lot:
        cause = f"the line is of a single lot, and was begun with {_goods(terms.begun_lot)}"
    else:
        return None
    return Obstacle(HoldReason.OUT_OF_STOCK, cause)


def why_spoilt(site: Site, order: Order, sku: str, bin_lot: BinLot, day: date) -> Obstacle | None:
    """Return why goods picked on that day are too old for the order or are blocked, or None."""
    if bin_lot.expires_on:
        days = order.shelf_life_days
        least_days = site.options.shelf_life_days if days is None else days
        if bin_lot.expires_on - day < timedelta(least_days):
            what = f"lot {bin_lot.lot}" if bin_lot.lot else f"the stock in bin {bin_lot.bin}"
            cause = f"{what} expires on {bin_lot.expires_on}"
            if days is not None:
                cause += f", and the order's shelf_life_days is {days}"
            return Obstacle(HoldReason.BLOCKED_STOCK, cause)
    if block := site.rules.block_on_goods(sku, bin_lot.lot):
        return Obstacle(HoldReason.BLOCKED_STOCK, block)
    return None


def why_out_of_reach(site: Site, sku: str, bin_lot: BinLot) -> Obstacle | None:
    """Return why no picker may take the stock out of its bin, or None if they may."""
    if block := site.rules.block_in_bin(sku, bin_lot):
        return Obstacle(HoldReason.BLOCKED_STOCK, block)
    bin_ = site.bins.get(bin_lot.bin)
    if bin_ and bin_.reserve:
        if site.is_cut_off(bin_.bin):
            cause = f"reserve bin {bin_.bin} is in a blocked aisle"
            return Obstacle(HoldReason.UNREACHABLE_STOCK, cause)
        return Obstacle(HoldReason.AWAITING_REPLENISHMENT, f"bin {bin_.bin} is a reserve bin")
    if bin_ and not bin_.pickable:
        return Obstacle(HoldReason.UNREACHABLE_STOCK, f"bin {bin_.bin} is not pickable")
    try:
        site.stop_of(bin_lot.bin)
    except Unreachable as error:
        return Obstacle(HoldReason.UNREACHABLE_STOCK, str(error))
    return None


def why_no_picker(site: Site, bin_: str, picker_groups: Collection[PickerGroup]) -> Obstacle | None:
    """Return an obstacle if the bin is in a zone that none of the groups may enter."""
    zone = site.bins[bin_].zone
    if zone and not any(group.may_enter(frozenset([zone])) for group in picker_groups):
        return Obstacle(HoldReason.NO_PICKER, f"no picker may enter zone {zone}")
    return None


def in_reserve(unavailable: list[UnavailableStock]) -> dict[BinLot, Decimal]:
    """Return the stock that is right for the line, and has only to be brought to a pick bin."""
    return {
        stock.bin_lot: stock.quantity
        for stock in unavailable
        if stock.obstacle.reason is HoldReason.AWAITING_REPLENISHMENT
    }


def rotation_key(site: Site, sku: str, bin_lot: BinLot) -> tuple[date, date]:
    """Return a key by which the stock to be used first is least. Undated stock comes last."""
    expires_on = bin_lot.expires_on or date.max
    if bin_lot.received_on and site.sku_specs[sku].rotation == "fifo":
        return bin_lot.received_on, expires_on
    return date.max, expires_on


def in_name_order(bin_lots: Collection[BinLot]) -> Collection[BinLot]:
    """Sort by name, so that the order in which stock was reported decides nothing."""
    if len(bin_lots) <= 1:
        return bin_lots
    return sorted(bin_lots, key=lambda bin_lot: (natural_key(bin_lot.bin), bin_lot.key))


def _whose(owner: str) -> str:
    return f"is {owner}'s" if owner else "has no owner"


def _goods(lot: str | None) -> str:
    return f"lot {lot}" if lot else "stock that has no lot"
