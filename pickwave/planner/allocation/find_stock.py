"""Choose the first bins for one order, before it is known which cart it will be on."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from pickwave.planner.allocation.draw import draw_line, total_of
from pickwave.planner.allocation.eligibility import (
    UnavailableStock,
    eligible_stock,
)
from pickwave.planner.allocation.holds import Held
from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.allocation.shortages import describe_shortage, outgrows_pick_bins
from pickwave.planner.allocation.stock import FreeStock, Pick, pack_size_of
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Line, Order
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.scattered.picks import Offer

# This is added to the cost of a bin that would split the order over two carts. It is longer than
# any walk to a bin, so that distance decides only among bins with the same drawbacks.
_SPLIT_PENALTY_M = 10_000
# This is added to the cost of a bin that no picker on duty may go to. That is worse than a split.
_NO_PICKER_PENALTY_M = 2 * _SPLIT_PENALTY_M


class FoundStock(NamedTuple):
    """The stock that an order is to be given."""

    picks: list[Pick]
    shortage: Held | None = None
    waiting: Collection[Line] = ()
    """The lines that cannot go yet. They have picks only if the order keeps its stock."""


def find_stock(site: Site, order: Order, free: FreeStock, reservations: Reservations) -> FoundStock:
    """Return the order's stock, with its shortage if it has one. `free` is left as it was."""
    picks, shortages = _draw_lines(site, order, order.needed, free, reservations)
    if not shortages:
        return FoundStock(picks)
    shortage = Held.of_all(list(shortages.values()))
    if outgrows_pick_bins(site, order, picks, shortage):
        return FoundStock(picks, shortage)

    waiting = _waiting_lines(order, shortages) if order.partial else set(order.needed)
    if waiting and not order.keep_stock:
        # The stock of the lines that wait is free for the order's other lines.
        going = [line for line in order.needed if line not in waiting]
        picks, shortages = _draw_lines(site, order, going, free, reservations)
        waiting |= _waiting_lines(order, shortages)
        picks = [pick for pick in picks if pick.line not in waiting]
    return FoundStock(picks, shortage, waiting)


def cost_after(site: Site, picks: list[Pick], offers: Sequence[Offer[BinLot]]) -> Matrix:
    """Return the walk to each offer from the order's last pick so far, plus its penalties."""
    assert site.floor is not None
    origin = picks[-1].stop if picks else site.floor.start
    metres: Matrix = site.floor.distances([origin], [offer.stop for offer in offers])[0]
    chosen_bins = [pick.bin_lot.bin for pick in picks]
    metres += [_penalty_m(site, offer.place.bin, chosen_bins) for offer in offers]
    return metres


def fewest_choices_first(order: Order, line: Line) -> tuple[bool, int, bool]:
    """Return a key that puts first the lines which can use the least of their SKU's stock."""
    terms = order.terms_of(line)
    is_any_lot = terms.lot is None and terms.begun_lot is None
    return is_any_lot, -pack_size_of(order, line), not terms.single_lot


def _draw_lines(
    site: Site, order: Order, lines: Collection[Line], free: FreeStock, reservations: Reservations
) -> tuple[list[Pick], dict[Line, Held]]:
    """Return picks for as much of the lines as is free, and the shortage of each that lacks any."""
    picks: list[Pick] = []
    shortages = {}
    if order.terms or order.packs:
        lines = sorted(lines, key=partial(fewest_choices_first, order))
    # Lines with the fewest bins come first, so that the others can choose a bin close to them.
    for line in sorted(lines, key=lambda line: len(site.stock.get(line.sku, ()))):
        quantity = order.needed[line]
        terms = order.terms_of(line)
        if terms.bin:
            drawn, unavailable = _reserved_picks(site, order, line, reservations)
        else:
            stock = free.of(line.sku)
            offers, unavailable = eligible_stock(site, order, line, stock, site.picker_groups)
            drawn = draw_line(site, order, line, quantity, offers, partial(cost_after, site, picks))
            free.take(drawn)  # another line of the order may want the same SKU
        picks += drawn
        missing = quantity - total_of(drawn)
        if missing and (missing > terms.slack or not drawn):
            is_reserved = reservations.has_any(line.sku)
            shortages[line] = describe_shortage(site, order, line, drawn, unavailable, is_reserved)
    free.give_back(picks)
    return picks, shortages


def _reserved_picks(
    site: Site, order: Order, line: Line, reservations: Reservations
) -> tuple[list[Pick], list[UnavailableStock]]:
    """Return the picks of a line that the WMS has reserved, and what of it may not be picked."""
    if order.terms[line].awaits_reservation:
        return [], []
    claim = reservations.claim_of(order.order_id, line)
    offers, unavailable = eligible_stock(site, order, line, claim, site.picker_groups)
    picks = [
        Pick(line, place, quantity, stop, is_reserved=True) for place, stop, quantity in offers
    ]
    return picks, unavailable


def _waiting_lines(order: Order, short_lines: Collection[Line]) -> set[Line]:
    """Return the lines of a partial order that cannot go in part: kits, and single lots."""
    short_terms = {line: order.terms_of(line) for line in short_lines}
    kits = {terms.kit for terms in short_terms.values() if terms.kit}
    waiting = {line for line in order.needed if order.terms_of(line).kit in kits}
    for line, terms in short_terms.items():
        if terms.single_lot and terms.begun_lot is None:
            waiting.add(line)
    return waiting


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
