"""The one rule for which stock a line may be picked from.

First allocation, the choice of bins at release and the revision of live lists all ask here. A
restriction that is tested in `_check_stock` holds for all three.
"""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import natural_key
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.floor.base import Stop, Unreachable
from pickwave.solvers.scattered.picks import Offer


class UnavailableStock(NamedTuple):
    """A quantity of stock that may not be picked, and why."""

    reason: HoldReason
    cause: str
    """The reason in words, naming the bin, lot or zone."""
    quantity: Decimal


class _Ineligible(Exception):
    """Some stock may not be picked."""

    def __init__(self, reason: HoldReason, cause: str) -> None:
        self.reason = reason
        self.cause = cause


def eligible_stock(
    site: Site, sku: str, stock: Mapping[BinLot, Decimal], picker_groups: Collection[PickerGroup]
) -> tuple[list[Offer[BinLot]], list[UnavailableStock]]:
    """Divide a SKU's stock into what one of the picker groups may pick, and what none may.

    The first comes as offers. An offer is a quantity in one bin and lot, with the bin's stop.
    """
    offers = []
    unavailable = []
    for bin_lot in _in_name_order(stock):
        quantity = stock[bin_lot]
        if quantity <= 0:
            continue
        try:
            stop = _check_stock(site, sku, bin_lot)
            _check_zone(site, bin_lot, picker_groups)
        except _Ineligible as error:
            unavailable.append(UnavailableStock(error.reason, error.cause, quantity))
        else:
            offers.append(Offer(bin_lot, stop, quantity))
    return offers, unavailable


def is_still_eligible(site: Site, sku: str, bin_lot: BinLot) -> bool:
    """Return whether stock that is already on a list may still be picked.

    Zones are not checked again: they decide who may be given a list, and this one has been given.
    """
    try:
        _check_stock(site, sku, bin_lot)
    except _Ineligible:
        return False
    return True


def _check_stock(site: Site, sku: str, bin_lot: BinLot) -> Stop:
    """Return the stop that the stock is picked from. Raise _Ineligible if nobody may pick it."""
    if bin_lot.expires_on and bin_lot.expires_on < site.earliest_expiry:
        cause = f"lot {bin_lot.lot} expires on {bin_lot.expires_on}"
        raise _Ineligible(HoldReason.BLOCKED_STOCK, cause)
    if block := site.rules.block_on(sku, bin_lot):
        raise _Ineligible(HoldReason.BLOCKED_STOCK, block)
    if bin_lot.bin in site.bins and not site.bins[bin_lot.bin].pickable:
        raise _Ineligible(HoldReason.UNREACHABLE_STOCK, f"bin {bin_lot.bin} is not pickable")
    try:
        return site.stop_of(bin_lot.bin)
    except Unreachable as error:
        raise _Ineligible(HoldReason.UNREACHABLE_STOCK, str(error)) from None


def _check_zone(site: Site, bin_lot: BinLot, picker_groups: Collection[PickerGroup]) -> None:
    """Raise _Ineligible if the bin is in a zone that none of the groups may enter."""
    zone = site.bins[bin_lot.bin].zone
    if zone and not any(group.may_enter(frozenset([zone])) for group in picker_groups):
        raise _Ineligible(HoldReason.NO_PICKER, f"no picker may enter zone {zone}")


def _in_name_order(bin_lots: Collection[BinLot]) -> Collection[BinLot]:
    """Sort by bin and lot, so that the order in which stock was reported decides nothing."""
    if len(bin_lots) <= 1:
        return bin_lots
    return sorted(bin_lots, key=lambda bin_lot: (natural_key(bin_lot.bin), bin_lot.lot))
