"""Choose the first bins for one order, before it is known which cart it will be on."""

from collections.abc import Sequence
from functools import partial

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import format_quantity
from pickwave.planner.allocation.eligibility import UnavailableStock, eligible_stock
from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.stock import FreeStock, Pick, draw_line, pack_size_of
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.scattered.picks import Offer

# This is added to the cost of a bin that would split the order over two carts. It is longer than
# any walk to a bin, so that distance decides only among bins with the same drawbacks.
_SPLIT_PENALTY_M = 10_000
# This is added to the cost of a bin that no picker on duty may go to. That is worse than a split.
_NO_PICKER_PENALTY_M = 2 * _SPLIT_PENALTY_M


def find_stock(site: Site, order: Order, free: FreeStock) -> tuple[list[Pick], Held | None]:
    """Return picks for as much of the order as is free, and the shortage if that is not all.

    `free` is left as it was.
    """
    picks: list[Pick] = []
    shortages: list[Held] = []
    # Lines with the fewest bins come first, so that the others can choose a bin close to them.
    for line in sorted(order.needed, key=lambda line: len(site.stock.get(line.sku, ()))):
        quantity = order.needed[line]
        offers, unavailable = eligible_stock(site, line.sku, free.of(line.sku), site.picker_groups)
        cost = partial(_cost_after, site, picks)
        drawn = draw_line(line, quantity, pack_size_of(order, line), offers, cost)
        free.take(drawn)  # another line of the order may want the same SKU
        picks += drawn
        if sum(pick.quantity for pick in drawn) < quantity:
            shortages.append(_shortage(order, line, drawn, unavailable))
    free.give_back(picks)

    if not shortages:
        return picks, None
    causes = (cause for shortage in shortages for cause in shortage.causes)
    skus = (sku for shortage in shortages for sku in shortage.skus)
    return picks, Held(shortages[0].reason, causes, skus)


def _cost_after(site: Site, picks: list[Pick], offers: Sequence[Offer[BinLot]]) -> Matrix:
    """Return the walk to each offer from the order's last pick so far, plus its penalties."""
    assert site.floor is not None
    origin = picks[-1].stop if picks else site.floor.start
    metres: Matrix = site.floor.distances([origin], [offer.stop for offer in offers])[0]
    chosen_bins = [pick.bin_lot.bin for pick in picks]
    metres += [_penalty_m(site, offer.place.bin, chosen_bins) for offer in offers]
    return metres


def _penalty_m(site: Site, bin_: str, chosen_bins: list[str]) -> int:
    penalty_m = 0
    if _would_split_order(site, bin_, chosen_bins):
        penalty_m += _SPLIT_PENALTY_M
    zones = site.zones_of([bin_])
    if zones and not any(group.may_enter(zones) for group in site.groups_on_duty):
        penalty_m += _NO_PICKER_PENALTY_M
    return penalty_m


def _would_split_order(site: Site, bin_: str, chosen_bins: list[str]) -> bool:
    """Return whether zones keep the bin from sharing a cart with the bins chosen so far."""
    # An order's first bin should be outside the exclusive zones, where most of its others will be.
    exclusive_zones = {site.exclusive_zone_of(other) for other in chosen_bins} or {None}
    if site.exclusive_zone_of(bin_) not in exclusive_zones:
        return True
    if not site.zones_of([bin_]):
        return False
    zones = site.zones_of([bin_, *chosen_bins])
    return not any(group.may_enter(zones) for group in site.picker_groups)


def _shortage(
    order: Order, line: Line, drawn: list[Pick], unavailable: list[UnavailableStock]
) -> Held:
    """Say why a line got too little. Unavailable stock is blamed if it would have been enough."""
    sku = line.sku
    missing = order.needed[line] - sum(pick.quantity for pick in drawn)
    if sum(stock.quantity for stock in unavailable) >= missing:
        causes = (f"SKU {sku}: {stock.cause}" for stock in unavailable)
        return Held(unavailable[0].reason, causes, [sku])
    cause = f"SKU {sku}: fewer than {format_quantity(order.needed[line])} free"
    pack_size = pack_size_of(order, line)
    if pack_size > 1:
        cause += f" in whole packs of {pack_size}"
    return Held(HoldReason.OUT_OF_STOCK, [cause], [sku])
